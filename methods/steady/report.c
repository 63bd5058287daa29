#include <math.h>

#include "methods/steady/steady.h"
#include "rheo/steady_shear.h"

/* Rates within this factor count as one. */
static const double SAME_RATE = 1.05;

static bool sets_the_zero(const rd_steady_plan *plan, const rd_steady_point *point)
{
    double rate =
        point->readings[RD_MOTION].value * plan->setup.rheometer.geometry.strain_per_radian;
    return fabs(rate) <= SAME_RATE * plan->zero_below && !point->clipped[RD_THRUST] &&
           isfinite(point->readings[RD_THRUST].value);
}

void rd_flow_history_zero(rd_flow_history *self, const rd_steady_plan *plan,
                          const rd_steady_point *point)
{
    if (!sets_the_zero(plan, point))
        return;
    rd_estimate force = point->readings[RD_THRUST];
    self->zero_count++;
    self->zero_sum += force.value;
    self->zero_squares += force.value * force.value;
    self->zero_variances += force.u * force.u;
}

/* Its u is from the points' scatter, which shows any wander, or from their noise if more. */
static rd_estimate zero_of(const rd_flow_history *self)
{
    double count = self->zero_count;
    if (count == 0)
        return (rd_estimate){0, 0};
    double mean = self->zero_sum / count;
    double scatter = count > 1 ? (self->zero_squares - count * mean * mean) / (count - 1) : 0;
    return (rd_estimate){mean, sqrt(fmax(fmax(scatter, 0), self->zero_variances / count) / count)};
}

static rd_rotation rotation_of(const rd_steady_plan *plan, const rd_steady_point *point,
                               const rd_flow_history *history)
{
    const rd_estimate *readings = point->readings;
    double sense = readings[RD_MOTION].value < 0 ? -1 : 1;
    rd_estimate zero = zero_of(history);
    return (rd_rotation){
        .angular_velocity = sense * readings[RD_MOTION].value,
        .torque = sense * readings[RD_LOAD].value,
        .normal_force = sets_the_zero(plan, point) ? NAN : readings[RD_THRUST].value - zero.value,
        .u_angular_velocity = readings[RD_MOTION].u,
        .u_torque = readings[RD_LOAD].u,
        .u_normal_force = hypot(readings[RD_THRUST].u, zero.u),
    };
}

static void advance(rd_flow_history *self, rd_past_point now)
{
    if (rd_steady_temperatures_differ(now.temperature, self->latest.temperature))
        self->latest = self->earlier = self->strongest = (rd_past_point){0};
    double ratio = now.shear_rate / self->latest.shear_rate;
    if (ratio > SAME_RATE || ratio < 1 / SAME_RATE)
        self->earlier = self->latest;
    if (ratio < 1 / SAME_RATE || now.stress > self->strongest.stress)
        self->strongest = now;
    self->latest = now;
}

/* From the point before. Without one it is `usual`, which no thinning fluid exceeds. */
static double slope_of(const rd_flow_history *self, double now, double before, double usual)
{
    double slope = log(now / before) / log(self->latest.shear_rate / self->earlier.shear_rate);
    return isfinite(slope) && slope > 0 && self->earlier.shear_rate > 0 ? fmin(slope, 2 * usual)
                                                                        : usual;
}

typedef struct {
    rd_builder builder;
    rd_rheometer rheometer;
    rd_rotation rotation;
    rd_steady_shear shear;
    bool faulty; /* so that it goes without uncertainties */
} steady_result;

static void flag_change(steady_result *self, const rd_rotational_setup *setup, const char *name,
                        double change)
{
    if (fabs(change) > setup->settling)
        rd_builder_flag(&self->builder, "not settled: the %s changes by %.3g %%", name,
                        100 * fabs(change));
}

static void flag_faults(steady_result *self, const rd_rotational_setup *setup,
                        const rd_steady_point *point)
{
    self->faulty = rd_flag_clipping(&self->builder, setup, point->clipped);
    for (size_t i = 0; i < RD_PAIR; i++) {
        rd_estimate reading = point->readings[i];
        if (isnan(reading.value)) {
            rd_builder_flag(&self->builder,
                            "no rate: the time does not advance within the average");
            self->faulty = true;
        } else if (reading.value == 0 || fabs(reading.value) < RD_SIGNIFICANT * reading.u) {
            rd_flag_dead_channel(&self->builder, setup->signals[i].role);
            self->faulty = true;
        } else {
            flag_change(self, setup, i == RD_LOAD ? "stress" : "rate",
                        point->changes[i] / reading.value);
        }
    }
    /* A force that is no more than its noise has nothing to settle to. */
    if (fabs(self->rotation.normal_force) > RD_SIGNIFICANT * self->rotation.u_normal_force)
        flag_change(self, setup, "normal force",
                    point->changes[RD_THRUST] / self->rotation.normal_force);
    if (point->doubt)
        rd_builder_flag(&self->builder, "%s", point->doubt);
}

static void flag_flow(steady_result *self, const rd_steady_plan *plan,
                      const rd_flow_history *history, double slope)
{
    rd_builder *builder = &self->builder;
    const rd_steady_shear *shear = &self->shear;
    const rd_past_point *strongest = &history->strongest;
    double noise = rd_joined(0, self->rotation.u_torque / self->rotation.torque);
    bool plates = self->rheometer.geometry.kind == RD_GEOMETRY_PLATES;
    rd_flag_torque_floor(builder, &self->rheometer, fabs(self->rotation.torque));
    if (shear->viscosity < 0)
        rd_builder_flag(builder, "negative viscosity");
    if (!self->faulty && shear->stress > 0 &&
        shear->shear_rate > SAME_RATE * strongest->shear_rate &&
        shear->stress <
            strongest->stress * (1 - fmax(plan->setup.settling, RD_SIGNIFICANT * noise)))
        rd_builder_flag(builder, "edge failure: the torque falls as the rate rises");
    if (shear->heating > plan->setup.heating)
        rd_builder_flag(builder, "shear heating: up to %.2g K", shear->heating);
    if (shear->beyond_simple_shear)
        rd_builder_flag(builder, "inertia drives a secondary flow");
    if (shear->inertial_n1 > fabs(shear->n1 - shear->inertial_n1) && shear->inertial_n1 > 1)
        rd_builder_flag(builder, "inertia dominates the normal force");
    if (isfinite(plan->zero_below) && isfinite(shear->n1) && history->zero_count == 0)
        rd_builder_flag(builder, "the normal force is not zeroed: no rate was low enough");
    /* Between plates the rate varies with the radius: the rim's stress is (3 + n) / 4 of this. */
    if (plates && plan->setup.signals[RD_LOAD].raw && fabs(slope - 1) > 0.04)
        rd_builder_flag(builder,
                        "apparent values: at the plates' rim the stress is %.3g times this",
                        (3 + slope) / 4);
}

static Rheodaq__V1__Quantity *quantity(steady_result *self, double value, double u)
{
    return rd_builder_quantity(&self->builder, value, self->faulty ? NAN : u);
}

static Rheodaq__V1__Quantity *budgeted(steady_result *self, rd_load_kind load, double slope,
                                       rd_steady_budget *budget)
{
    rd_steady_slopes slopes = {slope, -self->rheometer.temperature_coefficient * slope};
    rd_steady_budget_compute(budget, &self->rheometer, &self->rotation, load, slopes);
    bool torque = load == RD_LOAD_TORQUE;
    double value = torque ? self->shear.viscosity : self->shear.n1;
    if (self->faulty)
        return quantity(self, value, NAN);
    rd_component components[RD_MAX_STEADY_SOURCES];
    for (size_t i = 0; i < budget->count; i++)
        components[i] = (rd_component){budget->sources[i].name, budget->sources[i].u};
    return rd_builder_budgeted(&self->builder, torque ? "viscosity" : "n1", value, components,
                               budget->count);
}

static Rheodaq__V1__Quantity *raw_reading(steady_result *self, double value, double noise,
                                          rd_transducer_u transducer)
{
    return quantity(self, value,
                    rd_joined(rd_joined(0, noise), rd_transducer_uncertainty(transducer, value)));
}

static void fill_raw(steady_result *self, Rheodaq__V1__Steady *message, rd_estimate force)
{
    const rd_rotation *rotation = &self->rotation;
    const rd_rheometer *rheometer = &self->rheometer;
    message->angular_velocity =
        raw_reading(self, rotation->angular_velocity, rotation->u_angular_velocity,
                    (rd_transducer_u){NAN, rheometer->u.rotation_rate});
    message->torque = raw_reading(self, rotation->torque, rotation->u_torque, rheometer->u.torque);
    message->normal_force = raw_reading(self, force.value, force.u, rheometer->u.normal_force);
}

void rd_steady_report(const rd_steady_plan *plan, const rd_steady_point *point,
                      rd_flow_history *history, rd_sink *sink)
{
    double temperature = point->temperature;
    steady_result result = {.rheometer = rd_rotational_rheometer_at(&plan->setup, &temperature),
                            .rotation = rotation_of(plan, point, history)};
    /* Without a geometry, a force tells nothing of N1. */
    if (plan->setup.signals[RD_THRUST].raw && !result.rheometer.has_geometry)
        result.rotation.normal_force = NAN;
    const rd_steady_shear *shear = &result.shear;
    result.shear = rd_steady_shear_compute(&result.rheometer, &result.rotation);
    flag_faults(&result, &plan->setup, point);
    rd_flag_uncorrected_gap(&result.builder, &result.rheometer, temperature);
    if (!result.faulty)
        advance(history, (rd_past_point){shear->shear_rate, shear->stress, shear->n1, temperature});
    double slope = result.faulty ? 1 : slope_of(history, shear->stress, history->earlier.stress, 1);
    double n1_slope = fmin(2, slope_of(history, shear->n1, history->earlier.n1, 2));
    flag_flow(&result, plan, history, slope);

    Rheodaq__V1__Steady message = RHEODAQ__V1__STEADY__INIT;
    rd_steady_budget of_viscosity, of_n1;
    message.viscosity = budgeted(&result, RD_LOAD_TORQUE, slope, &of_viscosity);
    message.n1 = budgeted(&result, RD_LOAD_NORMAL_FORCE, n1_slope, &of_n1);
    message.shear_rate =
        quantity(&result, shear->shear_rate, of_viscosity.u_rate * shear->shear_rate);
    message.stress = quantity(&result, shear->stress,
                              message.viscosity ? message.viscosity->u * shear->shear_rate : NAN);
    message.temperature =
        rd_builder_quantity(&result.builder, temperature, result.rheometer.u.temperature);
    message.time = point->time;
    message.directions = point->directions;
    if (result.rheometer.has_geometry)
        fill_raw(&result, &message, point->readings[RD_THRUST]);
    rd_builder_emit(&result.builder, &message.base, sink);
}
