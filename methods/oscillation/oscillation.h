/* The `oscillation` method's parts. Not for the real-time thread. */
#pragma once

#include "dsp/spectrum.h"
#include "methods/common/rotational/series.h"
#include "methods/oscillation/residual.h"
#include "methods/oscillation/window.h"

/* What the settings ask for. */
typedef struct {
    rd_rotational_setup setup;
    rd_harmonic_model model; /* its frequency is NaN if none is stated */
    bool estimated;          /* the frequency comes from the signal */
    bool tracked;            /* and anew from each window */
    double u_frequency;      /* where it was estimated once and for all; else NaN */
    double ringing;          /* in hertz, a tone that outweighs the load's fundamental; or 0 */
    size_t needed_harmonics; /* asked for by name, and so not to be cut */
    size_t lines, cycle_points;
    uint64_t cycle_orders; /* bit n - 1 stands for order n */
    /* The names of a window's signals after the load and the motion. */
    const char *channel_names[RD_MAX_CHANNELS];
} rd_oscillation_plan;

bool rd_oscillation_plan_read(rd_oscillation_plan *self, const rd_settings *settings,
                              rd_signal_source source, rd_error *error);
/* Cuts the default harmonics to the `most` that fit at this rate, with a note; fails for others. */
bool rd_oscillation_plan_limit(rd_oscillation_plan *self, size_t most, double rate,
                               rd_error *error);

/* A window's harmonics as the sample feels them, turned so that the strain's first is sin(wt). */
typedef struct {
    rd_rheometer rheometer;
    double temperature;
    size_t count;
    /* Each stands for Re sin(n w t) + Im cos(n w t). */
    double complex phasors[RD_PAIR][RD_MAX_HARMONICS];
    double amplitudes[RD_PAIR][RD_MAX_HARMONICS], noise[RD_PAIR][RD_MAX_HARMONICS];
    double complex turn; /* what turned the fundamentals */
    rd_response fundamental;
} rd_cycle;

void rd_cycle_of_window(rd_cycle *self, const rd_rotational_setup *setup, const rd_window *window);

void rd_oscillation_report(const rd_oscillation_plan *plan, const rd_window *window, rd_sink *sink);

/* Emits the window's Spectrum, from a series that covers the window or its first cycles. */
void rd_spectrum_report(const rd_oscillation_plan *plan, const rd_window *window,
                        const rd_residuals *residuals, rd_transform *transform, bool is_live,
                        rd_sink *sink);

/* The model, with no more harmonics than the series can show. */
rd_harmonic_model rd_model_within(rd_harmonic_model model, const rd_series *series);
/* Fits the load and the motion, and returns a window to free(); NULL if that fails. */
rd_window *rd_window_of_series(const rd_series *series, const rd_harmonic_model *model,
                               rd_error *error);
/* From the first half of the series to the second. One cycle tells only the modulus's. */
rd_window_change rd_change_within(const rd_series *series, const rd_harmonic_model *model);

/* For rd_each_table(), with an rd_sink as the context. */
rd_table_analysis rd_oscillation_analyze_waveform;
/* A row for each frequency: the amplitudes of torque and angle, and their raw phase. */
rd_table_analysis rd_oscillation_analyze_amplitudes;

extern const rd_meter_operations rd_oscillation_meter;

/* Tunes the model's tones to the mains. Without tones, gives it one if the series shows hum. */
void rd_series_find_hum(const rd_series *series, rd_harmonic_model *model);
/* Adds to the window's noise what the doubt about the hum's frequency, once tuned, makes of it. */
void rd_window_add_hum_tuning(rd_window *window, const rd_series *series);
