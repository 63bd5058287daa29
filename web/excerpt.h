/*
 * What a page shows of a run, in memory that does not grow with the run. Of each type of message it
 * keeps all up to a limit, and then the newest and an even sample of the others. Flagged results
 * have a limit of their own, so that a few among many are all kept. Old previews are merged, so
 * that traces grow coarser with age but lose no spike.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "proto/rheodaq.pb-c.h"

enum { RD_EXCERPT_RESULTS = 4096 }; /* of each type, and as many with flags */

/* One thread at a time, and never the real-time one. */
typedef struct rd_excerpt rd_excerpt;

rd_excerpt *rd_excerpt_create(const char *run_id);
void rd_excerpt_destroy(rd_excerpt *self);

/* A message without a run_id, such as a gap, is of any run. */
bool rd_excerpt_is_of(const rd_excerpt *self, const char *run_id);

/*
 * Copies any payload but raw counts, and a result's sample and step from `labelled`, which may be
 * NULL. With a `sequence` of 0, it counts them itself.
 */
void rd_excerpt_add(rd_excerpt *self, const ProtobufCMessage *payload, uint64_t sequence,
                    const Rheodaq__V1__Envelope *labelled);

/*
 * The next message as a line of JSON to free(), or NULL if there is no more yet. Its `sequence`
 * tells how many there have been of its type. A reader's `cursor` starts at 0.
 */
char *rd_excerpt_next(const rd_excerpt *self, uint64_t *cursor);
