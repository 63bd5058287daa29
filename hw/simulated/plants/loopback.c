#include <stdlib.h>

#include "base/memory.h"
#include "hw/simulated/plant.h"

typedef struct {
    rd_plant plant;
    size_t count;
    struct {
        rd_polynomial sensor; /* which the card will undo */
        double share, steady; /* it reads that share of the output, and so many volts */
        double scans_late;
    } taps[RD_MAX_CHANNELS];
    double previous;
} loopback;

static void scan(rd_plant *plant, __attribute__((unused)) double time, double output,
                 double *quantities)
{
    loopback *self = (loopback *)plant;
    for (size_t i = 0; i < self->count; i++) {
        double volts = output + self->taps[i].scans_late * (output - self->previous);
        quantities[i] = rd_polynomial_value(&self->taps[i].sensor,
                                            self->taps[i].share * volts + self->taps[i].steady);
    }
    self->previous = output;
}

static void destroy(rd_plant *self)
{
    free(self);
}

/* NaN for a channel that is not on the chain. */
static double wire_of(const rd_plant_setup *setup, size_t index)
{
    const rd_channel *channel = &setup->layout->channels[index];
    return channel->broken_below > 0
               ? NAN
               : rd_settings_number(setup->settings, "channels.%s.input", channel->name);
}

rd_plant *rd_loopback_plant_create(const rd_plant_setup *setup,
                                   __attribute__((unused)) rd_error *error)
{
    const rd_layout *layout = setup->layout;
    loopback *self = rd_allocate(1, sizeof *self);
    self->plant = (rd_plant){.scan = scan, .destroy = destroy};
    self->count = layout->channel_count;
    for (size_t i = 0; i < self->count; i++) {
        double below = 0, all = 0;
        for (size_t other = 0; other < self->count; other++) {
            below += wire_of(setup, other) >= wire_of(setup, i);
            all += !isnan(wire_of(setup, other));
        }
        self->taps[i].sensor = rd_channel_untared_sensor(&layout->channels[i], setup->settings);
        self->taps[i].share = below / fmax(all, 1);
        self->taps[i].steady = 2 * layout->channels[i].broken_below;
        self->taps[i].scans_late = setup->offsets[i] * layout->rate;
    }
    return &self->plant;
}
