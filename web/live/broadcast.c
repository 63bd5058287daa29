#include "web/live/broadcast.h"

#include <string.h>
#include <sys/queue.h>

#include "base/clock.h"
#include "base/memory.h"
#include "proto/reflection.h"
#include "web/excerpt.h"

enum { BLOCK_SIZE = 32 << 10, RETRY_MS = 500, HEARTBEAT_MS = 200 };

/* A browser costs this and one event, however far behind it is. */
typedef struct browser {
    LIST_ENTRY(browser) link;
    rd_broadcast *broadcast;
    struct MHD_Connection *connection;
    unsigned run; /* the one it reads; 0 before its first event */
    uint64_t cursor;
    char *event;
    size_t size, sent;
    int64_t current_due;
    bool suspended;
} browser;

struct rd_broadcast {
    LIST_HEAD(, browser) browsers;
    rd_excerpt *excerpt;
    unsigned run; /* from 1 */
    int64_t last_heard;
    bool ending;
};

rd_broadcast *rd_broadcast_create(void)
{
    rd_broadcast *self = rd_allocate(1, sizeof *self);
    *self = (rd_broadcast){
        .excerpt = rd_excerpt_create(""), .run = 1, .last_heard = rd_clock_monotonic()};
    return self;
}

void rd_broadcast_destroy(rd_broadcast *self)
{
    rd_excerpt_destroy(self->excerpt);
    free(self);
}

void rd_broadcast_add(rd_broadcast *self, const Rheodaq__V1__Envelope *envelope)
{
    if (!rd_excerpt_is_of(self->excerpt, envelope->run_id)) {
        rd_excerpt_destroy(self->excerpt);
        self->excerpt = rd_excerpt_create(envelope->run_id);
        self->run++;
    }
    rd_excerpt_add(self->excerpt, rd_envelope_payload(envelope), envelope->sequence, envelope);
    self->last_heard = rd_clock_monotonic();
}

/* NULL if there is nothing to say. */
static char *next_event(browser *self)
{
    const rd_broadcast *broadcast = self->broadcast;
    if (self->run != broadcast->run) {
        self->run = broadcast->run;
        self->cursor = 0;
        self->current_due = 0;
        return rd_format("retry: %d\nevent: begin\ndata:\n\n", RETRY_MS);
    }
    char *line = rd_excerpt_next(broadcast->excerpt, &self->cursor);
    if (line) {
        char *event = rd_format("data: %s\n\n", line);
        free(line);
        self->current_due = 0;
        return event;
    }
    int64_t now = rd_clock_monotonic();
    if (now < self->current_due)
        return NULL;
    self->current_due = now + HEARTBEAT_MS * RD_NS_PER_MS;
    return rd_format("event: current\ndata: %lld\n\n",
                     (long long)((now - broadcast->last_heard) / RD_NS_PER_MS));
}

static bool has_event(browser *self)
{
    if (self->sent < self->size)
        return true;
    free(self->event);
    self->event = next_event(self);
    self->size = self->event ? strlen(self->event) : 0;
    self->sent = 0;
    return self->event != NULL;
}

static ssize_t read_events(void *context, uint64_t position, char *buffer, size_t room)
{
    (void)position;
    browser *self = context;
    size_t filled = 0;
    while (filled < room && has_event(self)) {
        size_t left = self->size - self->sent, part = left < room - filled ? left : room - filled;
        memcpy(buffer + filled, self->event + self->sent, part);
        self->sent += part;
        filled += part;
    }
    if (filled)
        return (ssize_t)filled;
    if (self->broadcast->ending)
        return MHD_CONTENT_READER_END_OF_STREAM;
    MHD_suspend_connection(self->connection);
    self->suspended = true;
    return 0;
}

static void leave(void *context)
{
    browser *self = context;
    LIST_REMOVE(self, link);
    free(self->event);
    free(self);
}

struct MHD_Response *rd_broadcast_join(rd_broadcast *self, struct MHD_Connection *connection)
{
    browser *newcomer = rd_allocate(1, sizeof *newcomer);
    *newcomer = (browser){.broadcast = self, .connection = connection};
    LIST_INSERT_HEAD(&self->browsers, newcomer, link);
    struct MHD_Response *response = MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, BLOCK_SIZE,
                                                                      read_events, newcomer, leave);
    if (!response)
        leave(newcomer);
    return response;
}

void rd_broadcast_wake(rd_broadcast *self)
{
    for (browser *each = LIST_FIRST(&self->browsers); each; each = LIST_NEXT(each, link)) {
        if (each->suspended)
            MHD_resume_connection(each->connection);
        each->suspended = false;
    }
}

bool rd_broadcast_end(rd_broadcast *self)
{
    self->ending = true;
    rd_broadcast_wake(self);
    return LIST_EMPTY(&self->browsers);
}
