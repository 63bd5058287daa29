/*
 * What gravity and Bingham viscometers share: calibration on water, step-up through oils, and
 * series of repeated runs. Not for the real-time thread.
 */
#pragma once

#include "methods/common/capillary/viscometer.h"

/* What one run gives. Each u is relative. */
typedef struct {
    double value; /* the viscosity that the method measures; NaN if the run gives none */
    double u_calibration, u_corrections;
    double place; /* in the calibration's range */
    double effective_pressure;
} rd_glass_reading;

typedef struct {
    rd_equation equation;
    bool kinematic; /* or else it measures the dynamic viscosity, under an applied pressure */
    const char *range_name; /* for people */

    /* Gives the constants that follow from others their values. Says if it is calibrated. */
    bool (*prepare)(rd_viscometer *viscometer);
    bool (*check)(const rd_viscometer *viscometer, const rd_run *run, rd_error *error);
    /* Sets the constants, covariance and range. Returns how many it fitted, or 0 if none fit. */
    size_t (*calibrate)(rd_viscometer *viscometer, const rd_settings *settings,
                        const rd_residual *standards, size_t count);
    /* Adds to `builder` the flags that are particular to the method. */
    rd_glass_reading (*read)(const rd_viscometer *viscometer, const rd_settings *settings,
                             const rd_run *run, rd_builder *builder);
} rd_glass_method;

/* Repeated runs of one liquid in one viscometer. */
typedef struct {
    const rd_glass_method *method;
    const rd_settings *settings;
    const rd_viscometer *viscometer;
    const rd_run *runs;
    size_t count;
} rd_run_series;

/* Emits their Viscosity, unless `sink` is NULL, and returns the one that the method measures. */
rd_estimate rd_run_series_report(const rd_run_series *series, rd_sink *sink, bool *valid);

/* Gives water its properties, and a standard both of its viscosities, and checks the run. */
bool rd_glass_admit(const rd_glass_method *method, const rd_viscometer *viscometer, rd_run *run,
                    rd_error *error);
/* The known viscosity of the kind that the method measures, or NaN. */
double rd_glass_known(const rd_glass_method *method, const rd_run *run);
/* Whether the run gives a viscosity. */
bool rd_glass_is_readable(const rd_run_series *one, rd_error *error);

bool rd_glass_analyze(const rd_glass_method *method, const rd_settings *settings,
                      const rd_datasets *tables, rd_sink *sink, rd_error *error);

/* What a cell remembers from run to run. Starts zeroed. */
enum { RD_MOST_REPEATS = 16 };
typedef struct {
    rd_run runs[RD_MOST_REPEATS];
    size_t count;
    rd_name liquid, viscometer;
} rd_glass_memory;

/* Live: a run that agrees with those before it joins their series, and the mean is emitted. */
bool rd_glass_conclude(const rd_glass_method *method, rd_glass_memory *memory,
                       const rd_settings *settings, const rd_run *run, rd_sink *sink,
                       rd_error *error);
