#include "rheo/rheometer.h"

#include <math.h>
#include <string.h>

#include "base/numbers.h"
#include "base/uncertainty.h"

static double correction(const rd_settings *settings, const char *key)
{
    return rd_either(rd_settings_number(settings, "%s", key), 0);
}

double rd_stated_inertia(const rd_settings *settings)
{
    return correction(settings, "instrument.inertia") + correction(settings, "geometry.inertia");
}

static double stated_u(const rd_settings *settings, const char *name)
{
    return rd_settings_number(settings, "uncertainty.%s", name);
}

static rd_transducer_u transducer_u(const rd_settings *settings, const char *name)
{
    return (rd_transducer_u){stated_u(settings, name),
                             rd_settings_number(settings, "uncertainty.%s_relative", name)};
}

static void read_uncertainties(rd_rheometer *self, const rd_settings *settings)
{
    self->u.torque = transducer_u(settings, "torque");
    self->u.angle = transducer_u(settings, "angle");
    self->u.normal_force = transducer_u(settings, "normal_force");
    self->u.rotation_rate = stated_u(settings, "rotation_rate_relative");
    self->u.frequency = stated_u(settings, "frequency_relative");
    self->u.inertia = stated_u(settings, "inertia_relative");
    self->u.compliance = stated_u(settings, "compliance_relative");
    self->u.constants = stated_u(settings, "constants_relative");
    self->u.repeatability = stated_u(settings, "repeatability_relative");
    self->u.phase_offset = stated_u(settings, "phase_offset");
    self->u.radius = rd_either(stated_u(settings, "radius"), stated_u(settings, "diameter") / 2);
    self->u.viscous_friction = stated_u(settings, "viscous_friction");
    self->u.dry_friction = stated_u(settings, "dry_friction");
    self->u.gap = stated_u(settings, "gap");
    self->u.cone_angle = stated_u(settings, "cone_angle");
    self->u.length = stated_u(settings, "length");
    self->u.tilt = stated_u(settings, "tilt");
    self->u.concentricity = stated_u(settings, "concentricity");
    self->u.temperature = stated_u(settings, "temperature");
}

/* These are in newton-metres or radians, so they cannot be applied to stress and strain alone. */
static bool refuse_what_needs_geometry(const rd_settings *settings, rd_error *error)
{
    static const char *const KEYS[] = {"instrument.inertia",       "geometry.inertia",
                                       "instrument.compliance",    "instrument.torque_floor",
                                       "uncertainty.torque",       "uncertainty.angle",
                                       "uncertainty.normal_force", "instrument.viscous_friction",
                                       "instrument.dry_friction"};
    for (size_t i = 0; i < RD_COUNT(KEYS); i++)
        if (rd_settings_number(settings, "%s", KEYS[i]) > 0)
            return rd_fail(error,
                           "%s cannot be applied to strain and stress without a geometry: set "
                           "geometry.kind and its dimensions, or leave it out",
                           KEYS[i]);
    return true;
}

rd_rheometer rd_rheometer_without_geometry(const rd_settings *settings)
{
    rd_rheometer self = {
        .geometry = rd_geometry_identity(),
        .inertia = rd_stated_inertia(settings),
        .viscous_friction = correction(settings, "instrument.viscous_friction"),
        .dry_friction = correction(settings, "instrument.dry_friction"),
        .compliance = correction(settings, "instrument.compliance"),
        .phase_offset = correction(settings, "instrument.phase_offset"),
        .torque_floor = rd_settings_number(settings, "instrument.torque_floor"),
        .density = rd_settings_number(settings, "fluid.density"),
        .thermal_conductivity = rd_settings_number(settings, "fluid.thermal_conductivity"),
        .temperature_coefficient = rd_settings_number(settings, "fluid.temperature_coefficient"),
    };
    read_uncertainties(&self, settings);
    return self;
}

bool rd_rheometer_read(rd_rheometer *self, const rd_settings *settings, bool raw, rd_error *error)
{
    *self = rd_rheometer_without_geometry(settings);
    self->has_geometry = raw || rd_settings_text(settings, "geometry.kind");
    return self->has_geometry ? rd_geometry_read(&self->geometry, settings, error)
                              : refuse_what_needs_geometry(settings, error);
}

const char *const RD_SIGNAL_ERROR_NAMES[] = {"quantisation", "drift", "settling"};

double rd_transducer_uncertainty(rd_transducer_u u, double reading)
{
    if (isnan(u.constant) && isnan(u.relative))
        return NAN;
    return fmax(u.constant, 0) + fmax(u.relative, 0) * fabs(reading);
}

double complex rd_rheometer_own_stiffness(const rd_rheometer *self, double angular_frequency,
                                          double angle)
{
    /* Dry friction is a square wave, whose fundamental is 4 / pi of its height. */
    double dry = angle > 0 ? 4 / M_PI * self->dry_friction / angle : 0;
    return -self->inertia * angular_frequency * angular_frequency +
           I * (self->viscous_friction * angular_frequency + dry);
}

bool rd_rheometer_has_friction(const rd_rheometer *self)
{
    return self->viscous_friction > 0 || self->dry_friction > 0 || self->u.viscous_friction > 0 ||
           self->u.dry_friction > 0;
}

double rd_friction_uncertainty(const rd_rheometer *self, double velocity, double dry_factor)
{
    rd_estimate viscous = {0, fabs(self->u.viscous_friction * velocity)};
    return rd_estimate_widened(viscous, self->u.dry_friction * dry_factor, 0).u;
}

double rd_joined(double u, double part)
{
    return isfinite(part) ? sqrt(u * u + part * part) : u;
}

#define GIVE(sources, list) (memcpy(sources, list, sizeof(list)), RD_COUNT(list))

static size_t plate_sources(const rd_rheometer *self, double power, rd_fixture_source *sources)
{
    const rd_geometry *plates = &self->geometry;
    double radius = self->u.radius / plates->radius;
    const rd_fixture_source list[] = {
        {"radius", (power + 1) * radius, radius},
        {"gap", 0, self->u.gap / plates->gap},
        {"tilt", 0, self->u.tilt * plates->strain_per_radian},
    };
    return GIVE(sources, list);
}

/* NIST's integrals (9) and (12) for a local power law, each to its leading order. */
static size_t cone_sources(const rd_rheometer *self, double power, double slope,
                           rd_fixture_source *sources)
{
    const rd_geometry *cone = &self->geometry;
    double cotangent = cone->strain_per_radian, per_rim_gap = cotangent / cone->radius;
    double flat = pow(cone->truncation * per_rim_gap, power + 1);
    double tilt = self->u.tilt * cotangent, offset = self->u.concentricity / cone->radius;
    double near_axis = power == RD_LOAD_NORMAL_FORCE && offset > 0 ? -log(offset) : 1;
    const rd_fixture_source list[] = {
        {"radius", (power + 1) * self->u.radius / cone->radius, 0},
        {"cone angle", 0, self->u.cone_angle * (cotangent + 1 / cotangent)},
        {"gap", 0, (power + 1) / power * self->u.gap * per_rim_gap},
        {"truncation", 0, flat / (power + 1 + slope)},
        {"tilt", 0, (slope + 1) / 4 * tilt * tilt},
        {"concentricity", 0, (power + 1) * slope / 4 * offset * offset * near_axis},
    };
    return GIVE(sources, list);
}

static size_t cylinder_sources(const rd_rheometer *self, rd_fixture_source *sources)
{
    const rd_geometry *cup = &self->geometry;
    double inner = cup->radius, outer = inner + cup->gap, ratio = pow(inner / outer, 2);
    /* The changes of `ratio`, on which both constants depend. */
    double by_radius = 2 * ratio * (1 / inner - 1 / outer) * self->u.radius;
    double by_gap = -2 * ratio / outer * self->u.gap;
    double to_load = -1 / (1 + ratio), to_rate = 2 / (1 - ratio * ratio);
    const rd_fixture_source list[] = {
        {"radius", to_load * by_radius + 2 * self->u.radius / inner, to_rate * by_radius},
        {"gap", to_load * by_gap, to_rate * by_gap},
        {"length", self->u.length / cup->length, 0},
        {"concentricity", 2 * pow(self->u.concentricity / cup->gap, 2), 0},
    };
    return GIVE(sources, list);
}

size_t rd_fixture_sources(const rd_rheometer *self, rd_load_kind load, double slope,
                          rd_fixture_source sources[RD_MAX_FIXTURE_SOURCES])
{
    switch (self->geometry.kind) {
    case RD_GEOMETRY_PLATES:
        return plate_sources(self, load, sources);
    case RD_GEOMETRY_CONE:
        return cone_sources(self, load, slope, sources);
    case RD_GEOMETRY_CYLINDERS:
        return cylinder_sources(self, sources);
    case RD_GEOMETRY_CONSTANTS:
        break;
    }
    sources[0] = (rd_fixture_source){"geometry", self->u.constants, 0};
    return 1;
}
