/* When a noisy step, with bubbles and bounce about it, crosses a level. Real-time safe. */
#pragma once

#include <stddef.h>

typedef struct {
    const double *samples; /* scaled to go from 0 to 1 */
    size_t count;
    double level;   /* between 0 and 1 */
    double u_level; /* from not knowing the true 0 and 1 */
    double noise;   /* of one sample */
    double bounce;  /* as in rd_edge_config */
} rd_step;

/* In samples from the first, with its standard uncertainty. NaN if the level is not crossed. */
double rd_step_crossing(const rd_step *step, double *u);
