#include <stdint.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "cli/analysis.h"
#include "cli/calibration_file.h"
#include "cli/help.h"
#include "cli/printer.h"
#include "commissioning/commissioning.h"

static const rd_commissioning *const KINDS[] = {&rd_commission_sensor, &rd_commission_inertia,
                                                &rd_commission_compliance};

typedef struct {
    rd_sink sink;
    rd_printer *printer;
    rd_calibration_file file;
    size_t count, doubtful;
} output;

static void emit(rd_sink *sink, const ProtobufCMessage *payload)
{
    output *self = (output *)sink;
    if (payload->descriptor != &rheodaq__v1__calibration__descriptor)
        return;
    const Rheodaq__V1__Calibration *calibration = (const Rheodaq__V1__Calibration *)payload;
    rd_printer_print(self->printer, payload, NULL);
    rd_calibration_file_add(&self->file, calibration);
    self->count++;
    self->doubtful += !calibration->valid;
}

/* What did calibrate is kept, unless that would cost an earlier file. */
static bool keep(output *self, bool complete, rd_error *error)
{
    char *target = self->file.staging.target;
    if (self->count == 0)
        return complete && rd_fail(error, "no run is of a standard: give water, or liquids with "
                                          "their known viscosities");
    if (!complete && access(target, F_OK) == 0) {
        rd_log_note("%s is left as it was", target);
        return false;
    }
    return rd_staging_commit(&self->file.staging, complete, error);
}

/* A viscometer is calibrated by its method, and a rig by what stands in for one. */
static int calibrate(const rd_method *method, const rd_arguments *arguments,
                     const rd_settings *settings, rd_error *error)
{
    output out = {.sink = {emit}};
    if (!rd_calibration_file_begin(&out.file, arguments, error))
        return RD_EXIT_FAILED;
    out.printer = rd_printer_create(arguments, false);
    bool complete = rd_analysis_run_method(method, arguments, settings, &out.sink, NULL, error);
    rd_printer_destroy(out.printer);
    bool kept = keep(&out, complete, error);
    rd_staging_abandon(&out.file.staging);
    if (kept)
        rd_log_info("wrote %s: name it as `calibration`, or under `calibrations`, in a rig file",
                    rd_argument(arguments, "output"));
    if (kept && out.doubtful)
        rd_log_note(method->calibrates
                        ? "a calibration is not valid, and every result from it will be flagged"
                        : "the calibration is not valid: mend what is flagged, and repeat it");
    return !kept || !complete ? RD_EXIT_FAILED : out.doubtful ? RD_EXIT_VERDICT : RD_EXIT_OK;
}

static bool calibrates(const rd_method *method)
{
    return method->calibrates;
}

static bool find_method(const char *name, rd_method *found, rd_error *error)
{
    for (size_t i = 0; i < RD_COUNT(KINDS); i++)
        if (strcmp(KINDS[i]->name, name) == 0) {
            *found = (rd_method){.roles = KINDS[i]->roles, .analyze = KINDS[i]->calibrate};
            return true;
        }
    const rd_method *method = rd_method_find(name, NULL);
    if (!method || !method->calibrates)
        return rd_fail(error,
                       "\"%.40s\" is no method with a calibration: choose %s; or %s, %s or %s",
                       name, rd_method_names(calibrates, " or ").text, KINDS[0]->name,
                       KINDS[1]->name, KINDS[2]->name);
    *found = *method;
    return true;
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    const char *path = rd_argument(arguments, "output");
    rd_method method = {0};
    if (!find_method(arguments->operands[0], &method, error))
        return RD_EXIT_USAGE;
    if (!path) {
        rd_error_set(error, "say where to write the calibration, with --output FILE");
        return RD_EXIT_USAGE;
    }
    const char *rig[] = {rd_argument(arguments, "rig"), NULL};
    if (!rd_output_spares_inputs(path, arguments->operands + 1, error) ||
        !rd_output_spares_inputs(path, rig, error))
        return RD_EXIT_FAILED;
    rd_settings *settings = rd_arguments_settings(arguments, rig[0], error);
    int status = settings ? calibrate(&method, arguments, settings, error) : RD_EXIT_FAILED;
    rd_settings_destroy(settings);
    return status;
}

static void print_kinds(void)
{
    puts("Methods:");
    for (size_t i = 0; i < RD_COUNT(KINDS); i++)
        rd_help_row(stdout, KINDS[i]->name, 14, KINDS[i]->summary);
    for (size_t i = 0; rd_method_at(i); i++)
        if (rd_method_at(i)->calibrates)
            rd_help_row(stdout, rd_method_at(i)->name, 14, rd_method_at(i)->summary);
}

static const rd_option OPTIONS[] = {
    {"output", "FILE", "the calibration file to write"},
    RD_OPTION_FORCE,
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
    .summary = "Calibrate a sensor, a rheometer, a viscometer or a D5481 cell",
    .example = "rheodaq calibrate kinematic water.csv --output viscometers.yaml",
    .options = OPTIONS,
    .print_help = print_kinds,
    .run = run,
};
