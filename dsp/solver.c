#include "dsp/solver.h"

#include <float.h>
#include <string.h>

#include "base/memory.h"
#include "dsp/phase.h"

/* Shares of a column's square that the columns before it leave unexplained. */
#define SHARE_TO_FIT 1e-6
#define SHARE_TO_RESOLVE 0.2

static bool is_frequency(double hertz)
{
    return hertz > 0 && isfinite(hertz);
}

bool rd_model_is_sound(const rd_harmonic_model *model)
{
    bool sound = is_frequency(model->frequency) && model->harmonics >= 1 &&
                 model->harmonics <= RD_MAX_HARMONICS && model->tone_count <= RD_MAX_TONES;
    for (size_t tone = 0; sound && tone < model->tone_count; tone++)
        sound = is_frequency(model->tones[tone]);
    return sound;
}

rd_solver *rd_solver_create(const rd_harmonic_model *model, rd_error *error)
{
    if (!rd_model_is_sound(model)) {
        rd_error_set(error,
                     "cannot fit %zu harmonics of %g Hz and %zu interfering tones; ask for 1 to %d "
                     "harmonics and at most %d tones, all at frequencies above zero",
                     model->harmonics, model->frequency, model->tone_count, RD_MAX_HARMONICS,
                     RD_MAX_TONES);
        return NULL;
    }
    size_t size = 2 * rd_model_terms(model);
    rd_solver *self = rd_allocate(1, sizeof *self + size * size * sizeof(double));
    self->model = *model;
    return self;
}

size_t rd_solver_most_harmonics(double count, double cycles_per_sample, bool drift)
{
    double half_a_bin_from_its_alias = (0.5 - 0.25 / count) / cycles_per_sample;
    double leaving_a_residual = (count - 2 - drift) / 2;
    if (!(half_a_bin_from_its_alias >= 1 && leaving_a_residual >= 1))
        return 0;
    return (size_t)fmin(RD_MAX_HARMONICS, fmin(half_a_bin_from_its_alias, leaving_a_residual));
}

bool rd_check_nyquist(const rd_harmonic_model *model, size_t most, double rate, rd_error *error)
{
    if (most == 0)
        return rd_fail(error,
                       "%g Hz is above or too near the Nyquist frequency of %g Hz; sample faster, "
                       "or lower the frequency",
                       model->frequency, rate / 2);
    if (model->harmonics > most)
        return rd_fail(error,
                       "harmonic %zu, at %g Hz, is above or too near the Nyquist frequency of %g "
                       "Hz; sample faster, or ask for at most %zu harmonics",
                       model->harmonics, model->harmonics * model->frequency, rate / 2, most);
    return true;
}

/* Fills the lower triangle of the normal matrix, by the product formulas of sines and cosines. */
static void fill_matrix(const rd_solver *self, size_t size, double *matrix)
{
    const rd_moments *moments = &self->moments;
    size_t harmonics = self->model.harmonics;
    matrix[0] = creal(moments->powers[0]);
    matrix[size] = creal(moments->timed[0]);
    matrix[size + 1] = moments->time_squares;
    for (size_t a = 1; 2 * a < size; a++) {
        double *cosine = matrix + 2 * a * size, *sine = cosine + size;
        for (size_t b = 0; b <= a; b++) {
            bool tone = a > harmonics;
            double complex plus =
                tone ? moments->tone_plus[a - harmonics - 1][b] : moments->powers[a + b];
            double complex minus =
                tone ? moments->tone_minus[a - harmonics - 1][b] : moments->powers[a - b];
            cosine[2 * b] = creal(minus + plus) / 2;
            cosine[2 * b + 1] = cimag(plus - minus) / 2;
            sine[2 * b] = cimag(plus + minus) / 2;
            sine[2 * b + 1] = creal(minus - plus) / 2;
        }
        cosine[1] = creal(moments->timed[a]);
        sine[1] = cimag(moments->timed[a]);
    }
}

static double dot(const double *a, const double *b, size_t count)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* sum += scale * row */
static void add_row(double *restrict sum, double scale, const double *restrict row, size_t count)
{
    for (size_t i = 0; i < count; i++)
        sum[i] += scale * row[i];
}

/*
 * Gram-Schmidt: turns row `index` of the matrix into the weights of what is new in its column,
 * given the rows above. Returns the square of that new part, by which the row is not yet scaled.
 */
static double orthogonalise(double *matrix, size_t size, size_t index)
{
    double *row = matrix + index * size, overlaps[2 * RD_MAX_FIT_TERMS];
    overlaps[0] = 0; /* or the compiler fears for an index of 0 */
    for (size_t j = 0; j < index; j++)
        overlaps[j] = dot(matrix + j * size, row, j + 1);
    double square = row[index] - dot(overlaps, overlaps, index);
    memset(row, 0, size * sizeof *row);
    row[index] = 1;
    for (size_t j = 0; j < index; j++)
        add_row(row, -overlaps[j], matrix + j * size, j + 1);
    return square;
}

static void find_spreads(rd_solver *self, size_t size)
{
    for (size_t k = 1; k <= self->model.harmonics; k++) {
        rd_phasor spread = {0};
        for (size_t i = 2 * k; i < size; i++) {
            double real = self->whitener[i * size + 2 * k];
            double imaginary = -self->whitener[i * size + 2 * k + 1];
            spread.real_variance += real * real;
            spread.imaginary_variance += imaginary * imaginary;
            spread.covariance += real * imaginary;
        }
        self->spreads[k - 1] = spread;
    }
}

/* GSL's Cholesky would not do: a column that adds nothing must be left out, not end the fit. */
bool rd_solver_factor(rd_solver *self)
{
    size_t size = 2 * rd_model_terms(&self->model), first_tone = 2 * (1 + self->model.harmonics);
    double count = creal(self->moments.powers[0]);
    fill_matrix(self, size, self->whitener);
    self->fitted = 0;
    self->unresolved_tones = 0;
    for (size_t i = 0; i < size; i++) {
        double square = orthogonalise(self->whitener, size, i);
        double share = square / (i == 1 ? self->moments.time_squares : count / 2);
        bool wanted = i != 1 || self->model.drift;
        bool fitted = wanted && share > SHARE_TO_FIT && self->fitted + 1 < count;
        if (i < first_tone && wanted && !fitted)
            return false;
        if (i >= first_tone && (!fitted || share < SHARE_TO_RESOLVE))
            self->unresolved_tones |= 1U << (i - first_tone) / 2;
        double scale = fitted ? 1 / sqrt(square) : 0;
        for (size_t j = 0; j <= i; j++)
            self->whitener[i * size + j] *= scale;
        self->fitted += fitted;
    }
    find_spreads(self, size);
    return true;
}

/* The phasor `value` times `turn`, with the covariance `spread` turned too and scaled. */
static rd_phasor turned(double complex value, const rd_phasor *spread, double complex turn,
                        double variance)
{
    /* A covariance is a circle, and an ellipse that turns twice as fast as the phasor. */
    double circle = (spread->real_variance + spread->imaginary_variance) / 2;
    double complex ellipse = rd_complex(spread->real_variance - circle, spread->covariance);
    ellipse = rd_times(ellipse, rd_times(turn, turn));
    return (rd_phasor){rd_times(value, turn), variance * (circle + creal(ellipse)),
                       variance * (circle - creal(ellipse)), variance * cimag(ellipse)};
}

/* Returns the sum of squares that the unknowns explain. */
static double find_unknowns(const rd_solver *self, const rd_sums *sums, double *unknowns)
{
    size_t size = 2 * rd_model_terms(&self->model);
    const double *projections = (const double *)sums->terms;
    double explained = 0;
    for (size_t i = 0; i < size; i++) {
        const double *row = self->whitener + i * size;
        double whitened = dot(row, projections, i + 1);
        explained += whitened * whitened;
        unknowns[i] = 0;
        add_row(unknowns, whitened, row, i + 1);
    }
    return explained;
}

void rd_solver_solve(const rd_solver *self, const rd_sums *sums, rd_harmonic_fit *fit)
{
    size_t harmonics = self->model.harmonics;
    double count = creal(self->moments.powers[0]), unknowns[2 * RD_MAX_FIT_TERMS] = {0};
    double unexplained = sums->squares - find_unknowns(self, sums, unknowns);
    /* A difference smaller than its own rounding must not pass for a perfect fit. */
    double rounding = DBL_EPSILON * (16 + sqrt(sums->additions)) * sums->squares;
    double variance = fmax(unexplained, rounding) / (count - self->fitted);

    fit->count = (size_t)count;
    fit->centre = sums->centre;
    fit->carrier = sums->carrier;
    fit->offset = sums->pivot + unknowns[0];
    fit->drift = self->model.drift ? unknowns[1] : NAN;
    fit->residual = sqrt(variance);
    fit->freedom = count - self->fitted;
    fit->minimum = sums->minimum;
    fit->maximum = sums->maximum;
    fit->unresolved_tones = self->unresolved_tones;

    double complex to_time_zero[RD_MAX_HARMONICS + 1];
    rd_powers(conj(sums->carrier), harmonics, to_time_zero);
    for (size_t a = 1; a < rd_model_terms(&self->model); a++) {
        double complex value = rd_complex(unknowns[2 * a], -unknowns[2 * a + 1]);
        if (a <= harmonics)
            fit->phasors[a - 1] = turned(value, &self->spreads[a - 1], to_time_zero[a], variance);
        else
            fit->tones[a - harmonics - 1] = value;
    }
}
