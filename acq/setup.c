#include "acq/setup.h"

#include <math.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "dsp/correlator.h"
#include "hw/bath.h"

rd_setup *rd_setup_create(rd_settings *settings, const rd_layout *layout, rd_error *error)
{
    rd_setup *self = rd_allocate_aligned(1, sizeof *self);
    *self = (rd_setup){.settings = settings, .layout = *layout};
    self->temperature = rd_settings_number(settings, "temperature");
    self->frequency = rd_settings_number(settings, "frequency");
    self->is_sequenced = rd_settings_children(settings, "programme", &(rd_name){""}, 1) > 0;
    self->hold_off = (uint64_t)ceil(rd_drive_hold_off(settings, layout) * layout->rate);
    if ((self->method = rd_method_of_rig(settings, error)) &&
        rd_layout_calibrate(&self->layout, settings, error) &&
        (self->kernel = rd_correlator_kernel(rd_settings_text(settings, "kernel"), error)) &&
        (self->meter = self->method->meter->create(settings, &self->layout, error)))
        return self;
    rd_setup_destroy(self);
    return NULL;
}

static bool check_coupling(const rd_setup *self, rd_error *error)
{
    static const double LOWEST = 20; /* Hz: a sound card is flat from here up */
    if (!self->layout.is_ac_coupled)
        return true;
    if (self->period * LOWEST > 1 + 1e-9)
        rd_log_note("under %g Hz, the card's AC coupling weakens and shifts each signal: G* holds "
                    "only as far as the two inputs are alike, and the strain reads low",
                    LOWEST);
    return self->method->needs_no_dc ||
           rd_fail(error,
                   "%s needs DC, which a sound card's AC coupling blocks: measure an "
                   "oscillation, or set device.dc_coupled if the card passes DC",
                   self->method->name);
}

rd_setup *rd_setup_create_live(rd_settings *settings, const rd_layout *layout, rd_error *error)
{
    const rd_method *method = rd_method_of_rig(settings, NULL);
    if (method && method->state_choices)
        method->state_choices(settings);
    rd_setup *self = rd_setup_create(settings, layout, error);
    if (self && rd_bath_allows(self->settings, self->temperature, error) &&
        rd_limits_read(&self->limits, self->settings, &self->layout, error) &&
        rd_drive_plan(&self->drive, self->settings, &self->layout, error)) {
        double cycle = 2 * M_PI / self->frequency;
        self->period = self->drive.kind ? self->drive.period : rd_either(cycle, 0);
        if (self->hold_off > 0)
            self->hold_off += (uint64_t)ceil(layout->round_trip * layout->rate);
        if (check_coupling(self, error))
            return self;
    }
    rd_setup_destroy(self);
    return NULL;
}

void rd_setup_destroy(rd_setup *self)
{
    if (!self)
        return;
    if (self->meter)
        self->method->meter->destroy(self->meter);
    rd_settings_destroy(self->settings);
    free(self);
}

void rd_setup_succeed(rd_setup *self, rd_setup *previous, rd_sink *sink)
{
    if (previous && previous->method != self->method)
        rd_setup_finish(previous, sink);
    else if (previous && self->method->meter->inherit)
        self->method->meter->inherit(self->meter, previous->meter);
    rd_setup_destroy(previous);
}

void rd_setup_finish(rd_setup *self, rd_sink *sink)
{
    if (self && self->method->meter->finish)
        self->method->meter->finish(self->meter, sink);
}

void rd_setup_hold_off(rd_setup *self, uint64_t scans)
{
    self->hold_off = scans > self->hold_off ? scans : self->hold_off;
}

void rd_setup_begin(rd_setup *self, uint64_t first_scan)
{
    self->measure_from = first_scan + self->hold_off;
}

bool rd_setup_is_between_windows(const rd_setup *self, uint64_t scan)
{
    return scan < self->measure_from || self->method->meter->between_windows(self->meter);
}

void rd_setup_measure(rd_setup *self, rd_block *block, rd_outbox *outbox)
{
    size_t taken = block->count;
    if (block->first_scan >= self->measure_from)
        taken = self->method->meter->push(self->meter, block, outbox);
    else if (self->measure_from - block->first_scan < taken)
        taken = self->measure_from - block->first_scan;
    block->scans = (const char *)block->scans + taken * rd_layout_scan_size(&self->layout);
    block->count -= taken;
    block->first_scan += taken;
}
