#include "tables/heading.h"

#include <string.h>

#include "base/memory.h"
#include "base/text.h"
#include "base/units.h"

enum { MAX_STATEMENT_SIZE = 1024 };

void rd_heading_label(rd_heading *self, const rd_cells *names, const rd_cells *units)
{
    rd_cells copy = rd_cells_copy(names);
    while (units && copy.count < rd_cells_width(units))
        rd_cells_add(&copy, "");
    rd_heading_release(self);
    self->names = copy;
    self->has_units = units;
    self->labels = rd_allocate(copy.count + 1, sizeof(rd_label));
    for (size_t i = 0; i < copy.count; i++)
        self->labels[i] = rd_label_parse(copy.items[i], units ? rd_cell(units, i) : NULL);
}

void rd_heading_release(rd_heading *self)
{
    for (size_t i = 0; i < self->names.count; i++)
        rd_label_release(&self->labels[i]);
    free(self->labels);
    self->labels = NULL;
    rd_cells_release(&self->names);
}

const rd_label *rd_heading_at(const rd_heading *self, size_t column)
{
    static const rd_label BLANK = {.text = "", .name = ""};
    return column < self->names.count ? &self->labels[column] : &BLANK;
}

const rd_stated_value *rd_statements_find(const rd_statements *self, const char *role)
{
    for (size_t i = 0; i < self->count; i++)
        if (strcmp(self->values[i].term->role, role) == 0)
            return &self->values[i];
    return NULL;
}

static void put(rd_statements *self, const rd_term *term, double value, size_t line)
{
    const rd_stated_value *earlier = rd_statements_find(self, term->role);
    size_t place = earlier ? (size_t)(earlier - self->values) : self->count++;
    self->values[place] = (rd_stated_value){term, value, line};
}

/* Returns whether there was such a value, and of an earlier table. */
static bool withdraw(rd_statements *self, const char *role)
{
    const rd_stated_value *earlier = rd_statements_find(self, role);
    if (!earlier || earlier->line > self->table_line)
        return false;
    self->values[earlier - self->values] = self->values[self->count - 1];
    self->count--;
    return true;
}

static bool state(rd_statements *self, const char *name, const char *typed, size_t line,
                  bool lacks_units, bool is_assigned)
{
    rd_label label = rd_label_parse(name, NULL);
    const rd_term *term = label.term;
    bool has_unit = false, is_stated = term && term->traits & RD_TERM_CONSTANT;
    double value = 0;
    if (is_stated) {
        char *quantity = rd_format("%s %s", typed, label.unit ? label.unit : "");
        is_stated = rd_quantity_parse(quantity, term->unit, &value, &has_unit, NULL) &&
                    (has_unit || lacks_units);
        free(quantity);
    }
    rd_label_release(&label);
    if (!is_stated) /* after "T = 40", the "T = 25 degC" of the table above no longer holds */
        return term && is_assigned && withdraw(self, term->role);
    if (!has_unit && strcmp(term->unit, "K") == 0)
        value += 273.15;
    put(self, term, value, line);
    return true;
}

static bool has_degrees(const char *text)
{
    static const char *const SIGNS[] = {"°C", "ºC", "℃", "degC", "°F"};
    for (size_t i = 0; i < RD_COUNT(SIGNS); i++)
        for (const char *sign = text; (sign = strstr(sign, SIGNS[i])); sign++) {
            const char *end = sign - (sign > text && sign[-1] == ' ');
            if (end > text && end[-1] >= '0' && end[-1] <= '9')
                return true;
        }
    return false;
}

/* The title "40 degC" states a temperature; "Oil at 40 degC" only casts doubt on the last. */
static bool read_title(rd_statements *self, const char *text, size_t line, char separator)
{
    if (!has_degrees(text))
        return false;
    char *title = rd_copy_text(text), *end = title + strlen(title);
    while (end > title && (end[-1] == separator || end[-1] == ':'))
        *--end = '\0';
    bool is_stated = state(self, "temperature", title, line, false, false);
    free(title);
    if (!is_stated)
        withdraw(self, "temperature");
    return is_stated;
}

/* NAME = VALUE, NAME: VALUE, or the two in cells of their own. */
static bool read_statement(rd_statements *self, char *text, size_t line, char separator,
                           bool lacks_units)
{
    char *sign = strchr(text, '=');
    sign = sign ? sign : strchr(text, ':');
    sign = sign ? sign : strchr(text, separator);
    if (!sign)
        return false;
    bool is_assigned = *sign != separator;
    *sign = '\0';
    for (char *c = sign + 1; *c; c++)
        *c = *c == separator || *c == '"' ? ' ' : *c;
    char *name = text + strlen(text);
    while (name > text && !strchr(":,;\t", name[-1]))
        name--;
    name += strspn(name, "\"");
    name[strcspn(name, "\"")] = '\0';
    return state(self, rd_text_trim(name), sign + 1, line, lacks_units, is_assigned);
}

bool rd_statements_read(rd_statements *self, const char *text, size_t line, char separator,
                        bool lacks_units)
{
    char copy[MAX_STATEMENT_SIZE], *rest = copy;
    if (snprintf(copy, sizeof copy, "%s", text) >= MAX_STATEMENT_SIZE ||
        !strpbrk(text, "0123456789"))
        return false;
    for (char *comma = copy; strchr(text, '=') && (comma = strstr(comma, ", "));)
        *comma = ';';
    bool any = false;
    while (rest)
        any |= read_statement(self, strsep(&rest, strchr(text, '=') ? ";" : ""), line, separator,
                              lacks_units);
    return any || read_title(self, text, line, separator);
}
