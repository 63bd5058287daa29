#include "dsp/frequency.h"

#include <string.h>

#include "base/memory.h"
#include "dsp/peaks.h"
#include "dsp/phase.h"
#include "dsp/sample_fit.h"

enum { MIN_ROWS = 8, HARMONICS = 9, ROWS_PER_CYCLE = 64, MAX_STEPS = 30, SEGMENTS = 24 };

/* Cycles, from which enough of the wave comes again to show its period whatever its shape. */
#define REPEATING 1.25

/* The samples under study, and room for two more columns. */
typedef struct {
    double *times, *values, *residuals, *slopes;
    size_t rows;
} record;

typedef struct {
    rd_frequency frequency;
    bool white; /* as far as the frequency is concerned, the residual is only noise */
    double cycles;
    double sine_purity; /* the fundamental's amplitude over what it alone leaves */
    double purity;      /* and over what the whole model leaves */
    double misfit;      /* what the model leaves, over the noise from one row to the next */
} estimate;

static double duration(const record *self)
{
    return self->times[self->rows - 1] - self->times[0];
}

/* Means of groups of rows keep the period and average the noise, and make each step cheap. */
static record condense(const double *times, const double *values, size_t rows, double frequency)
{
    double cycles = frequency * (times[rows - 1] - times[0]);
    size_t group = (size_t)fmax(1, rows / fmax(4096, ROWS_PER_CYCLE * cycles)), kept = rows / group;
    double *columns = rd_allocate(4 * kept, sizeof(double));
    record self = {columns, columns + kept, columns + 2 * kept, columns + 3 * kept, kept};
    for (size_t row = 0; row < kept * group; row++) {
        self.times[row / group] += (times[row] - times[0]) / group;
        self.values[row / group] += (values[row] - values[0]) / group;
    }
    return self;
}

static record without_start(record self, double share)
{
    size_t first = 0;
    while (self.times[first] < self.times[0] + share * duration(&self))
        first++;
    return (record){self.times + first, self.values + first, self.residuals, self.slopes,
                    self.rows - first};
}

/* Leaves in `column` what the model does not explain; `slopes`, if given, gets d model / d f. */
static bool remove_model(const record *self, const rd_harmonic_model *model, double *column,
                         double *slopes, rd_harmonic_fit *fit)
{
    rd_samples samples = {self->times, self->rows, (const double *const[]){column}, 1};
    if (!rd_fit_samples_as_given(&samples, model, fit, NULL))
        return false;
    for (size_t row = 0; row < self->rows; row++) {
        double time = self->times[row] - fit->centre, slope = 0;
        double complex turns[HARMONICS + 1];
        rd_powers(rd_times(fit->carrier, rd_turn(model->frequency * time)), model->harmonics,
                  turns);
        column[row] -= fit->offset + fit->drift * time;
        for (size_t k = 1; k <= model->harmonics; k++) {
            double complex part = rd_times(fit->phasors[k - 1].value, turns[k]);
            column[row] -= creal(part);
            slope -= 2 * M_PI * k * time * cimag(part);
        }
        if (slopes)
            slopes[row] = slope;
    }
    return true;
}

/*
 * One Gauss-Newton step in the frequency, with the linear unknowns projected out. A residual that
 * is not white, as a transient leaves, shows in the scatter between segments and widens u.
 */
static bool step(const record *self, rd_harmonic_model *model, estimate *result)
{
    rd_harmonic_fit fit, of_slopes;
    memcpy(self->residuals, self->values, self->rows * sizeof(double));
    if (!remove_model(self, model, self->residuals, self->slopes, &fit) ||
        !remove_model(self, model, self->slopes, NULL, &of_slopes))
        return false;
    double pulls[SEGMENTS] = {0}, pull = 0, stiffness = 0, scatter = 0, jumps = 0;
    for (size_t row = 0; row < self->rows; row++) {
        pulls[row * SEGMENTS / self->rows] += self->residuals[row] * self->slopes[row];
        jumps += row > 0 ? pow(self->residuals[row] - self->residuals[row - 1], 2) : 0;
        stiffness += self->slopes[row] * self->slopes[row];
    }
    for (size_t segment = 0; segment < SEGMENTS; segment++) {
        pull += pulls[segment];
        scatter += pulls[segment] * pulls[segment];
    }
    double white = fit.residual / sqrt(stiffness), coloured = sqrt(scatter) / stiffness;
    double quarter_bin = 0.25 / duration(self);
    model->frequency += fmax(-quarter_bin, fmin(quarter_bin, pull / stiffness));
    /* The scatter of so few segments is itself uncertain, so it counts only when it is clear. */
    result->white = coloured <= 1.5 * white;
    result->frequency = (rd_frequency){model->frequency, result->white ? white : coloured};
    result->purity = cabs(fit.phasors[0].value) / fit.residual;
    if (model->harmonics == 1)
        result->sine_purity = result->purity;
    result->misfit = fit.residual / sqrt(jumps / (2.0 * self->rows));
    result->cycles = model->frequency * duration(self);
    return isfinite(white);
}

static bool converge(const record *self, size_t harmonics, estimate *result)
{
    rd_harmonic_model model = {
        .frequency = result->frequency.value, .harmonics = harmonics, .drift = true};
    for (int i = 0; i < MAX_STEPS; i++) {
        double before = model.frequency;
        if (!step(self, &model, result))
            return false;
        if (fabs(model.frequency - before) < 0.05 * result->frequency.u)
            return true;
    }
    return false;
}

/* The fundamental alone has the wider basin; the harmonics then take away its bias. */
static bool refine(const record *self, double start, estimate *result)
{
    result->frequency.value = start;
    if (self->rows < MIN_ROWS || !converge(self, 1, result))
        return false;
    double frequency = result->frequency.value;
    rd_samples samples = {.times = self->times, .rows = self->rows};
    size_t harmonics = (size_t)fmin(fmin(HARMONICS, self->rows / 6.0),
                                    rd_samples_most_harmonics(&samples, frequency));
    /* Harmonics can bend a single cycle into any shape, so they need some of it to come again. */
    estimate finer = *result;
    if (harmonics > 1 && result->cycles > REPEATING && converge(self, harmonics, &finer))
        *result = finer;
    return harmonics > 0 && result->cycles > 0.9 &&
           fabs(result->frequency.value - start) * duration(self) < 1;
}

/* Tries leaving out more and more of the start, and keeps the least uncertain. */
static bool refine_past_transient(const record *whole, double start, estimate *best)
{
    static const double SHARES[] = {0, 0.15, 0.3, 0.5, 0.7};
    bool found = false;
    for (size_t i = 0; i < RD_COUNT(SHARES); i++) {
        record part = without_start(*whole, SHARES[i]);
        estimate result;
        if ((i > 0 && start * duration(&part) < 2) || (found && best->white))
            break;
        if (refine(&part, start, &result) && (!found || result.frequency.u < best->frequency.u)) {
            *best = result;
            found = true;
        }
    }
    return found;
}

/* Over a few cycles, a step, a wandering baseline or part of a slower wave can make a peak too. */
static bool is_oscillation(const rd_peak *peak, const estimate *result, size_t rows)
{
    if (!(result->frequency.u / result->frequency.value * result->cycles < 0.1))
        return false;
    if (peak->prominent || result->purity > 300)
        return true;
    bool plain = result->sine_purity > 2.5 && result->purity > 4 + 200.0 / rows;
    bool explained = result->misfit < 1.3 || result->purity > 50;
    return plain && (result->cycles > 3 || (result->cycles > REPEATING && explained));
}

bool rd_estimate_frequency(const double *times, const double *values, size_t rows,
                           rd_frequency *frequency, rd_error *error)
{
    if (rows < MIN_ROWS || !(times[rows - 1] > times[0]))
        return rd_fail(error, "%zu samples are too few to find the frequency; state it", rows);
    rd_peak peaks[4];
    size_t count = rd_find_peaks(times, values, rows, peaks, RD_COUNT(peaks));
    for (size_t i = 0; i < count; i++) {
        /* Over many cycles, any real oscillation stands out of the spectrum. */
        if (!peaks[i].prominent && peaks[i].frequency * (times[rows - 1] - times[0]) > 30)
            continue;
        record condensed = condense(times, values, rows, peaks[i].frequency);
        estimate result = {0};
        bool found = refine_past_transient(&condensed, peaks[i].frequency, &result) &&
                     is_oscillation(&peaks[i], &result, condensed.rows);
        free(condensed.times);
        if (found) {
            *frequency = result.frequency;
            return true;
        }
    }
    return rd_fail(error, "found no steady oscillation of one cycle or more; check the columns, or "
                          "state the frequency");
}
