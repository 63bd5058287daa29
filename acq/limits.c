#include "acq/limits.h"

#include <math.h>
#include <string.h>

#include "dsp/extremes.h"

static const struct {
    const char *setting, *unit, *role, *other_role;
} LIMITS[] = {
    {"limits.torque", "N.m", "torque", ""},
    {"limits.angle", "rad", "angle", ""},
    {"limits.angular_velocity", "rad/s", "angular_velocity", ""},
    {"limits.normal_force", "N", "normal_force", ""},
    {"limits.pressure", "Pa", "pressure", "counter_pressure"},
    {"limits.temperature", "K", "temperature", ""},
};

/* Without a tachometer, the speed is that of an angle sensor between two stretches of scans. */
static bool watch_angle(rd_limits *self, rd_limit limit, const rd_layout *layout)
{
    static const double CODES_AT_THE_LIMIT = 200;
    int angle = rd_layout_find(layout, "angle", 1);
    if (angle < 0)
        return false;
    const rd_channel *channel = &layout->channels[angle];
    double step = fabs(rd_channel_slope(channel, channel->max_code / 2.0));
    self->speed = limit;
    self->angle = angle;
    self->stretch = (uint64_t)ceil(fmin(1, CODES_AT_THE_LIMIT * step / limit.bound) * layout->rate);
    if (!self->channels[angle].setting) /* it must not clip */
        self->channels[angle] = (rd_limit){limit.setting, limit.unit, INFINITY};
    return self->any = true;
}

bool rd_limits_too_fast(const rd_limits *self, rd_speed_watch *watch, const rd_layout *layout,
                        rd_block block, rd_breach *breach)
{
    if (!self->speed.setting)
        return false;
    if (block.first_scan != watch->next_scan || self->stretch != watch->stretch)
        *watch = (rd_speed_watch){.stretch = self->stretch, .last = NAN};
    watch->next_scan = block.first_scan + block.count;
    const rd_channel *channel = &layout->channels[self->angle];
    for (size_t scan = 0; scan < block.count; scan++) {
        watch->sum += rd_layout_code(layout, block.scans, scan, self->angle);
        if (++watch->count < self->stretch)
            continue;
        double code = (double)watch->sum / (double)self->stretch;
        double speed = (code - watch->last) * rd_channel_slope(channel, code) * layout->rate /
                       (double)self->stretch;
        watch->last = code;
        watch->sum = watch->count = 0;
        *breach = (rd_breach){self->angle, self->speed, speed};
        if (fabs(speed) > self->speed.bound)
            return true;
    }
    return false;
}

rd_limit rd_limits_temperature(const rd_settings *settings)
{
    size_t count = 0;
    const double *ends = rd_settings_list(settings, &count, "limits.temperature");
    rd_limit limit = {"limits.temperature", "K", count ? ends[0] : NAN};
    if (count > 1)
        limit =
            (rd_limit){limit.setting, limit.unit, fmax(ends[0], ends[1]), fmin(ends[0], ends[1])};
    return limit;
}

bool rd_limits_read(rd_limits *self, const rd_settings *settings, const rd_layout *layout,
                    rd_error *error)
{
    *self = (rd_limits){0};
    for (size_t i = 0; i < RD_COUNT(LIMITS); i++) {
        rd_limit limit = {LIMITS[i].setting, LIMITS[i].unit,
                          rd_settings_number(settings, "%s", LIMITS[i].setting)};
        if (strcmp(LIMITS[i].role, "temperature") == 0)
            limit = rd_limits_temperature(settings);
        if (isnan(limit.bound))
            continue;
        bool watched = false;
        for (size_t c = 0; c < layout->channel_count; c++) {
            const char *role = layout->channels[c].role;
            if (strcmp(role, LIMITS[i].role) == 0 || strcmp(role, LIMITS[i].other_role) == 0) {
                self->channels[c] = limit;
                self->any = watched = true;
            }
        }
        if (!watched && strcmp(LIMITS[i].role, "angular_velocity") == 0)
            watched = watch_angle(self, limit, layout);
        if (!watched)
            return rd_fail(error, "%s cannot be kept: no channel has the role %s", limit.setting,
                           LIMITS[i].role);
    }
    return true;
}

bool rd_limits_breached(const rd_limits *self, const rd_layout *layout, const void *scans,
                        size_t count, rd_breach *breach)
{
    if (!self->any || count == 0)
        return false;
    rd_extremes extremes;
    rd_extremes_reset(&extremes);
    rd_extremes_add(&extremes, scans, count, layout->channel_count, layout->sample_size);
    for (size_t c = 0; c < layout->channel_count; c++) {
        const rd_channel *channel = &layout->channels[c];
        const uint32_t codes[] = {extremes.highest[c], extremes.lowest[c]};
        for (size_t i = 0; self->channels[c].setting && i < RD_COUNT(codes); i++) {
            *breach = (rd_breach){c, self->channels[c], rd_channel_value(channel, codes[i]),
                                  codes[i] == 0 || codes[i] >= channel->max_code,
                                  rd_channel_is_broken(channel, codes[i])};
            /* A sensor that reads only upwards rests on its lowest code. */
            breach->clipped &=
                fabs(breach->value) >= fabs(rd_channel_value(channel, channel->max_code / 2.0));
            if (breach->clipped || breach->broken ||
                fabs(breach->value) > self->channels[c].bound ||
                fabs(breach->value) < self->channels[c].least)
                return true;
        }
    }
    return false;
}
