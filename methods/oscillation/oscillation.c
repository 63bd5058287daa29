/* G' and G" at one frequency, with the harmonics of large amplitudes. */
#include "methods/oscillation/oscillation.h"

#include <math.h>

#include "base/log.h"
#include "methods/common/rotational/tones.h"
#include "methods/oscillation/hum.h"
#include "oscillation_drives.inc"
#include "oscillation_rig.inc"

static bool read_cycle_orders(rd_oscillation_plan *self, const rd_settings *settings,
                              rd_error *error)
{
    size_t count;
    const double *orders = rd_settings_list(settings, &count, "lissajous.orders");
    self->cycle_orders = count ? 0 : UINT64_MAX;
    for (size_t i = 0; i < count; i++) {
        if (orders[i] != floor(orders[i]) || orders[i] > self->model.harmonics)
            return rd_fail(error,
                           "lissajous.orders has %g, but the harmonics measured are 1 to %zu: "
                           "choose among those, or raise `harmonics`",
                           orders[i], self->model.harmonics);
        size_t order = (size_t)orders[i];
        self->cycle_orders |= UINT64_C(1) << (order - 1);
        self->needed_harmonics = order > self->needed_harmonics ? order : self->needed_harmonics;
    }
    return true;
}

bool rd_oscillation_plan_read(rd_oscillation_plan *self, const rd_settings *settings,
                              rd_signal_source source, rd_error *error)
{
    double frequency = rd_settings_number(settings, "frequency") / (2 * M_PI);
    size_t harmonics = (size_t)rd_settings_number(settings, "harmonics");
    bool estimated = isnan(frequency) || rd_settings_flag(settings, "track_frequency");
    *self = (rd_oscillation_plan){
        .model = {.frequency = frequency,
                  .harmonics = harmonics,
                  .drift = rd_settings_flag(settings, "remove_drift")},
        .estimated = estimated,
        .tracked = estimated && source.layout,
        .u_frequency = NAN,
        .needed_harmonics = rd_settings_stated(settings, "harmonics") ? harmonics : 1,
        .lines = (size_t)rd_settings_number(settings, "spectrum.lines"),
        .cycle_points = (size_t)rd_settings_number(settings, "lissajous.points"),
    };
    double hum = rd_settings_number(settings, "hum.frequency");
    if (isfinite(hum))
        self->model.tone_count = (size_t)rd_settings_number(settings, "hum.harmonics");
    else if (source.layout && rd_is_mains(frequency))
        rd_log_note("%.4g Hz is a frequency of the mains, so any hum will pass for signal: move "
                    "`frequency` by 2 %% or more",
                    frequency);
    rd_hum_tune(&self->model, hum);
    return read_cycle_orders(self, settings, error) &&
           rd_oscillatory_setup_read(&self->setup, settings, source, error);
}

bool rd_oscillation_plan_limit(rd_oscillation_plan *self, size_t most, double rate, rd_error *error)
{
    double frequency = self->model.frequency;
    if (most == 0)
        return rd_fail(error,
                       "%.6g rad/s (%.6g Hz) is not below the Nyquist frequency of %.6g Hz: lower "
                       "`frequency`, or sample faster",
                       2 * M_PI * frequency, frequency, rate / 2);
    if (most < self->needed_harmonics)
        return rd_fail(error,
                       "harmonic %zu, at %.6g Hz, is not below the Nyquist frequency of %.6g Hz: "
                       "set `harmonics` to %zu or less, or sample faster",
                       self->needed_harmonics, self->needed_harmonics * frequency, rate / 2, most);
    if (most < self->model.harmonics) {
        rd_log_note("at %.6g rad/s the harmonics are cut to %zu, to stay below the Nyquist "
                    "frequency of %.6g Hz",
                    2 * M_PI * frequency, most, rate / 2);
        self->model.harmonics = most;
    }
    return true;
}

static const rd_role ROLES[] = {
    {"time", "s", 0, true},        {"strain", "1", 1, true},
    {"angle", "rad", 1, true},     {"stress", "Pa", 2, true},
    {"torque", "N.m", 2, true},    {"angular_frequency", "rad/s", 0, true},
    {"temperature", "K", 0, true}, {"raw_phase", "rad", 0, true},
    {"gap", "m", 0, true},         {0},
};

static bool analyze_table(const rd_settings *settings, const rd_dataset *table, void *sink,
                          rd_error *error)
{
    if (rd_dataset_numbers(table, "raw_phase"))
        return rd_oscillation_analyze_amplitudes(settings, table, sink, error);
    return rd_oscillation_analyze_waveform(settings, table, sink, error);
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    return rd_each_table(settings, tables, analyze_table, sink, error);
}

static bool plan_sine(rd_drive *drive, const rd_settings *settings, double scan_rate,
                      rd_error *error)
{
    return rd_tones_plan(drive, &(double){1}, 1, settings, scan_rate, error);
}

static const rd_drive_kind DRIVES[] = {
    {.name = "sine",
     .timing = RD_STIMULUS_PERIODIC,
     .quantity = "angle",
     .motion = "drive.strain",
     .commands_speed_too = true,
     .motion_field = "strain_amplitude",
     .load_field = "stress_amplitude",
     .sweeps = rd_tones_sweeps,
     .plan = plan_sine},
    {0},
};

static const rd_setting SETTINGS[] = {
    {"track_frequency", RD_SETTING_FLAG, NULL, "false", NULL,
     "Take `frequency` as a first guess only, and follow the signal's own."},
    {"harmonics", RD_SETTING_INTEGER, NULL, "8", "[1, 32]",
     "The highest harmonic to measure. The default is cut to fit under the Nyquist frequency."},
    {"hum.frequency", RD_SETTING_QUANTITY, "Hz", NULL, "(0, inf)",
     "The mains frequency, 50 or 60 Hz, to fit and reject. In files, hum is found without it."},
    {"hum.harmonics", RD_SETTING_INTEGER, NULL, "1", "[1, 4]",
     "How many multiples of the mains frequency to reject."},
    {"spectrum.interval", RD_SETTING_QUANTITY, "s", "0.1 s", "[0, inf)",
     "The least time from one live spectrum to the next."},
    {"spectrum.lines", RD_SETTING_INTEGER, NULL, "512", "[256, 8192]",
     "The most lines in a spectrum. Samples are averaged in groups to keep within it."},
    {"lissajous.points", RD_SETTING_INTEGER, NULL, "128", "[0, 4096]",
     "Points in the rebuilt cycle."},
    {"lissajous.orders", RD_SETTING_LIST, "1", NULL, "[1, 32]",
     "The harmonics from which the cycle is rebuilt; by default, all."},
};

const rd_method rd_method_oscillation = {
    .name = "oscillation",
    .summary = "G', G\" and harmonics from waveforms of strain and stress",
    .roles = ROLES,
    .analyze = analyze,
    .meter = &rd_oscillation_meter,
    .settles = {"complex_modulus"},
    .needs_no_dc = true,
    .drives = DRIVES,
    .settings = {"Oscillation", SETTINGS, RD_COUNT(SETTINGS)},
    .simulated_rig = "rotational",
    .starter_rig = OSCILLATION_RIG,
    .starter_drives = OSCILLATION_DRIVES,
};
