#include "web/live/orders.h"

#include <string.h>
#include <sys/queue.h>

#include "base/memory.h"
#include "base/thread.h"
#include "proto/json.h"
#include "proto/reflection.h"
#include "transport/sequence_tracker.h"

/* Room for the largest request with every byte escaped. */
enum { MAX_TEXT = 8 * RD_REQUEST_BYTES };

struct rd_page_order {
    STAILQ_ENTRY(rd_page_order) link;
    struct MHD_Connection *connection;
    char text[MAX_TEXT];
    size_t size; /* may be more than fits */
    json_t *json;
    Rheodaq__V1__Request request; /* its texts lie in `json` */
    char *_Atomic answer;
};

struct rd_orders {
    rd_link *link;
    pthread_t thread;
    pthread_mutex_t mutex; /* guards the rest */
    pthread_cond_t changed;
    STAILQ_HEAD(, rd_page_order) waiting;
    bool stopping;
};

rd_page_order *rd_page_order_create(struct MHD_Connection *connection)
{
    rd_page_order *self = rd_allocate(1, sizeof *self);
    self->connection = connection;
    rheodaq__v1__request__init(&self->request);
    return self;
}

void rd_page_order_add_text(rd_page_order *self, const char *text, size_t size)
{
    if (self->size + size <= MAX_TEXT)
        memcpy(self->text + self->size, text, size);
    self->size += size;
}

const char *rd_page_order_answer(const rd_page_order *self)
{
    return self->answer;
}

void rd_page_order_destroy(rd_page_order *self)
{
    if (!self)
        return;
    json_decref(self->json);
    free(self->answer);
    free(self);
}

/* Takes `answer`. Once its connection is resumed, the order may be freed at any time. */
static void finish(rd_page_order *self, json_t *answer)
{
    struct MHD_Connection *connection = self->connection;
    self->answer = rd_checked(json_dumps(answer, JSON_COMPACT));
    json_decref(answer);
    MHD_resume_connection(connection);
}

static void refuse(rd_page_order *self, const char *why)
{
    finish(self, json_pack("{so}", "error", rd_json_text(why)));
}

static json_t *describe(const Rheodaq__V1__Reply *reply)
{
    json_t *messages = json_array();
    for (size_t i = 0; i < reply->n_entries; i++) {
        rd_arrival message;
        if (!rd_arrival_read_entry(&message, reply->entries[i]))
            continue;
        const ProtobufCMessage *payload = rd_envelope_payload(message.envelope);
        char *line = payload ? rd_json_line(payload, message.envelope) : NULL;
        json_array_append_new(messages, json_loads(line, 0, NULL));
        free(line);
        rd_arrival_clear(&message);
    }
    return json_pack("{sosbsisf}", "messages", messages, "watch_only", reply->watch_only,
                     "point_count", (int)reply->point_count, "time_left", reply->time_left);
}

/* NULL once there will be no more. */
static rd_page_order *take_next(rd_orders *self)
{
    pthread_mutex_lock(&self->mutex);
    while (STAILQ_EMPTY(&self->waiting) && !self->stopping)
        pthread_cond_wait(&self->changed, &self->mutex);
    rd_page_order *order = STAILQ_FIRST(&self->waiting);
    if (order)
        STAILQ_REMOVE_HEAD(&self->waiting, link);
    pthread_mutex_unlock(&self->mutex);
    return order;
}

static void *pass_on(void *context)
{
    rd_orders *self = context;
    for (rd_page_order *order; (order = take_next(self));) {
        rd_error error;
        Rheodaq__V1__Reply *reply = rd_link_ask(self->link, &order->request, RD_ANSWER_MS, &error);
        if (reply)
            finish(order, describe(reply));
        else
            refuse(order, error.message);
        rheodaq__v1__reply__free_unpacked(reply, NULL);
    }
    return NULL;
}

static void cancel_waiting(rd_orders *self, const char *why)
{
    for (rd_page_order *order; (order = STAILQ_FIRST(&self->waiting));) {
        STAILQ_REMOVE_HEAD(&self->waiting, link);
        refuse(order, why);
    }
}

static bool read_request(rd_page_order *self, rd_error *error)
{
    if (self->size > MAX_TEXT)
        return rd_request_check_size(self->size, error);
    Rheodaq__V1__Request *request = &self->request;
    self->json = json_loadb(self->text, self->size, 0, NULL);
    return json_unpack(self->json, "{sss?ss?s!}", "command", &request->command, "key",
                       &request->key, "value", &request->value) == 0 ||
           rd_fail(error, "an order is a JSON object with the texts command, key and value");
}

void rd_orders_give(rd_orders *self, rd_page_order *order)
{
    MHD_suspend_connection(order->connection);
    rd_error error;
    if (!read_request(order, &error)) {
        refuse(order, error.message);
        return;
    }
    pthread_mutex_lock(&self->mutex);
    if (strcmp(order->request.command, "stop") == 0)
        cancel_waiting(self, "a stop came first, so this order was not sent");
    STAILQ_INSERT_TAIL(&self->waiting, order, link);
    pthread_cond_signal(&self->changed);
    pthread_mutex_unlock(&self->mutex);
}

rd_orders *rd_orders_create(const rd_route *route, rd_error *error)
{
    rd_link *link = rd_link_create(route, error);
    if (!link)
        return NULL;
    rd_orders *self = rd_allocate(1, sizeof *self);
    self->link = link;
    rd_mutex_init(&self->mutex);
    pthread_cond_init(&self->changed, NULL);
    STAILQ_INIT(&self->waiting);
    self->thread = rd_thread_start("orders", pass_on, self);
    return self;
}

void rd_orders_destroy(rd_orders *self)
{
    if (!self)
        return;
    pthread_mutex_lock(&self->mutex);
    cancel_waiting(self, "the page's server is ending, so this order was not sent");
    self->stopping = true;
    pthread_cond_signal(&self->changed);
    pthread_mutex_unlock(&self->mutex);
    pthread_join(self->thread, NULL);
    rd_link_destroy(self->link);
    pthread_cond_destroy(&self->changed);
    pthread_mutex_destroy(&self->mutex);
    free(self);
}
