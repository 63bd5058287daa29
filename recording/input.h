/*
 * A recording as the input of a command: all that can be read of it, and an account of what it
 * lacks. It may be damaged, unfinished, growing, or on a medium that cannot be written.
 */
#pragma once

#include "recording/recording.h"

typedef struct rd_recorded_run rd_recorded_run;
struct rd_recorded_run {
    const char *id;
    bool has_end;
    /* It began after so many points of a programme of so many, which an earlier run had left. */
    uint32_t points_before, first_point_count;
    /* Of its latest programme: it has come through so many points. */
    uint32_t points_done, point_count;
    /* All points of its other programmes; and those of any that it skipped or gave up. */
    uint32_t other_points, missed_points;
    bool was_handed_a_programme;
    /* Of the runs that make up its programme through `serve --resume`. Either may be itself. */
    const rd_recorded_run *first, *last;
    char incomplete[96]; /* for a file's cell, such as "4 of 11 points"; "" if nothing is lacking */
};

typedef struct {
    const char *path;
    const char *run_id;          /* NULL for every run */
    const char *const *prefixes; /* of the topics that will be read */
    size_t prefix_count;
    bool (*proceed)(double done); /* optional; false cancels the opening */
} rd_recording_request;

typedef struct {
    rd_recording_request request;
    rd_recording *recording;
    rd_recorded_run *runs;
    size_t run_count;
    rd_error damage; /* for the command to fail with when it has given its output; "" if none */
} rd_recording_input;

/* Reads the topics once, so that damage is found before anything is given. Close it either way. */
bool rd_recording_input_open(rd_recording_input *self, const rd_recording_request *request,
                             rd_error *error);
void rd_recording_input_close(rd_recording_input *self);

/* Selects the request's run and topics, with the descriptions and every gap record. */
void rd_recording_input_select(rd_recording_input *self);

/* Never NULL: a run that the file does not list lacks nothing, and has the id "". */
const rd_recorded_run *rd_recording_input_run(const rd_recording_input *self, const char *run_id);

/* What a user must know of a run, as a sentence to free(); NULL if there is nothing. */
char *rd_recorded_run_note(const rd_recorded_run *self);
/* Logs that note for each run of the request, and the gap records of every topic. */
void rd_recording_input_note(rd_recording_input *self);
