/*
 * Reads each result as an operator would: adjusts the drive's amplitude, waits for what a step
 * waits for, keeps or drops the result, and moves on through the programme. It goes by the card's
 * clock and by results alone. Publisher thread.
 */
#pragma once

#include "acq/programme.h"
#include "acq/setup.h"

enum { RD_RULING_FLAGS = 3 };

typedef struct {
    bool keep;
    const char *flags[RD_RULING_FLAGS]; /* to add to a kept result; NULL where there is none */
    enum { RD_THEN_GO_ON, RD_THEN_SET_UP, RD_THEN_END } then;
} rd_ruling;

typedef struct {
    rd_programme programme;
    size_t point;
    double level; /* volts, as adjusted; NaN before that */
    unsigned adjustments;

    /* Seconds on the card's clock; NaN until it has happened. */
    double point_began, temperature_held_from, kept_from;
    double previous; /* the last result, to tell whether it has settled */
    double kept;
    const char *activity;
} rd_conductor;

bool rd_conductor_init(rd_conductor *self, const rd_settings *rig, const rd_layout *layout,
                       rd_error *error);
void rd_conductor_release(rd_conductor *self);

/* The settings that should now be in force, for the caller to keep. */
rd_settings *rd_conductor_settings(const rd_conductor *self, const rd_settings *rig);

/* Begins the present point again, after a stop, a trip or a changed setting. */
void rd_conductor_restart(rd_conductor *self);
/* Tells it that a setup came into force at `time`. */
void rd_conductor_begin(rd_conductor *self, double time);

/* `result` is of a window from `start` to `end`. */
rd_ruling rd_conductor_rule(rd_conductor *self, const rd_setup *setup,
                            const ProtobufCMessage *result, double start, double end);

/* Finds those of a published result's flags that a ruling added. */
void rd_conductor_flags_of(const ProtobufCMessage *result, const char *flags[RD_RULING_FLAGS]);

/* False without a programme. */
bool rd_conductor_progress(const rd_conductor *self, const rd_settings *rig, double time,
                           Rheodaq__V1__Progress *progress);
