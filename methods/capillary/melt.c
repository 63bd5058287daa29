#include "methods/capillary/melt.h"

#include <math.h>

double rd_shear_rate_per_flow(double diameter)
{
    return 32 / (M_PI * pow(diameter, 3));
}

double rd_cameron_number(double diffusivity, double length, double flow_rate)
{
    return M_PI * diffusivity * length / flow_rate;
}

rd_rabinowitsch rd_rabinowitsch_at(const rd_regression *curve, double wall_stress)
{
    rd_estimate slope = rd_regression_at(curve, log(wall_stress), 1);
    double bend = rd_regression_at(curve, log(wall_stress), 2).value;
    return (rd_rabinowitsch){
        slope, {(3 + slope.value) / 4, slope.u / 4, slope.freedom}, bend / (3 + slope.value)};
}
