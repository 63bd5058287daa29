/* Non-linear least squares with fixed and bounded parameters. Any thread but the real-time one. */
#pragma once

#include <stdbool.h>

#include "rheo/points.h"

enum { RD_MAX_PARAMETERS = 64, RD_PARAMETER_NAME_SIZE = 16 };

typedef enum { RD_WEIGHTS_LOG, RD_WEIGHTS_PLAIN, RD_WEIGHTS_UNCERTAINTY } rd_weights;

/* The natural logarithm of a model at a point's conditions; NaN where it has none. */
typedef double rd_log_model(const double *values, const rd_point *point, const void *context);

/* A model, and the points that it should pass through. Their values are positive. */
typedef struct {
    rd_log_model *model;
    const void *context;
    rd_points points;
    rd_weights weights;
} rd_curve;

typedef enum {
    RD_WELL_DETERMINED,
    RD_POORLY_DETERMINED, /* its u is more than half its size */
    RD_UNDETERMINED,      /* it can change, alone or with others, and leave the curve as it is */
} rd_determination;

typedef struct {
    char name[RD_PARAMETER_NAME_SIZE];
    const char *unit;
    double lower, upper;
    /* The size of a change that matters; 0 for a positive quantity that is varied by factors. */
    double scale;
    bool fixed;
    rd_determination determination;
    double u95;         /* from rd_fit_errors_create */
    bool is_reciprocal; /* of what the data show, such as a curvature: it errs further upwards */
} rd_parameter;

typedef struct {
    size_t count;
    rd_parameter parameters[RD_MAX_PARAMETERS];
    double values[RD_MAX_PARAMETERS];
    double sum_of_squares;
    bool converged;
    size_t degrees_of_freedom;
    /* 0 for a fixed parameter; NaN where it is unknown. */
    double covariance[RD_MAX_PARAMETERS][RD_MAX_PARAMETERS];
} rd_fit;

void rd_fit_add(rd_fit *self, const rd_parameter *parameter, double value);
/* `self->count` if there is none of that name. */
size_t rd_fit_find(const rd_fit *self, const char *name);
size_t rd_fit_free_count(const rd_fit *self);
/* Moves a free parameter as near to `value` as its bounds allow. Returns where it stands. */
double rd_fit_suggest(rd_fit *self, size_t index, double value);

/* Goes downhill from the present values. There must be no more free parameters than points. */
void rd_fit_solve(rd_fit *self, const rd_curve *curve);

/*
 * Finds the covariance at the present values, and how well each parameter is determined. The
 * covariance is scaled by the residual, but never below what stated uncertainties imply.
 */
void rd_fit_assess(rd_fit *self, const rd_curve *curve);

typedef double rd_fit_function(const double *values, const void *context);

/* The standard uncertainty of a function of the parameters; NaN if it is unknown. */
double rd_fit_propagate(const rd_fit *self, rd_fit_function *function, const void *context);
/* Its slopes, for a change of each parameter by its `scale` or by a factor of e. */
void rd_fit_gradient(const rd_fit *self, rd_fit_function *function, const void *context,
                     double gradient[RD_MAX_PARAMETERS]);
double rd_fit_correlation(const rd_fit *self, size_t first, size_t second);

enum { RD_FIT_SHARED_COLUMNS = 2 };

/*
 * A row for each point: the slopes of its residual with the logarithm of its level, with its
 * temperature and, as in a gradient, with each free parameter; and then the residual itself.
 */
typedef struct {
    size_t count, varied[RD_MAX_PARAMETERS]; /* the free parameters */
    double *rows;                            /* to free() */
} rd_fit_linear;

rd_fit_linear rd_fit_linearise(const rd_fit *self, const rd_curve *curve);

/* Root mean squares of ln(measured / model). */
typedef struct {
    double total;
    /* What is left without the scatter between neighbours; 0 if scatter may explain it all. */
    double systematic;
} rd_misfit;

/* The points must be in order along their curves. */
rd_misfit rd_curve_misfit(const rd_curve *curve, const double *values);
