#include "rheo/hths.h"

#include <math.h>

double rd_hths_shear_rate(const rd_hths_cell *cell, double time)
{
    return 4 * cell->volume / (M_PI * pow(cell->radius, 3) * time);
}

double rd_hths_nominal_time(const rd_hths_cell *cell)
{
    return rd_hths_shear_rate(cell, 1) / RD_HTHS_SHEAR_RATE;
}

double rd_hths_time_factor(const rd_hths_cell *cell, double time)
{
    return 1 + cell->c3 * (1 - time / rd_hths_nominal_time(cell));
}

double rd_hths_viscosity(const rd_hths_cell *cell, double pressure, double time)
{
    return (cell->c1 * time * pressure - cell->c2 / time) * rd_hths_time_factor(cell, time);
}

double rd_hths_pressure(const rd_hths_cell *cell, double viscosity)
{
    double time = rd_hths_nominal_time(cell);
    return (viscosity + cell->c2 / time) / (cell->c1 * time);
}
