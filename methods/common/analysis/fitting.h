/* What `fit` and `master-curve` share: settings in, messages out. Not for the real-time thread. */
#pragma once

#include "methods/common/analysis/gather.h"
#include "proto/builder.h"
#include "rheo/fit_errors.h"
#include "rheo/models.h"

/* The setting `weights`. Fails, naming the line, if they need a u that many points lack. */
bool rd_read_weights(const rd_settings *settings, const rd_datasets *tables, rd_points *points,
                     rd_weights *weights, rd_error *error);

/* The points must be split by temperature. Says what it assumes. */
rd_shift_reference rd_read_reference(const rd_settings *settings, rd_points points);

/* Fails if the settings fix or bound a parameter of neither model. `second` may be NULL. */
bool rd_check_constraints(const rd_settings *settings, const rd_model *first,
                          const rd_model *second, rd_error *error);

/* The model's parameters, fixed and bounded as the settings say. */
bool rd_read_parameters(const rd_settings *settings, const rd_model *model, rd_fit *fit,
                        rd_error *error);

/* Starts a Fit from a solution, and flags what makes its parameters doubtful. */
Rheodaq__V1__Fit *rd_build_fit(rd_builder *builder, const rd_settings *settings,
                               const rd_curve *curve, const rd_fit *fit,
                               const rd_fit_errors *errors);
/* Adds one of at most two derived quantities. `context` is passed to it. */
void rd_build_derived(rd_builder *builder, Rheodaq__V1__Fit *message, const rd_fit *fit,
                      const rd_derived *derived, const void *context, double u95);
void rd_build_reference(rd_builder *builder, Rheodaq__V1__Fit *message,
                        const rd_shift_reference *reference);

/*
 * Emits a CurvePoint for each row of the curve's points, if the setting `points` asks for them.
 * `origins` is NULL, or the tables that shifted points came from.
 */
void rd_emit_points(const rd_settings *settings, const rd_curve *curve, const double *values,
                    const rd_datasets *origins, rd_sink *sink);

/* Flags an outlier, which pulls the parameters, and copied rows, which shrink their u. */
void rd_flag_outliers(rd_builder *builder, const rd_curve *curve, const rd_fit *fit);
