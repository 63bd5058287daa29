#include "hw/serial/fields.h"

#include <math.h>
#include <string.h>

#include "base/roles.h"
#include "base/units.h"

static const double HALF_SPAN = 0x1p31 - 1;
/* The rig is at rest when it is first heard, so its numbers may yet grow by this factor. */
static const double HEADROOM = 1e4;

static bool has_role(const rd_channel *channel, const char *role)
{
    return strcmp(channel->role, role) == 0;
}

/* Converts the printed number to SI, or to the volts for which the channel states a gain. */
static bool read_unit(rd_unit *unit, const rd_channel *channel, const rd_shape_field *column,
                      const rd_settings *settings, rd_error *error)
{
    const char *name = channel->name, *text = rd_settings_text(settings, "channels.%s.unit", name);
    const char *si = rd_channel_role_unit(channel->role);
    *unit = (rd_unit){1, 0};
    if (!text)
        return true;
    if (!si || rd_unit_parse(text, "V", unit, NULL))
        si = "V";
    if (!rd_unit_parse(text, si, unit, error))
        return rd_fail_at(error, "channels.%s.unit", name);
    rd_unit printed;
    if (*column->unit_hint && rd_unit_parse(column->unit_hint, si, &printed, NULL) &&
        (fabs(printed.scale / unit->scale - 1) > 1e-6 || printed.offset != unit->offset))
        return rd_fail(error,
                       "channels.%s.unit is %s, but the board prints %s: correct one of them", name,
                       text, column->unit_hint);
    return true;
}

static double power_of_ten_above(double number)
{
    return pow(10, ceil(log10(number)));
}

/* A code is a power of ten, so that what was printed is kept exactly. */
static void choose_quantum(rd_field_coding *self, double step, double largest, bool is_count,
                           double range)
{
    if (isfinite(range))
        self->quantum = power_of_ten_above(range / HALF_SPAN);
    else
        self->quantum = power_of_ten_above(fmax(largest, 100 * step) * HEADROOM / HALF_SPAN);
    if (is_count || (self->quantum > step && isnan(range) && 16 * largest < HALF_SPAN * step))
        self->quantum = fmax(step, isfinite(range) ? self->quantum : 0);
    self->is_rounded = step < 0.5 * self->quantum;
}

bool rd_field_coding_plan(rd_field_coding *self, rd_channel *channel, const rd_settings *settings,
                          const rd_hearing *hearing, rd_error *error)
{
    const char *name = channel->name,
               *field = rd_settings_text(settings, "channels.%s.field", name);
    char key[2 * RD_NAME_SIZE];
    snprintf(key, sizeof key, "channels.%s.field", name);
    *self =
        (rd_field_coding){.counter.wrap = rd_settings_number(settings, "channels.%s.wrap", name)};
    if (!rd_hearing_column(hearing, key, field ? field : name, &self->column, error))
        return false;
    const rd_shape_field *column = &hearing->shape.columns[self->column];
    if (column->is_occasional && !has_role(channel, "temperature") && !has_role(channel, "voltage"))
        return rd_fail(error, "%s: only some readings have %s: print it with each", key,
                       column->name);
    rd_unit unit;
    if (!read_unit(&unit, channel, column, settings, error))
        return false;

    double step = 1, largest = 0, first = NAN;
    for (size_t i = hearing->count; i-- > 0;) {
        const rd_heard_reading *each = &hearing->readings[i];
        if (isnan(each->values[self->column]))
            continue;
        first = each->values[self->column];
        step = fmin(step, each->steps[self->column]);
        largest = fmax(largest, fabs(first));
    }
    if (isnan(first))
        return rd_fail(error, "%s: the board prints nan, inf or ovf for it: check that sensor",
                       key);
    double range = rd_settings_stated(settings, "channels.%s.range", name)
                       ? rd_settings_number(settings, "channels.%s.range", name)
                       : NAN;
    bool has_unit = rd_settings_stated(settings, "channels.%s.unit", name);
    const char *gain = rd_settings_text(settings, "channels.%s.gain", name);
    bool is_count = step == 1 && !has_unit && !(range < 128) && (!gain || strstr(gain, "count"));
    if (has_unit && rd_unit_parse(rd_settings_text(settings, "channels.%s.unit", name), "V",
                                  &(rd_unit){0}, NULL))
        range /= unit.scale;
    self->is_counter =
        self->counter.wrap > 0 || (isnan(self->counter.wrap) && is_count && isnan(range) &&
                                   (has_role(channel, "angle") || has_role(channel, "strain") ||
                                    has_role(channel, "piston_position")));
    choose_quantum(self, step, largest, is_count, range);

    bool is_unipolar = isfinite(range) && rd_settings_flag(settings, "channels.%s.unipolar", name);
    double reach = isfinite(range) ? fmax(1, round(range / self->quantum)) : HALF_SPAN;
    self->middle = is_unipolar ? 0 : reach;
    self->origin = is_count && isnan(range) && largest > HALF_SPAN / 2 ? first : 0;
    channel->max_code = (uint32_t)(self->middle + reach);
    channel->converter = (rd_polynomial){
        self->middle, {unit.offset + unit.scale * self->origin, unit.scale * self->quantum}, 2};
    channel->skew = 1e-3 * column->lag;
    self->highest = channel->max_code;
    return true;
}

bool rd_field_code(rd_field_coding *self, double value, uint32_t *code)
{
    if (self->is_counter)
        value = rd_counter_follow(&self->counter, value);
    double quanta = (value - self->origin) / self->quantum, whole = round(quanta);
    *code = (uint32_t)fmin(fmax(self->middle + whole, 0), self->highest);
    self->is_rounded |= fabs(quanta) > HEADROOM && fabs(quanta - whole) > 1e-3;
    return self->is_rounded || fabs(quanta - whole) <= 1e-3;
}
