#include "base/units.h"

#include <math.h>
#include <pthread.h>
#include <string.h>

#include <udunits2.h>

#include "base/memory.h"
#include "base/number.h"
#include "base/text.h"

/* UDUNITS-2 parses with global state. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static ut_system *database;

static bool load_database(rd_error *error)
{
    if (!database) {
        ut_set_error_message_handler(ut_ignore);
        database = ut_read_xml(NULL);
    }
    return database ||
           rd_fail(error, "cannot read the database of units; install libudunits2-data");
}

static ut_unit *parse(const char *text, unsigned liberties, rd_spelling *spelling)
{
    return rd_spell_unit(text, liberties, spelling) ? ut_parse(database, spelling->text, UT_ASCII)
                                                    : NULL;
}

/* UDUNITS-2 carries radians along, but ignores them when it compares two units. */
static long radians_in(const ut_unit *unit)
{
    char definition[256] = "";
    ut_format(unit, definition, sizeof definition - 1, UT_ASCII | UT_DEFINITION);
    const char *radian = strstr(definition, "rad");
    if (!radian)
        return 0;
    long power = strtol(radian + 3, NULL, 10);
    return radian[3] == ' ' || !power ? 1 : power;
}

static bool convert(ut_unit *from, ut_unit *to, rd_unit *unit)
{
    /* Products of units have no offset, so this one yields the scale without cancellation. */
    ut_unit *second = ut_get_unit_by_name(database, "second");
    ut_unit *from_product = ut_multiply(from, second), *to_product = ut_multiply(to, second);
    cv_converter *scale = ut_get_converter(from_product, to_product);
    cv_converter *whole = ut_get_converter(from, to);
    bool converts = scale && whole;
    if (converts)
        *unit = (rd_unit){cv_convert_double(scale, 1), cv_convert_double(whole, 0)};
    cv_free(scale);
    cv_free(whole);
    ut_free(from_product);
    ut_free(to_product);
    ut_free(second);
    return converts && isnormal(unit->scale) && isfinite(unit->offset);
}

/* Settles what a dimension cannot: whether the unit counts radians, turns or neither. */
static bool match_angles(const char *text, const rd_spelling *spelling, long typed,
                         const char *si_unit, long wanted, rd_unit *unit, rd_error *error)
{
    bool mechanical = strstr(si_unit, "kg") || strstr(si_unit, "N.m");
    if (typed == wanted || (mechanical && typed + wanted == -1 && typed * wanted == 0))
        return true; /* inertia and friction are written both with and without "per radian" */
    if (wanted - typed == 1 && strstr(si_unit, "rad/s")) {
        if (!spelling->cycles && !strstr(spelling->text, "min"))
            return rd_fail(error, "\"%s\" could count cycles or radians; write Hz or rad/s", text);
        unit->scale *= 2 * M_PI;
        return true;
    }
    if (wanted)
        return rd_fail(error, "\"%s\" lacks the angle that %s has; use rad or deg", text, si_unit);
    return rd_fail(error, "\"%s\" holds an angle; use a unit without one, such as %s", text,
                   strcmp(si_unit, "1") == 0 ? "%" : si_unit);
}

static bool parse_as(const char *text, const char *si_unit, ut_unit *si, rd_unit *unit,
                     rd_error *error)
{
    bool known = false;
    for (unsigned liberties = 0; liberties < RD_SPELL_LIBERTIES; liberties++) {
        rd_spelling spelling;
        ut_unit *typed = parse(text, liberties, &spelling);
        known |= typed != NULL;
        bool converts = typed && convert(typed, si, unit);
        long radians = converts ? radians_in(typed) : 0;
        ut_free(typed);
        if (spelling.doubt)
            return rd_fail(error, "\"%s\" could mean %s; write the one that you mean", text,
                           spelling.doubt);
        if (converts)
            return match_angles(text, &spelling, radians, si_unit, radians_in(si), unit, error);
    }
    const char *example = strcmp(si_unit, "1") == 0         ? "% or none"
                          : strcmp(si_unit, "rad/s") == 0   ? "rad/s, Hz or rpm"
                          : strcmp(si_unit, "K") == 0       ? "degC or K"
                          : strcmp(si_unit, "delta_K") == 0 ? "K"
                                                            : si_unit;
    return rd_fail(error, "\"%.64s\" is %s; use a unit such as %s", text,
                   known ? "a unit of another quantity" : "not a known unit", example);
}

bool rd_unit_parse(const char *text, const char *si_unit, rd_unit *unit, rd_error *error)
{
    *unit = (rd_unit){1, 0};
    if (strcmp(text, si_unit) == 0)
        return true;
    pthread_mutex_lock(&lock);
    bool parsed = load_database(error);
    if (parsed) {
        rd_spelling spelling;
        ut_unit *si = parse(si_unit, 0, &spelling);
        parsed = si ? parse_as(text, si_unit, si, unit, error)
                    : rd_fail(error, "\"%s\" is not a known unit", si_unit);
        ut_free(si);
    }
    pthread_mutex_unlock(&lock);
    if (strcmp(si_unit, "delta_K") == 0)
        unit->offset = 0;
    return parsed;
}

bool rd_unit_is_known(const char *text)
{
    bool known = false;
    pthread_mutex_lock(&lock);
    for (unsigned liberties = 0; !known && liberties <= RD_SPELL_ANY_CASE; liberties++) {
        rd_spelling spelling;
        ut_unit *unit = load_database(NULL) ? parse(text, liberties, &spelling) : NULL;
        known = unit;
        ut_free(unit);
    }
    pthread_mutex_unlock(&lock);
    return known;
}

static bool parse_quantity(char *text, const char *si_unit, double *value, bool *has_unit,
                           rd_error *error)
{
    rd_number number;
    size_t length = rd_number_scan(text, &number);
    if (!length || (text[length] && strchr(".,", text[length])))
        return rd_fail(error, "\"%.64s\" is not a finite number; write one such as 1.5 or 2e-3",
                       text);
    if (number.doubtful && number.mark == ',')
        return rd_fail(error, "the comma in \"%.64s\" is ambiguous; write %.3f or %.0f", text,
                       number.value, number.value * 1000);
    const char *typed_unit = rd_text_trim(text + length);
    rd_unit unit = {1, 0};
    *has_unit = *typed_unit;
    if (*has_unit && !rd_unit_parse(typed_unit, si_unit, &unit, error))
        return false;
    *value = unit.scale * number.value + unit.offset;
    return isfinite(*value) || rd_fail(error, "\"%.64s\" is too large; check its exponent", text);
}

bool rd_quantity_parse(const char *text, const char *si_unit, double *value, bool *has_unit,
                       rd_error *error)
{
    char *copy = rd_copy_text(text);
    bool parsed = parse_quantity(rd_text_trim(copy), si_unit, value, has_unit, error);
    free(copy);
    return parsed;
}

bool rd_quantity_has_unit_of(const char *text, const char *si_unit)
{
    bool has_unit = false;
    return rd_quantity_parse(text, si_unit, &(double){0}, &has_unit, NULL) && has_unit;
}
