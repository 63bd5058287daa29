/*
 * Reads each result as an operator would: adjusts the drive's amplitude, waits for what a step
 * waits for, keeps or drops the result, and moves on through the programme. It goes by the card's
 * clock and by results alone. Publisher thread.
 */
#pragma once

#include "acq/programme.h"
#include "acq/setup.h"

enum { RD_DECISION_FLAGS = 3 };

typedef enum {
    RD_THEN_GO_ON,
    RD_THEN_SET_UP,
    RD_THEN_END,
    RD_THEN_GIVE_UP /* on a bath */
} rd_then;

typedef struct {
    bool keep;
    const char *flags[RD_DECISION_FLAGS]; /* to add to a kept result; NULL where there is none */
    rd_then then;
} rd_decision;

typedef enum { RD_GOING, RD_PAUSED, RD_OVER } rd_halt;

typedef struct {
    rd_programme programme;
    size_t point;
    rd_halt halt; /* the drive rests unless it is going */
    double level; /* the stimulus's amplitude, as adjusted; NaN before that */
    unsigned adjustments;

    bool awaits_bath; /* it has yet to confirm its set point; the engine keeps this up to date */
    bool has_rested, missed_temperature;
    bool is_probed, was_closed; /* the last setup that measured had feedback */
    rd_tone_answer answer;
    rd_servo_gains gains;

    /* Seconds on the card's clock; NaN until it has happened. */
    double point_began, temperature_held_from, kept_from;
    double previous; /* the last result, to tell whether it has settled */
    double kept;
    const char *activity;
} rd_sequencer;

bool rd_sequencer_init(rd_sequencer *self, const rd_settings *rig, const rd_layout *layout,
                       rd_error *error);
void rd_sequencer_release(rd_sequencer *self);

/* The setup that should now be in force. */
rd_setup *rd_sequencer_setup(rd_sequencer *self, const rd_settings *rig, const rd_layout *layout,
                             rd_error *error);

/* Begins the present point again, after a stop, a trip or a changed setting. */
void rd_sequencer_restart(rd_sequencer *self);
/* Tells it that a setup came into force at `time`. */
void rd_sequencer_begin(rd_sequencer *self, double time);

/* The drive has been at rest from `start` on, at this temperature or NaN. */
rd_then rd_sequencer_rest(rd_sequencer *self, const rd_setup *setup, double start,
                          double temperature);
void rd_sequencer_probed(rd_sequencer *self, const rd_tone_answer *answer);
/* `result` is of a window from `start` to `end`. In an unsettled one, feedback was still learning.
 */
rd_decision rd_sequencer_decide(rd_sequencer *self, const rd_setup *setup,
                                const ProtobufCMessage *result, double start, double end,
                                bool is_unsettled);
/* For a result of a setup that another is about to replace. It steers nothing. */
rd_decision rd_sequencer_decide_late(const rd_setup *setup, const ProtobufCMessage *result,
                                     bool is_unsettled);
/* A stimulus that plays once has given all its results. */
rd_then rd_sequencer_played(rd_sequencer *self, const rd_setup *setup);

bool rd_sequencer_awaits_temperature(const rd_sequencer *self);

/* Finds those of a published result's flags that a decision added. */
void rd_sequencer_flags_of(const ProtobufCMessage *result, const char *flags[RD_DECISION_FLAGS]);

/* False without a programme. */
bool rd_sequencer_progress(const rd_sequencer *self, const rd_settings *rig, double time,
                           Rheodaq__V1__Progress *progress);
