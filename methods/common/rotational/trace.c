#include "methods/common/rotational/trace.h"

#include <math.h>

#include "base/memory.h"

typedef struct {
    size_t column, channel;
    bool linear; /* then codes are summed, and only their mean is converted */
    double sum;
} traced_channel;

struct rd_tracer {
    const rd_layout *layout;
    traced_channel channels[RD_COLUMNS];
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
    for (size_t column = 0; column < RD_COLUMNS; column++) {
        const char *role = rd_rotational_role(setup, column);
        if (!role || rd_layout_find(layout, role, 1) < 0)
            continue;
        size_t position = rd_layout_find(layout, role, 1);
        const rd_channel *channel = &layout->channels[position];
        self->channels[header.column_count] =
            (traced_channel){column, position, rd_channel_is_linear(channel), 0};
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
    for (size_t i = 0; i < self->trace->column_count; i++) {
        self->channels[i].sum = 0;
        self->trace->columns[self->channels[i].column].clipped = false;
    }
}

/* Inlined, so that each size of sample has a loop of its own. */
__attribute__((always_inline)) static inline uint64_t add_codes(const void *samples, bool is_narrow,
                                                                size_t index, size_t step,
                                                                size_t count, uint32_t max_code,
                                                                bool *clipped)
{
    uint64_t sum = 0;
#pragma GCC unroll 4
    for (; count > 0; count--, index += step) {
        uint32_t code =
            is_narrow ? ((const uint16_t *)samples)[index] : ((const uint32_t *)samples)[index];
        sum += code;
        if (__builtin_expect(code - 1 >= max_code - 1, false)) /* a code of 0 wraps to the top */
            *clipped = true;
    }
    return sum;
}

static void add_scans(rd_tracer *self, traced_channel *traced, const void *scans, size_t first,
                      size_t end)
{
    const rd_channel *channel = &self->layout->channels[traced->channel];
    size_t step = self->layout->channel_count, index = first * step + traced->channel;
    bool *clipped = &self->trace->columns[traced->column].clipped;
    uint64_t codes =
        self->layout->sample_size == 2
            ? add_codes(scans, true, index, step, end - first, channel->max_code, clipped)
            : add_codes(scans, false, index, step, end - first, channel->max_code, clipped);
    if (traced->linear)
        traced->sum += (double)codes;
    else
        for (size_t scan = first; scan < end; scan++)
            traced->sum += rd_channel_value(
                channel, rd_layout_code(self->layout, scans, scan, traced->channel));
}

static void close_group(rd_tracer *self)
{
    double *row = &self->trace->values[self->row++];
    row[0] = (self->next_scan - (self->in_group + 1) / 2.0) / self->layout->rate;
    for (size_t i = 0; i < self->trace->column_count; i++) {
        traced_channel *traced = &self->channels[i];
        double mean = traced->sum / self->in_group;
        row[(i + 1) * self->trace->rows] =
            traced->linear ? rd_channel_value(&self->layout->channels[traced->channel], mean)
                           : mean;
        traced->sum = 0;
    }
    self->in_group = 0;
}

size_t rd_tracer_push(rd_tracer *self, const void *scans, size_t count)
{
    size_t wanted = count < rd_tracer_remaining(self) ? count : rd_tracer_remaining(self);
    for (size_t taken = 0; taken < wanted;) {
        uint64_t room = self->group - self->in_group;
        size_t part = wanted - taken < room ? wanted - taken : room;
        for (size_t i = 0; i < self->trace->column_count; i++)
            add_scans(self, &self->channels[i], scans, taken, taken + part);
        taken += part;
        self->in_group += part;
        self->next_scan += part;
        if (self->in_group == self->group || self->next_scan == self->end_scan)
            close_group(self);
    }
    return wanted;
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
