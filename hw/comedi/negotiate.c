/*
 * Agrees a streaming command with the driver. comedi_get_cmd_generic_timed is of no use here: it
 * prefers back-to-back conversions, whose rounding is multiplied by the number of channels.
 */
#include <limits.h>
#include <math.h>

#include "base/log.h"
#include "hw/comedi/subdevice.h"

#define RATE_TOLERANCE 0.05
#define LONGEST_CONVERSION_NS 10000.0 /* time enough for a multiplexer to settle */
#define MAX_WAKE_RATE 12000.0         /* above it, an interrupt for each scan costs too much */
enum { CLAMPED = 3, ROUNDED = 4, BAD_CHANNEL_LIST = 5, MAX_ROUNDS = 8 };

typedef struct {
    unsigned scan, conversion;
} timing;

/* A timed conversion comes first for an input, since its skew is then known. */
static const timing INPUT_TIMINGS[] = {
    {TRIG_TIMER, TRIG_TIMER}, {TRIG_TIMER, TRIG_NOW}, {TRIG_FOLLOW, TRIG_TIMER}};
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
    unsigned wake = rate <= MAX_WAKE_RATE ? CMDF_WAKE_EOS : 0;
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

static double granted_rate(const comedi_cmd *command)
{
    return 1e9 / (command->scan_begin_src == TRIG_TIMER
                      ? command->scan_begin_arg
                      : (double)command->convert_arg * command->chanlist_len);
}

static bool is_near(double granted, double rate)
{
    return fabs(granted / rate - 1) <= RATE_TOLERANCE;
}

/* Keeps the first command that comes near the rate, or else the nearest. Returns the last verdict.
 */
static int try_timings(const rd_subdevice *self, rd_comedi_stream *stream, size_t count,
                       double rate)
{
    comedi_cmd offered;
    if (comedi_get_cmd_src_mask(self->card, self->index, &offered) < 0)
        return -1;
    /* An output must be loaded before it starts. */
    unsigned start = !self->is_output && (offered.start_src & TRIG_NOW) ? TRIG_NOW : TRIG_INT;
    const timing *timings = self->is_output ? OUTPUT_TIMINGS : INPUT_TIMINGS;
    int verdict = -1;
    for (size_t i = 0; i < RD_COUNT(INPUT_TIMINGS) && !is_near(stream->rate, rate); i++) {
        if (!(offered.scan_begin_src & timings[i].scan) ||
            !(offered.convert_src & timings[i].conversion))
            continue;
        comedi_cmd command = propose(self, timings[i], start, count, rate);
        command.chanlist = stream->specs;
        verdict = settle(self->card, &command);
        if (verdict == 0 && (stream->rate == 0 ||
                             fabs(granted_rate(&command) - rate) < fabs(stream->rate - rate))) {
            stream->command = command;
            stream->rate = granted_rate(&command);
        }
    }
    return verdict;
}

bool rd_subdevice_negotiate(const rd_subdevice *self, rd_comedi_stream *stream,
                            size_t channel_count, double rate, rd_error *error)
{
    const char *key = self->is_output ? "output.rate" : "device.rate";
    stream->rate = 0;
    int verdict = try_timings(self, stream, channel_count, rate);
    if (stream->rate == 0 && verdict == BAD_CHANNEL_LIST)
        return rd_fail(error, "the card cannot scan this list of channels: try consecutive inputs "
                              "in rising order, with one range and one reference");
    if (stream->rate == 0)
        return rd_fail(error, "the driver offers no endless stream on the card's own clock: "
                              "use another subdevice or card");
    if (!self->is_output && rd_settings_number(self->settings, "device.conversion_time") * rate *
                                    (double)channel_count >
                                1 + 1e-9)
        return rd_fail(
            error,
            "the conversions do not fit in a scan: make device.conversion_time at most %g us",
            1e6 / (rate * (double)channel_count));
    if (!is_near(stream->rate, rate))
        return rd_fail(error,
                       "the card has no rate of %.7g Hz on %zu channel%s: set %s to the nearest, "
                       "%.7g Hz",
                       rate, channel_count, channel_count == 1 ? "" : "s", key, stream->rate);
    if (fabs(stream->rate / rate - 1) > 1e-6)
        rd_log_note("the card grants %.7g Hz for the %s of %.7g Hz", stream->rate, key, rate);
    if (stream->command.convert_src == TRIG_TIMER)
        stream->conversion = 1e-9 * stream->command.convert_arg;
    return true;
}
