#include "methods/common/transient/result.h"

#include <math.h>

#include "base/numbers.h"

/* In standard uncertainties: how far noise may take a point, and a departure that is real. */
static const double NOISE_REACH = 3, REAL_DEPARTURE = 4;
/* The share of a correction that may be wrong, since it is made from few points. */
static const double UNCORRECTED = 0.25;
/* The least share of that doubt which passes from one point to the next. */
static const double FADING = 0.7;
/* Times the tolerance. */
static const double GROSS = 10;
/* A file's own result has more digits than its strain may have, but must be the same quantity. */
static const double SAME_RESULT = 0.01;

/* The response to a step of 1, `time` after it. `at` is where the last, longer time was found. */
static double unit_response(const rd_transient *test, const rd_step_point **at, double time)
{
    const rd_step_phase *loaded = &test->phases[RD_LOADED];
    size_t column = rd_transient_response(test);
    while (*at > loaded->points && (*at)[-1].time >= time && (*at)[-1].earliest > loaded->rise_end)
        --*at;
    const rd_step_point *late = *at, *early = late > loaded->points ? late - 1 : late;
    double value = late->signals[column].level.value;
    if (early->time < time && time < late->time && early->earliest > loaded->rise_end)
        value += (early->signals[column].level.value - value) * (late->time - time) /
                 (late->time - early->time);
    return value / late->held.value;
}

/*
 * By Boltzmann's superposition, from each stretch in which the imposed quantity was off its level.
 * What noise could explain is left out, and goes into `unsure`.
 */
static double error_of_departures(const rd_transient_result *self, double *unsure)
{
    const rd_transient *test = self->test;
    const rd_step_phase *phase = self->phase, *loaded = &test->phases[RD_LOADED];
    const rd_step_point *now = self->point, *at = &loaded->points[loaded->point_count - 1];
    double wanted = phase == loaded ? now->held.value : 0, error = 0;
    double u_wanted = phase == loaded ? now->held.u : test->zeros[phase->imposed].level.u;
    double since_start = unit_response(test, &at, now->time);
    for (const rd_step_point *each = phase->points; each <= now; each++) {
        double since_end =
            each < now ? unit_response(test, &at, now->time - (each->time + each[1].time) / 2) : 0;
        /* The step's own time has allowed for the rise. */
        bool rises = each->earliest <= phase->rise_end;
        double noise =
            rd_joined(rises ? phase->noise : rd_either(each->imposed.u, phase->noise), u_wanted);
        double off = (rises ? phase->level : each->imposed.value) - wanted;
        double real = copysign(fmax(fabs(off) - REAL_DEPARTURE * noise, 0), off);
        error += real * (since_start - since_end);
        *unsure += (off - real) * (since_start - since_end);
        since_start = since_end;
    }
    return error;
}

/*
 * The points do not show the modes that are faster than the rise. But those add to the area under
 * the response, and that area acts as a viscosity while the imposed quantity still moves.
 */
static double error_of_fast_modes(const rd_transient_result *self)
{
    const rd_step_phase *loaded = &self->test->phases[RD_LOADED];
    const rd_step_point *first = loaded->points;
    while (first + 1 < loaded->points + loaded->point_count && first->earliest <= loaded->rise_end)
        first++;
    size_t column = rd_transient_response(self->test);
    const rd_step_row *rows = loaded->rows;
    double area = -first->signals[column].level.value * first->time;
    for (size_t i = 1; i < loaded->count && rows[i].time - loaded->origin <= first->time; i++)
        area += rows[i].values[column] * (rows[i].time - rows[i - 1].time);
    rd_estimate speed = self->point->signals[loaded->imposed].slope;
    double clear = loaded->differentiates ? 0 : fmax(fabs(speed.value) - NOISE_REACH * speed.u, 0);
    return fabs(area / first->held.value) * clear;
}

/* What a rise that takes time, and doubt about that time, do to any signal. */
static double error_of_rise(const rd_step_phase *phase, const rd_local_curve *signal)
{
    return hypot(phase->variance * signal->bend / 2, phase->u_origin * signal->slope.value);
}

static double error_of_drift(const rd_transient_result *self, size_t column)
{
    const rd_transient_zero *zero = &self->test->zeros[column];
    double since = self->phase->origin - self->test->phases[RD_LOADED].begin + self->point->time;
    return fmin(zero->drift * since, zero->remainder);
}

void rd_transient_result_begin(rd_transient_result *self, const rd_transient *test,
                               const rd_step_phase *phase, const rd_step_point *point)
{
    size_t column = rd_transient_response(test);
    const rd_local_curve *response = &point->signals[column];
    *self = (rd_transient_result){
        .test = test,
        .phase = phase,
        .point = point,
        .temperature = point->temperature,
        .start = test->phases[RD_LOADED].origin + test->time_offsets[phase->imposed],
        .source = (char *)(test->source ? test->source : ""),
        .faulty = point->clipped & ~(1U << RD_TEMPERATURE),
    };
    self->rheometer = rd_rotational_rheometer_at(&test->setup, &self->temperature);
    double unsure = 0, departure = error_of_departures(self, &unsure);
    if (phase->is_corrected && point->earliest > phase->rise_end) {
        self->correction = departure;
        departure *= UNCORRECTED + fabs(departure / response->level.value);
        departure = hypot(hypot(departure, unsure), error_of_fast_modes(self));
    }
    self->by_step = hypot(error_of_rise(phase, response), departure);
    /* That estimate passes through zero now and then, where the error need not. */
    if (phase->is_corrected && point > phase->points && point[-1].earliest > phase->rise_end)
        self->by_step =
            fmax(self->by_step, FADING * point[-1].step_share * fabs(response->level.value));
    self->by_drift = error_of_drift(self, column);
    const rd_step_phase *loaded = &test->phases[RD_LOADED];
    const rd_step_point *last = &loaded->points[loaded->point_count - 1];
    double dry = fabs(rd_transient_friction(test, 0));
    self->applied = point->held;
    self->velocity = test->kind->imposes_rate ? point->held.value : 0;
    if (column == RD_MOTION) {
        self->velocity = last->signals[RD_MOTION].level.value / last->time;
        self->applied.value -=
            copysign(rd_transient_friction(test, self->velocity), point->held.value);
        /* The correction holds for a steady turn, and not for a rotor that slows or comes back. */
        double unsteady =
            rd_transient_friction(test, fabs(self->velocity - response->slope.value)) - dry;
        self->by_sticking = fabs(response->level.value / point->held.value) *
                            (phase == loaded ? unsteady : dry + unsteady);
    } else if (!test->kind->imposes_rate) {
        self->by_sticking = dry;
    }
    /* The torque that set the rotor moving never reached the sample. */
    if (column == RD_MOTION && !test->is_given)
        self->by_inertia =
            self->rheometer.inertia * pow(response->slope.value, 2) / fabs(point->held.value);
}

static void flag_largest_error(rd_transient_result *self)
{
    const rd_transient *test = self->test;
    size_t column = rd_transient_response(test);
    rd_estimate response = self->point->signals[column].level;
    double size = fabs(response.value);
    double noise = rd_joined(rd_joined(test->zeros[column].level.u, response.u),
                             size * self->point->held.u / self->point->held.value);
    /* Many points give noise many chances, and few rows tell its size badly. */
    noise *= NOISE_REACH * rd_coverage_factor(response.freedom) / rd_coverage_factor(0);
    /* A file's own rows keep their scatter, which u shows. They are flagged once it is gross. */
    noise /= test->averages ? 1 : GROSS;
    double largest = fmax(fmax(noise, self->by_step),
                          fmax(fmax(self->by_inertia, self->by_drift), self->by_sticking));
    if (noise + self->by_step + self->by_inertia + self->by_drift + self->by_sticking <=
        test->tolerance * size)
        return;
    self->is_biased |= largest > noise;
    if (largest == noise)
        rd_builder_flag(&self->builder, "near the sensors' floor: the noise is too large a share");
    else if (largest == self->by_inertia)
        rd_builder_flag(&self->builder, "inertia holds the strain back");
    else if (largest == self->by_sticking)
        rd_builder_flag(&self->builder, "the bearing's friction holds the rotor");
    else if (largest == self->by_drift)
        rd_builder_flag(&self->builder, "the sample was not at rest before the step");
    else if (largest < 2 * error_of_rise(self->phase, &self->point->signals[column]))
        rd_builder_flag(&self->builder, "too near the rise of the step");
    else
        rd_builder_flag(&self->builder, "the %s is not held level", test->kind->word);
}

void rd_transient_flag(rd_transient_result *self)
{
    const rd_transient *test = self->test;
    const rd_step_phase *phase = self->phase;
    const rd_step_point *point = self->point;
    bool clipped[RD_COLUMNS];
    for (size_t i = 0; i < RD_COLUMNS; i++)
        clipped[i] = point->clipped >> i & 1;
    rd_flag_clipping(&self->builder, &test->setup, clipped);
    bool rises = point->earliest <= phase->rise_end && phase->rise_end > 0;
    bool rings = phase->rings && point->earliest < phase->ringing_end;
    self->is_biased = self->faulty || rises || rings;
    if (rises)
        rd_builder_flag(&self->builder, "within the rise of the step: the %s has not arrived",
                        test->kind->word);
    else if (rings)
        rd_builder_flag(&self->builder, "inertial ringing: the strain swings, or gathers speed");
    else
        flag_largest_error(self);
    size_t response = rd_transient_response(test);
    if (phase == &test->phases[RD_LOADED] &&
        rd_transient_ratio(self, point->signals[response].level.value) <= 0)
        rd_builder_flag(&self->builder,
                        "not above zero: the response is lost, or has the wrong sign");
    if (!test->is_given)
        rd_flag_torque_floor(
            &self->builder, &self->rheometer,
            fabs(response == RD_LOAD ? point->signals[RD_LOAD].level.value : point->held.value));
    rd_flag_uncorrected_gap(&self->builder, &self->rheometer, self->temperature);
    if (test->doubt)
        rd_builder_flag(&self->builder, "%s", test->doubt);
}

Rheodaq__V1__Quantity *rd_transient_time(rd_transient_result *self, double earlier)
{
    return rd_builder_quantity(&self->builder, earlier + self->point->time, self->phase->u_origin);
}

Rheodaq__V1__Quantity *rd_transient_temperature(rd_transient_result *self)
{
    return rd_builder_quantity(&self->builder, self->temperature, self->rheometer.u.temperature);
}

static double constant_of(const rd_transient_result *self, size_t column)
{
    const rd_geometry *geometry = &self->rheometer.geometry;
    if (self->test->is_given)
        return 1 / self->test->setup.signals[column].to_raw;
    return column == RD_LOAD     ? geometry->stress_per_torque
           : column == RD_MOTION ? geometry->strain_per_radian
                                 : geometry->normal_stress_per_force;
}

/* From the sensor's calibration, as a share of the reading. */
static double sensor_share(const rd_transient_result *self, size_t column, double reading)
{
    const rd_rheometer *rheometer = &self->rheometer;
    if (column == RD_MOTION && self->test->kind->imposes_rate)
        return rheometer->u.rotation_rate;
    rd_transducer_u u = column == RD_LOAD     ? rheometer->u.torque
                        : column == RD_MOTION ? rheometer->u.angle
                                              : rheometer->u.normal_force;
    return self->test->is_given ? u.relative
                                : rd_transducer_uncertainty(u, reading) / fabs(reading);
}

Rheodaq__V1__Quantity *rd_transient_reading(rd_transient_result *self, size_t column,
                                            rd_estimate reading)
{
    if (self->test->is_given)
        return NULL;
    double size = fabs(reading.value);
    reading = rd_estimate_widened(reading, size * sensor_share(self, column, size), 0);
    rd_fixture_source fixture[RD_MAX_FIXTURE_SOURCES];
    for (size_t i = rd_fixture_sources(&self->rheometer, RD_LOAD_TORQUE, 1, fixture); i-- > 0;)
        reading = rd_estimate_widened(
            reading, size * (column == RD_LOAD ? fixture[i].load : fixture[i].rate), 0);
    reading.u = self->faulty ? NAN : reading.u;
    return rd_builder_estimate(&self->builder,
                               rd_estimate_scaled(reading, constant_of(self, column)));
}

double rd_transient_ratio(const rd_transient_result *self, double response)
{
    return response * constant_of(self, rd_transient_response(self->test)) /
           (self->applied.value * constant_of(self, self->phase->imposed));
}

Rheodaq__V1__Quantity *rd_transient_budgeted(rd_transient_result *self, const char *field,
                                             double value, size_t column, rd_estimate reading,
                                             rd_component more)
{
    if (self->faulty || reading.value == 0)
        return rd_builder_quantity(&self->builder, value, NAN);
    const rd_transient *test = self->test;
    const rd_rheometer *rheometer = &self->rheometer;
    const rd_local_curve *signal = &self->point->signals[column];
    rd_estimate held = self->point->held, zero = test->zeros[column].level;
    bool of_n1 = column == RD_THRUST, of_rate = test->kind->imposes_rate;
    double size = fabs(reading.value), power = of_n1 ? 2 : 1; /* of the rate, in the response */
    double torque = column == RD_MOTION ? held.value : reading.value;
    double motion = column == RD_MOTION ? reading.value : held.value;
    rd_estimate noise = rd_estimate_widened(rd_estimate_scaled(reading, 1 / size),
                                            power * fabs(held.u / held.value), held.freedom);
    /* Warming shortens all the sample's times alike, and a viscosity is a modulus times a time. */
    double speed = self->point->time * signal->slope.value / signal->level.value;
    double per_kelvin = rheometer->temperature_coefficient * (of_rate ? power - speed : speed);

    rd_component parts[11 + RD_MAX_FIXTURE_SOURCES] = {
        {"noise", isnan(reading.u) ? NAN : noise.u, noise.freedom},
        {"repeatability", rheometer->u.repeatability},
        {of_n1 ? "normal force" : "torque", sensor_share(self, of_n1 ? column : RD_LOAD, torque)},
        {of_rate ? "rotation rate" : "angle", power * sensor_share(self, RD_MOTION, motion)},
        {"temperature", per_kelvin * rheometer->u.temperature},
    };
    size_t count = 5;
    const rd_component where_present[] = {
        {"zero", hypot(zero.u, error_of_drift(self, column)) / size, zero.freedom},
        {"step", (of_n1 ? error_of_rise(self->phase, signal) : self->by_step) / size},
        {"inertia", self->by_inertia / size},
        more,
    };
    for (size_t i = 0; i < RD_COUNT(where_present); i++)
        if (where_present[i].u > 0)
            parts[count++] = where_present[i];
    if (rd_rheometer_has_friction(rheometer) && !of_n1 && !test->is_given)
        parts[count++] = (rd_component){
            "friction", rd_estimate_widened(
                            (rd_estimate){0, rd_friction_uncertainty(rheometer, self->velocity, 1) /
                                                 fabs(torque)},
                            self->by_sticking > 0 ? self->by_sticking / size : NAN, 0)
                            .u};
    if (rheometer->compliance > 0 && !of_rate && !test->is_given)
        parts[count++] = (rd_component){"compliance", rheometer->u.compliance *
                                                          rheometer->compliance * torque / motion};
    rd_fixture_source fixture[RD_MAX_FIXTURE_SOURCES];
    size_t fixtures = rd_fixture_sources(rheometer, of_n1 ? RD_LOAD_NORMAL_FORCE : RD_LOAD_TORQUE,
                                         power, fixture);
    for (size_t i = 0; i < fixtures; i++)
        parts[count++] = (rd_component){fixture[i].name, fixture[i].load + power * fixture[i].rate};
    for (size_t i = 0; i < count; i++)
        parts[i].u = fabs(parts[i].u * value);
    return rd_builder_budgeted(&self->builder, field, value, parts, count);
}

Rheodaq__V1__Quantity *rd_transient_function(rd_transient_result *self, const char *field)
{
    size_t column = rd_transient_response(self->test);
    rd_estimate reading = self->point->signals[column].level, given = self->point->given;
    double value = rd_transient_ratio(self, reading.value - self->correction);
    if (fabs(given.value / value - 1) < SAME_RESULT && !self->test->setup.signals[column].raw &&
        self->rheometer.compliance == 0) {
        value = given.value;
        if (given.u > 0)
            reading = (rd_estimate){reading.value, fabs(reading.value * given.u / value)};
    }
    return rd_transient_budgeted(self, field, value, column, reading, (rd_component){0});
}
