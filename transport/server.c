#include "transport/server.h"

#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "transport/control_thread.h"
#include "transport/recorder.h"

enum { MAX_DESCRIPTORS = 8, LINGER_STEP_MS = 10, LINGERS_AT_MOST = 20 };

typedef struct {
    const ProtobufCMessageDescriptor *kind;
    char name[RD_TOPIC_SIZE];
    Rheodaq__V1__TopicHead head;
} topic;

struct rd_server {
    rd_server_engine engine;
    rd_observer *observer;
    void *observer_context;
    rd_listener listener;
    rd_control_thread *control_thread;
    rd_archive archive;
    rd_recorder *recorder;
    char *recording;
    bool told_of_failure, told_of_drops;

    char run_id[RD_RUN_ID_SIZE];
    topic topics[RD_MAX_TOPICS];
    Rheodaq__V1__TopicHead *heads[RD_MAX_TOPICS];
    size_t topic_count;
    int64_t began, last_time, status_due, linger;
    uint64_t scans; /* as of the last status */
    bool has_results, ended;
};

static topic *topic_of(rd_server *self, const ProtobufCMessage *payload)
{
    for (size_t i = 0; i < self->topic_count; i++)
        if (self->topics[i].kind == payload->descriptor)
            return &self->topics[i];
    topic *added = &self->topics[self->topic_count];
    *added = (topic){.kind = payload->descriptor, .head = RHEODAQ__V1__TOPIC_HEAD__INIT};
    rd_payload_topic(payload, added->name);
    added->head.topic = added->name;
    self->heads[self->topic_count++] = &added->head;
    self->has_results |= rd_payload_is_result(payload);
    return added;
}

static Rheodaq__V1__Envelope wrap(rd_server *self, const ProtobufCMessage *payload,
                                  uint64_t first_scan)
{
    /* Rising strictly, this time also gives the order of messages across topics. */
    int64_t now = rd_clock_monotonic();
    self->last_time = now > self->last_time ? now : self->last_time + 1;
    Rheodaq__V1__Envelope envelope = RHEODAQ__V1__ENVELOPE__INIT;
    envelope.run_id = self->run_id;
    envelope.first_scan = first_scan;
    envelope.unix_time_ns = rd_clock_unix();
    envelope.monotonic_time_ns = self->last_time;
    rd_envelope_set_payload(&envelope, payload);
    return envelope;
}

static void release_sent(__attribute__((unused)) void *bytes, void *packet)
{
    rd_packet_release(packet);
}

static void send_packet(void *socket, rd_packet *packet)
{
    zmq_msg_t body;
    if (zmq_msg_init_data(&body, packet->bytes, packet->record.size, release_sent, packet) != 0)
        return;
    rd_packet_hold(packet);
    const char *name = packet->record.topic;
    /* A PUB socket never blocks, but a signal can interrupt it. */
    while (zmq_send(socket, name, strlen(name), ZMQ_SNDMORE) < 0 && zmq_errno() == EINTR)
        continue;
    while (zmq_msg_send(&body, socket, 0) < 0 && zmq_errno() == EINTR)
        continue;
    zmq_msg_close(&body);
}

void rd_server_publish(rd_server *self, const ProtobufCMessage *payload, uint64_t first_scan,
                       int64_t due)
{
    topic *own = topic_of(self, payload);
    Rheodaq__V1__Envelope envelope = wrap(self, payload, first_scan);
    envelope.sequence = ++own->head.sequence;
    envelope.due_monotonic_ns = due;
    rd_packet *packet = rd_packet_pack(own->name, &envelope);
    /* Before it is sent, so that the history has whatever a client has heard of. */
    rd_history_add(self->archive.history, packet,
                   self->recorder ? rd_recorder_recorded_until(self->recorder) : INT64_MAX);
    send_packet(self->listener.stream, packet);
    if (self->recorder)
        rd_recorder_add(self->recorder, packet);
    rd_packet_release(packet);
    if (self->observer)
        self->observer(self->observer_context, &envelope);
}

void rd_server_observe(rd_server *self, rd_observer *observer, void *context)
{
    self->observer = observer;
    self->observer_context = context;
}

static Rheodaq__V1__Status gather_status(rd_server *self)
{
    Rheodaq__V1__Status status = RHEODAQ__V1__STATUS__INIT;
    self->engine.status(self->engine.context, &status);
    /* Clients take "ended" as the promise that nothing follows. */
    if (self->ended || strcmp(status.state, "ended") == 0)
        status.state = self->ended ? "ended" : "stopped";
    status.stream = self->listener.stream_endpoint;
    status.heads = self->heads;
    status.n_heads = self->topic_count;
    if (self->recorder) {
        const char *failure = rd_recorder_failure(self->recorder);
        status.recording = failure ? (char *)failure : self->recording;
    }
    self->scans = status.scans;
    return status;
}

static void publish_event(rd_server *self, const char *kind, const char *text)
{
    Rheodaq__V1__Event event = RHEODAQ__V1__EVENT__INIT;
    event.kind = (char *)kind;
    event.text = (char *)text;
    rd_server_publish(self, &event.base, self->scans, 0);
}

static void report_recorder(rd_server *self)
{
    if (!self->recorder)
        return;
    if (!self->told_of_failure && rd_recorder_failure(self->recorder)) {
        self->told_of_failure = true;
        char *text = rd_format("recording has stopped, and the run goes on: %s",
                               rd_recorder_failure(self->recorder));
        publish_event(self, "recording_failed", text);
        free(text);
    }
    if (!self->told_of_drops && rd_recorder_dropped(self->recorder)) {
        self->told_of_drops = true;
        publish_event(self, "recording_gap", "the disk is too slow, so the recording has gaps");
    }
}

static void publish_status(rd_server *self)
{
    report_recorder(self);
    Rheodaq__V1__Status status = gather_status(self);
    rd_server_publish(self, &status.base, status.scans, 0);
}

static rd_packet *answer_status(void *context)
{
    rd_server *self = context;
    Rheodaq__V1__Status status = gather_status(self);
    Rheodaq__V1__Envelope envelope = wrap(self, &status.base, status.scans);
    return rd_packet_pack("status", &envelope);
}

static bool obey(void *context, rd_order order, const char *key, const char *value, rd_error *error)
{
    rd_server *self = context;
    if (self->ended)
        return rd_fail(error, "the run has ended; start the server again");
    return self->engine.obey(self->engine.context, order, key, value, error);
}

static bool start_recording(rd_server *self, const char *path, rd_error *error)
{
    self->recording = rd_copy_text(path);
    self->recorder = rd_recorder_create(path, error);
    self->archive.recording = self->recorder ? rd_recording_open(path, error) : NULL;
    return self->archive.recording;
}

static bool destroy(rd_server *self, rd_error *error)
{
    rd_control_thread_destroy(self->control_thread);
    rd_listener_close(&self->listener);
    rd_recording_close(self->archive.recording);
    bool whole = rd_recorder_close(self->recorder, error);
    rd_history_destroy(self->archive.history);
    free(self->recording);
    free(self);
    return whole;
}

static void name_run(char run_id[RD_RUN_ID_SIZE])
{
    time_t now = rd_clock_unix() / RD_NS_PER_S;
    size_t length =
        strftime(run_id, RD_RUN_ID_SIZE, "%Y%m%dT%H%M%SZ", gmtime_r(&now, &(struct tm){0}));
    snprintf(run_id + length, RD_RUN_ID_SIZE - length, "-%08" PRIx32, (uint32_t)rd_random_number());
}

rd_server *rd_server_create(const rd_settings *settings, const char *recording,
                            const rd_server_engine *engine, rd_error *error)
{
    rd_server *self = rd_allocate(1, sizeof *self);
    self->engine = *engine;
    name_run(self->run_id);
    self->archive.run_id = self->run_id;
    self->archive.history = rd_history_create(
        (size_t)(rd_settings_number(settings, "transport.history_megabytes") * 1e6));
    self->linger = (int64_t)(rd_settings_number(settings, "transport.linger") * RD_NS_PER_S);
    if (!rd_listener_open(&self->listener, settings, ZMQ_PUB, error) ||
        (recording && !start_recording(self, recording, error))) {
        destroy(self, NULL);
        return NULL;
    }
    self->began = self->status_due = rd_clock_monotonic();
    self->control_thread = rd_control_thread_create(
        &self->listener, &(rd_control_config){self->archive, self->listener.stream_endpoint, self,
                                              answer_status, obey});
    return self;
}

static void do_what_is_due(rd_server *self, int64_t now)
{
    if (now >= self->status_due) {
        self->status_due = now + RD_NS_PER_S - (now - self->status_due) % RD_NS_PER_S;
        publish_status(self);
    }
    rd_control_thread_dispatch(self->control_thread);
}

void rd_server_wait(rd_server *self, const int *descriptors, size_t count, int timeout_ms)
{
    struct pollfd watched[MAX_DESCRIPTORS + 1] = {
        {rd_control_thread_descriptor(self->control_thread), POLLIN, 0}};
    size_t watched_count = 1;
    for (; watched_count <= count && watched_count < RD_COUNT(watched); watched_count++)
        watched[watched_count] = (struct pollfd){descriptors[watched_count - 1], POLLIN, 0};

    int64_t now = rd_clock_monotonic();
    int64_t deadline = timeout_ms < 0 ? INT64_MAX : now + timeout_ms * RD_NS_PER_MS;
    for (do_what_is_due(self, now); now < deadline; do_what_is_due(self, now)) {
        int64_t until = deadline < self->status_due ? deadline : self->status_due;
        int ready = poll(watched, watched_count, (int)rd_milliseconds_until(until));
        /* The caller's results go first; whatever else is due waits for its next call. */
        if (ready < 0 || ready > (watched[0].revents != 0))
            return;
        now = rd_clock_monotonic();
    }
}

const char *rd_server_control_endpoint(const rd_server *self)
{
    return self->listener.control_endpoint;
}

const char *rd_server_stream_endpoint(const rd_server *self)
{
    return self->listener.stream_endpoint;
}

bool rd_server_is_behind(const rd_server *self)
{
    return self->recorder && rd_recorder_is_behind(self->recorder);
}

static bool should_linger(const rd_server *self, int64_t ended, int64_t now)
{
    /* A run may be over before a client that was started with it has had time to connect. */
    if (self->has_results && now - self->began < RD_NS_PER_S && self->linger)
        return true;
    int64_t followed = rd_control_thread_last_followed(self->control_thread);
    return followed && now - (followed > ended ? followed : ended) < self->linger &&
           now - ended < LINGERS_AT_MOST * self->linger;
}

bool rd_server_close(rd_server *self, rd_error *error)
{
    if (!self)
        return true;
    self->ended = true;
    self->status_due = INT64_MAX;
    publish_status(self);
    int64_t ended = rd_clock_monotonic();
    for (int64_t now = ended; should_linger(self, ended, now); now = rd_clock_monotonic()) {
        if (now - ended > RD_NS_PER_S)
            rd_log_passing("waiting for clients to catch up");
        rd_server_wait(self, NULL, 0, LINGER_STEP_MS);
    }
    rd_log_passing_clear();
    return destroy(self, error);
}
