#include "rheo/superposition.h"

#include <math.h>

#include "base/numbers.h"

/* Exact in the SI; GSL's constant is older. */
static const double GAS_CONSTANT = 8.31446261815324;

double rd_wlf_log_shift(double c1, double c2, double above_reference)
{
    return c2 + above_reference > 0 ? -c1 * above_reference / (c2 + above_reference) : NAN;
}

double rd_arrhenius_log_shift(double activation_energy, double temperature, double reference)
{
    return activation_energy / GAS_CONSTANT * (1 / temperature - 1 / reference);
}

double rd_vertical_shift(const rd_shift_reference *reference, double temperature)
{
    if (!reference->vertical)
        return 1;
    double expansion = rd_either(reference->expansion, 0);
    return temperature / reference->temperature *
           (1 - expansion * (temperature - reference->temperature));
}
