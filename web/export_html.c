#include <stdlib.h>
#include <string.h>

#include "recording/export/source.h"
#include "web/report.h"

typedef struct {
    rd_export_source *source;
    rd_report *report;
    const rd_recorded_run *run;
} writer;

/* The runs of a resumed programme share one part of the report. */
static void enter_run(writer *self, const char *run_id)
{
    const rd_recorded_run *run = self->run = self->source->run;
    rd_report_enter_run(self->report, *run->id ? run->first->id : run_id);
    char *note = rd_recorded_run_note(run);
    if (note)
        rd_report_add_note(self->report, *run->incomplete ? "incomplete" : "", note);
    free(note);
    const char *damage = self->source->input.damage.message;
    if (run == run->first && *damage)
        rd_report_add_note(self->report, "incomplete", damage);
}

static bool add(void *context, const Rheodaq__V1__Envelope *envelope,
                __attribute__((unused)) rd_error *error)
{
    writer *self = context;
    if (self->run != self->source->run)
        enter_run(self, envelope->run_id);
    /* Each run has its own clock, so the traces are those of the last. */
    bool is_outdated = self->run != self->run->last &&
                       (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_PREVIEW ||
                        (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_EVENT &&
                         strcmp(envelope->event->kind, "interrupted") == 0));
    if (!is_outdated)
        rd_report_add_envelope(self->report, envelope);
    return true;
}

bool rd_export_html(rd_export_source *source, rd_error *error)
{
    /* Before the recording is open: taking its checksum would drop SQLite's locks on it. */
    const rd_report_config config = {.inputs = (const char *[]){source->request.recording, NULL}};
    rd_report *report = rd_report_open(source->request.output, &config, error);
    if (!report)
        return false;
    if (!rd_export_source_read(source, add, &(writer){source, report, NULL}, error)) {
        rd_report_abandon(report);
        return false;
    }
    if (!source->input.run_count)
        rd_report_add_note(report, "incomplete", "the recording holds no run, and so has no end");
    return rd_report_commit(report, error);
}
