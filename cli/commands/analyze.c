#include <stdint.h>
#include <stdio.h>

#include "base/log.h"
#include "cli/analysis.h"
#include "cli/printer.h"
#include "formats/schema.h"

typedef struct {
    rd_sink sink;
    rd_printer *printer;
    bool verdict_is_fail;
} output;

static void emit(rd_sink *sink, const ProtobufCMessage *payload)
{
    output *self = (output *)sink;
    if (payload->descriptor == &rheodaq__v1__event__descriptor)
        rd_log_note("%s", ((const Rheodaq__V1__Event *)payload)->text);
    else if (rd_payload_is_result(payload))
        rd_printer_print(self->printer, payload, NULL);
    if (payload->descriptor == &rheodaq__v1__verdict__descriptor) {
        const ProtobufCFieldDescriptor *passed =
            protobuf_c_message_descriptor_get_field_by_name(payload->descriptor, "passed");
        self->verdict_is_fail |= rd_field_number(payload, passed, 0) == 0;
    }
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    if (!rd_method_find(arguments->operands[0], error))
        return RD_EXIT_USAGE;
    rd_settings *settings = rd_arguments_settings(arguments, rd_argument(arguments, "rig"), error);
    if (!settings)
        return RD_EXIT_FAILED;
    output results = {{emit}, rd_printer_create(arguments, false), false};
    bool ok = rd_analysis_run(arguments, settings, &results.sink, error);
    rd_printer_destroy(results.printer);
    rd_settings_destroy(settings);
    return !ok ? RD_EXIT_FAILED : results.verdict_is_fail ? RD_EXIT_VERDICT : RD_EXIT_OK;
}

static void print_methods(void)
{
    puts("Methods:");
    const rd_method *method = NULL;
    for (size_t i = 0; (method = rd_method_at(i)); i++)
        printf("  %-14s %s\n", method->name, method->summary);
}

static const rd_option OPTIONS[] = {
    RD_OPTION_RIG, RD_OPTION_COLUMN, RD_OPTION_SET, RD_OPTION_JSON, RD_OPTION_BUDGET, {0},
};

const rd_command rd_command_analyze = {
    .name = "analyze",
    .operands = "METHOD FILE...",
    .min_operands = 2,
    .max_operands = SIZE_MAX,
    .summary = "Run a method on your own files; - is standard input",
    .example = "rheodaq analyze oscillation run.csv --column stress=3:kPa --set frequency=\"1 Hz\"",
    .options = OPTIONS,
    .print_help = print_methods,
    .run = run,
};
