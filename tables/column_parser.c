#include "tables/column_parser.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/number.h"

bool rd_label_counts_radians(const rd_label *label)
{
    return strncmp(label->key, "ang", 3) == 0 || strstr(label->key, "angul") ||
           rd_key_place(label->key, "omega|w|W|kreisfrequenz|pulsation|winkelgeschwindigkeit");
}

/* What follows the number in a cell such as "25 degC"; NULL if that cannot be a unit. */
static const char *unit_in_cell(const char *cell)
{
    rd_number number;
    const char *rest = cell + rd_number_scan(cell, &number);
    if (rest == cell)
        return NULL;
    rest += strspn(rest, " ");
    return strchr("0123456789.,:/-+", *rest) && strncmp(rest, "1/", 2) != 0 ? NULL : rest;
}

/* The user may also give a sensor's gain, as in torque=CH1:0.5 mN.m. */
static bool parse_typed(const char *typed, const char *si_unit, rd_unit *unit, rd_error *error)
{
    rd_number gain;
    size_t length = rd_number_scan(typed, &gain);
    if (!length || (typed[length] && typed[length] != ' '))
        return rd_unit_parse(typed, si_unit, unit, error);
    if (!rd_unit_parse(typed + length + strspn(typed + length, " "), si_unit, unit, error))
        return false;
    unit->scale *= gain.value;
    return isnormal(unit->scale) || rd_fail(error, "the factor in \"%s\" must not be zero", typed);
}

bool rd_column_parser_set_unit(rd_column_parser *self, const char *typed, const rd_label *label,
                               const char *first, rd_error *error)
{
    const char *si_unit = self->role->unit, *text = typed ? typed : label->unit;
    if (self->is_uncertainty && strcmp(si_unit, "K") == 0)
        si_unit = "delta_K";
    if (text && !*text && strcmp(si_unit, "1") != 0)
        text = NULL;
    if (strcmp(si_unit, "s") == 0 && !typed && first && strchr(first, ':') &&
        !(text && rd_unit_parse(text, si_unit, &self->unit, NULL)))
        text = "s"; /* a clock */
    text = text || !first ? text : unit_in_cell(first);
    free(self->unit_text);
    self->unit_text = text ? rd_copy_text(text) : NULL;
    self->unit = (rd_unit){1, 0};
    self->is_typed = typed;
    if (!text)
        return true;
    self->is_relative =
        self->is_uncertainty && *text && text[strlen(text) - 1] == '%' && strcmp(si_unit, "1") != 0;
    si_unit = self->is_relative ? "1" : si_unit;
    if (typed)
        return parse_typed(typed, si_unit, &self->unit, error);
    return rd_unit_parse(text, si_unit, &self->unit, error) ||
           (strcmp(si_unit, "rad/s") == 0 && rd_label_counts_radians(label) &&
            rd_unit_parse(text, "1/s", &self->unit, NULL));
}

/* h:mm:ss, or a stopwatch's m:ss.s. Without its fraction, m:ss could also be h:mm. */
static bool read_clock(const char *cell, double *seconds)
{
    size_t colons = 0;
    for (*seconds = 0; strchr(cell, ':') && colons < 2; colons++) {
        char *end;
        if (*cell < '0' || *cell > '9')
            return false;
        *seconds = 60 * (*seconds + (double)strtoul(cell, &end, 10));
        if (*end != ':')
            return false;
        cell = end + 1;
    }
    double last = rd_cell_value(cell);
    *seconds += last;
    return last >= 0 && last < 60 && (colons == 2 || (colons == 1 && strpbrk(cell, ".,")));
}

/* As in ISO 8601; counted from the first. */
static bool read_date(rd_column_parser *self, const char *cell, double *seconds)
{
    struct tm date = {0};
    const char *rest = strptime(cell, "%Y-%m-%d", &date);
    char clock[32];
    if (!rest || (*rest != ' ' && *rest != 'T'))
        return false;
    snprintf(clock, sizeof clock, "%s", rest + 1);
    clock[strcspn(clock, "Z")] = '\0';
    if (!read_clock(clock, seconds))
        return false;
    time_t midnight = timegm(&date);
    self->epoch = self->epoch ? self->epoch : midnight + (time_t)fmin(*seconds, 86400);
    *seconds += (double)(midnight - self->epoch);
    return true;
}

static double settle_mark(rd_column_parser *self, const rd_number *number, size_t line)
{
    bool is_comma = number->mark == ',';
    if (!number->doubtful) {
        self->has_mark[is_comma] |= number->mark != 0;
        self->has_whole |= !number->mark && fabs(number->value) >= 100;
        return number->value;
    }
    if (number->mark == self->grouping)
        return round(1000 * number->value);
    if (self->doubtful[is_comma].count == 0)
        self->doubtful_value[is_comma] = number->value;
    rd_occurrences_add(&self->doubtful[is_comma], line);
    return number->value;
}

/* A cell that is no bare number may still be missing, a time, or a number with a unit. */
static bool read_unusual(rd_column_parser *self, const char *cell, size_t line, double *value,
                         rd_error *error)
{
    *value = NAN;
    if (!rd_cell_has_value(cell) || !self->role) {
        if (*cell)
            rd_occurrences_add(&self->missing, line);
        return true;
    }
    const char *si_unit = self->role->unit, *own = unit_in_cell(cell);
    bool is_time = strcmp(si_unit, "s") == 0;
    if (is_time && (read_clock(cell, value) || read_date(self, cell, value)))
        return true;
    rd_unit unit = self->unit;
    bool is_usual = own && self->unit_text && strcmp(own, self->unit_text) == 0;
    if (!is_usual && (!own || self->is_uncertainty || !rd_unit_parse(own, si_unit, &unit, NULL)))
        return rd_fail(error, "\"%.40s\" is not %s", cell,
                       is_time ? "a number, h:mm:ss or an ISO date and time" : "a number");
    rd_number number;
    rd_number_scan(cell, &number);
    *value = unit.scale * settle_mark(self, &number, line) + unit.offset;
    return true;
}

bool rd_column_parser_read(rd_column_parser *self, const char *cell, size_t line, double *value,
                           rd_error *error)
{
    rd_number number;
    size_t length = rd_number_scan(cell, &number);
    if (length && !cell[length])
        *value = self->unit.scale * settle_mark(self, &number, line) + self->unit.offset;
    else if (!read_unusual(self, cell, line, value, error))
        return false;
    self->values += !isnan(*value);
    return !isinf(*value) || rd_fail(error, "\"%.40s\" is too large", cell);
}

bool rd_column_parser_check_marks(const rd_column_parser *self, const rd_table_reader *reader,
                                  rd_error *error)
{
    const bool *has = self->has_mark[0] || self->has_mark[1] ? self->has_mark : reader->has_mark;
    bool looks_grouped = reader->separator == ';' && self->has_whole;
    for (int is_comma = 0; is_comma < 2 && !reader->decimal; is_comma++) {
        /* A point is decimal unless something speaks against it; a comma needs more. */
        bool is_decimal = is_comma
                              ? has[1] && (!has[0] || self->has_mark[1])
                              : has[0] || !(has[1] || self->doubtful[1].count || looks_grouped);
        if (!self->doubtful[is_comma].count || is_decimal)
            continue;
        char typed[32];
        snprintf(typed, sizeof typed, "%.3f", self->doubtful_value[is_comma]);
        *strchr(typed, '.') = is_comma ? ',' : '.';
        return rd_fail(error,
                       "line %zu, column %zu: %s is ambiguous, since the %s could be decimal or "
                       "set off thousands; say which mark is decimal with --set "
                       "table.decimal=comma or =point",
                       self->doubtful[is_comma].line, self->column + 1, typed,
                       is_comma ? "comma" : "point");
    }
    return true;
}
