#include <math.h>
#include <stdio.h>
#include <string.h>

#include "acq/engine_state.h"
#include "base/clock.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "base/roles.h"

static const char *const LOAD_ROLES[] = {"torque", "stress", "normal_force", "n1"};

bool rd_engine_send(rd_engine *self, rd_request request, rd_error *error)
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
    rd_setup *setup = rd_sequencer_setup(&self->sequencer, self->pinned ? self->pinned : self->rig,
                                         &self->device->layout, error);
    if (setup && self->bath && (!*self->trip.message || self->clearing)) {
        rd_thermostat_set(self->bath, setup->temperature);
        self->bath_state.is_confirmed = rd_thermostat_state(self->bath).is_confirmed;
    }
    if (setup && self->pinned) {
        setup->step = setup->point = 0;
        memcpy(setup->measurement, self->measurements->id, sizeof setup->measurement);
    }
    return setup && rd_engine_send(self, (rd_request){kind, setup}, error);
}

static bool is_live(const rd_engine *self, rd_error *error)
{
    return !(self->ended || self->exchange->quit) || rd_fail(error, "the run has ended");
}

bool rd_engine_is_ready(const rd_engine *self, rd_error *error)
{
    return is_live(self, error) &&
           (!*self->trip.message || self->clearing ||
            rd_fail(error, "tripped (%s): mend the cause, then `rheodaq control clear`",
                    self->trip.message));
}

bool rd_engine_resume_paused(rd_engine *self, rd_error *error)
{
    return self->running && self->sequencer.halt != RD_OVER
               ? rd_engine_start(self, error)
               : rd_fail(error, "nothing is paused: `rheodaq control start` begins afresh");
}

bool rd_engine_start(rd_engine *self, rd_error *error)
{
    rd_sequencer *sequencer = &self->sequencer;
    if (!rd_engine_is_ready(self, error))
        return false;
    if (self->running && sequencer->halt == RD_GOING)
        return true;
    if (sequencer->halt == RD_OVER)
        sequencer->point = 0;
    sequencer->halt = RD_GOING;
    rd_sequencer_restart(sequencer);
    if (!rd_engine_request(self, RD_RUN, error))
        return false;
    RD_ENGINE_EVENT(self, self->running ? "resumed" : "started", "acquisition %s",
                    self->running ? "resumed" : "started");
    self->running = true;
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
    if (!rd_engine_send(self, (rd_request){RD_STOP, NULL}, error))
        return false;
    self->running = false;
    RD_ENGINE_EVENT(self, "stopped", "acquisition stopped");
    rd_engine_fail_measurements(self, "acquisition was stopped");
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
    if (!rd_engine_send(self, (rd_request){RD_CLEAR, NULL}, error))
        return false;
    self->clearing = true;
    return !self->running || rd_engine_request(self, RD_RUN, error);
}

/* Whether the whole rig can run on them. */
static bool can_adopt(rd_engine *self, const rd_settings *settings, rd_error *error)
{
    const rd_layout *layout = &self->device->layout;
    rd_programme *programme = &self->sequencer.programme;
    if (self->pinned || programme->count == 0) {
        rd_setup *setup = rd_setup_create_live(rd_settings_copy(settings), layout, error);
        bool ok = setup;
        rd_setup_destroy(setup);
        return ok;
    }
    double *times = rd_programme_check(programme, settings, layout, error);
    if (times) {
        free(programme->least_times);
        programme->least_times = times;
    }
    return times;
}

/* Takes `settings`, and keeps them only if they can run. */
static bool adopt(rd_engine *self, rd_settings *settings, bool waits, rd_error *error)
{
    rd_sequencer before = self->sequencer;
    rd_settings *old = self->rig;
    bool ok = is_live(self, error) && can_adopt(self, settings, error);
    self->rig = settings;
    self->has_changes |= ok && self->pinned;
    if (ok && !waits) {
        before = self->sequencer;
        rd_sequencer_restart(&self->sequencer);
        ok = !self->running || rd_engine_request(self, RD_CHANGE, error);
    }
    if (!ok) {
        self->rig = old;
        self->sequencer = before;
    }
    rd_settings_destroy(ok ? old : settings);
    return ok;
}

static bool is_limit(const char *key)
{
    return strncmp(key, "limits.", strlen("limits.")) == 0;
}

bool rd_engine_change(rd_engine *self, const rd_change *changes, size_t count, rd_error *error)
{
    const rd_layout *layout = &self->device->layout;
    rd_settings *settings = rd_settings_copy(self->rig);
    if (!rd_changes_apply(settings, changes, count, layout, error)) {
        rd_settings_destroy(settings);
        return false;
    }
    /* A limit never waits. A measurement that was planned under the old one ends. */
    bool has_limit = false;
    for (size_t i = 0; i < count; i++)
        has_limit |= is_limit(changes[i].key);
    if (has_limit && self->pinned && can_adopt(self, settings, NULL))
        rd_engine_fail_measurements(self, "a limit was changed: measure again");
    if (!adopt(self, settings, self->pinned, error))
        return false;
    for (size_t i = 0; i < count; i++)
        RD_ENGINE_EVENT(self, "setting", "%s set to %s%s", changes[i].key, changes[i].text,
                        self->pinned ? ", after the measurement that is under way" : "");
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
    if (!ok || !adopt(self, settings, self->pinned, answer))
        return false;
    RD_ENGINE_EVENT(self, "tare", "%s", told.message);
    rd_error_set(answer, "%s", told.message);
    return true;
}
