#include "transport/history.h"

#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/thread.h"
#include "transport/recorder.h"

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

static size_t heads_in_memory(rd_history *self, rd_packet *heads[RD_MAX_TOPICS])
{
    pthread_mutex_lock(&self->mutex);
    size_t count = self->shelf_count;
    for (size_t i = 0; i < count; i++)
        heads[i] = rd_packet_hold(*slot(&self->shelves[i], self->shelves[i].count - 1));
    pthread_mutex_unlock(&self->mutex);
    return count;
}

/* What is still to be sent of one topic. */
typedef struct {
    rd_record wanted; /* its run, topic and range */
    rd_packet *next;  /* the first message or gap of that range; NULL if there is none */
} cursor;

void rd_history_page_add(rd_history_page *self, rd_packet *packet)
{
    self->packets[self->count++] = packet;
    self->bytes += packet->record.size;
}

void rd_history_page_clear(rd_history_page *self)
{
    while (self->count)
        rd_packet_release(self->packets[--self->count]);
    self->bytes = 0;
    self->more = false;
}

static bool is_present(const rd_archive *archive, const char *run_id)
{
    return !*run_id || strcmp(run_id, archive->run_id) == 0;
}

bool rd_archive_has_run(const rd_archive *archive, const char *run_id)
{
    return is_present(archive, run_id) ||
           (archive->recording && rd_recording_check_run(archive->recording, run_id, NULL));
}

const char *rd_archive_next_run(const rd_archive *archive, const char *run_id)
{
    if (is_present(archive, run_id))
        return "";
    for (size_t i = 1; archive->recording && rd_recording_run(archive->recording, i); i++)
        if (strcmp(rd_recording_run(archive->recording, i - 1), run_id) == 0)
            return rd_recording_run(archive->recording, i);
    return archive->run_id;
}

/* Memory is asked first: what has left it is in the recording by then, or never will be. */
static rd_packet *find_message(const rd_archive *archive, const rd_record *wanted)
{
    rd_packet *kept = NULL;
    if (is_present(archive, wanted->run_id)) {
        kept = rd_history_find(archive->history, wanted->topic, wanted->sequence);
        if (!kept || kept->record.sequence == wanted->sequence)
            return kept;
    }
    const rd_record *recorded =
        archive->recording
            ? rd_recording_find(archive->recording, wanted->run_id, wanted->topic, wanted->sequence)
            : NULL;
    if (!recorded || (kept && kept->record.sequence <= recorded->sequence))
        return kept;
    rd_packet_release(kept);
    return rd_packet_copy(recorded);
}

static rd_packet *gap_before(const rd_archive *archive, const rd_record *wanted,
                             const rd_record *after)
{
    rd_record lost = *wanted;
    if (lost.last_sequence >= after->sequence)
        lost.last_sequence = after->sequence - 1;
    lost.time = after->time - 1;
    Rheodaq__V1__Envelope *envelope =
        rheodaq__v1__envelope__unpack(NULL, after->size, after->bytes);
    rd_packet *gap = rd_packet_gap(&lost, envelope ? envelope->unix_time_ns : 0,
                                   archive->recording ? "not in the server's history or recording"
                                                      : "no longer in the server's history");
    rheodaq__v1__envelope__free_unpacked(envelope, NULL);
    return gap;
}

static void advance(cursor *self, const rd_archive *archive, uint64_t held)
{
    self->wanted.sequence = held + 1;
    self->next = held < self->wanted.last_sequence ? find_message(archive, &self->wanted) : NULL;
    if (self->next && self->next->record.sequence > self->wanted.sequence) {
        rd_packet *after = self->next;
        self->next = gap_before(archive, &self->wanted, &after->record);
        rd_packet_release(after);
    }
}

static cursor open_cursor(const rd_archive *archive, const char *run_id, const char *topic,
                          uint64_t held, uint64_t last)
{
    cursor self = {.wanted.last_sequence = last};
    snprintf(self.wanted.run_id, RD_RUN_ID_SIZE, "%s", *run_id ? run_id : archive->run_id);
    snprintf(self.wanted.topic, RD_TOPIC_SIZE, "%s", topic);
    advance(&self, archive, held);
    return self;
}

static cursor *earliest(cursor *cursors, size_t count)
{
    cursor *first = NULL;
    for (cursor *each = cursors; each < cursors + count; each++)
        if (each->next && (!first || each->next->record.time < first->next->record.time))
            first = each;
    return first;
}

static void merge(rd_history_page *self, const rd_archive *archive, cursor *cursors, size_t count)
{
    cursor *first;
    while ((first = earliest(cursors, count)) && self->count < RD_PAGE_MESSAGES &&
           self->bytes < RD_PAGE_BYTES) {
        rd_history_page_add(self, first->next);
        advance(first, archive, first->next->record.last_sequence);
    }
    self->more = first != NULL;
    for (size_t i = 0; i < count; i++)
        rd_packet_release(cursors[i].next);
}

static size_t list_heads(const rd_archive *archive, const char *run_id, rd_packet **heads)
{
    if (is_present(archive, run_id))
        return heads_in_memory(archive->history, heads);
    size_t count = 0;
    while (archive->recording && count < RD_MAX_TOPICS) {
        const char *after = count ? heads[count - 1]->record.topic : "";
        const rd_record *head = rd_recording_next_head(archive->recording, run_id, after);
        if (!head)
            break;
        heads[count++] = rd_packet_copy(head);
    }
    return count;
}

void rd_history_page_last(rd_history_page *self, const rd_archive *archive,
                          const Rheodaq__V1__Request *request)
{
    rd_packet *heads[RD_MAX_TOPICS];
    size_t count = list_heads(archive, request->run_id, heads);
    for (size_t i = 0; i < count; i++) {
        if (rd_topic_is_selected(heads[i]->record.topic, request->prefixes, request->n_prefixes))
            rd_history_page_add(self, heads[i]);
        else
            rd_packet_release(heads[i]);
    }
}

void rd_history_page_range(rd_history_page *self, const rd_archive *archive,
                           const Rheodaq__V1__Request *request)
{
    cursor only = open_cursor(archive, request->run_id, request->topic,
                              request->first_sequence ? request->first_sequence - 1 : 0,
                              request->last_sequence ? request->last_sequence : UINT64_MAX);
    merge(self, archive, &only, 1);
}

static uint64_t held_of(const Rheodaq__V1__Request *request, const char *topic)
{
    for (size_t i = 0; i < request->n_held; i++)
        if (strcmp(request->held[i]->topic, topic) == 0)
            return request->held[i]->sequence;
    return 0;
}

void rd_history_page_since(rd_history_page *self, const rd_archive *archive,
                           const Rheodaq__V1__Request *request)
{
    /* The heads of one moment bound the page, so that no topic runs ahead of another. */
    rd_history_page_last(self, archive, request);
    cursor cursors[RD_MAX_TOPICS];
    size_t count = self->count;
    for (size_t i = 0; i < count; i++) {
        const rd_record *head = &self->packets[i]->record;
        cursors[i] = open_cursor(archive, request->run_id, head->topic,
                                 held_of(request, head->topic), head->last_sequence);
    }
    rd_history_page_clear(self);
    merge(self, archive, cursors, count);
}
