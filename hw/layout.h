/* What a device's counts mean: its granted rate, and each channel's way from count to quantity. */
#pragma once

#include <stdint.h>

#include "settings/settings.h"

enum { RD_MAX_CHANNELS = 32, RD_MAX_TERMS = 6 };

/* What a digital line reads when it is high. */
#define RD_LOGIC_HIGH_VOLTS 5.0

/* How far a crystal and the host's clock may differ: 100 ppm, and 500 that NTP may slew. */
#define RD_CLOCK_TOLERANCE 6e-4
/* The `arrival_jitter` of a device that the host's own clock paces: only rounding. */
#define RD_HOST_CLOCK_JITTER 1e-6

/* The sum of coefficients[i] * (x - origin)^i */
typedef struct {
    double origin;
    double coefficients[RD_MAX_TERMS];
    size_t count;
} rd_polynomial;

typedef struct {
    rd_name name;
    rd_name role;  /* "torque", "upper_gate", ... */
    unsigned cell; /* from 1 */

    /* From the device. */
    uint32_t max_code;       /* this code and 0 mean clipping, unless `digital` */
    bool digital;            /* a logic line: the codes are 0 and max_code */
    rd_polynomial converter; /* counts to volts */
    double skew;             /* seconds by which it is converted after its scan's time */
    double jitter;           /* the standard uncertainty of that */

    /* From the rig file. */
    rd_polynomial sensor; /* volts to SI */
    double delay;         /* seconds by which the signal lags the quantity */
    double broken_below;  /* the volts under which a current loop is broken; 0 if it is none */
} rd_channel;

typedef struct {
    char name[128];     /* the card and its driver, for people */
    double rate;        /* scans a second, as granted */
    size_t sample_size; /* 2 or 4 bytes, unsigned */
    size_t block_scans; /* the most that one read gives */
    bool paced;         /* by a clock; if not, a read never waits and nothing is ever overrun */
    bool is_ac_coupled; /* a steady signal reads as 0 */
    double output_rate; /* output samples a second; 0 without an output */
    double output_min, output_max; /* volts */
    double output_lead;            /* seconds until a level that is written has gone out */
    double round_trip;      /* and the most after that until the scans show it, if not at once */
    bool output_is_paced;   /* one level for each block, and no queue */
    bool output_may_stream; /* output.mode is auto, and the driver streams rightly */

    /* Seconds by which a reading's `arrived` may vary on a true clock. 0 leaves it unchecked. */
    double arrival_jitter;
    double clock_tolerance;   /* relative; 0 for RD_CLOCK_TOLERANCE */
    const char *clock_advice; /* what to do about a wrong clock; NULL for the usual */

    size_t channel_count;
    rd_channel channels[RD_MAX_CHANNELS];
} rd_layout;

/* Names the channels that the settings state, in their order, and gives them their sensors. */
bool rd_layout_declare(rd_layout *self, const rd_settings *settings, rd_error *error);
/* Gives channels that are already named the sensor and delay that the settings state for them. */
bool rd_layout_calibrate(rd_layout *self, const rd_settings *settings, rd_error *error);
/* A calibrated channel's sensor as it is built, before any tare. */
rd_polynomial rd_channel_untared_sensor(const rd_channel *self, const rd_settings *settings);

/* Across which a channel's current is read. A card's range in mA acts as 1 kohm, 1 V for 1 mA. */
double rd_channel_shunt(const rd_channel *self, const rd_settings *settings);
/* Whether its `range` is typed in amperes. */
bool rd_channel_range_is_current(const rd_channel *self, const rd_settings *settings);

/* The rest are real-time safe. */

/* The position in a scan of the channel with this role in this cell, or -1. */
int rd_layout_find(const rd_layout *self, const char *role, unsigned cell);

/* Fails if a setting's key is that of a channel which the layout lacks. */
bool rd_layout_check_key(const rd_layout *self, const char *key, rd_error *error);

static inline size_t rd_layout_scan_size(const rd_layout *self)
{
    return self->channel_count * self->sample_size;
}

static inline uint32_t rd_layout_code(const rd_layout *self, const void *scans, size_t scan,
                                      size_t channel)
{
    size_t index = scan * self->channel_count + channel;
    return self->sample_size == 2 ? ((const uint16_t *)scans)[index]
                                  : ((const uint32_t *)scans)[index];
}

static inline double rd_polynomial_value(const rd_polynomial *self, double x)
{
    if (self->count == 2)
        return self->coefficients[1] * (x - self->origin) + self->coefficients[0];
    double sum = 0;
    for (size_t i = self->count; i-- > 0;)
        sum = sum * (x - self->origin) + self->coefficients[i];
    return sum;
}

double rd_polynomial_slope(const rd_polynomial *self, double x);
/* The x at which it has the value y, searched from its origin. NaN if none is found. */
double rd_polynomial_solve(const rd_polynomial *self, double y);
/* The straight line from `low` at 0 to `high` at `max_code`. */
rd_polynomial rd_polynomial_spanning(double low, double high, uint32_t max_code);

/* The quantity, in SI, at a code. */
static inline double rd_channel_value(const rd_channel *self, double code)
{
    return rd_polynomial_value(&self->sensor, rd_polynomial_value(&self->converter, code));
}

/* Its change per count there. */
double rd_channel_slope(const rd_channel *self, double code);
bool rd_channel_is_linear(const rd_channel *self);
/* Whether it is a current loop, and this code is too low for a whole one. */
bool rd_channel_is_broken(const rd_channel *self, uint32_t code);
/* Seconds after its scan's time at which the quantity had a sample's value. */
double rd_channel_time_offset(const rd_channel *self);
