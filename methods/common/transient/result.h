/* One point of a transient, with its budget and its flags. Not for the real-time thread. */
#pragma once

#include "methods/common/transient/transient.h"

struct rd_transient_result {
    rd_builder builder;
    const rd_transient *test;
    const rd_step_phase *phase;
    const rd_step_point *point;
    rd_rheometer rheometer;
    double temperature;
    rd_estimate applied; /* the step, less what friction takes of a torque */
    double velocity;     /* of the rotor while it was applied, on average */
    double start;        /* of the test, on the rows' clock */
    char *source;
    /* How far the response may be off: for a step that is not sharp and level, for the rotor's
     * inertia, and for a sample that was not at rest. */
    double by_step, by_inertia, by_drift;
    double correction;  /* that is taken off the response, for a step that is not level */
    double by_sticking; /* and for a bearing that holds the rotor where it should move freely */
    bool is_biased;     /* it is flagged, and for more than its noise */
    bool faulty;        /* so that it goes without uncertainties */
};

/* Finds those errors. */
void rd_transient_result_begin(rd_transient_result *self, const rd_transient *test,
                               const rd_step_phase *phase, const rd_step_point *point);
/* Flags what is wrong with the point. */
void rd_transient_flag(rd_transient_result *self);

/* The time since the phase's step, plus `earlier`. */
Rheodaq__V1__Quantity *rd_transient_time(rd_transient_result *self, double earlier);
Rheodaq__V1__Quantity *rd_transient_temperature(rd_transient_result *self);
/* A torque or a motion, as the stress, strain or shear rate that it means. */
Rheodaq__V1__Quantity *rd_transient_reading(rd_transient_result *self, size_t column,
                                            rd_estimate reading);

/* The response over what is imposed: a compliance, a modulus or a viscosity. */
double rd_transient_ratio(const rd_transient_result *self, double response);
/*
 * Gives `value` the budget of such a ratio, of the response `reading`. For N1, `column` is
 * RD_THRUST. `more` is one further source, as a share of the value, or has no name.
 */
Rheodaq__V1__Quantity *rd_transient_budgeted(rd_transient_result *self, const char *field,
                                             double value, size_t column, rd_estimate reading,
                                             rd_component more);
/* The point's own ratio, with its budget. */
Rheodaq__V1__Quantity *rd_transient_function(rd_transient_result *self, const char *field);
