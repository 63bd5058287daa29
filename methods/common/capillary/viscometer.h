/* A viscometer or D5481 cell: its dimensions and its calibration. Not for the real-time thread. */
#pragma once

#include "methods/common/capillary/run.h"
#include "proto/builder.h"
#include "rheo/glass.h"
#include "rheo/regression.h"

enum { RD_DOUBTS_SIZE = 900 };

/* Each number is the setting viscometers.<key>.<its name>, and NaN if it is not known. */
typedef struct {
    const char *name; /* a run's, or a setting's */
    rd_name key;
    double radius, length, volume, m, gravity;
    rd_gravity_glass glass;
    rd_bingham_heads heads;
    double k, b;
    rd_bingham_curve curve;
    double c1, c2, c3;
    bool corrected;

    double covariance[2][2], u_relative, scatter, range[2];
    double freedom, standards_freedom; /* of the scatter and covariance; of u_relative */
    char doubts[RD_DOUBTS_SIZE];
} rd_viscometer;

/* One of those numbers, and the unit in which people read it. */
typedef struct {
    const char *name;
    size_t offset;
    const char *unit; /* with a space before it */
    double scale;
    const char *si_unit; /* of a constant */
} rd_viscometer_number;

/* Ends with a NULL name. */
extern const rd_viscometer_number rd_viscometer_numbers[];
double *rd_viscometer_place(rd_viscometer *self, const rd_viscometer_number *which);

/* What a method's calibration consists of. */
typedef struct {
    const char *method;
    const char *constants[3]; /* the settings' names; the covariance is of the first two */
    const char *range, *range_unit;
} rd_equation;

bool rd_viscometer_read(rd_viscometer *self, const rd_settings *settings,
                        const rd_equation *equation, const char *name, rd_error *error);

/* The name of the viscometer in a cell, from 1, of a rig that has `cells` of them. */
void rd_viscometer_in_cell(const rd_settings *settings, unsigned cell, unsigned cells,
                           rd_name name);

/* A new calibration breaks just the rules that `builder` is flagged with. */
void rd_viscometer_take_doubts(rd_viscometer *self, const rd_builder *builder);
/* Adds a rule that its calibration breaks. */
RD_PRINTF(2) void rd_viscometer_doubt(rd_viscometer *self, const char *format, ...);
/* From a fit whose coefficients are its first constant, or its first two. */
void rd_viscometer_take_covariance(rd_viscometer *self, const rd_regression *fit);
/* The u of slope1 * first constant + slope2 * second constant. */
double rd_viscometer_u(const rd_viscometer *self, double slope1, double slope2);
/* For two parts of a budget that rest on one estimate of the scatter: together they get its
 * degrees of freedom, and no more. */
void rd_share_freedom(rd_component *first, rd_component *second, double freedom);
/* Whether `value` lies outside the calibration's range, if it has one. */
bool rd_viscometer_is_outside(const rd_viscometer *self, double value);

/* The runs of one viscometer. */
typedef struct {
    rd_viscometer viscometer;
    rd_run *runs;
    size_t count;
} rd_batch;

/* Sorts the runs by viscometer, and otherwise keeps their order. Returns the batches, to free(). */
rd_batch *rd_batches_make(rd_run *runs, size_t count, const rd_settings *settings,
                          const rd_equation *equation, size_t *batch_count, rd_problems *problems);

/* A new calibration as a message. Not for the real-time thread. */
Rheodaq__V1__Repeat *rd_build_repeat(rd_builder *builder, const rd_run *run, double deviation);

/* A calibration run, and by what share the new constants miss its known viscosity. */
typedef struct {
    const rd_run *run;
    double deviation;
} rd_residual;

/*
 * Ends a calibration that fitted `constants` of them: notes its scatter, its standards' u and its
 * runs' flags, and emits it with the settings that a calibration file holds.
 */
void rd_calibration_emit(rd_viscometer *self, const rd_equation *equation,
                         const rd_residual *residuals, size_t count, size_t constants,
                         rd_sink *sink);
