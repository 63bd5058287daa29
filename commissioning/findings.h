/* What a commissioning found, while it is being written as a Calibration. */
#pragma once

#include "commissioning/commissioning.h"

enum { RD_MOST_FINDINGS = 10 };

/* Starts as {0}. A flag in its builder makes the calibration not valid. */
typedef struct {
    rd_builder builder;
    Rheodaq__V1__Constant *constants[RD_MOST_FINDINGS];
    Rheodaq__V1__Setting *settings[RD_MOST_FINDINGS];
    size_t constant_count, setting_count;
    const char *summary;
    size_t rows;
    double largest_deviation;
} rd_findings;

/* For people and programs. One that is NaN is left out. */
void rd_findings_show(rd_findings *self, const char *name, rd_estimate estimate, const char *unit);

/* For the calibration file. The keys of one section must follow one another. */
void rd_findings_state(rd_findings *self, const char *key, const char *value);
void rd_findings_state_number(rd_findings *self, const char *key, double value, const char *unit);
/*
 * A budget takes a stated uncertainty as exactly known. So this states the one that has the same 95
 * % interval, or nothing if it is unknown. With the unit "%", it is a share of the value.
 */
void rd_findings_state_u(rd_findings *self, const char *key, rd_estimate estimate,
                         const char *unit);

void rd_findings_emit(rd_findings *self, const rd_commissioning *kind, rd_sink *sink);

/* Lists the rig's channels that have this role, up to `capacity`, and returns how many it has. */
size_t rd_channels_with_role(const rd_settings *settings, const char *role, rd_name *names,
                             size_t capacity);
