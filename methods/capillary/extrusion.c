#include "methods/capillary/flow_curve.h"

#include <math.h>

#include "base/numbers.h"

static const double WIDEST_DIE = 0.1;

#define NUMBER(member) RD_NUMBER_FIELD(rd_extrusion, member, #member)

static const rd_field FIELDS[] = {
    RD_TEXT_FIELD(rd_extrusion, material, "material"),
    RD_TEXT_FIELD(rd_extrusion, cell, "cell"),
    RD_TEXT_FIELD(rd_extrusion, doubts, "flags"),
    RD_NUMBER_FIELD(rd_extrusion, rate, "apparent_shear_rate"),
    NUMBER(temperature),
    NUMBER(counter_pressure),
    NUMBER(diameter),
    NUMBER(length),
    NUMBER(length_ratio),
    NUMBER(flow_rate),
    NUMBER(piston_speed),
    NUMBER(mass),
    NUMBER(time),
    NUMBER(density),
    NUMBER(pressure),
    NUMBER(u_pressure),
    NUMBER(wall_stress),
    NUMBER(u_wall_stress),
    NUMBER(u95_pressure),
    NUMBER(u95_wall_stress),
};

const rd_record_kind rd_extrusion_kind = {sizeof(rd_extrusion), FIELDS, RD_COUNT(FIELDS),
                                          "plateau"};

double rd_extrusion_drop(const rd_extrusion *self)
{
    return self->pressure - rd_either(self->counter_pressure, 0);
}

double rd_sensor_u(const rd_extrusion *self, const rd_settings *settings)
{
    return rd_sum_of_known(rd_settings_number(settings, "uncertainty.pressure"),
                           rd_extrusion_drop(self) *
                               rd_settings_number(settings, "uncertainty.pressure_relative"));
}

/* A setting that has a value for each bore does not say which die a table's row is of. */
static double only_value(const rd_settings *settings, const char *key)
{
    size_t count = 0;
    const double *list = rd_settings_list(settings, &count, "%s", key);
    return count == 1 ? list[0] : NAN;
}

static bool check_signs(const rd_extrusion *self, rd_error *error)
{
    const struct {
        double number;
        const char *name;
    } positive[] = {
        {self->time, "time"},
        {self->mass, "mass"},
        {self->density, "density"},
        {self->diameter, "diameter"},
        {self->piston_speed, "piston speed"},
        {self->flow_rate, "flow rate"},
        {self->rate, "apparent shear rate"},
        {self->temperature, "temperature"},
        {rd_extrusion_drop(self), "pressure, less any counter-pressure,"},
        {isnan(self->pressure) ? self->wall_stress : NAN, "wall stress"},
        {self->length_ratio == 0 ? NAN : self->length_ratio, "length"},
    };
    for (size_t i = 0; i < RD_COUNT(positive); i++)
        if (positive[i].number <= 0)
            return rd_fail(error, "the %s is %s, so the row is left out: correct it",
                           positive[i].name, positive[i].number ? "negative" : "zero");
    return true;
}

static const char *what_the_rate_lacks(const rd_extrusion *self)
{
    if (isnan(self->diameter))
        return "the die's diameter: give a column diameter, or the setting die.diameter";
    if (!isnan(self->piston_speed))
        return "the setting capillary.barrel_diameter";
    if (!isnan(self->mass) && !isnan(self->time))
        return "the density: give a column density, or the setting fluid.density";
    return "a flow rate, a piston speed, or a mass and a time";
}

bool rd_extrusion_complete(rd_extrusion *self, const rd_settings *settings, rd_error *error)
{
    self->temperature = rd_either(self->temperature, rd_settings_number(settings, "temperature"));
    self->density = rd_either(self->density, rd_settings_number(settings, "fluid.density"));
    self->diameter = rd_either(self->diameter, only_value(settings, "die.diameter"));
    self->length = rd_either(self->length, rd_either(self->length_ratio * self->diameter,
                                                     only_value(settings, "die.length")));
    self->length_ratio = rd_either(self->length / self->diameter, self->length_ratio);
    /* A file that has both may have worked out its stresses in a way of its own. */
    if (isnan(self->length_ratio) && !isnan(self->wall_stress))
        self->pressure = NAN;
    if (!check_signs(self, error))
        return false;
    if (self->diameter > WIDEST_DIE)
        return rd_fail(error,
                       "a die of %g m is no capillary: give the diameter its unit, such as [mm]",
                       self->diameter);

    double barrel = rd_settings_number(settings, "capillary.barrel_diameter");
    double flow =
        rd_either(self->flow_rate, rd_either(self->piston_speed * M_PI * barrel * barrel / 4,
                                             self->mass / (self->density * self->time)));
    self->rate = rd_either(self->rate, flow * rd_shear_rate_per_flow(self->diameter));
    self->flow_rate = self->rate / rd_shear_rate_per_flow(self->diameter);
    if (!isfinite(self->rate))
        return rd_fail(error, "the apparent shear rate needs %s", what_the_rate_lacks(self));
    if (isnan(self->pressure) && isnan(self->wall_stress))
        return rd_fail(error, "the row has neither a pressure nor a wall stress: give one");
    return isnan(self->pressure) || isfinite(self->length_ratio) ||
           rd_fail(error,
                   "a pressure needs the die's diameter and length: give them as columns, or "
                   "as the settings die.diameter and die.length");
}

void rd_melt_components(const rd_flow_point *point, const rd_settings *settings, double value,
                        bool of_viscosity, rd_component *parts)
{
    double shortest = INFINITY, longest = 0;
    for (size_t i = 0; i < point->count; i++) {
        shortest = fmin(shortest, point->first[i].length);
        longest = fmax(longest, point->first[i].length);
    }
    /* A slope depends on the difference of two lengths. */
    bool fitted = point->source == RD_STRESS_FITTED;
    double length = fitted ? (longest - shortest) / M_SQRT2 : longest;
    double u_pressure = fitted
                            ? point->sensors.wall_stress / point->stress.value
                            : rd_sensor_u(point->first, settings) / rd_extrusion_drop(point->first);
    if (point->source == RD_STRESS_GIVEN)
        u_pressure = rd_settings_number(settings, "uncertainty.pressure_relative");
    double u_diameter =
        rd_settings_number(settings, "uncertainty.die_diameter") / point->first->diameter;
    double u_flow = rd_settings_number(settings, "uncertainty.flow_rate_relative");
    parts[0] = (rd_component){"pressure sensor", value * u_pressure};
    parts[1] = (rd_component){
        "die length", value * rd_settings_number(settings, "uncertainty.die_length") / length};
    parts[2] = (rd_component){"die diameter", value * u_diameter * (of_viscosity ? 4 : 1)};
    parts[3] = (rd_component){"flow rate", value * u_flow};
}
