#include "rheo/geometry.h"

#include <math.h>

static const struct {
    const char *name;
    const char *needs[2]; /* beside its radius or diameter */
} KINDS[] = {
    [RD_GEOMETRY_PLATES] = {"parallel-plates", {"geometry.gap"}},
    [RD_GEOMETRY_CONE] = {"cone-plate", {"geometry.cone_angle"}},
    [RD_GEOMETRY_CYLINDERS] = {"concentric-cylinders", {"geometry.gap", "geometry.length"}},
    [RD_GEOMETRY_CONSTANTS] = {"constants",
                               {"geometry.strain_constant", "geometry.stress_constant"}},
};

static void derive_constants(rd_geometry *self)
{
    double radius = self->radius, area = M_PI * radius * radius;
    switch (self->kind) {
    case RD_GEOMETRY_PLATES:
        self->strain_per_radian = radius / self->gap;
        self->stress_per_torque = 2 / (area * radius);
        /* The force integrates (N1 - N2) / 2, taken to grow as the square of the shear rate. */
        self->normal_stress_per_force = 4 / area;
        break;
    case RD_GEOMETRY_CONE:
        self->strain_per_radian = 1 / tan(self->cone_angle);
        self->stress_per_torque = 1.5 / (area * radius);
        self->normal_stress_per_force = 2 / area;
        break;
    case RD_GEOMETRY_CYLINDERS: {
        double ratio = pow(radius / (radius + self->gap), 2);
        self->strain_per_radian = (1 + ratio) / (1 - ratio);
        self->stress_per_torque = (1 + ratio) / (4 * area * self->length);
        self->normal_stress_per_force = NAN;
        break;
    }
    case RD_GEOMETRY_CONSTANTS:
        break;
    }
}

static bool read_kind(rd_geometry_kind *kind, const rd_settings *settings, rd_error *error)
{
    for (size_t i = 0; i < RD_COUNT(KINDS); i++) {
        if (!rd_settings_is(settings, "geometry.kind", KINDS[i].name))
            continue;
        *kind = i;
        double value;
        if (i != RD_GEOMETRY_CONSTANTS && !rd_settings_stated(settings, "geometry.diameter") &&
            !rd_settings_require(settings, "geometry.radius", &value, error))
            return rd_fail(error, "%s (or state geometry.diameter)", error->message);
        for (size_t k = 0; k < RD_COUNT(KINDS[i].needs) && KINDS[i].needs[k]; k++)
            if (!rd_settings_require(settings, KINDS[i].needs[k], &value, error))
                return false;
        return true;
    }
    return rd_fail(error, "angle and torque need a geometry: set geometry.kind to parallel-plates, "
                          "cone-plate, concentric-cylinders or constants, with its dimensions");
}

bool rd_geometry_read(rd_geometry *self, const rd_settings *settings, rd_error *error)
{
    *self = (rd_geometry){
        .radius = rd_settings_number(settings, "geometry.radius"),
        .gap = rd_settings_number(settings, "geometry.gap"),
        .cone_angle = rd_settings_number(settings, "geometry.cone_angle"),
        .truncation = rd_settings_number(settings, "geometry.truncation"),
        .length = rd_settings_number(settings, "geometry.length"),
        .gap_expansion = rd_settings_number(settings, "geometry.gap_expansion"),
        .strain_per_radian = rd_settings_number(settings, "geometry.strain_constant"),
        .stress_per_torque = rd_settings_number(settings, "geometry.stress_constant"),
        .normal_stress_per_force = rd_settings_number(settings, "geometry.normal_stress_constant"),
    };
    if (!read_kind(&self->kind, settings, error))
        return false;
    double half = rd_settings_number(settings, "geometry.diameter") / 2;
    if (fabs(self->radius / half - 1) > 1e-9)
        return rd_fail(error,
                       "geometry.radius is %g mm, but geometry.diameter %g mm: keep only one",
                       1e3 * self->radius, 2e3 * half);
    self->radius = isnan(half) ? self->radius : half;
    if (isfinite(self->gap_expansion)) {
        if (self->kind != RD_GEOMETRY_PLATES)
            return rd_fail(error, "geometry.gap_expansion can be corrected with parallel plates "
                                  "only: leave it out, and set the gap at the test temperature");
        if (!rd_settings_require(settings, "geometry.gap_temperature", &self->gap_temperature,
                                 error))
            return false;
    }
    derive_constants(self);
    return true;
}

rd_geometry rd_geometry_identity(void)
{
    return (rd_geometry){RD_GEOMETRY_CONSTANTS, NAN, NAN, NAN, NAN, NAN, NAN, NAN, 1, 1, 1};
}

double rd_geometry_widest_gap(const rd_geometry *self)
{
    if (self->kind == RD_GEOMETRY_CONE)
        return self->radius / self->strain_per_radian;
    return self->kind == RD_GEOMETRY_CONSTANTS ? NAN : self->gap;
}

rd_geometry rd_geometry_with_gap(const rd_geometry *self, double gap)
{
    rd_geometry changed = *self;
    changed.gap = gap;
    derive_constants(&changed);
    return changed;
}

rd_geometry rd_geometry_at(const rd_geometry *self, double temperature)
{
    double closure = self->gap_expansion * (temperature - self->gap_temperature);
    return isfinite(closure) ? rd_geometry_with_gap(self, self->gap - closure) : *self;
}
