#include "hw/layout.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/numbers.h"
#include "base/roles.h"
#include "base/units.h"
#include "hw/backend.h"

static bool states(const rd_settings *settings, const rd_channel *channel, const char *key)
{
    return rd_settings_stated(settings, "channels.%s.%s", channel->name, key);
}

static double number_or(const rd_settings *settings, const rd_channel *channel, const char *key,
                        double fallback)
{
    return rd_either(rd_settings_number(settings, "channels.%s.%s", channel->name, key), fallback);
}

static bool read_polynomial(rd_channel *channel, const rd_settings *settings, rd_error *error)
{
    const char *name = channel->name;
    size_t count;
    const double *terms = rd_settings_list(settings, &count, "channels.%s.polynomial", name);
    if (states(settings, channel, "gain") || states(settings, channel, "at_zero_volts"))
        return rd_fail(error,
                       "channels.%s.polynomial is the whole calibration: leave out its gain and "
                       "at_zero_volts",
                       name);
    if (count < 2 || count > RD_MAX_TERMS)
        return rd_fail(error, "channels.%s.polynomial has %zu coefficients: give from 2 to %d",
                       name, count, RD_MAX_TERMS);
    memcpy(channel->sensor.coefficients, terms, count * sizeof *terms);
    channel->sensor.count = count;
    return true;
}

double rd_channel_shunt(const rd_channel *self, const rd_settings *settings)
{
    return number_or(settings, self, "shunt", 1000);
}

bool rd_channel_range_is_current(const rd_channel *self, const rd_settings *settings)
{
    return rd_quantity_has_unit_of(rd_settings_text(settings, "channels.%s.range", self->name),
                                   "A");
}

static bool read_loop(rd_channel *channel, const rd_settings *settings, rd_error *error)
{
    static const double LOW = 4e-3, HIGH = 20e-3, BROKEN = 3.6e-3; /* amperes, as in NAMUR NE 43 */
    const char *name = channel->name;
    size_t count;
    const double *ends = rd_settings_list(settings, &count, "channels.%s.loop", name);
    if (states(settings, channel, "gain") || states(settings, channel, "at_zero_volts") ||
        states(settings, channel, "polynomial"))
        return rd_fail(error,
                       "channels.%s.loop is the whole calibration: leave out its gain, "
                       "at_zero_volts and polynomial",
                       name);
    if (count != 2 || ends[0] == ends[1])
        return rd_fail(error,
                       "channels.%s.loop takes two values, the quantity at 4 mA and at 20 mA: "
                       "such as [0, 350 bar]",
                       name);
    double shunt = rd_channel_shunt(channel, settings);
    channel->sensor.origin += LOW * shunt;
    channel->sensor.coefficients[0] = ends[0];
    channel->sensor.coefficients[1] = (ends[1] - ends[0]) / ((HIGH - LOW) * shunt);
    channel->broken_below = BROKEN * shunt;
    return true;
}

/* The device gives the quantity itself, and no voltage. */
static bool has_own_unit(const rd_channel *channel, const rd_settings *settings)
{
    const char *unit = rd_settings_text(settings, "channels.%s.unit", channel->name);
    return unit && !rd_unit_parse(unit, "V", &(rd_unit){0}, NULL);
}

static bool read_sensor(rd_channel *channel, const rd_settings *settings, rd_error *error)
{
    rd_polynomial *sensor = &channel->sensor;
    *sensor = (rd_polynomial){
        number_or(settings, channel, "offset", 0),
        {number_or(settings, channel, "at_zero_volts", 0), number_or(settings, channel, "gain", 1)},
        2};
    if (has_own_unit(channel, settings) &&
        (states(settings, channel, "gain") || states(settings, channel, "polynomial")))
        return rd_fail(error, "channels.%s has a unit, so it needs no gain: keep one of them",
                       channel->name);
    if (states(settings, channel, "polynomial") && !read_polynomial(channel, settings, error))
        return false;
    if (states(settings, channel, "loop") && !read_loop(channel, settings, error))
        return false;
    if (sensor->coefficients[1] == 0)
        return rd_fail(error, "channels.%s has a gain of zero: state its quantity per volt",
                       channel->name);
    sensor->coefficients[0] -= number_or(settings, channel, "tare", 0);
    return true;
}

/* A count is read as a volt, which it is only where a device prints its numbers. */
static bool check_counts(const rd_settings *settings, rd_error *error)
{
    const rd_backend *backend = rd_backend_of(settings);
    const rd_setting_value *value = NULL;
    for (size_t i = 0; (value = rd_settings_at(settings, i)); i++)
        if (!backend->reads_numbers && !backend->plays_table && value->stated &&
            (rd_setting_is_in_counts(value) || rd_setting_matches("channels.*.unit", value->key)))
            return rd_fail(error,
                           "%s is for a board that prints numbers, and device.kind %s reads volts: "
                           "state the sensor's gain per volt",
                           value->key, backend->name);
    return true;
}

bool rd_layout_calibrate(rd_layout *self, const rd_settings *settings, rd_error *error)
{
    if (!check_counts(settings, error))
        return false;
    static const char *const SENSOR_KEYS[] = {"gain",          "polynomial", "offset",
                                              "at_zero_volts", "tare",       "loop"};
    for (size_t i = 0; i < self->channel_count; i++) {
        rd_channel *channel = &self->channels[i];
        bool stated = channel->sensor.count == 0;
        for (size_t k = 0; k < RD_COUNT(SENSOR_KEYS); k++)
            stated |= states(settings, channel, SENSOR_KEYS[k]);
        if (stated && !read_sensor(channel, settings, error))
            return false;
        if (states(settings, channel, "delay"))
            channel->delay = number_or(settings, channel, "delay", 0);
    }
    return true;
}

rd_polynomial rd_channel_untared_sensor(const rd_channel *self, const rd_settings *settings)
{
    rd_polynomial sensor = self->sensor;
    sensor.coefficients[0] += number_or(settings, self, "tare", 0);
    return sensor;
}

static bool has_role(const rd_channel *channel, const char *role)
{
    return strcmp(channel->role, role) == 0;
}

static bool check_sensor_is_stated(const rd_channel *channel, const rd_settings *settings,
                                   rd_error *error)
{
    const char *name = channel->name;
    const char *unit = rd_channel_role_unit(channel->role);
    bool in_volts = unit && strcmp(unit, "V") == 0;
    if (channel->digital && !in_volts)
        return rd_fail(error, "channels.%s is a digital line: give it a gate's role, or voltage",
                       name);
    bool is_current =
        states(settings, channel, "shunt") || rd_channel_range_is_current(channel, settings);
    if (is_current && !states(settings, channel, "loop"))
        return rd_fail(error,
                       "channels.%s is a current: state its `loop`, the quantity at 4 mA and at "
                       "20 mA",
                       name);
    if (in_volts || has_own_unit(channel, settings) || states(settings, channel, "polynomial") ||
        states(settings, channel, "loop"))
        return true;
    if (!states(settings, channel, "gain"))
        return rd_fail(error,
                       "channels.%s has no gain: state its sensor's quantity per %s, or give it "
                       "the role voltage",
                       name,
                       rd_backend_of(settings)->reads_numbers ? "count, or its unit" : "volt");
    if (has_role(channel, "temperature") && !states(settings, channel, "at_zero_volts"))
        return rd_fail(error,
                       "channels.%s needs at_zero_volts, the temperature at 0 V: "
                       "0 degC or 0 K for most sensors",
                       name);
    return true;
}

/* Two sensors on one wire is a slip, but any wire may also be watched as a voltage. */
static bool check_wire_is_its_own(const rd_layout *self, const rd_channel *channel,
                                  const rd_settings *settings, rd_error *error)
{
    const char *key = channel->digital ? "line" : "input";
    double wire = number_or(settings, channel, key, NAN);
    for (const rd_channel *other = self->channels; other < channel; other++)
        if (number_or(settings, other, key, NAN) == wire && !has_role(other, "voltage") &&
            !has_role(channel, "voltage"))
            return rd_fail(error, "channels.%s: %s %g is already %s's: give each its own",
                           channel->name, key, wire, other->name);
    return true;
}

static bool declare_channel(rd_layout *self, const char *name, const rd_settings *settings,
                            rd_error *error)
{
    rd_channel channel = {.cell = rd_settings_number(settings, "channels.%s.cell", name)};
    const char *role = rd_settings_text(settings, "channels.%s.role", name);
    snprintf(channel.name, sizeof channel.name, "%s", name);
    snprintf(channel.role, sizeof channel.role, "%s", role ? role : name);
    channel.digital = states(settings, &channel, "line");
    if (channel.digital && states(settings, &channel, "input"))
        return rd_fail(error, "channels.%s has both an input and a line: keep one", name);

    int twin = rd_layout_find(self, channel.role, channel.cell);
    if (twin >= 0 && !has_role(&channel, "voltage"))
        return rd_fail(error,
                       "channels %s and %s are both the %s of cell %u: change a role or cell",
                       self->channels[twin].name, name, channel.role, channel.cell);
    self->channels[self->channel_count] = channel;
    return check_sensor_is_stated(&channel, settings, error) &&
           check_wire_is_its_own(self, &self->channels[self->channel_count++], settings, error);
}

bool rd_layout_declare(rd_layout *self, const rd_settings *settings, rd_error *error)
{
    rd_name names[RD_MAX_CHANNELS];
    size_t count = rd_settings_children(settings, "channels", names, RD_MAX_CHANNELS);
    if (count == 0)
        return rd_fail(error, "the rig has no channels: list them under `channels`, such as "
                              "torque: {input: 1, gain: 20 mN.m/V}");
    if (count > RD_MAX_CHANNELS)
        return rd_fail(error, "the rig has too many channels: keep to %d", RD_MAX_CHANNELS);
    self->channel_count = 0;
    for (size_t i = 0; i < count; i++)
        if (!declare_channel(self, names[i], settings, error))
            return false;
    return rd_layout_calibrate(self, settings, error);
}

int rd_layout_find(const rd_layout *self, const char *role, unsigned cell)
{
    for (size_t i = 0; i < self->channel_count; i++)
        if (self->channels[i].cell == cell && has_role(&self->channels[i], role))
            return (int)i;
    return -1;
}

double rd_polynomial_slope(const rd_polynomial *self, double x)
{
    double sum = 0;
    for (size_t i = self->count; i-- > 1;)
        sum = sum * (x - self->origin) + (double)i * self->coefficients[i];
    return sum;
}

double rd_polynomial_solve(const rd_polynomial *self, double y)
{
    double x = self->origin + (y - self->coefficients[0]) / self->coefficients[1];
    if (self->count <= 2)
        return x;
    for (int i = 0; i < 30; i++) {
        double step = (rd_polynomial_value(self, x) - y) / rd_polynomial_slope(self, x);
        x -= step;
        if (fabs(step) <= 1e-10 * (1 + fabs(x)))
            return x;
    }
    return NAN;
}

rd_polynomial rd_polynomial_spanning(double low, double high, uint32_t max_code)
{
    return (rd_polynomial){0, {low, (high - low) / max_code}, 2};
}

double rd_channel_slope(const rd_channel *self, double code)
{
    return rd_polynomial_slope(&self->sensor, rd_polynomial_value(&self->converter, code)) *
           rd_polynomial_slope(&self->converter, code);
}

bool rd_channel_is_linear(const rd_channel *self)
{
    return self->converter.count <= 2 && self->sensor.count <= 2;
}

bool rd_channel_is_broken(const rd_channel *self, uint32_t code)
{
    return self->broken_below > 0 &&
           rd_polynomial_value(&self->converter, code) < self->broken_below;
}

double rd_channel_time_offset(const rd_channel *self)
{
    return self->skew - self->delay;
}

bool rd_layout_check_key(const rd_layout *self, const char *key, rd_error *error)
{
    if (strncmp(key, "channels.", strlen("channels.")) != 0)
        return true;
    const char *name = key + strlen("channels.");
    for (size_t i = 0; i < self->channel_count; i++) {
        size_t length = strlen(self->channels[i].name);
        if (strncmp(name, self->channels[i].name, length) == 0 && name[length] == '.')
            return true;
    }
    return rd_fail(error,
                   "%s names no channel of this run; use a name from its rig file, such as %s", key,
                   self->channels[0].name);
}
