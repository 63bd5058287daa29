/* Each channel's present value and noise, from a server's raw counts. */
#include <limits.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "acq/description.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/roles.h"
#include "base/units.h"
#include "cli/all_settings.h"
#include "cli/printer.h"
#include "cli/remote.h"
#include "cli/signals.h"
#include "dsp/noise.h"
#include "settings/rig.h"

/* An average is kept as this many means, which tell how well it is known. */
enum { MOST_BINS = 128 };
static const double USUAL_AVERAGE = 0.5, LONGEST_AVERAGE = 3600;

/* Of the volts less the first, so that a large offset costs no digits. */
typedef struct {
    double first, squares, bins[MOST_BINS];
    bool clipped;
} sums;

typedef struct {
    const rd_arguments *arguments;
    double average;
    long count;
    rd_layout layout;
    const char *only; /* the channel of --volts, or NULL */
    size_t bin_count, bin_scans, scans;
    sums channels[RD_MAX_CHANNELS];
} meter;

static bool publishes_counts(const Rheodaq__V1__Description *description)
{
    rd_settings *settings = rd_rig_defaults();
    for (size_t i = 0; i < description->n_settings; i++)
        if (strcmp(description->settings[i]->key, "publish.raw") == 0)
            rd_rig_set(settings, "publish.raw", description->settings[i]->value, NULL);
    bool publishes = rd_settings_flag(settings, "publish.raw");
    rd_settings_destroy(settings);
    return publishes;
}

static bool take_description(meter *self, const Rheodaq__V1__Description *description,
                             rd_error *error)
{
    if (!publishes_counts(description))
        return rd_fail(error,
                       "the server publishes no counts: start it with --set publish.raw=true");
    double rate = self->layout.rate;
    size_t count = self->layout.channel_count;
    if (!rd_description_layout(description, &self->layout, error))
        return false;
    /* The sums are of volts, and so outlast a new gain or tare. */
    if (rate != self->layout.rate || count != self->layout.channel_count)
        self->scans = 0;
    double scans = fmin(fmax(round(self->average * self->layout.rate), 2), 1e12);
    self->bin_scans = (size_t)ceil(scans / MOST_BINS);
    self->bin_count = (size_t)round(scans / (double)self->bin_scans);
    for (size_t i = 0; self->only && i < self->layout.channel_count; i++)
        if (strcmp(self->layout.channels[i].name, self->only) == 0)
            return true;
    return !self->only || rd_fail(error, "the server has no channel \"%.40s\"; its first is %s",
                                  self->only, self->layout.channels[0].name);
}

static bool ask_for_description(meter *self, rd_error *error)
{
    rd_route route;
    if (!rd_remote_route(&route, self->arguments, self->arguments->operands[0], error))
        return false;
    Rheodaq__V1__Request request = RHEODAQ__V1__REQUEST__INIT;
    request.command = "describe";
    rd_link *link = rd_link_create(&route, error);
    Rheodaq__V1__Reply *reply = link ? rd_link_ask(link, &request, RD_ANSWER_MS, error) : NULL;
    rd_arrival first = {0};
    /* A server that has only just started sends it on the stream. */
    bool ok =
        reply && (!reply->n_entries || !rd_arrival_read_entry(&first, reply->entries[0]) ||
                  first.envelope->payload_case != RHEODAQ__V1__ENVELOPE__PAYLOAD_DESCRIPTION ||
                  take_description(self, first.envelope->description, error));
    rd_arrival_clear(&first);
    rheodaq__v1__reply__free_unpacked(reply, NULL);
    rd_link_destroy(link);
    return ok;
}

static double to_three_digits(double number)
{
    char text[32];
    snprintf(text, sizeof text, "%.3g", number);
    return strtod(text, NULL);
}

static void fill_reading(meter *self, size_t index, Rheodaq__V1__Reading *reading,
                         rd_builder *builder)
{
    const rd_channel *channel = &self->layout.channels[index];
    const sums *own = &self->channels[index];
    double scans = (double)self->scans, mean = 0;
    for (size_t i = 0; i < self->bin_count; i++)
        mean += own->bins[i] / (double)self->bin_count;
    double noise = sqrt(fmax(own->squares - scans * mean * mean, 0) / (scans - 1));
    rd_noise of_mean = rd_noise_of_mean(own->bins, self->bin_count, 1);
    rd_estimate volts = {own->first + mean, of_mean.u, of_mean.freedom};
    double slope = fabs(rd_polynomial_slope(&channel->sensor, volts.value));
    const char *unit = rd_channel_role_unit(channel->role);
    reading->channel = (char *)channel->name;
    reading->role = (char *)channel->role;
    reading->unit = (char *)(unit ? unit : "");
    reading->value = rd_builder_estimate(
        builder, (rd_estimate){rd_polynomial_value(&channel->sensor, volts.value), volts.u * slope,
                               volts.freedom});
    reading->noise = to_three_digits(noise * slope);
    reading->voltage = rd_builder_estimate(builder, volts);
    reading->voltage_noise = to_three_digits(noise);
    if (own->clipped)
        rd_builder_flag(builder, "clipped: it is at the end of its range");
    else if (noise == 0 && !channel->digital)
        rd_builder_flag(builder, "no noise at all: it may be stuck, or its range too wide");
    reading->flags = builder->flags;
    reading->n_flags = builder->flag_count;
}

static bool show(meter *self, rd_error *error)
{
    bool json = rd_argument(self->arguments, "json"), clipped = false;
    if (!json && !self->only && self->count > 1 && isatty(STDOUT_FILENO))
        fputs("\033[H\033[J", stdout);
    rd_printer *printer = rd_printer_create(self->arguments, false);
    for (size_t i = 0; i < self->layout.channel_count; i++) {
        rd_builder builder = {0};
        Rheodaq__V1__Reading reading = RHEODAQ__V1__READING__INIT;
        fill_reading(self, i, &reading, &builder);
        if (!self->only)
            rd_printer_print(printer, &reading.base, NULL);
        else if (strcmp(self->only, reading.channel) == 0 &&
                 !(clipped = self->channels[i].clipped || !reading.voltage))
            printf("%.8g\n", reading.voltage->value);
        rd_builder_discard(&builder);
    }
    rd_printer_destroy(printer);
    self->count = fflush(stdout) == 0 ? self->count - 1 : 0;
    return !clipped ||
           rd_fail(error, "%s is clipped: lessen the load, or widen its range", self->only);
}

static void add_scan(meter *self, const void *counts, size_t scan)
{
    for (size_t i = 0; i < self->layout.channel_count; i++) {
        const rd_channel *channel = &self->layout.channels[i];
        uint32_t code = rd_layout_code(&self->layout, counts, scan, i);
        double volts = rd_polynomial_value(&channel->converter, code);
        sums *own = &self->channels[i];
        if (self->scans == 0)
            *own = (sums){.first = volts};
        own->bins[self->scans / self->bin_scans] += (volts - own->first) / (double)self->bin_scans;
        own->squares += (volts - own->first) * (volts - own->first);
        own->clipped |= !channel->digital && (code == 0 || code >= channel->max_code);
    }
    self->scans++;
}

static bool take_counts(meter *self, const Rheodaq__V1__Raw *raw, rd_error *error)
{
    size_t size = rd_layout_scan_size(&self->layout);
    if (size == 0 || raw->counts.len != raw->scan_count * size)
        return true;
    for (size_t scan = 0; scan < raw->scan_count && self->count > 0; scan++) {
        add_scan(self, raw->counts.data, scan);
        if (self->scans < self->bin_count * self->bin_scans)
            continue;
        if (!show(self, error))
            return false;
        self->scans = 0;
    }
    return true;
}

static bool follow(meter *self, rd_error *error)
{
    static const char *const TOPICS[] = {"raw", "description", "status"};
    rd_follower *follower = rd_remote_follower(
        self->arguments, (rd_topics){TOPICS, RD_COUNT(TOPICS)}, (rd_topics){0}, error);
    bool ok = follower && rd_follower_connect(follower, RD_FROM_NOW, error) &&
              ask_for_description(self, error);
    rd_signals_catch();
    for (const rd_arrival *message;
         ok && self->count > 0 && (message = rd_remote_next(follower, self->arguments));) {
        const Rheodaq__V1__Envelope *envelope = message->envelope;
        if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_DESCRIPTION)
            ok = take_description(self, envelope->description, error);
        if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_RAW)
            ok = take_counts(self, envelope->raw, error);
        if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS &&
            strcmp(envelope->status->state, "stopped") == 0)
            rd_log_note("the server is not acquiring: `rheodaq control start` resumes");
    }
    rd_follower_destroy(follower);
    return ok && (!self->only || self->count == 0 || rd_fail(error, "the average was cut short"));
}

static bool read_options(meter *self, rd_error *error)
{
    const char *average = rd_argument(self->arguments, "average");
    bool has_unit = true;
    self->only = rd_argument(self->arguments, "volts");
    self->count = self->only ? 1 : LONG_MAX;
    self->average = USUAL_AVERAGE;
    if (average && !rd_quantity_parse(average, "s", &self->average, &has_unit, error))
        return rd_fail_at(error, "--average");
    if (!has_unit || !(self->average > 0 && self->average <= LONGEST_AVERAGE))
        return rd_fail(error, "--average takes a time of up to an hour, such as \"2 s\"");
    return rd_argument_integer(self->arguments, "count", 1, LONG_MAX, &self->count, error);
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    meter *self = rd_allocate(1, sizeof *self);
    self->arguments = arguments;
    int status = !read_options(self, error) ? RD_EXIT_USAGE
                 : follow(self, error)      ? RD_EXIT_OK
                                            : RD_EXIT_FAILED;
    free(self);
    return status;
}

static const rd_option OPTIONS[] = {
    {"average", "TIME", "average each reading over this time, and not 0.5 s"},
    {"count", "N", "end after N readings"},
    {"volts", "CHANNEL", "print only this channel's mean voltage, once"},
    RD_OPTION_UNTIL_END,
    RD_OPTION_JSON,
    RD_OPTIONS_KEYS,
    RD_OPTION_STREAM,
    {0},
};

const rd_command rd_command_meter = {
    .name = "meter",
    .operands = "[SERVER]",
    .max_operands = 1,
    .summary = "Show each channel's present value and noise",
    .example = "rheodaq meter --average \"2 s\"",
    .options = OPTIONS,
    .run = run,
};
