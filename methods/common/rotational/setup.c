#include "methods/common/rotational/setup.h"

#include <math.h>

#include "base/log.h"

static bool source_has(rd_signal_source source, const char *role)
{
    return source.layout ? rd_layout_find(source.layout, role, 1) >= 0
                         : rd_dataset_numbers(source.table, role) != NULL;
}

bool rd_source_has_either(rd_signal_source source, rd_role_pair pair)
{
    return source_has(source, pair.raw) || source_has(source, pair.reduced);
}

/* Where there are both, the raw one serves if a geometry is there to reduce it. */
static rd_signal choose(rd_signal_source source, rd_role_pair pair, bool has_geometry)
{
    bool has_reduced = source_has(source, pair.reduced);
    if (source_has(source, pair.raw) && (has_geometry || !has_reduced))
        return (rd_signal){pair.raw, true, 1};
    return (rd_signal){has_reduced ? pair.reduced : NULL, false, 1};
}

static bool refuse_missing(rd_signal_source source, rd_role_pair pair, rd_error *error)
{
    if (source.layout)
        return rd_fail(error, "no channel has the role %s or %s: give one of them under `channels`",
                       pair.raw, pair.reduced);
    return rd_fail(error, "there is no column of %s or %s: name one with --column %s=NAME",
                   pair.reduced, pair.raw, pair.reduced);
}

bool rd_rotational_setup_read(rd_rotational_setup *self, const rd_settings *settings,
                              rd_signal_source source, rd_role_pair motion, bool with_thrust,
                              rd_error *error)
{
    *self = (rd_rotational_setup){
        .temperature = rd_settings_number(settings, "temperature"),
        .linearity = rd_settings_number(settings, "tolerance.linearity"),
        .settling = rd_settings_number(settings, "tolerance.settling"),
        .heating = rd_settings_number(settings, "tolerance.heating"),
    };
    const rd_role_pair pairs[RD_MAX_SIGNALS] = {
        {"torque", "stress"}, motion, {"normal_force", "n1"}};
    bool has_geometry = rd_settings_text(settings, "geometry.kind"), raw = false;
    for (size_t i = 0; i < RD_PAIR; i++) {
        self->signals[i] = choose(source, pairs[i], has_geometry);
        if (!self->signals[i].role)
            return refuse_missing(source, pairs[i], error);
        raw |= self->signals[i].raw;
    }
    if (with_thrust)
        self->signals[RD_THRUST] = choose(source, pairs[RD_THRUST], has_geometry);
    if (!rd_rheometer_read(&self->rheometer, settings, raw, error))
        return false;
    for (size_t i = 0; source.layout && i < RD_PAIR; i++) {
        int channel = rd_layout_find(source.layout, self->signals[i].role, 1);
        self->rheometer.u.skew =
            hypot(self->rheometer.u.skew, source.layout->channels[channel].jitter);
    }

    const rd_geometry *geometry = &self->rheometer.geometry;
    const double constants[RD_MAX_SIGNALS] = {geometry->stress_per_torque,
                                              geometry->strain_per_radian,
                                              geometry->normal_stress_per_force};
    for (size_t i = 0; i < RD_MAX_SIGNALS; i++)
        if (!self->signals[i].raw)
            self->signals[i].to_raw = 1 / constants[i];
    if (self->signals[RD_THRUST].role && isnan(constants[RD_THRUST]))
        rd_log_note("the %s gives no N1 with this geometry: that needs a cone, plates, or "
                    "geometry.normal_stress_constant",
                    self->signals[RD_THRUST].role);
    if (isfinite(geometry->gap_expansion) && isnan(self->temperature) &&
        !source_has(source, "temperature"))
        return rd_fail(error, "geometry.gap_expansion needs the sample's temperature: measure it, "
                              "or state it as the setting `temperature`");
    return true;
}

bool rd_oscillatory_setup_read(rd_rotational_setup *self, const rd_settings *settings,
                               rd_signal_source source, rd_error *error)
{
    return rd_rotational_setup_read(self, settings, source, (rd_role_pair){"angle", "strain"},
                                    false, error);
}

const char *rd_rotational_role(const rd_rotational_setup *self, size_t column)
{
    return column == RD_TEMPERATURE ? "temperature" : self->signals[column].role;
}

rd_rheometer rd_rotational_rheometer_at(const rd_rotational_setup *self, double *temperature)
{
    if (isnan(*temperature))
        *temperature = self->temperature;
    rd_rheometer rheometer = self->rheometer;
    rheometer.geometry = rd_geometry_at(&rheometer.geometry, *temperature);
    return rheometer;
}

bool rd_flag_clipping(rd_builder *builder, const rd_rotational_setup *setup,
                      const bool clipped[RD_COLUMNS])
{
    for (size_t i = 0; i < RD_COLUMNS; i++)
        if (clipped[i])
            rd_builder_flag(builder, "clipping: the %s is clipped", rd_rotational_role(setup, i));
    return clipped[RD_LOAD] || clipped[RD_MOTION] || clipped[RD_THRUST];
}

void rd_flag_dead_channel(rd_builder *builder, const char *role)
{
    rd_builder_flag(builder, "dead channel: no signal in the %s above its noise", role);
}

void rd_flag_spike(rd_builder *builder, const char *role)
{
    rd_builder_flag(builder, "spike: a sample of the %s lies far from all others", role);
}

void rd_flag_torque_floor(rd_builder *builder, const rd_rheometer *rheometer, double torque)
{
    if (torque < rheometer->torque_floor)
        rd_builder_flag(builder, "torque under the transducer's floor");
}

void rd_flag_uncorrected_gap(rd_builder *builder, const rd_rheometer *rheometer, double temperature)
{
    if (isfinite(rheometer->geometry.gap_expansion) && isnan(temperature))
        rd_builder_flag(builder,
                        "not corrected for the gap's expansion: the temperature is missing");
}
