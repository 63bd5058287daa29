/* The procedure and the rules of ASTM D5481. Not for the real-time thread. */
#pragma once

#include "dsp/efflux.h"
#include "methods/common/capillary/viscometer.h"

/* The equations of ASTM D5481, in SI. Pure functions, for any thread. */
#define RD_HTHS_SHEAR_RATE 1.4e6
#define RD_HTHS_TEMPERATURE 423.15
/* Shares of the mean of two results. */
#define RD_HTHS_REPEATABILITY 0.0248
#define RD_HTHS_REPRODUCIBILITY 0.0419

typedef struct {
    double volume, radius, c1, c2, c3;
} rd_hths_cell;

/* Apparent, at the wall. */
double rd_hths_shear_rate(const rd_hths_cell *cell, double time);
/* t0: the flow time at the standard's shear rate. */
double rd_hths_nominal_time(const rd_hths_cell *cell);
/* 1 + C3 (1 - t/t0) */
double rd_hths_time_factor(const rd_hths_cell *cell, double time);
double rd_hths_viscosity(const rd_hths_cell *cell, double pressure, double time);
/* The pressure at which an oil of this viscosity flows in t0. */
double rd_hths_pressure(const rd_hths_cell *cell, double viscosity);

extern const rd_equation rd_d5481_equation;

/* Whether `value` is within `limit` of `target`. One that is typed as the limit itself is. */
bool rd_d5481_within(double value, double target, double limit);

/* Gives a cell the volume of its weighings, or the dimensions that all cells share. */
bool rd_d5481_prepare(rd_viscometer *cell, const rd_settings *settings, rd_error *error);
rd_hths_cell rd_d5481_constants(const rd_viscometer *cell);

/* Each flags the rules that are broken: by the cell, by a run's means, and in a run's course. */
void rd_d5481_flag_cell(const rd_viscometer *cell, const rd_settings *settings,
                        rd_builder *builder);
void rd_d5481_flag_conditions(const rd_run *run, rd_builder *builder);
void rd_d5481_flag_course(const rd_efflux_event *event, const rd_run *run, rd_builder *builder);

/* Fits C1 and C2 to runs of known oils, and emits the Calibration. */
bool rd_d5481_calibrate(rd_viscometer *cell, const rd_settings *settings, rd_residual *standards,
                        size_t count, rd_sink *sink, rd_error *error);

/* What a cell remembers from run to run. Starts zeroed. */
typedef struct {
    enum { RD_UNCHECKED, RD_CHECK_PASSED, RD_CHECK_FAILED } check;
    unsigned since_check;
    rd_name last_oil;
    double last_viscosity; /* of the last run that broke no other rule */
    unsigned verdicts, failures;
} rd_d5481_memory;

/* Emits the Hths of a test oil or a check oil. */
bool rd_d5481_test(const rd_viscometer *cell, rd_d5481_memory *memory, const rd_settings *settings,
                   const rd_run *run, rd_sink *sink, rd_error *error);
