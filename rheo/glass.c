#include "rheo/glass.h"

#include <math.h>

#include "base/numbers.h"

static const double STANDARD_GRAVITY = 9.80665, ATMOSPHERE = 101325;
static const double DRY_AIR = 287.05, WATER_VAPOUR = 461.5; /* gas constants, J/(kg K) */

double rd_reynolds_factor(double volume, double radius)
{
    return 2 * volume / (M_PI * radius);
}

double rd_kinetic_energy_constant(double m, double volume, double length)
{
    return m * volume / (8 * M_PI * length);
}

double rd_head_from_charge(const rd_gravity_glass *glass, double swelling)
{
    double area = M_PI * glass->reservoir_radius * glass->reservoir_radius;
    return -swelling * glass->filling_volume / area / glass->head;
}

static double air_density(double temperature)
{
    double celsius = temperature - RD_ZERO_CELSIUS;
    double saturation = 611.2 * exp(17.62 * celsius / (243.12 + celsius)); /* Magnus */
    double vapour = fmin(saturation, ATMOSPHERE) / 2;
    return ((ATMOSPHERE - vapour) / DRY_AIR + vapour / WATER_VAPOUR) / temperature;
}

double rd_head_from_air(double density, double temperature)
{
    double with_water = 1 - air_density(RD_WATER_TEMPERATURE) / RD_WATER_DENSITY;
    return (1 - air_density(temperature) / density) / with_water - 1;
}

double rd_head_from_surface_tension(const rd_gravity_glass *glass, double surface_tension,
                                    double density)
{
    double curvature = 2 / glass->bulb_radius - 2 / glass->reservoir_radius;
    double less_rise = RD_WATER_SURFACE_TENSION / RD_WATER_DENSITY - surface_tension / density;
    return curvature * less_rise / (STANDARD_GRAVITY * glass->head);
}

double rd_bingham_pressure(const rd_bingham_heads *heads, const rd_bingham_run *run)
{
    double heavier = run->density / RD_WATER_DENSITY;
    double y2 = isnan(heads->initial) ? 0 : pow(heavier * heads->initial / run->applied, 2);
    double level = isnan(heads->level) ? 0 : heavier * heads->level;
    return run->applied / (1 + y2 / 10 + y2 * y2 / 35) + (run->reversed ? -level : level);
}

double rd_bingham_pressure_time(const rd_bingham_heads *heads, const rd_bingham_run *run)
{
    double to_dry = run->wet && !isnan(heads->wet_to_dry) ? heads->wet_to_dry : 0;
    return rd_bingham_pressure(heads, run) * run->time + to_dry;
}

double rd_bingham_onset(double reynolds, double knee)
{
    return reynolds / (hypot(reynolds, knee) + knee);
}

double rd_bingham_viscosity(const rd_bingham_curve *curve, double pressure_time, double time,
                            double density)
{
    double viscosity = curve->c * pressure_time;
    for (int round = 0; round < 200 && viscosity > 0; round++) {
        double reynolds = curve->reynolds_factor * density / (viscosity * time), last = viscosity;
        viscosity = curve->c * pressure_time -
                    rd_bingham_onset(reynolds, curve->knee) * curve->c_prime * density / time;
        if (fabs(viscosity - last) <= 1e-14 * viscosity)
            return viscosity;
    }
    return NAN;
}
