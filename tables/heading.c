#include "tables/heading.h"

#include <string.h>

#include "base/memory.h"
#include "base/text.h"
#include "base/units.h"

static const char JOINTS[] = " _/,";

static char *trimmed_copy(const char *text, size_t length)
{
    char *copy = rd_format("%.*s", (int)length, text), *trimmed = rd_text_trim(copy);
    return memmove(copy, trimmed, strlen(trimmed) + 1);
}

/* The bracket that pairs with the one at the end; NULL if the text ends in none. */
static const char *opening_bracket(const char *text)
{
    static const char PAIRS[] = "()[]{}<>";
    const char *c = text + strlen(text), *pair = c > text ? strchr(PAIRS, c[-1]) : NULL;
    if (!pair || (pair - PAIRS) % 2 == 0)
        return NULL;
    for (int depth = 0; c > text;) {
        c--;
        depth += (*c == pair[0]) - (*c == pair[-1]);
        if (depth == 0)
            return c;
    }
    return NULL;
}

static char *without_brackets(const char *unit)
{
    size_t length = strlen(unit);
    if (opening_bracket(unit) == unit)
        return trimmed_copy(unit + 1, length - 2);
    return rd_copy_text(strncasecmp(unit, "in ", 3) == 0 ? unit + 3 : unit);
}

bool rd_cell_is_unit(const char *cell)
{
    return opening_bracket(cell) == cell || rd_unit_is_known(cell);
}

static bool measures(const char *unit, const char *si_unit)
{
    rd_unit unused;
    return rd_unit_parse(unit, si_unit, &unused, NULL);
}

/* In a name fit for a program, "_" stands for a product or a quotient: Pa_s, rad_s. */
static char *unit_after(const char *joint, const char *si_unit)
{
    const char *typed = joint + strspn(joint, JOINTS);
    if (!*typed || strlen(typed) >= RD_UNIT_SIZE || (strcmp(typed, "1") == 0 && *joint != '/'))
        return NULL;
    for (const char *sign = " /"; *sign; sign++) {
        char *unit = without_brackets(typed);
        for (char *c = unit; (c = strchr(c, '_'));)
            *c = *sign;
        if (measures(unit, si_unit))
            return unit;
        free(unit);
    }
    return NULL;
}

char *rd_label_suffix(const char *name, const char *si_unit)
{
    char *unit = NULL;
    size_t length = strlen(name);
    const char *joint = name + (length > RD_UNIT_SIZE ? length - RD_UNIT_SIZE : 0);
    for (; !unit && (joint = strpbrk(joint, JOINTS)); joint++)
        unit = unit_after(joint, si_unit);
    return unit;
}

static void set_name(rd_label *self, size_t length)
{
    free(self->name);
    self->name = trimmed_copy(self->text, length);
    rd_key_of(self->name, self->key);
    self->term = rd_term_of_key(self->key);
}

static bool is_u_of(const rd_term *term, const char *key)
{
    return *key == 'u' && rd_key_names_role(key + 1, term->role);
}

/* stress_kPa, t/s, Temperature degC: a known name, and then a unit that fits it. */
static void split_at_joint(rd_label *self)
{
    size_t whole = strlen(self->text);
    for (size_t length = whole < 2 * RD_KEY_SIZE ? whole : 0; length-- > 1;) {
        if (!strchr(JOINTS, self->text[length]) || strchr(JOINTS, self->text[length - 1]))
            continue;
        set_name(self, length);
        const rd_term *term;
        for (size_t i = 0; (term = rd_term_at(i)); i++)
            if (term->unit && (rd_term_has(term, self->key, true) || is_u_of(term, self->key)) &&
                (self->unit = unit_after(self->text + length, term->unit)))
                return;
    }
    set_name(self, whole);
}

/* "Tau in Pa", or in French "Tau en Pa". */
static bool split_at_preposition(rd_label *self)
{
    const char *word = strcasestr(self->text, " in ");
    word = word ? word : strcasestr(self->text, " en ");
    if (!word || !rd_cell_is_unit(word + 4))
        return false;
    self->unit = without_brackets(word + 4);
    set_name(self, (size_t)(word - self->text));
    return true;
}

/* Brackets may also hold a remark, as in "Stress (step)", or an argument, as in u(stress). */
static bool split_at_bracket(rd_label *self, bool has_other_unit)
{
    const char *bracket = opening_bracket(self->text);
    if (!bracket || bracket == self->text || strcasecmp(bracket, "(t)") == 0)
        return false;
    char *inside = without_brackets(bracket);
    rd_key key;
    rd_key_of(inside, key);
    bool is_remark = *bracket == '(' && !rd_unit_is_known(inside) &&
                     (has_other_unit || (rd_term_of_key(key) && bracket == self->text + 1));
    if (is_remark) {
        free(inside);
        return false;
    }
    while (bracket > self->text + 1 && strchr(JOINTS, bracket[-1]))
        bracket--;
    self->unit = inside;
    set_name(self, (size_t)(bracket - self->text));
    return true;
}

/* Whether the unit below a name adds nothing to the one beside it. Below %, a dash does. */
static bool agrees(const char *below, const char *beside)
{
    rd_unit unit;
    if (!below[strspn(below, "-")] && !measures(beside, "1"))
        return true;
    return rd_unit_parse(below, beside, &unit, NULL) && unit.scale == 1 && unit.offset == 0;
}

rd_label rd_label_parse(const char *text, const char *unit)
{
    rd_label self = {.text = rd_copy_text(text)};
    set_name(&self, strlen(text));
    if (!split_at_bracket(&self, unit || self.term) && !self.term && !split_at_preposition(&self))
        split_at_joint(&self);
    if (unit && *unit) {
        char *below = without_brackets(unit), *beside = self.unit;
        /* Two units make one that is none, and so the user is asked. */
        self.unit = beside && !agrees(below, beside) ? rd_format("%s or %s", beside, below)
                                                     : rd_copy_text(beside ? beside : below);
        free(beside);
        free(below);
    }
    return self;
}

void rd_label_release(rd_label *self)
{
    free(self->text);
    free(self->name);
    free(self->unit);
}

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

const char *rd_heading_cell(const rd_heading *self, const rd_cells *row, const char *name)
{
    for (size_t i = 0; i < self->names.count; i++)
        if (strcmp(self->labels[i].text, name) == 0)
            return rd_cell(row, i);
    return "";
}
