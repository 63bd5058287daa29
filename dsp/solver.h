/*
 * The normal equations of dsp/harmonics.h, inside dsp/ only. They depend on the times alone, so
 * one factoring serves every channel and every window. Real-time safe unless noted.
 *
 * The model is a list of terms, each with two unknowns. Term 0 is 1 and t, where t is the time from
 * the centre. Then come the harmonics and the tones, each the cosine and sine in e = exp(i w t).
 */
#pragma once

#include "base/error.h"
#include "dsp/harmonics.h"

enum { RD_MAX_FIT_TERMS = 1 + RD_MAX_HARMONICS + RD_MAX_TONES };

/* Sums over the samples' times, from which every entry of the matrix follows. e[0] is 1. */
typedef struct {
    double complex powers[2 * RD_MAX_HARMONICS + 1]; /* e[1]^m, so the first is the count */
    double complex timed[RD_MAX_FIT_TERMS];          /* t e[a] */
    double time_squares;
    double complex tone_plus[RD_MAX_TONES][RD_MAX_FIT_TERMS];  /* e[tone] e[a], up to the tone */
    double complex tone_minus[RD_MAX_TONES][RD_MAX_FIT_TERMS]; /* e[tone] conj(e[a]) */
} rd_moments;

/* Sums over one channel's samples x, each less `pivot` so that an offset costs no digits. */
typedef struct {
    double complex terms[RD_MAX_FIT_TERMS]; /* x + i x t, then x e[a] */
    double squares;
    double additions; /* the longest chain of them behind any sum, which bounds its rounding */
    double pivot, minimum, maximum;
    double centre;
    double complex carrier;
} rd_sums;

typedef struct {
    rd_harmonic_model model; /* the caller fills this and the moments, then factors */
    rd_moments moments;

    size_t fitted; /* unknowns that were not left out */
    unsigned unresolved_tones;
    rd_phasor spreads[RD_MAX_HARMONICS]; /* at the centre, for a residual of 1 */
    double whitener[];                   /* the inverse of the Cholesky factor, by rows */
} rd_solver;

static inline size_t rd_model_terms(const rd_harmonic_model *model)
{
    return 1 + model->harmonics + model->tone_count;
}

bool rd_model_is_sound(const rd_harmonic_model *model);

/* Not real-time safe. Release with free(). NULL if the model makes no sense. */
rd_solver *rd_solver_create(const rd_harmonic_model *model, rd_error *error);

/* How many harmonics lie clear of Nyquist and leave a residual, in `count` even samples. */
size_t rd_solver_most_harmonics(double count, double cycles_per_sample, bool drift);
/* Not real-time safe. Fails, saying why, if the model has more harmonics than `most`. */
bool rd_check_nyquist(const rd_harmonic_model *model, size_t most, double rate, rd_error *error);

/* False if the times cannot tell the offset, the drift and the harmonics apart. */
bool rd_solver_factor(rd_solver *self);
void rd_solver_solve(const rd_solver *self, const rd_sums *sums, rd_harmonic_fit *fit);

/* fmin() and fmax() for finite numbers, without a call. */
static inline double rd_lesser(double a, double b)
{
    return a < b ? a : b;
}

static inline double rd_greater(double a, double b)
{
    return a > b ? a : b;
}
