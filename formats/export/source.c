#include "formats/export/source.h"

#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "formats/message.h"
#include "formats/topics.h"

enum { MAX_NOTED_GAPS = 20 };

/* Of the whole time, roughly. */
static const double SURVEY_SHARE = 0.25;

typedef struct {
    rd_export_visitor *visit;
    void *context;
    bool writes;
} pass;

static bool open_recording(rd_export_source *self, rd_error *error)
{
    const rd_export_request *request = &self->request;
    if (!self->recording)
        self->recording = rd_recording_open(request->recording, error);
    return self->recording &&
           (!request->run_id || rd_recording_check_run(self->recording, request->run_id, error));
}

static void select_topics(rd_export_source *self)
{
    const rd_export_request *request = &self->request;
    rd_recording_select(self->recording, request->run_id, "description");
    rd_recording_select_also(self->recording, "gap");
    for (size_t i = 0; i < request->prefix_count; i++)
        rd_recording_select_also(self->recording, request->prefixes[i]);
}

static void keep_description(rd_export_source *self, const Rheodaq__V1__Description *description)
{
    rheodaq__v1__description__free_unpacked(self->description, NULL);
    self->description = description ? rd_message_copy(&description->base) : NULL;
}

static void follow_run(rd_export_source *self, const Rheodaq__V1__Envelope *envelope)
{
    if (strcmp(envelope->run_id, self->run_id) != 0) {
        snprintf(self->run_id, sizeof self->run_id, "%s", envelope->run_id);
        keep_description(self, NULL);
    }
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_DESCRIPTION)
        keep_description(self, envelope->description);
}

static bool is_asked_for(const rd_export_request *request, const char *topic)
{
    return rd_topic_is_selected(topic, (char *const *)request->prefixes, request->prefix_count);
}

static bool is_wanted(const rd_export_request *request, const Rheodaq__V1__Envelope *envelope)
{
    char topic[RD_TOPIC_SIZE];
    rd_payload_topic(rd_envelope_payload(envelope), topic);
    return is_asked_for(request, topic) ||
           (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_GAP &&
            (!*envelope->gap->lost_topic || is_asked_for(request, envelope->gap->lost_topic)));
}

static void note_gap(rd_export_source *self, const Rheodaq__V1__Envelope *envelope)
{
    if (++self->gaps > MAX_NOTED_GAPS)
        return;
    char *text = rd_gap_text(envelope->gap);
    rd_log_note("run %s: %s", envelope->run_id, text);
    free(text);
}

/* Of a recording without the topic status, nothing can be said. */
static bool lacks_end(rd_recording *recording, const char *run_id)
{
    const rd_record *head = rd_recording_next_head(recording, run_id, "");
    while (head && strcmp(head->topic, "status") != 0)
        head = rd_recording_next_head(recording, run_id, head->topic);
    Rheodaq__V1__Envelope *last =
        head ? rheodaq__v1__envelope__unpack(NULL, head->size, head->bytes) : NULL;
    bool lacks = last && last->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS &&
                 strcmp(last->status->state, "ended") != 0;
    rheodaq__v1__envelope__free_unpacked(last, NULL);
    return lacks;
}

static void note_what_is_missing(const rd_export_source *self)
{
    const rd_export_request *request = &self->request;
    if (self->gaps > MAX_NOTED_GAPS)
        rd_log_note("there are %zu gaps in all; --topic gap exports them", self->gaps);
    const char *run_id;
    for (size_t i = 0; (run_id = rd_recording_run(self->recording, i)); i++)
        if ((!request->run_id || strcmp(request->run_id, run_id) == 0) &&
            lacks_end(self->recording, run_id))
            rd_log_note("run %s has no end in this file: it is still going, or recording stopped "
                        "before it did",
                        run_id);
    if (!self->visited)
        rd_log_note("%s holds nothing on the topics that are exported; --topic chooses others",
                    request->recording);
}

static bool proceed(const rd_export_source *self, bool writing, rd_error *error)
{
    double from = self->surveyed ? SURVEY_SHARE : 0, to = writing ? 1 : SURVEY_SHARE;
    double done = from + (to - from) * rd_recording_progress(self->recording);
    return !self->request.proceed || self->request.proceed(done) ||
           rd_fail(error, "the export was interrupted; %s is as it was", self->request.output);
}

static bool offer(rd_export_source *self, const pass *own, const Rheodaq__V1__Envelope *envelope,
                  rd_error *error)
{
    follow_run(self, envelope);
    if (own->writes && envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_GAP)
        note_gap(self, envelope);
    if (!is_wanted(&self->request, envelope))
        return true;
    self->visited += own->writes;
    return own->visit(own->context, envelope, error);
}

static bool pass_list(rd_export_source *self, const pass *own, rd_error *error)
{
    for (size_t i = 0; i < self->request.list->count; i++) {
        Rheodaq__V1__Envelope envelope = RHEODAQ__V1__ENVELOPE__INIT;
        rd_envelope_set_payload(&envelope, self->request.list->payloads[i]);
        if (!offer(self, own, &envelope, error))
            return false;
    }
    return true;
}

static bool pass_recording(rd_export_source *self, const pass *own, rd_error *error)
{
    if (!open_recording(self, error))
        return false;
    select_topics(self);
    const Rheodaq__V1__Envelope *envelope = NULL;
    while (proceed(self, own->writes, error) &&
           rd_recording_next(self->recording, &envelope, error)) {
        if (!envelope)
            return true;
        if (!offer(self, own, envelope, error))
            break;
    }
    return false;
}

static bool make_pass(rd_export_source *self, const pass *own, rd_error *error)
{
    keep_description(self, NULL);
    return self->request.recording ? pass_recording(self, own, error) : pass_list(self, own, error);
}

bool rd_export_source_survey(rd_export_source *self, rd_export_visitor *visit, void *context,
                             rd_error *error)
{
    self->surveyed = make_pass(self, &(pass){visit, context, false}, error);
    return self->surveyed;
}

bool rd_export_source_read(rd_export_source *self, rd_export_visitor *visit, void *context,
                           rd_error *error)
{
    if (!make_pass(self, &(pass){visit, context, true}, error))
        return false;
    if (self->recording)
        note_what_is_missing(self);
    return true;
}

void rd_export_source_close(rd_export_source *self)
{
    keep_description(self, NULL);
    rd_recording_close(self->recording);
}
