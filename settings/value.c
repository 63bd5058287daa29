#include "settings/value.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/memory.h"
#include "base/units.h"

enum { MAX_LIST = 10000, UNIT_SIZE = 48 };

static bool check_range(const rd_setting *row, const char *unit, double number, rd_error *error)
{
    if (!row->range)
        return true;
    char *end = NULL;
    double low = strtod(row->range + 1, &end), high = strtod(end + 1, &end);
    double rounding = 1e-15 * fabs(number); /* of its unit: 10 us is a hair under 1e-5 s */
    bool above = row->range[0] == '[' ? number + rounding >= low : number > low;
    bool below = *end == ']' ? number - rounding <= high : number < high;
    if (above && below)
        return true;
    const char *shown = strcmp(unit, "1") == 0 ? "" : unit, *space = *shown ? " " : "";
    const char *bound =
        above ? (*end == ']' ? "at most" : "below") : (row->range[0] == '[' ? "at least" : "above");
    return rd_fail(error, "%.10g%s%s is out of range: it must be %s %.10g%s%s", number, space,
                   shown, bound, above ? high : low, space, shown);
}

/* The units in which people type a quantity, and the numbers for which each is likely. */
static const struct {
    const char *si_unit, *unit;
    double from, to;
} USUAL_UNITS[] = {
    {"m", "mm", 0, INFINITY},
    {"m", "um", 50, INFINITY},
    {"m", "m", 0, 0.5},
    {"rad", "deg", 0, INFINITY},
    {"rad", "rad", 0, INFINITY},
    {"K", "degC", 0, INFINITY},
    {"K", "K", 70, INFINITY},
    {"delta_K", "K", 0, INFINITY},
    {"rad/s", "Hz", 0, INFINITY},
    {"rad/s", "rad/s", 0, INFINITY},
    {"s", "s", 0, INFINITY},
    {"s", "min", 1, INFINITY},
    {"s", "ms", 0, INFINITY},
    {"N.m", "mN.m", 0, INFINITY},
    {"N.m", "N.m", 0, 1},
    {"m3", "mL", 0, INFINITY},
    {"m3", "m3", 0, 1e-3},
    {"kg", "g", 0, INFINITY},
    {"kg", "kg", 0, 1},
    {"kg/m3", "g/cm3", 0, 25},
    {"kg/m3", "kg/m3", 25, INFINITY},
    {"m2/s", "mm2/s", 0, INFINITY},
    {"m2/s", "m2/s", 0, 0.1},
    {"Pa.s", "mPa.s", 0, INFINITY},
    {"Pa.s", "Pa.s", 0, INFINITY},
};

/* Suggests only what the row would then accept. */
static bool ask_for_unit(const rd_setting *row, const char *si_unit, const char *text,
                         double number, rd_error *error)
{
    const char *usual = NULL, *likely[2] = {NULL, NULL};
    for (size_t i = 0, count = 0; i < RD_COUNT(USUAL_UNITS) && count < RD_COUNT(likely); i++) {
        if (strcmp(USUAL_UNITS[i].si_unit, si_unit) != 0)
            continue;
        usual = usual ? usual : USUAL_UNITS[i].unit;
        rd_unit unit;
        if (fabs(number) >= USUAL_UNITS[i].from && fabs(number) <= USUAL_UNITS[i].to &&
            rd_unit_parse(USUAL_UNITS[i].unit, si_unit, &unit, NULL) &&
            check_range(row, si_unit, unit.scale * number + unit.offset, NULL))
            likely[count++] = USUAL_UNITS[i].unit;
    }
    if (!usual && check_range(row, si_unit, number, NULL))
        likely[0] = si_unit;
    if (likely[1])
        return rd_fail(error, "\"%s\" needs a unit: write \"%s %s\" or \"%s %s\"", text, text,
                       likely[0], text, likely[1]);
    if (likely[0])
        return rd_fail(error, "\"%s\" needs a unit, such as \"%s %s\"", text, text, likely[0]);
    return rd_fail(error, "\"%s\" needs a unit, such as %s", text, usual ? usual : si_unit);
}

static bool parse_quantity(const rd_setting *row, const char *unit, const char *text,
                           double *number, rd_error *error)
{
    char *end = NULL;
    *number = strtod(text, &end);
    if (end != text && isfinite(*number) && strcmp(end, " " RD_SI_UNIT) == 0)
        return check_range(row, unit, *number, error);
    bool has_unit = false;
    if (!rd_quantity_parse(text, unit, number, &has_unit, error))
        return false;
    bool is_temperature = strcmp(unit, "K") == 0;
    bool may_be_bare = row->kind == RD_SETTING_PARAMETER || strcmp(unit, "1") == 0 ||
                       (*number == 0 && !is_temperature);
    if (!has_unit && !may_be_bare)
        return ask_for_unit(row, unit, text, *number, error);
    bool is_percentage =
        !has_unit && strcmp(unit, "1") == 0 && !check_range(row, unit, *number, NULL) &&
        check_range(row, unit, *number / 100, NULL) && !check_range(row, unit, 2, NULL);
    if (is_percentage)
        return rd_fail(error, "%s is out of range: if it is a percentage, write \"%s %%\"", text,
                       text);
    return check_range(row, unit, *number, error);
}

static bool parse_counts(const rd_setting *row, const char *unit, const char *text, double *number,
                         rd_error *error)
{
    const char *count = strcasestr(text, "count"), *rest = count + strlen("count");
    char *in_volts = rd_format("%.*sV%s", (int)(count - text), text, rest + (*rest == 's'));
    bool ok = parse_quantity(row, unit, in_volts, number, error);
    free(in_volts);
    return ok;
}

static char *trimmed(char *text)
{
    text += strspn(text, " \t[");
    size_t length = strlen(text);
    while (length && strchr(" \t]", text[length - 1]))
        text[--length] = '\0';
    return text;
}

static const char *unit_of(const char *item)
{
    char *end = NULL;
    strtod(item, &end);
    return end + strspn(end, ",0123456789");
}

/* Items are parted by semicolons or, without any, commas. The last one's unit serves bare ones. */
/* A decimal point or a semicolon settles what a comma is, and so does a run such as 1,2,5. */
static bool check_commas(const char *text, rd_error *error)
{
    size_t commas = 0, between_digits = 0;
    for (const char *c = text; (c = strchr(c, ',')); c++, commas++)
        between_digits += c > text && isdigit((unsigned char)c[-1]) && isdigit((unsigned char)c[1]);
    const char *point = strchr(text, '.');
    bool is_settled = (point && isdigit((unsigned char)point[1])) || strchr(text, ';');
    if (!between_digits || is_settled || (between_digits == commas && commas > 1))
        return true;
    return rd_fail(error,
                   "a comma in \"%.64s\" could be decimal or part two values; write 1.5 for one, "
                   "or 1, 5 for two",
                   text);
}

static bool parse_list(const char *unit, rd_setting_value *value, rd_error *error)
{
    if (!check_commas(value->text, error))
        return false;
    char *copy = rd_copy_text(value->text), *rest = NULL;
    const char *separator = strchr(copy, ';') ? ";" : ",";
    const char *last = strrchr(value->text, *separator);
    char *last_item = rd_copy_text(last ? last + 1 : "");
    const char *shared_unit = unit_of(trimmed(last_item));
    size_t capacity = 0;
    bool ok = true;
    for (char *item = strtok_r(copy, separator, &rest); ok && item;
         item = strtok_r(NULL, separator, &rest)) {
        item = trimmed(item);
        if (!*item)
            continue;
        char *whole = rd_format("%s%s", item, *unit_of(item) ? "" : shared_unit);
        value->numbers = rd_reserve(value->numbers, &capacity, value->count + 1, sizeof(double));
        ok = value->count < MAX_LIST
                 ? parse_quantity(value->row, unit, whole, &value->numbers[value->count++], error)
                 : rd_fail(error, "a list holds at most %d values", MAX_LIST);
        free(whole);
    }
    free(last_item);
    free(copy);
    return ok && (value->count > 0 || rd_fail(error, "the list is empty"));
}

static bool parse_integer(const rd_setting *row, const char *text, double *number, rd_error *error)
{
    char *end = NULL;
    *number = strtod(text, &end);
    if (end == text || *end || *number != floor(*number) || fabs(*number) > 0x1p53)
        return rd_fail(error, "\"%s\" is not a whole number", text);
    return check_range(row, "1", *number, error);
}

static bool parse_flag(const char *text, double *number, rd_error *error)
{
    static const char *const WORDS[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};
    for (size_t i = 0; i < RD_COUNT(WORDS); i++) {
        *number = (double)(i % 2);
        if (strcasecmp(WORDS[i], text) == 0)
            return true;
    }
    return rd_fail(error, "\"%s\" is neither true nor false", text);
}

static int folded(char c)
{
    return c == ' ' || c == '_' ? '-' : tolower((unsigned char)c);
}

/* Returns the first spelling of the word that `text` spells, to free(), or NULL. */
static char *match_choice(const char *words, const char *text)
{
    for (const char *word = words, *spelling = words; *spelling;) {
        size_t length = strcspn(spelling, "=|"), same = 0;
        while (same < length && folded(spelling[same]) == folded(text[same]))
            same++;
        if (same == length && !text[same])
            return rd_format("%.*s", (int)strcspn(word, "=|"), word);
        if (spelling[length] == '|')
            word = spelling + length + 1;
        spelling += length + (spelling[length] != '\0');
    }
    return NULL;
}

/* A choice's words, each after a "|", to free(). */
static char *words_of(const rd_setting *row)
{
    if (!row->list_words)
        return rd_format("|%s", row->unit);
    char *words = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&words, &size);
    if (!stream)
        abort();
    row->list_words(stream);
    fclose(stream);
    return words;
}

char *rd_setting_choices(const rd_setting *row)
{
    char *words = words_of(row);
    size_t size = 4 * strlen(words), length = 0;
    char *text = rd_allocate(size, 1);
    for (const char *word = words + 1; word;) {
        const char *bar = strchr(word, '|');
        length += snprintf(text + length, size - length, "%s%.*s",
                           length ? (bar ? ", " : " or ") : "", (int)strcspn(word, "=|"), word);
        word = bar ? bar + 1 : NULL;
    }
    free(words);
    return text;
}

static bool parse_choice(rd_setting_value *value, rd_error *error)
{
    char *words = words_of(value->row), *word = match_choice(words + 1, value->text);
    free(words);
    if (!word) {
        char *choices = rd_setting_choices(value->row);
        rd_error_set(error, "\"%s\" is not known: choose %s", value->text, choices);
        free(choices);
        return false;
    }
    free(value->text);
    value->text = word;
    return true;
}

static void resolve_unit(const rd_setting *row, const char *role_unit, char unit[UNIT_SIZE])
{
    const char *own = row->unit ? row->unit : "1";
    if (own[0] != '@' && own[0] != '~')
        snprintf(unit, UNIT_SIZE, "%s", own);
    else if (strcmp(role_unit, "V") == 0 && strcmp(own, "@/V") == 0)
        snprintf(unit, UNIT_SIZE, "1");
    else
        snprintf(unit, UNIT_SIZE, "%s%s", role_unit, own + 1);
}

static bool parse(rd_setting_value *value, const char *role_unit, rd_error *error)
{
    const rd_setting *row = value->row;
    if (row->kind == RD_SETTING_TEXT || row->kind == RD_SETTING_PATH)
        return true;
    if (row->kind == RD_SETTING_CHOICE)
        return parse_choice(value, error);
    char unit[UNIT_SIZE];
    resolve_unit(row, role_unit, unit);
    if (row->kind == RD_SETTING_LIST)
        return parse_list(unit, value, error);
    value->numbers = rd_allocate(value->count = 1, sizeof(double));
    if (row->kind == RD_SETTING_INTEGER)
        return parse_integer(row, value->text, value->numbers, error);
    if (row->kind == RD_SETTING_FLAG)
        return parse_flag(value->text, value->numbers, error);
    if (rd_setting_is_in_counts(value))
        return parse_counts(row, unit, value->text, value->numbers, error);
    bool is_current = row->flags & RD_OR_CURRENT && rd_quantity_has_unit_of(value->text, "A");
    return parse_quantity(row, is_current ? "A" : unit, value->text, value->numbers, error);
}

bool rd_setting_value_put(rd_settings *settings, const rd_setting *row, const char *key,
                          const char *text, const char *role_unit, bool stated, rd_error *error)
{
    rd_setting_value value = {row, (char *)key, rd_copy_text(text), NULL, 0, stated};
    bool ok = parse(&value, role_unit, error);
    if (ok)
        rd_settings_put(settings, &value);
    free(value.text);
    free(value.numbers);
    return ok || rd_fail_at(error, "%s", key);
}
