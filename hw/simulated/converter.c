#include "hw/simulated/converter.h"

#include <math.h>

#include "base/memory.h"
#include "hw/backend.h"
#include "hw/simulated/sensor.h"

#define DEFAULT_SKEW 5e-6
#define LOGIC_THRESHOLD 1.4

typedef struct {
    rd_simulated_sensor sensor;
    double low, codes_per_volt;
    bool digital;
} input;

struct rd_converter {
    gsl_rng *random;
    uint32_t max_code;
    size_t count;
    input inputs[RD_MAX_CHANNELS];
};

static input wire(rd_channel *channel, const rd_settings *settings)
{
    rd_volt_range span = channel->digital ? (rd_volt_range){0, RD_LOGIC_HIGH_VOLTS}
                                          : rd_device_range(settings, channel);
    channel->converter = rd_polynomial_spanning(span.low, span.high, channel->max_code);
    return (input){
        .low = span.low,
        .codes_per_volt = channel->max_code / (span.high - span.low),
        .digital = channel->digital,
    };
}

static bool check_names(const rd_settings *settings, rd_error *error)
{
    rd_name names[RD_MAX_CHANNELS], known;
    size_t count = rd_settings_children(settings, "simulation.channels", names, RD_MAX_CHANNELS);
    for (size_t i = 0; i < count && i < RD_MAX_CHANNELS; i++) {
        char *parent = rd_format("channels.%s", names[i]);
        size_t keys = rd_settings_children(settings, parent, &known, 1);
        free(parent);
        if (keys == 0)
            return rd_fail(error,
                           "simulation.channels.%s is no channel: use a name from `channels`",
                           names[i]);
    }
    return true;
}

static bool read_skew(double *skew, const rd_layout *layout, const rd_settings *settings,
                      rd_error *error)
{
    double room = 1 / (layout->rate * (double)layout->channel_count);
    *skew = rd_settings_number(settings, "simulation.skew");
    if (isnan(*skew))
        *skew = fmin(DEFAULT_SKEW, room);
    return *skew <= room * (1 + 1e-9) ||
           rd_fail(error,
                   "the conversions do not fit in a scan: make simulation.skew at most %g us",
                   1e6 * room);
}

rd_converter *rd_converter_create(rd_layout *layout, const rd_settings *settings, double *offsets,
                                  rd_error *error)
{
    double skew;
    if (!check_names(settings, error) || !read_skew(&skew, layout, settings, error))
        return NULL;
    rd_converter *self = rd_allocate(1, sizeof *self);
    self->random = gsl_rng_alloc(gsl_rng_taus2);
    gsl_rng_set(self->random, rd_settings_number(settings, "simulation.seed"));
    self->max_code = exp2(rd_settings_number(settings, "simulation.bits")) - 1;
    self->count = layout->channel_count;
    layout->sample_size = self->max_code > UINT16_MAX ? 4 : 2;
    for (size_t i = 0; i < self->count; i++) {
        rd_channel *channel = &layout->channels[i];
        channel->max_code = self->max_code;
        channel->skew = channel->digital ? 0 : (double)i * skew;
        self->inputs[i] = wire(channel, settings);
        rd_simulated_sensor_setup(&self->inputs[i].sensor, channel, settings, layout->rate);
        offsets[i] = channel->skew - self->inputs[i].sensor.delay;
    }
    return self;
}

void rd_converter_destroy(rd_converter *self)
{
    if (self)
        gsl_rng_free(self->random);
    free(self);
}

static uint32_t convert(rd_converter *self, input *in, double time, double quantity)
{
    double volts = rd_simulated_sensor_volts(&in->sensor, self->random, time, quantity);
    if (in->digital)
        return volts > LOGIC_THRESHOLD ? self->max_code : 0;
    /* A quantity beyond the reach of a polynomial sensor is NaN here, and clips. */
    double code = (volts - in->low) * in->codes_per_volt + 0.5;
    return code < 0 ? 0 : code < self->max_code ? (uint32_t)code : self->max_code;
}

void rd_converter_scan(rd_converter *self, double time, const double *quantities, void *scan)
{
    for (size_t i = 0; i < self->count; i++) {
        uint32_t code = convert(self, &self->inputs[i], time, quantities[i]);
        if (self->max_code > UINT16_MAX)
            ((uint32_t *)scan)[i] = code;
        else
            ((uint16_t *)scan)[i] = code;
    }
}
