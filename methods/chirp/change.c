/*
 * In a sample that stays as it is, the phase angle fixes how fast the modulus rises with frequency
 * (Kramers and Kronig). A change adds to that rise, and not to the phase. So the points are fitted
 * by Maxwell modes, which obey the rule, and by a steady change, which does not.
 */
#include "methods/chirp/change.h"

#include <gsl/gsl_linalg.h>
#include <math.h>

#include "base/numbers.h"

enum { FEWEST_POINTS = 8, MODES_PER_DECADE = 5 };
enum { INERTIA, DELAY, PHASE, FIRST_MODE };
/* Modes reach this factor beyond the band, and so many of them match any spectrum this closely. */
static const double BEYOND = 100, MISFIT = 5e-5;

typedef struct {
    const rd_swept_point *points;
    size_t count, terms; /* the last term is the change */
    double u_phase;
} problem;

/* What the term adds to a point's modulus, as a share of it. */
static double complex term_at(const problem *self, size_t term, const rd_swept_point *point)
{
    double frequency = point->angular_frequency;
    if (term == self->terms - 1)
        return point->moment;
    if (term < FIRST_MODE)
        return term == INERTIA ? frequency * frequency / point->modulus
               : term == DELAY ? I * frequency
                               : I;
    double complex deborah = I * frequency * BEYOND / self->points[0].angular_frequency /
                             pow(10, (double)(term - FIRST_MODE) / MODES_PER_DECADE);
    return deborah / (1 + deborah) / point->modulus;
}

/* The share of the modulus that the term is expected to make up, where it is largest. */
static double prior_size(const problem *self, size_t term)
{
    const double sizes[] = {[INERTIA] = 0.3, [DELAY] = 0.05, [PHASE] = self->u_phase};
    return term < FIRST_MODE ? sizes[term] : term < self->terms - 1 ? 0.5 : 10;
}

static double noise_of(const rd_swept_point *point)
{
    return hypot(point->noise, MISFIT);
}

/* Scales the column so that its prior is a unit Gaussian, and returns that scale. */
static double fill_column(const problem *self, size_t term, gsl_matrix *design)
{
    double largest = 0;
    for (size_t i = 0; i < self->count; i++) {
        double complex share = term_at(self, term, &self->points[i]);
        largest = fmax(largest, cabs(share));
        gsl_matrix_set(design, 2 * i, term, creal(share) / noise_of(&self->points[i]));
        gsl_matrix_set(design, 2 * i + 1, term, cimag(share) / noise_of(&self->points[i]));
    }
    gsl_vector_view column = gsl_matrix_column(design, term);
    double scale = prior_size(self, term) / largest;
    gsl_vector_scale(&column.vector, scale);
    gsl_matrix_set(design, 2 * self->count + term, term, 1);
    return scale;
}

rd_estimate rd_change_during_sweep(const rd_swept_point *points, size_t count, double u_phase)
{
    if (count < FEWEST_POINTS)
        return (rd_estimate){NAN, NAN};
    double band = points[count - 1].angular_frequency / points[0].angular_frequency;
    size_t modes = (size_t)(MODES_PER_DECADE * log10(band * BEYOND * BEYOND)) + 1;
    problem self = {points, count, FIRST_MODE + modes + 1, rd_either(u_phase, 0)};
    size_t rows = 2 * count + self.terms, last = self.terms - 1;

    /* With the data as one more column, the triangle's corner holds the last term's solution. */
    gsl_matrix *design = gsl_matrix_calloc(rows, self.terms + 1);
    gsl_vector *reflections = gsl_vector_alloc(self.terms + 1);
    double scale = 0;
    for (size_t term = 0; term < self.terms; term++)
        scale = fill_column(&self, term, design);
    for (size_t i = 0; i < count; i++)
        gsl_matrix_set(design, 2 * i, self.terms, 1 / noise_of(&points[i]));
    gsl_linalg_QR_decomp(design, reflections);
    double clarity = gsl_matrix_get(design, last, last) / scale;
    double misfit = fabs(gsl_matrix_get(design, self.terms, self.terms)) / sqrt(2.0 * count);
    rd_estimate change = {gsl_matrix_get(design, last, self.terms) / clarity,
                          fmax(misfit, 1) / fabs(clarity)};
    gsl_vector_free(reflections);
    gsl_matrix_free(design);
    return change;
}
