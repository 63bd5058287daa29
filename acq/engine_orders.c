#include <math.h>
#include <stdio.h>
#include <string.h>

#include "acq/engine_state.h"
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
        return rd_fail(error, "too many orders are waiting: try again");
    }
    *slot = request;
    rd_ring_commit(self->exchange->requests);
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

bool rd_engine_stop(rd_engine *self, rd_error *error)
{
    if (!self->running)
        return true;
    if (!send(self, (rd_request){RD_STOP, NULL}, error))
        return false;
    self->running = false;
    EVENT(self, "stopped", "acquisition stopped");
    return true;
}

bool rd_engine_clear(rd_engine *self, rd_error *error)
{
    if (!is_live(self, error))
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
    bool ok =
        is_live(self, error) && rd_programme_check(&restarted.programme, settings, layout, error) &&
        (setup = rd_setup_create_live(rd_sequencer_settings(&restarted, settings), layout, error));
    if (ok && self->running)
        ok = send(self, (rd_request){RD_CHANGE, setup}, error);
    else
        rd_setup_destroy(setup);
    rd_settings_destroy(ok ? self->rig : settings);
    if (ok) {
        self->rig = settings;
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

bool rd_engine_tare(rd_engine *self, const char *name, rd_error *error)
{
    if (!self->running || !self->setup || isnan(rd_monitor_mean_code(self->monitor, 0)))
        return rd_fail(error, "a tare needs counts: start acquiring, with publish.raw or "
                              "publish.preview on");
    rd_settings *settings = rd_settings_copy(self->rig);
    const rd_layout *layout = &self->setup->layout;
    size_t count = 0;
    for (size_t i = 0; i < layout->channel_count; i++) {
        const rd_channel *channel = &layout->channels[i];
        if (!is_tared(channel, name))
            continue;
        char key[2 * RD_NAME_SIZE];
        snprintf(key, sizeof key, "channels.%s.tare", channel->name);
        double before = rd_settings_number(self->setup->settings, "%s", key);
        double reading = rd_channel_value(channel, rd_monitor_mean_code(self->monitor, i));
        rd_settings_put_number(settings, key, (isnan(before) ? 0 : before) + reading);
        count++;
    }
    if (count == 0) {
        rd_settings_destroy(settings);
        return *name ? rd_fail(error, "there is no channel \"%s\"", name)
                     : rd_fail(error, "no channel measures a torque or a force: name one");
    }
    if (!adopt(self, settings, error))
        return false;
    EVENT(self, "tare", "tared %s", *name ? name : "the torque and force channels");
    return true;
}
