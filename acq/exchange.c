#include "acq/exchange.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/memory.h"

enum { REQUEST_BYTES = 4096, NOTICE_BYTES = 3 * RD_MAX_RECORD_SIZE, CHUNK_BYTES = 60 << 10 };
enum { FINDING_BYTES = 64 << 10 };

static const double CHUNK_SECONDS = 0.02, BACKLOG_SECONDS = 3;
static const double MIN_BACKLOG_BYTES = 1 << 19, MAX_BACKLOG_BYTES = 24 << 20;

rd_exchange *rd_exchange_create(const rd_layout *layout, bool wants_chunks, rd_error *error)
{
    int wakeup = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (wakeup < 0) {
        rd_error_set(error, "cannot make an eventfd: %s", strerror(errno));
        return NULL;
    }
    double scan_size = (double)rd_layout_scan_size(layout);
    double chunk_scans = floor(CHUNK_BYTES / scan_size), backlog = MIN_BACKLOG_BYTES;
    if (layout->paced) {
        chunk_scans = fmin(chunk_scans, ceil(CHUNK_SECONDS * layout->rate));
        backlog =
            fmax(backlog, fmin(MAX_BACKLOG_BYTES, BACKLOG_SECONDS * layout->rate * scan_size));
    }
    rd_exchange *self = rd_allocate_aligned(1, sizeof *self);
    self->wakeup = wakeup;
    self->requests = rd_ring_create(REQUEST_BYTES);
    self->notices = rd_ring_create(NOTICE_BYTES);
    self->findings = rd_ring_create(FINDING_BYTES);
    self->chunks =
        rd_ring_create((size_t)fmax(backlog, 3 * scan_size * (double)layout->block_scans));
    self->scan_size = rd_layout_scan_size(layout);
    self->chunk_scans = wants_chunks ? (size_t)chunk_scans : 0;
    return self;
}

void rd_exchange_destroy(rd_exchange *self)
{
    if (!self)
        return;
    size_t size = 0;
    for (const rd_request *request; (request = rd_ring_peek(self->requests, &size));
         rd_ring_release(self->requests))
        rd_setup_destroy(request->setup);
    rd_ring_destroy(self->requests);
    rd_ring_destroy(self->notices);
    rd_ring_destroy(self->findings);
    rd_ring_destroy(self->chunks);
    close(self->wakeup);
    free(self);
}

bool rd_exchange_close_chunk(rd_exchange *self, int64_t due)
{
    if (!self->open_chunk)
        return false;
    self->open_chunk->due = due;
    rd_ring_commit(self->chunks);
    self->open_chunk = NULL;
    return true;
}

bool rd_exchange_keep_counts(rd_exchange *self, rd_block block, int64_t due)
{
    size_t size = self->scan_size, most = self->chunk_scans;
    bool has_closed = false;
    for (size_t done = 0; most && done < block.count;) {
        if (!self->open_chunk) {
            self->open_chunk = rd_ring_reserve(self->chunks, sizeof(rd_chunk) + most * size);
            if (!self->open_chunk) {
                self->lost_chunks++;
                break;
            }
            *self->open_chunk = (rd_chunk){.first_scan = block.first_scan + done};
        }
        rd_chunk *chunk = self->open_chunk;
        size_t room = most - chunk->count;
        size_t count = block.count - done < room ? block.count - done : room;
        memcpy(chunk->scans + chunk->count * size, (const char *)block.scans + done * size,
               count * size);
        done += count;
        if ((chunk->count += count) == most)
            has_closed = rd_exchange_close_chunk(self, due);
    }
    return has_closed;
}
