#include "cli/selftest/verdict.h"

#include <math.h>
#include <sys/utsname.h>

#include "base/version.h"

/* An 8-bit output's rounding and resistors of 1 % must pass. */
static const double GAIN_TOLERANCE = 0.03;
static const double NOISE_TOLERANCE = 0.005; /* of the range */
static const double OUTPUT_RATE_TOLERANCE = 0.002, SLOWEST_TRIP = 0.1;
enum { MAX_CHECKS = 5 + 3 * RD_MAX_CHANNELS };

typedef struct {
    const rd_loopback *found;
    rd_builder *builder;
    Rheodaq__V1__Selftest *report;
    size_t failures;
} judge;

#define TEXT(...) rd_builder_text(self->builder, __VA_ARGS__)

/* One with advice has failed. */
static void add(judge *self, const char *name, const char *finding, const char *advice)
{
    Rheodaq__V1__Check *check = RD_NEW_MESSAGE(self->builder, check);
    check->name = (char *)name;
    check->finding = (char *)finding;
    check->advice = (char *)(advice ? advice : "");
    self->report->checks[self->report->n_checks++] = check;
    self->failures += advice != NULL;
}

static void check_clock(judge *self)
{
    const rd_loopback *found = self->found;
    double error = found->rate.value / found->layout.rate - 1;
    const char *side = error > 0 ? "fast" : "slow", *advice = found->layout.clock_advice;
    if (isnan(error))
        add(self, "clock", "not measured: the device does not keep to one", NULL);
    else if (found->is_clock_wrong)
        add(self, "clock", TEXT("runs %.2g %% %s", 100 * fabs(error), side),
            advice ? advice : "try another device.rate, and report this");
    else
        add(self, "clock", TEXT("keeps its rate, to %.0f ppm", ceil(1e6 * fabs(error))), NULL);
    if (found->losses)
        add(self, "scans",
            TEXT("some were lost, %zu time%s", found->losses, found->losses > 1 ? "s" : ""),
            "lower device.rate, and see what `rheodaq latency` advises");
}

static void check_noise(judge *self)
{
    const rd_loopback *found = self->found;
    size_t failures = self->failures;
    double worst = 0;
    for (size_t i = 0; i < found->layout.channel_count; i++) {
        const rd_channel *channel = &found->layout.channels[i];
        double span = rd_polynomial_value(&channel->converter, channel->max_code) -
                      rd_polynomial_value(&channel->converter, 0);
        double share = channel->digital ? 0 : found->inputs[i].noise / fabs(span);
        worst = fmax(worst, share);
        if (found->inputs[i].is_clipped || share > NOISE_TOLERANCE)
            add(self, "noise",
                found->inputs[i].is_clipped
                    ? TEXT("%s is clipped", channel->name)
                    : TEXT("%s varies by %.2g %% of its range", channel->name, 100 * share),
                "look for a loose wire or a ground loop, and check its reference");
    }
    if (self->failures == failures)
        add(self, "noise", TEXT("at most %.2g %% of a range", 100 * worst), NULL);
}

/* These take a place among the wired channels. */

static const rd_loopback_input *input_at(const rd_loopback *found, size_t place)
{
    return &found->inputs[found->wired[place]];
}

static const char *name_at(const judge *self, size_t place)
{
    const rd_loopback *found = self->found;
    return TEXT("%s (input %u)", found->layout.channels[found->wired[place]].name,
                found->wires[place]);
}

static double stated_skew(const rd_loopback *found, size_t place)
{
    const rd_channel *channels = found->layout.channels;
    return channels[found->wired[place]].skew - channels[found->wired[0]].skew;
}

static double chain_gain(const rd_loopback *found, size_t place)
{
    return 1 - (double)place / (double)found->wired_count;
}

/* On one wire, only the order of their conversions tells two inputs apart. */
static bool has_swapped_skews(const rd_loopback *found, size_t a, size_t b)
{
    rd_estimate first = input_at(found, a)->skew, second = input_at(found, b)->skew;
    double stated = stated_skew(found, b) - stated_skew(found, a);
    return fabs(second.value - first.value + stated) < 0.4 * fabs(stated) &&
           3 * hypot(first.u, second.u) < fabs(stated);
}

/* The place whose signal this one reads. */
static size_t source_of(const rd_loopback *found, size_t place, bool is_chain)
{
    for (size_t other = 0; other < found->wired_count; other++)
        if (is_chain ? fabs(input_at(found, place)->gain - chain_gain(found, other)) <
                           fmin(GAIN_TOLERANCE, 0.5 / (double)found->wired_count)
                     : has_swapped_skews(found, place, other))
            return other;
    return place;
}

static void check_wires(judge *self)
{
    const rd_loopback *found = self->found;
    size_t failures = self->failures;
    bool is_chain = false;
    for (size_t k = 0; k < found->wired_count; k++)
        is_chain |= found->wired_count > 1 && rd_loopback_follows(found, found->wired[k]) &&
                    input_at(found, k)->gain < 0.75;
    for (size_t k = 0; k < found->wired_count; k++) {
        double gain = input_at(found, k)->gain, expected = is_chain ? chain_gain(found, k) : 1;
        size_t source = source_of(found, k, is_chain);
        if (fabs(gain) > 0.5 && gain < 0)
            add(self, "wires", TEXT("%s is upside down", name_at(self, k)), "swap its two leads");
        else if (!rd_loopback_follows(found, found->wired[k]))
            add(self, "wires", TEXT("%s does not follow the output", name_at(self, k)),
                "check its wire, its `input` and output.channel");
        else if (source != k)
            add(self, "wires",
                TEXT("crossed: %s reads the wire of input %u", name_at(self, k),
                     found->wires[source]),
                "check the terminals; if they are right, report this");
        else if (fabs(gain - expected) > GAIN_TOLERANCE)
            add(self, "gain",
                TEXT("%s has %.3g, and should have %.3g", name_at(self, k), gain, expected),
                "check the ranges against the card's jumpers, and its calibration");
    }
    if (self->failures > failures)
        return;
    add(self, "wires",
        is_chain || found->wired_count == 1
            ? "each channel reads its own input"
            : "all follow the output; only a chain of resistors tells them apart",
        NULL);
    add(self, "gain", TEXT("right to %g %%", 100 * GAIN_TOLERANCE), NULL);
}

/* Inputs that are converted in turn but read alike have only ever seen the same step. */
static bool is_skew_seen(const rd_loopback *found)
{
    for (size_t k = 1; k < found->wired_count; k++)
        if (!(fabs(input_at(found, k)->skew.value) >= 0.25 * fabs(stated_skew(found, k))))
            return false;
    return found->wired_count > 1;
}

static void check_skew(judge *self)
{
    const rd_loopback *found = self->found;
    double worst = 0;
    for (size_t k = 0; k < found->wired_count; k++) {
        rd_estimate skew = input_at(found, k)->skew;
        rd_estimate delay = {stated_skew(found, k) - skew.value, skew.u, skew.freedom};
        worst = fmax(worst, fabs(delay.value));
        if (is_skew_seen(found)) {
            self->report->inputs[found->wired[k]]->skew = rd_builder_estimate(self->builder, skew);
            self->report->inputs[found->wired[k]]->delay =
                rd_builder_estimate(self->builder, delay);
        }
    }
    if (!isnan(input_at(found, 0)->skew.value))
        add(self, "skew",
            is_skew_seen(found) ? TEXT("up to %.2g us from what the driver says", 1e6 * worst)
                                : "not measured: no step of the output fell within a scan",
            NULL);
}

static void check_output(judge *self)
{
    const rd_loopback *found = self->found;
    const rd_layout *layout = &found->layout;
    double ratio = found->output_rate.value / layout->output_rate;
    double allowed = OUTPUT_RATE_TOLERANCE + 3 * found->output_rate.u / layout->output_rate;
    const char *mode = layout->output_is_paced ? "paced" : "streamed";
    if (fabs(ratio - 1) <= allowed)
        add(self, "output", TEXT("%s, and keeps its rate", mode), NULL);
    else if (fabs(ratio - found->rate.value / layout->rate) <= allowed)
        add(self, "output", TEXT("%s, on the same clock as the input", mode), NULL);
    else
        add(self, "output",
            isnan(ratio) ? TEXT("%s, and gives no sine", mode)
                         : TEXT("%s, at %.4g times its rate", mode, ratio),
            layout->output_is_paced ? "report this" : "set output.mode to paced");

    double slowest = fmax(SLOWEST_TRIP, 5 / layout->rate);
    add(self, "trip",
        isinf(found->trip_time) ? "the output does not come back to its safe level"
                                : TEXT("safe within %.2g ms of a breach", 1e3 * found->trip_time),
        found->trip_time > slowest ? "do not rely on `limits`; see what `rheodaq latency` advises"
                                   : NULL);
}

static void describe(judge *self)
{
    const rd_loopback *found = self->found;
    rd_builder *builder = self->builder;
    Rheodaq__V1__Selftest *report = self->report;
    struct utsname system;
    uname(&system);
    report->device = (char *)found->layout.name;
    report->version = RD_VERSION;
    report->system = TEXT("%s %s", system.release, system.machine);
    report->rate = found->layout.rate;
    report->measured_rate = rd_builder_estimate(builder, found->rate);
    report->output_rate = found->layout.output_rate;
    report->measured_output_rate = rd_builder_estimate(builder, found->output_rate);
    report->trip_time = rd_builder_quantity(builder, found->trip_time, NAN);
    report->checks = rd_builder_allocate(builder, MAX_CHECKS, sizeof(void *));
    report->n_inputs = found->layout.channel_count;
    report->inputs = rd_builder_allocate(builder, report->n_inputs, sizeof(void *));
    for (size_t i = 0; i < report->n_inputs; i++) {
        Rheodaq__V1__SelftestInput *input = report->inputs[i] =
            RD_NEW_MESSAGE(builder, selftest_input);
        input->channel = (char *)found->layout.channels[i].name;
        input->noise = rd_builder_quantity(builder, found->inputs[i].noise, NAN);
        input->gain = rd_builder_quantity(builder, found->inputs[i].gain, NAN);
        input->offset = rd_builder_quantity(builder, found->inputs[i].offset, NAN);
    }
}

bool rd_selftest_judge(const rd_loopback *found, rd_builder *builder, Rheodaq__V1__Selftest *report)
{
    judge self = {found, builder, report};
    describe(&self);
    check_clock(&self);
    check_noise(&self);
    if (found->wired_count > 0)
        check_wires(&self);
    if (!isnan(found->trip_time)) {
        check_skew(&self);
        check_output(&self);
    }
    report->verdict = self.failures ? "fail" : "pass";
    return self.failures == 0;
}
