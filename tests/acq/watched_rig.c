#include "tests/acq/watched_rig.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>

#include "base/clock.h"
#include "settings/rig.h"

static const char RIG[] =
    "method: oscillation\n"
    "frequency: 100 rad/s\n"
    "skip_cycles: 2\n"
    "device: {kind: simulated, rate: 2 kHz, block: 5 ms, paced: false}\n"
    "realtime: {priority: 0, lock_memory: false, limit_idle: false}\n"
    "channels: {angle: {input: 0, gain: 0.2 mrad/V}, torque: {input: 1, gain: 4 mN.m/V}}\n"
    "geometry: {kind: plates, radius: 25 mm, gap: 1 mm}\n"
    "drive: {kind: sine, gain: 0.2 mrad/V, strain: 2 %, ramp: 0.05 s}\n"
    "simulation: {moduli: [30 kPa], relaxation_times: [0.01 s]}\n";

enum { TORQUE = 1, MOST_TURNS = 10000000 };

/* The operations get no context but the device, so there is one rig at a time. */
static watched_rig *watched;
static const rd_device_operations *real;

static rd_read_status read_scans(rd_device *device, rd_reading *reading)
{
    rd_read_status status = real->read(device, reading);
    if (++watched->reads == watched->spike_at_read)
        ((uint16_t *)reading->scans)[3 * device->layout.channel_count + TORQUE] =
            watched->spike_code;
    if (watched->reads == watched->pause_at_read)
        rd_clock_sleep_until(rd_clock_monotonic() + 50 * RD_NS_PER_MS);
    for (size_t i = 0; watched->reads > watched->dead_from_read - 1 && i < reading->count; i++)
        ((uint16_t *)reading->scans)[i * device->layout.channel_count] = 32767 + i % 2;
    return watched->reads > watched->overrun_from_read - 1 ? RD_READ_OVERRUN : status;
}

static bool output_write(rd_device *device, const double *volts, size_t count)
{
    watched->is_driven = true;
    for (size_t i = 0; i < count; i++) {
        double slope = fabs(volts[i] - watched->last_level) * device->layout.output_rate;
        watched->greatest_level = fmax(watched->greatest_level, fabs(volts[i]));
        watched->greatest_slope = fmax(watched->greatest_slope, slope);
        watched->last_level = volts[i];
    }
    return real->output_write(device, volts, count);
}

static bool output_safe(rd_device *device)
{
    if (watched->refused_safe_levels > 0) {
        watched->refused_safe_levels--;
        errno = EIO;
        return false;
    }
    watched->last_level = 0;
    if (watched->is_driven)
        watched->reads_when_made_safe = watched->reads;
    watched->is_driven = false;
    return real->output_safe(device);
}

static void note_result(watched_rig *self, const Rheodaq__V1__Oscillation *result)
{
    self->results++;
    self->strain = result->strain_amplitude ? result->strain_amplitude->value : NAN;
    self->frequency = result->angular_frequency ? result->angular_frequency->value : NAN;
    self->storage = result->storage_modulus ? result->storage_modulus->value : NAN;
    self->loss = result->loss_modulus ? result->loss_modulus->value : NAN;
    self->flags = result->n_flags;
}

static void publish(rd_stream *stream, const ProtobufCMessage *payload, uint64_t first_scan,
                    __attribute__((unused)) int64_t due)
{
    watched_rig *self = (watched_rig *)stream;
    if (payload->descriptor == &rheodaq__v1__event__descriptor) {
        const Rheodaq__V1__Event *event = (const Rheodaq__V1__Event *)payload;
        if (strcmp(event->kind, "overrun") == 0)
            self->results_before_overrun = self->results;
        size_t length = strlen(self->events);
        snprintf(self->events + length, sizeof self->events - length, "[%s] %s\n", event->kind,
                 event->text);
    } else if (payload->descriptor == &rheodaq__v1__oscillation__descriptor) {
        note_result(self, (const Rheodaq__V1__Oscillation *)payload);
        self->result_scan = first_scan;
    } else if (payload->descriptor == &rheodaq__v1__steady__descriptor) {
        const Rheodaq__V1__Steady *result = (const Rheodaq__V1__Steady *)payload;
        self->results++;
        self->viscosity = result->viscosity ? result->viscosity->value : NAN;
    } else if (payload->descriptor == &rheodaq__v1__description__descriptor) {
        self->descriptions++;
    } else if (payload->descriptor == &rheodaq__v1__progress__descriptor) {
        self->point = ((const Rheodaq__V1__Progress *)payload)->point;
    } else if (payload->descriptor == &rheodaq__v1__raw__descriptor) {
        const Rheodaq__V1__Raw *raw = (const Rheodaq__V1__Raw *)payload;
        self->raw_scans += raw->scan_count;
        self->last_break = raw->after_break ? first_scan : self->last_break;
    } else if (payload->descriptor == &rheodaq__v1__preview__descriptor) {
        const Rheodaq__V1__Trace *trace = ((const Rheodaq__V1__Preview *)payload)->traces[TORQUE];
        for (size_t i = 0; i < trace->n_maximum; i++)
            self->greatest_torque = fmax(self->greatest_torque, trace->maximum[i]);
    }
}

void watched_rig_launch(watched_rig *self, const char *const *more)
{
    static rd_device_operations operations;
    rd_error error = {""};
    *self = (watched_rig){.stream = {publish}, .settings = rd_test_settings(RIG)};
    size_t count = 0;
    while (more[count])
        count++;
    assert_succeeds(rd_rig_assign_all(self->settings, more, count, &error), &error);
    self->device = rd_test_device(self->settings, NULL, &error);
    assert_succeeds(self->device, &error);
    watched = self;
    real = self->device->operations;
    operations = *real;
    operations.read = read_scans;
    operations.output_write = output_write;
    operations.output_safe = output_safe;
    self->device->operations = &operations;
    self->engine = rd_engine_create(self->settings, self->device, &self->stream, &error);
    assert_succeeds(self->engine && rd_engine_launch(self->engine, &error), &error);
}

static bool change(watched_rig *self, const char *key, const char *value, rd_error *error)
{
    return rd_engine_change(self->engine, &(rd_change){key, value}, 1, error);
}

bool watched_rig_try_change(watched_rig *self, const char *key, const char *value)
{
    return change(self, key, value, &(rd_error){""});
}

void watched_rig_change(watched_rig *self, const char *key, const char *value)
{
    rd_error error = {""};
    assert_succeeds(change(self, key, value, &error), &error);
}

static void turn(watched_rig *self, size_t *turns)
{
    assert_true(++*turns < MOST_TURNS);
    if (self->device->layout.paced)
        poll(&(struct pollfd){rd_engine_descriptor(self->engine), POLLIN, 0}, 1, 10);
    rd_engine_work(self->engine);
}

void watched_rig_await_results(watched_rig *self, size_t count)
{
    for (size_t wanted = self->results + count, turns = 0; self->results < wanted;)
        turn(self, &turns);
}

void watched_rig_await_event(watched_rig *self, const char *kind)
{
    char mark[64];
    snprintf(mark, sizeof mark, "[%s]", kind);
    for (size_t turns = 0; !strstr(self->events, mark);)
        turn(self, &turns);
}

void watched_rig_close(watched_rig *self)
{
    rd_engine_destroy(self->engine);
    assert_false(self->is_driven);
    rd_device_close(self->device);
    rd_settings_destroy(self->settings);
}
