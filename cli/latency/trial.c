#include "cli/latency/trial.h"

#include <math.h>

#include "base/clock.h"
#include "base/log.h"
#include "cli/latency/audit.h"
#include "cli/latency/probe.h"
#include "cli/signals.h"

/* For the probe to connect, and for the last results to reach it. */
static const int64_t PATIENCE = 20 * RD_NS_PER_S, LAST_RESULTS = 2 * RD_NS_PER_S;

static double period_of(const rd_trial *self)
{
    const rd_layout *layout = &self->service.device->layout;
    return (double)layout->block_scans / layout->rate;
}

static Rheodaq__V1__Status status_of(rd_trial *self)
{
    Rheodaq__V1__Status status = RHEODAQ__V1__STATUS__INIT;
    rd_engine_status(self->service.engine, &status);
    return status;
}

static bool start_children(rd_trial *self, const rd_settings *settings, size_t load,
                           rd_error *error)
{
    for (; self->load_count < load; self->load_count++)
        if (!(self->load[self->load_count] =
                  rd_child_start("rheodaq-load", rd_child_load, NULL, error)))
            return false;
    return (self->probe = rd_probe_create(rd_realtime_publisher_priority(settings), error));
}

/* A subscription takes a while to reach a publisher, and only a message shows that it has. */
static bool await_probe(rd_trial *self, rd_error *error)
{
    rd_server *server = self->service.server;
    rd_probe_connect(self->probe, rd_server_stream_endpoint(server),
                     llround(period_of(self) * RD_NS_PER_S));
    rd_stream_place place = rd_stream_at(&self->service.stream, 0, 0);
    for (int64_t began = rd_clock_monotonic(); !rd_probe_results(self->probe)->listening;) {
        if (rd_clock_monotonic() - began > PATIENCE)
            return rd_fail(
                error,
                "the subscriber cannot reach %s: check the loopback interface, and set no key",
                rd_server_stream_endpoint(server));
        rd_emit_event(&place.sink, "waiting", "waiting for the subscriber");
        rd_server_wait(server, NULL, 0, 2);
    }
    return true;
}

static void await_last_results(rd_trial *self)
{
    uint64_t published = status_of(self).results;
    for (int64_t began = rd_clock_monotonic(); rd_probe_results(self->probe)->results < published &&
                                               rd_clock_monotonic() - began < LAST_RESULTS;)
        rd_server_wait(self->service.server, NULL, 0, 1);
}

bool rd_trial_run(rd_trial *self, const rd_settings *settings, size_t load, rd_error *error)
{
    *self = (rd_trial){0};
    rd_service *service = &self->service;
    if (!start_children(self, settings, load, error) || !rd_service_open(service, settings, error))
        return false;
    if (!service->device->layout.paced)
        return rd_fail(error, "without a clock nothing falls due: set device.paced to true");
    /* The first results would wait half a second for the clock check, and spoil the maximum. */
    if (service->device->layout.arrival_jitter > RD_HOST_CLOCK_JITTER)
        service->device->layout.arrival_jitter = 0;
    int signalled = rd_signals_catch();
    rd_log_info("measuring %s at %.6g periods a second for %.6g s", service->device->layout.name,
                1 / period_of(self), rd_settings_number(settings, "duration"));
    if (!rd_service_bind(service, NULL, false, error) || !await_probe(self, error) ||
        !rd_engine_launch(service->engine, error))
        return false;
    while (!rd_signals_caught() && !rd_engine_has_ended(service->engine))
        rd_service_turn(service, signalled);
    self->interrupted = !rd_engine_has_ended(service->engine);
    if (!rd_engine_end(service->engine, error))
        return false;
    await_last_results(self);
    return rd_histogram_count(&rd_probe_results(self->probe)->whole_way) > 0 ||
           rd_fail(error,
                   "the rig gave no result to time: raise --duration, or leave out the rig file");
}

void rd_trial_close(rd_trial *self)
{
    for (size_t i = 0; i < self->load_count; i++)
        rd_child_stop(self->load[i]);
    rd_probe_destroy(self->probe);
    rd_service_close(&self->service, NULL);
}

const rd_histogram *rd_trial_histogram(const rd_trial *self, size_t stage)
{
    return stage < RD_STAGE_COUNT ? rd_engine_latency(self->service.engine, stage)
                                  : &rd_probe_results(self->probe)->whole_way;
}

void rd_trial_report(rd_trial *self, rd_builder *builder, Rheodaq__V1__Latency *report)
{
    const rd_probe_findings *findings = rd_probe_results(self->probe);
    Rheodaq__V1__Status status = status_of(self);
    report->device = status.device;
    report->rate = 1 / period_of(self);
    report->periods = status.latency[RD_STAGE_WAKE_UP]->count;
    report->missed_deadlines = status.missed_deadlines;
    report->late_results = findings->late;
    report->lost_results = status.lost_records + status.results - findings->results;
    report->overruns = status.overruns;
    report->priority = status.priority;
    report->memory_locked = status.memory_locked;
    report->load = (uint32_t)self->load_count;
    report->message_size = findings->last_size;
    report->n_stages = RD_TRIAL_STAGES;
    report->stages = rd_builder_allocate(builder, RD_TRIAL_STAGES, sizeof(void *));
    for (size_t i = 0; i < RD_TRIAL_STAGES; i++) {
        report->stages[i] = RD_NEW_MESSAGE(builder, stage);
        rd_histogram_summarise(rd_trial_histogram(self, i),
                               i < RD_STAGE_COUNT ? status.latency[i]->name : "whole way",
                               report->stages[i]);
    }
    if (report->overruns)
        rd_builder_flag(builder, "the worst case is longer than shown: an overrun dropped periods");
    else if (report->lost_results)
        rd_builder_flag(builder, "the worst case may be longer than shown: results were lost");
    if (self->interrupted)
        rd_builder_flag(builder, "stopped before the end of its duration");

    double cpu = rd_settings_number(rd_engine_settings(self->service.engine), "realtime.cpu");
    rd_audit(&(rd_audit_subject){"", rd_engine_realtime(self->service.engine),
                                 isnan(cpu) ? -1 : (int)cpu},
             builder, report);
}
