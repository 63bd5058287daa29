#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/error.h"
#include "base/units.h"

typedef struct {
    const char *typed, *meant;
} synonym;

/* Replaced wherever they stand, in any case; the first that fits. */
static const synonym SIGNS[] = {
    {"°C", "degC"},
    {"° C", "degC"},
    {"ºC", "degC"},
    {"˚C", "degC"},
    {"¡C", "degC"}, /* from a Macintosh, read as Latin-1 */
    {"см", "cm"},
    {"сек", "s"},
    {"℃", "degC"},
    {"°F", "degF"},
    {"ºF", "degF"},
    {"℉", "degF"},
    {"°K", "K"},
    {"\u212a", "K"},
    {"deg C", "degC"},
    {"deg. C", "degC"},
    {"degrees C", "degC"},
    {"deg F", "degF"},
    {"°", "deg"},
    {"º", "deg"},
    {"˚", "deg"},
    {"µ", "u"},
    {"μ", "u"},
    {"Μ", "u"},
    {"·", "."},
    {"⋅", "."},
    {"∙", "."},
    {"•", "."},
    {"×", "."},
    {"**", "^"},
    {"*", "."},
    {"−", "-"},
    {"–", "-"},
    {"⁻", "-"},
    {"¯", "-"},
    {"⁰", "0"},
    {"¹", "1"},
    {"²", "2"},
    {"³", "3"},
    {"⁴", "4"},
    {"⁵", "5"},
    {"⁶", "6"},
    {"⁹", "9"},
    {"\u00a0", " "},
    {"\u202f", " "},
    {"\u2009", " "},
    {"\t", " "},
    {"%", " percent "},
    {"‰", " permille "},
    {"Ω", "ohm"},
    {"mm Hg", "mmHg"},
    {"{", ""},
    {"}", ""},
};

/* Whole units, in any case. */
static const synonym PHRASES[] = {
    {"", "1"},
    {"-", "1"},
    {"--", "1"},
    {"none", "1"},
    {"dimensionless", "1"},
    {"unitless", "1"},
    {"fraction", "1"},
    {"ratio", "1"},
    {"strain", "1"},
    {"strain units", "1"},
    {"abs", "1"},
    {"U/min", "rpm"},
    {"tr/min", "rpm"},
    {"r/min", "rpm"},
    {"r/s", "rps"},
    {"degree Celsius", "degC"},
    {"degrees Celsius", "degC"},
};

/* Words that UDUNITS-2 lacks, or takes for something that no rheologist means. */
static const synonym WORDS[] = {
    {"deg", "arc_degree"},
    {"mdeg", "(1e-3 arc_degree)"},
    {"rev", "turn"},
    {"C", "degC"},
    {"oC", "degC"},
    {"F", "degF"},
    {"delta_K", "K"},
    {"P", "poise"},
    {"cP", "(mPa.s)"},
    {"cp", "(mPa.s)"},
    {"cPs", "(mPa.s)"},
    {"mP", "millipoise"},
    {"Pas", "(Pa.s)"},
    {"mPas", "(mPa.s)"},
    {"kPas", "(kPa.s)"},
    {"Nm", "(N.m)"},
    {"mNm", "(mN.m)"},
    {"uNm", "(uN.m)"},
    {"nNm", "(nN.m)"},
    {"Ncm", "(N.cm)"},
    {"Nmm", "(N.mm)"},
    {"Nms", "(N.m.s)"},
    {"dyn", "dyne"},
    {"gcm", "(gf.cm)"},
    {"ccm", "cc"},
    {"mmH2O", "(9.80665 Pa)"},
    {"cmH2O", "(98.0665 Pa)"},
    {"secs", "s"},
    {"mins", "min"},
    {"permille", "(1e-3)"},
    {"percent", "(1e-2)"},
    {"pct", "(1e-2)"},
    {"Torr", "torr"},
    {"psig", "psi"},
    {"barg", "bar"},
    {"ML", "mL"},
    {"MV", "mV"},
};

static const synonym JARGON[] = {
    {"g", "gf"},      {"kg", "kgf"},      {"lb", "lbf"},      {"oz", "ozf"},
    {"cs", "cSt"},    {"cS", "cSt"},      {"cps", "(mPa.s)"}, {"S", "(1)"},
    {"kS", "(1e3)"},  {"MS", "(1e6)"},    {"Sa", "(1)"},      {"kSa", "(1e3)"},
    {"MSa", "(1e6)"}, {"samples", "(1)"}, {"scans", "(1)"},   {"D", "dyne"},
};

/* Symbols whose case can be restored, since no other in use has the same letters. */
static const char *const SYMBOLS[] = {
    "s",    "ms",   "us", "ns", "min", "h",   "Hz",  "kHz", "rad",  "mrad", "urad", "rpm",  "m",
    "cm",   "mm",   "um", "in", "g",   "kg",  "mg",  "L",   "mL",   "uL",   "cc",   "N",    "mN",
    "uN",   "nN",   "kN", "Pa", "hPa", "kPa", "GPa", "bar", "mbar", "psi",  "atm",  "mmHg", "K",
    "degC", "degF", "V",  "mV", "uV",  "St",  "cSt", "J",   "kJ",   "mol",  "gf",
};

/* Milli or mega: only the case tells, so it must be the usual one. */
static const synonym DOUBTS[] = {
    {"mpa", "mPa or MPa"}, {"mpas", "mPa.s or MPa.s"}, {"mhz", "mHz or MHz"}};

static const char *look_up(const synonym *list, size_t count, const char *word, bool any_case)
{
    for (size_t i = 0; i < count; i++)
        if ((any_case ? strcasecmp : strcmp)(list[i].typed, word) == 0)
            return list[i].meant;
    return NULL;
}

static void append(char text[RD_SPELLING_SIZE], const char *more)
{
    size_t length = strlen(text);
    snprintf(text + length, RD_SPELLING_SIZE - length, "%s", more);
}

static void replace_signs(const char *typed, char plain[RD_SPELLING_SIZE])
{
    *plain = '\0';
    while (*typed) {
        const synonym *sign = SIGNS, *end = SIGNS + RD_COUNT(SIGNS);
        while (sign < end && strncasecmp(typed, sign->typed, strlen(sign->typed)) != 0)
            sign++;
        append(plain, sign < end ? sign->meant : (char[]){*typed, '\0'});
        typed += sign < end ? strlen(sign->typed) : 1;
    }
}

static void spell_word(const char *word, unsigned liberties, rd_spelling *spelling)
{
    bool any_case = liberties & RD_SPELL_ANY_CASE;
    const char *meant = NULL;
    if (liberties & RD_SPELL_JARGON)
        meant = look_up(JARGON, RD_COUNT(JARGON), word, false);
    for (size_t i = 0; any_case && !meant && i < RD_COUNT(SYMBOLS); i++)
        if (strcasecmp(SYMBOLS[i], word) == 0)
            meant = SYMBOLS[i];
    const char *doubt = look_up(DOUBTS, RD_COUNT(DOUBTS), word, true);
    if (any_case && doubt && !strstr(word, "Pa") && !strstr(word, "Hz"))
        spelling->doubt = doubt;
    if (strcmp(word, "MN") == 0)
        spelling->doubt = "mN or 1000 kN";
    if (!meant)
        meant = look_up(WORDS, RD_COUNT(WORDS), word, any_case);
    meant = meant ? meant : word;
    spelling->cycles |= strstr(meant, "Hz") || strcasestr(meant, "hertz");
    append(spelling->text, meant);
}

/* Copies a small whole power, such as the end of m2, s-1 or s^(-1). Returns its length. */
static size_t spell_power(const char *c, rd_spelling *spelling)
{
    size_t length = *c == '^';
    bool bracketed = length && c[length] == '(';
    length += bracketed;
    bool negative = c[length] == '-';
    length += negative;
    char digit = c[length++];
    if (!isdigit((unsigned char)digit) || isdigit((unsigned char)c[length]) ||
        (bracketed && c[length++] != ')'))
        return 0;
    append(spelling->text, negative ? "^-" : "^");
    append(spelling->text, (char[]){digit, '\0'});
    return length;
}

/* A word, a 1 or a power of ten, with its power. Returns its length; 0 if there is none. */
static size_t spell_factor(const char *c, unsigned liberties, rd_spelling *spelling)
{
    size_t length = 0;
    while (isalpha((unsigned char)c[length]) || c[length] == '_')
        length += strncasecmp(c + length, "H2O", 3) == 0 ? 3 : 1;
    if (length) {
        char word[RD_SPELLING_SIZE];
        snprintf(word, sizeof word, "%.*s", (int)length, c);
        spell_word(word, liberties, spelling);
    } else if (strncmp(c, "10^", 3) == 0 || strncmp(c, "10-", 3) == 0) {
        append(spelling->text, "(10)");
        length = 2;
    } else if (*c == '1') {
        append(spelling->text, "(1)");
        return 1;
    }
    return length ? length + spell_power(c + length, spelling) : 0;
}

/*
 * Writes every product with an explicit sign. That keeps out the rest of the UDUNITS-2 grammar
 * (dates, offsets, logarithms, bare factors), by which a slip of the hand would pass for a unit.
 */
static bool spell_product(const char **at, unsigned liberties, rd_spelling *spelling)
{
    const char *c = *at + strspn(*at, " ");
    append(spelling->text, *c == '/' ? "((1)" : "((");
    for (bool first = true; first || (*c && *c != ')'); first = false) {
        if (*c == '/' || strncmp(c, "per ", 4) == 0) {
            append(spelling->text, first ? "/(" : liberties & RD_SPELL_LONG_DIVISOR ? ")/(" : "/");
            c += *c == '/' ? 1 : 4;
        } else if (!first) {
            if (isdigit((unsigned char)*c))
                return false;
            append(spelling->text, "*");
            c += *c == '.' || *c == '-';
        }
        c += strspn(c, " ");
        size_t length;
        if (*c == '(') {
            c++;
            if (!spell_product(&c, liberties, spelling) || *c++ != ')')
                return false;
            c += spell_power(c, spelling);
        } else if ((length = spell_factor(c, liberties, spelling))) {
            c += length;
        } else {
            return false;
        }
        c += strspn(c, " ");
    }
    append(spelling->text, "))");
    *at = c;
    return true;
}

bool rd_spell_unit(const char *typed, unsigned liberties, rd_spelling *spelling)
{
    *spelling = (rd_spelling){0};
    if (strlen(typed) >= RD_UNIT_SIZE)
        return false;
    char plain[RD_SPELLING_SIZE];
    const char *phrase = look_up(PHRASES, RD_COUNT(PHRASES), typed, true);
    replace_signs(phrase ? phrase : typed, plain);
    const char *c = strcmp(plain, "-") == 0 ? "1" : plain;
    return spell_product(&c, liberties, spelling) && !*c;
}
