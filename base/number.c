#include "base/number.h"

#include <float.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"

enum { EXACT_DIGITS = 19, EXACT_POWERS = 22, MAX_DIGITS = 400, MAX_EXPONENT = 9999 };

static const double POWERS[EXACT_POWERS + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                                1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

typedef struct {
    const char *at;
    uint64_t significand; /* wraps past EXACT_DIGITS, and is then not used */
    size_t digits;
} scanner;

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline size_t take_digits(scanner *s)
{
    const char *c = s->at;
    uint64_t significand = s->significand;
    for (; is_digit(*c); c++)
        significand = significand * 10 + (uint64_t)(*c - '0');
    size_t count = (size_t)(c - s->at);
    *s = (scanner){c, significand, s->digits + count};
    return count;
}

/* Returns whether it is a minus. */
static inline bool take_sign(const char **at)
{
    const char *c = *at;
    if (*c == '-' || *c == '+') {
        ++*at;
        return *c == '-';
    }
    bool typeset = *c == '\xe2' && (strncmp(c, "−", 3) == 0 || strncmp(c, "–", 3) == 0);
    *at += typeset ? 3 : 0;
    return typeset;
}

static bool is_group(const char *c)
{
    return is_digit(c[0]) && is_digit(c[1]) && is_digit(c[2]) && !is_digit(c[3]);
}

/* The length of what surely sets off thousands at `c`: a mark does only if another follows. */
static size_t group_separator(const char *c)
{
    static const char *const SEPARATORS[] = {" ", "'", "’", "\u00a0", "\u202f", "\u2009"};
    if (*c == '.' || *c == ',')
        return is_group(c + 1) && (c[4] == '.' || c[4] == ',') &&
               (c[4] == *c ? is_group(c + 5) : is_digit(c[5]));
    for (size_t i = 0; *c && i < RD_COUNT(SEPARATORS); i++) {
        size_t length = strlen(SEPARATORS[i]);
        if (strncmp(c, SEPARATORS[i], length) == 0 && is_group(c + length))
            return length;
    }
    return 0;
}

/* Returns the first byte of the separator; 0 if there are no groups. */
static char take_groups(scanner *s)
{
    const char *separator = s->at;
    size_t length = group_separator(separator);
    if (!length)
        return 0;
    while (strncmp(s->at, separator, length) == 0 && is_group(s->at + length)) {
        s->at += length;
        take_digits(s);
    }
    return *separator;
}

static long take_exponent(const char **at)
{
    if (**at != 'e' && **at != 'E')
        return 0;
    const char *c = *at + 1;
    bool negative = take_sign(&c);
    if (!is_digit(*c))
        return 0;
    long exponent = 0;
    for (; is_digit(*c); c++)
        exponent = exponent < MAX_EXPONENT ? exponent * 10 + (*c - '0') : exponent;
    *at = c;
    return negative ? -exponent : exponent;
}

/* One operation on exact operands is correctly rounded, and several times faster than strtod. */
static bool round_quickly(uint64_t significand, long exponent, double *value)
{
    if (labs(exponent) > EXACT_POWERS)
        return false;
    double power = POWERS[labs(exponent)];
    if (significand >> DBL_MANT_DIG == 0) {
        *value = exponent < 0 ? (double)significand / power : (double)significand * power;
        return true;
    }
    long double wide = significand;
    wide = exponent < 0 ? wide / power : wide * power;
    *value = (double)wide;
    /* Rounding twice errs only from exactly half way between two doubles. */
    long double mirrored = wide + (wide - *value);
    return LDBL_MANT_DIG >= 64 && (wide == *value || mirrored != (double)mirrored);
}

/* Apart, so that its buffer costs the usual numbers nothing. */
__attribute__((noinline)) static double round_slowly(const char *first, const char *end,
                                                     long exponent)
{
    char plain[MAX_DIGITS + 32];
    size_t length = 0;
    for (; first < end; first++)
        if (is_digit(*first))
            plain[length++] = *first;
    snprintf(plain + length, sizeof plain - length, "e%ld", exponent);
    return strtod(plain, NULL);
}

static double to_double(const char *first, const scanner *s, long exponent)
{
    size_t digits = s->digits;
    for (; digits > EXACT_DIGITS && (*first == '0' || !is_digit(*first)); first++)
        digits -= *first == '0';
    double value;
    if (digits <= EXACT_DIGITS && round_quickly(s->significand, exponent, &value))
        return value;
    return round_slowly(first, s->at, exponent);
}

size_t rd_number_scan(const char *text, rd_number *number)
{
    scanner s = {.at = text};
    bool negative = take_sign(&s.at);
    const char *first = s.at;
    size_t whole = take_digits(&s), decimals = 0;
    bool may_group = whole >= 1 && whole <= 3 && *first != '0';
    char separator = may_group ? take_groups(&s) : 0;
    char mark = separator == '.' ? ',' : separator == ',' ? '.' : 0;
    if ((*s.at == '.' || (*s.at == ',' && is_digit(s.at[1]))) && *s.at != separator) {
        mark = *s.at++;
        decimals = take_digits(&s);
    }
    if (s.digits == 0 || s.digits > MAX_DIGITS)
        return 0;
    const char *end = s.at;
    double size = to_double(first, &s, take_exponent(&end) - (long)decimals);
    number->value = negative ? -size : size;
    number->mark = mark;
    number->grouped = separator == '.' || separator == ',';
    number->doubtful = may_group && !separator && decimals == 3 && end == s.at;
    return isfinite(size) ? (size_t)(end - text) : 0;
}
