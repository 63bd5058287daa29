#include "dsp/sample_fit.h"

#include "base/memory.h"
#include "dsp/batch.h"
#include "dsp/solver.h"
#include "dsp/wide.h"

static double span(const rd_samples *samples)
{
    return samples->rows < 2 ? 0 : samples->times[samples->rows - 1] - samples->times[0];
}

/* Generous, since rows that were cut from whole cycles can lack a step or more at either end. */
static double cycles_at_most(const rd_samples *samples, double frequency)
{
    double rows = samples->rows;
    return rows < 2 ? 0 : 1.01 * frequency * span(samples) * (rows + 1.5) / (rows - 1);
}

size_t rd_samples_most_harmonics(const rd_samples *samples, double frequency)
{
    double rows = samples->rows;
    if (!(span(samples) > 0))
        return 0;
    return rd_solver_most_harmonics(rows, frequency * span(samples) / (rows - 1),
                                    cycles_at_most(samples, frequency) >= 2);
}

/* Each term's exp(i w time) over a batch of rows. Rows past the end are zero, and add nothing. */
typedef struct {
    rd_oscillator fundamental, tones[RD_MAX_TONES];
    size_t first, count;
    rd_real_batch times;
    rd_complex_batch turns[];
} references;

static void find_turns(references *self, const rd_harmonic_model *model)
{
    rd_complex_batch *turns = self->turns;
    for (int row = 0; row < RD_BATCH_ROWS; row++)
        turns[0].real.at[row] = row < (int)self->count ? 1 : 0;
    rd_oscillator_run(&self->fundamental, &self->times, self->count, &turns[1]);
    for (size_t k = 2; k <= model->harmonics; k++)
        rd_batch_multiply(&turns[k / 2], &turns[k - k / 2], &turns[k]);
    for (size_t tone = 0; tone < model->tone_count; tone++)
        rd_oscillator_run(&self->tones[tone], &self->times, self->count,
                          &turns[1 + model->harmonics + tone]);
}

/* Adds a * b to `plus`, and a * conj(b) to `minus`. */
static void add_products(const rd_complex_batch *a, const rd_complex_batch *b, double complex *plus,
                         double complex *minus)
{
    double complex by_real = rd_batch_dot(&b->real, a),
                   by_imaginary = rd_batch_dot(&b->imaginary, a);
    double complex turned = rd_complex(-cimag(by_imaginary), creal(by_imaginary));
    *plus += by_real + turned;
    *minus += by_real - turned;
}

static void add_times(rd_solver *solver, const references *batch)
{
    const rd_harmonic_model *model = &solver->model;
    const rd_complex_batch *turns = batch->turns;
    rd_moments *moments = &solver->moments;
    size_t harmonics = model->harmonics;
    moments->powers[0] += batch->count;
    /* The highest harmonic and each other one give the powers of their sum and their difference. */
    for (size_t k = 1; k < harmonics; k++)
        add_products(&turns[harmonics], &turns[k], &moments->powers[harmonics + k],
                     &moments->powers[harmonics - k]);
    add_products(&turns[harmonics], &turns[harmonics], &moments->powers[2 * harmonics],
                 &(double complex){0});
    moments->powers[harmonics] += rd_batch_dot(&turns[0].real, &turns[harmonics]);
    for (size_t tone = 0; tone < model->tone_count; tone++) {
        size_t own = 1 + harmonics + tone;
        for (size_t term = 0; term <= own; term++)
            add_products(&turns[own], &turns[term], &moments->tone_plus[tone][term],
                         &moments->tone_minus[tone][term]);
    }
    for (size_t term = 0; term < rd_model_terms(model); term++)
        moments->timed[term] += rd_batch_dot(&batch->times, &turns[term]);
    moments->time_squares += rd_batch_dot_real(&batch->times, &batch->times);
}

static void add_samples(rd_sums *sums, const rd_samples *samples, const double *column,
                        const references *batch, size_t terms)
{
    rd_real_batch x;
    rd_batch_load(&x, column, batch->first, samples->rows, sums->pivot);
    sums->terms[0] += rd_complex(rd_batch_dot_real(&x, &batch->turns[0].real),
                                 rd_batch_dot_real(&x, &batch->times));
    for (size_t term = 1; term < terms; term++)
        sums->terms[term] += rd_batch_dot(&x, &batch->turns[term]);
    sums->squares += rd_batch_dot_real(&x, &x);
    double minimum = sums->minimum, maximum = sums->maximum;
    for (size_t row = batch->first; row < batch->first + batch->count; row++) {
        minimum = rd_lesser(minimum, column[row]);
        maximum = rd_greater(maximum, column[row]);
    }
    sums->minimum = minimum;
    sums->maximum = maximum;
}

RD_WIDE static void sum_rows(const rd_samples *samples, rd_solver *solver, rd_sums *sums)
{
    double centre = samples->times[0] + span(samples) / 2;
    for (size_t column = 0; column < samples->column_count; column++) {
        double pivot = samples->columns[column][0];
        sums[column] = (rd_sums){.additions = samples->rows,
                                 .pivot = pivot,
                                 .minimum = pivot,
                                 .maximum = pivot,
                                 .centre = centre,
                                 .carrier = rd_turn_product(solver->model.frequency, centre, 0)};
    }
    const rd_harmonic_model *model = &solver->model;
    size_t terms = rd_model_terms(model);
    references *batch = rd_allocate_aligned(1, sizeof *batch + terms * sizeof *batch->turns);
    rd_oscillator_init(&batch->fundamental, model->frequency, samples->times, samples->rows);
    for (size_t tone = 0; tone < model->tone_count; tone++)
        rd_oscillator_init(&batch->tones[tone], model->tones[tone], samples->times, samples->rows);
    for (; batch->first < samples->rows; batch->first += batch->count) {
        batch->count =
            rd_batch_load(&batch->times, samples->times, batch->first, samples->rows, centre);
        find_turns(batch, model);
        add_times(solver, batch);
        for (size_t column = 0; column < samples->column_count; column++)
            add_samples(&sums[column], samples, samples->columns[column], batch, terms);
    }
    free(batch);
}

bool rd_fit_samples_as_given(const rd_samples *samples, const rd_harmonic_model *model,
                             rd_harmonic_fit *fits, rd_error *error)
{
    rd_solver *solver = rd_solver_create(model, error);
    if (!solver)
        return false;
    rd_sums *sums = rd_allocate(samples->column_count, sizeof *sums);
    if (samples->rows > 0)
        sum_rows(samples, solver, sums);
    bool solved = rd_solver_factor(solver);
    for (size_t column = 0; solved && column < samples->column_count; column++)
        rd_solver_solve(solver, &sums[column], &fits[column]);
    free(sums);
    free(solver);
    return solved || rd_fail(error,
                             "%zu samples at these times cannot tell %zu harmonics of %g Hz apart; "
                             "ask for fewer harmonics, or sample all of the cycle",
                             samples->rows, model->harmonics, model->frequency);
}

bool rd_fit_samples(const rd_samples *samples, const rd_harmonic_model *model,
                    rd_harmonic_fit *fits, rd_error *error)
{
    double cycles = cycles_at_most(samples, model->frequency);
    if (!(cycles >= 1))
        return rd_fail(error,
                       "the samples span %.2g of a cycle at %g Hz; at least one cycle is needed",
                       span(samples) * model->frequency, model->frequency);
    if (!rd_check_nyquist(model, rd_samples_most_harmonics(samples, model->frequency),
                          (samples->rows - 1) / span(samples), error))
        return false;
    rd_harmonic_model possible = *model;
    possible.drift = model->drift && cycles >= 2;
    return rd_fit_samples_as_given(samples, &possible, fits, error);
}
