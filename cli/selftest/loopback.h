/* Measures a device whose output is wired to its inputs. It knows no verdict. */
#pragma once

#include "base/uncertainty.h"
#include "hw/clock_check.h"
#include "hw/device.h"

/* All is in volts and seconds, and NaN where it was not measured. */
typedef struct {
    double noise, gain, offset;
    bool is_clipped;
    rd_estimate skew; /* it sees the output this much later than the first wired channel does */
} rd_loopback_input;

typedef struct {
    rd_layout layout;
    /* The channels that are to be wired to the output, in the order of their inputs. */
    size_t wired[RD_MAX_CHANNELS], wired_count;
    unsigned wires[RD_MAX_CHANNELS]; /* the input of each of those */
    double safe_level, low, high;    /* the last two lie within every range */

    rd_loopback_input inputs[RD_MAX_CHANNELS]; /* for each channel */
    rd_estimate rate, output_rate;
    bool is_clock_wrong;
    size_t losses;    /* overruns, and scans that went missing without one */
    double trip_time; /* infinite if the output did not come back */
} rd_loopback;

/* The channels of `layout` that the output is to be wired to. Fills the first part of `self`. */
bool rd_loopback_plan(rd_loopback *self, const rd_layout *layout, const rd_settings *settings,
                      rd_error *error);
/* Whether so much of the output reaches the input that it can be timed. */
bool rd_loopback_follows(const rd_loopback *self, size_t channel);

/* Each runs a real-time thread, and leaves the output at its safe level. */

/* All but the skews. */
bool rd_loopback_measure(rd_loopback *self, rd_device *device, const rd_settings *settings,
                         rd_error *error);
/* The device should have a paced output, since a stream may keep step with the scans. */
bool rd_loopback_measure_skews(rd_loopback *self, rd_device *device, const rd_settings *settings,
                               rd_error *error);
