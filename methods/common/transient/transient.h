/*
 * A step of stress, strain or rate, and the sample's response against time. A live rig and a file
 * both hand in rows, and points come out as soon as the rows allow. Not for the real-time thread.
 */
#pragma once

#include "methods/common/transient/phase.h"

typedef struct rd_transient rd_transient;
typedef struct rd_transient_result rd_transient_result;

/* What tells the transient methods apart. */
typedef struct {
    size_t imposed; /* RD_LOAD or RD_MOTION */
    bool imposes_rate;
    const char *word;    /* for what is imposed, in messages */
    const char *setting; /* that asks for it */
    const char *role;    /* of a column that holds the finished result */
    void (*report)(rd_transient_result *result, rd_sink *sink);
    /* Optional. Once all points are reported. */
    void (*summarize)(const rd_transient *test, rd_sink *sink);
} rd_transient_kind;

/* A sensor's reading before the step, and how far that may still move by itself. */
typedef struct {
    rd_estimate level;
    double drift, remainder; /* per second, and in all */
    double density;          /* the noise of a row, times the root of its duration */
} rd_transient_zero;

enum { RD_LOADED, RD_RELEASED, RD_PHASES };

struct rd_transient {
    const rd_transient_kind *kind;
    rd_rotational_setup setup;
    bool motion_is_position;
    double tolerance, per_decade;

    /* The source of the rows sets these. */
    bool averages;  /* or else each row is a point */
    bool is_given;  /* the rows hold finished results, as the response to a step of 1 */
    bool is_recoil; /* the rows are a recovery alone, and their load is the one before it */
    double time_offsets[RD_COLUMNS];
    const char *source, *doubt; /* may be NULL */

    rd_transient_zero zeros[RD_MAX_SIGNALS];
    rd_step_phase phases[RD_PHASES];
    size_t phase_count;
};

bool rd_transient_init(rd_transient *self, const rd_transient_kind *kind,
                       const rd_settings *settings, rd_signal_source source, rd_error *error);
/* Forgets all rows and zeros, ready for another step. */
void rd_transient_reset(rd_transient *self);

/* Takes each sensor's zero from rows in which the sample was at rest. */
void rd_transient_take_zeros(rd_transient *self, const rd_step_row *rows, size_t count);
/* Opens the loaded phase, or after it the released one. Nothing had moved before `begin`. */
rd_step_phase *rd_transient_open(rd_transient *self, double begin);
void rd_transient_add(rd_transient *self, rd_step_row row);
/* Reports the points that the rows so far make certain. */
void rd_transient_report(rd_transient *self, rd_sink *sink);
/* Reports the rest of the phase, which ran until `end`. Returns whether it held a step. */
bool rd_transient_close(rd_transient *self, double end, rd_sink *sink);
/* Gives the summary, if there is one, and resets. */
void rd_transient_finish(rd_transient *self, rd_sink *sink);

static inline size_t rd_transient_response(const rd_transient *self)
{
    return self->kind->imposed == RD_LOAD ? RD_MOTION : RD_LOAD;
}

/* The torque that the motor's bearing takes at this angular velocity. */
double rd_transient_friction(const rd_transient *self, double velocity);

/* How much further a quantity may move, after three means that follow one another. */
double rd_remaining_change(double first, double second, double third);

/* One table by itself. It is no failure if that holds no step. */
bool rd_transient_analyze_table(const rd_transient_kind *kind, const rd_settings *settings,
                                const rd_dataset *table, rd_sink *sink, bool *has_steps,
                                rd_error *error);
bool rd_transient_analyze(const rd_transient_kind *kind, const rd_settings *settings,
                          const rd_datasets *tables, rd_sink *sink, rd_error *error);
