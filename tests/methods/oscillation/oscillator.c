#include "tests/methods/oscillation/oscillator.h"

rd_oscillator oscillator;

void rd_oscillator_reset(void)
{
    oscillator = (rd_oscillator){
        .frequency = 10, .phase = 0.7, .strain = 0.01, .storage[1] = 1000, .loss[1] = 500};
}

static double phase_at(double time)
{
    return oscillator.phase + (oscillator.frequency + oscillator.sweep * time / 2) * time;
}

static double amplitude_at(double time)
{
    return time < oscillator.start && oscillator.start > 0 ? 0 : oscillator.strain;
}

static double strain_at(double time)
{
    return amplitude_at(time) *
           (sin(phase_at(time)) + oscillator.strain_third * sin(3 * phase_at(time)));
}

static double stress_at(double time)
{
    double sum = 0, phase = phase_at(time);
    for (int n = 1; n < 8; n++)
        if (oscillator.storage[n] != 0 || oscillator.loss[n] != 0)
            sum += oscillator.storage[n] * sin(n * phase) + oscillator.loss[n] * cos(n * phase);
    return amplitude_at(time) * sum * (1 + oscillator.stiffening * time);
}

static double torque_in_sample(double time)
{
    return stress_at(time) * M_PI * pow(0.025, 3) / 2;
}

static double motor_angle(double time)
{
    return strain_at(time) / 25 + oscillator.compliance * torque_in_sample(time);
}

/* Newton's law, with the acceleration by differences. */
static double motor_torque(double time)
{
    double step = 1e-3 / oscillator.frequency;
    double bend = motor_angle(time + step) - 2 * motor_angle(time) + motor_angle(time - step);
    return torque_in_sample(time) + oscillator.inertia * bend / (step * step);
}

static double sensed_stress(double time)
{
    double stress = stress_at(time) + oscillator.offset + oscillator.drift * time +
                    oscillator.hum * sin(2 * M_PI * oscillator.mains * time + 1) +
                    oscillator.noise * rd_test_gaussian();
    return oscillator.limit > 0 ? fmax(-oscillator.limit, fmin(oscillator.limit, stress)) : stress;
}

double rd_oscillator_signal(const char *role, double time)
{
    if (strcmp(role, "time") == 0)
        return time + oscillator.jitter * sin(1e4 * time);
    if (strcmp(role, "strain") == 0)
        return strain_at(time) + oscillator.noise / 1000 * rd_test_gaussian();
    if (strcmp(role, "stress") == 0)
        return sensed_stress(time);
    if (strcmp(role, "angle") == 0)
        return motor_angle(time);
    if (strcmp(role, "torque") == 0)
        return motor_torque(time + oscillator.phase_offset / oscillator.frequency);
    if (strcmp(role, "angular_frequency") == 0)
        return oscillator.frequency;
    if (strcmp(role, "temperature") == 0)
        return 323.15;
    return 2 * sin(2 * phase_at(time) + 0.3);
}

void rd_oscillator_check(const Rheodaq__V1__Oscillation *result, double tolerance)
{
    double size = hypot(oscillator.storage[1], oscillator.loss[1]);
    assert_non_null(result->storage_modulus);
    assert_near(result->storage_modulus->value, oscillator.storage[1], tolerance * size);
    assert_near(result->loss_modulus->value, oscillator.loss[1], tolerance * size);
}
