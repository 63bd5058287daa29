#include <stdlib.h>

#include "formats/export/writers.h"
#include "formats/json.h"
#include "formats/staging.h"

static bool write_line(void *context, const Rheodaq__V1__Envelope *envelope, rd_error *error)
{
    rd_staging *staging = context;
    char *line = rd_json_line(rd_envelope_payload(envelope), *envelope->run_id ? envelope : NULL);
    fputs(line, staging->file);
    fputc('\n', staging->file);
    free(line);
    return rd_staging_check(staging, error);
}

bool rd_export_json_lines(rd_export_source *source, rd_error *error)
{
    rd_staging staging;
    bool written = rd_staging_begin(&staging, source->request.output, 0666, error) &&
                   rd_export_source_read(source, write_line, &staging, error) &&
                   rd_staging_commit(&staging, true, error);
    rd_staging_abandon(&staging);
    return written;
}
