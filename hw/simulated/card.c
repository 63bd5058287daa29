/* The simulated back end: a plant behind a converter, with a card's clock, output and faults. */
#include <math.h>
#include <stdio.h>

#include "base/clock.h"
#include "base/memory.h"
#include "hw/paced_output.h"
#include "hw/pacer.h"
#include "hw/simulated/converter.h"
#include "hw/simulated/output.h"
#include "hw/simulated/plant.h"

/* An overrun costs this many seconds: no whole number of cycles at any usual frequency. */
#define LOST_IN_OVERRUN 0.0371
#define STALLED_WAIT (10 * RD_NS_PER_MS)
#define MAX_LOOP_BYTES 1e9

enum { OVERRUN, STALL, UNDERRUN, LOSS, FAULT_COUNT };

typedef struct {
    rd_device device;
    rd_plant *plant;
    rd_converter *converter;
    rd_simulated_output output;
    rd_paced_output paced;
    rd_pacer pacer;
    uint64_t scan;                /* on the plant's clock, which also counts the lost ones */
    uint64_t faults[FAULT_COUNT]; /* the scan at which each is to come */
    bool overrun, stalled;
    size_t loop_scans; /* 0 unless `scans` holds a stretch to repeat */
    char *scans;
} card;

static void feel(card *self, double output, double *quantities)
{
    self->plant->scan(self->plant, (double)self->scan++ / self->pacer.rate, output, quantities);
}

static void compute(card *self, size_t count)
{
    const rd_layout *layout = &self->device.layout;
    for (size_t i = 0; i < count; i++) {
        double quantities[RD_MAX_CHANNELS], time = (double)self->scan / self->pacer.rate;
        feel(self, rd_simulated_output_next(&self->output), quantities);
        rd_converter_scan(self->converter, time, quantities,
                          self->scans + i * rd_layout_scan_size(layout));
    }
}

static void lose_scans(card *self)
{
    uint64_t end = self->scan + (uint64_t)ceil(LOST_IN_OVERRUN * self->device.layout.rate);
    double quantities[RD_MAX_CHANNELS];
    while (!self->loop_scans && self->scan < end)
        feel(self, self->output.level, quantities);
    self->scan = end;
}

static bool start(rd_device *device)
{
    card *self = (card *)device;
    if (self->overrun)
        lose_scans(self);
    self->overrun = self->stalled = false;
    rd_pacer_start(&self->pacer);
    return true;
}

static void stop(__attribute__((unused)) rd_device *device)
{
}

static bool strikes(card *self, size_t fault)
{
    if (self->scan < self->faults[fault])
        return false;
    self->faults[fault] = UINT64_MAX;
    return true;
}

/* How many scans can be given before a fault comes or the loop ends. */
static uint64_t clear_run(const card *self)
{
    uint64_t run = self->loop_scans ? self->loop_scans - self->scan % self->loop_scans : UINT64_MAX;
    for (size_t i = 0; i < FAULT_COUNT; i++)
        if (self->faults[i] - self->scan < run)
            run = self->faults[i] - self->scan;
    return run;
}

static rd_read_status read_scans(rd_device *device, rd_reading *reading)
{
    card *self = (card *)device;
    self->overrun |= strikes(self, OVERRUN);
    self->stalled |= strikes(self, STALL);
    if (strikes(self, UNDERRUN))
        rd_simulated_output_starve(&self->output);
    if (strikes(self, LOSS)) {
        lose_scans(self);
        self->pacer.origin += llround(LOST_IN_OVERRUN * RD_NS_PER_S);
    }

    *reading = (rd_reading){.scans = self->scans};
    if (self->stalled) {
        reading->due = rd_clock_monotonic() + STALLED_WAIT;
        rd_clock_sleep_until(reading->due);
        return RD_READ_OK;
    }
    if (self->overrun || rd_pacer_take(&self->pacer, clear_run(self), reading) != RD_READ_OK) {
        self->overrun = true;
        return RD_READ_OVERRUN;
    }
    if (self->loop_scans) {
        reading->scans =
            self->scans + self->scan % self->loop_scans * rd_layout_scan_size(&device->layout);
        self->scan += reading->count;
    } else {
        compute(self, reading->count);
    }
    return RD_READ_OK;
}

static size_t output_room(rd_device *device)
{
    card *self = (card *)device;
    return device->layout.output_is_paced
               ? rd_paced_output_room(&self->paced,
                                      (int64_t)(self->scan / device->layout.block_scans))
               : rd_simulated_output_room(&self->output);
}

static bool set_level(rd_device *device, double volts)
{
    return rd_simulated_output_hold(&((card *)device)->output, volts);
}

static bool output_write(rd_device *device, const double *volts, size_t count)
{
    card *self = (card *)device;
    bool is_paced = device->layout.output_is_paced;
    /* The output plays on while the program is paused, though its scans are computed later. */
    double queued = is_paced ? self->output.plan.lead * device->layout.rate
                             : (double)self->output.count / self->output.samples_per_scan;
    if (rd_pacer_backlog(&self->pacer) > queued)
        rd_simulated_output_starve(&self->output);
    return is_paced ? rd_paced_output_write(&self->paced, volts, count, set_level)
                    : rd_simulated_output_write(&self->output, volts, count);
}

static bool output_safe(rd_device *device)
{
    rd_paced_output_rest(&((card *)device)->paced);
    rd_simulated_output_halt(&((card *)device)->output);
    return true;
}

static void set_temperature(rd_device *device, double temperature)
{
    rd_plant *plant = ((card *)device)->plant;
    if (plant->set_temperature)
        plant->set_temperature(plant, temperature);
}

static double set_frequency(rd_device *device, double frequency)
{
    card *self = (card *)device;
    return self->plant->set_frequency && !self->loop_scans
               ? self->plant->set_frequency(self->plant, frequency)
               : 0;
}

static void close_card(rd_device *device)
{
    card *self = (card *)device;
    if (self->plant)
        self->plant->destroy(self->plant);
    rd_converter_destroy(self->converter);
    rd_simulated_output_release(&self->output);
    free(self->scans);
    free(self);
}

static const rd_device_operations OPERATIONS = {
    start,           stop,       read_scans,    output_room, output_write, output_safe,
    set_temperature, close_card, set_frequency,
};

static void plan_faults(card *self, const rd_settings *settings)
{
    static const char *const NAMES[FAULT_COUNT] = {"overrun", "stall", "underrun", "loss"};
    for (size_t i = 0; i < FAULT_COUNT; i++) {
        double time = rd_settings_number(settings, "simulation.%s_at", NAMES[i]);
        double scan = round(time * self->device.layout.rate);
        self->faults[i] = scan < 1e18 ? (uint64_t)scan : UINT64_MAX;
    }
}

static bool prepare_scans(card *self, const rd_settings *settings, rd_error *error)
{
    const rd_layout *layout = &self->device.layout;
    double loop = rd_settings_number(settings, "simulation.loop") * layout->rate;
    if (isnan(loop)) {
        self->scans = rd_allocate_aligned(layout->block_scans, rd_layout_scan_size(layout));
        return true;
    }
    if (layout->output_rate > 0)
        return rd_fail(error, "simulation.loop cannot answer a drive: make drive.kind external");
    if (fabs(loop - round(loop)) > 1e-9 * loop ||
        loop * (double)rd_layout_scan_size(layout) > MAX_LOOP_BYTES)
        return rd_fail(error, "simulation.loop is %.10g scans: make it a whole number, under 1 GB",
                       loop);
    self->loop_scans = llround(loop);
    self->scans = rd_allocate_aligned(self->loop_scans, rd_layout_scan_size(layout));
    compute(self, self->loop_scans);
    self->scan = 0;
    return true;
}

/* A card counts ticks of its clock. A loop must hold whole cycles, so it keeps the rate exact. */
static double granted(double rate, const rd_settings *settings)
{
    double ticks = 1 / rd_settings_number(settings, "simulation.tick");
    if (rate == 0 || isinf(ticks) || rd_settings_stated(settings, "simulation.loop"))
        return rate;
    double rounded = ticks / fmax(1, round(ticks / rate));
    return fabs(rounded / rate - 1) < 1e-12 ? rate : rounded;
}

static bool build(card *self, const rd_device_request *request, rd_error *error)
{
    const rd_settings *settings = request->settings;
    rd_layout *layout = &self->device.layout;
    snprintf(layout->name, sizeof layout->name, "simulated rig");
    layout->rate = granted(rd_settings_number(settings, "device.rate"), settings);
    rd_output_plan plan;
    if (!rd_layout_declare(layout, settings, error) ||
        !rd_output_plan_read(&plan, settings, layout, error))
        return false;
    layout->output_rate = plan.rate = granted(plan.rate, settings);
    layout->output_min = plan.span.low;
    layout->output_max = plan.span.high;
    rd_simulated_output_setup(&self->output, &plan, layout->rate);
    bool is_paced = plan.rate > 0 && (rd_settings_is(settings, "output.mode", "paced") ||
                                      (rd_settings_is(settings, "output.mode", "auto") &&
                                       rd_settings_stated(settings, "drive.bandwidth")));
    rd_pacer_setup(&self->pacer, layout, settings,
                   is_paced        ? rd_settings_number(settings, "device.block")
                   : plan.rate > 0 ? plan.lead / 2
                                   : INFINITY);
    layout->output_lead = plan.lead;
    if (is_paced)
        rd_paced_output_setup(&self->paced, &self->device, plan.lead);
    self->pacer.rate *= 1 + rd_settings_number(settings, "simulation.clock_error");
    plan_faults(self, settings);

    double offsets[RD_MAX_CHANNELS];
    self->converter = rd_converter_create(layout, settings, offsets, error);
    rd_layout truth = *layout;
    truth.rate = self->pacer.rate;
    if (self->converter)
        self->plant = rd_plant_create(request->simulated_rig,
                                      &(rd_plant_setup){settings, &truth, offsets}, error);
    return self->plant && prepare_scans(self, settings, error);
}

static rd_device *open_card(const rd_device_request *request, rd_error *error)
{
    card *self = rd_allocate(1, sizeof *self);
    self->device.operations = &OPERATIONS;
    if (build(self, request, error))
        return &self->device;
    close_card(&self->device);
    return NULL;
}

extern const rd_settings_section rd_settings_simulation;
const rd_backend rd_backend_simulated = {
    .name = "simulated",
    .settings = &rd_settings_simulation,
    .open = open_card,
    .starter = "",
    .can_drive = true,
};
