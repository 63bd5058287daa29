#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "acq/histogram.h"
#include "base/memory.h"
#include "base/staging.h"
#include "base/units.h"
#include "cli/all_settings.h"
#include "cli/command.h"
#include "cli/latency/trial.h"
#include "cli/printer.h"
#include "hw/backend.h"
#include "settings/rig.h"

enum { USUAL_RATE = 1000, SCANS_PER_PERIOD = 40, LOOP_PERIODS = 100 };

/* Each period is one cycle and one window, so each ends in a whole result with its budgets. */
static const char BUILT_IN[] =
    "method: oscillation\n"
    "cycles: 1\n"
    "device: {kind: simulated}\n"
    "channels:\n"
    "  angle: {input: 0, gain: 0.1 mrad/V}\n"
    "  torque: {input: 1, gain: 50 mN.m/V}\n"
    "geometry: {kind: parallel-plates, radius: 25 mm, gap: 1 mm}\n"
    "uncertainty: {torque_relative: 0.002, angle_relative: 0.0025, radius: 35 um, gap: 8 um}\n";

static bool use_built_in(rd_settings *settings, double rate, rd_error *error)
{
    if (!rd_rig_parse(settings, BUILT_IN, strlen(BUILT_IN), "the built-in rig", error))
        return false;
    rd_settings_put_number(settings, "frequency", 2 * M_PI * rate);
    rd_settings_put_number(settings, "device.rate", SCANS_PER_PERIOD * rate);
    /* A card's read is a copy: the time to simulate a fluid is no part of it. */
    rd_settings_put_number(settings, "simulation.loop", LOOP_PERIODS / rate);
    return true;
}

static bool set_from_option(rd_settings *settings, const char *key, const rd_arguments *arguments,
                            const char *option, rd_error *error)
{
    const char *text = rd_argument(arguments, option);
    return !text || rd_rig_set(settings, key, text, error) || rd_fail_at(error, "--%s", option);
}

/* Takes back all that is stated under a key. */
static void forget(rd_settings *settings, const char *start)
{
    const rd_setting_value *value;
    for (size_t i = 0; (value = rd_settings_at(settings, i)); i++)
        if (value->stated && strncmp(value->key, start, strlen(start)) == 0)
            rd_settings_clear(settings, value->key);
}

/* The rig's own server may be running, and the probe has no key. */
static bool keep_apart(rd_settings *settings, rd_error *error)
{
    forget(settings, "transport.stream");
    forget(settings, "transport.key");
    forget(settings, "transport.watchers.");
    forget(settings, "transport.operators.");
    return rd_rig_set(settings, "transport.control", "tcp://127.0.0.1:*", error) &&
           rd_rig_set(settings, "transport.linger", "0 s", error);
}

static bool keep_still(rd_settings *settings, rd_error *error)
{
    forget(settings, "programme.");
    return rd_rig_set(settings, "drive.kind", "external", error) &&
           rd_rig_set(settings, "autostart", "true", error);
}

/*
 * The operand RIG or else a built-in one, with the command's options. It never drives a motor, and
 * binds no port that a server would. `rate` is in periods a second, or NaN for the usual.
 */
static rd_settings *rd_latency_rig(const rd_arguments *arguments, double rate, double duration,
                                   rd_error *error)
{
    const char *rig = arguments->operands[0], *device = rd_argument(arguments, "device");
    rd_settings *settings = rd_rig_defaults();
    bool ok = rig ? rd_rig_read(settings, rig, error)
                  : use_built_in(settings, isnan(rate) ? USUAL_RATE : rate, error);
    if (!isnan(rate))
        rd_settings_put_number(settings, "device.block", 1 / rate);
    rd_settings_put_number(settings, "duration", duration);
    if (ok && keep_apart(settings, error) &&
        (!device ||
         rd_rig_set(settings, "device.kind", rd_backend_for_path(device)->name, error)) &&
        set_from_option(settings, "device.path", arguments, "device", error) &&
        set_from_option(settings, "realtime.priority", arguments, "priority", error) &&
        set_from_option(settings, "realtime.cpu", arguments, "cpu", error) &&
        rd_arguments_apply(arguments, settings, error) && keep_still(settings, error))
        return settings;
    rd_settings_destroy(settings);
    return NULL;
}

/* One for each microsecond. */
enum { ROWS = 10000 };

enum { TOTAL, LEAST, MEAN, MOST, OVERFLOWS, SUMMARIES };

typedef struct {
    uint64_t rows[ROWS], summaries[SUMMARIES];
} column;

/* A duration counts at the top of its bin, so none is shown as shorter than it was. */
static void fill_column(column *self, const rd_histogram *histogram)
{
    uint64_t *summaries = self->summaries, seen = 0, sum = 0;
    summaries[MOST] = histogram->maximum / 1000;
    for (size_t bin = 0; bin < RD_HISTOGRAM_BINS; bin++) {
        uint64_t count = histogram->bins[bin], top = rd_histogram_bin_top(bin) / 1000;
        uint64_t microseconds = top < summaries[MOST] ? top : summaries[MOST];
        if (seen == 0)
            summaries[LEAST] = microseconds;
        seen += count;
        sum += count * microseconds;
        *(microseconds < ROWS ? &self->rows[microseconds] : &summaries[OVERFLOWS]) += count;
    }
    summaries[TOTAL] = seen - summaries[OVERFLOWS];
    summaries[MEAN] = seen ? sum / seen : 0;
}

static void rd_histogram_file_write(FILE *file, const rd_histogram *const *histograms,
                                    Rheodaq__V1__Stage *const *stages, size_t count)
{
    static const char *const LABELS[SUMMARIES] = {"Total", "Min Latencies", "Avg Latencies",
                                                  "Max Latencies", "Histogram Overflows"};
    column *columns = rd_allocate(count, sizeof *columns);
    for (size_t i = 0; i < count; i++) {
        fill_column(&columns[i], histograms[i]);
        fprintf(file, "# Column %zu: %s\n", i + 2, stages[i]->name);
    }
    fputs("# Histogram\n", file);
    for (size_t row = 0; row < ROWS; row++) {
        fprintf(file, "%06zu", row);
        for (size_t i = 0; i < count; i++)
            fprintf(file, "%c%06" PRIu64, i ? '\t' : ' ', columns[i].rows[row]);
        fputc('\n', file);
    }
    for (size_t line = 0; line < SUMMARIES; line++) {
        fprintf(file, "# %s:", LABELS[line]);
        for (size_t i = 0; i < count; i++)
            fprintf(file, " %0*" PRIu64, line == TOTAL ? 9 : 5, columns[i].summaries[line]);
        fputc('\n', file);
    }
    free(columns);
}

typedef struct {
    const char *option, *unit;
    double least, most;
    bool needs_unit;
    const char *expected;
} quantity_rule;

static const quantity_rule DURATION = {"duration", "s",   0.01,
                                       1e8,        false, "a time from 10 ms, such as \"10 min\""};
static const quantity_rule RATE = {"rate", "Hz", 10, 1e5, false, "a rate from 10 Hz to 100 kHz"};
/* Someone who types 500 does not mean seconds. */
static const quantity_rule LIMIT = {"limit", "s",  1e-9,
                                    1e8,     true, "a time with its unit, such as 500us"};

/* Leaves `value` as it is if the option was not given. */
static bool read_quantity(const rd_arguments *arguments, const quantity_rule *rule, double *value,
                          rd_error *error)
{
    const char *text = rd_argument(arguments, rule->option);
    bool has_unit = false;
    return !text ||
           (rd_quantity_parse(text, rule->unit, value, &has_unit, NULL) &&
            (has_unit || !rule->needs_unit) && *value >= rule->least && *value <= rule->most) ||
           rd_fail(error, "--%s takes %s, not \"%s\"", rule->option, rule->expected, text);
}

static bool is_past_limit(const Rheodaq__V1__Latency *report)
{
    return report->limit > 0 && (report->stages[RD_TRIAL_STAGES - 1]->maximum > report->limit ||
                                 report->lost_results || report->overruns);
}

static bool write_histograms(rd_staging *staging, const rd_trial *trial,
                             const Rheodaq__V1__Latency *report, rd_error *error)
{
    const rd_histogram *histograms[RD_TRIAL_STAGES];
    for (size_t i = 0; i < RD_TRIAL_STAGES; i++)
        histograms[i] = rd_trial_histogram(trial, i);
    rd_histogram_file_write(staging->file, histograms, report->stages, RD_TRIAL_STAGES);
    return rd_staging_commit(staging, true, error);
}

static int conclude(rd_trial *trial, const rd_arguments *arguments, double limit,
                    rd_staging *histograms, rd_error *error)
{
    rd_builder builder = {0};
    Rheodaq__V1__Latency report = RHEODAQ__V1__LATENCY__INIT;
    rd_trial_report(trial, &builder, &report);
    report.flags = builder.flags;
    report.n_flags = builder.flag_count;
    report.limit = limit;
    bool failed = is_past_limit(&report);
    if (limit > 0)
        report.verdict = failed ? "fail" : "pass";

    rd_printer *printer = rd_printer_create(arguments, false);
    rd_printer_print(printer, &report.base, NULL);
    rd_printer_destroy(printer);
    bool written = !histograms->file || write_histograms(histograms, trial, &report, error);
    rd_builder_discard(&builder);
    return !written ? RD_EXIT_FAILED : failed ? RD_EXIT_VERDICT : RD_EXIT_OK;
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    double duration = 10, rate = NAN, limit = 0;
    long load = 0;
    if (!read_quantity(arguments, &DURATION, &duration, error) ||
        !read_quantity(arguments, &RATE, &rate, error) ||
        !read_quantity(arguments, &LIMIT, &limit, error) ||
        !rd_argument_integer(arguments, "load", 0, RD_MAX_LOAD, &load, error))
        return RD_EXIT_USAGE;
    const char *path = rd_argument(arguments, "histogram");
    rd_staging histograms = {0};
    rd_settings *settings = rd_latency_rig(arguments, rate, duration, error);
    int status = RD_EXIT_FAILED;
    if (settings && (!path || rd_staging_begin(&histograms, path, 0666, error))) {
        rd_trial trial;
        if (rd_trial_run(&trial, settings, (size_t)load, error))
            status = conclude(&trial, arguments, limit, &histograms, error);
        rd_trial_close(&trial);
        rd_staging_abandon(&histograms);
    }
    rd_settings_destroy(settings);
    return status;
}

static const rd_option OPTIONS[] = {
    {"duration", "TIME", "how long to measure (10 s)"},
    {"rate", "RATE", "periods a second; without RIG, each gives a result (1 kHz)"},
    {"device", "PATH", "read this card, such as /dev/comedi0, and not the simulator"},
    {"priority", "N", "the real-time thread's SCHED_FIFO priority, or 0 for none (80)"},
    {"cpu", "N", "keep the real-time thread on this processor"},
    {"load", "N", "keep N processes busy in the background"},
    {"limit", "TIME", "exit with status 3 if a result takes longer, or is lost"},
    {"histogram", "FILE", "write each stage's histogram, in cyclictest's format"},
    RD_OPTION_SET,
    RD_OPTION_JSON,
    {0},
};

const rd_command rd_command_latency = {
    .name = "latency",
    .operands = "[RIG]",
    .max_operands = 1,
    .summary = "Measure this machine's latency, from a card to a subscriber",
    .example = "rheodaq latency --duration 10min --load 2 --limit 500us",
    .options = OPTIONS,
    .run = run,
};
