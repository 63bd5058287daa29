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

rd_spread rd_spread_sum(rd_spread a, rd_spread b)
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
    double complex own =
        rd_rheometer_own_stiffness(rheometer, self->angular_frequency, cabs(self->angle.value));
    double complex torque = torque_in_phase(self, rheometer) - own * self->angle.value;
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
    self->sources[self->count++] = (rd_modulus_source){name, spread, 0};
    if (isfinite(spread.real))
        self->total = rd_spread_sum(self->total, spread);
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
    self->stress = rd_estimate_widened(self->stress, u_load * cabs(sample.stress), 0);
    self->strain = rd_estimate_widened(self->strain, u_rate * cabs(sample.strain), 0);
}

static rd_estimate amplitude_of(const rd_response *self, bool torque, rd_transducer_u transducer)
{
    const rd_noisy_phasor *phasor = torque ? &self->torque : &self->angle;
    double amplitude = cabs(phasor->value);
    double complex direction = phasor->value / amplitude;
    rd_quadrature sum = {0};
    rd_quadrature_add(&sum, rd_spread_along(phasor->noise, direction), phasor->freedom);
    for (const rd_signal_error *error = self->errors; error < self->errors + RD_SIGNAL_ERRORS;
         error++)
        rd_quadrature_add(&sum, rd_spread_along(torque ? error->torque : error->angle, direction),
                          0);
    rd_quadrature_add(&sum, rd_transducer_uncertainty(transducer, amplitude), 0);
    return rd_quadrature_result(&sum, amplitude);
}

rd_estimate rd_response_torque(const rd_response *self, const rd_rheometer *rheometer)
{
    return amplitude_of(self, true, rheometer->u.torque);
}

rd_estimate rd_response_angle(const rd_response *self, const rd_rheometer *rheometer)
{
    return amplitude_of(self, false, rheometer->u.angle);
}

static double size_of(rd_spread spread)
{
    return sqrt(spread.real + spread.imaginary);
}

static void add_signals(rd_modulus_budget *self, const rd_response *response,
                        double complex per_torque, double complex per_angle)
{
    rd_spread torque = rd_spread_times(response->torque.noise, per_torque);
    rd_spread angle = rd_spread_times(response->angle.noise, per_angle);
    rd_quadrature noise = {0};
    rd_quadrature_add(&noise, size_of(torque), response->torque.freedom);
    rd_quadrature_add(&noise, size_of(angle), response->angle.freedom);
    add_source(self, "noise", rd_spread_sum(torque, angle));
    self->sources[self->count - 1].freedom = rd_quadrature_result(&noise, 0).freedom;

    for (size_t i = 0; i < RD_SIGNAL_ERRORS; i++) {
        rd_spread error = rd_spread_sum(rd_spread_times(response->errors[i].torque, per_torque),
                                        rd_spread_times(response->errors[i].angle, per_angle));
        if (size_of(error) > 0)
            add_source(self, RD_SIGNAL_ERROR_NAMES[i], error);
    }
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

    rd_estimate amplitude =
        rd_estimate_widened(rd_response_torque(response, rheometer),
                            cabs(inertial / gain * angle->value) * rheometer->u.inertia, 0);
    *self = (rd_modulus_budget){
        .stress = rd_estimate_scaled(amplitude, geometry->stress_per_torque),
        .strain =
            rd_estimate_scaled(rd_response_angle(response, rheometer), geometry->strain_per_radian),
    };
    self->stress.value = cabs(sample.stress);
    self->strain.value = cabs(sample.strain);
    add_signals(self, response, per_torque, per_angle);
    add_source(self, "repeatability", spread_of(modulus * rheometer->u.repeatability));
    add_source(self, "torque", rd_spread_round(cabs(per_torque) * u_torque));
    add_source(self, "angle", rd_spread_round(cabs(per_angle) * u_angle));
    add_source(self, "phase offset", spread_of(I * raw * rheometer->u.phase_offset));
    add_source(self, "temperature", spread_of(slopes.per_kelvin * rheometer->u.temperature));
    add_source(self, "frequency",
               spread_of((slopes.per_log_frequency - 2 * inertial) * rheometer->u.frequency));
    if (rheometer->u.skew > 0)
        add_source(self, "timing",
                   spread_of(I * raw * response->angular_frequency * rheometer->u.skew));
    if (rheometer->inertia > 0)
        add_source(self, "inertia", spread_of(inertial * rheometer->u.inertia));
    if (rd_rheometer_has_friction(rheometer))
        add_source(self, "friction",
                   spread_of(I * gain *
                             rd_friction_uncertainty(rheometer, response->angular_frequency,
                                                     4 / M_PI / cabs(angle->value))));
    if (rheometer->compliance > 0)
        add_source(self, "compliance", spread_of(modulus * (twist - 1) * rheometer->u.compliance));
    add_fixture(self, rheometer, sample);
}

rd_estimate rd_modulus_budget_along(const rd_modulus_budget *self, double value,
                                    double complex direction)
{
    rd_quadrature sum = {0};
    for (size_t i = 0; i < self->count; i++)
        rd_quadrature_add(&sum, rd_spread_along(self->sources[i].spread, direction),
                          self->sources[i].freedom);
    return rd_quadrature_result(&sum, value);
}
