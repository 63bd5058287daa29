/*
 * Agrees a streaming command with the driver. comedi_get_cmd_generic_timed is of no use here: it
 * prefers back-to-back conversions, whose rounding is multiplied by the number of channels.
 */
#include <limits.h>
#include <math.h>

#include "base/log.h"
#include "hw/comedi/subdevice.h"

#define RATE_TOLERANCE 0.05
#define TYPING_TOLERANCE 0.005        /* 667 Hz means a period of 1.5 ms */
#define LONGEST_CONVERSION_NS 10000.0 /* time enough for a multiplexer to settle */
#define GUESSED_CONVERSION_U 0.15     /* relative, of a time in the table of drivers */
enum { CLAMPED = 3, ROUNDED = 4, BAD_CHANNEL_LIST = 5, MAX_ROUNDS = 8 };

typedef struct {
    unsigned scan, conversion;
} timing;

/* Timed conversions come first for an input, since their skew is known. */
static const timing INPUT_TIMINGS[] = {
    {TRIG_TIMER, TRIG_TIMER}, {TRIG_FOLLOW, TRIG_TIMER}, {TRIG_TIMER, TRIG_NOW}};
static const timing OUTPUT_TIMINGS[RD_COUNT(INPUT_TIMINGS)] = {
    {TRIG_TIMER, TRIG_NOW}, {TRIG_TIMER, TRIG_TIMER}, {TRIG_FOLLOW, TRIG_TIMER}};

static unsigned nanoseconds(double exact)
{
    return fmin(round(exact), UINT_MAX);
}

static double conversion_ns(const rd_subdevice *self, timing sources, double share_ns)
{
    if (sources.scan == TRIG_FOLLOW)
        return share_ns;
    if (sources.conversion == TRIG_NOW || self->is_output)
        return 0;
    double stated = 1e9 * rd_settings_number(self->settings, "device.conversion_time");
    /* Whole microseconds, so that the driver's rounding cannot stretch the scan. */
    return isnan(stated) ? fmin(1000 * floor(share_ns / 1000), LONGEST_CONVERSION_NS) : stated;
}

static comedi_cmd propose(const rd_subdevice *self, timing sources, unsigned start, size_t count,
                          double rate)
{
    double period_ns = 1e9 / rate;
    unsigned wake = rate <= RD_MAX_WAKE_RATE ? CMDF_WAKE_EOS : 0;
    return (comedi_cmd){
        .subdev = self->index,
        .flags = self->is_output ? CMDF_WRITE : wake,
        .start_src = start,
        .scan_begin_src = sources.scan,
        .scan_begin_arg = sources.scan == TRIG_TIMER ? nanoseconds(period_ns) : 0,
        .convert_src = sources.conversion,
        .convert_arg = nanoseconds(conversion_ns(self, sources, period_ns / (double)count)),
        .scan_end_src = TRIG_COUNT,
        .scan_end_arg = count,
        .stop_src = TRIG_NONE,
        .chanlist_len = count,
    };
}

/* Each test may rewrite the command; it stands when one leaves it alone. */
static int settle(comedi_t *card, comedi_cmd *command)
{
    int verdict = CLAMPED;
    for (int i = 0; i < MAX_ROUNDS && (verdict == CLAMPED || verdict == ROUNDED); i++)
        verdict = comedi_command_test(card, command);
    return verdict;
}

/* The argument that sets the rate. */
static unsigned *timer_of(comedi_cmd *command)
{
    return command->scan_begin_src == TRIG_TIMER ? &command->scan_begin_arg : &command->convert_arg;
}

static double whole_steps(double period, double step)
{
    return step * floor(period / step + 1e-9);
}

/* Settles the command that was proposed in `stream`, and works out what the card makes of it. */
static int agree(const rd_subdevice *self, rd_comedi_stream *stream)
{
    comedi_cmd *command = &stream->command;
    unsigned *timer = timer_of(command);
    double asked = *timer;
    command->chanlist = stream->list.specs;
    int verdict = settle(self->card, command);
    double period = *timer;
    stream->tolerance = RATE_TOLERANCE;
    if (verdict == 0 && !self->is_output && self->driver->step) {
        double step = self->driver->step(stream->list.count);
        /* A rate that the driver would grant and not keep is refused, and not quietly mended. */
        if (whole_steps(period, step) < period - 1)
            stream->tolerance = TYPING_TOLERANCE;
        *timer = nanoseconds(ceil(step * fmax(1, round(asked / step)) - 1e-6));
        verdict = settle(self->card, command);
        period = whole_steps(*timer, step);
    }
    bool follows = command->scan_begin_src == TRIG_FOLLOW;
    stream->rate = 1e9 / period / (follows ? (double)stream->list.count : 1);
    stream->conversion = 1e-9 * (follows ? period : command->convert_arg);
    stream->u_conversion = 0;
    if (command->convert_src == TRIG_NOW) {
        stream->conversion = self->driver->conversion;
        stream->u_conversion = GUESSED_CONVERSION_U * stream->conversion;
    }
    return verdict;
}

static bool is_near(const rd_comedi_stream *stream, double rate)
{
    return fabs(stream->rate / rate - 1) <= stream->tolerance;
}

/* An unknown skew is put up with only for the sake of the rate that was asked for. */
static bool is_better(const rd_comedi_stream *trial, const rd_comedi_stream *best, double rate)
{
    return is_near(trial, rate) || (trial->command.convert_src != TRIG_NOW &&
                                    fabs(trial->rate - rate) < fabs(best->rate - rate));
}

rd_offer rd_subdevice_offer(const rd_subdevice *self, const rd_scan_list *list, double rate,
                            rd_comedi_stream *stream)
{
    comedi_cmd offered;
    if (!rd_subdevice_streams(self) ||
        comedi_get_cmd_src_mask(self->card, self->index, &offered) < 0)
        return RD_OFFER_NO_STREAM;
    if (!self->is_output && list->count == self->driver->broken_length)
        return RD_OFFER_BAD_LIST;
    /* An output must be loaded before it starts. */
    unsigned start = !self->is_output && (offered.start_src & TRIG_NOW) ? TRIG_NOW : TRIG_INT;
    const timing *timings = self->is_output ? OUTPUT_TIMINGS : INPUT_TIMINGS;
    rd_offer offer = RD_OFFER_NO_STREAM;
    for (size_t i = 0; i < RD_COUNT(INPUT_TIMINGS); i++) {
        if (!(offered.scan_begin_src & timings[i].scan) ||
            !(offered.convert_src & timings[i].conversion))
            continue;
        rd_comedi_stream trial = {propose(self, timings[i], start, list->count, rate), *list,
                                  .converts_in_turn = offered.convert_src & TRIG_TIMER};
        int verdict = agree(self, &trial);
        if (verdict == BAD_CHANNEL_LIST && offer != RD_OFFER_TAKEN)
            offer = RD_OFFER_BAD_LIST;
        if (verdict != 0 || (offer == RD_OFFER_TAKEN && !is_better(&trial, stream, rate)))
            continue;
        *stream = trial;
        stream->command.chanlist = stream->list.specs;
        offer = RD_OFFER_TAKEN;
        if (is_near(stream, rate))
            break;
    }
    return offer;
}

bool rd_subdevice_accept(const rd_subdevice *self, const rd_comedi_stream *stream, double rate,
                         rd_error *error)
{
    const char *key = self->is_output ? "output.rate" : "device.rate";
    size_t count = stream->list.count;
    bool is_stated = rd_settings_stated(self->settings, "%s", key);
    double most = 1 / ((is_stated ? rate : stream->rate) * (double)count);
    if (!self->is_output &&
        rd_settings_number(self->settings, "device.conversion_time") > most * (1 + 1e-9))
        return rd_fail(
            error,
            "the conversions do not fit in a scan: make device.conversion_time at most %g us",
            1e6 * most);
    if (is_stated && !is_near(stream, rate))
        return rd_fail(error,
                       "the card has no rate of %.7g Hz on %zu channel%s: set %s to the nearest, "
                       "%.7g Hz",
                       rate, count, count == 1 ? "" : "s", key, stream->rate);
    if (fabs(stream->rate / rate - 1) > 1e-6)
        rd_log_note("the card grants %.7g Hz for the %s of %.7g Hz", stream->rate, key, rate);
    if (count > 1 && stream->converts_in_turn && stream->command.convert_src == TRIG_NOW)
        rd_log_note("at this rate the driver does not say how far apart it converts the inputs: "
                    "lower device.rate, or measure that with `rheodaq selftest`");
    return true;
}
