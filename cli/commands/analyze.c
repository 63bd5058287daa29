#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "acq/description.h"
#include "base/log.h"
#include "base/staging.h"
#include "base/version.h"
#include "cli/analysis.h"
#include "cli/help.h"
#include "cli/printer.h"
#include "proto/reflection.h"
#include "recording/export.h"
#include "settings/rig.h"
#include "web/report.h"

typedef struct {
    rd_sink sink;
    rd_printer *printer;
    rd_report *report;       /* NULL without --report */
    const char *export_path; /* NULL without --output */
    rd_export_list exported;
    bool prints_points, prints_spectra, verdict_is_fail;
} output;

static void emit(rd_sink *sink, const ProtobufCMessage *payload)
{
    output *self = (output *)sink;
    if (payload->descriptor == &rheodaq__v1__event__descriptor) {
        rd_log_note("%s", ((const Rheodaq__V1__Event *)payload)->text);
        return;
    }
    if (self->report)
        rd_report_add(self->report, payload);
    if (self->export_path && rd_payload_is_result(payload))
        rd_export_list_add(&self->exported, payload);
    if (payload->descriptor == &rheodaq__v1__curve_point__descriptor && !self->prints_points)
        return;
    if (rd_payload_is_result(payload) ||
        (self->prints_spectra && payload->descriptor == &rheodaq__v1__spectrum__descriptor))
        rd_printer_print(self->printer, payload, NULL);
    if (payload->descriptor == &rheodaq__v1__verdict__descriptor) {
        const ProtobufCFieldDescriptor *passed =
            protobuf_c_message_descriptor_get_field_by_name(payload->descriptor, "passed");
        self->verdict_is_fail |= rd_field_number(payload, passed, 0) == 0;
    }
}

static void add_note(void *report, const char *note)
{
    rd_report_add_note(report, "", note);
}

/* A report also draws the points of fits and the spectra, which changes nothing that is printed. */
static bool open_report(output *self, const rd_arguments *arguments, rd_settings *settings,
                        rd_error *error)
{
    const char *path = rd_argument(arguments, "report");
    if (!path)
        return true;
    rd_report_config config = {arguments->operands[0], settings, arguments->operands + 1};
    self->report = rd_report_open(path, &config, error);
    if (!self->report)
        return false;
    rd_log_copy_notes(add_note, self->report);
    return rd_rig_set(settings, "points", "true", error) &&
           (rd_settings_stated(settings, "spectrum.enabled") ||
            rd_rig_set(settings, "spectrum.enabled", "true", error));
}

/* The file also holds the points of fits, and so the shifted data of a master curve. */
static bool prepare_export(const char *path, const rd_arguments *arguments, rd_settings *settings,
                           rd_error *error)
{
    const rd_method *method = rd_method_find(arguments->operands[0], NULL);
    const char *key = method ? method->reference_file : NULL;
    const char *reference[] = {key ? rd_settings_text(settings, "%s", key) : NULL, NULL};
    return !path || (rd_output_spares_inputs(path, arguments->operands + 1, error) &&
                     rd_output_spares_inputs(path, reference, error) &&
                     (rd_settings_stated(settings, "points") ||
                      rd_rig_set(settings, "points", "true", error)));
}

static bool write_export(const output *self, const rd_arguments *arguments,
                         const rd_settings *settings, rd_error *error)
{
    rd_builder builder = {0};
    Rheodaq__V1__Description rig = RHEODAQ__V1__DESCRIPTION__INIT;
    rig.version = RD_VERSION;
    rig.method = (char *)arguments->operands[0];
    rig.device = (char *)arguments->operands[1];
    for (size_t i = 2; i < arguments->operand_count && strlen(rig.device) < PATH_MAX; i++)
        rig.device = rd_builder_text(&builder, "%s, %s", rig.device, arguments->operands[i]);
    rd_description_add_settings(&builder, settings, &rig);
    bool ok = rd_export(
        &(rd_export_request){.list = &self->exported, .rig = &rig, .output = self->export_path},
        error);
    rd_builder_discard(&builder);
    return ok;
}

static bool check_usage(const rd_arguments *arguments, rd_error *error)
{
    const char *method = arguments->operands[0], *path = rd_argument(arguments, "output");
    const char *ending = path ? strrchr(path, '.') : NULL;
    /* Made from the results alone, it would lack the settings, the notes and the checksums. */
    if (ending && strcasecmp(ending, ".html") == 0)
        return rd_fail(error, "a report is written with --report, and not --output");
    return (strcmp(method, "table") == 0 || rd_method_find(method, error)) &&
           (!path || rd_export_check_name(path, error));
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    if (!check_usage(arguments, error))
        return RD_EXIT_USAGE;
    rd_settings *settings = rd_arguments_settings(arguments, rd_argument(arguments, "rig"), error);
    if (!settings)
        return RD_EXIT_FAILED;
    output results = {.sink = {emit},
                      .printer = rd_printer_create(arguments, false),
                      .export_path = rd_argument(arguments, "output"),
                      .prints_points = rd_settings_flag(settings, "points"),
                      .prints_spectra = rd_settings_stated(settings, "spectrum.enabled")};
    rd_error damage = {""};
    bool ok = prepare_export(results.export_path, arguments, settings, error) &&
              open_report(&results, arguments, settings, error) &&
              rd_analysis_run(arguments, settings, &results.sink, &damage, error);
    if (*damage.message && results.report)
        rd_report_add_note(results.report, "incomplete", damage.message);
    rd_printer_destroy(results.printer);
    ok = ok && (!results.export_path || write_export(&results, arguments, settings, error));
    rd_export_list_release(&results.exported);
    rd_log_copy_notes(NULL, NULL);
    if (ok && results.report)
        ok = rd_report_commit(results.report, error);
    else
        rd_report_abandon(results.report);
    rd_settings_destroy(settings);
    if (*damage.message)
        ok = ok ? rd_fail(error, "%s", damage.message) : rd_fail_at(error, "%s", damage.message);
    return !ok ? RD_EXIT_FAILED : results.verdict_is_fail ? RD_EXIT_VERDICT : RD_EXIT_OK;
}

static void print_methods(void)
{
    puts("Methods:");
    const rd_method *method = NULL;
    for (size_t i = 0; (method = rd_method_at(i)); i++)
        rd_help_row(stdout, method->name, 14, method->summary);
    rd_help_row(stdout, "table", 14, "Show how a file is understood");
}

static const rd_option OPTIONS[] = {
    RD_OPTION_RIG,
    RD_OPTION_COLUMN,
    RD_OPTION_SET,
    RD_OPTION_JSON,
    RD_OPTION_BUDGET,
    {"output", "FILE", "also write the results as .csv, .xlsx, .jsonl or .h5"},
    {"report", "FILE.html", "also write a report, with plots, that opens offline"},
    {0},
};

const rd_command rd_command_analyze = {
    .name = "analyze",
    .operands = "METHOD FILE...",
    .min_operands = 2,
    .max_operands = SIZE_MAX,
    .summary = "Run a method on your own files; - is standard input",
    .example = "rheodaq analyze oscillation run.csv --column stress=3:kPa --set frequency=1Hz",
    .options = OPTIONS,
    .print_help = print_methods,
    .run = run,
};
