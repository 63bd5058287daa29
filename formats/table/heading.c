#include "formats/table/heading.h"

#include <string.h>

#include "base/memory.h"
#include "formats/text.h"
#include "formats/units.h"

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

static bool state(rd_statements *self, const char *name, const char *typed, size_t line,
                  bool lacks_units)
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
    if (!is_stated)
        return false;
    if (!has_unit && strcmp(term->unit, "K") == 0)
        value += 273.15;
    const rd_stated_value *earlier = rd_statements_find(self, term->role);
    size_t place = earlier ? (size_t)(earlier - self->values) : self->count++;
    self->values[place] = (rd_stated_value){term, value, line};
    return true;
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
    *sign = '\0';
    for (char *c = sign + 1; *c; c++)
        *c = *c == separator || *c == '"' ? ' ' : *c;
    char *name = text + strlen(text);
    while (name > text && !strchr(":,;\t", name[-1]))
        name--;
    name += strspn(name, "\"");
    name[strcspn(name, "\"")] = '\0';
    return state(self, rd_text_trim(name), sign + 1, line, lacks_units);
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
    return any;
}
