/* One signal of a chirp or multi-sine as spectral lines. Threads are as for dsp/spectrum.h. */
#pragma once

#include "dsp/sample_fit.h"
#include "dsp/spectrum.h"

typedef struct {
    double complex *lines; /* rows / 2 of them, scaled as in dsp/spectrum.h, to free() */
    double amplitude;      /* half of its swing */
    double fullness;       /* its standard deviation over that amplitude */
    /* Its slope at the end, and that slope's u, each times the duration; NaN unless at rest there.
     */
    double last_slope, u_last_slope;
} rd_record_lines;

/* Takes out mains hum, unless that lies on one of the lines that are `driven`. */
rd_record_lines rd_record_lines_measure(const rd_samples *samples, size_t column, double duration,
                                        const bool *driven, rd_transform *transform);
