/* The equations of ASTM D5481, in SI. Pure functions, for any thread. */
#pragma once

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
