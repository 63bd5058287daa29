#include "transport/measurements.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "transport/request.h"

/* More than the engine lets wait, so that only a finished one is ever forgotten. */
enum { REMEMBERED = 256 };

typedef struct {
    char id[RD_REQUEST_ID_SIZE];
    bool is_pending;
    char *failure;
    rd_packet **results;
    size_t count, capacity;
} measurement;

struct rd_measurements {
    pthread_mutex_t lock;
    measurement items[REMEMBERED];
    size_t next;
};

rd_measurements *rd_measurements_create(void)
{
    rd_measurements *self = rd_allocate(1, sizeof *self);
    pthread_mutex_init(&self->lock, NULL);
    return self;
}

static void forget(measurement *self)
{
    while (self->count > 0)
        rd_packet_release(self->results[--self->count]);
    free((void *)self->results);
    free(self->failure);
    *self = (measurement){0};
}

void rd_measurements_destroy(rd_measurements *self)
{
    for (size_t i = 0; i < REMEMBERED; i++)
        forget(&self->items[i]);
    pthread_mutex_destroy(&self->lock);
    free(self);
}

/* The newest with this id. */
static measurement *find(rd_measurements *self, const char *id)
{
    for (size_t age = 1; *id && age <= REMEMBERED; age++) {
        measurement *own = &self->items[(self->next - age) % REMEMBERED];
        if (strcmp(own->id, id) == 0)
            return own;
    }
    return NULL;
}

void rd_measurements_expect(rd_measurements *self, const char *id)
{
    pthread_mutex_lock(&self->lock);
    while (self->items[self->next % REMEMBERED].is_pending)
        self->next++;
    measurement *own = &self->items[self->next++ % REMEMBERED];
    forget(own);
    snprintf(own->id, sizeof own->id, "%s", id);
    own->is_pending = true;
    pthread_mutex_unlock(&self->lock);
}

static void conclude(rd_measurements *self, const char *id, const char *failure)
{
    pthread_mutex_lock(&self->lock);
    for (measurement *own = self->items; own < self->items + REMEMBERED; own++)
        if (own->is_pending && strcmp(own->id, id) == 0) {
            own->is_pending = false;
            own->failure = failure ? rd_copy_text(failure) : NULL;
        }
    pthread_mutex_unlock(&self->lock);
}

void rd_measurements_refuse(rd_measurements *self, const char *id, const char *reason)
{
    conclude(self, id, reason);
}

void rd_measurements_observe(rd_measurements *self, const Rheodaq__V1__Envelope *envelope,
                             rd_packet *packet)
{
    const Rheodaq__V1__Event *event =
        envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_EVENT ? envelope->event : NULL;
    if (event && *event->measurement)
        conclude(self, event->measurement,
                 strcmp(event->kind, "measured") == 0 ? NULL : event->text);
    if (!*envelope->measurement)
        return;
    pthread_mutex_lock(&self->lock);
    measurement *own = find(self, envelope->measurement);
    if (own && own->is_pending && own->count < RD_PAGE_MESSAGES) {
        own->results =
            rd_reserve((void *)own->results, &own->capacity, own->count + 1, sizeof(void *));
        rd_packet_hold(own->results[own->count++] = packet);
    }
    pthread_mutex_unlock(&self->lock);
}

bool rd_measurements_answer(rd_measurements *self, const char *id, rd_history_page *page,
                            bool *is_pending, rd_error *error)
{
    pthread_mutex_lock(&self->lock);
    const measurement *own = find(self, id);
    bool ok = !own ? rd_fail(error, "the server knows no such measurement: was it restarted?")
                   : !own->failure || rd_fail(error, "%s", own->failure);
    *is_pending = ok && own->is_pending;
    for (size_t i = 0; ok && !own->is_pending && i < own->count; i++) {
        rd_packet_hold(own->results[i]);
        rd_history_page_add(page, own->results[i]);
    }
    pthread_mutex_unlock(&self->lock);
    return ok;
}
