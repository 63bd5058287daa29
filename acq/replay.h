/*
 * One recorded run through its meters again. Where a drive or a programme ran, a result is given
 * only where the live run kept one, with the flags that the sequencer gave it then.
 */
#pragma once

#include "acq/setup.h"
#include "acq/stream.h"

typedef struct rd_setup_source rd_setup_source;
struct rd_setup_source {
    /*
     * Hands over the run's next setup, and the scan from which it holds. After the last it gives
     * neither. A scan without a setup says that the settings are unknown from there on.
     */
    bool (*next)(rd_setup_source *self, rd_setup **setup, uint64_t *first_scan, rd_error *error);
};

typedef struct rd_replay rd_replay;

rd_replay *rd_replay_create(rd_setup_source *source, rd_stream *stream, rd_error *error);
void rd_replay_destroy(rd_replay *self);

/* It must be told of every result of the live run before it is fed. */
void rd_replay_recall(rd_replay *self, const ProtobufCMessage *result, uint64_t first_scan);
/* Every replay must be told of the run's events, for those that flag results. */
void rd_replay_recall_event(rd_replay *self, const Rheodaq__V1__Event *event, uint64_t first_scan);

/* Fails if the counts do not fit the run's description, or run backwards. */
bool rd_replay_feed(rd_replay *self, const Rheodaq__V1__Raw *raw, uint64_t first_scan,
                    rd_error *error);
/* Gives the results that come at a run's end. */
void rd_replay_finish(rd_replay *self);
