/* Finds the column that a role's names point to. */
#pragma once

#include "tables/feed.h"

/* A table, as far as that decides what its names mean. */
typedef struct {
    rd_reading *reading;
    const rd_heading *heading;
    const rd_sample *sample;
    bool *taken; /* for each column, whether it has a role */

    bool has_moduli, has_raw_phase, has_flow;
    bool reads_waveforms; /* of the points, and not the points' own values */
} rd_matcher;

/* To release. */
rd_matcher rd_matcher_of(rd_reading *reading, const rd_heading *heading, const rd_sample *sample);
void rd_matcher_release(rd_matcher *self);

typedef struct {
    size_t column, rival, runner_up; /* the best; one as good; the next. RD_NO_COLUMN for none */
    size_t misfit;                   /* one whose name fits, and whose unit does not */
    bool misfit_is_usual;
} rd_match;

#define RD_NO_MATCH ((rd_match){RD_NO_COLUMN, RD_NO_COLUMN, RD_NO_COLUMN, RD_NO_COLUMN, false})

/* Among the columns not yet taken, by the usual names or, if `loosely`, by any. */
rd_match rd_match_role(const rd_matcher *self, const rd_role *role, bool loosely);
/* The column u_<name> of a feed's uncertainty; RD_NO_COLUMN if there is none. */
size_t rd_match_uncertainty(const rd_matcher *self, const rd_feed *feed);
/* The user's column. Fails if there is none, or several, which sets `is_ambiguous`. */
bool rd_match_choice(const rd_matcher *self, const rd_choice *choice, size_t *column,
                     bool *is_ambiguous, rd_error *error);
