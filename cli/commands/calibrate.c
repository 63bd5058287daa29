#include <stdint.h>
#include <strings.h>
#include <time.h>
#include <unistd.h>

#include "base/log.h"
#include "cli/analysis.h"
#include "cli/printer.h"
#include "formats/calibration_file.h"
#include "formats/staging.h"

typedef struct {
    rd_sink sink;
    rd_printer *printer;
    rd_staging staging;
    char date[sizeof "2026-03-14"];
    size_t count, doubtful;
} output;

static void emit(rd_sink *sink, const ProtobufCMessage *payload)
{
    output *self = (output *)sink;
    if (payload->descriptor != &rheodaq__v1__calibration__descriptor)
        return;
    const Rheodaq__V1__Calibration *calibration = (const Rheodaq__V1__Calibration *)payload;
    rd_printer_print(self->printer, payload, NULL);
    rd_calibration_file_add(self->staging.file, calibration, self->date);
    self->count++;
    self->doubtful += !calibration->valid;
}

/* What did calibrate is kept, unless that would cost an earlier file. */
static bool keep(output *self, bool complete, rd_error *error)
{
    char *target = self->staging.target;
    if (self->count == 0)
        return complete && rd_fail(error, "no run is of a standard: give water, or liquids with "
                                          "their known viscosities");
    if (!complete && access(target, F_OK) == 0) {
        rd_log_note("%s is left as it was", target);
        return false;
    }
    return rd_staging_commit(&self->staging, complete, error);
}

static int calibrate(const rd_arguments *arguments, const rd_settings *settings, const char *path,
                     rd_error *error)
{
    output out = {.sink = {emit}};
    if (!rd_staging_begin(&out.staging, path, 0666, error))
        return RD_EXIT_FAILED;
    struct tm today;
    strftime(out.date, sizeof out.date, "%F", localtime_r(&(time_t){time(NULL)}, &today));
    rd_calibration_file_begin(out.staging.file);

    out.printer = rd_printer_create(arguments, false);
    bool complete = rd_analysis_run(arguments, settings, &out.sink, NULL, error);
    rd_printer_destroy(out.printer);
    bool kept = keep(&out, complete, error);
    rd_staging_abandon(&out.staging);
    if (kept)
        rd_log_info("wrote %s: name it as `calibration` in a rig file, or with --set", path);
    if (kept && out.doubtful)
        rd_log_note("a calibration is not valid, and every result from it will be flagged");
    return !kept || !complete ? RD_EXIT_FAILED : out.doubtful ? RD_EXIT_VERDICT : RD_EXIT_OK;
}

static bool check_usage(const char *name, const char *path, rd_error *error)
{
    if (strcasecmp(name, "kinematic") != 0 && strcasecmp(name, "bingham") != 0 &&
        strcasecmp(name, "hths") != 0)
        return rd_fail(error,
                       "\"%.40s\" is no method with a calibration: choose kinematic, "
                       "bingham or hths",
                       name);
    return path || rd_fail(error, "say where to write the calibration, with --output FILE");
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    const char *path = rd_argument(arguments, "output");
    if (!check_usage(arguments->operands[0], path, error))
        return RD_EXIT_USAGE;
    if (!rd_argument(arguments, "force") && access(path, F_OK) == 0) {
        rd_error_set(error, "%s exists: choose another name, or replace it with --force", path);
        return RD_EXIT_FAILED;
    }
    const char *rig[] = {rd_argument(arguments, "rig"), NULL};
    if (!rd_output_spares_inputs(path, arguments->operands + 1, error) ||
        !rd_output_spares_inputs(path, rig, error))
        return RD_EXIT_FAILED;
    rd_settings *settings = rd_arguments_settings(arguments, rig[0], error);
    int status = settings ? calibrate(arguments, settings, path, error) : RD_EXIT_FAILED;
    rd_settings_destroy(settings);
    return status;
}

static const rd_option OPTIONS[] = {
    {"output", "FILE", "the calibration file to write"},
    {"force", NULL, "replace that file if it exists"},
    RD_OPTION_RIG,
    RD_OPTION_COLUMN,
    RD_OPTION_SET,
    RD_OPTION_JSON,
    {0},
};

const rd_command rd_command_calibrate = {
    .name = "calibrate",
    .operands = "METHOD FILE...",
    .min_operands = 2,
    .max_operands = SIZE_MAX,
    .summary = "Calibrate viscometers or D5481 cells on runs of standards, in tables or recordings",
    .example = "rheodaq calibrate kinematic water.csv --output viscometers.yaml",
    .options = OPTIONS,
    .run = run,
};
