#include "dsp/sample_fit.h"

#include "base/memory.h"
#include "dsp/phase.h"
#include "dsp/solver.h"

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

/* Gives each term's exp(i w time), and adds the row to the moments. */
static void add_time(rd_solver *solver, double time, double complex *turns)
{
    const rd_harmonic_model *model = &solver->model;
    rd_moments *moments = &solver->moments;
    size_t harmonics = model->harmonics;
    rd_powers(rd_turn(model->frequency * time), harmonics, turns);
    moments->powers[0] += 1;
    for (size_t k = 1; k <= harmonics; k++) {
        moments->powers[k] += turns[k];
        moments->powers[harmonics + k] += rd_times(turns[harmonics], turns[k]);
    }
    for (size_t tone = 0; tone < model->tone_count; tone++) {
        size_t own = 1 + harmonics + tone;
        turns[own] = rd_turn(model->tones[tone] * time);
        for (size_t term = 0; term <= own; term++) {
            moments->tone_plus[tone][term] += rd_times(turns[own], turns[term]);
            moments->tone_minus[tone][term] += rd_times(turns[own], conj(turns[term]));
        }
    }
    for (size_t term = 0; term < rd_model_terms(model); term++)
        moments->timed[term] += time * turns[term];
    moments->time_squares += time * time;
}

static void add_sample(rd_sums *sums, double sample, double time, const double complex *turns,
                       size_t terms)
{
    double x = sample - sums->pivot;
    sums->terms[0] += rd_complex(x, x * time);
    for (size_t term = 1; term < terms; term++)
        sums->terms[term] += x * turns[term];
    sums->squares += x * x;
    sums->minimum = rd_lesser(sums->minimum, sample);
    sums->maximum = rd_greater(sums->maximum, sample);
}

static void sum_rows(const rd_samples *samples, rd_solver *solver, rd_sums *sums)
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
    double complex turns[RD_MAX_FIT_TERMS];
    for (size_t row = 0; row < samples->rows; row++) {
        double time = samples->times[row] - centre;
        add_time(solver, time, turns);
        for (size_t column = 0; column < samples->column_count; column++)
            add_sample(&sums[column], samples->columns[column][row], time, turns,
                       rd_model_terms(&solver->model));
    }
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
