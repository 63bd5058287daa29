#include "acq/monitor.h"

#include <math.h>

#include "base/memory.h"
#include "dsp/extremes.h"

enum { MAX_INTERVALS = 1000 };

static const double PREVIEW_SECONDS = 0.1;

struct rd_monitor {
    rd_stream *stream;
    bool publishes_raw;
    uint64_t next_scan;

    uint64_t interval_scans; /* 0 without a preview */
    size_t capacity;         /* intervals in a message */
    rd_extremes *intervals;
    uint64_t first_scan, scans; /* of the open message */
};

rd_monitor *rd_monitor_create(const rd_settings *settings, const rd_layout *layout,
                              rd_stream *stream)
{
    rd_monitor *self = rd_allocate(1, sizeof *self);
    self->stream = stream;
    self->publishes_raw = rd_settings_flag(settings, "publish.raw");
    double rate = rd_settings_number(settings, "publish.preview");
    if (rate > 0) {
        double scans = fmin(fmax(1, round(layout->rate / rate)), 0x1p40);
        double wanted =
            layout->paced ? ceil(PREVIEW_SECONDS * layout->rate / scans) : MAX_INTERVALS;
        self->interval_scans = (uint64_t)scans;
        self->capacity = (size_t)fmin(wanted, MAX_INTERVALS);
        self->intervals = rd_allocate(self->capacity, sizeof *self->intervals);
    }
    return self;
}

void rd_monitor_destroy(rd_monitor *self)
{
    if (self)
        free(self->intervals);
    free(self);
}

static Rheodaq__V1__Trace *build_trace(const rd_monitor *self, rd_builder *builder,
                                       const rd_layout *layout, size_t index)
{
    const rd_channel *channel = &layout->channels[index];
    size_t count = (self->scans + self->interval_scans - 1) / self->interval_scans;
    Rheodaq__V1__Trace *trace = RD_NEW_MESSAGE(builder, trace);
    trace->channel = (char *)channel->name;
    trace->role = (char *)channel->role;
    trace->cell = channel->cell;
    trace->minimum = rd_builder_allocate(builder, trace->n_minimum = count, sizeof(double));
    trace->maximum = rd_builder_allocate(builder, trace->n_maximum = count, sizeof(double));
    for (size_t i = 0; i < count; i++) {
        double a = rd_channel_value(channel, self->intervals[i].lowest[index]);
        double b = rd_channel_value(channel, self->intervals[i].highest[index]);
        trace->minimum[i] = a < b ? a : b;
        trace->maximum[i] = a < b ? b : a;
    }
    return trace;
}

void rd_monitor_flush(rd_monitor *self, const rd_layout *layout)
{
    if (self->scans == 0)
        return;
    rd_builder builder = {0};
    Rheodaq__V1__Trace *traces[RD_MAX_CHANNELS];
    Rheodaq__V1__Preview preview = RHEODAQ__V1__PREVIEW__INIT;
    preview.start = (double)self->first_scan / layout->rate;
    preview.interval = (double)self->interval_scans / layout->rate;
    preview.traces = traces;
    for (; preview.n_traces < layout->channel_count; preview.n_traces++)
        traces[preview.n_traces] = build_trace(self, &builder, layout, preview.n_traces);
    self->stream->publish(self->stream, &preview.base, self->first_scan, 0);
    rd_builder_discard(&builder);
    self->scans = 0;
}

static void add_to_preview(rd_monitor *self, const rd_chunk *chunk, const rd_layout *layout)
{
    for (size_t done = 0; done < chunk->count;) {
        if (self->scans == 0)
            self->first_scan = chunk->first_scan + done;
        rd_extremes *interval = &self->intervals[self->scans / self->interval_scans];
        uint64_t room = self->interval_scans - self->scans % self->interval_scans;
        if (room == self->interval_scans)
            rd_extremes_reset(interval);
        size_t count = chunk->count - done < room ? chunk->count - done : room;
        rd_extremes_add(interval, chunk->scans + done * rd_layout_scan_size(layout), count,
                        layout->channel_count, layout->sample_size);
        done += count;
        if ((self->scans += count) == self->capacity * self->interval_scans)
            rd_monitor_flush(self, layout);
    }
}

void rd_monitor_take(rd_monitor *self, const rd_chunk *chunk, const rd_layout *layout)
{
    bool after_break = chunk->first_scan != self->next_scan;
    self->next_scan = chunk->first_scan + chunk->count;
    if (self->publishes_raw) {
        Rheodaq__V1__Raw raw = RHEODAQ__V1__RAW__INIT;
        raw.scan_count = (uint32_t)chunk->count;
        raw.channel_count = (uint32_t)layout->channel_count;
        raw.sample_size = (uint32_t)layout->sample_size;
        raw.counts = (ProtobufCBinaryData){chunk->count * rd_layout_scan_size(layout),
                                           (uint8_t *)chunk->scans};
        raw.after_break = after_break;
        self->stream->publish(self->stream, &raw.base, chunk->first_scan, chunk->due);
    }
    if (after_break)
        rd_monitor_flush(self, layout);
    if (self->interval_scans)
        add_to_preview(self, chunk, layout);
}
