#include "methods/oscillation/hum.h"

#include <math.h>

void rd_hum_tune(rd_harmonic_model *model, double hum)
{
    for (size_t i = 0; i < model->tone_count; i++)
        model->tones[i] = (i + 1) * hum;
}

bool rd_hum_is_near(double hum, double nominal)
{
    return fabs(hum / nominal - 1) < RD_MAINS_WANDER;
}

int rd_hum_carrier(const rd_harmonic_fit fits[2])
{
    int carrier = -1;
    double clearest = 10; /* times its own noise */
    for (int i = 0; i < 2; i++) {
        double clarity = cabs(fits[i].tones[0]) * sqrt(fits[i].count / 2.0) / fits[i].residual;
        if (clarity > clearest && !(fits[i].unresolved_tones & 1)) {
            clearest = clarity;
            carrier = i;
        }
    }
    return carrier;
}
