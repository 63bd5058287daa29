#include "formats/export/writers.h"
#include "formats/report.h"

static bool add(void *report, const Rheodaq__V1__Envelope *envelope,
                __attribute__((unused)) rd_error *error)
{
    rd_report_enter_run(report, envelope->run_id);
    rd_report_add(report, rd_envelope_payload(envelope));
    return true;
}

bool rd_export_html(rd_export_source *source, rd_error *error)
{
    /* Before the recording is open: taking its checksum would drop SQLite's locks on it. */
    const rd_report_config config = {.inputs = (const char *[]){source->request.recording, NULL}};
    rd_report *report = rd_report_open(source->request.output, &config, error);
    if (!report)
        return false;
    if (rd_export_source_read(source, add, report, error))
        return rd_report_commit(report, error);
    rd_report_abandon(report);
    return false;
}
