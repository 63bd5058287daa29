#include <stdio.h>

#include "base/log.h"
#include "cli/command.h"
#include "cli/signals.h"
#include "web/report.h"

static bool proceed(double done)
{
    rd_log_progress("exporting", done);
    return !rd_signals_caught();
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    rd_export_request request = {.recording = arguments->operands[0],
                                 .output = rd_argument(arguments, "output"),
                                 .run_id = rd_argument(arguments, "run"),
                                 .proceed = proceed,
                                 .write_html = rd_export_html};
    request.prefixes = rd_argument_list(arguments, "topic", &request.prefix_count);
    if (!request.output) {
        rd_error_set(
            error, "name the file with --output FILE, ending in .xlsx, .csv, .jsonl, .h5 or .html");
        return RD_EXIT_USAGE;
    }
    if (!rd_export_check_name(request.output, error))
        return RD_EXIT_USAGE;
    rd_signals_catch();
    bool written = rd_export(&request, error);
    rd_log_passing_clear();
    return written ? RD_EXIT_OK : RD_EXIT_FAILED;
}

static void print_formats(void)
{
    puts("Formats, by the ending of FILE:\n"
         "  .csv    the results, in SI; with --topic raw, the waveform\n"
         "  .xlsx   a workbook for people: a sheet for each step, in the usual units\n"
         "  .jsonl  every message, as `watch --json` prints it\n"
         "  .h5     every message and the waveform, with units and the rig as attributes\n"
         "  .html   a report that opens offline");
}

static const rd_option OPTIONS[] = {
    {"output", "FILE", "the file to write; an older one is replaced only when this is complete"},
    {"topic", "PREFIX", "export only these topics"},
    {"run", "RUN_ID", "export only this run"},
    {0},
};

const rd_command rd_command_export = {
    .name = "export",
    .operands = "RECORDING --output FILE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Write a recording as CSV, a workbook, JSON Lines, HDF5 or a report",
    .example = "rheodaq export run.rheodaq --output results.csv",
    .options = OPTIONS,
    .print_help = print_formats,
    .run = run,
};
