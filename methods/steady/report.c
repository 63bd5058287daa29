#include <math.h>

#include "methods/steady/steady.h"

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
    const rd_steady_reading *reading = &point->readings[RD_THRUST];
    rd_estimate force = rd_reading_estimate(reading->value, &reading->errors, NAN);
    self->zero_count++;
    self->zero_sum += force.value;
    self->zero_squares += force.value * force.value;
    rd_quadrature_add(&self->zero_noise, force.u, force.freedom);
}

/* Its u is from the points' scatter, which shows any wander, or from their noise if more. */
static rd_estimate zero_of(const rd_flow_history *self)
{
    double count = self->zero_count;
    if (count == 0)
        return (rd_estimate){0, 0};
    double mean = self->zero_sum / count;
    double scatter = count > 1 ? (self->zero_squares - count * mean * mean) / (count - 1) : 0;
    rd_estimate sum = rd_quadrature_result(&self->zero_noise, self->zero_sum);
    return scatter * count > sum.u * sum.u
               ? (rd_estimate){mean, sqrt(scatter / count), fmax(count - 1, 2)}
               : rd_estimate_scaled(sum, 1 / count);
}

static rd_rotation rotation_of(const rd_steady_plan *plan, const rd_steady_point *point,
                               const rd_flow_history *history)
{
    const rd_steady_reading *readings = point->readings;
    double sense = readings[RD_MOTION].value < 0 ? -1 : 1;
    rd_estimate zero = zero_of(history);
    rd_reading_errors force = readings[RD_THRUST].errors;
    if (!isnan(force.noise)) {
        rd_estimate noise = rd_estimate_widened(zero, force.noise, force.freedom);
        force.noise = noise.u;
        force.freedom = noise.freedom;
    }
    return (rd_rotation){
        .angular_velocity = sense * readings[RD_MOTION].value,
        .torque = sense * readings[RD_LOAD].value,
        .normal_force = sets_the_zero(plan, point) ? NAN : readings[RD_THRUST].value - zero.value,
        .of_velocity = readings[RD_MOTION].errors,
        .of_torque = readings[RD_LOAD].errors,
        .of_force = force,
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

/* What else moves a reading slowly, and cannot be told from a sample that has not settled. */
static const char *other_causes(const steady_result *self, const rd_steady_point *point,
                                size_t signal)
{
    bool zero = point->directions == 1 || signal == RD_THRUST;
    if (self->rheometer.has_geometry && self->rotation.angular_velocity * point->span > 4 * M_PI)
        return zero ? "; or a zero drifts" : "";
    return zero ? "; or it is run-out, or a zero drifts" : "; or it is run-out";
}

static void flag_change(steady_result *self, const rd_rotational_setup *setup,
                        const rd_steady_point *point, size_t signal, double value)
{
    static const char *const NAMES[] = {"stress", "rate", "normal force"};
    const rd_steady_reading *reading = &point->readings[signal];
    double change = rd_trend_change(&reading->trend) / fabs(value);
    double remainder = rd_coverage_factor(0) * reading->errors.others[RD_SETTLING] / fabs(value);
    if (remainder > setup->settling || (reading->trend.plain && change > 2 * setup->settling))
        rd_builder_flag(&self->builder, "not settled: the %s changes by %.3g %%, and may go on%s",
                        NAMES[signal], 100 * change, other_causes(self, point, signal));
    double drift = reading->errors.others[RD_DRIFT];
    if (drift > fmax(setup->settling * fabs(value), 10 * reading->errors.noise))
        rd_builder_flag(&self->builder, "a zero drifts: the %s is off by about %.2g %%",
                        NAMES[signal], 100 * drift / fabs(value));
}

/* A reading that moves has a large uncertainty, but it is not dead. */
static bool is_lost_in_noise(double value, double noise, double deviation)
{
    return value == 0 || (fabs(value) < RD_SIGNIFICANT * noise && !(fabs(value) > 3 * deviation));
}

static void flag_faults(steady_result *self, const rd_rotational_setup *setup,
                        const rd_steady_point *point)
{
    self->faulty = rd_flag_clipping(&self->builder, setup, point->clipped);
    for (size_t i = 0; i < RD_PAIR; i++) {
        const rd_steady_reading *reading = &point->readings[i];
        if (isnan(reading->value)) {
            rd_builder_flag(&self->builder,
                            "no rate: the time does not advance within the average");
            self->faulty = true;
        } else if (point->spiked[i]) {
            rd_flag_spike(&self->builder, setup->signals[i].role);
        } else if (is_lost_in_noise(reading->value, reading->errors.noise, reading->deviation)) {
            rd_flag_dead_channel(&self->builder, setup->signals[i].role);
            self->faulty = true;
        } else {
            flag_change(self, setup, point, i, reading->value);
        }
    }
    /* A force that is no more than its noise has nothing to settle to. */
    double force = self->rotation.normal_force;
    if (point->spiked[RD_THRUST] && isfinite(force))
        rd_flag_spike(&self->builder, setup->signals[RD_THRUST].role);
    else if (fabs(force) > RD_SIGNIFICANT * self->rotation.of_force.noise)
        flag_change(self, setup, point, RD_THRUST, force);
    if (point->doubt)
        rd_builder_flag(&self->builder, "%s", point->doubt);
}

static void flag_flow(steady_result *self, const rd_steady_plan *plan,
                      const rd_flow_history *history, double slope)
{
    rd_builder *builder = &self->builder;
    const rd_steady_shear *shear = &self->shear;
    const rd_past_point *strongest = &history->strongest;
    double noise = rd_joined(0, self->rotation.of_torque.noise / self->rotation.torque);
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

static Rheodaq__V1__Quantity *quantity(steady_result *self, rd_estimate estimate)
{
    return rd_builder_estimate(&self->builder,
                               self->faulty ? (rd_estimate){estimate.value, NAN} : estimate);
}

static Rheodaq__V1__Quantity *budgeted(steady_result *self, rd_load_kind load, double slope,
                                       rd_steady_budget *budget)
{
    rd_steady_slopes slopes = {slope, -self->rheometer.temperature_coefficient * slope};
    rd_steady_budget_compute(budget, &self->rheometer, &self->rotation, load, slopes);
    bool torque = load == RD_LOAD_TORQUE;
    double value = torque ? self->shear.viscosity : self->shear.n1;
    if (self->faulty)
        return quantity(self, (rd_estimate){value, NAN});
    rd_component components[RD_MAX_STEADY_SOURCES];
    for (size_t i = 0; i < budget->count; i++)
        components[i] = (rd_component){budget->sources[i].name, budget->sources[i].u,
                                       budget->sources[i].freedom};
    return rd_builder_budgeted(&self->builder, torque ? "viscosity" : "n1", value, components,
                               budget->count);
}

static Rheodaq__V1__Quantity *raw_reading(steady_result *self, double value,
                                          const rd_reading_errors *errors,
                                          rd_transducer_u transducer)
{
    return quantity(
        self, rd_reading_estimate(value, errors, rd_transducer_uncertainty(transducer, value)));
}

static void fill_raw(steady_result *self, Rheodaq__V1__Steady *message,
                     const rd_steady_reading *force)
{
    const rd_rotation *rotation = &self->rotation;
    const rd_rheometer *rheometer = &self->rheometer;
    message->angular_velocity =
        raw_reading(self, rotation->angular_velocity, &rotation->of_velocity,
                    (rd_transducer_u){NAN, rheometer->u.rotation_rate});
    message->torque =
        raw_reading(self, rotation->torque, &rotation->of_torque, rheometer->u.torque);
    message->normal_force =
        raw_reading(self, force->value, &force->errors, rheometer->u.normal_force);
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
    message.shear_rate = quantity(&result, of_viscosity.shear_rate);
    rd_estimate stress = {shear->stress, NAN};
    if (message.viscosity) {
        stress.u = message.viscosity->u * shear->shear_rate;
        stress.freedom = rd_freedom_from_u95(message.viscosity->u, message.viscosity->u95);
    }
    message.stress = quantity(&result, stress);
    message.temperature =
        rd_builder_quantity(&result.builder, temperature, result.rheometer.u.temperature);
    message.time = point->time;
    message.directions = point->directions;
    if (result.rheometer.has_geometry)
        fill_raw(&result, &message, &point->readings[RD_THRUST]);
    rd_builder_emit(&result.builder, &message.base, sink);
}
