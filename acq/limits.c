#include "acq/limits.h"

#include <math.h>
#include <string.h>

#include "dsp/extremes.h"

static const struct {
    const char *setting, *unit, *role, *other_role;
} LIMITS[] = {
    {"limits.torque", "N.m", "torque", ""},
    {"limits.angle", "rad", "angle", ""},
    {"limits.normal_force", "N", "normal_force", ""},
    {"limits.pressure", "Pa", "pressure", "counter_pressure"},
};

bool rd_limits_read(rd_limits *self, const rd_settings *settings, const rd_layout *layout,
                    rd_error *error)
{
    *self = (rd_limits){0};
    for (size_t i = 0; i < RD_COUNT(LIMITS); i++) {
        rd_limit limit = {LIMITS[i].setting, LIMITS[i].unit,
                          rd_settings_number(settings, "%s", LIMITS[i].setting)};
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
            if (breach->clipped || breach->broken || fabs(breach->value) > self->channels[c].bound)
                return true;
        }
    }
    return false;
}
