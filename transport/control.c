#include "transport/control.h"

#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/memory.h"

enum { REMEMBERED_ORDERS = 1024, MAX_FOLLOWERS = 4096 };

typedef struct {
    char id[RD_REQUEST_ID_SIZE];
    char *order; /* its command, key and value */
    bool done;
    char *words;
    uint32_t point_count;
    double time_left;
} past_order;

struct rd_control {
    rd_control_config config;
    past_order orders[REMEMBERED_ORDERS];
    size_t order_count;
    uint64_t followers[MAX_FOLLOWERS];
    size_t follower_count;
    _Atomic int64_t last_followed;

    rd_answer answer;
    rd_history_page page;
    Rheodaq__V1__Entry entries[RD_PAGE_MESSAGES], *entry_list[RD_PAGE_MESSAGES];
};

rd_control *rd_control_create(const rd_control_config *config)
{
    rd_control *self = rd_allocate(1, sizeof *self);
    self->config = *config;
    return self;
}

static void forget(past_order *order)
{
    free(order->order);
    free(order->words);
}

void rd_control_destroy(rd_control *self)
{
    if (!self)
        return;
    for (size_t i = 0; i < REMEMBERED_ORDERS; i++)
        forget(&self->orders[i]);
    free(self);
}

static const past_order *recall(const rd_control *self, const char *id)
{
    for (size_t i = 0; *id && i < REMEMBERED_ORDERS; i++)
        if (strcmp(self->orders[i].id, id) == 0)
            return &self->orders[i];
    return NULL;
}

static const char *answer_as(const past_order *order, Rheodaq__V1__Reply *reply)
{
    reply->text = order->done ? order->words : "";
    reply->point_count = order->point_count;
    reply->time_left = order->time_left;
    return order->done ? "" : order->words;
}

static char *spell_out(const Rheodaq__V1__Request *request)
{
    char *text = rd_format("%s %s=%s", request->command, request->key, request->value);
    for (size_t i = 0; i < request->n_settings; i++) {
        char *longer =
            rd_format("%s %s=%s", text, request->settings[i]->key, request->settings[i]->value);
        free(text);
        text = longer;
    }
    return text;
}

static const char *obey_once(rd_control *self, rd_order order, const Rheodaq__V1__Request *request,
                             Rheodaq__V1__Reply *reply)
{
    char *text = spell_out(request);
    const past_order *earlier = recall(self, request->id);
    if (earlier) {
        bool same = strcmp(earlier->order, text) == 0;
        free(text);
        return same ? answer_as(earlier, reply)
                    : "another order has had this id; give each a new one";
    }
    self->answer = (rd_answer){0};
    const char *words = self->answer.words.message;
    bool done = self->config.obey(self->config.context, order, request, &self->answer);
    if (!done && strstr(words, RD_TRY_AGAIN)) {
        free(text);
        reply->retry = true;
        return words;
    }
    past_order *entry = &self->orders[self->order_count++ % REMEMBERED_ORDERS];
    forget(entry);
    *entry = (past_order){.order = text,
                          .done = done,
                          .words = rd_copy_text(done || *words ? words : "it was refused"),
                          .point_count = self->answer.point_count,
                          .time_left = self->answer.time_left};
    snprintf(entry->id, sizeof entry->id, "%s", request->id);
    return answer_as(entry, reply);
}

static const char *answer_measurement(rd_control *self, const char *id, Rheodaq__V1__Reply *reply)
{
    bool is_pending = false;
    bool ok = rd_measurements_answer(self->config.measurements, id, &self->page, &is_pending,
                                     &self->answer.words);
    reply->pending = is_pending;
    return ok ? "" : self->answer.words.message;
}

static void note_follower(rd_control *self, uint64_t follower, bool stays)
{
    if (!follower)
        return;
    size_t i = 0;
    while (i < self->follower_count && self->followers[i] != follower)
        i++;
    if (stays && i == self->follower_count && i < MAX_FOLLOWERS)
        self->followers[self->follower_count++] = follower;
    if (!stays && i < self->follower_count)
        self->followers[i] = self->followers[--self->follower_count];
    if (stays || !self->follower_count)
        self->last_followed = stays ? rd_clock_monotonic() : 0;
}

int64_t rd_control_last_followed(const rd_control *self)
{
    return self->last_followed;
}

static void describe(rd_control *self, const Rheodaq__V1__Request *request)
{
    const rd_archive *archive = &self->config.archive;
    Rheodaq__V1__Request last = *request;
    last.prefixes = (char *[]){"description"};
    last.n_prefixes = 1;
    rd_history_page_last(&self->page, archive, &last);
    bool is_live = !*request->run_id || strcmp(request->run_id, archive->run_id) == 0;
    if (self->page.count > 0 || !is_live || !self->config.description)
        return;
    rd_packet *fresh = self->config.description(self->config.context);
    if (fresh)
        rd_history_page_add(&self->page, fresh);
}

/* Fills the page. Returns the reply's error. */
static const char *carry_out(rd_control *self, const Rheodaq__V1__Request *request,
                             Rheodaq__V1__Reply *reply)
{
    const rd_archive *archive = &self->config.archive;
    const char *command = request->command;
    rd_order order;
    if (rd_command_is_order(command, &order))
        return obey_once(self, order, request, reply);
    /* A follower learns from `next_run_id` where to go on. */
    if (strcmp(command, "since") != 0 && !rd_archive_has_run(archive, request->run_id))
        return "the server has no such run, live or in its recording; leave the run out to ask "
               "about the present one";
    if (strcmp(command, "status") == 0) {
        rd_history_page_add(&self->page, self->config.status(self->config.context));
    } else if (strcmp(command, "describe") == 0) {
        describe(self, request);
    } else if (strcmp(command, "last") == 0) {
        rd_history_page_last(&self->page, archive, request);
    } else if (strcmp(command, "range") == 0) {
        rd_history_page_range(&self->page, archive, request);
    } else if (strcmp(command, "since") == 0) {
        rd_history_page_since(&self->page, archive, request);
        note_follower(self, request->follower, true);
    } else if (strcmp(command, "measurement") == 0 && self->config.measurements) {
        return answer_measurement(self, request->key, reply);
    } else if (strcmp(command, "leave") == 0) {
        note_follower(self, request->follower, false);
    } else {
        return "the server knows no such command; it has status, describe, last, range, since, "
               "leave, measurement, start, stop, set, tare, clear, measure, programme, check, "
               "pause, resume, skip and abort";
    }
    return "";
}

static void attach_page(rd_control *self, Rheodaq__V1__Reply *reply)
{
    for (size_t i = 0; i < self->page.count; i++) {
        rd_packet *packet = self->page.packets[i];
        Rheodaq__V1__Entry *entry = self->entry_list[i] = &self->entries[i];
        rheodaq__v1__entry__init(entry);
        entry->topic = (char *)rd_packet_topic(packet);
        entry->envelope = (ProtobufCBinaryData){packet->record.size, packet->bytes};
    }
    reply->entries = self->entry_list;
    reply->n_entries = self->page.count;
    reply->more = self->page.more;
}

/* An order, above all `stop`, does not wait while the recorder opens its file anew. */
static bool needs_recording(const Rheodaq__V1__Request *request)
{
    return *request->run_id || (!rd_command_is_order(request->command, &(rd_order){0}) &&
                                strcmp(request->command, "status") != 0);
}

ProtobufCBinaryData rd_control_answer(rd_control *self, const void *bytes, size_t size,
                                      rd_caller caller)
{
    Rheodaq__V1__Reply reply = RHEODAQ__V1__REPLY__INIT;
    rd_error refusal;
    Rheodaq__V1__Request *request = rd_request_admit(bytes, size, caller, &reply, &refusal);
    rd_recorder *lender = !*reply.error && needs_recording(request) ? self->config.recorder : NULL;
    if (lender)
        self->config.archive.recording = rd_recorder_borrow(lender);
    if (!*reply.error) {
        reply.error = (char *)carry_out(self, request, &reply);
        reply.run_id = (char *)self->config.archive.run_id;
        reply.stream = (char *)self->config.stream;
        reply.next_run_id = (char *)rd_archive_next_run(&self->config.archive, request->run_id);
        attach_page(self, &reply);
    }
    ProtobufCBinaryData packed = rd_message_pack(&reply.base);
    if (lender) {
        self->config.archive.recording = NULL;
        rd_recorder_give_back(lender);
    }
    rd_history_page_clear(&self->page);
    rheodaq__v1__request__free_unpacked(request, NULL);
    return packed;
}
