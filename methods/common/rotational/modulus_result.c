#include "methods/common/rotational/modulus_result.h"

#include <math.h>

#include "dsp/phase.h"
#include "methods/common/rotational/setup.h"

/* rho w^2 h^2 / |G*|, at which the shear wave in the gap moves the modulus by up to 1 %. */
static const double MOST_SAMPLE_INERTIA = 0.03;

void rd_modulus_result_begin(rd_modulus_result *self, const rd_rheometer *rheometer, double time,
                             double temperature)
{
    self->builder = (rd_builder){0};
    self->message = (Rheodaq__V1__Oscillation)RHEODAQ__V1__OSCILLATION__INIT;
    self->faulty = false;
    self->message.time = time;
    self->message.cycles = NAN;
    self->message.temperature =
        rd_builder_quantity(&self->builder, temperature, rheometer->u.temperature);
    rd_flag_uncorrected_gap(&self->builder, rheometer, temperature);
}

Rheodaq__V1__Quantity *rd_modulus_result_estimate(rd_modulus_result *self, rd_estimate estimate)
{
    if (self->faulty)
        estimate.u = NAN;
    return rd_builder_estimate(&self->builder, estimate);
}

Rheodaq__V1__Quantity *rd_modulus_result_quantity(rd_modulus_result *self, double value, double u)
{
    return rd_modulus_result_estimate(self, (rd_estimate){value, u, self->freedom});
}

static Rheodaq__V1__Quantity *budgeted(rd_modulus_result *self, const char *field, double value,
                                       bool imaginary)
{
    if (self->faulty)
        return rd_builder_quantity(&self->builder, value, NAN);
    rd_component components[RD_MAX_MODULUS_SOURCES];
    for (size_t i = 0; i < self->budget.count; i++) {
        const rd_modulus_source *source = &self->budget.sources[i];
        double variance = imaginary ? source->spread.imaginary : source->spread.real;
        components[i] = (rd_component){source->name, sqrt(fabs(variance)), source->freedom};
    }
    return rd_builder_budgeted(&self->builder, field, value, components, self->budget.count);
}

static void fill_raw(rd_modulus_result *self, const rd_rheometer *rheometer,
                     const rd_response *response)
{
    rd_estimate torque = rd_response_torque(response, rheometer);
    rd_estimate angle = rd_response_angle(response, rheometer);
    self->message.torque_amplitude = rd_modulus_result_estimate(self, torque);
    self->message.angle_amplitude = rd_modulus_result_estimate(self, angle);
    rd_estimate phase = {carg(response->torque.value / response->angle.value),
                         torque.u / torque.value, torque.freedom};
    self->message.raw_phase = rd_modulus_result_estimate(
        self, rd_estimate_widened(phase, angle.u / angle.value, angle.freedom));
}

static void flag_limits(rd_builder *builder, const rd_rheometer *rheometer,
                        const rd_response *response, rd_sample_response sample)
{
    const rd_geometry *geometry = &rheometer->geometry;
    double complex modulus = sample.stress / sample.strain;
    double torque = cabs(sample.stress) / geometry->stress_per_torque;
    double angle = cabs(sample.strain) / geometry->strain_per_radian;
    double squared = response->angular_frequency * response->angular_frequency;
    double gap = rd_geometry_widest_gap(geometry);
    rd_flag_torque_floor(builder, rheometer, fmin(torque, cabs(response->torque.value)));
    if (rheometer->inertia * squared * cabs(response->angle.value) > torque)
        rd_builder_flag(builder, "inertia dominates the torque");
    if (rheometer->compliance * torque > angle)
        rd_builder_flag(builder, "compliance dominates the angle");
    if (rheometer->density * squared * gap * gap > MOST_SAMPLE_INERTIA * cabs(modulus))
        rd_builder_flag(builder, "the sample's own inertia matters: narrow the gap");
    if (creal(modulus) < 0 && cimag(modulus) < 0)
        rd_builder_flag(builder, "negative modulus: check the signs of the two signals");
    else if (creal(modulus) < 0 || cimag(modulus) < 0)
        rd_builder_flag(builder, "negative modulus");
}

void rd_modulus_result_fill(rd_modulus_result *self, const rd_rheometer *rheometer,
                            const rd_response *response, double u_frequency)
{
    Rheodaq__V1__Oscillation *message = &self->message;
    const rd_modulus_budget *budget = &self->budget;
    rd_sample_response sample = rd_response_correct(response, rheometer);
    double complex modulus =
        sample.strain == 0 ? rd_complex(NAN, NAN) : sample.stress / sample.strain;
    double frequency = response->angular_frequency, size = cabs(modulus);
    rd_modulus_budget_compute(&self->budget, rheometer, response,
                              rd_modulus_slopes_bound(modulus, rheometer));
    rd_estimate magnitude = rd_modulus_budget_along(budget, size, modulus / size);
    rd_estimate phase = rd_modulus_budget_along(budget, size > 0 ? carg(modulus) : NAN,
                                                I * modulus / (size * size));
    self->freedom = magnitude.freedom;

    message->angular_frequency = rd_modulus_result_estimate(
        self,
        (rd_estimate){frequency,
                      rd_joined(rd_joined(0, u_frequency), frequency * rheometer->u.frequency), 0});
    message->strain_amplitude = rd_modulus_result_estimate(self, budget->strain);
    message->stress_amplitude = rd_modulus_result_estimate(self, budget->stress);
    message->storage_modulus = budgeted(self, "storage_modulus", creal(modulus), false);
    message->loss_modulus = budgeted(self, "loss_modulus", cimag(modulus), true);
    message->phase_angle = rd_modulus_result_estimate(self, phase);
    double loss_factor = cimag(modulus) / creal(modulus);
    message->loss_factor = rd_modulus_result_estimate(
        self, (rd_estimate){loss_factor, phase.u * (1 + loss_factor * loss_factor), phase.freedom});
    message->complex_modulus = rd_modulus_result_estimate(self, magnitude);
    message->complex_viscosity =
        rd_modulus_result_quantity(self, size / frequency, magnitude.u / frequency);
    if (rheometer->has_geometry)
        fill_raw(self, rheometer, response);
    flag_limits(&self->builder, rheometer, response, sample);
}

void rd_modulus_result_emit(rd_modulus_result *self, rd_sink *sink)
{
    rd_builder_emit(&self->builder, &self->message.base, sink);
}
