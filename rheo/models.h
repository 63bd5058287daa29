/* The models of viscosity and N1, and the laws of shift. Any thread but the real-time one. */
#pragma once

#include <stdbool.h>

#include "rheo/curve_fit.h"

/* What data are shifted to. */
typedef struct {
    double temperature;
    double expansion; /* of volume, per kelvin; NaN for a constant density */
    bool vertical;    /* whether moduli and stresses scale with temperature times density */
} rd_shift_reference;

/* ln a(T), with `c1` for the natural logarithm. NaN at and below the Vogel temperature. */
double rd_wlf_log_shift(double c1, double c2, double above_reference);
double rd_arrhenius_log_shift(double activation_energy, double temperature, double reference);
/* b(T) */
double rd_vertical_shift(const rd_shift_reference *reference, double temperature);

/* A rough idea of a curve, from which a model makes its starting values. */
typedef struct {
    double level; /* of the plateau */
    double knee;  /* the rate at which the plateau ends */
    double index; /* the power-law index past the knee */
    rd_span temperatures;
    double reference_temperature;
} rd_rough_curve;

/* A quantity that follows from the parameters. */
typedef struct {
    const char *name, *unit, *note;
    rd_fit_function *value;
} rd_derived;

typedef enum {
    RD_ISOTHERMAL,
    RD_SHIFTED,   /* depends on temperature through a shift from a reference temperature */
    RD_ABSOLUTE,  /* depends on temperature and pressure */
    RD_SHIFT_LAW, /* no curve: ln a(T) */
} rd_model_kind;

typedef struct {
    const char *name, *equation;
    rd_model_kind kind;
    rd_property property;
    rd_log_model *log_value; /* its context is an rd_shift_reference */
    void (*start)(rd_fit *fit, const rd_rough_curve *rough);
    const rd_parameter *parameters[8]; /* ends with NULL */
    const rd_derived *derived;         /* NULL if it has none */
    const char *spellings;             /* other names, each after a "="; may be NULL */
    const char *wider; /* a model that holds this one as a special case; may be NULL */
} rd_model;

/* NULL past the last. */
const rd_model *rd_model_at(size_t index);
/* NULL if there is none of that name. */
const rd_model *rd_model_find(const char *name);

/* Makes `fit` the model's parameters, all free within their usual bounds. */
void rd_model_prepare(const rd_model *self, rd_fit *fit);

/* Solves from several starts that are taken from the points, and assesses the best solution. */
void rd_model_fit(const rd_model *self, const rd_shift_reference *reference, rd_points points,
                  rd_weights weights, rd_fit *fit);
