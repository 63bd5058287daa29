#include <float.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "dsp/batch.h"
#include "dsp/solver.h"
#include "methods/oscillation/oscillation.h"
#include "methods/oscillation/residual.h"

/* Further digits of a live spectrum would be noise, and the greater part of a compressed file. */
enum { NOISE_BITS = 12, CYCLE_BITS = 20 };

/*
 * A window seldom holds a whole number of samples per cycle, and a plain transform would then bury
 * the noise under the fundamental's leakage. So the transform is of what the fit leaves, and the
 * fitted sinusoids are put back as single lines.
 */
typedef struct {
    double *amplitudes;
    bool *fitted;
    size_t count;
    double resolution; /* hertz */
} lines;

static lines transform_residual(const rd_series *series, const double *residual, bool is_even,
                                rd_transform *transform)
{
    double *even = rd_transform_input(transform, series->rows), step = rd_series_step(series);
    memcpy(even, residual, series->rows * sizeof *even);
    /* Uneven times take the nearest sample, since interpolating would smooth the noise. */
    for (size_t i = 0, row = 0; !is_even && i < series->rows; i++) {
        double time = series->times[0] + i * step;
        while (row + 1 < series->rows && series->times[row + 1] - time < time - series->times[row])
            row++;
        even[i] = residual[row];
    }
    const double complex *spectrum = rd_transform_run(transform);
    lines self = {.count = series->rows / 2 + 1, .resolution = 1 / rd_series_duration(series)};
    self.amplitudes = rd_allocate(self.count, sizeof *self.amplitudes);
    self.fitted = rd_allocate(self.count, sizeof *self.fitted);
    self.fitted[0] = true;
    for (size_t k = 1; k < self.count; k++)
        self.amplitudes[k] = sqrt(rd_power(spectrum[k]));
    return self;
}

static size_t line_of(const lines *self, double frequency)
{
    /* Hum above the Nyquist frequency shows at its alias. */
    double line = fabs(remainder(frequency / self->resolution, 2.0 * (self->count - 1)));
    return (size_t)lround(line);
}

static void put_back(lines *self, double frequency, double amplitude)
{
    size_t line = line_of(self, frequency);
    self->amplitudes[line] =
        self->fitted[line] ? fmax(self->amplitudes[line], amplitude) : amplitude;
    self->fitted[line] = true;
}

/* The lines shown reach past the harmonics. If they are too many, each group gives its largest. */
static size_t lines_shown(const lines *self, const rd_window *window, size_t most)
{
    double past_harmonics =
        1.5 * (window->model.harmonics + 1) * window->model.frequency / self->resolution;
    return (size_t)fmin(self->count, fmax(most, past_harmonics));
}

static Rheodaq__V1__SignalSpectrum *describe(rd_builder *builder, const lines *self,
                                             const rd_window *window, size_t signal, size_t shown,
                                             size_t group)
{
    Rheodaq__V1__SignalSpectrum *message = RD_NEW_MESSAGE(builder, signal_spectrum);
    message->n_amplitudes = shown / group;
    message->amplitudes = rd_builder_allocate(builder, message->n_amplitudes, sizeof(double));
    for (size_t line = 0, k = 0; line < message->n_amplitudes; line++)
        for (; k + group / 2 < (line + 1) * group; k++)
            message->amplitudes[line] = rd_greater(message->amplitudes[line], self->amplitudes[k]);
    message->noise_floor = rd_noise_floor(self->amplitudes, self->fitted, self->count, 0, shown);

    const rd_noisy_phasor *phasors = rd_window_phasors(window, signal);
    message->n_signal_to_noise = window->model.harmonics;
    message->signal_to_noise =
        rd_builder_allocate(builder, window->model.harmonics, sizeof(double));
    double overtones = 0;
    for (size_t k = 0; k < window->model.harmonics; k++) {
        double amplitude = cabs(phasors[k].value);
        double noise =
            rd_noise_floor(self->amplitudes, self->fitted, self->count,
                           line_of(self, (k + 1) * window->model.frequency), RD_NEARBY_LINES);
        /* Nothing is known to better than the rounding of the fundamental. */
        noise = fmax(noise, 1e-16 * cabs(phasors[0].value));
        message->signal_to_noise[k] = noise > 0 ? amplitude / noise : 0;
        overtones = k ? hypot(overtones, amplitude) : 0;
    }
    message->distortion = overtones / cabs(phasors[0].value);
    return message;
}

static void fill_cycle(rd_builder *builder, Rheodaq__V1__Spectrum *message,
                       const rd_oscillation_plan *plan, const rd_window *window)
{
    rd_cycle cycle;
    rd_cycle_of_window(&cycle, &plan->setup, window);
    size_t points = plan->cycle_points;
    message->n_cycle_strain = message->n_cycle_shear_rate = message->n_cycle_stress = points;
    message->cycle_strain = rd_builder_allocate(builder, points, sizeof(double));
    message->cycle_shear_rate = rd_builder_allocate(builder, points, sizeof(double));
    message->cycle_stress = rd_builder_allocate(builder, points, sizeof(double));
    double complex rates[RD_MAX_HARMONICS];
    for (size_t k = 0; k < cycle.count; k++) {
        for (size_t i = 0; i < RD_PAIR; i++) /* from the sine's reckoning to the cosine's */
            cycle.phasors[i][k] = plan->cycle_orders >> k & 1 ? -I * cycle.phasors[i][k] : 0;
        rates[k] = I * (k + 1) * message->angular_frequency * cycle.phasors[RD_MOTION][k];
    }
    double *turns = rd_builder_allocate(builder, points, sizeof(double));
    for (size_t i = 0; i < points; i++)
        turns[i] = (double)i / points;
    rd_waves_add(&(rd_waves){.frequency = 1,
                             .harmonics = cycle.count,
                             .count = 3,
                             .phasors = {cycle.phasors[RD_MOTION], rates, cycle.phasors[RD_LOAD]},
                             .sums = {message->cycle_strain, message->cycle_shear_rate,
                                      message->cycle_stress}},
                 turns, points);
}

/* Rounds to so many bits after the leading one. */
static void shorten(double *values, size_t count, int bits)
{
    uint64_t last_kept = UINT64_C(1) << (DBL_MANT_DIG - 1 - bits), pattern = 0;
    for (size_t i = 0; i < count; i++) {
        memcpy(&pattern, &values[i], sizeof pattern);
        pattern = (pattern + last_kept / 2) & ~(last_kept - 1);
        memcpy(&values[i], &pattern, sizeof pattern);
    }
}

void rd_spectrum_report(const rd_oscillation_plan *plan, const rd_window *window,
                        const rd_residuals *residuals, rd_transform *transform, bool is_live,
                        rd_sink *sink)
{
    rd_builder builder = {0};
    Rheodaq__V1__Spectrum message = RHEODAQ__V1__SPECTRUM__INIT;
    message.angular_frequency = 2 * M_PI * window->model.frequency;
    message.time = window->time;
    fill_cycle(&builder, &message, plan, window);
    double *cycles[] = {message.cycle_strain, message.cycle_shear_rate, message.cycle_stress};
    for (size_t i = 0; is_live && i < RD_COUNT(cycles); i++)
        shorten(cycles[i], plan->cycle_points, CYCLE_BITS);
    rd_window_flag_clipping(window, &plan->setup, &builder);

    const rd_harmonic_model *model = &residuals->model;
    if (!residuals->fitted)
        rd_builder_flag(&builder, "too few samples for a spectrum");
    for (size_t i = 0; residuals->fitted && i < RD_PAIR; i++) {
        lines all = transform_residual(residuals->series, residuals->values[i], is_live, transform);
        if (is_live)
            shorten(all.amplitudes, all.count, NOISE_BITS);
        for (size_t k = 0; k < window->model.harmonics; k++)
            put_back(&all, (k + 1) * model->frequency, cabs(rd_window_phasors(window, i)[k].value));
        for (size_t k = 0; k < model->tone_count; k++)
            put_back(&all, model->tones[k], cabs(residuals->fits[i].tones[k]));
        size_t shown = lines_shown(&all, window, plan->lines);
        size_t group = (shown + plan->lines - 1) / plan->lines;
        Rheodaq__V1__SignalSpectrum *spectrum = describe(&builder, &all, window, i, shown, group);
        spectrum->role = (char *)plan->setup.signals[i].role;
        *(i == RD_LOAD ? &message.stress : &message.strain) = spectrum;
        message.resolution = 2 * M_PI * all.resolution * group;
        free(all.amplitudes);
        free(all.fitted);
    }
    rd_builder_emit(&builder, &message.base, sink);
}
