#include "tables/match.h"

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
    if (!self->first && rd_cell_has_value(cell))
        self->first = cell;
    rd_number number;
    size_t length = rd_number_scan(cell, &number);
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
    self->point_column = SIZE_MAX;
    if (reader->instrument->has_waveforms || heading->has_qualifiers)
        find_waveforms(self);
}

void rd_row_sample_release(rd_row_sample *self)
{
    for (size_t row = 0; row < self->count; row++)
        rd_cells_release(&self->rows[row]);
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
                      (has_waveforms && reader->instrument->has_waveforms),
        .has_raw_phase = has_values_of(sample, heading, "raw_phase"),
        .has_flow = has_values_of(sample, heading, "shear_rate"),
        .reads_waveforms = has_waveforms && rd_reader_role(reader, "angular_frequency") &&
                           !rd_reader_role(reader, "storage_modulus"),
    };
}

void rd_matcher_release(rd_matcher *self)
{
    free(self->taken);
}

/* Beside moduli, a stress is an amplitude: no waveform, and no point of a flow curve. */
static bool means_role(const rd_matcher *self, const rd_term *term)
{
    if (!term || !self->has_moduli || self->reads_waveforms)
        return true;
    bool is_idle = self->reader->instrument->has_idle_flow;
    if (term->traits & RD_TERM_FLOW)
        return !is_idle;
    return !term->amplitudes || self->reader->viewer || (self->has_flow && !is_idle) ||
           (self->has_raw_phase && rd_reader_role(self->reader, "raw_phase"));
}

static bool is_offered(const rd_matcher *self, const rd_term *term, size_t column)
{
    const rd_sampled_column *sampled = &self->sample->columns[column];
    if (self->taken[column] || (!sampled->first && self->sample->is_whole))
        return false;
    if (self->reader->viewer)
        return true;
    if (self->reads_waveforms)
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
    bool fits = !role->unit ||
                rd_column_parser_set_unit(&parser, NULL, rd_heading_at(self->heading, column),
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
