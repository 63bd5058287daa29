/* One fitted window of an oscillation, live or from a file. Real-time safe, but for flags. */
#pragma once

#include "dsp/harmonics.h"
#include "methods/common/rotational/setup.h"
#include "rheo/modulus.h"
#include "rheo/regression.h"

/* The two fundamentals at one moment. */
typedef struct {
    double time;
    rd_noisy_phasor phasors[RD_PAIR];
} rd_snapshot;

/* What lies between two snapshots. All is NaN where there are not two. */
typedef struct {
    rd_estimate modulus;   /* the size of its relative change */
    rd_estimate amplitude; /* likewise, of the signal that changes less */
    rd_estimate frequency; /* in hertz, from the advance of the phase */
    bool dies_away;        /* the earlier is far noisier, as a transient makes it */
} rd_window_change;

rd_window_change rd_change_unknown(void);
rd_window_change rd_change_between(const rd_snapshot *earlier, const rd_snapshot *later,
                                   double frequency);

/* The frequency near `guess` that turns `earlier` into `later` within `interval`. */
double rd_frequency_from_phase(double complex earlier, double complex later, double interval,
                               double guess);

/* One record, of rd_window_size() bytes. Its signals are the load, the motion, and any others. */
typedef struct {
    int kind; /* tells a meter's records apart */
    rd_harmonic_model model;
    double time, cycles, samples, temperature;
    rd_window_change change;
    bool unresolved_hum, temperature_clipped;
    double beating_hum; /* the frequency of hum that is not fitted and beats with the drive, or 0 */
    size_t signal_count;
    struct {
        double residual, time_offset, drift;
        double step;       /* of its converter; 0 if it is not known */
        double widening;   /* the noise of its harmonics over what white noise would give */
        double drift_leak; /* into the sine at its centre, if drift is not fitted */
        bool clipped, spiked;
    } signals[RD_MAX_CHANNELS];
    rd_noisy_phasor phasors[]; /* each signal's harmonics, with their phases at `time` */
} rd_window;

size_t rd_window_size(size_t signal_count, size_t harmonics);

/* Empties it, for fits of this model to samples that span `duration`. */
void rd_window_begin(rd_window *self, const rd_harmonic_model *model, double duration);
/* Adds the next signal: the fit times `scale`, turned back by the channel's time offset. */
void rd_window_add(rd_window *self, const rd_harmonic_fit *fit, double scale, double time_offset,
                   bool clipped);

static inline const rd_noisy_phasor *rd_window_phasors(const rd_window *self, size_t signal)
{
    return &self->phasors[signal * self->model.harmonics];
}

/* As rd_flag_clipping(). */
bool rd_window_flag_clipping(const rd_window *self, const rd_rotational_setup *setup,
                             rd_builder *builder);

rd_snapshot rd_window_snapshot(const rd_window *self);

/* The standard uncertainty of either part of a phasor, on average. */
double rd_phasor_noise(const rd_noisy_phasor *self);
bool rd_phasor_stands_out(const rd_noisy_phasor *self);
/* The same of the ratio of load to motion, relative to it. */
double rd_window_noise(const rd_window *self);

/* Whether both signals have most of their power elsewhere than in the fundamental. */
bool rd_window_is_off_frequency(const rd_window *self);
/* Whether the frequency in its `change` is so far from the fit's that the result suffers. */
bool rd_window_slips(const rd_window *self);
/* Whether its `change` shows, and does not merely allow, that the fit's frequency is the signal's.
 */
bool rd_window_confirms_frequency(const rd_window *self);
