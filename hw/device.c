#include "hw/device.h"

#include <math.h>
#include <stdlib.h>

#include "base/numbers.h"
#include "hw/backend.h"

static const struct {
    const char *kind;
    rd_device *(*open)(const rd_device_request *request, rd_error *error);
} BACK_ENDS[] = {
    {"comedi", rd_comedi_open},
    {"simulated", rd_simulated_open},
    {"playback", rd_playback_open},
};

rd_device *rd_device_open(const rd_settings *settings, const rd_dataset *waveform, rd_error *error)
{
    for (size_t i = 0; i < RD_COUNT(BACK_ENDS); i++)
        if (rd_settings_is(settings, "device.kind", BACK_ENDS[i].kind))
            return BACK_ENDS[i].open(&(rd_device_request){settings, waveform}, error);
    rd_error_set(error, "device.kind must be comedi, simulated or playback");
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
    return (rd_volt_range){rd_settings_flag(settings, "%s%s.unipolar", parent, name) ? 0 : -high,
                           high};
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
