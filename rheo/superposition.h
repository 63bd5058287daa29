/* The shift factors of time-temperature superposition. Any thread. */
#pragma once

#include <stdbool.h>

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
