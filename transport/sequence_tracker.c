#include "transport/sequence_tracker.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Short, and safe to show and to store. */
static bool is_name(const char *text, size_t length, size_t size)
{
    for (size_t i = 0; i < length; i++)
        if (text[i] <= ' ' || text[i] > '~')
            return false;
    return length > 0 && length < size;
}

static bool is_sound(const char *topic, const Rheodaq__V1__Envelope *envelope)
{
    const ProtobufCMessage *payload = rd_envelope_payload(envelope);
    char own_topic[RD_TOPIC_SIZE];
    if (payload)
        rd_payload_topic(payload, own_topic);
    rd_record record = rd_record_of(topic, envelope);
    /* A payload that this version does not know is passed on, so that it can be recorded. */
    return is_name(envelope->run_id, strlen(envelope->run_id), RD_RUN_ID_SIZE) &&
           (!payload || strcmp(own_topic, topic) == 0) && record.sequence <= record.last_sequence &&
           record.last_sequence < INT64_MAX && record.time < INT64_MAX;
}

bool rd_arrival_read(rd_arrival *self, const char *topic, size_t topic_size, const void *bytes,
                     size_t size)
{
    *self = (rd_arrival){0};
    errno = 0;
    if (!is_name(topic, topic_size, RD_TOPIC_SIZE) || !size)
        return false;
    char name[RD_TOPIC_SIZE] = "";
    memcpy(name, topic, topic_size);
    self->envelope = rheodaq__v1__envelope__unpack(NULL, size, bytes);
    if (!self->envelope || !is_sound(name, self->envelope)) {
        rd_arrival_clear(self);
        return false;
    }
    rd_record record = rd_record_of(name, self->envelope);
    record.bytes = bytes;
    record.size = size;
    self->packet = rd_packet_try_copy(&record);
    if (!self->packet)
        rd_arrival_clear(self);
    return self->packet;
}

bool rd_arrival_read_entry(rd_arrival *self, const Rheodaq__V1__Entry *entry)
{
    return rd_arrival_read(self, entry->topic, strlen(entry->topic), entry->envelope.data,
                           entry->envelope.len);
}

void rd_arrival_clear(rd_arrival *self)
{
    rd_packet_release(self->packet);
    rheodaq__v1__envelope__free_unpacked(self->envelope, NULL);
    *self = (rd_arrival){0};
}

bool rd_tracker_select(rd_tracker *self, const char *const *prefixes, size_t count, rd_error *error)
{
    if (count > RD_MAX_TOPICS)
        return rd_fail(error, "too many topics; name at most %d", RD_MAX_TOPICS);
    for (size_t i = 0; i < count; i++) {
        if (strcmp(prefixes[i], "gap") == 0)
            return rd_fail(error, "a gap comes with the topic that has it; name only that topic");
        if (!rd_topic_check(prefixes[i], false, error))
            return false;
        if (!(self->prefixes[self->prefix_count++] = strdup(prefixes[i])))
            return rd_fail(error, RD_OUT_OF_MEMORY);
    }
    return true;
}

void rd_tracker_release(rd_tracker *self)
{
    while (self->prefix_count)
        free(self->prefixes[--self->prefix_count]);
}

void rd_tracker_begin(rd_tracker *self, const char *run_id)
{
    snprintf(self->run_id, sizeof self->run_id, "%s", run_id);
    self->topic_count = 0;
    self->ended = false;
    self->time = self->unix_time = 0;
}

/* NULL if it does not count. The status always does, since it tells what is missing. */
static rd_tracker_topic *find_topic(rd_tracker *self, const char *name)
{
    for (size_t i = 0; i < self->topic_count; i++)
        if (strcmp(self->topics[i].name, name) == 0)
            return &self->topics[i];
    bool counts = strcmp(name, "status") == 0 ||
                  rd_topic_is_selected(name, self->prefixes, self->prefix_count);
    if (!counts || self->topic_count == RD_MAX_TOPICS ||
        !is_name(name, strlen(name), RD_TOPIC_SIZE))
        return NULL;
    rd_tracker_topic *added = &self->topics[self->topic_count++];
    *added = (rd_tracker_topic){0};
    memcpy(added->name, name, strlen(name));
    return added;
}

rd_place rd_tracker_place(rd_tracker *self, const rd_record *record)
{
    if (strcmp(record->run_id, self->run_id) != 0)
        return RD_PLACE_OTHER_RUN;
    const rd_tracker_topic *topic = find_topic(self, record->topic);
    if (!topic || record->sequence <= topic->held)
        return RD_PLACE_HELD;
    return record->sequence == topic->held + 1 ? RD_PLACE_NEXT : RD_PLACE_AHEAD;
}

static void note_heads(rd_tracker *self, const Rheodaq__V1__Status *status)
{
    for (size_t i = 0; i < status->n_heads; i++) {
        rd_tracker_topic *topic = find_topic(self, status->heads[i]->topic);
        if (topic && status->heads[i]->sequence < INT64_MAX)
            topic->head = status->heads[i]->sequence;
    }
}

void rd_tracker_take(rd_tracker *self, const rd_arrival *arrival)
{
    const rd_record *record = &arrival->packet->record;
    rd_tracker_topic *topic = find_topic(self, record->topic);
    if (topic)
        topic->held = record->last_sequence;
    if (record->time > self->time) {
        self->time = record->time;
        self->unix_time = arrival->envelope->unix_time_ns;
    }
    if (arrival->envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS) {
        note_heads(self, arrival->envelope->status);
        self->ended = strcmp(arrival->envelope->status->state, "ended") == 0;
    }
}

void rd_tracker_skip(rd_tracker *self, const Rheodaq__V1__Status *status, char *const *prefixes,
                     size_t count)
{
    note_heads(self, status);
    for (size_t i = 0; i < self->topic_count; i++)
        if (rd_topic_is_selected(self->topics[i].name, prefixes, count))
            self->topics[i].held = self->topics[i].head;
}

const rd_tracker_topic *rd_tracker_behind(const rd_tracker *self)
{
    for (size_t i = 0; i < self->topic_count; i++)
        if (self->topics[i].head > self->topics[i].held)
            return &self->topics[i];
    return NULL;
}

void rd_tracker_settle(rd_tracker *self)
{
    for (size_t i = 0; i < self->topic_count; i++)
        self->topics[i].head = self->topics[i].held;
}

rd_arrival rd_tracker_gap(rd_tracker *self, const char *topic, uint64_t last, const char *reason)
{
    const rd_tracker_topic *own = find_topic(self, topic);
    rd_record lost = {
        .sequence = own ? own->held + 1 : 0, .last_sequence = last, .time = self->time + 1};
    memcpy(lost.run_id, self->run_id, sizeof lost.run_id);
    snprintf(lost.topic, sizeof lost.topic, "%s", topic);
    rd_packet *packet = rd_packet_try_gap(&lost, self->unix_time, reason);
    rd_arrival gap = {
        packet,
        packet ? rheodaq__v1__envelope__unpack(NULL, packet->record.size, packet->bytes) : NULL};
    if (!gap.envelope)
        rd_arrival_clear(&gap);
    return gap;
}
