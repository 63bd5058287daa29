/* A wait-free ring of records of any size, from one producer thread to one consumer thread. */
#pragma once

#include <stddef.h>

typedef struct rd_ring rd_ring;

/* Any thread. A record of up to half of `capacity` bytes always fits an empty ring. */
rd_ring *rd_ring_create(size_t capacity);
void rd_ring_destroy(rd_ring *self);

/* Producer. Room for a record, aligned for any type, or NULL if the ring is too full. */
void *rd_ring_reserve(rd_ring *self, size_t size);
/* Producer. Hands over the record last reserved. */
void rd_ring_commit(rd_ring *self);

/* Consumer. The oldest record, or NULL if there is none. */
const void *rd_ring_peek(rd_ring *self, size_t *size);
/* Consumer. Gives back the record last peeked at. */
void rd_ring_release(rd_ring *self);
