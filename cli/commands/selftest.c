#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "acq/programme.h"
#include "base/log.h"
#include "base/staging.h"
#include "cli/printer.h"
#include "cli/selftest/verdict.h"
#include "cli/service.h"
#include "cli/signals.h"
#include "cli/terminal.h"
#include "hw/backend.h"
#include "settings/rig.h"

static bool confirm(const rd_loopback *plan, rd_error *error)
{
    rd_terminal_wrap(stderr, 0,
                     "This test swings the output, and keeps no limit. UNPLUG THE MOTOR, and wire "
                     "the output to these inputs, in place of their sensors:");
    for (size_t k = 0; k < plan->wired_count; k++)
        fprintf(stderr, "    input %u (%s)\n", plan->wires[k],
                plan->layout.channels[plan->wired[k]].name);
    if (plan->wired_count > 1)
        rd_terminal_wrap(stderr, 0,
                         "To have the wires told apart, run a chain of equal resistors from the "
                         "output to ground, one for each input, and wire the inputs in this order "
                         "to the top of each.");
    fprintf(stderr,
            "The output will go from %.3g to %.3g V. Type yes once that is safe: ", plan->low,
            plan->high);
    char answer[16] = "";
    if (!fgets(answer, sizeof answer, stdin) || !isatty(STDIN_FILENO))
        fputc('\n', stderr);
    answer[strcspn(answer, " \r\n")] = '\0';
    return strcasecmp(answer, "yes") == 0 ||
           rd_fail(error, "nothing was driven: answer yes, or give --yes, once it is so wired");
}

static bool passes_so_far(const rd_loopback *found)
{
    rd_builder builder = {0};
    bool passes = rd_selftest_judge(found, &builder, &(Rheodaq__V1__Selftest){0});
    rd_builder_discard(&builder);
    return passes;
}

/* If the thread that writes also makes the conversions, no step can fall between two of them. */
static bool can_see_skew(const rd_loopback *found)
{
    return found->wired_count > 1 && !(found->layout.arrival_jitter <= RD_HOST_CLOCK_JITTER &&
                                       found->layout.channels[found->wired[0]].jitter > 0);
}

static bool measure(rd_loopback *found, const rd_arguments *arguments, rd_settings *settings,
                    rd_error *error)
{
    rd_programme_complete(settings);
    rd_service service;
    bool ok = rd_service_open(&service, settings, error) &&
              rd_loopback_plan(found, &service.device->layout, settings, error) &&
              (found->wired_count > 1 || !rd_argument(arguments, "output") ||
               rd_fail(error, "--output needs a rig with a drive, and two inputs to compare")) &&
              (found->wired_count == 0 || rd_argument(arguments, "yes") || confirm(found, error));
    if (ok) {
        rd_signals_catch();
        rd_log_info("testing %s%s", found->layout.name,
                    found->wired_count ? "" : ", whose inputs should be at rest");
        ok = rd_loopback_measure(found, service.device, settings, error);
    }
    rd_service_close(&service, NULL);
    if (!ok || !can_see_skew(found) || !passes_so_far(found))
        return ok;
    rd_settings_clear(settings, "output.rate");
    rd_device *device = rd_rig_set(settings, "output.mode", "paced", error)
                            ? rd_device_open(&(rd_device_request){settings}, error)
                            : NULL;
    ok = device && rd_loopback_measure_skews(found, device, settings, error);
    rd_device_close(device);
    return ok;
}

static bool write_delays(rd_staging *staging, const Rheodaq__V1__Selftest *report,
                         const rd_loopback *found, rd_error *error)
{
    if (!report->inputs[found->wired[0]]->delay)
        return rd_fail(error, "%s is not written, since the skew was not measured",
                       staging->target);
    fprintf(staging->file,
            "# Written by `rheodaq selftest`. Name this file as `calibration` in a rig file.\n"
            "# Add to each delay that of its sensor, and of whatever else the test left out.\n"
            "calibration_format: 1\n"
            "channels:\n");
    for (size_t k = 0; k < found->wired_count; k++) {
        const Rheodaq__V1__SelftestInput *input = report->inputs[found->wired[k]];
        fputs("  '", staging->file);
        for (const char *c = input->channel; *c; c++)
            fprintf(staging->file, *c == '\'' ? "'%c" : "%c", *c);
        fprintf(staging->file, "': {delay: %.2f us}  # u = %.2g us\n", 1e6 * input->delay->value,
                1e6 * input->delay->u);
        if (found->layout.channels[found->wired[k]].delay != 0)
            rd_log_note("the calibration replaces the delays that the rig states: add to it any "
                        "that are the sensors' own");
    }
    return rd_staging_commit(staging, true, error);
}

static int conclude(const rd_loopback *found, const rd_arguments *arguments, rd_staging *delays,
                    rd_error *error)
{
    rd_builder builder = {0};
    Rheodaq__V1__Selftest report = RHEODAQ__V1__SELFTEST__INIT;
    bool passed = rd_selftest_judge(found, &builder, &report);
    rd_printer *printer = rd_printer_create(arguments, false);
    rd_printer_print(printer, &report.base, NULL);
    rd_printer_destroy(printer);
    if (!passed && delays->file)
        rd_log_note("%s is not written, since the test failed", delays->target);
    bool ok = !passed || !delays->file || write_delays(delays, &report, found, error);
    rd_builder_discard(&builder);
    return !ok ? RD_EXIT_FAILED : passed ? RD_EXIT_OK : RD_EXIT_VERDICT;
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    const char *path = rd_argument(arguments, "output");
    if (path && !rd_argument(arguments, "force") && access(path, F_OK) == 0) {
        rd_error_set(error, "%s exists: choose another name, or replace it with --force", path);
        return RD_EXIT_FAILED;
    }
    rd_settings *settings = rd_arguments_settings(arguments, arguments->operands[0], error);
    rd_staging delays = {0};
    rd_loopback found;
    int status = RD_EXIT_FAILED;
    /* A simulated rig is rewired as a user's would be. */
    if (settings && rd_rig_set(settings, "simulation.rig", "loopback", error) &&
        (!path || (rd_output_spares_inputs(path, arguments->operands, error) &&
                   rd_staging_begin(&delays, path, 0666, error))) &&
        measure(&found, arguments, settings, error))
        status = conclude(&found, arguments, &delays, error);
    rd_staging_abandon(&delays);
    rd_settings_destroy(settings);
    return status;
}

static const rd_option OPTIONS[] = {
    {"output", "FILE", "write the channels' delays as a calibration"},
    {"force", NULL, "replace that file if it exists"},
    {"yes", NULL, "do not ask: the motor is unplugged, and the output is wired to the inputs"},
    RD_OPTION_SET,
    RD_OPTION_JSON,
    {0},
};

const rd_command rd_command_selftest = {
    .name = "selftest",
    .operands = "RIG",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Measure what a device really does, with its output wired to its inputs",
    .example = "rheodaq selftest rig.yaml --output delays.yaml",
    .options = OPTIONS,
    .run = run,
};
