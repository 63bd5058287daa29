#include "recording/export/source.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "proto/message.h"

enum { MAX_NOTED_BREAKS = 20 };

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
    return self->input.recording ||
           rd_recording_input_open(&self->input,
                                   &(rd_recording_request){request->recording, request->run_id,
                                                           request->prefixes, request->prefix_count,
                                                           request->proceed},
                                   error);
}

static void keep_description(rd_export_source *self, const Rheodaq__V1__Description *description)
{
    rheodaq__v1__description__free_unpacked(self->description, NULL);
    self->description = description ? rd_message_copy(&description->base) : NULL;
}

static void follow_run(rd_export_source *self, const Rheodaq__V1__Envelope *envelope)
{
    if (!self->run || strcmp(envelope->run_id, self->run_id) != 0) {
        snprintf(self->run_id, sizeof self->run_id, "%s", envelope->run_id);
        self->run = rd_recording_input_run(&self->input, envelope->run_id);
        self->next_scan = 0;
        keep_description(self, NULL);
    }
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_DESCRIPTION)
        keep_description(self, envelope->description);
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_GAP &&
        *self->input.damage.message && strcmp(envelope->gap->lost_topic, "description") == 0)
        keep_description(self, NULL);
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

/* No message is lost where the card overran or was stopped, so only the scans' numbers show it. */
static bool offer_break(rd_export_source *self, const pass *own,
                        const Rheodaq__V1__Envelope *envelope, rd_error *error)
{
    uint64_t expected = self->next_scan;
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_GAP &&
        strcmp(envelope->gap->lost_topic, "raw") == 0)
        self->next_scan = 0;
    if (envelope->payload_case != RHEODAQ__V1__ENVELOPE__PAYLOAD_RAW)
        return true;
    self->next_scan = envelope->first_scan + envelope->raw->scan_count;
    if (!expected || envelope->first_scan <= expected)
        return true;

    Rheodaq__V1__Gap gap = RHEODAQ__V1__GAP__INIT;
    gap.lost_topic = "raw";
    gap.reason =
        rd_format("scans %" PRIu64 " to %" PRIu64 " are missing: an overrun or a stop left "
                  "a gap in the counts",
                  expected, envelope->first_scan - 1);
    Rheodaq__V1__Envelope mark = *envelope;
    mark.sequence = 0;
    mark.first_scan = expected;
    rd_envelope_set_payload(&mark, &gap.base);
    if (own->writes && ++self->breaks <= MAX_NOTED_BREAKS)
        rd_log_note("run %s: %s", envelope->run_id, gap.reason);
    bool ok = !self->marks_breaks || own->visit(own->context, &mark, error);
    free(gap.reason);
    return ok;
}

static void note_what_is_missing(rd_export_source *self)
{
    if (self->breaks > MAX_NOTED_BREAKS)
        rd_log_note("the counts have %zu such gaps in all", self->breaks);
    rd_recording_input_note(&self->input);
    if (!self->visited)
        rd_log_note("%s holds nothing on the topics that are exported; --topic chooses others",
                    self->request.recording);
}

static bool proceed(const rd_export_source *self, bool writing, rd_error *error)
{
    double from = self->surveyed ? SURVEY_SHARE : 0, to = writing ? 1 : SURVEY_SHARE;
    double done = from + (to - from) * rd_recording_progress(self->input.recording);
    return !self->request.proceed || self->request.proceed(done) ||
           rd_fail(error, "the export was interrupted; %s is as it was", self->request.output);
}

static bool offer(rd_export_source *self, const pass *own, const Rheodaq__V1__Envelope *envelope,
                  rd_error *error)
{
    follow_run(self, envelope);
    /* Of a damaged file, a waveform has the counts that can still be understood. */
    bool is_undescribed = self->marks_breaks && *self->input.damage.message && !self->description &&
                          envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_RAW;
    if (!is_wanted(&self->request, envelope) || is_undescribed)
        return true;
    self->visited += own->writes;
    return offer_break(self, own, envelope, error) && own->visit(own->context, envelope, error);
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
    rd_recording_input_select(&self->input);
    const Rheodaq__V1__Envelope *envelope = NULL;
    while (proceed(self, own->writes, error) &&
           rd_recording_next(self->input.recording, &envelope, error)) {
        if (!envelope)
            return true;
        if (!offer(self, own, envelope, error))
            break;
    }
    return false;
}

static bool make_pass(rd_export_source *self, const pass *own, rd_error *error)
{
    self->run = NULL;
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
    if (self->input.recording)
        note_what_is_missing(self);
    return true;
}

void rd_export_source_close(rd_export_source *self)
{
    keep_description(self, NULL);
    rd_recording_input_close(&self->input);
}
