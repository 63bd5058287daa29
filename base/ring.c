#include "base/ring.h"

#include <stdalign.h>
#include <stdatomic.h>
#include <stdint.h>

#include "base/memory.h"

/* Stands before each record. One whose size is SKIP pads the rest of the buffer. */
typedef struct {
    alignas(max_align_t) size_t size;
} header;

static const size_t SKIP = SIZE_MAX;

/* Positions only grow, and are taken modulo the capacity. Each side has its own cache line. */
struct rd_ring {
    alignas(64) _Atomic uint64_t written;
    uint64_t reserved;
    alignas(64) _Atomic uint64_t read;
    uint64_t peeked;
    alignas(64) unsigned char *bytes;
    size_t capacity;
};

static size_t footprint(size_t size)
{
    return (1 + (size + sizeof(header) - 1) / sizeof(header)) * sizeof(header);
}

static header *header_at(const rd_ring *self, uint64_t position)
{
    return (header *)(self->bytes + (position & (self->capacity - 1)));
}

static size_t room_to_end(const rd_ring *self, uint64_t position)
{
    return self->capacity - (position & (self->capacity - 1));
}

rd_ring *rd_ring_create(size_t capacity)
{
    rd_ring *self = rd_allocate_aligned(1, sizeof *self);
    self->capacity = sizeof(header);
    while (self->capacity < 2 * footprint(capacity / 2))
        self->capacity *= 2;
    self->bytes = rd_allocate_aligned(self->capacity, 1);
    return self;
}

void rd_ring_destroy(rd_ring *self)
{
    if (self)
        free(self->bytes);
    free(self);
}

void *rd_ring_reserve(rd_ring *self, size_t size)
{
    if (size > self->capacity)
        return NULL;
    uint64_t start = atomic_load_explicit(&self->written, memory_order_relaxed);
    uint64_t read = atomic_load_explicit(&self->read, memory_order_acquire);
    size_t padding = footprint(size) > room_to_end(self, start) ? room_to_end(self, start) : 0;
    uint64_t end = start + padding + footprint(size);
    if (end - read > self->capacity)
        return NULL;
    if (padding)
        header_at(self, start)->size = SKIP;
    header *record = header_at(self, start + padding);
    record->size = size;
    self->reserved = end;
    return record + 1;
}

void rd_ring_commit(rd_ring *self)
{
    atomic_store_explicit(&self->written, self->reserved, memory_order_release);
}

const void *rd_ring_peek(rd_ring *self, size_t *size)
{
    uint64_t start = atomic_load_explicit(&self->read, memory_order_relaxed);
    if (start == atomic_load_explicit(&self->written, memory_order_acquire))
        return NULL;
    if (header_at(self, start)->size == SKIP)
        start += room_to_end(self, start);
    const header *record = header_at(self, start);
    *size = record->size;
    self->peeked = start + footprint(record->size);
    return record + 1;
}

void rd_ring_release(rd_ring *self)
{
    atomic_store_explicit(&self->read, self->peeked, memory_order_release);
}
