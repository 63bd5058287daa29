/* Mains hum, as the tones of a harmonic model. Real-time safe. */
#pragma once

#include "dsp/harmonics.h"

/* Relative: how far the mains can be from its nominal frequency. */
#define RD_MAINS_WANDER 0.01

/* Puts the model's tones at the multiples of `hum`, in hertz. */
void rd_hum_tune(rd_harmonic_model *model, double hum);

/* Whether the mains can have wandered from `nominal` to `hum`. */
bool rd_hum_is_near(double hum, double nominal);

/* Which of two fits shows the first tone more clearly; -1 if neither tells its frequency. */
int rd_hum_carrier(const rd_harmonic_fit fits[2]);
