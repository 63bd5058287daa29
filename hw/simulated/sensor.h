/* A simulated sensor and its amplifier: from a true quantity to volts, with all their faults. */
#pragma once

#include <gsl/gsl_rng.h>

#include "hw/layout.h"

enum { RD_FLICKER_OCTAVES = 32, RD_HUM_TONES = 16 };

typedef struct {
    rd_polynomial calibration;
    double load, gain, offset, drift, delay;
    struct {
        double keep, take; /* the shares of its own and of its input's last value */
        double input, output;
    } lag;
    struct {
        double size, keep, fresh, value;
    } noise;
    struct {
        double size, octaves[RD_FLICKER_OCTAVES], sum;
    } flicker;
    struct {
        double step, value;
    } wander;
    struct {
        double frequency, amplitudes[RD_HUM_TONES];
        size_t count;
    } hum;
    double skew;
    uint64_t scans;
} rd_simulated_sensor;

/* Any thread. `rate` is in scans a second. */
void rd_simulated_sensor_setup(rd_simulated_sensor *self, const rd_channel *channel,
                               const rd_settings *settings, double rate);

/* Real-time safe. Call it once for each scan. NaN beyond the reach of a polynomial calibration. */
double rd_simulated_sensor_volts(rd_simulated_sensor *self, gsl_rng *random, double time,
                                 double quantity);
