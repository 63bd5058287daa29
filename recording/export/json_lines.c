#include <stdlib.h>
#include <string.h>

#include "base/staging.h"
#include "proto/json.h"
#include "recording/export/writers.h"

typedef struct {
    rd_export_source *source;
    rd_staging staging;
} lines;

static bool write_line(void *context, const Rheodaq__V1__Envelope *envelope, rd_error *error)
{
    lines *self = context;
    char *line = rd_json_line(rd_envelope_payload(envelope), *envelope->run_id ? envelope : NULL);
    /* Results stay as they were published; it is the status that tells how a run stands. */
    const char *incomplete = self->source->run->incomplete;
    if (*incomplete && envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS)
        fprintf(self->staging.file, "%.*s,\"incomplete\":\"%s\"}\n", (int)strlen(line) - 1, line,
                incomplete);
    else
        fprintf(self->staging.file, "%s\n", line);
    free(line);
    return rd_staging_check(&self->staging, error);
}

bool rd_export_json_lines(rd_export_source *source, rd_error *error)
{
    lines self = {.source = source};
    bool written = rd_staging_begin(&self.staging, source->request.output, 0666, error) &&
                   rd_export_source_read(source, write_line, &self, error) &&
                   rd_staging_commit(&self.staging, true, error);
    rd_staging_abandon(&self.staging);
    return written;
}
