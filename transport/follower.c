#include "transport/follower.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"

enum {
    /* A status comes each second, so a stream that is quiet for this long is dead. */
    DEAD_MS = 2000,
    /* How often to ask while the stream has not yet shown that it works. */
    POLL_MS = 200,
    LEAVE_MS = 250,
    YOUNG_RUN_STATUSES = 2,
    SAME_TROUBLE_S = 60,
};

/* What a step gives when there is nothing to report yet. */
#define GO_ON ((rd_client_outcome)-1)

static const char RESTARTED[] = "the server started again without them";

typedef enum {
    LIVE,    /* reading the stream */
    ASKING,  /* waiting for a page */
    PAGING,  /* delivering a page */
    CLOSING, /* accounting for the rest of a run that the server has left behind */
} phase;

struct rd_follower {
    rd_route route;
    rd_link *link;
    uint64_t name;

    void *stream;
    rd_endpoint stream_endpoint;
    int64_t heard_at, asked_at;

    rd_tracker tracker;
    Rheodaq__V1__Reply *page;
    size_t page_index;
    rd_arrival waiting; /* from the stream, and not yet in its place */
    rd_arrival current;

    phase phase;
    bool stream_works, page_helped, told_of_end;
    bool waited;   /* a whole healing has passed since `waiting` came */
    bool expected; /* the server would wait for it at the end of the run */

    rd_error trouble, told;
    int64_t told_at;
};

rd_follower *rd_follower_create(const rd_route *route, const char *const *prefixes, size_t count,
                                rd_error *error)
{
    rd_follower *self = calloc(1, sizeof *self);
    if (!self) {
        rd_error_set(error, RD_OUT_OF_MEMORY);
        return NULL;
    }
    self->route = *route;
    self->name = rd_random_number();
    if (rd_tracker_select(&self->tracker, prefixes, count, error) &&
        (self->link = rd_link_create(route, error)))
        return self;
    rd_follower_destroy(self);
    return NULL;
}

static void leave(rd_follower *self)
{
    Rheodaq__V1__Request request = RHEODAQ__V1__REQUEST__INIT;
    request.command = "leave";
    request.follower = self->name;
    if (self->expected)
        rheodaq__v1__reply__free_unpacked(rd_link_ask(self->link, &request, LEAVE_MS, NULL), NULL);
    self->expected = false;
}

void rd_follower_destroy(rd_follower *self)
{
    if (!self)
        return;
    leave(self);
    zmq_close(self->stream);
    rd_link_destroy(self->link);
    rheodaq__v1__reply__free_unpacked(self->page, NULL);
    rd_arrival_clear(&self->waiting);
    rd_arrival_clear(&self->current);
    rd_tracker_release(&self->tracker);
    free(self);
}

static void subscribe_anew(rd_follower *self)
{
    zmq_close(self->stream);
    self->stream = rd_route_socket(&self->route, rd_link_context(self->link), ZMQ_SUB);
    const rd_tracker *tracker = &self->tracker;
    zmq_setsockopt(self->stream, ZMQ_SUBSCRIBE, "status",
                   tracker->prefix_count ? strlen("status") : 0);
    for (size_t i = 0; i < tracker->prefix_count; i++)
        zmq_setsockopt(self->stream, ZMQ_SUBSCRIBE, tracker->prefixes[i],
                       strlen(tracker->prefixes[i]));
    /* If the stream is out of reach, or has no socket, everything still comes in pages. */
    rd_socket_connect(self->stream, self->stream_endpoint, NULL);
    self->stream_works = false;
    self->heard_at = rd_clock_monotonic();
}

static void follow_stream(rd_follower *self, const Rheodaq__V1__Reply *reply)
{
    rd_endpoint named;
    rd_route_stream(&self->route, reply, named);
    if (self->stream && strcmp(named, self->stream_endpoint) == 0)
        return;
    memcpy(self->stream_endpoint, named, sizeof named);
    subscribe_anew(self);
}

static rd_client_outcome ask(rd_follower *self, int delay_ms)
{
    rd_tracker *tracker = &self->tracker;
    Rheodaq__V1__TopicHead held[RD_MAX_TOPICS], *held_list[RD_MAX_TOPICS];
    for (size_t i = 0; i < tracker->topic_count; i++) {
        rheodaq__v1__topic_head__init(held_list[i] = &held[i]);
        held[i].topic = tracker->topics[i].name;
        held[i].sequence = tracker->topics[i].held;
    }
    char *prefixes[RD_MAX_TOPICS + 1] = {"status"};
    memcpy((void *)(prefixes + 1), (void *)tracker->prefixes, sizeof tracker->prefixes);

    Rheodaq__V1__Request request = RHEODAQ__V1__REQUEST__INIT;
    request.command = "since";
    request.run_id = tracker->run_id;
    request.prefixes = prefixes;
    request.n_prefixes = tracker->prefix_count ? tracker->prefix_count + 1 : 0;
    request.held = held_list;
    request.n_held = tracker->topic_count;
    request.follower = self->told_of_end ? 0 : self->name;
    rd_link_send(self->link, &request, delay_ms);
    self->phase = ASKING;
    return GO_ON;
}

static void begin_run(rd_follower *self, const char *run_id)
{
    rd_tracker_begin(&self->tracker, run_id);
    self->told_of_end = false;
}

bool rd_follower_resume(rd_follower *self, rd_recording *recording, const char *run_id,
                        rd_error *error)
{
    begin_run(self, run_id);
    for (const rd_record *head = rd_recording_next_head(recording, run_id, ""); head;
         head = rd_recording_next_head(recording, run_id, head->topic)) {
        const char *topic = head->is_gap ? "gap" : head->topic;
        rd_arrival last;
        if (!rd_arrival_read(&last, topic, strlen(topic), head->bytes, head->size))
            return rd_fail(error, "the recording's last message is damaged; name another file");
        rd_tracker_take(&self->tracker, &last);
        rd_arrival_clear(&last);
    }
    ask(self, 0);
    return true;
}

static bool is_young_or_over(const Rheodaq__V1__Status *status)
{
    for (size_t i = 0; i < status->n_heads; i++)
        if (strcmp(status->heads[i]->topic, "status") == 0)
            return status->heads[i]->sequence <= YOUNG_RUN_STATUSES ||
                   strcmp(status->state, "ended") == 0;
    return true;
}

static void skip_past(rd_follower *self, rd_beginning beginning, const Rheodaq__V1__Status *status)
{
    static char *const FLEETING[] = {"preview", "spectrum", "status"};
    if (beginning != RD_FROM_START && !is_young_or_over(status))
        rd_tracker_skip(&self->tracker, status, FLEETING,
                        beginning == RD_FROM_NOW ? 0 : RD_COUNT(FLEETING));
}

bool rd_follower_connect(rd_follower *self, rd_beginning beginning, rd_error *error)
{
    Rheodaq__V1__Request request = RHEODAQ__V1__REQUEST__INIT;
    request.command = "status";
    Rheodaq__V1__Reply *reply = rd_link_ask(self->link, &request, RD_ANSWER_MS, error);
    if (!reply)
        return false;
    rd_arrival first = {0};
    bool sound = reply->n_entries && rd_arrival_read_entry(&first, reply->entries[0]) &&
                 first.envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS;
    bool lacks_memory = reply->n_entries && !first.packet && errno == ENOMEM;
    if (sound && !*self->tracker.run_id) {
        begin_run(self, first.envelope->run_id);
        skip_past(self, beginning, first.envelope->status);
    }
    if (sound) {
        follow_stream(self, reply);
        ask(self, 0);
    }
    rd_arrival_clear(&first);
    rheodaq__v1__reply__free_unpacked(reply, NULL);
    if (lacks_memory)
        return rd_fail(error, RD_OUT_OF_MEMORY);
    return sound ||
           rd_fail(error, "%s sends no status; check that it is rheodaq's control endpoint",
                   self->route.control);
}

/* Takes the message over. */
static rd_client_outcome deliver(rd_follower *self, rd_arrival *arrival)
{
    rd_arrival_clear(&self->current);
    self->current = *arrival;
    *arrival = (rd_arrival){0};
    rd_tracker_take(&self->tracker, &self->current);
    const char *topic = self->current.packet->record.topic;
    bool wanted =
        !*topic || rd_topic_is_selected(topic, self->tracker.prefixes, self->tracker.prefix_count);
    return wanted ? RD_CLIENT_MESSAGE : GO_ON;
}

static rd_client_outcome lack_memory(rd_follower *self)
{
    rd_error_set(&self->trouble, RD_OUT_OF_MEMORY);
    return RD_CLIENT_TROUBLE;
}

static rd_client_outcome deliver_gap(rd_follower *self, const char *topic, uint64_t last,
                                     const char *reason)
{
    rd_arrival gap = rd_tracker_gap(&self->tracker, topic, last, reason);
    return gap.packet ? deliver(self, &gap) : lack_memory(self);
}

static rd_client_outcome reject(rd_follower *self, const char *endpoint)
{
    rd_error_set(&self->trouble, "%s sends messages that make no sense; they are left out",
                 endpoint);
    return RD_CLIENT_TROUBLE;
}

static rd_client_outcome await_page(rd_follower *self, int64_t deadline)
{
    Rheodaq__V1__Reply *reply = NULL;
    rd_link_outcome outcome = rd_link_receive(self->link, deadline, &reply, &self->trouble);
    if (outcome == RD_LINK_WAITING)
        return RD_CLIENT_TIMEOUT;
    if (!reply)
        return self->told_of_end && outcome != RD_LINK_REFUSED ? GO_ON : RD_CLIENT_TROUBLE;
    rheodaq__v1__reply__free_unpacked(self->page, NULL);
    self->page = reply;
    if (*reply->error) {
        rd_error_set(&self->trouble, "%s: %s", self->route.control, reply->error);
        ask(self, POLL_MS);
        return RD_CLIENT_TROUBLE;
    }
    self->expected = !self->told_of_end;
    self->page_index = 0;
    self->page_helped = false;
    self->phase = PAGING;
    return GO_ON;
}

static rd_client_outcome finish_page(rd_follower *self)
{
    if (self->page->more)
        return ask(self, self->page_helped ? 0 : POLL_MS);
    self->phase = *self->page->next_run_id ? CLOSING : LIVE;
    if (self->phase == LIVE) {
        rd_tracker_settle(&self->tracker);
        follow_stream(self, self->page);
        self->waited = true;
        self->asked_at = rd_clock_monotonic();
    }
    return GO_ON;
}

static rd_client_outcome read_page(rd_follower *self)
{
    if (self->page_index == self->page->n_entries)
        return finish_page(self);
    rd_arrival arrival;
    if (!rd_arrival_read_entry(&arrival, self->page->entries[self->page_index++]) &&
        errno == ENOMEM) {
        ask(self, POLL_MS);
        return lack_memory(self);
    }
    if (arrival.packet &&
        rd_tracker_place(&self->tracker, &arrival.packet->record) == RD_PLACE_NEXT) {
        self->page_helped = true;
        return deliver(self, &arrival);
    }
    rd_arrival_clear(&arrival);
    return reject(self, self->route.control);
}

/* Fills `waiting` if it is empty and the stream has something. Fails if that is no message. */
static bool peek(rd_follower *self)
{
    rd_frames got = {0};
    if (self->waiting.packet || !rd_frames_receive(&got, self->stream))
        return true;
    errno = 0;
    zmq_msg_t *topic = got.frames, *body = rd_frames_last(&got);
    if (got.count == 2)
        rd_arrival_read(&self->waiting, zmq_msg_data(topic), zmq_msg_size(topic),
                        zmq_msg_data(body), zmq_msg_size(body));
    rd_frames_clear(&got);
    if (!self->waiting.packet || self->waiting.packet->record.is_gap) {
        rd_arrival_clear(&self->waiting);
        return false;
    }
    self->waited = false;
    self->stream_works = true;
    self->heard_at = rd_clock_monotonic();
    return true;
}

static rd_client_outcome await_stream(rd_follower *self, int64_t deadline)
{
    int64_t dead_at = self->heard_at + DEAD_MS * RD_NS_PER_MS;
    int64_t ask_at = self->stream_works && !self->told_of_end
                         ? dead_at
                         : self->asked_at + POLL_MS * RD_NS_PER_MS;
    zmq_pollitem_t item = {self->stream, 0, ZMQ_POLLIN, 0};
    int ready = zmq_poll(&item, self->stream != NULL,
                         rd_milliseconds_until(deadline < ask_at ? deadline : ask_at));
    if (ready > 0)
        return GO_ON;
    int64_t now = rd_clock_monotonic();
    if (now < ask_at)
        return RD_CLIENT_TIMEOUT;
    if (now >= dead_at)
        subscribe_anew(self);
    return ask(self, 0);
}

static rd_client_outcome read_stream(rd_follower *self, int64_t deadline)
{
    if (rd_tracker_behind(&self->tracker))
        return ask(self, 0);
    if (self->tracker.ended && !self->told_of_end) {
        leave(self);
        self->told_of_end = true;
        return RD_CLIENT_ENDED;
    }
    if (!peek(self))
        return errno == ENOMEM ? lack_memory(self) : reject(self, self->stream_endpoint);
    if (!self->waiting.packet)
        return await_stream(self, deadline);
    rd_place place = rd_tracker_place(&self->tracker, &self->waiting.packet->record);
    if (place == RD_PLACE_NEXT)
        return deliver(self, &self->waiting);
    if (place != RD_PLACE_HELD && !self->waited)
        return ask(self, 0);
    rd_arrival_clear(&self->waiting);
    return place == RD_PLACE_AHEAD ? reject(self, self->stream_endpoint) : GO_ON;
}

/* What the stream still holds of the old run, then what is known to be missing, then the rest. */
static rd_client_outcome close_run(rd_follower *self)
{
    if (!peek(self))
        return GO_ON;
    const rd_record *record = self->waiting.packet ? &self->waiting.packet->record : NULL;
    rd_place place = record ? rd_tracker_place(&self->tracker, record) : RD_PLACE_OTHER_RUN;
    if (place == RD_PLACE_NEXT)
        return deliver(self, &self->waiting);
    if (place == RD_PLACE_AHEAD)
        return deliver_gap(self, record->topic, record->sequence - 1, RESTARTED);
    rd_arrival_clear(&self->waiting);
    if (place == RD_PLACE_HELD)
        return GO_ON;
    const rd_tracker_topic *behind = rd_tracker_behind(&self->tracker);
    if (behind)
        return deliver_gap(self, behind->name, behind->head, RESTARTED);
    rd_client_outcome outcome =
        self->tracker.ended ? GO_ON
                            : deliver_gap(self, "", 0,
                                          "the run's end was not seen, so any later messages of it "
                                          "are lost");
    if (outcome == RD_CLIENT_TROUBLE)
        return outcome;
    begin_run(self, self->page->next_run_id);
    ask(self, strcmp(self->page->next_run_id, self->page->run_id) == 0 ? 0 : POLL_MS);
    return outcome;
}

static bool is_news(rd_follower *self)
{
    int64_t now = rd_clock_monotonic();
    if (strcmp(self->trouble.message, self->told.message) == 0 &&
        now - self->told_at < SAME_TROUBLE_S * RD_NS_PER_S)
        return false;
    self->told = self->trouble;
    self->told_at = now;
    return true;
}

rd_client_outcome rd_follower_next(rd_follower *self, int timeout_ms, const rd_arrival **message,
                                   rd_error *error)
{
    int64_t deadline = rd_clock_monotonic() + timeout_ms * RD_NS_PER_MS;
    rd_client_outcome outcome;
    do {
        outcome = self->phase == LIVE     ? read_stream(self, deadline)
                  : self->phase == ASKING ? await_page(self, deadline)
                  : self->phase == PAGING ? read_page(self)
                                          : close_run(self);
        if (outcome == RD_CLIENT_TROUBLE && !is_news(self))
            outcome = GO_ON;
    } while (outcome == GO_ON && rd_clock_monotonic() <= deadline);
    if (outcome == RD_CLIENT_TROUBLE)
        rd_error_set(error, "%s", self->trouble.message);
    *message = outcome == RD_CLIENT_MESSAGE ? &self->current : NULL;
    return outcome == GO_ON ? RD_CLIENT_TIMEOUT : outcome;
}

bool rd_follower_is_behind(const rd_follower *self)
{
    return rd_tracker_behind(&self->tracker) || self->waiting.packet ||
           (self->page && self->page->more);
}
