#include <math.h>

#include "cli/latency/histogram_file.h"
#include "cli/latency/rig.h"
#include "cli/latency/trial.h"
#include "cli/printer.h"
#include "formats/staging.h"
#include "formats/units.h"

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
    rd_draft draft = {0};
    Rheodaq__V1__Latency report = RHEODAQ__V1__LATENCY__INIT;
    rd_trial_report(trial, &draft, &report);
    report.flags = draft.flags;
    report.n_flags = draft.flag_count;
    report.limit = limit;
    bool failed = is_past_limit(&report);
    if (limit > 0)
        report.verdict = failed ? "fail" : "pass";

    rd_printer *printer = rd_printer_create(arguments, false);
    rd_printer_print(printer, &report.base, NULL);
    rd_printer_destroy(printer);
    bool written = !histograms->file || write_histograms(histograms, trial, &report, error);
    rd_draft_discard(&draft);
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
