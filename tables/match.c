#include "tables/match.h"

#include <float.h>
#include <limits.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "base/memory.h"
#include "base/number.h"

enum { MAX_SAMPLE_SIZE = 1 << 20 };

bool rd_row_sample_add(rd_row_sample *self, const rd_cells *row, size_t line)
{
    for (size_t i = 0; i < row->count; i++)
        self->bytes += strlen(row->items[i]) + 1;
    self->lines[self->count] = line;
    self->rows[self->count++] = rd_cells_copy(row);
    return self->count < RD_SAMPLE_ROWS && self->bytes < MAX_SAMPLE_SIZE;
}

static void survey_cell(rd_sampled_column *self, const char *cell)
{
    if (!rd_cell_has_value(cell))
        return;
    self->first = self->filled++ ? self->first : cell;
    rd_number number;
    size_t length = rd_number_scan(cell, &number);
    self->largest = length ? fmax(self->largest, fabs(number.value)) : self->largest;
    if (!length || cell[length] || !number.mark || number.doubtful)
        return;
    self->has_mark[number.mark == ','] = true;
    if (number.grouped)
        self->grouping = number.mark == ',' ? '.' : ',';
}

/* The rows of a waveform leave empty the column that begins its point's row. */
static void find_waveforms(rd_row_sample *self)
{
    size_t lead = rd_cells_lead(&self->rows[0]), rows = 0;
    for (size_t row = 1; row < self->count; row++)
        rows += !*rd_cell(&self->rows[row], lead);
    if (2 * rows < self->count)
        return;
    self->point_column = lead;
    for (const rd_cells *row = self->rows; row < self->rows + self->count; row++)
        for (size_t i = 0; !*rd_cell(row, lead) && i < row->count && i < self->width; i++)
            self->columns[i].in_waveform |= rd_cell_has_value(row->items[i]);
}

/* The largest product of two columns in one row. */
static double largest_product(const rd_row_sample *self, size_t a, size_t b)
{
    double largest = 0;
    for (const rd_cells *row = self->rows; row < self->rows + self->count; row++)
        largest =
            fmax(largest, fabs(rd_cell_value(rd_cell(row, a)) * rd_cell_value(rd_cell(row, b))));
    return largest;
}

/* MPA is milli or mega. The two lie nine decades apart, so that often only one is plausible. */
static void settle_prefix(rd_row_sample *self, const rd_heading *heading, size_t column)
{
    static const struct {
        const char *roles;
        double least, most; /* of a column's largest value, in SI */
    } RANGES[] = {
        {"stress|n1|wall stress", 1e-3, 1e7},
        {"viscosity|complex viscosity", 1e-4, 1e8},
        {"storage modulus|loss modulus|complex modulus|relaxation modulus", 1e-3, 1e11},
        {"tensile storage modulus|tensile loss modulus|tensile complex modulus", 1e3, 1e12},
        {"pressure|counter pressure|applied pressure", 10, 2e9},
    };
    const rd_label *label = rd_heading_at(heading, column);
    rd_sampled_column *own = &self->columns[column];
    if (!label->term || !label->unit || strncasecmp(label->unit, "mpa", 3) != 0 ||
        strncmp(label->unit + 1, "Pa", 2) == 0)
        return;
    double stress = 0; /* that a viscosity would make */
    for (size_t i = 0; strcmp(label->term->role, "viscosity") == 0 && !stress && i < self->width;
         i++)
        if (rd_heading_at(heading, i)->term == rd_term_of_role("shear_rate"))
            stress = largest_product(self, column, i) + DBL_MIN;
    rd_key role;
    rd_key_of(label->term->role, role);
    for (size_t i = 0; i < RD_COUNT(RANGES); i++) {
        bool is_milli = 1e-3 * own->largest >= RANGES[i].least;
        bool is_mega = 1e6 * own->largest <= RANGES[i].most && 1e6 * stress <= RANGES[0].most;
        if (rd_key_place(role, RANGES[i].roles) && is_milli != is_mega)
            own->unit = rd_format("%cPa%s", is_milli ? 'm' : 'M', label->unit[3] ? ".s" : "");
    }
}

void rd_row_sample_survey(rd_row_sample *self, const rd_heading *heading,
                          const rd_table_reader *reader)
{
    self->width = rd_cells_width(&heading->names);
    for (size_t row = 0; row < self->count; row++) {
        size_t width = rd_cells_width(&self->rows[row]);
        self->width = width > self->width ? width : self->width;
    }
    self->columns = rd_allocate(self->width + 1, sizeof *self->columns);
    for (const rd_cells *row = self->rows; row < self->rows + self->count; row++)
        for (size_t i = 0; i < row->count && i < self->width; i++)
            survey_cell(&self->columns[i], row->items[i]);
    for (size_t i = 0; i < self->width; i++)
        settle_prefix(self, heading, i);
    self->point_column = SIZE_MAX;
    if (reader->instrument->has_waveforms || heading->has_qualifiers)
        find_waveforms(self);
}

void rd_row_sample_release(rd_row_sample *self)
{
    for (size_t row = 0; row < self->count; row++)
        rd_cells_release(&self->rows[row]);
    for (size_t i = 0; i < self->width; i++)
        free(self->columns[i].unit);
    free(self->columns);
}

/* Whether a column by one of the role's usual names has values. */
static bool has_values_of(const rd_row_sample *self, const rd_heading *heading, const char *role)
{
    for (size_t i = 0; i < self->width; i++)
        if (self->columns[i].first && rd_key_names_role(rd_heading_at(heading, i)->key, role))
            return true;
    return false;
}

/* RepTate's files of extension have no names, and the rate where those of shear have N1. */
static bool is_reptate_extension(const rd_table_reader *reader, const rd_heading *heading,
                                 const rd_row_sample *sample)
{
    const rd_stated_value *rate = rd_statements_find(&heading->stated, "shear_rate");
    const char *ending = strrchr(reader->source, '.');
    if (!reader->instrument->has_parameters || !rate)
        return false;
    bool repeats_rate = !heading->line;
    for (size_t row = 0; repeats_rate && row < sample->count; row++)
        repeats_rate = fabs(rd_cell_value(rd_cell(&sample->rows[row], 2)) / rate->value - 1) < 0.01;
    return repeats_rate || (ending && strcasecmp(ending, ".uext") == 0);
}

/* A table of shear may have a column of extension too, as from a capillary's entrance. */
static bool is_tensile(const rd_table_reader *reader, const rd_heading *heading,
                       const rd_row_sample *sample)
{
    bool has_tension = reader->is_extension, has_shear = false;
    for (size_t i = 0; i < sample->width; i++) {
        const rd_label *label = rd_heading_at(heading, i);
        if (!sample->columns[i].first || !label->term)
            continue;
        has_tension |= label->term->traits & RD_TERM_TENSILE;
        has_shear |= strstr(label->key, "shear") || strstr(label->key, "scher") ||
                     strncmp(label->key, "g'", 2) == 0 || strncmp(label->key, "gammadot", 8) == 0;
    }
    return (has_tension && !has_shear) || is_reptate_extension(reader, heading, sample);
}

/* The lower, the better a name fits. */
enum { AMPLITUDE = 1, USUAL = 2, SYMBOL = 100, EMPTY = 1000, UNFIT = INT_MAX };

/* Two columns of one quantity may be rounded differently. */
static const double SAME_VALUE = 1e-2;

rd_matcher rd_matcher_of(rd_table_reader *reader, const rd_heading *heading,
                         const rd_row_sample *sample)
{
    bool has_waveforms = sample->point_column != RD_NO_COLUMN;
    return (rd_matcher){
        reader,
        heading,
        sample,
        rd_allocate(sample->width + 1, sizeof(bool)),
        .has_moduli = has_values_of(sample, heading, "storage_modulus") ||
                      has_values_of(sample, heading, "tensile_storage_modulus") ||
                      has_values_of(sample, heading, "complex_modulus") ||
                      (has_waveforms && reader->instrument->has_waveforms),
        .has_raw_phase = has_values_of(sample, heading, "raw_phase"),
        .has_flow = has_values_of(sample, heading, "shear_rate"),
        .is_tensile = is_tensile(reader, heading, sample),
        .reads_waveforms = has_waveforms && rd_reader_takes_oscillations(reader),
    };
}

void rd_matcher_release(rd_matcher *self)
{
    free(self->taken);
}

rd_label rd_matcher_label(const rd_matcher *self, size_t column)
{
    rd_label label = *rd_heading_at(self->heading, column);
    char *unit = self->sample->columns[column].unit;
    label.unit = unit ? unit : label.unit;
    return label;
}

/* Beside moduli, a stress is an amplitude: no waveform, and no point of a flow curve. */
static bool means_role(const rd_matcher *self, const rd_term *term)
{
    if (!term || !self->has_moduli || self->reads_waveforms)
        return true;
    bool is_idle = self->reader->instrument->has_idle_flow;
    if (term->traits & RD_TERM_FLOW)
        return !is_idle;
    return !term->amplitudes || self->reader->viewer || self->seeks_witnesses ||
           (self->has_flow && !is_idle) ||
           (self->has_raw_phase && rd_reader_role(self->reader, "raw_phase")) ||
           rd_reader_role(self->reader, "loss_factor");
}

static bool is_offered(const rd_matcher *self, const rd_term *term, size_t column)
{
    const rd_sampled_column *sampled = &self->sample->columns[column];
    if (self->taken[column] || (!sampled->first && self->sample->is_whole))
        return false;
    if (self->reader->viewer)
        return true;
    if (self->reads_waveforms && !self->seeks_witnesses)
        return sampled->in_waveform || (term && term->traits & RD_TERM_CONSTANT);
    return !sampled->in_waveform;
}

static int rank_of_name(const rd_matcher *self, const rd_role *role, const rd_term *term,
                        const rd_label *label)
{
    bool has_amplitudes = (self->has_moduli || self->has_raw_phase) && !self->reads_waveforms;
    if (term && has_amplitudes && rd_key_place(label->key, term->amplitudes))
        return AMPLITUDE;
    if (rd_key_place(label->key, role->name) || (term && rd_key_place(label->key, term->names)))
        return USUAL;
    if (!term)
        return UNFIT;
    if (self->is_tensile && !self->reader->viewer && label->term &&
        strncmp(label->term->role, "tensile_", 8) == 0 && strstr(role->name, "_modulus") &&
        strcmp(label->term->role + 8, role->name) == 0)
        return USUAL;
    unsigned place = rd_key_place(label->key, term->loose);
    if (place && self->reader->viewer && label->term != term)
        return UNFIT; /* with all roles on offer, a name needs only its own */
    if (place)
        return USUAL + (int)place;
    place = label->unit ? rd_key_place(label->key, term->symbols) : 0;
    return place ? SYMBOL + (int)place : UNFIT;
}

/* A waveform's name may end in a remark, as in "Shear Strain (for sinusoidal strain)". */
static int rank_of_waveform(const rd_matcher *self, const rd_role *role, const rd_term *term,
                            const rd_label *label)
{
    char name[RD_KEY_SIZE];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(label->name, "("), label->name);
    rd_label bare = *label;
    rd_key_of(name, bare.key);
    int rank = rank_of_name(self, role, term, label);
    return rank != UNFIT ? rank : rank_of_name(self, role, term, &bare);
}

static bool find_unit(const rd_matcher *self, const rd_role *role, size_t column, rd_unit *unit)
{
    rd_column_parser parser = {.role = role, .unit = {1, 0}};
    rd_label label = rd_matcher_label(self, column);
    bool fits = !role->unit || rd_column_parser_set_unit(&parser, NULL, &label,
                                                         self->sample->columns[column].first, NULL);
    free(parser.unit_text);
    *unit = parser.unit;
    return fits;
}

/* A viscosity in cSt is no mistake, but a kinematic one. */
static bool is_another_quantity(const rd_label *label)
{
    const rd_term *term;
    rd_unit unit;
    for (size_t i = 0; label->unit && (term = rd_term_at(i)); i++)
        if (term->unit && rd_term_has(term, label->key, true) &&
            rd_unit_parse(label->unit, term->unit, &unit, NULL))
            return true;
    return false;
}

static bool have_same_values(const rd_matcher *self, const rd_role *role, size_t a, size_t b,
                             double tolerance)
{
    rd_unit unit_a, unit_b;
    find_unit(self, role, a, &unit_a);
    find_unit(self, role, b, &unit_b);
    for (size_t row = 0; row < self->sample->count; row++) {
        const char *cell_a = rd_cell(&self->sample->rows[row], a);
        const char *cell_b = rd_cell(&self->sample->rows[row], b);
        double x = unit_a.scale * rd_cell_value(cell_a) + unit_a.offset;
        double y = unit_b.scale * rd_cell_value(cell_b) + unit_b.offset;
        if (isnan(x) ? strcmp(cell_a, cell_b) != 0 : !(fabs(x - y) <= tolerance * fabs(x)))
            return false;
    }
    return true;
}

static void note_misfit(rd_match *match, const rd_label *label, size_t column, int rank)
{
    if (rank < SYMBOL && !match->misfit_is_usual && !is_another_quantity(label)) {
        match->misfit = column;
        match->misfit_is_usual = rank <= USUAL;
    }
}

/* The rank of each column, in steps of two so that a waveform can go before its amplitude. */
static int *rank_columns(const rd_matcher *self, const rd_role *role, rd_match *match)
{
    const rd_term *term = rd_term_of_role(role->name);
    int *ranks = rd_allocate(self->sample->width + 1, sizeof *ranks);
    bool is_meant = means_role(self, term);
    for (size_t i = 0; i < self->sample->width; i++) {
        const rd_label *label = rd_heading_at(self->heading, i);
        const rd_sampled_column *sampled = &self->sample->columns[i];
        int rank = !is_meant || !is_offered(self, term, i) ? UNFIT
                   : sampled->in_waveform ? rank_of_waveform(self, role, term, label)
                                          : rank_of_name(self, role, term, label);
        rd_unit unit;
        ranks[i] = UNFIT;
        if (rank != UNFIT && find_unit(self, role, i, &unit))
            ranks[i] = 2 * rank + !sampled->in_waveform + (sampled->first ? 0 : EMPTY);
        else if (rank != UNFIT)
            note_misfit(match, label, i, rank);
    }
    return ranks;
}

rd_match rd_match_role(const rd_matcher *self, const rd_role *role, bool loosely)
{
    rd_match match = RD_NO_MATCH;
    int *ranks = rank_columns(self, role, &match), best = UNFIT, next = 2 * SYMBOL;
    int worst = loosely && !self->reader->instrument->is_ours ? UNFIT - 1 : 2 * USUAL + 1;
    for (size_t i = 0; i < self->sample->width; i++)
        if (ranks[i] < best && ranks[i] % EMPTY <= worst && ranks[i] != UNFIT)
            best = ranks[match.column = i];
    for (size_t i = 0; best != UNFIT && i < self->sample->width; i++) {
        if (i == match.column || ranks[i] == UNFIT)
            continue;
        if (ranks[i] == best && match.rival == RD_NO_COLUMN) {
            if (!have_same_values(self, role, match.column, i, 1e-9))
                match.rival = i;
        } else if (ranks[i] < next && !have_same_values(self, role, match.column, i, SAME_VALUE)) {
            next = ranks[match.runner_up = i];
        }
    }
    free(ranks);
    return match;
}

size_t rd_match_uncertainty(const rd_matcher *self, const rd_column_parser *parser,
                            const char *prefix)
{
    size_t length = strlen(prefix);
    const char *own = rd_heading_at(self->heading, parser->column)->key;
    for (size_t i = 0; i < self->sample->width; i++) {
        const char *key = rd_heading_at(self->heading, i)->key;
        if (strncmp(key, prefix, length) == 0 && is_offered(self, NULL, i) &&
            (rd_key_names_role(key + length, parser->role->name) ||
             (*own && strcasecmp(key + length, own) == 0)))
            return i;
    }
    return RD_NO_COLUMN;
}

bool rd_match_choice(const rd_matcher *self, const rd_column_choice *choice, size_t *column,
                     bool *is_ambiguous, rd_error *error)
{
    size_t width = self->sample->width, rival = RD_NO_COLUMN;
    *column = choice->number - 1;
    *is_ambiguous = false;
    if (choice->number)
        return choice->number <= width ||
               rd_fail(error, "there is no column %zu, but only %zu", choice->number, width);
    int best = 1;
    for (size_t i = 0; i < width; i++) {
        int fit = 2 * rd_choice_fit(choice, rd_heading_at(self->heading, i));
        fit += fit && self->sample->columns[i].in_waveform == self->reads_waveforms;
        rival = fit == best && best > 1 ? i : fit > best ? RD_NO_COLUMN : rival;
        *column = fit > best ? i : *column;
        best = fit > best ? fit : best;
    }
    *is_ambiguous = rival != RD_NO_COLUMN;
    if (*is_ambiguous)
        return rd_fail(error, "columns %zu and %zu are both named \"%s\"; give the number instead",
                       *column + 1, rival + 1, choice->name);
    return best > 1 || rd_fail(error, "no column is named \"%s\"", choice->name);
}
