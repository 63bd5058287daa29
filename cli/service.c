#include "cli/service.h"

#include <math.h>
#include <string.h>

#include "acq/drive.h"
#include "acq/method.h"
#include "acq/programme.h"
#include "base/clock.h"
#include "base/memory.h"
#include "hw/backend.h"
#include "settings/rig.h"
#include "tables/table.h"

enum { RECORDER_PAUSE_MS = 2, IDLE_MS = 100, MOST_RESERVED = 128 << 20 };

static bool read_waveform(const rd_settings *settings, const rd_method *method, rd_datasets *tables,
                          rd_error *error)
{
    const char *path = rd_settings_text(settings, "device.path");
    if (!path)
        return rd_fail(error, "playback needs a file: set device.path");
    rd_name roles[RD_MAX_CHANNELS];
    char *columns[RD_MAX_CHANNELS];
    size_t count = rd_settings_children(settings, "device.columns", roles, RD_MAX_CHANNELS);
    if (count > RD_MAX_CHANNELS)
        return rd_fail(error, "device.columns is past the limit of %d columns", RD_MAX_CHANNELS);
    for (size_t i = 0; i < count; i++)
        columns[i] =
            rd_format("%s=%s", roles[i], rd_settings_text(settings, "device.columns.%s", roles[i]));
    rd_table_request request = {.roles = method->roles,
                                .columns = (const char *const *)columns,
                                .column_count = count,
                                .settings = settings};
    bool ok = rd_table_read(path, &request, tables, error);
    if (!ok && strstr(error->message, "--column"))
        rd_error_set(error, "%s (for serve, --column ROLE=X is --set device.columns.ROLE=X)",
                     error->message);
    for (size_t i = 0; i < count; i++)
        free(columns[i]);
    return ok && (tables->count == 1 ||
                  rd_fail(error, "%s holds %zu tables, and playback takes one: set table.step",
                          path, tables->count));
}

static rd_device *open_device(const rd_settings *settings, rd_error *error)
{
    const rd_method *method = rd_method_of_rig(settings, error);
    rd_datasets tables = {0};
    rd_device *device = NULL;
    if (method &&
        (!rd_backend_of(settings)->plays_table || read_waveform(settings, method, &tables, error)))
        device = rd_device_open(&(rd_device_request){settings, tables.items, method->simulated_rig},
                                error);
    rd_datasets_release(&tables);
    return device;
}

static void publish(rd_stream *stream, const ProtobufCMessage *payload, uint64_t first_scan,
                    int64_t due)
{
    rd_server_publish(((rd_service *)stream)->server, payload, first_scan, due);
}

static bool open_parts(rd_service *self, const rd_settings *settings, rd_error *error)
{
    if (!(self->device = open_device(settings, error)))
        return false;
    bool adds_channel = self->bath && rd_layout_find(&self->device->layout, "temperature", 1) < 0;
    if (adds_channel)
        self->device = rd_thermostat_add_channel(self->bath, self->device, settings, error);
    if (self->device &&
        (self->engine = rd_engine_create(settings, self->device, &self->stream, error)) &&
        self->bath)
        rd_engine_use_bath(self->engine, self->bath, adds_channel);
    return self->engine;
}

bool rd_service_open(rd_service *self, const rd_settings *settings, rd_error *error)
{
    rd_settings *rig = rd_settings_copy(settings);
    rd_programme_complete(rig);
    *self = (rd_service){.stream = {publish}};
    bool ok = (rd_settings_is(rig, "bath.kind", "none") ||
               (self->bath = rd_thermostat_open(rig, error))) &&
              open_parts(self, rig, error);
    /* Only the plan of every point shows whether a frequency needs the output to stream. */
    if (!ok && self->device && self->device->layout.output_may_stream &&
        strstr(error->message, RD_ADVICE_TO_STREAM)) {
        rd_device_close(self->device);
        self->device = NULL;
        ok = rd_rig_set(rig, "output.mode", "stream", error) && open_parts(self, rig, error);
    }
    rd_settings_destroy(rig);
    return ok;
}

static void fill_status(void *engine, Rheodaq__V1__Status *status)
{
    rd_engine_status(engine, status);
}

static const rd_settings *settings_of(void *engine)
{
    return rd_engine_settings(engine);
}

static void describe(void *engine, rd_sink *sink)
{
    rd_engine_describe(engine, sink);
}

/* A request's `settings`, after its `key` and `value` if it has those. */
static bool change(rd_engine *engine, rd_order order, const Rheodaq__V1__Request *request,
                   rd_error *error)
{
    rd_change *changes = rd_allocate(request->n_settings + 1, sizeof *changes);
    size_t count = 0;
    if (*request->key || (order == RD_ORDER_SET && request->n_settings == 0))
        changes[count++] = (rd_change){request->key, request->value};
    for (size_t i = 0; i < request->n_settings; i++)
        changes[count++] = (rd_change){request->settings[i]->key, request->settings[i]->value};
    bool ok = order == RD_ORDER_SET ? rd_engine_change(engine, changes, count, error)
                                    : rd_engine_measure(engine, request->id, changes, count, error);
    free(changes);
    return ok;
}

static bool hand_over(rd_engine *engine, const char *text, bool only_checks, rd_answer *answer)
{
    Rheodaq__V1__Progress outline;
    if (!rd_engine_programme(engine, text, only_checks, &outline, &answer->words))
        return false;
    answer->point_count = outline.point_count;
    answer->time_left = outline.time_left;
    rd_error_set(&answer->words, "%u point%s, which take at least %.0f s", outline.point_count,
                 outline.point_count == 1 ? "" : "s", outline.time_left);
    return true;
}

static bool obey(void *engine, rd_order order, const Rheodaq__V1__Request *request,
                 rd_answer *answer)
{
    rd_error *error = &answer->words;
    switch (order) {
    case RD_ORDER_START:
        return rd_engine_start(engine, error);
    case RD_ORDER_STOP:
        return rd_engine_stop(engine, error);
    case RD_ORDER_SET:
    case RD_ORDER_MEASURE:
        return change(engine, order, request, error);
    case RD_ORDER_TARE:
        return rd_engine_tare(engine, request->key, error);
    case RD_ORDER_CLEAR:
        return rd_engine_clear(engine, error);
    case RD_ORDER_PROGRAMME:
    case RD_ORDER_CHECK:
        return hand_over(engine, request->value, order == RD_ORDER_CHECK, answer);
    case RD_ORDER_PAUSE:
        return rd_engine_pause(engine, error);
    case RD_ORDER_RESUME:
        return rd_engine_resume_paused(engine, error);
    case RD_ORDER_SKIP:
        return rd_engine_skip(engine, error);
    case RD_ORDER_ABORT:
        return rd_engine_abort(engine, request->key, error);
    }
    return false;
}

bool rd_service_bind(rd_service *self, const char *recording, bool compress, rd_error *error)
{
    const rd_settings *settings = rd_engine_settings(self->engine);
    if (self->device->layout.paced) {
        double history = 1e6 * rd_settings_number(settings, "transport.history_megabytes");
        rd_realtime_reserve_heap(settings, (size_t)fmin(history, MOST_RESERVED));
        rd_realtime_raise_publisher(settings);
    }
    self->server = rd_server_create(
        settings, recording, compress,
        &(rd_server_engine){self->engine, fill_status, obey, settings_of, describe}, error);
    return self->server;
}

void rd_service_turn(rd_service *self, int wake)
{
    bool paced = self->device->layout.paced;
    if (!paced && rd_server_is_behind(self->server)) {
        rd_server_wait(self->server, &wake, 1, RECORDER_PAUSE_MS);
        return;
    }
    bool has_more = rd_engine_work(self->engine) || rd_engine_has_ended(self->engine);
    const int descriptors[] = {wake, rd_engine_descriptor(self->engine)};
    int64_t now = rd_clock_monotonic(), wake_time = rd_engine_wake_time(self->engine, now);
    int64_t latest = now + (has_more ? 0 : IDLE_MS) * RD_NS_PER_MS;
    rd_server_wait_until(self->server, descriptors, RD_COUNT(descriptors),
                         wake_time < latest ? wake_time : latest);
}

bool rd_service_close(rd_service *self, rd_error *error)
{
    bool ok = !self->engine || rd_engine_end(self->engine, error);
    ok = rd_server_close(self->server, ok ? error : NULL) && ok;
    rd_engine_destroy(self->engine);
    rd_device_close(self->device);
    rd_thermostat_destroy(self->bath);
    return ok;
}
