/* When a noisy step, with bubbles and bounce about it, crosses a level. Real-time safe. */
#pragma once

#include <stddef.h>

typedef struct {
    const double *samples; /* scaled to go from 0 to 1 */
    size_t count;
    size_t at_rest[2]; /* so many of the first samples lie at 0, and of the last at 1 */
    double level;      /* between 0 and 1 */
    double u_level;    /* from not knowing the true 0 and 1, if the noise is white */
    double noise;      /* of one sample */
    double bounce;     /* as in rd_edge_config */
    double hold;       /* a pulse further from the step than this is certainly no part of it */
} rd_step;

/* In samples. */
typedef struct {
    double at; /* from the first sample; NaN if the level is not crossed */
    double u, freedom;
    double doubt; /* how far away another crossing lies that may be the true one; 0 if none does */
} rd_crossing;

rd_crossing rd_step_crossing(const rd_step *step);
