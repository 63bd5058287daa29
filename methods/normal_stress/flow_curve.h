/* A measured flow curve, smoothed in logarithms. Any thread but the real-time one. */
#pragma once

#include "rheo/points.h"
#include "rheo/regression.h"

typedef struct rd_flow_curve rd_flow_curve;

/*
 * From viscosities in the order of their rates. Around each rate, a cubic is fitted to ln(stress)
 * over `decades` to either side, and over five rates at least. NULL with fewer than three rates.
 */
rd_flow_curve *rd_flow_curve_create(rd_points viscosities, double decades);
void rd_flow_curve_destroy(rd_flow_curve *self);

/* d ln(stress) / d ln(rate) at a measured rate. Its u is from the scatter of the whole curve. */
rd_estimate rd_flow_curve_slope(const rd_flow_curve *self, double rate);

/* At any rate: past its ends the curve goes on as a power law, with an index from 0 to 1. */
double rd_flow_curve_viscosity(const rd_flow_curve *self, double rate);
