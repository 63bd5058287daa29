#include "tables/splitter.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "tables/column_parser.h"

enum { MOST_HELD = 2000, MOST_HELD_BYTES = 4 << 20, NAME_SIZE = 128 };
/* In rows. */
enum { LEAST_STEP = 3, LEAST_HOLD = 5, LEAST_SWEEP = 5 };

/* Relative: a rate that changes by less is held. */
static const double SAME_RATE = 0.01;

static const char INDEXES[] =
    "segment|segment no|segment number|segment index|seg|seg no|seg index|step|step no|step number|"
    "step index|step name|interval|interval no|interval number|abschnitt|action|action name|"
    "action index|stage";
static const char COUNTERS[] = "point|point no|point number|point index|points|pt|meas pts|no|nr|"
                               "n|N|i|#|index|punkt|punkt nr|messpunkt|messpkt|row";
/* Times that are no clock. */
static const char DURATIONS[] = "efflux time|flow time|t ext|duration|durchlaufzeit|auslaufzeit";

typedef struct {
    rd_cells cells;
    size_t line;
    bool begins_part;
} held_row;

/* The columns that mark steps; RD_NO_COLUMN for none. */
typedef struct {
    size_t segment; /* as in 2|14: the step's number, and the point's */
    size_t index;   /* it has one value in each step */
    size_t counter; /* it counts each step's points */
    size_t clock;   /* it starts again in each step */
    size_t summary; /* it is filled only in rows that sum up the raw ones */
} marks;

static const marks NO_MARKS = {RD_NO_COLUMN, RD_NO_COLUMN, RD_NO_COLUMN, RD_NO_COLUMN,
                               RD_NO_COLUMN};

/* What the rows so far have shown. */
typedef struct {
    char label[NAME_SIZE]; /* the segment or index */
    size_t part, rows;     /* since the label last changed; and of that part */
    double count, start, times[2];
} position;

struct rd_splitter {
    rd_table_reader *reader;
    const rd_heading *heading;
    rd_row_taker *take;
    void *context;

    held_row *held;
    size_t count, capacity, bytes;
    bool is_surveyed, has_parts;
    marks marks;
    position at;
    char name[2 * NAME_SIZE];
};

static double value_at(const rd_splitter *self, size_t row, size_t column)
{
    return rd_cell_value(rd_cell(&self->held[row].cells, column));
}

static size_t count_filled(const rd_splitter *self, size_t column)
{
    size_t filled = 0;
    for (size_t row = 0; column != RD_NO_COLUMN && row < self->count; row++)
        filled += rd_cell_has_value(rd_cell(&self->held[row].cells, column));
    return filled;
}

static bool has_role(const rd_splitter *self, size_t column, const char *roles)
{
    const rd_term *term = rd_heading_at(self->heading, column)->term;
    rd_key key;
    rd_key_of(term ? term->role : "", key);
    return rd_key_place(key, roles);
}

/* The first column of one of the roles that has values in at least `least` rows. */
static size_t find_role(const rd_splitter *self, const char *roles, size_t least)
{
    for (size_t i = 0; i < self->heading->names.count; i++)
        if (has_role(self, i, roles) && count_filled(self, i) >= least)
            return i;
    return RD_NO_COLUMN;
}

static const char MODULI[] = "storage modulus|loss modulus|complex modulus|tensile storage modulus";

/* A viscometer's runs are numbered and timed too, but belong together. */
static bool is_of_a_rheometer(const rd_splitter *self)
{
    return (find_role(self, "stress|torque|strain|shear rate|compliance|relaxation modulus", 1) !=
                RD_NO_COLUMN ||
            find_role(self, MODULI, 1) != RD_NO_COLUMN) &&
           find_role(self, "pressure|mass|flow rate|piston speed|diameter|efflux time", 1) ==
               RD_NO_COLUMN;
}

static size_t segment_size(const char *cell)
{
    size_t digits = strspn(cell, "0123456789");
    return cell[digits] == '|' ? digits : 0;
}

static bool is_index(const rd_splitter *self, size_t column)
{
    const rd_label *label = rd_heading_at(self->heading, column);
    if ((label->unit && *label->unit && *label->unit != '-') || !rd_key_place(label->key, INDEXES))
        return false;
    size_t runs = 0;
    const char *last = "";
    for (size_t row = 0; row < self->count; row++) {
        const char *cell = rd_cell(&self->held[row].cells, column);
        runs += *cell && strcmp(cell, last) != 0;
        last = *cell ? cell : last;
    }
    return runs && runs * LEAST_STEP <= self->count;
}

static bool is_counter(const rd_splitter *self, size_t column)
{
    const rd_label *label = rd_heading_at(self->heading, column);
    if (*label->key ? !rd_key_place(label->key, COUNTERS) : column > 0)
        return false;
    size_t filled = 0, onward = 0;
    double last = NAN;
    for (size_t row = 0; row < self->count; row++) {
        double value = value_at(self, row, column);
        if (isnan(value))
            continue;
        onward += filled++ == 0 || value == last + 1;
        last = value;
    }
    return filled && 4 * onward >= 3 * filled;
}

/* How often the column's time falls; -1 if it is no clock. */
static long count_falls(const rd_splitter *self, size_t column)
{
    if (!has_role(self, column, "time") ||
        rd_key_place(rd_heading_at(self->heading, column)->key, DURATIONS))
        return -1;
    long rises = 0, falls = 0;
    for (size_t row = 1; row < self->count; row++) {
        double change = value_at(self, row, column) - value_at(self, row - 1, column);
        rises += change > 0;
        falls += change < 0;
    }
    return rises > LEAST_STEP * falls ? falls : -1;
}

static bool is_summary(const rd_splitter *self, const rd_cells *row)
{
    return self->marks.summary != RD_NO_COLUMN &&
           rd_cell_has_value(rd_cell(row, self->marks.summary));
}

/* A single time that is out of line is a fault, and no new step: the next row must follow it. */
static bool may_restart(const position *at, double time)
{
    double reached = fmin(at->times[0], at->times[1]);
    return at->rows >= LEAST_STEP && time < at->start + (reached - at->start) / 2;
}

static bool change_label(const rd_splitter *self, position *at, const rd_cells *row)
{
    const char *segment = rd_cell(row, self->marks.segment);
    const char *cell = *segment ? segment : rd_cell(row, self->marks.index);
    size_t size = *segment ? segment_size(segment) : strnlen(cell, NAME_SIZE - 1);
    if (!size || (strncmp(cell, at->label, size) == 0 && !at->label[size]))
        return false;
    *(char *)mempcpy(at->label, cell, size) = '\0';
    return true;
}

/* Moves past a row whose time is `time`, and says whether it begins a step. `next` may be NULL. */
static bool advance(const rd_splitter *self, position *at, const held_row *row, double time,
                    const rd_cells *next)
{
    bool has_new_label = change_label(self, at, &row->cells);
    if (!has_new_label && is_summary(self, &row->cells))
        return false;
    double count = rd_cell_value(rd_cell(&row->cells, self->marks.counter));
    bool restarts = row->begins_part || (count <= 1 && at->count >= LEAST_STEP) ||
                    (next && may_restart(at, time) &&
                     rd_cell_value(rd_cell(next, self->marks.clock)) < at->times[0]);
    bool begins = has_new_label || restarts || at->part == 0;
    if (begins) {
        at->part = has_new_label ? 1 : at->part + 1;
        at->rows = 0;
        at->count = 0;
        at->start = time;
    }
    at->rows++;
    at->count = isnan(count) ? at->count : count;
    at->times[1] = at->times[0];
    at->times[0] = time;
    return begins;
}

static bool advance_in_held(const rd_splitter *self, position *at, size_t row)
{
    return advance(self, at, &self->held[row], value_at(self, row, self->marks.clock),
                   row + 1 < self->count ? &self->held[row + 1].cells : NULL);
}

/* Counts the steps of the held rows. `is_staircase` says whether each holds the rate. */
static size_t try_marks(const rd_splitter *self, size_t rate, bool *is_staircase)
{
    position at = {0};
    size_t steps = 0;
    double last = NAN;
    *is_staircase = rate != RD_NO_COLUMN;
    for (size_t row = 0; row < self->count; row++) {
        bool begins = advance_in_held(self, &at, row);
        double value = value_at(self, row, rate);
        steps += begins;
        /* The first rows of a step may still be on their way. */
        *is_staircase &= at.rows <= 2 || !(fabs(value - last) > 5 * SAME_RATE * fabs(value));
        last = value;
    }
    return steps;
}

static size_t end_of_hold(const rd_splitter *self, size_t rate, size_t first)
{
    double held = value_at(self, first, rate);
    size_t end = first;
    while (end < self->count && fabs(value_at(self, end, rate) - held) < SAME_RATE * fabs(held))
        end++;
    if (end - first < LEAST_HOLD)
        return first;
    /* The top of a smooth curve is no hold: the rate must leave by a stride. */
    double spread = 0;
    for (size_t row = first; row < end; row++)
        spread = fmax(spread, fabs(value_at(self, row, rate) - held));
    return end == self->count ||
                   fabs(value_at(self, end, rate) - value_at(self, end - 1, rate)) > 2 * spread
               ? end
               : first;
}

/* Up to the next hold. It may turn round, but must keep moving. */
static size_t end_of_sweep(const rd_splitter *self, size_t rate, size_t first)
{
    size_t end = first + 1, strides = 0;
    for (double last = 0; end < self->count && end_of_hold(self, rate, end) == end; end++) {
        double value = value_at(self, end, rate), stride = value - value_at(self, end - 1, rate);
        if (value * (value - stride) < 0 || end - first - 1 - strides > LEAST_SWEEP + strides)
            return first; /* an oscillation, or a drift */
        strides += fabs(stride) > SAME_RATE * fabs(value) && stride * last >= 0;
        last = stride;
    }
    return end - first >= LEAST_SWEEP && 4 * strides >= 3 * (end - first - 1) ? end : first;
}

/* A shear rate that runs into a last hold is a start-up or a creep, and stays whole. */
static bool part_holds_from_sweeps(rd_splitter *self, size_t rate, bool may_end_in_hold)
{
    size_t holds = 0, sweeps = 0, row = 0;
    bool ends_in_hold = false;
    for (size_t end; row < self->count; row = end) {
        end = end_of_hold(self, rate, row);
        ends_in_hold = end > row;
        if (!ends_in_hold && (end = end_of_sweep(self, rate, row)) == row)
            break;
        ++*(ends_in_hold ? &holds : &sweeps);
        self->held[row].begins_part = row > 0;
    }
    bool fits = row == self->count && holds && sweeps && (may_end_in_hold || !ends_in_hold);
    for (row = 0; !fits && row < self->count; row++)
        self->held[row].begins_part = false;
    return fits;
}

static void find_marks(rd_splitter *self)
{
    marks *own = &self->marks;
    size_t lead = rd_cells_lead(&self->held[0].cells);
    bool has_waveforms = 2 * count_filled(self, lead) <= self->count;
    long most_falls = -1;
    for (size_t i = self->heading->names.count; i-- > 0;) {
        if (own->segment == RD_NO_COLUMN && own->index != 0 && is_index(self, i))
            own->index = i;
        else if (is_counter(self, i))
            own->counter = i;
        long falls = has_waveforms ? -1 : count_falls(self, i);
        own->clock = falls >= 0 && falls >= most_falls ? i : own->clock;
        most_falls = falls > most_falls ? falls : most_falls;
    }
    size_t modulus = find_role(self, MODULI, 0), raw = self->count - count_filled(self, modulus);
    if (!has_waveforms && !self->heading->has_qualifiers &&
        (self->reader->instrument->titles_rows || 10 * raw >= 9 * self->count) &&
        find_role(self, "time", 1) != RD_NO_COLUMN)
        own->summary = modulus;
}

static void note_samples(const rd_splitter *self)
{
    size_t column = find_role(self, "sample", self->count), row = 1;
    if (column == RD_NO_COLUMN || self->reader->viewer || rd_reader_role(self->reader, "sample"))
        return;
    const char *first = rd_cell(&self->held[0].cells, column);
    while (row < self->count && strcmp(rd_cell(&self->held[row].cells, column), first) == 0)
        row++;
    if (row < self->count && rd_cell_classify(first) != RD_CONTENT_NUMBER)
        rd_reader_note(self->reader,
                       "column %zu names several samples, which are taken as one; to part them, "
                       "name that column \"step\"",
                       column + 1);
}

static void survey(rd_splitter *self, bool is_whole)
{
    self->is_surveyed = true;
    const rd_cells *first = &self->held[0].cells;
    for (size_t i = first->count; i-- > 0;)
        self->marks.segment = segment_size(first->items[i]) ? i : self->marks.segment;
    if (self->reader->instrument->titles_rows)
        self->marks.index = 0;
    if (!is_of_a_rheometer(self))
        return;
    find_marks(self);
    note_samples(self);
    bool has_moduli = find_role(self, MODULI, self->count) != RD_NO_COLUMN, is_staircase;
    size_t rate = find_role(self, has_moduli ? "angular frequency" : "shear rate|angular velocity",
                            self->count);
    size_t steps = try_marks(self, rate, &is_staircase);
    if (self->marks.segment != RD_NO_COLUMN || self->reader->instrument->titles_rows)
        return;
    if (steps == 1 && is_whole && rate != RD_NO_COLUMN)
        self->has_parts = part_holds_from_sweeps(self, rate, has_moduli);
    else
        self->has_parts = steps > 1;
    /* Steps that each hold one rate are the points of one curve. Only a clock parts them. */
    if (steps > 1 && is_staircase &&
        !(has_moduli && find_role(self, "strain", 1) != RD_NO_COLUMN)) {
        size_t clock = rd_reader_role(self->reader, "viscosity") ? RD_NO_COLUMN : self->marks.clock;
        self->marks = NO_MARKS;
        self->marks.clock = clock;
        self->has_parts = try_marks(self, rate, &is_staircase) > 1;
    }
}

static void name_step(rd_splitter *self)
{
    const position *at = &self->at;
    const char *kind = self->marks.segment != RD_NO_COLUMN ? "segment"
                       : isnan(rd_cell_value(at->label))   ? ""
                                                           : "step";
    int length =
        snprintf(self->name, sizeof self->name, "%s%s%s", kind, *kind ? " " : "", at->label);
    if (at->part > 1 || (self->has_parts && !*at->label))
        snprintf(self->name + length, sizeof self->name - (size_t)length, "%spart %zu",
                 length ? ", " : "", at->part);
}

static bool hand_on(rd_splitter *self, const held_row *row, double time, const rd_cells *next,
                    rd_error *error)
{
    if (advance(self, &self->at, row, time, next))
        name_step(self);
    return self->take(self->context, &row->cells, row->line, self->name,
                      is_summary(self, &row->cells), error);
}

static void drop_held(rd_splitter *self)
{
    while (self->count)
        rd_cells_release(&self->held[--self->count].cells);
}

static bool hand_on_held(rd_splitter *self, const rd_cells *next, rd_error *error)
{
    if (!self->is_surveyed && self->count)
        survey(self, !next);
    bool ok = true;
    for (size_t row = 0; ok && row < self->count; row++)
        ok = hand_on(self, &self->held[row], value_at(self, row, self->marks.clock),
                     row + 1 < self->count ? &self->held[row + 1].cells : next, error);
    drop_held(self);
    return ok;
}

static void hold(rd_splitter *self, const rd_cells *row, size_t line)
{
    for (size_t i = 0; i < row->count; i++)
        self->bytes += strlen(row->items[i]) + sizeof(char *);
    self->held = rd_reserve(self->held, &self->capacity, self->count + 1, sizeof(held_row));
    self->held[self->count++] = (held_row){rd_cells_copy(row), line};
}

bool rd_splitter_add(rd_splitter *self, const rd_cells *row, size_t line, rd_error *error)
{
    bool is_held = !self->is_surveyed && self->count < MOST_HELD && self->bytes < MOST_HELD_BYTES;
    if (!is_held && self->count && !hand_on_held(self, row, error))
        return false;
    double time = is_held ? NAN : rd_cell_value(rd_cell(row, self->marks.clock));
    if (!is_held && !may_restart(&self->at, time))
        return hand_on(self, &(held_row){*row, line}, time, NULL, error);
    hold(self, row, line);
    return true;
}

bool rd_splitter_flush(rd_splitter *self, rd_error *error)
{
    return hand_on_held(self, NULL, error);
}

rd_splitter *rd_splitter_create(rd_table_reader *reader, const rd_heading *heading,
                                rd_row_taker *take, void *context)
{
    rd_splitter *self = rd_allocate(1, sizeof *self);
    *self = (rd_splitter){reader, heading, take, context, .marks = NO_MARKS};
    return self;
}

void rd_splitter_destroy(rd_splitter *self)
{
    if (!self)
        return;
    drop_held(self);
    free(self->held);
    free(self);
}
