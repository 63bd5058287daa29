#include <math.h>

#include "dsp/phase.h"
#include "dsp/quantisation.h"
#include "methods/common/rotational/modulus_result.h"
#include "methods/oscillation/laos.h"
#include "methods/oscillation/oscillation.h"

/* A strain that is distorted less than this passes for the driven signal in any case. */
static const double SINUSOIDAL = 0.003;
/* A cycle of fewer cannot show its third harmonic. */
static const double FEWEST_SAMPLES = 7;

static rd_noisy_phasor raw_phasor(const rd_rotational_setup *setup, const rd_window *window,
                                  size_t signal, size_t index)
{
    const rd_noisy_phasor *phasor = &rd_window_phasors(window, signal)[index];
    double to_raw = setup->signals[signal].to_raw;
    return (rd_noisy_phasor){phasor->value * to_raw, rd_spread_times(phasor->noise, to_raw),
                             phasor->freedom};
}

static rd_spread raw_steps(const rd_rotational_setup *setup, const rd_window *window, size_t signal)
{
    double complex phasor = rd_window_phasors(window, signal)->value;
    rd_rounding_error error = rd_quantisation_of_sine(
        (rd_rounded_sine){window->signals[signal].step, cabs(phasor),
                          window->signals[signal].residual, window->cycles, window->samples});
    return rd_spread_times((rd_spread){error.along, error.across, 0},
                           setup->signals[signal].to_raw * cexp(I * carg(phasor)));
}

static rd_spread raw_drift(const rd_rotational_setup *setup, const rd_window *window, size_t signal)
{
    double complex turn = rd_turn(-window->model.frequency * window->signals[signal].time_offset);
    return rd_spread_times((rd_spread){0, 1, 0}, window->signals[signal].drift_leak *
                                                     setup->signals[signal].to_raw * turn);
}

void rd_cycle_of_window(rd_cycle *self, const rd_rotational_setup *setup, const rd_window *window)
{
    self->temperature = window->temperature;
    self->rheometer = rd_rotational_rheometer_at(setup, &self->temperature);
    self->count = window->model.harmonics;
    const rd_geometry *geometry = &self->rheometer.geometry;
    /* Times i, a phasor counts from the sine and not from the cosine. */
    double complex factor = I;
    for (size_t k = 0; k < self->count; k++) {
        rd_response response = {.angular_frequency = 2 * M_PI * window->model.frequency * (k + 1),
                                .torque = raw_phasor(setup, window, RD_LOAD, k),
                                .angle = raw_phasor(setup, window, RD_MOTION, k)};
        rd_sample_response sample = rd_response_correct(&response, &self->rheometer);
        if (k == 0) {
            self->fundamental = response;
            self->fundamental.errors[RD_QUANTISATION] = (rd_signal_error){
                raw_steps(setup, window, RD_LOAD), raw_steps(setup, window, RD_MOTION)};
            self->fundamental.errors[RD_DRIFT] = (rd_signal_error){
                raw_drift(setup, window, RD_LOAD), raw_drift(setup, window, RD_MOTION)};
            self->turn = cexp(-I * carg(I * sample.strain));
        }
        factor *= self->turn;
        self->phasors[RD_LOAD][k] = sample.stress * factor;
        self->phasors[RD_MOTION][k] = sample.strain * factor;
        self->amplitudes[RD_LOAD][k] = cabs(sample.stress);
        self->amplitudes[RD_MOTION][k] = cabs(sample.strain);
        double u_angle = rd_phasor_noise(&response.angle);
        double inertial = self->rheometer.inertia * pow(response.angular_frequency, 2) * u_angle;
        self->noise[RD_LOAD][k] =
            geometry->stress_per_torque * rd_joined(rd_phasor_noise(&response.torque), inertial);
        self->noise[RD_MOTION][k] = geometry->strain_per_radian * u_angle;
    }
}

/* Of the harmonics that stand out of the noise. A transient counts as noise, but must hide none. */
static double distortion(const rd_cycle *cycle, const rd_window *window, size_t signal)
{
    double power = 0, clarity = RD_SIGNIFICANT / window->signals[signal].widening;
    if (!window->change.dies_away)
        clarity = fmax(clarity, 3.5);
    for (size_t k = 1; k < cycle->count; k++)
        if (cycle->amplitudes[signal][k] > clarity * cycle->noise[signal][k])
            power += pow(cycle->amplitudes[signal][k], 2);
    return sqrt(power) / cycle->amplitudes[signal][0];
}

/* Flags what is wrong with the signals themselves. Returns whether anything is. */
static bool flag_faults(rd_builder *builder, const rd_oscillation_plan *plan,
                        const rd_window *window)
{
    bool faulty = rd_window_flag_clipping(window, &plan->setup, builder);
    bool spiked = false;
    for (size_t i = 0; i < RD_PAIR; i++) {
        bool drowned = !rd_phasor_stands_out(rd_window_phasors(window, i));
        if (window->signals[i].spiked)
            rd_flag_spike(builder, plan->setup.signals[i].role);
        else if (drowned && !(i == RD_LOAD && plan->ringing > 0))
            rd_flag_dead_channel(builder, plan->setup.signals[i].role);
        faulty |= drowned;
        spiked |= window->signals[i].spiked;
    }
    if (spiked && rd_window_is_off_frequency(window))
        return true;
    if (rd_window_is_off_frequency(window)) {
        rd_builder_flag(builder, "wrong frequency, or noise: most of both signals lies elsewhere");
        return faulty || !rd_window_confirms_frequency(window);
    }
    if (rd_window_slips(window)) {
        rd_builder_flag(builder, "wrong frequency: the signal's is about %.5g rad/s",
                        2 * M_PI * window->change.frequency.value);
        return true;
    }
    return faulty;
}

static bool is_unsettled(rd_estimate change, const rd_rotational_setup *setup)
{
    return change.value > fmax(setup->settling, RD_SIGNIFICANT * change.u);
}

static void flag_doubts(rd_builder *builder, const rd_oscillation_plan *plan,
                        const rd_window *window)
{
    const rd_window_change *change = &window->change;
    if (is_unsettled(change->modulus, &plan->setup))
        rd_builder_flag(builder, "not settled: the modulus changes by %.3g %%%s",
                        100 * change->modulus.value,
                        window->cycles < 1.5 ? ", or a zero drifts" : "");
    else if (is_unsettled(change->amplitude, &plan->setup))
        rd_builder_flag(builder, "not settled: the amplitude changes by %.3g %%",
                        100 * change->amplitude.value);
    if (window->samples < (FEWEST_SAMPLES - 0.5) * window->cycles)
        rd_builder_flag(builder, "too few samples a cycle: harmonics would go unseen, or alias");
    if (plan->estimated && rd_is_mains(window->model.frequency))
        rd_builder_flag(builder,
                        "the frequency found is the mains': state `frequency` if this is hum");
    if (plan->ringing > 0)
        rd_builder_flag(builder, "ringing: the %s is mostly a tone at %.3g Hz",
                        plan->setup.signals[RD_LOAD].role, plan->ringing);
    if (window->unresolved_hum)
        rd_builder_flag(builder, "hum lies too near a harmonic to be rejected: use more cycles");
    if (window->beating_hum > 0)
        rd_builder_flag(builder, "hum lies too near the drive: the modulus beats as if with %g Hz",
                        window->beating_hum);
    if (window->model.harmonics < plan->needed_harmonics)
        rd_builder_flag(builder, "harmonics past %zu are above the Nyquist frequency",
                        window->model.harmonics);
}

static Rheodaq__V1__Quantity *ratio_of(rd_modulus_result *result, const rd_cycle *cycle,
                                       size_t signal, size_t k)
{
    const double *amplitudes = cycle->amplitudes[signal], *noise = cycle->noise[signal];
    double ratio = amplitudes[k] / amplitudes[0];
    double u = k ? rd_joined(noise[k], ratio * noise[0]) / amplitudes[0] : NAN;
    const rd_response *first = &cycle->fundamental;
    return rd_modulus_result_estimate(
        result,
        (rd_estimate){ratio, u, (signal == RD_LOAD ? first->torque : first->angle).freedom});
}

static void fill_harmonics(rd_modulus_result *result, const rd_cycle *cycle)
{
    Rheodaq__V1__Oscillation *message = &result->message;
    message->n_harmonics = cycle->count;
    message->harmonics = rd_builder_allocate(&result->builder, cycle->count, sizeof(void *));
    double energy = 0;
    for (size_t k = 0; k < cycle->count; k++) {
        Rheodaq__V1__Harmonic *harmonic = RD_NEW_MESSAGE(&result->builder, harmonic);
        harmonic->order = k + 1;
        harmonic->stress_ratio = ratio_of(result, cycle, RD_LOAD, k);
        harmonic->strain_ratio = ratio_of(result, cycle, RD_MOTION, k);
        message->harmonics[k] = harmonic;
        energy +=
            M_PI * (k + 1) * cimag(cycle->phasors[RD_LOAD][k] * conj(cycle->phasors[RD_MOTION][k]));
    }
    /* As pi * strain^2 * G", with the two taken as independent. */
    double strain = cycle->amplitudes[RD_MOTION][0];
    double u = rd_joined(M_PI * strain * strain * sqrt(result->budget.total.imaginary),
                         2 * energy * result->budget.strain.u / strain);
    message->energy_per_cycle = rd_modulus_result_quantity(result, energy, u);
}

typedef struct {
    double complex terms[RD_MAX_HARMONICS], u[RD_MAX_HARMONICS];
    rd_laos_series series;
} response_series;

/* The response's harmonics over the drive's amplitude, with the drive turned into sin(wt). */
static void expand_response(response_series *self, const rd_cycle *cycle, size_t drive,
                            const rd_modulus_budget *budget)
{
    size_t response = drive == RD_MOTION ? RD_LOAD : RD_MOTION;
    double amplitude = cycle->amplitudes[drive][0];
    double complex turn = conj(cycle->phasors[drive][0]) / amplitude, factor = 1 / amplitude;
    double u_drive = cycle->noise[drive][0] / amplitude;
    for (size_t k = 0; k < cycle->count; k++) {
        factor *= turn;
        self->terms[k] = cycle->phasors[response][k] * factor;
        double u = rd_joined(cycle->noise[response][k],
                             (k + 1) * u_drive * cycle->amplitudes[response][k]);
        self->u[k] = rd_complex(u, u) / amplitude;
    }
    /* The fundamental carries the whole budget, less the part that the series shares. */
    double complex first = self->terms[0];
    rd_spread spread =
        drive == RD_MOTION ? budget->total : rd_spread_times(budget->total, first * first);
    self->u[0] =
        rd_complex(sqrt(fmax(spread.real - pow(budget->u_scale * creal(first), 2), 0)),
                   sqrt(fmax(spread.imaginary - pow(budget->u_scale * cimag(first), 2), 0)));
    self->series = (rd_laos_series){self->terms, self->u, cycle->count, budget->u_scale};
}

static Rheodaq__V1__Quantity *estimated(rd_modulus_result *result, rd_estimate estimate)
{
    return rd_modulus_result_quantity(result, estimate.value, estimate.u);
}

static void fill_strain_controlled(rd_modulus_result *result, const rd_laos_series *series,
                                   double angular_frequency)
{
    Rheodaq__V1__Oscillation *message = &result->message;
    for (size_t k = 0; k < series->count; k += 2) {
        double storage = creal(series->terms[k]), loss = cimag(series->terms[k]);
        double u_storage = rd_joined(creal(series->u[k]), series->u_scale * storage);
        double u_loss = rd_joined(cimag(series->u[k]), series->u_scale * loss);
        Rheodaq__V1__Harmonic *harmonic = message->harmonics[k];
        harmonic->storage_modulus = rd_modulus_result_quantity(result, storage, u_storage);
        harmonic->loss_modulus = rd_modulus_result_quantity(result, loss, u_loss);
        harmonic->elastic_chebyshev =
            rd_modulus_result_quantity(result, rd_chebyshev_sign(k + 1) * storage, u_storage);
        harmonic->viscous_chebyshev = rd_modulus_result_quantity(result, loss / angular_frequency,
                                                                 u_loss / angular_frequency);
    }
    if (series->count < 3)
        return;
    rd_loop_measures elastic = rd_laos_elastic(series);
    rd_loop_measures viscous = rd_laos_viscous(series, angular_frequency);
    message->minimum_strain_modulus = estimated(result, elastic.minimum);
    message->large_strain_modulus = estimated(result, elastic.large);
    message->stiffening_ratio = estimated(result, elastic.ratio);
    message->minimum_rate_viscosity = estimated(result, viscous.minimum);
    message->large_rate_viscosity = estimated(result, viscous.large);
    message->thickening_ratio = estimated(result, viscous.ratio);
}

static void fill_large_amplitude(rd_modulus_result *result, const rd_cycle *cycle,
                                 const rd_window *window, double linearity)
{
    double in_stress = distortion(cycle, window, RD_LOAD);
    double in_strain = distortion(cycle, window, RD_MOTION);
    if (!result->faulty && fmax(in_stress, in_strain) > linearity)
        rd_builder_flag(&result->builder, "nonlinear response: %.3g %% distortion",
                        100 * fmax(in_stress, in_strain));
    if (!result->faulty && in_stress > linearity && in_strain > linearity)
        rd_builder_flag(&result->builder,
                        "neither signal is a sinusoid: check the drive and frequency");

    size_t drive = in_strain > fmax(in_stress, SINUSOIDAL) ? RD_LOAD : RD_MOTION;
    response_series response;
    expand_response(&response, cycle, drive, &result->budget);
    if (drive == RD_MOTION) {
        fill_strain_controlled(result, &response.series, cycle->fundamental.angular_frequency);
    } else if (cycle->count >= 3) {
        rd_loop_measures elastic = rd_laos_elastic(&response.series);
        result->message.minimum_stress_compliance = estimated(result, elastic.minimum);
        result->message.large_stress_compliance = estimated(result, elastic.large);
    }
}

static void fill_channels(rd_modulus_result *result, const rd_oscillation_plan *plan,
                          const rd_window *window, double complex turn)
{
    rd_builder *builder = &result->builder;
    result->message.n_channels = window->signal_count - RD_PAIR;
    result->message.channels = rd_builder_allocate(builder, window->signal_count, sizeof(void *));
    for (size_t i = 0; i < result->message.n_channels; i++) {
        const rd_noisy_phasor *phasors = rd_window_phasors(window, RD_PAIR + i);
        Rheodaq__V1__ChannelHarmonics *channel = RD_NEW_MESSAGE(builder, channel_harmonics);
        channel->channel = (char *)plan->channel_names[i];
        channel->clipped = window->signals[RD_PAIR + i].clipped;
        channel->u = channel->clipped ? NAN : rd_phasor_noise(phasors);
        channel->n_amplitudes = channel->n_phases = window->model.harmonics;
        channel->amplitudes =
            rd_builder_allocate(builder, 2 * window->model.harmonics, sizeof(double));
        channel->phases = channel->amplitudes + window->model.harmonics;
        double complex factor = I;
        for (size_t k = 0; k < window->model.harmonics; k++) {
            factor *= turn;
            channel->amplitudes[k] = cabs(phasors[k].value);
            channel->phases[k] = carg(phasors[k].value * factor);
        }
        result->message.channels[i] = channel;
    }
}

void rd_oscillation_report(const rd_oscillation_plan *plan, const rd_window *window, rd_sink *sink)
{
    rd_cycle cycle;
    rd_cycle_of_window(&cycle, &plan->setup, window);
    rd_modulus_result result;
    rd_modulus_result_begin(&result, &cycle.rheometer, window->time, cycle.temperature);
    result.message.cycles = round(window->cycles);
    result.faulty = flag_faults(&result.builder, plan, window);

    bool measured = plan->tracked && !result.faulty && isfinite(window->change.frequency.value);
    if (measured)
        cycle.fundamental.angular_frequency = 2 * M_PI * window->change.frequency.value;
    rd_modulus_result_fill(&result, &cycle.rheometer, &cycle.fundamental,
                           2 * M_PI * (measured ? window->change.frequency.u : plan->u_frequency));
    fill_harmonics(&result, &cycle);
    fill_large_amplitude(&result, &cycle, window, plan->setup.linearity);
    fill_channels(&result, plan, window, cycle.turn);
    flag_doubts(&result.builder, plan, window);
    rd_modulus_result_emit(&result, sink);
}
