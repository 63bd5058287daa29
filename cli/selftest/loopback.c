#include "cli/selftest/loopback.h"

#include <complex.h>
#include <errno.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

#include "acq/crash_guard.h"
#include "acq/realtime.h"
#include "base/clock.h"
#include "cli/signals.h"

/* In seconds. */
static const double SETTLING = 0.2, HOLD = 0.4, LISTENING = 3, TIMING = 2, SEGMENT = 0.25;
static const double SHORTEST_CYCLE = 0.02, PATIENCE = 2;
static const double MARGIN = 0.1; /* of the span, left free at each end */
static const double LEAST_GAIN = 0.02;
static const double WAKING = 0.3; /* of a block: a dithered write leaves this for the read */
/* A bus or a busy processor bunches those writes, and so shifts a skew by about this share. */
static const double BUNCHING = 0.15;
enum { LEVELS_PER_CYCLE = 20, LEAST_SCANS = 20, SEGMENTS = 16, TRIPS = 10 };

/* One stream, which is taken scan by scan. */
typedef struct session session;
struct session {
    rd_loopback *found;
    rd_device *device;
    const rd_layout *layout;
    void (*work)(session *self);
    int error_number; /* once it is set, no more is read */

    rd_clock_check clock;
    rd_reading reading;
    size_t taken;  /* of that reading */
    uint64_t scan; /* the number of the one that was taken last, from 1 */

    /* The output is centre + amplitude * sin(2 pi t / cycle). */
    bool is_driven, is_dithered;
    double centre, amplitude, cycle;
    uint64_t written;
};

static bool succeeds(session *self, bool ok)
{
    if (!ok && !self->error_number)
        self->error_number = errno;
    return ok;
}

static bool put(session *self, double time)
{
    double volts = self->centre + self->amplitude * sin(2 * M_PI * time / self->cycle);
    self->written++;
    return succeeds(self, self->device->operations->output_write(self->device, &volts, 1));
}

/*
 * Two inputs read the same level unless it steps between their conversions. So the steps of a
 * dithered output are spread evenly over the time of a scan, by the golden ratio.
 */
static void drive(session *self)
{
    if (self->is_dithered) {
        double share = fmod((double)self->written * (sqrt(5) - 1) / 2, 1);
        double scans = WAKING * (double)self->layout->block_scans + share;
        rd_clock_sleep_until(self->reading.due + llround(1e9 * scans / self->layout->rate));
        put(self, ((double)self->scan + share) / self->layout->rate);
        return;
    }
    for (size_t room = self->device->operations->output_room(self->device); room > 0; room--)
        if (!put(self, (double)self->written / self->layout->output_rate))
            break;
}

static void make_safe(session *self)
{
    self->is_driven = false;
    succeeds(self, self->device->operations->output_safe(self->device));
}

static void start(session *self)
{
    self->device->operations->stop(self->device);
    succeeds(self, self->device->operations->start(self->device));
    rd_clock_check_restart(&self->clock, self->scan);
}

static void read_block(session *self)
{
    if (self->is_driven && (!self->is_dithered || self->reading.count > 0))
        drive(self);
    rd_reading *reading = &self->reading;
    rd_read_status status = self->device->operations->read(self->device, reading);
    self->taken = 0;
    reading->count = status == RD_READ_OK ? reading->count : 0;
    if (status == RD_READ_FAILED || status == RD_READ_END || rd_signals_caught())
        self->error_number = rd_signals_caught() ? EINTR : status == RD_READ_END ? ENODATA : errno;
    rd_clock_finding finding = {RD_CLOCK_NO_NEWS};
    if (reading->count > 0)
        finding =
            rd_clock_check_observe(&self->clock, self->scan + reading->count, reading->arrived);
    self->found->is_clock_wrong |= finding.kind == RD_CLOCK_WRONG;
    if (status == RD_READ_OVERRUN || finding.kind == RD_CLOCK_LOST_SCANS) {
        self->found->losses++;
        reading->count = 0;
        start(self);
    }
}

static bool next_scan(session *self)
{
    int64_t limit = rd_clock_monotonic() + llround(1e9 * (PATIENCE + 2 / self->layout->rate));
    while (self->taken == self->reading.count && !self->error_number) {
        read_block(self);
        if (self->reading.count == 0 && !self->error_number && rd_clock_monotonic() > limit)
            self->error_number = ETIMEDOUT;
    }
    if (self->error_number)
        return false;
    self->taken++;
    self->scan++;
    return true;
}

static uint32_t code_of(const session *self, size_t channel)
{
    return rd_layout_code(self->layout, self->reading.scans, self->taken - 1, channel);
}

static double volts_of(const session *self, size_t channel)
{
    return rd_polynomial_value(&self->layout->channels[channel].converter, code_of(self, channel));
}

static uint64_t scans_in(const session *self, double seconds)
{
    return (uint64_t)fmax(LEAST_SCANS, ceil(seconds * self->layout->rate));
}

static void pass(session *self, double seconds)
{
    for (uint64_t left = scans_in(self, seconds); left > 0 && next_scan(self);)
        left--;
}

static void play(session *self, double centre, double amplitude)
{
    self->is_driven = true;
    self->centre = centre;
    self->amplitude = amplitude;
    pass(self, SETTLING + self->found->layout.output_lead);
}

/* Gives each channel's mean, and notes its noise. */
static void listen_to(session *self, double seconds, double *means)
{
    size_t channels = self->layout->channel_count;
    double squares[RD_MAX_CHANNELS] = {0}, count = (double)scans_in(self, seconds);
    memset(means, 0, channels * sizeof *means);
    for (uint64_t n = 1; (double)n <= count && next_scan(self); n++) {
        for (size_t i = 0; i < channels; i++) {
            const rd_channel *channel = &self->layout->channels[i];
            double volts = volts_of(self, i), change = volts - means[i];
            means[i] += change / (double)n;
            squares[i] += change * (volts - means[i]);
            /* A unipolar input may rightly rest on its lowest code. */
            self->found->inputs[i].is_clipped |=
                !channel->digital &&
                (code_of(self, i) >= channel->max_code || (code_of(self, i) == 0 && volts < 0));
        }
    }
    for (size_t i = 0; i < channels; i++)
        self->found->inputs[i].noise =
            fmax(self->found->inputs[i].noise, sqrt(squares[i] / (count - 1)));
}

static void measure_gains(session *self)
{
    rd_loopback *found = self->found;
    double lows[RD_MAX_CHANNELS], highs[RD_MAX_CHANNELS];
    play(self, found->low, 0);
    listen_to(self, HOLD, lows);
    play(self, found->high, 0);
    listen_to(self, HOLD, highs);
    for (size_t k = 0; k < found->wired_count; k++) {
        size_t i = found->wired[k];
        found->inputs[i].gain = (highs[i] - lows[i]) / (found->high - found->low);
        found->inputs[i].offset = lows[i] - found->inputs[i].gain * found->low;
    }
}

/* The output's voltage, as the first wired channel shows it. */
static double output_seen(const session *self)
{
    size_t channel = self->found->wired[0];
    const rd_loopback_input *input = &self->found->inputs[channel];
    return (volts_of(self, channel) - input->offset) / input->gain;
}

static void play_sine(session *self)
{
    play(self, (self->found->high + self->found->low) / 2,
         (self->found->high - self->found->low) / 2);
}

/* Counts the cycles of a sine. The rate is in samples for each scan. */
static void time_output(session *self)
{
    play_sine(self);
    uint64_t first = 0, last = 0, rises = 0;
    bool is_low = false;
    for (uint64_t left = scans_in(self, fmax(TIMING, 8 * self->cycle));
         left-- && next_scan(self);) {
        double level = (output_seen(self) - self->centre) / self->amplitude;
        if (is_low && level > 0) {
            last = self->scan;
            first = rises++ ? first : last;
        }
        is_low = level < -0.5 || (is_low && level <= 0);
    }
    if (rises < 2)
        return;
    const rd_layout *layout = self->layout;
    double span = (double)(last - first), step = 1 + layout->rate / layout->output_rate;
    double rate = (double)(rises - 1) * self->cycle * layout->output_rate / span;
    self->found->output_rate = (rd_estimate){rate, rate * step / sqrt(6) / span};
}

/* Waits until the output is seen on the side of `threshold` on which `level` lies. */
static bool await(session *self, double level, double threshold)
{
    for (uint64_t left = scans_in(self, PATIENCE + self->layout->output_lead); left > 0; left--)
        if (!next_scan(self) || (output_seen(self) > threshold) == (level > threshold))
            return !self->error_number;
    return false;
}

/* As the engine does it: the scan that passes a limit is read, and the output is made safe. */
static void time_trips(session *self)
{
    rd_loopback *found = self->found;
    double safe = fmin(fmax(found->safe_level, found->low), found->high);
    double far = safe - found->low > found->high - safe ? found->low : found->high;
    double limit = (safe + far) / 2;
    make_safe(self);
    for (size_t i = 0; i < TRIPS && !isinf(found->trip_time); i++) {
        pass(self, SETTLING / 4);
        self->is_driven = true;
        self->centre = far;
        self->amplitude = 0;
        bool is_breached = await(self, far, limit);
        uint64_t last_within = self->scan - 1;
        make_safe(self);
        found->trip_time =
            is_breached && await(self, safe, limit)
                ? fmax(found->trip_time, (double)(self->scan - last_within) / self->layout->rate)
                : INFINITY;
    }
}

static void measure_all_but_skews(session *self)
{
    rd_loopback *found = self->found;
    if (found->wired_count == 0)
        listen_to(self, LISTENING, (double[RD_MAX_CHANNELS]){0});
    else
        measure_gains(self);
    if (found->wired_count > 0 && rd_loopback_follows(found, found->wired[0])) {
        time_output(self);
        time_trips(self);
    }
    while (self->clock.judged == 0 && next_scan(self))
        continue;
    double rate = self->clock.rate, span = self->clock.latest.time - self->clock.base.time;
    found->rate = (rd_estimate){rate, rate * self->clock.jitter / sqrt(6) / span};
    found->output_rate =
        rd_estimate_scaled(found->output_rate, isnan(rate) ? self->layout->rate : rate);
}

static void measure_skews(session *self)
{
    rd_loopback *found = self->found;
    double cycle_scans = ceil(self->cycle * self->layout->rate), skews[RD_MAX_CHANNELS][SEGMENTS];
    self->cycle = cycle_scans / self->layout->rate;
    self->is_dithered = self->layout->output_is_paced && self->layout->paced;
    play_sine(self);
    for (size_t segment = 0; segment < SEGMENTS; segment++) {
        double complex phasors[RD_MAX_CHANNELS] = {0};
        uint64_t scans = (uint64_t)(cycle_scans * ceil(SEGMENT / self->cycle));
        for (uint64_t n = 0; n < scans && next_scan(self); n++) {
            double complex turn = cexp(-2 * M_PI * I * (double)n / cycle_scans);
            for (size_t k = 0; k < found->wired_count; k++)
                phasors[k] += volts_of(self, found->wired[k]) * turn;
        }
        for (size_t k = 0; k < found->wired_count; k++)
            skews[k][segment] = carg(phasors[k] * conj(phasors[0])) / (2 * M_PI) * self->cycle;
    }
    const rd_channel *channels = self->layout->channels;
    for (size_t k = 0; k < found->wired_count; k++) {
        rd_estimate skew = {gsl_stats_mean(skews[k], 1, SEGMENTS),
                            gsl_stats_sd(skews[k], 1, SEGMENTS) / sqrt(SEGMENTS), SEGMENTS - 1};
        double stated = channels[found->wired[k]].skew - channels[found->wired[0]].skew;
        found->inputs[found->wired[k]].skew =
            rd_estimate_widened(skew, self->is_dithered ? BUNCHING * fabs(stated) : 0, 0);
    }
}

static void *work(void *argument)
{
    session *self = argument;
    if (self->layout->paced)
        rd_realtime_enter();
    rd_clock_check_init(&self->clock, self->layout);
    start(self);
    self->work(self);
    if (self->layout->output_rate > 0)
        make_safe(self);
    self->device->operations->stop(self->device);
    return NULL;
}

static bool run(session *self, const rd_settings *settings, rd_error *error)
{
    self->layout = &self->device->layout;
    self->cycle = fmax(SHORTEST_CYCLE,
                       LEVELS_PER_CYCLE / fmin(self->layout->output_rate, self->layout->rate));
    rd_crash_guard_set(self->layout->output_rate > 0 ? self->device : NULL, NULL);
    rd_realtime thread = {0};
    bool started = !self->layout->paced || rd_realtime_start(&thread, settings, work, self, error);
    if (!self->layout->paced)
        work(self);
    else if (started)
        rd_realtime_join(&thread);
    rd_crash_guard_set(NULL, NULL);
    int cause = self->error_number;
    return started && (cause == 0 || rd_fail(error, "the test is unfinished: %s",
                                             cause == EINTR       ? "it was interrupted"
                                             : cause == ETIMEDOUT ? "the input gives no scans"
                                             : cause == EPIPE     ? "an underrun stopped the output"
                                                                  : strerror(cause)));
}

bool rd_loopback_measure(rd_loopback *self, rd_device *device, const rd_settings *settings,
                         rd_error *error)
{
    return run(&(session){self, device, .work = measure_all_but_skews}, settings, error);
}

bool rd_loopback_measure_skews(rd_loopback *self, rd_device *device, const rd_settings *settings,
                               rd_error *error)
{
    return run(&(session){self, device, .work = measure_skews}, settings, error);
}

bool rd_loopback_follows(const rd_loopback *self, size_t channel)
{
    return self->inputs[channel].gain > LEAST_GAIN;
}

static void add_wire(rd_loopback *self, size_t channel, unsigned wire)
{
    size_t place = 0;
    while (place < self->wired_count && self->wires[place] < wire)
        place++;
    if (place < self->wired_count && self->wires[place] == wire)
        return;
    for (size_t k = self->wired_count++; k > place; k--) {
        self->wired[k] = self->wired[k - 1];
        self->wires[k] = self->wires[k - 1];
    }
    self->wired[place] = channel;
    self->wires[place] = wire;
}

bool rd_loopback_plan(rd_loopback *self, const rd_layout *layout, const rd_settings *settings,
                      rd_error *error)
{
    *self = (rd_loopback){.layout = *layout,
                          .safe_level = rd_settings_number(settings, "output.safe_level"),
                          .rate = {NAN},
                          .output_rate = {NAN},
                          .trip_time = NAN};
    double low = layout->output_min, high = layout->output_max;
    for (size_t i = 0; i < layout->channel_count; i++) {
        const rd_channel *channel = &layout->channels[i];
        self->inputs[i] = (rd_loopback_input){NAN, NAN, NAN, .skew = {NAN}};
        double wire = rd_settings_number(settings, "channels.%s.input", channel->name);
        if (layout->output_rate == 0 || isnan(wire) || channel->broken_below > 0)
            continue;
        add_wire(self, i, (unsigned)wire);
        low = fmax(low, rd_polynomial_value(&channel->converter, 0));
        high = fmin(high, rd_polynomial_value(&channel->converter, channel->max_code));
    }
    self->low = low + MARGIN * (high - low);
    self->high = high - MARGIN * (high - low);
    return self->wired_count == 0 || low < high ||
           rd_fail(error, "no voltage lies within the ranges of the output and of all the inputs");
}
