#include <poll.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "cli/console.h"
#include "cli/resume.h"
#include "cli/service.h"
#include "cli/signals.h"
#include "settings/rig.h"
#include "transport/listener.h"
#include "web/live/web.h"

typedef struct {
    rd_console *console;
    rd_web *web;
} audience;

static void show(void *context, const Rheodaq__V1__Envelope *envelope)
{
    audience *self = context;
    rd_console_show(self->console, envelope);
    rd_web_feed(self->web, envelope);
}

static void describe(const rd_service *service)
{
    const rd_layout *layout = &service->device->layout;
    rd_log_info("%s: %zu channel%s at %.8g scans a second%s", layout->name, layout->channel_count,
                layout->channel_count == 1 ? "" : "s", layout->rate,
                layout->paced ? "" : ", unpaced");
}

static bool serve(rd_service *service, const rd_arguments *arguments, audience *watchers,
                  rd_error *error)
{
    const char *recording = rd_argument(arguments, "record");
    const char *address = rd_argument(arguments, "web");
    bool operates = rd_argument(arguments, "operate");
    if (operates)
        rd_engine_stay_up(service->engine);
    if ((address && !(watchers->web = rd_web_start(address, operates, error))) ||
        !rd_service_bind(service, recording, rd_argument(arguments, "compress"), error))
        return false;
    rd_route route;
    rd_server_own_route(service->server, &route);
    if (!rd_web_connect(watchers->web, &route, error))
        return false;
    watchers->console = rd_console_create(arguments, !service->device->layout.paced);
    rd_server_observe(service->server, show, watchers);
    int signalled = rd_signals_catch();
    rd_log_info("serving on %s, stream %s", rd_server_control_endpoint(service->server),
                rd_server_stream_endpoint(service->server));
    if (!rd_engine_launch(service->engine, error))
        return false;
    /* A run that is being recorded is worth more than whatever was reading its output. */
    while (!rd_signals_caught() && !rd_engine_has_ended(service->engine) &&
           (recording || !rd_console_is_closed(watchers->console)))
        rd_service_turn(service, signalled);
    return true;
}

/* A finished sweep is what its page is for. */
static void keep_page_up(void)
{
    rd_log_info("the page stays up until Ctrl-C");
    while (!rd_signals_caught())
        poll(&(struct pollfd){.fd = rd_signals_catch(), .events = POLLIN}, 1, -1);
}

static bool resume(const rd_service *service, const char *recording, rd_error *error)
{
    size_t points_done = 0;
    return rd_resume_find(recording, rd_engine_settings(service->engine), &service->device->layout,
                          &points_done, error) &&
           rd_engine_resume(service->engine, points_done, error);
}

/* For wiring and zeroing. A simulated rig is to stand still, too. */
static bool make_idle(rd_settings *settings, rd_error *error)
{
    const rd_setting_value *value = NULL;
    for (size_t i = 0; (value = rd_settings_at(settings, i)); i++) {
        char *key = rd_copy_text(value->key);
        if (value->stated && strncmp(key, "programme.", strlen("programme.")) == 0)
            rd_settings_clear(settings, key);
        free(key);
    }
    static const char *const AT_REST[] = {"drive.kind=external", "simulation.shear_rate=0 1/s"};
    return rd_rig_assign_all(settings, AT_REST, RD_COUNT(AT_REST), error);
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    if (rd_argument(arguments, "resume") && !rd_argument(arguments, "record")) {
        rd_error_set(error, "--resume needs the recording to carry on: give --record FILE");
        return RD_EXIT_USAGE;
    }
    if (rd_argument(arguments, "operate") && !rd_argument(arguments, "web")) {
        rd_error_set(error, "--operate is for the page: give --web too");
        return RD_EXIT_USAGE;
    }
    if (rd_argument(arguments, "compress") && !rd_argument(arguments, "record")) {
        rd_error_set(error, "--compress needs a recording to compress: give --record FILE");
        return RD_EXIT_USAGE;
    }
    rd_settings *settings = rd_arguments_settings(arguments, arguments->operands[0], error);
    if (!settings || (rd_argument(arguments, "idle") && !make_idle(settings, error))) {
        rd_settings_destroy(settings);
        return RD_EXIT_FAILED;
    }
    rd_service service;
    audience watchers = {0};
    bool ok = rd_service_open(&service, settings, error) && rd_listener_check(settings, error);
    if (ok)
        describe(&service);
    if (ok && rd_argument(arguments, "resume"))
        ok = resume(&service, rd_argument(arguments, "record"), error);
    if (ok && rd_argument(arguments, "check"))
        rd_log_info("%s can run", arguments->operands[0]);
    else if (ok)
        ok = serve(&service, arguments, &watchers, error);
    ok = rd_service_close(&service, ok ? error : NULL) && ok;
    rd_console_destroy(watchers.console);
    if (ok && watchers.web && !rd_signals_caught())
        keep_page_up();
    rd_web_stop(watchers.web);
    rd_settings_destroy(settings);
    return ok ? RD_EXIT_OK : RD_EXIT_FAILED;
}

static const rd_option OPTIONS[] = {
    {"record", "FILE", "record the run, adding to FILE if it is a recording"},
    {"compress", NULL, "compress that recording, without loss"},
    {"resume", NULL, "carry on that recording's programme, at its first unfinished point"},
    {"web", "[ADDRESS]", "show the run on a page, by default at 127.0.0.1:5572"},
    {"operate", NULL, "let that page operate the rig, at the secret address that is printed"},
    {"check", NULL, "check the rig file and its programme, and move nothing"},
    {"idle", NULL,
     "only acquire, for `rheodaq meter`: run no programme, and leave the output alone"},
    {"quiet", NULL, "print events only, and no results"},
    RD_OPTION_SET,
    RD_OPTION_JSON,
    RD_OPTION_BUDGET,
    {0},
};

const rd_command rd_command_serve = {
    .name = "serve",
    .operands = "RIG",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Acquire, process and publish",
    .example = "rheodaq serve examples/oscillation.yaml --record run.rheodaq",
    .options = OPTIONS,
    .run = run,
};
