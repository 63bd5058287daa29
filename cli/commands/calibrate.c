#include <ctype.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/staging.h"
#include "cli/analysis.h"
#include "cli/printer.h"
#include "proto/rheodaq.pb-c.h"

/* Raise it, and the range of the setting calibration_format, when a key changes its meaning. */
enum { FORMAT_VERSION = 1 };

static bool needs_quotes(const char *text)
{
    if (!isalnum((unsigned char)text[text[0] == '-']))
        return true;
    for (const char *c = text; *c; c++)
        if (!isalnum((unsigned char)*c) && !strchr(" .,/%+-_", *c))
            return true;
    return false;
}

static void write_scalar(FILE *file, const char *text)
{
    char *line = rd_copy_text(text);
    rd_make_printable(line);
    const char *quote = needs_quotes(line) ? "'" : "";
    fputs(quote, file);
    for (const char *c = line; *c; c++) {
        if (*c == '\'')
            fputc('\'', file);
        fputc(*c, file);
    }
    fputs(quote, file);
    free(line);
}

/* The covariance holds a constant's u for the program. This repeats it for people. */
static void write_uncertainty(FILE *file, const Rheodaq__V1__Calibration *calibration,
                              const char *name)
{
    for (size_t i = 0; i < calibration->n_constants; i++) {
        const Rheodaq__V1__Constant *constant = calibration->constants[i];
        if (strcmp(constant->name, name) == 0 && constant->uncertainty_case && constant->value != 0)
            fprintf(file, "  # u = %.2g %%", 100 * constant->u / fabs(constant->value));
    }
}

/* Writes what comes once, before the first viscometer. */
static void rd_calibration_file_begin(FILE *file)
{
    fprintf(file,
            "# Written by `rheodaq calibrate`. Name this file as `calibration` in a rig file.\n"
            "calibration_format: %d\n"
            "viscometers:\n",
            FORMAT_VERSION);
}

/* Writes one viscometer or cell. `date` is that of its calibration, such as 2026-03-14. */
static void rd_calibration_file_add(FILE *file, const Rheodaq__V1__Calibration *calibration,
                                    const char *date)
{
    /* Each key is viscometers.<name>.<setting>. */
    const char *name = strchr(calibration->settings[0]->key, '.') + 1;
    char *section = rd_format("%.*s", (int)strcspn(name, "."), name);
    fprintf(file, "\n  # For the method %s, from %u runs. The largest deviation is %.2g %%.\n  ",
            calibration->method, calibration->runs, 100 * calibration->largest_deviation);
    write_scalar(file, section);
    fprintf(file, ":\n    date: %s\n", date);
    for (size_t i = 0; i < calibration->n_settings; i++) {
        const char *setting = strrchr(calibration->settings[i]->key, '.') + 1;
        fprintf(file, "    %s: ", setting);
        write_scalar(file, calibration->settings[i]->value);
        write_uncertainty(file, calibration, setting);
        fputc('\n', file);
    }
    free(section);
}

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

static bool calibrates(const rd_method *method)
{
    return method->calibrates;
}

static bool check_usage(const char *name, const char *path, rd_error *error)
{
    const rd_method *method = rd_method_find(name, NULL);
    if (!method || !method->calibrates)
        return rd_fail(error, "\"%.40s\" is no method with a calibration: choose %s", name,
                       rd_method_names(calibrates, " or ").text);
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
