#include "methods/common/rotational/trace.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "dsp/extremes.h"
#include "dsp/wide.h"

enum { LANES = 8, MOST_GROUPS = 64 };

typedef struct {
    size_t column, channel;
    double zero, slope; /* its quantity at code 0, and for each count, if that is linear */
} traced_channel;

struct rd_tracer {
    const rd_layout *layout;
    traced_channel channels[RD_COLUMNS];
    bool linear; /* all of them: then codes are summed, and only their mean is converted */
    size_t most_rows, row;
    uint64_t first_scan, next_scan, end_scan, group, in_group;
    rd_trace *trace;
};

const double *rd_trace_column(const rd_trace *self, size_t column)
{
    size_t place = self->columns[column].place;
    return place ? &self->values[place * self->rows] : NULL;
}

size_t rd_trace_size(const rd_trace *self)
{
    return sizeof *self + (self->column_count + 1) * self->rows * sizeof(double);
}

rd_tracer *rd_tracer_create(const rd_layout *layout, const rd_rotational_setup *setup,
                            size_t most_rows)
{
    rd_tracer *self = rd_allocate(1, sizeof *self);
    rd_trace header = {.rows = most_rows};
    self->linear = true;
    for (size_t column = 0; column < RD_COLUMNS; column++) {
        const char *role = rd_rotational_role(setup, column);
        if (!role || rd_layout_find(layout, role, 1) < 0)
            continue;
        size_t position = rd_layout_find(layout, role, 1);
        const rd_channel *channel = &layout->channels[position];
        self->channels[header.column_count] = (traced_channel){
            column, position, rd_channel_value(channel, 0), rd_channel_slope(channel, 0)};
        self->linear &= rd_channel_is_linear(channel);
        header.columns[column].place = ++header.column_count;
        header.columns[column].time_offset = rd_channel_time_offset(channel);
        header.columns[column].step = fabs(rd_channel_slope(channel, channel->max_code / 2.0));
    }
    self->layout = layout;
    self->most_rows = most_rows;
    self->trace = rd_allocate_aligned(1, rd_trace_size(&header));
    *self->trace = header;
    return self;
}

void rd_tracer_destroy(rd_tracer *self)
{
    if (self)
        free(self->trace);
    free(self);
}

static uint64_t group_for(const rd_tracer *self, uint64_t scans)
{
    return (scans + self->most_rows - 1) / self->most_rows;
}

size_t rd_tracer_rows(const rd_tracer *self, uint64_t scans)
{
    return (scans - 1) / group_for(self, scans) + 1;
}

void rd_tracer_begin(rd_tracer *self, uint64_t first_scan, uint64_t scans)
{
    self->first_scan = self->next_scan = first_scan;
    self->end_scan = first_scan + scans;
    self->group = self->trace->group = group_for(self, scans);
    self->row = self->in_group = 0;
    self->trace->rows = rd_tracer_rows(self, scans);
    for (size_t i = 0; i < self->trace->column_count; i++)
        self->trace->columns[self->channels[i].column].clipped = false;
}

static uint64_t lesser(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

/*
 * For each of `count` groups, the sums of eight neighbouring 16-bit codes. Two codes are added as
 * one number, and the sum of the upper ones then tells the two apart.
 */
static void sum_groups(const uint16_t *codes, size_t step, size_t group, size_t count,
                       uint32_t sums[][2][LANES / 2])
{
    typedef uint32_t pairs __attribute__((vector_size(LANES * sizeof *codes)));
    for (size_t i = 0; i < count; i++) {
        pairs both = {0}, upper = {0}, next;
#pragma GCC unroll 4
        for (size_t scan = 0; scan < group; scan++, codes += step) {
            memcpy(&next, codes, sizeof next);
            both += next;
            upper += next >> 16;
        }
        both -= upper << 16;
        memcpy(sums[i][0], &both, sizeof both);
        memcpy(sums[i][1], &upper, sizeof upper);
    }
}

static double *value_at(rd_tracer *self, size_t column)
{
    return &self->trace->values[(column + 1) * self->trace->rows + self->row];
}

/* Takes whole groups of 16-bit counts, the quick way. Returns how many scans, which may be none. */
RD_WIDE static size_t add_groups(rd_tracer *self, const uint16_t *codes, size_t count)
{
    /* Lanes run on into the next scans, which must be there. */
    if (self->layout->sample_size != 2 || !self->linear || self->in_group > 0 ||
        self->group > UINT16_MAX || count < self->group + LANES)
        return 0;
    size_t groups = lesser((count - LANES) / self->group, MOST_GROUPS), summed = SIZE_MAX;
    uint32_t sums[MOST_GROUPS][2][LANES / 2];
    for (size_t i = 0; i < self->trace->column_count; i++) {
        size_t position = self->channels[i].channel, lane = position % LANES;
        if (summed != position - lane)
            sum_groups(codes + (summed = position - lane), self->layout->channel_count, self->group,
                       groups, sums);
        double *values = value_at(self, i), zero = self->channels[i].zero;
        double slope = self->channels[i].slope / (double)self->group;
        for (size_t row = 0, pair = lane / 2; row < groups; row++)
            values[row] = zero + slope * sums[row][lane % 2][pair];
    }
    double centre = (double)self->next_scan + (double)(self->group - 1) / 2;
    double size = (double)self->group, rate = self->layout->rate;
    for (int row = 0; row < (int)groups; row++)
        self->trace->values[self->row++] = (centre + row * size) / rate;
    self->next_scan += groups * self->group;
    return groups * self->group;
}

/* Takes scans up to the end of a group. */
static size_t add_scans(rd_tracer *self, const void *scans, size_t count)
{
    count = lesser(count, self->group - self->in_group);
    self->in_group += count;
    self->next_scan += count;
    bool closes = self->in_group == self->group || self->next_scan == self->end_scan;
    for (size_t i = 0; i < self->trace->column_count; i++) {
        size_t position = self->channels[i].channel;
        const rd_channel *channel = &self->layout->channels[position];
        bool linear = rd_channel_is_linear(channel);
        double sum = self->in_group > count ? *value_at(self, i) : 0;
        uint64_t codes = 0;
        for (size_t scan = 0; scan < count; scan++) {
            uint32_t code = rd_layout_code(self->layout, scans, scan, position);
            codes += code;
            if (!linear)
                sum += rd_channel_value(channel, code);
        }
        sum += linear ? (double)codes : 0;
        if (closes)
            sum = linear ? self->channels[i].zero + self->channels[i].slope / self->in_group * sum
                         : sum / self->in_group;
        *value_at(self, i) = sum;
    }
    if (closes) {
        self->trace->values[self->row++] =
            (self->next_scan - (self->in_group + 1) / 2.0) / self->layout->rate;
        self->in_group = 0;
    }
    return count;
}

size_t rd_tracer_push_unchecked(rd_tracer *self, const void *scans, size_t count)
{
    count = lesser(count, rd_tracer_remaining(self));
    for (size_t done = 0, taken = 0; done < count; done += taken) {
        const void *rest = (const char *)scans + done * rd_layout_scan_size(self->layout);
        if (!(taken = add_groups(self, rest, count - done)))
            taken = add_scans(self, rest, count - done);
    }
    return count;
}

size_t rd_tracer_push(rd_tracer *self, const void *scans, size_t count)
{
    const rd_layout *layout = self->layout;
    count = rd_tracer_push_unchecked(self, scans, count);
    rd_extremes codes;
    rd_extremes_reset(&codes);
    rd_extremes_add(&codes, scans, count, layout->channel_count, layout->sample_size);
    for (size_t i = 0; i < self->trace->column_count; i++) {
        size_t channel = self->channels[i].channel;
        self->trace->columns[self->channels[i].column].clipped |=
            codes.lowest[channel] == 0 ||
            codes.highest[channel] >= layout->channels[channel].max_code;
    }
    return count;
}

uint64_t rd_tracer_remaining(const rd_tracer *self)
{
    return self->end_scan - self->next_scan;
}

void rd_tracer_abandon(rd_tracer *self)
{
    self->end_scan = self->next_scan;
}

void rd_tracer_post(rd_tracer *self, int kind, rd_outbox *outbox)
{
    self->trace->kind = kind;
    outbox->post(outbox, self->first_scan, self->trace, rd_trace_size(self->trace));
}

uint64_t rd_scans_in(double duration, double rate)
{
    return (uint64_t)round(fmin(fmax(duration * rate, 0), 0x1p62));
}

size_t rd_count_down(uint64_t *left, size_t count)
{
    size_t taken = count < *left ? count : *left;
    *left -= taken;
    return taken;
}
