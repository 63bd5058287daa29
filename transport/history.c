#include "transport/history.h"

#include <string.h>

#include "base/memory.h"
#include "transport/recorder.h"
#include "transport/thread.h"

/* One topic's messages, without a hole, in a ring. */
typedef struct {
    char topic[RD_TOPIC_SIZE];
    rd_packet **packets;
    size_t first, count, capacity;
    size_t bytes;
} shelf;

struct rd_history {
    pthread_mutex_t mutex;
    shelf shelves[RD_MAX_TOPICS];
    size_t shelf_count;
    size_t bytes, limit;
};

static rd_packet **slot(const shelf *self, size_t index)
{
    return &self->packets[(self->first + index) % self->capacity];
}

rd_history *rd_history_create(size_t bytes)
{
    rd_history *self = rd_allocate(1, sizeof *self);
    rd_mutex_init(&self->mutex);
    self->limit = bytes;
    return self;
}

void rd_history_destroy(rd_history *self)
{
    if (!self)
        return;
    for (shelf *each = self->shelves; each < self->shelves + self->shelf_count; each++) {
        for (size_t i = 0; i < each->count; i++)
            rd_packet_release(*slot(each, i));
        free((void *)each->packets);
    }
    pthread_mutex_destroy(&self->mutex);
    free(self);
}

static shelf *find_shelf(rd_history *self, const char *topic)
{
    for (size_t i = 0; i < self->shelf_count; i++)
        if (strcmp(self->shelves[i].topic, topic) == 0)
            return &self->shelves[i];
    return NULL;
}

static void append(shelf *self, rd_packet *packet)
{
    if (self->count == self->capacity) {
        size_t size = sizeof(void *);
        self->packets = rd_reserve((void *)self->packets, &self->capacity, self->count + 1, size);
        memcpy((void *)(self->packets + self->count), (void *)self->packets, self->first * size);
    }
    *slot(self, self->count++) = rd_packet_hold(packet);
    self->bytes += rd_packet_cost(packet);
}

static bool forget_one(rd_history *self, int64_t recorded_until)
{
    shelf *fullest = NULL;
    for (shelf *each = self->shelves; each < self->shelves + self->shelf_count; each++)
        if (each->count > 1 && (!fullest || each->bytes > fullest->bytes))
            fullest = each;
    if (!fullest)
        return false;
    rd_packet *oldest = *slot(fullest, 0);
    if (oldest->record.time > recorded_until && self->bytes - self->limit < RD_RECORDER_BACKLOG)
        return false;
    fullest->first = (fullest->first + 1) % fullest->capacity;
    fullest->count--;
    fullest->bytes -= rd_packet_cost(oldest);
    self->bytes -= rd_packet_cost(oldest);
    rd_packet_release(oldest);
    return true;
}

void rd_history_add(rd_history *self, rd_packet *packet, int64_t recorded_until)
{
    pthread_mutex_lock(&self->mutex);
    shelf *own = find_shelf(self, packet->record.topic);
    if (!own) {
        own = &self->shelves[self->shelf_count++];
        memcpy(own->topic, packet->record.topic, sizeof own->topic);
    }
    append(own, packet);
    self->bytes += rd_packet_cost(packet);
    while (self->bytes > self->limit && forget_one(self, recorded_until))
        continue;
    pthread_mutex_unlock(&self->mutex);
}

rd_packet *rd_history_find(rd_history *self, const char *topic, uint64_t sequence)
{
    rd_packet *found = NULL;
    pthread_mutex_lock(&self->mutex);
    const shelf *own = find_shelf(self, topic);
    if (own) {
        uint64_t oldest = (*slot(own, 0))->record.sequence;
        uint64_t index = sequence > oldest ? sequence - oldest : 0;
        if (index < own->count)
            found = rd_packet_hold(*slot(own, index));
    }
    pthread_mutex_unlock(&self->mutex);
    return found;
}

size_t rd_history_heads(rd_history *self, rd_packet *heads[RD_MAX_TOPICS])
{
    pthread_mutex_lock(&self->mutex);
    size_t count = self->shelf_count;
    for (size_t i = 0; i < count; i++)
        heads[i] = rd_packet_hold(*slot(&self->shelves[i], self->shelves[i].count - 1));
    pthread_mutex_unlock(&self->mutex);
    return count;
}
