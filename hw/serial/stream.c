#include "hw/serial/stream.h"

#include <errno.h>
#include <math.h>
#include <string.h>

/* In seconds. A USB adapter holds bytes for up to 16 ms. */
static const double ADAPTER_DELAY = 0.025, LONGEST_HOLD = 10, RESTART_SILENCE = 0.2;
static const double CLOCK_TOLERANCE = 1e-3;

#define RESTARTED                                                                                  \
    "the board has restarted, and lost its counts and its zero: check its cable and its supply, "  \
    "which a motor must not share"

static void plan_clock_check(const rd_timing *timing, rd_layout *layout)
{
    /* Without a clock, only a step in the arrivals shows a missing line: so look closely. */
    double least = timing->source == RD_TIMED_BY_ARRIVALS ? fmin(ADAPTER_DELAY, timing->period / 2)
                                                          : ADAPTER_DELAY;
    layout->arrival_jitter =
        timing->source == RD_TIMED_BY_POLLS ? 0 : fmax(least, 1.5 * timing->lateness + 1e-3);
    layout->clock_tolerance = CLOCK_TOLERANCE;
    layout->clock_advice = timing->source == RD_TIMED_BY_CLOCK
                               ? "check device.time.unit, or raise device.listen"
                               : "print the board's clock and name it in device.time.field, or "
                                 "raise device.listen";
}

bool rd_serial_stream_plan(rd_serial_stream *self, rd_layout *layout, const rd_settings *settings,
                           const rd_hearing *hearing, const rd_timing *timing, rd_error *error)
{
    *self = (rd_serial_stream){.layout = layout,
                               .timing = *timing,
                               .hearing = hearing,
                               .resampler = {layout, timing->period, timing->on_time}};
    layout->rate = 1 / timing->period;
    layout->sample_size = sizeof *self->scan.codes;
    layout->block_scans = 1;
    layout->paced = true;
    plan_clock_check(timing, layout);

    rd_gatherer *gatherer = &self->gatherer;
    rd_gatherer_init(gatherer, &hearing->shape);
    gatherer->wanted = timing->column >= 0 ? UINT64_C(1) << timing->column : 0;
    for (size_t i = 0; i < layout->channel_count; i++) {
        if (!rd_field_coding_plan(&self->codings[i], &layout->channels[i], settings, hearing,
                                  error))
            return false;
        gatherer->wanted |= UINT64_C(1) << self->codings[i].column;
    }
    for (size_t i = 0; i < hearing->shape.count; i++) {
        if (!hearing->shape.columns[i].is_occasional)
            gatherer->awaited |= gatherer->wanted & UINT64_C(1) << i;
        for (size_t k = 0; k < hearing->count && isnan(gatherer->values[i]); k++)
            gatherer->values[i] = hearing->readings[k].values[i];
    }
    gatherer->awaited |= !gatherer->awaited;
    return true;
}

void rd_serial_stream_restart(rd_serial_stream *self, double now)
{
    self->arrival = now;
    self->has_begun = self->is_broken = self->doubts_clock = false;
    self->gatherer.seen = self->scans = 0;
    self->clock = (rd_counter){0};
    rd_resampler_restart(&self->resampler, 0);
}

bool rd_serial_stream_take(rd_serial_stream *self, rd_reading *reading)
{
    if (!rd_resampler_take(&self->resampler, &self->scan))
        return false;
    double arrived = self->arrival - (self->time - self->scan.time), period = self->timing.period;
    double origin = arrived - (double)self->scans * period;
    self->origin = self->scans++ ? fmin(origin, self->origin + CLOCK_TOLERANCE * period) : origin;
    *reading =
        (rd_reading){.scans = self->scan.codes, .count = 1, .arrived = (int64_t)(1e9 * arrived)};
    return true;
}

static rd_read_status fail(const char *cause, rd_reading *reading)
{
    reading->cause = cause;
    errno = EPROTO;
    return RD_READ_FAILED;
}

static rd_read_status lose(rd_serial_stream *self, double scans, rd_reading *reading)
{
    reading->lost = (uint64_t)fmin(scans, 0x1p40);
    reading->cause = self->cause;
    self->scans += reading->lost;
    return RD_READ_OVERRUN;
}

/* A flood of bad lines must not run the scans ahead of time. */
static rd_read_status lose_line(rd_serial_stream *self, double arrival, rd_reading *reading)
{
    double period = self->timing.period;
    if (self->is_broken && self->origin + (double)self->scans * period > arrival + period / 2)
        return RD_READ_OK;
    if (self->scans == 0)
        self->origin = arrival;
    self->is_broken = true;
    rd_resampler_restart(&self->resampler, self->resampler.next + period);
    return lose(self, 1, reading);
}

static void explain(rd_serial_stream *self, rd_gather_status fault, const rd_heard_line *heard)
{
    static const char *const FAULTS[][2] = {
        [RD_GATHER_NO_FIELD] = {"is missing", "make the firmware print it with every reading"},
        [RD_GATHER_NO_NUMBER] = {"is no number", "check that sensor and its wires"},
        [RD_GATHER_OTHER_UNIT] = {"has another unit", "make the firmware keep to one"},
    };
    char quote[RD_QUOTE_SIZE];
    rd_quote(quote, sizeof quote, heard->text, heard->length);
    const rd_shape_field *column = &self->gatherer.shape->columns[self->gatherer.culprit];
    if (self->line.kind == RD_LINE_TOO_LONG)
        snprintf(self->cause, sizeof self->cause,
                 "a line is too long, at over %d bytes or %d fields: check the firmware",
                 RD_MAX_TEXT_LINE, RD_MAX_FIELDS);
    else if (fault == RD_GATHER_MISFIT)
        snprintf(self->cause, sizeof self->cause,
                 "the line \"%s\" %s: check the firmware, the cable and device.baud", quote,
                 self->line.kind == RD_LINE_GARBAGE ? "is garbage"
                                                    : "has a field missing, or one too many");
    else
        snprintf(self->cause, sizeof self->cause, "field %u%s%s%s %s at the line \"%s\": %s",
                 column->position, *column->name ? " (" : "", column->name,
                 *column->name ? ")" : "", FAULTS[fault][0], quote, FAULTS[fault][1]);
}

static bool is_among(const rd_heard_line *lines, size_t count, const char *text)
{
    enum { MOST = 1024 };
    for (size_t i = 0; i < count && i < MOST; i++)
        if (strcmp(lines[i].text, text) == 0)
            return true;
    return false;
}

/* A message that also comes among the readings is no greeting, though it came before the first. */
static bool greets_again(const rd_serial_stream *self, const rd_heard_line *heard)
{
    const rd_hearing *hearing = self->hearing;
    size_t greeting = hearing->greeting,
           rest = hearing->readings[hearing->count - 1].line - greeting;
    return heard->arrival - self->arrival >= RESTART_SILENCE + 2 * self->timing.period &&
           is_among(hearing->lines, greeting, heard->text) &&
           !is_among(hearing->lines + greeting, rest, heard->text);
}

/* NaN if the board's clock has run backwards, or further than the host's can explain. */
static double time_of(rd_serial_stream *self, const rd_heard_line *heard)
{
    const rd_timing *timing = &self->timing;
    if (timing->source == RD_TIMED_BY_POLLS)
        return heard->asked;
    if (timing->source == RD_TIMED_BY_ARRIVALS)
        return self->resampler.next;
    rd_counter clock = self->clock;
    rd_counter_follow_clock(&clock, self->gatherer.values[timing->column]);
    double step = clock.step * timing->tick;
    double room = heard->arrival - self->origin - (double)self->scans * timing->period;
    if (step < 0 || step > 1 + timing->longest + 1.1 * fmax(room, heard->arrival - self->arrival))
        return NAN;
    self->clock = clock;
    return self->has_begun ? self->time + step : 0;
}

/* An occasional field is held until it comes again, but not for ever. */
static rd_gather_status check_held_fields(rd_serial_stream *self, double arrival)
{
    rd_gatherer *gatherer = &self->gatherer;
    for (size_t i = 0; i < self->layout->channel_count; i++) {
        gatherer->culprit = (size_t)self->codings[i].column;
        if (!self->has_begun || gatherer->fresh >> gatherer->culprit & 1)
            self->refreshed[i] = arrival;
        if (isnan(gatherer->values[gatherer->culprit]))
            return RD_GATHER_NO_NUMBER;
        if (arrival - self->refreshed[i] > LONGEST_HOLD)
            return RD_GATHER_NO_FIELD;
    }
    gatherer->fresh = 0;
    return RD_GATHER_READING;
}

static rd_read_status add_reading(rd_serial_stream *self, const rd_heard_line *heard,
                                  rd_reading *reading)
{
    rd_timed_scan point = {.time = time_of(self, heard)};
    if (isnan(point.time)) {
        if (self->doubts_clock)
            return fail("its clock has jumped, so " RESTARTED, reading);
        self->doubts_clock = true;
        snprintf(self->cause, sizeof self->cause, "the board's clock has jumped: check the cable");
        return lose_line(self, heard->arrival, reading);
    }
    for (size_t i = 0; i < self->layout->channel_count; i++) {
        double value = self->gatherer.values[self->codings[i].column];
        if (rd_field_code(&self->codings[i], value, &point.codes[i]))
            continue;
        snprintf(self->cause, sizeof self->cause,
                 "%g has more decimals than the board printed at the start: print a fixed number "
                 "of them, or state channels.%s.range",
                 value, self->layout->channels[i].name);
        return fail(self->cause, reading);
    }
    double step = point.time - self->time;
    bool has_gap = self->timing.source != RD_TIMED_BY_ARRIVALS && step > self->timing.longest;
    double missing = round((point.time - self->resampler.next) / self->timing.period);
    rd_read_status status = RD_READ_OK;
    if (self->has_begun && !self->is_broken && has_gap) {
        snprintf(self->cause, sizeof self->cause,
                 "a line is missing, as %.4g ms passed between two readings: check the cable, and "
                 "that nothing holds up the firmware's loop",
                 1e3 * step);
        status = lose(self, fmax(1, missing), reading);
    } else if (self->has_begun && self->is_broken && missing > 0) {
        status = lose(self, missing, reading);
    }
    if (!self->has_begun || self->is_broken || has_gap)
        rd_resampler_restart(&self->resampler, point.time);
    rd_resampler_add(&self->resampler, &point);
    self->has_begun = true;
    self->is_broken = self->doubts_clock = false;
    self->time = point.time;
    self->arrival = heard->arrival;
    return status;
}

rd_read_status rd_serial_stream_add(rd_serial_stream *self, const rd_heard_line *heard,
                                    rd_reading *reading)
{
    rd_text_line_parse(&self->line, heard->text, heard->length);
    rd_gather_status status = rd_gatherer_add(&self->gatherer, &self->line);
    if (status == RD_GATHER_READING)
        status = check_held_fields(self, heard->arrival);
    if (status == RD_GATHER_READING)
        return add_reading(self, heard, reading);
    if (status == RD_GATHER_LOG && greets_again(self, heard))
        return fail("it greets again, so " RESTARTED, reading);
    if (status < RD_GATHER_READING)
        return RD_READ_OK;
    explain(self, status, heard);
    return lose_line(self, heard->arrival, reading);
}
