#include "rheo/modulus.h"

#include <math.h>

rd_spread rd_spread_round(double u)
{
    return (rd_spread){u * u, u * u, 0};
}

/* One error, which moves the number by `shift`. */
static rd_spread spread_of(double complex shift)
{
    double x = creal(shift), y = cimag(shift);
    return (rd_spread){x * x, y * y, x * y};
}

static rd_spread spread_sum(rd_spread a, rd_spread b)
{
    return (rd_spread){a.real + b.real, a.imaginary + b.imaginary, a.cross + b.cross};
}

rd_spread rd_spread_times(rd_spread self, double complex factor)
{
    double x = creal(factor), y = cimag(factor);
    return (rd_spread){
        .real = x * x * self.real - 2 * x * y * self.cross + y * y * self.imaginary,
        .imaginary = y * y * self.real + 2 * x * y * self.cross + x * x * self.imaginary,
        .cross = x * y * (self.real - self.imaginary) + (x * x - y * y) * self.cross,
    };
}

double rd_spread_along(rd_spread self, double complex direction)
{
    return sqrt(fabs(rd_spread_times(self, conj(direction)).real));
}

static double complex torque_in_phase(const rd_response *self, const rd_rheometer *rheometer)
{
    return self->torque.value * cexp(-I * rheometer->phase_offset);
}

static double inertial_stiffness(const rd_response *self, const rd_rheometer *rheometer)
{
    return rheometer->inertia * self->angular_frequency * self->angular_frequency;
}

rd_sample_response rd_response_correct(const rd_response *self, const rd_rheometer *rheometer)
{
    double complex torque =
        torque_in_phase(self, rheometer) + inertial_stiffness(self, rheometer) * self->angle.value;
    /* Only the torque that passes through the sample twists the frame. */
    double complex angle = self->angle.value - rheometer->compliance * torque;
    return (rd_sample_response){torque * rheometer->geometry.stress_per_torque,
                                angle * rheometer->geometry.strain_per_radian};
}

rd_modulus_slopes rd_modulus_slopes_bound(double complex modulus, const rd_rheometer *rheometer)
{
    double storage = fabs(creal(modulus)), loss = fabs(cimag(modulus));
    double complex slope = fmin(2 * storage, loss) + I * loss;
    return (rd_modulus_slopes){slope, -rheometer->temperature_coefficient * slope};
}

static void add_source(rd_modulus_budget *self, const char *name, rd_spread spread)
{
    self->sources[self->count++] = (rd_modulus_source){name, spread};
    if (isfinite(spread.real))
        self->total = spread_sum(self->total, spread);
}

static void add_fixture(rd_modulus_budget *self, const rd_rheometer *rheometer,
                        rd_sample_response sample)
{
    double complex modulus = sample.stress / sample.strain;
    double u_load = 0, u_rate = 0;
    rd_fixture_source sources[RD_MAX_FIXTURE_SOURCES];
    size_t count = rd_fixture_sources(rheometer, RD_LOAD_TORQUE, 1, sources);
    for (size_t i = 0; i < count; i++) {
        double relative = sources[i].load + sources[i].rate;
        add_source(self, sources[i].name, spread_of(modulus * relative));
        self->u_scale = rd_joined(self->u_scale, relative);
        u_load = rd_joined(u_load, sources[i].load);
        u_rate = rd_joined(u_rate, sources[i].rate);
    }
    self->u_stress = rd_joined(self->u_stress, u_load * cabs(sample.stress));
    self->u_strain = rd_joined(self->u_strain, u_rate * cabs(sample.strain));
}

double rd_amplitude_uncertainty(const rd_noisy_phasor *phasor, rd_transducer_u transducer)
{
    double amplitude = cabs(phasor->value);
    double noise = rd_spread_along(phasor->noise, phasor->value) / amplitude;
    return rd_joined(rd_joined(0, noise), rd_transducer_uncertainty(transducer, amplitude));
}

void rd_modulus_budget_compute(rd_modulus_budget *self, const rd_rheometer *rheometer,
                               const rd_response *response, rd_modulus_slopes slopes)
{
    const rd_geometry *geometry = &rheometer->geometry;
    const rd_noisy_phasor *torque = &response->torque, *angle = &response->angle;
    rd_sample_response sample = rd_response_correct(response, rheometer);
    double complex modulus = sample.stress / sample.strain;
    double constant = geometry->stress_per_torque / geometry->strain_per_radian;

    /* `gain` is the modulus's change with the raw stiffness, which the frame's twist magnifies. */
    double complex twist = 1 + rheometer->compliance * modulus / constant;
    double complex gain = constant * twist * twist;
    double complex raw = gain * torque_in_phase(response, rheometer) / angle->value;
    double complex per_torque = gain * cexp(-I * rheometer->phase_offset) / angle->value;
    double complex per_angle = -raw / angle->value;
    double complex inertial = gain * inertial_stiffness(response, rheometer);
    double u_torque = rd_transducer_uncertainty(rheometer->u.torque, cabs(torque->value));
    double u_angle = rd_transducer_uncertainty(rheometer->u.angle, cabs(angle->value));

    *self = (rd_modulus_budget){
        .u_stress = geometry->stress_per_torque *
                    rd_joined(rd_amplitude_uncertainty(torque, rheometer->u.torque),
                              cabs(inertial / gain * angle->value) * rheometer->u.inertia),
        .u_strain =
            geometry->strain_per_radian * rd_amplitude_uncertainty(angle, rheometer->u.angle),
    };
    add_source(self, "noise",
               spread_sum(rd_spread_times(torque->noise, per_torque),
                          rd_spread_times(angle->noise, per_angle)));
    add_source(self, "repeatability", spread_of(modulus * rheometer->u.repeatability));
    add_source(self, "torque", rd_spread_round(cabs(per_torque) * u_torque));
    add_source(self, "angle", rd_spread_round(cabs(per_angle) * u_angle));
    add_source(self, "phase offset", spread_of(I * raw * rheometer->u.phase_offset));
    add_source(self, "temperature", spread_of(slopes.per_kelvin * rheometer->u.temperature));
    add_source(self, "frequency",
               spread_of((slopes.per_log_frequency - 2 * inertial) * rheometer->u.frequency));
    if (rheometer->inertia > 0)
        add_source(self, "inertia", spread_of(inertial * rheometer->u.inertia));
    if (rheometer->compliance > 0)
        add_source(self, "compliance", spread_of(modulus * (twist - 1) * rheometer->u.compliance));
    add_fixture(self, rheometer, sample);
}
