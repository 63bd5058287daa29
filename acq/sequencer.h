/*
 * Reads each result as an operator would: adjusts the drive's amplitude, waits for what a step
 * waits for, keeps or drops the result, and moves on through the programme. It goes by the card's
 * clock and by results alone. Publisher thread.
 */
#pragma once

#include "acq/programme.h"
#include "acq/setup.h"

enum { RD_DECISION_FLAGS = 3 };

typedef struct {
    bool keep;
    const char *flags[RD_DECISION_FLAGS]; /* to add to a kept result; NULL where there is none */
    enum { RD_THEN_GO_ON, RD_THEN_SET_UP, RD_THEN_END } then;
} rd_decision;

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
} rd_sequencer;

bool rd_sequencer_init(rd_sequencer *self, const rd_settings *rig, const rd_layout *layout,
                       rd_error *error);
void rd_sequencer_release(rd_sequencer *self);

/* The settings that should now be in force, for the caller to keep. */
rd_settings *rd_sequencer_settings(const rd_sequencer *self, const rd_settings *rig);

/* Begins the present point again, after a stop, a trip or a changed setting. */
void rd_sequencer_restart(rd_sequencer *self);
/* Tells it that a setup came into force at `time`. */
void rd_sequencer_begin(rd_sequencer *self, double time);

/* `result` is of a window from `start` to `end`. */
rd_decision rd_sequencer_decide(rd_sequencer *self, const rd_setup *setup,
                                const ProtobufCMessage *result, double start, double end);

/* Finds those of a published result's flags that a decision added. */
void rd_sequencer_flags_of(const ProtobufCMessage *result, const char *flags[RD_DECISION_FLAGS]);

/* False without a programme. */
bool rd_sequencer_progress(const rd_sequencer *self, const rd_settings *rig, double time,
                           Rheodaq__V1__Progress *progress);
