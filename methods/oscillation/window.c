#include "methods/oscillation/window.h"

#include <math.h>

#include "base/numbers.h"
#include "dsp/phase.h"

/* A relative error of the frequency spoils the modulus by about as much. */
static const double MOST_FREQUENCY_ERROR = 0.003;
/* Radians over the window. This much takes 0.4 % from the amplitudes. */
static const double MOST_SLIP = 0.3;

double rd_phasor_noise(const rd_noisy_phasor *self)
{
    return sqrt((self->noise.real + self->noise.imaginary) / 2);
}

bool rd_phasor_stands_out(const rd_noisy_phasor *self)
{
    return sqrt(rd_power(self->value)) > RD_SIGNIFICANT * rd_phasor_noise(self);
}

rd_window_change rd_change_unknown(void)
{
    return (rd_window_change){{NAN, NAN}, {NAN, NAN}, {NAN, NAN}};
}

double rd_frequency_from_phase(double complex earlier, double complex later, double interval,
                               double guess)
{
    double turns = carg(later * conj(earlier)) / (2 * M_PI);
    return guess + remainder(turns - guess * interval, 1) / interval;
}

static double relative_variance(const rd_noisy_phasor *phasor)
{
    return (phasor->noise.real + phasor->noise.imaginary) / (2 * rd_power(phasor->value));
}

double rd_window_noise(const rd_window *self)
{
    return sqrt(relative_variance(rd_window_phasors(self, RD_LOAD)) +
                relative_variance(rd_window_phasors(self, RD_MOTION)));
}

rd_window_change rd_change_between(const rd_snapshot *earlier, const rd_snapshot *later,
                                   double frequency)
{
    rd_window_change change = rd_change_unknown();
    double interval = later->time - earlier->time, variance = 0, earlier_variance = 0,
           least_doubt = INFINITY;
    for (size_t i = 0; i < RD_PAIR; i++) {
        const rd_noisy_phasor *before = &earlier->phasors[i], *after = &later->phasors[i];
        double own = relative_variance(before) + relative_variance(after);
        rd_estimate found = {
            rd_frequency_from_phase(before->value, after->value, interval, frequency),
            sqrt(own) / (2 * M_PI * interval)};
        /* A changing sample turns the response's phase, but only the frequency turns both. */
        double doubt = fabs(found.value - frequency) + RD_SIGNIFICANT * found.u;
        if (doubt < least_doubt) {
            least_doubt = doubt;
            change.frequency = found;
        }
        double first = sqrt(rd_power(before->value)), second = sqrt(rd_power(after->value));
        double growth = 2 * fabs(second - first) / (first + second);
        if (!(growth > change.amplitude.value))
            change.amplitude = (rd_estimate){growth, sqrt(own)};
        variance += own;
        earlier_variance += relative_variance(before);
    }
    double complex ratio = later->phasors[RD_LOAD].value * earlier->phasors[RD_MOTION].value /
                           (later->phasors[RD_MOTION].value * earlier->phasors[RD_LOAD].value);
    change.dies_away = earlier_variance > 0.9 * variance;
    change.modulus = (rd_estimate){sqrt(rd_power(ratio - 1)), sqrt(variance)};
    return change;
}

size_t rd_window_size(size_t signal_count, size_t harmonics)
{
    return sizeof(rd_window) + signal_count * harmonics * sizeof(rd_noisy_phasor);
}

void rd_window_begin(rd_window *self, const rd_harmonic_model *model, double duration)
{
    self->model = *model;
    self->cycles = duration * model->frequency;
    self->temperature = NAN;
    self->change = rd_change_unknown();
    self->unresolved_hum = self->temperature_clipped = false;
    self->beating_hum = 0;
    self->signal_count = 0;
}

/* Whether a sample lies beyond all that the fitted waves can reach, and has much of the residual.
 */
static bool has_spike(const rd_window *self, const rd_harmonic_fit *fit)
{
    double beyond = fmax(fit->maximum - fit->offset, fit->offset - fit->minimum) -
                    fabs(rd_either(fit->drift, 0)) * self->cycles / self->model.frequency / 2;
    for (size_t k = 0; k < self->model.harmonics; k++)
        beyond -= sqrt(rd_power(fit->phasors[k].value));
    for (size_t k = 0; k < self->model.tone_count; k++)
        beyond -= sqrt(rd_power(fit->tones[k]));
    /* Noise reaches 6 deviations. A spike among few samples makes a deviation so large that it
     * cannot, but there noise reaches less too. */
    double deviations = beyond / fit->residual, root = sqrt((double)fit->count);
    return deviations > fmax(fmin(6, 0.4 * root), fmax(3.5, 0.2 * root));
}

void rd_window_add(rd_window *self, const rd_harmonic_fit *fit, double scale, double time_offset,
                   bool clipped)
{
    size_t signal = self->signal_count++;
    self->time = fit->centre;
    self->samples = fit->count;
    self->unresolved_hum |= fit->unresolved_tones != 0;
    self->signals[signal].residual = fabs(scale) * fit->residual;
    self->signals[signal].time_offset = time_offset;
    self->signals[signal].drift = scale * fit->drift;
    self->signals[signal].step = self->signals[signal].drift_leak = 0;
    self->signals[signal].widening = 1;
    self->signals[signal].spiked = signal < RD_PAIR && has_spike(self, fit);
    self->signals[signal].clipped = clipped;
    double complex turn = fit->carrier * cexp(-2 * M_PI * I * self->model.frequency * time_offset);
    double complex factor = fit->minimum == fit->maximum ? 0 : scale;
    for (size_t k = 0; k < self->model.harmonics; k++) {
        const rd_phasor *phasor = &fit->phasors[k];
        rd_spread noise = {phasor->real_variance, phasor->imaginary_variance, phasor->covariance};
        factor *= turn;
        self->phasors[signal * self->model.harmonics + k] =
            (rd_noisy_phasor){phasor->value * factor, rd_spread_times(noise, factor), fit->freedom};
    }
}

bool rd_window_flag_clipping(const rd_window *self, const rd_rotational_setup *setup,
                             rd_builder *builder)
{
    const bool clipped[RD_COLUMNS] = {[RD_LOAD] = self->signals[RD_LOAD].clipped,
                                      [RD_MOTION] = self->signals[RD_MOTION].clipped,
                                      [RD_TEMPERATURE] = self->temperature_clipped};
    return rd_flag_clipping(builder, setup, clipped);
}

rd_snapshot rd_window_snapshot(const rd_window *self)
{
    return (rd_snapshot){self->time,
                         {*rd_window_phasors(self, RD_LOAD), *rd_window_phasors(self, RD_MOTION)}};
}

bool rd_window_is_off_frequency(const rd_window *self)
{
    for (size_t i = 0; i < RD_PAIR; i++) {
        const rd_noisy_phasor *phasors = rd_window_phasors(self, i);
        double elsewhere = 2 * self->signals[i].residual * self->signals[i].residual;
        for (size_t k = 1; k < self->model.harmonics; k++)
            elsewhere += rd_power(phasors[k].value);
        if (rd_power(phasors[0].value) > elsewhere)
            return false;
    }
    return true;
}

bool rd_window_slips(const rd_window *self)
{
    double error = fabs(self->change.frequency.value - self->model.frequency);
    double allowed = fmin(MOST_FREQUENCY_ERROR, MOST_SLIP / (2 * M_PI * self->cycles));
    return error > allowed * self->model.frequency &&
           error > RD_SIGNIFICANT * self->change.frequency.u;
}

bool rd_window_confirms_frequency(const rd_window *self)
{
    double u_slip = 2 * M_PI * self->cycles * self->change.frequency.u / self->model.frequency;
    return u_slip < MOST_SLIP && !rd_window_slips(self) &&
           rd_phasor_stands_out(rd_window_phasors(self, RD_MOTION));
}
