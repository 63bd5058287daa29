#include "hw/device.h"

#include <fnmatch.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>

#include "base/numbers.h"
#include "hw/backend.h"

extern const rd_backend rd_backend_comedi, rd_backend_simulated, rd_backend_playback,
    rd_backend_serial, rd_backend_pipe, rd_backend_alsa;
static const rd_backend *const BACKENDS[] = {&rd_backend_comedi,   &rd_backend_simulated,
                                             &rd_backend_playback, &rd_backend_serial,
                                             &rd_backend_pipe,     &rd_backend_alsa};

const rd_backend *rd_backend_at(size_t index)
{
    return index < RD_COUNT(BACKENDS) ? BACKENDS[index] : NULL;
}

const rd_backend *rd_backend_of(const rd_settings *settings)
{
    size_t i = RD_COUNT(BACKENDS) - 1;
    while (i > 0 && !rd_settings_is(settings, "device.kind", BACKENDS[i]->name))
        i--;
    return BACKENDS[i];
}

static bool matches(const char *pattern, const char *path)
{
    return pattern && fnmatch(pattern, path, 0) == 0;
}

const rd_backend *rd_backend_for_path(const char *path)
{
    char real[PATH_MAX];
    if (realpath(path, real))
        path = real;
    for (size_t i = 0; i < RD_COUNT(BACKENDS); i++)
        for (size_t k = 0; k < RD_COUNT(BACKENDS[i]->paths); k++)
            if (matches(BACKENDS[i]->paths[k], path) || matches(BACKENDS[i]->other_paths[k], path))
                return BACKENDS[i];
    return BACKENDS[0];
}

rd_device *rd_device_open(const rd_device_request *request, rd_error *error)
{
    const rd_backend *backend = rd_backend_of(request->settings);
    if (backend->can_drive || rd_settings_is(request->settings, "drive.kind", "external"))
        return backend->open(request, error);
    rd_error_set(error, "%s cannot be driven: for %s, make drive.kind external",
                 backend->plays_table ? "a file" : "this device", backend->name);
    return NULL;
}

void rd_device_close(rd_device *self)
{
    if (self)
        self->operations->close(self);
}

bool rd_device_disarm(rd_device *self)
{
    atomic_store(&self->disarmed, true);
    return self->operations->output_safe(self);
}

rd_volt_range rd_device_range(const rd_settings *settings, const rd_channel *channel)
{
    const char *parent = channel ? "channels." : "output", *name = channel ? channel->name : "";
    double high = rd_settings_number(settings, "%s%s.range", parent, name);
    bool is_unipolar = rd_settings_flag(settings, "%s%s.unipolar", parent, name);
    bool is_loop = channel && rd_settings_stated(settings, "channels.%s.loop", name);
    bool in_amperes = channel && rd_channel_range_is_current(channel, settings);
    if (in_amperes)
        high *= rd_channel_shunt(channel, settings);
    if (is_loop && !rd_settings_stated(settings, "channels.%s.shunt", name))
        return (rd_volt_range){0, in_amperes ? high : 20, .is_current = true};
    return (rd_volt_range){is_unipolar ? 0 : -high, high};
}

bool rd_device_frame_channels(rd_layout *layout, const rd_settings *settings, unsigned bits,
                              size_t *positions, size_t *needed, rd_error *error)
{
    *needed = 0;
    for (size_t i = 0; i < layout->channel_count; i++) {
        rd_channel *channel = &layout->channels[i];
        double input = rd_settings_number(settings, "channels.%s.input", channel->name);
        if (isnan(input))
            return rd_fail(error, "channels.%s needs an input: give its place in a frame, from 0",
                           channel->name);
        positions[i] = (size_t)input;
        *needed = positions[i] < *needed ? *needed : positions[i] + 1;
        rd_volt_range range = rd_device_range(settings, channel);
        channel->max_code = (uint32_t)((UINT64_C(1) << bits) - 1);
        channel->converter =
            (rd_polynomial){0, {range.low, ldexp(range.high - range.low, -(int)bits)}, 2};
    }
    return true;
}

bool rd_output_plan_read(rd_output_plan *self, const rd_settings *settings, const rd_layout *layout,
                         rd_error *error)
{
    *self = (rd_output_plan){0};
    if (rd_settings_is(settings, "drive.kind", "external"))
        return true;
    double rate = rd_settings_number(settings, "output.rate");
    *self = (rd_output_plan){.rate = rd_either(rate, layout->rate),
                             .span = rd_device_range(settings, NULL),
                             .safe_level = rd_settings_number(settings, "output.safe_level"),
                             .lead = rd_settings_number(settings, "output.lead")};
    if (self->safe_level < self->span.low || self->safe_level > self->span.high)
        return rd_fail(error,
                       "output.safe_level is %g V, outside the output's range of %g to %g V: "
                       "change one of them",
                       self->safe_level, self->span.low, self->span.high);
    double period = fmax(rd_settings_number(settings, "device.block"), 1 / layout->rate);
    double least = 2 * fmax(period, 1 / self->rate);
    if (self->lead < least * (1 - 1e-9))
        return rd_fail(error,
                       "an output.lead of %g ms would run dry between two reads: "
                       "make it at least %g ms",
                       1e3 * self->lead, 1e3 * least);
    return true;
}
