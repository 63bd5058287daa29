#include "tables/metadata.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/text.h"
#include "base/units.h"

enum {
    MAX_STATED_UNITS = 64,
    MAX_STATEMENT_SIZE = 1024,
    MAX_TITLE_SIZE = 200,
    INTERVAL_PART = RD_TITLE_PARTS - 1
};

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
    bool has_unit = false,
         is_stated =
             term && term->traits & (RD_TERM_CONSTANT | (lacks_units ? RD_TERM_PARAMETER : 0));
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
static bool read_temperature_title(rd_statements *self, const char *text, size_t line,
                                   char separator)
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

static bool read_statements(rd_statements *self, const char *text, size_t line, char separator,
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
    return any || read_temperature_title(self, text, line, separator);
}

static const char *value_after_key(const rd_cells *cells)
{
    size_t i = 1;
    while (i < cells->count && !*cells->items[i])
        i++;
    return rd_cell(cells, i);
}

static void set_title(rd_metadata *self, size_t part, const char *title)
{
    for (size_t i = part; i < RD_TITLE_PARTS; i++) {
        free(self->titles[i]);
        self->titles[i] = NULL;
    }
    if (part != INTERVAL_PART)
        self->titles[part] = rd_format("%.*s", MAX_TITLE_SIZE, title);
    else if (strcmp(title, "1") != 0)
        self->titles[part] = rd_format("interval %.*s", MAX_TITLE_SIZE, title);
}

static bool read_title(rd_metadata *self, const rd_cells *cells, const char *key,
                       const rd_instrument *instrument)
{
    const char *first = cells->items[0];
    size_t length = strlen(first), width = rd_cells_width(cells);
    if (self->awaits_title) {
        self->awaits_title = false;
        bool is_title = width == 1 || rd_key_place(key, "step name|name");
        if (is_title)
            set_title(self, 0, cells->items[width - 1]);
        return is_title;
    }
    if (instrument->title_section && width == 1 && *first == '[' && first[length - 1] == ']') {
        self->awaits_title = strcasecmp(first, instrument->title_section) == 0;
        set_title(self, 0, "");
        return true;
    }
    for (size_t part = 0; length && first[length - 1] == ':' && part < RD_TITLE_PARTS; part++)
        if (rd_key_place(key, instrument->title_keys[part])) {
            set_title(self, part, value_after_key(cells));
            return true;
        }
    return false;
}

static bool read_clock(rd_metadata *self, const char *key, const char *value,
                       const rd_instrument *instrument)
{
    double *number = rd_key_place(key, instrument->start_key)      ? &self->stated.start
                     : rd_key_place(key, instrument->interval_key) ? &self->stated.interval
                                                                   : NULL;
    if (number)
        *number = isnan(rd_cell_value(value)) ? 0 : rd_cell_value(value);
    return number;
}

static void keep_units(rd_metadata *self, const rd_cells *units)
{
    rd_cells_release(&self->units);
    if (units)
        self->units = rd_cells_copy(units);
}

rd_key_meaning rd_metadata_read(rd_metadata *self, const rd_cells *cells,
                                const rd_instrument *instrument)
{
    rd_key key;
    rd_key_of(cells->items[0], key);
    if (rd_key_place(key, instrument->names_key) &&
        rd_cell_classify(rd_cell(cells, 1)) != RD_CONTENT_NUMERAL) {
        self->awaits_names = false;
        return RD_KEY_NAMES;
    }
    bool has_units = rd_key_place(key, instrument->units_key);
    if (has_units) {
        keep_units(self, cells);
        self->units.items[0] = "s"; /* over the time, where the key stands */
    }
    if (has_units || read_title(self, cells, key, instrument) ||
        read_clock(self, key, value_after_key(cells), instrument)) {
        self->has_break = true;
        self->awaits_names = instrument->names_key;
        return RD_KEY_SETTING;
    }
    /* The head of a further segment, whose numbers would pass for a row. */
    if (instrument->names_key && rd_key_place(key, "channels|samples"))
        self->awaits_names = self->has_break = true;
    return RD_KEY_NONE;
}

/* "Viscosity unit: cP", "Unit of viscosity = cP", or "Viscosity: cP". */
static void read_unit(rd_metadata *self, char *text, char separator)
{
    static const char *const WORDS[] = {"units of", "unit of", "units", "unit", "einheit"};
    char *sign = text + strcspn(text, ":=");
    sign = *sign ? sign : strchr(text, separator);
    if (!sign || self->stated_units.count == MAX_STATED_UNITS)
        return;
    bool is_marked = *sign != separator;
    *sign = '\0';
    for (char *c = sign + 1; *c; c++)
        *c = *c == separator || strchr("\"[]", *c) ? ' ' : *c;
    for (size_t i = 0; i < RD_COUNT(WORDS); i++) {
        char *word = strcasestr(text, WORDS[i]);
        is_marked |= word != NULL;
        if (word)
            memset(word, ' ', strlen(WORDS[i]));
    }
    rd_key key;
    rd_key_of(text + strspn(text, "\""), key);
    const char *unit = rd_text_trim(sign + 1);
    const rd_term *term = is_marked && *unit ? rd_term_of_key(key) : NULL;
    rd_unit unused;
    if (term && term->unit && rd_unit_parse(unit, term->unit, &unused, NULL) &&
        strcmp(unit, "1") != 0)
        rd_cells_add(&self->stated_units, rd_format("%s [%s]", text + strspn(text, "\""), unit));
}

static void read_units(rd_metadata *self, const char *text, char separator)
{
    char copy[MAX_STATEMENT_SIZE], *rest = copy;
    snprintf(copy, sizeof copy, "%s", text);
    while (rest)
        read_unit(self, strsep(&rest, separator == ';' ? "" : ";"), separator);
}

/* The latest statement holds. */
static void give_stated_unit(const rd_metadata *self, rd_label *label)
{
    for (size_t i = self->stated_units.count; i-- > 0 && label->term && !label->unit;) {
        rd_label stated = rd_label_parse(self->stated_units.items[i], NULL);
        if (stated.term == label->term && stated.unit)
            label->unit = rd_copy_text(stated.unit);
        rd_label_release(&stated);
    }
}

/* The fixture of a tensile or bending test, whose moduli go by the same names as those of shear. */
static bool names_extension(const char *text)
{
    text += *text == '"';
    if (strncasecmp(text, "geometry", 8) != 0 && strncasecmp(text, "clamp", 5) != 0)
        return false;
    return strcasestr(text, "tension") || strcasestr(text, "tensile") ||
           strcasestr(text, "bending") || strcasestr(text, "cantilever");
}

bool rd_metadata_read_statements(rd_metadata *self, const char *text, size_t line,
                                 rd_table_reader *reader)
{
    const rd_instrument *instrument = reader->instrument;
    reader->is_extension |= names_extension(text);
    if (!instrument->has_parameters)
        read_units(self, text, reader->separator);
    bool states = instrument->states_values &&
                  read_statements(&self->stated, text, line, reader->separator,
                                  instrument->has_parameters && strchr(text, '='));
    self->has_break |= states;
    return states;
}

void rd_metadata_label(rd_metadata *self, rd_heading *heading, const rd_cells *names,
                       const rd_cells *units, const rd_instrument *instrument)
{
    if (units || !instrument->units_key)
        keep_units(self, units);
    rd_heading_label(heading, names, self->units.count ? &self->units : NULL);
    for (size_t i = 0; i < heading->names.count; i++)
        give_stated_unit(self, &heading->labels[i]);
    for (size_t i = 0; units && i < units->count; i++)
        read_clock(self, rd_heading_at(heading, i)->key, units->items[i], instrument);
}

void rd_metadata_imply_names(const rd_metadata *self, rd_heading *heading, rd_table_reader *reader,
                             size_t width)
{
    const rd_implied_names *implied = reader->instrument->implied;
    while (implied->when && !rd_statements_find(&self->stated, implied->when))
        implied++;
    rd_cells names = {0};
    if (implied->names && rd_cells_split_copy(&names, implied->names, ',', NULL) &&
        width >= names.count) {
        rd_heading_label(heading, &names, NULL);
        rd_reader_note(reader, "its columns have no names, and are taken to be those of %s: %s",
                       reader->instrument->name, implied->names + strspn(implied->names, ","));
    }
    rd_cells_release(&names);
}

char *rd_metadata_title(const rd_metadata *self, const char *fallback)
{
    char *title = rd_copy_text("");
    for (size_t i = 0; i < RD_TITLE_PARTS; i++) {
        if (!self->titles[i] || !*self->titles[i])
            continue;
        char *longer = rd_format("%s%s%s", title, *title ? ", " : "", self->titles[i]);
        free(title);
        title = longer;
    }
    if (*title || !fallback)
        return title;
    free(title);
    return rd_format("%.*s", MAX_TITLE_SIZE, fallback);
}

void rd_metadata_release(rd_metadata *self)
{
    for (size_t i = 0; i < RD_TITLE_PARTS; i++)
        free(self->titles[i]);
    for (size_t i = 0; i < self->stated_units.count; i++)
        free(self->stated_units.items[i]);
    rd_cells_release(&self->stated_units);
    rd_cells_release(&self->units);
}
