#include <math.h>
#include <stdio.h>
#include <string.h>

#include "acq/engine_state.h"
#include "base/clock.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "base/roles.h"
#include "settings/table.h"

static const char *const LOAD_ROLES[] = {"torque", "stress", "normal_force", "n1"};

#define EVENT(self, ...)                                                                           \
    do {                                                                                           \
        rd_stream_place place = rd_stream_at((self)->stream, (self)->scan, 0);                     \
        rd_emit_event(&place.sink, __VA_ARGS__);                                                   \
    } while (false)

static bool send(rd_engine *self, rd_request request, rd_error *error)
{
    rd_request *slot = rd_ring_reserve(self->exchange->requests, sizeof request);
    if (!slot) {
        rd_setup_destroy(request.setup);
        return rd_fail(error, "too many orders are waiting: wait" RD_TRY_AGAIN);
    }
    *slot = request;
    rd_ring_commit(self->exchange->requests);
    self->requests++;
    self->newest = request.setup;
    return true;
}

bool rd_engine_request(rd_engine *self, int kind, rd_error *error)
{
    rd_setup *setup = rd_setup_create_live(rd_sequencer_settings(&self->sequencer, self->rig),
                                           &self->device->layout, error);
    return setup && send(self, (rd_request){kind, setup}, error);
}

static bool is_live(const rd_engine *self, rd_error *error)
{
    return !(self->ended || self->exchange->quit) || rd_fail(error, "the run has ended");
}

bool rd_engine_start(rd_engine *self, rd_error *error)
{
    if (!is_live(self, error))
        return false;
    if (*self->trip.message && !self->clearing)
        return rd_fail(error, "tripped (%s): mend the cause, then `rheodaq control clear`",
                       self->trip.message);
    if (self->running)
        return true;
    rd_sequencer_restart(&self->sequencer);
    if (!rd_engine_request(self, RD_RUN, error))
        return false;
    self->running = true;
    EVENT(self, "started", "acquisition started");
    return true;
}

static bool is_safe(const rd_engine *self, rd_error *error)
{
    return !*self->unsafe.message || rd_fail(error, "%s", self->unsafe.message);
}

/* Until the real-time thread has obeyed all, and what it had to say of that is published. */
static bool await_requests(rd_engine *self, rd_error *error)
{
    static const int64_t PATIENCE = 3 * RD_NS_PER_S / 2;
    int64_t deadline = rd_clock_monotonic() + PATIENCE;
    while (self->exchange->requests_obeyed < self->requests && !self->ended) {
        if (rd_clock_monotonic() > deadline)
            return rd_fail(error, "SWITCH THE MOTOR OFF: the real-time thread does not answer");
        if (self->has_thread)
            rd_clock_sleep_until(rd_clock_monotonic() + RD_NS_PER_MS);
        rd_engine_work(self);
    }
    do
        rd_engine_drain(self);
    while (self->is_behind);
    return true;
}

bool rd_engine_stop(rd_engine *self, rd_error *error)
{
    if (!self->running)
        return is_safe(self, error);
    if (!send(self, (rd_request){RD_STOP, NULL}, error))
        return false;
    self->running = false;
    EVENT(self, "stopped", "acquisition stopped");
    return self->device->layout.output_rate == 0 ||
           (await_requests(self, error) && is_safe(self, error));
}

bool rd_engine_clear(rd_engine *self, rd_error *error)
{
    if (!is_live(self, error) || !is_safe(self, error))
        return false;
    if (!*self->trip.message || self->clearing)
        return true;
    rd_sequencer_restart(&self->sequencer);
    if (!send(self, (rd_request){RD_CLEAR, NULL}, error))
        return false;
    self->clearing = true;
    return !self->running || rd_engine_request(self, RD_RUN, error);
}

/* Takes `settings`, and keeps them only if the whole rig can run on them. */
static bool adopt(rd_engine *self, rd_settings *settings, rd_error *error)
{
    const rd_layout *layout = &self->device->layout;
    rd_sequencer restarted = self->sequencer;
    rd_sequencer_restart(&restarted);
    rd_setup *setup = NULL;
    double *times = NULL;
    bool ok =
        is_live(self, error) &&
        (times = rd_programme_check(&restarted.programme, settings, layout, error)) &&
        (setup = rd_setup_create_live(rd_sequencer_settings(&restarted, settings), layout, error));
    if (ok && self->running)
        ok = send(self, (rd_request){RD_CHANGE, setup}, error);
    else
        rd_setup_destroy(setup);
    rd_settings_destroy(ok ? self->rig : settings);
    free(ok ? restarted.programme.least_times : times);
    if (ok) {
        self->rig = settings;
        restarted.programme.least_times = times;
        self->sequencer = restarted;
    }
    return ok;
}

bool rd_engine_change(rd_engine *self, rd_settings *settings, const char *key, rd_error *error)
{
    bool can_change =
        (rd_settings_row(settings, key, NULL)->flags & RD_FIXED)
            ? rd_fail(error, "%s cannot change while the server runs: restart it", key)
            : rd_layout_check_key(&self->device->layout, key, error);
    if (!can_change) {
        rd_settings_destroy(settings);
        return false;
    }
    if (!adopt(self, settings, error))
        return false;
    EVENT(self, "setting", "%s set to %s", key, rd_settings_text(self->rig, "%s", key));
    return true;
}

static bool is_tared(const rd_channel *channel, const char *name)
{
    for (size_t i = 0; !*name && i < RD_COUNT(LOAD_ROLES); i++)
        if (strcmp(channel->role, LOAD_ROLES[i]) == 0)
            return true;
    return strcmp(channel->name, name) == 0;
}

/* States the channel's tare, and adds it to the list in `told`. */
static bool tare_channel(rd_engine *self, size_t index, rd_settings *settings, rd_error *told,
                         rd_error *error)
{
    const rd_channel *channel = &self->setup->layout.channels[index];
    double code = 0;
    if (!rd_tare_mean_code(self->tare, self->setup, index, &code, error))
        return false;
    char key[2 * RD_NAME_SIZE];
    snprintf(key, sizeof key, "channels.%s.tare", channel->name);
    double before = rd_settings_number(self->setup->settings, "%s", key);
    double tare = rd_either(before, 0) + rd_channel_value(channel, code);
    rd_settings_put_number(settings, key, tare);
    rd_error_set(told, "%s%s %s at %.6g %s", told->message, *told->message ? "," : "tared",
                 channel->name, tare, rd_channel_role_unit(channel->role));
    return true;
}

bool rd_engine_tare(rd_engine *self, const char *name, rd_error *answer)
{
    if (!self->running || self->exchange->chunk_scans == 0)
        return rd_fail(answer, "a tare needs counts: start acquiring, with publish.raw or "
                               "publish.preview on");
    if (!self->setup)
        return rd_fail(answer, "a tare needs counts: wait" RD_TRY_AGAIN);
    rd_settings *settings = rd_settings_copy(self->rig);
    rd_error told = {""};
    bool ok = true;
    for (size_t i = 0; ok && i < self->setup->layout.channel_count; i++)
        ok = !is_tared(&self->setup->layout.channels[i], name) ||
             tare_channel(self, i, settings, &told, answer);
    if (ok && !*told.message)
        ok = *name ? rd_fail(answer, "there is no channel \"%s\"", name)
                   : rd_fail(answer, "no channel measures a torque or a force: name one");
    if (!ok)
        rd_settings_destroy(settings);
    if (!ok || !adopt(self, settings, answer))
        return false;
    EVENT(self, "tare", "%s", told.message);
    rd_error_set(answer, "%s", told.message);
    return true;
}
