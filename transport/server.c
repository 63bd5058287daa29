#include "transport/server.h"

#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "proto/builder.h"
#include "proto/labels.h"
#include "transport/control_thread.h"
#include "transport/recorder.h"

enum { MAX_DESCRIPTORS = 8, FLUSH_STEP_MS = 1, LINGER_STEP_MS = 10, LINGERS_AT_MOST = 20 };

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
    rd_measurements *measurements;
    rd_labels labels;
    char *farewell; /* the text of the event "ended", which waits for the recording */
    uint64_t farewell_scan;

    char run_id[RD_RUN_ID_SIZE];
    topic topics[RD_MAX_TOPICS];
    Rheodaq__V1__TopicHead *heads[RD_MAX_TOPICS];
    size_t topic_count;
    int64_t began, last_time, status_due, linger;
    uint64_t scans; /* as of the last status */
    bool has_results, closing, ended;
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

static Rheodaq__V1__Envelope number(rd_server *self, const ProtobufCMessage *payload,
                                    uint64_t first_scan)
{
    Rheodaq__V1__Envelope envelope = wrap(self, payload, first_scan);
    envelope.sequence = ++topic_of(self, payload)->head.sequence;
    return envelope;
}

static void keep_and_send(rd_server *self, rd_packet *packet)
{
    /* Before it is sent, so that the history has whatever a client has heard of. */
    rd_history_add(self->archive.history, packet,
                   self->recorder ? rd_recorder_recorded_until(self->recorder) : INT64_MAX);
    send_packet(self->listener.stream, packet);
}

static bool hold_back_farewell(rd_server *self, const ProtobufCMessage *payload, uint64_t scan)
{
    const Rheodaq__V1__Event *event = (const Rheodaq__V1__Event *)payload;
    if (!self->recorder || self->farewell ||
        payload->descriptor != &rheodaq__v1__event__descriptor || strcmp(event->kind, "ended") != 0)
        return false;
    self->farewell = rd_copy_text(event->text);
    self->farewell_scan = scan;
    return true;
}

void rd_server_publish(rd_server *self, const ProtobufCMessage *payload, uint64_t first_scan,
                       int64_t due)
{
    if (hold_back_farewell(self, payload, first_scan))
        return;
    Rheodaq__V1__Envelope envelope = number(self, payload, first_scan);
    envelope.due_monotonic_ns = due;
    rd_labels_apply(&self->labels, &envelope, payload);
    rd_packet *packet = rd_packet_pack(topic_of(self, payload)->name, &envelope);
    keep_and_send(self, packet);
    rd_measurements_observe(self->measurements, &envelope, packet);
    if (self->recorder)
        rd_recorder_expect(self->recorder, packet);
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
    if (self->closing || strcmp(status.state, "ended") == 0)
        status.state = self->ended ? "ended" : "stopped";
    status.stream = self->listener.stream_endpoint;
    status.heads = self->heads;
    status.n_heads = self->topic_count;
    if (self->recorder)
        status.recording = (char *)rd_recorder_state(self->recorder);
    self->scans = status.scans;
    return status;
}

static Rheodaq__V1__Event event_of(const char *kind, const char *text)
{
    Rheodaq__V1__Event event = RHEODAQ__V1__EVENT__INIT;
    event.kind = (char *)kind;
    event.text = (char *)text;
    return event;
}

static void report_recorder(rd_server *self)
{
    for (rd_recorder_event news; self->recorder && rd_recorder_next_event(self->recorder, &news);) {
        Rheodaq__V1__Event event = event_of(news.kind, news.text.message);
        rd_server_publish(self, &event.base, self->scans, 0);
    }
}

static void publish_status(rd_server *self)
{
    Rheodaq__V1__Status status = gather_status(self);
    rd_server_publish(self, &status.base, status.scans, 0);
}

static void list_settings(Rheodaq__V1__Status *status, const rd_settings *rig, rd_builder *builder)
{
    size_t count = 0;
    while (rd_settings_at(rig, count))
        count++;
    status->settings = rd_builder_allocate(builder, count, sizeof(void *));
    for (size_t i = 0; i < count; i++) {
        const rd_setting_value *value = rd_settings_at(rig, i);
        if (!value->stated || !value->text || strstr(value->key, "transport.") == value->key ||
            strstr(value->key, "programme.") == value->key)
            continue;
        Rheodaq__V1__Setting *setting = RD_NEW_MESSAGE(builder, setting);
        setting->key = value->key;
        setting->value = value->text;
        status->settings[status->n_settings++] = setting;
    }
}

static rd_packet *answer_status(void *context)
{
    rd_server *self = context;
    Rheodaq__V1__Status status = gather_status(self);
    rd_builder builder = {0};
    if (self->engine.settings)
        list_settings(&status, self->engine.settings(self->engine.context), &builder);
    Rheodaq__V1__Envelope envelope = wrap(self, &status.base, status.scans);
    rd_packet *packet = rd_packet_pack("status", &envelope);
    rd_builder_discard(&builder);
    return packet;
}

typedef struct {
    rd_sink sink;
    rd_server *server;
    rd_packet *packet;
} description_sink;

static void pack_description(rd_sink *sink, const ProtobufCMessage *payload)
{
    description_sink *self = (description_sink *)sink;
    Rheodaq__V1__Envelope envelope = wrap(self->server, payload, 0);
    self->packet = rd_packet_pack("description", &envelope);
}

static rd_packet *answer_description(void *context)
{
    rd_server *self = context;
    description_sink taker = {.sink = {pack_description}, .server = self};
    if (self->engine.describe)
        self->engine.describe(self->engine.context, &taker.sink);
    return taker.packet;
}

static bool obey(void *context, rd_order order, const Rheodaq__V1__Request *request,
                 rd_answer *answer)
{
    rd_server *self = context;
    if (self->closing)
        return rd_fail(&answer->words, "the run has ended; start the server again");
    if (order == RD_ORDER_MEASURE)
        rd_measurements_expect(self->measurements, request->id);
    bool done = self->engine.obey(self->engine.context, order, request, answer);
    if (order == RD_ORDER_MEASURE && !done)
        rd_measurements_refuse(self->measurements, request->id, answer->words.message);
    return done;
}

static bool start_recording(rd_server *self, const char *path, bool compress, rd_error *error)
{
    self->recorder = rd_recorder_create(path, compress, self->run_id, self->archive.history, error);
    return self->recorder;
}

static bool destroy(rd_server *self, rd_error *error)
{
    rd_control_thread_destroy(self->control_thread);
    rd_listener_close(&self->listener);
    bool whole = rd_recorder_close(self->recorder, error);
    rd_history_destroy(self->archive.history);
    rd_measurements_destroy(self->measurements);
    rd_labels_release(&self->labels);
    free(self->farewell);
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

rd_server *rd_server_create(const rd_settings *settings, const char *recording, bool compress,
                            const rd_server_engine *engine, rd_error *error)
{
    rd_server *self = rd_allocate(1, sizeof *self);
    self->engine = *engine;
    self->measurements = rd_measurements_create();
    name_run(self->run_id);
    self->archive.run_id = self->run_id;
    self->archive.history = rd_history_create(
        (size_t)(rd_settings_number(settings, "transport.history_megabytes") * 1e6));
    self->linger = (int64_t)(rd_settings_number(settings, "transport.linger") * RD_NS_PER_S);
    if (!rd_listener_open(&self->listener, settings, ZMQ_PUB, error) ||
        (recording && !start_recording(self, recording, compress, error))) {
        destroy(self, NULL);
        return NULL;
    }
    self->began = self->status_due = rd_clock_monotonic();
    self->control_thread = rd_control_thread_create(
        &self->listener,
        &(rd_control_config){self->archive, self->listener.stream_endpoint, self, answer_status,
                             obey, self->recorder, self->measurements, answer_description});
    return self;
}

static void do_what_is_due(rd_server *self, int64_t now)
{
    if (self->status_due != INT64_MAX)
        report_recorder(self);
    if (now >= self->status_due) {
        self->status_due = now + RD_NS_PER_S - (now - self->status_due) % RD_NS_PER_S;
        publish_status(self);
    }
    rd_control_thread_dispatch(self->control_thread);
}

void rd_server_wait_until(rd_server *self, const int *descriptors, size_t count, int64_t deadline)
{
    struct pollfd watched[MAX_DESCRIPTORS + 1] = {
        {rd_control_thread_descriptor(self->control_thread), POLLIN, 0}};
    size_t watched_count = 1;
    for (; watched_count <= count && watched_count < RD_COUNT(watched); watched_count++)
        watched[watched_count] = (struct pollfd){descriptors[watched_count - 1], POLLIN, 0};

    int64_t now = rd_clock_monotonic();
    for (do_what_is_due(self, now); now < deadline; do_what_is_due(self, now)) {
        int64_t until = deadline < self->status_due ? deadline : self->status_due;
        int64_t left = until - rd_clock_monotonic();
        struct timespec wait = {0};
        if (left > 0)
            wait = (struct timespec){(time_t)(left / RD_NS_PER_S), (long)(left % RD_NS_PER_S)};
        int ready = ppoll(watched, watched_count, &wait, NULL);
        /* The caller's results go first; whatever else is due waits for its next call. */
        if (ready < 0 || ready > (watched[0].revents != 0))
            return;
        now = rd_clock_monotonic();
    }
}

void rd_server_wait(rd_server *self, const int *descriptors, size_t count, int timeout_ms)
{
    rd_server_wait_until(self, descriptors, count,
                         timeout_ms < 0 ? INT64_MAX
                                        : rd_clock_monotonic() + timeout_ms * RD_NS_PER_MS);
}

const char *rd_server_control_endpoint(const rd_server *self)
{
    return self->listener.control_endpoint;
}

void rd_server_own_route(const rd_server *self, rd_route *route)
{
    *route = (rd_route){0};
    bool is_ipv6 = strstr(self->listener.control_endpoint, "://[");
    rd_endpoint_resolve(route->control, self->listener.control_endpoint,
                        is_ipv6 ? "tcp://[::1]:0" : "tcp://127.0.0.1:0");
    rd_access_lend_keys(self->listener.access, route);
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

static void flush_recording(rd_server *self, bool run_has_ended)
{
    if (!self->recorder)
        return;
    rd_recorder_flush(self->recorder, run_has_ended);
    while (!rd_recorder_is_flushed(self->recorder))
        rd_server_wait(self, NULL, 0, FLUSH_STEP_MS);
}

/* Whoever hears that the run has ended may copy the file, so that gets the last messages first. */
static void publish_end(rd_server *self)
{
    flush_recording(self, false);
    report_recorder(self);
    self->status_due = INT64_MAX;

    rd_packet *last[2];
    size_t count = 0;
    if (self->farewell) {
        Rheodaq__V1__Event event = event_of("ended", self->farewell);
        Rheodaq__V1__Envelope envelope = number(self, &event.base, self->farewell_scan);
        last[count++] = rd_packet_pack("event", &envelope);
    }
    Rheodaq__V1__Status status = gather_status(self);
    status.state = "ended";
    Rheodaq__V1__Envelope envelope = number(self, &status.base, status.scans);
    last[count++] = rd_packet_pack("status", &envelope);
    for (size_t i = 0; self->recorder && i < count; i++)
        rd_recorder_add(self->recorder, last[i]);
    flush_recording(self, true);

    self->ended = true;
    for (size_t i = 0; i < count; i++) {
        keep_and_send(self, last[i]);
        Rheodaq__V1__Envelope *sent =
            rheodaq__v1__envelope__unpack(NULL, last[i]->record.size, last[i]->bytes);
        if (sent && self->observer)
            self->observer(self->observer_context, sent);
        rheodaq__v1__envelope__free_unpacked(sent, NULL);
        rd_packet_release(last[i]);
    }
}

bool rd_server_close(rd_server *self, rd_error *error)
{
    if (!self)
        return true;
    self->closing = true;
    publish_end(self);
    int64_t ended = rd_clock_monotonic();
    for (int64_t now = ended; should_linger(self, ended, now); now = rd_clock_monotonic()) {
        if (now - ended > RD_NS_PER_S)
            rd_log_passing("waiting for clients to catch up");
        rd_server_wait(self, NULL, 0, LINGER_STEP_MS);
    }
    rd_log_passing_clear();
    return destroy(self, error);
}
