/* Orders that hand the engine a programme or one point to measure, and that steer those. */
#include <string.h>

#include "acq/engine_state.h"
#include "base/memory.h"
#include "settings/rig.h"
#include "settings/rig_yaml.h"

/* What a step states of its point, and so what a measurement may. */
static const char *const OF_THE_POINT[] = {"wait",    "settle",  "hold.within", "hold.for",
                                           "timeout", "results", "duration",    "recovery"};

static rd_settings *without_programme(const rd_settings *rig)
{
    return rd_settings_copy_one_child(rig, "programme", "");
}

static bool is_of_the_point(const char *key)
{
    for (size_t i = 0; i < RD_COUNT(OF_THE_POINT); i++)
        if (strcmp(key, OF_THE_POINT[i]) == 0)
            return true;
    return false;
}

/* The rig with a measurement's changes, and with its point as a programme of one step. */
static rd_settings *plan_measurement(const rd_engine *self, const rd_measurement *order,
                                     rd_sequencer *sequencer, rd_error *error)
{
    const rd_layout *layout = &self->device->layout;
    rd_settings *settings = without_programme(self->rig);
    rd_change *changes = rd_allocate(order->count + 1, sizeof *changes);
    size_t count = 0;
    bool ok = rd_rig_set(settings, "programme.1.results", "1", error);
    for (const rd_change *each = order->changes; ok && each < order->changes + order->count;
         each++) {
        char *key = rd_format("programme.1.%s", each->key);
        if (is_of_the_point(each->key))
            ok = rd_rig_set(settings, key, each->text, error);
        else
            changes[count++] = *each;
        free(key);
    }
    *sequencer = (rd_sequencer){0};
    ok = ok && rd_changes_apply(settings, changes, count, layout, error) &&
         rd_sequencer_init(sequencer, settings, layout, error);
    free(changes);
    if (ok)
        return settings;
    static const char IN_STEP[] = "programme step 1: ";
    if (strncmp(error->message, IN_STEP, strlen(IN_STEP)) == 0)
        rd_error_set(error, "%s", error->message + strlen(IN_STEP));
    rd_sequencer_release(sequencer);
    rd_settings_destroy(settings);
    return NULL;
}

/* Tells whoever waits for it, and takes it from the queue. */
static void conclude(rd_engine *self, size_t index, const char *failure)
{
    rd_measurement *order = &self->measurements[index];
    rd_error text;
    rd_error_set(&text, "%s", failure ? failure : "measured");
    for (size_t i = 0; i < order->count; i++) {
        if (!failure)
            rd_error_set(&text, "%s%s %s=%s", text.message, i ? "," : " with",
                         order->changes[i].key, order->changes[i].text);
        free((void *)order->changes[i].key);
        free((void *)order->changes[i].text);
    }
    Rheodaq__V1__Event event = RHEODAQ__V1__EVENT__INIT;
    event.kind = failure ? "measure_failed" : "measured";
    event.text = text.message;
    event.measurement = order->id;
    self->stream->publish(self->stream, &event.base, self->scan, 0);
    free(order->changes);
    memmove(order, order + 1, (--self->measurement_count - index) * sizeof *order);
    if (index > 0 || !self->pinned)
        return;
    rd_settings_destroy(self->pinned);
    self->pinned = NULL;
    rd_sequencer_release(&self->sequencer);
    self->sequencer.point = 0;
}

static void replace(rd_engine *self, rd_settings *rig, const rd_sequencer *sequencer)
{
    bool was_closed = self->sequencer.was_closed;
    rd_engine_tell_interruption(self);
    rd_settings_destroy(self->rig);
    rd_sequencer_release(&self->sequencer);
    self->rig = rig;
    self->sequencer = *sequencer;
    self->sequencer.was_closed = was_closed;
    self->told_point = 0;
    self->has_changes = false;
}

static void measure_next(rd_engine *self)
{
    while (self->measurement_count > 0 && !self->pinned) {
        rd_error error;
        rd_sequencer sequencer;
        rd_settings *settings = plan_measurement(self, self->measurements, &sequencer, &error);
        if (settings) {
            replace(self, without_programme(settings), &sequencer);
            self->pinned = settings;
        }
        if (!settings || !rd_engine_request(self, RD_RUN, &error))
            conclude(self, 0, error.message);
    }
}

void rd_engine_end_measurement(rd_engine *self, const char *failure)
{
    conclude(self, 0, failure);
    bool rests = self->setup && self->setup->method->meter->is_done;
    measure_next(self);
    if (self->pinned || !(rests || self->has_changes))
        return;
    rd_sequencer_restart(&self->sequencer);
    self->sequencer.halt = rests ? RD_OVER : RD_GOING;
    self->has_changes = false;
    rd_engine_set_up(self);
}

void rd_engine_fail_measurements(rd_engine *self, const char *reason)
{
    while (self->measurement_count > 0)
        conclude(self, self->measurement_count - 1, reason);
}

static bool is_acquiring(const rd_engine *self, rd_error *error)
{
    return rd_engine_is_ready(self, error) &&
           (self->running || rd_fail(error, "the server is stopped: `rheodaq control start`"));
}

bool rd_engine_measure(rd_engine *self, const char *id, const rd_change *changes, size_t count,
                       rd_error *error)
{
    if (!is_acquiring(self, error))
        return false;
    if (!*id || strlen(id) >= sizeof self->measurements->id)
        return rd_fail(error, "a measurement needs an id, by which to ask for its result");
    if (rd_engine_has_programme(self))
        return rd_fail(error, "a programme is under way: wait for it, or `rheodaq control abort`");
    if (self->measurement_count == RD_COUNT(self->measurements))
        return rd_fail(error, "too many measurements are waiting: wait" RD_TRY_AGAIN);
    rd_measurement order = {.changes = (rd_change *)changes, .count = count};
    rd_sequencer trial;
    rd_settings *settings = plan_measurement(self, &order, &trial, error);
    if (!settings)
        return false;
    rd_settings_destroy(settings);
    rd_sequencer_release(&trial);

    memcpy(order.id, id, strlen(id));
    order.changes = rd_allocate(count + 1, sizeof *changes);
    for (size_t i = 0; i < count; i++)
        order.changes[i] = (rd_change){rd_copy_text(changes[i].key), rd_copy_text(changes[i].text)};
    self->measurements[self->measurement_count++] = order;
    measure_next(self);
    return true;
}

static bool state_programme(rd_settings *settings, const char *text, rd_error *error)
{
    static const char NAME[] = "the programme", PREFIX[] = "programme.";
    char *copy = rd_copy_text(text);
    rd_rig_entries entries = {0};
    bool ok = rd_rig_flatten(copy, NAME, &entries, error) &&
              (entries.count > 0 || rd_fail(error, "the programme has no step"));
    for (const rd_rig_entry *entry = entries.items; ok && entry < entries.items + entries.count;
         entry++)
        ok = strncmp(entry->key, PREFIX, strlen(PREFIX)) == 0 ||
             rd_fail(error,
                     "%s:%zu: %s is no part of it: give only `programme:` and its list of steps",
                     NAME, entry->line, entry->key);
    rd_rig_entries_release(&entries);
    free(copy);
    return ok && rd_rig_parse(settings, text, strlen(text), NAME, error);
}

/* Starts under the rig's own settings, which the points of the old programme would override. */
static bool start_without_programme(rd_engine *self, rd_error *error)
{
    const rd_layout *layout = &self->device->layout;
    rd_settings *settings = without_programme(self->rig);
    rd_setup *trial = rd_setup_create_live(rd_settings_copy(settings), layout, error);
    rd_sequencer sequencer = {0};
    bool ok = trial && rd_engine_is_ready(self, error) &&
              rd_sequencer_init(&sequencer, settings, layout, error);
    rd_setup_destroy(trial);
    if (!ok) {
        rd_sequencer_release(&sequencer);
        rd_settings_destroy(settings);
        return false;
    }
    replace(self, settings, &sequencer);
    RD_ENGINE_EVENT(self, "programme", "no programme: the rig runs under its own settings");
    return self->running ? rd_engine_request(self, RD_RUN, error) : rd_engine_start(self, error);
}

bool rd_engine_programme(rd_engine *self, const char *text, bool only_checks,
                         Rheodaq__V1__Progress *outline, rd_error *error)
{
    if (!only_checks && self->sequencer.halt == RD_OVER && strcmp(text, "programme: []") == 0)
        return start_without_programme(self, error);
    rd_settings *settings = without_programme(self->rig);
    rd_sequencer sequencer = {0};
    bool ok = state_programme(settings, text, error) &&
              rd_sequencer_init(&sequencer, settings, &self->device->layout, error) &&
              rd_sequencer_progress(&sequencer, settings, 0, outline) &&
              (only_checks || rd_engine_is_ready(self, error));
    if (!ok || only_checks) {
        rd_sequencer_release(&sequencer);
        rd_settings_destroy(settings);
        return ok;
    }
    rd_engine_fail_measurements(self, "a programme took its place");
    replace(self, settings, &sequencer);
    self->stays_up = true;
    RD_ENGINE_EVENT(self, "programme", "a new programme of %u points", outline->point_count);
    return self->running ? rd_engine_request(self, RD_RUN, error) : rd_engine_start(self, error);
}

static bool halt(rd_engine *self, rd_halt halt, rd_error *error)
{
    rd_sequencer_restart(&self->sequencer);
    self->sequencer.halt = halt;
    return !self->running || rd_engine_request(self, RD_RUN, error);
}

bool rd_engine_pause(rd_engine *self, rd_error *error)
{
    if (!is_acquiring(self, error))
        return false;
    if (self->sequencer.halt != RD_GOING)
        return true;
    RD_ENGINE_EVENT(self, "paused", "paused: the drive comes to rest");
    return halt(self, RD_PAUSED, error);
}

bool rd_engine_skip(rd_engine *self, rd_error *error)
{
    if (!rd_engine_is_ready(self, error))
        return false;
    if (!rd_engine_has_programme(self))
        return rd_fail(error, "no programme is under way, so there is no point to skip");
    rd_sequencer *sequencer = &self->sequencer;
    RD_ENGINE_EVENT(self, "skipped", "point %zu of %zu is skipped", sequencer->point + 1,
                    sequencer->programme.count);
    if (++sequencer->point < sequencer->programme.count)
        return halt(self, sequencer->halt, error);
    rd_engine_finish(self);
    return true;
}

bool rd_engine_abort(rd_engine *self, const char *id, rd_error *error)
{
    for (size_t i = 0; *id && i < self->measurement_count; i++) {
        if (strcmp(self->measurements[i].id, id) != 0)
            continue;
        if (i == 0)
            rd_engine_end_measurement(self, "the measurement was aborted");
        else
            conclude(self, i, "the measurement was aborted");
        break;
    }
    if (*id || self->ended)
        return true;
    rd_engine_fail_measurements(self, "the measurement was aborted");
    rd_engine_tell_interruption(self);
    return halt(self, RD_OVER, error);
}
