/* Hands envelopes from one thread to another, so that the giver never waits or wakes anyone. */
#pragma once

#include <stdatomic.h>

#include "proto/rheodaq.pb-c.h"

/* Starts zeroed. */
typedef struct {
    struct rd_parcel *_Atomic newest;
    atomic_size_t bytes;
} rd_inbox;

/* The giver. If the taker is many megabytes behind, it drops all but the status. */
void rd_inbox_put(rd_inbox *self, const Rheodaq__V1__Envelope *envelope);

/* The taker. Calls `take` with all that is waiting, the oldest first. */
void rd_inbox_empty(rd_inbox *self, void (*take)(void *context, const Rheodaq__V1__Envelope *),
                    void *context);
