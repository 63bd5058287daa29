/*
 * The ratio of two signals at many frequencies, from one record of a chirp or a multi-sine. The
 * record must be whole periods, or begin and end at rest. Threads are as for dsp/spectrum.h.
 */
#pragma once

#include "dsp/sample_fit.h"
#include "dsp/spectrum.h"

typedef struct {
    double duration; /* of the record, from its first sample */
    bool remove_drift;

    /* A multi-sine: the periods in the record, and its tones, which are looked for if none. */
    size_t periods;
    const double *orders;
    size_t order_count;

    /* Otherwise: the band in hertz, which is looked for where it is NaN. */
    double lowest, highest;
    double points_per_decade;
} rd_broadband_request;

typedef struct {
    double frequency;
    double roughness; /* relative: how the lines around it scatter; 0 if as noise does */
    double moment;    /* the share of the record at which a chirp passes it; NaN for a tone */
    double freedom;   /* of the noise */
    struct {
        double complex phasor; /* a tone's own, or scaled to a chirp's amplitude */
        double noise;          /* the standard uncertainty of either part */
        double leak;           /* what a step between the record's two ends can have left in it */
    } signals[2];
} rd_broadband_point;

/*
 * `samples` has two columns: a force, and a displacement. Returns the points at which both stand
 * well out of the noise, by rising frequency, to free().
 */
rd_broadband_point *rd_broadband_analyze(const rd_samples *samples,
                                         const rd_broadband_request *request,
                                         rd_transform *transform, size_t *count);
