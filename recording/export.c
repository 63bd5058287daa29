#include "recording/export.h"

#include <string.h>

#include "base/memory.h"
#include "proto/message.h"
#include "recording/export/writers.h"

typedef struct {
    const char *ending;
    const char *usual_prefix;
    rd_export_writer *write; /* NULL for the request's own */
} format;

static const format FORMATS[] = {
    {".csv", "result.", rd_export_csv},   {".xlsx", "result.", rd_export_xlsx},
    {".jsonl", "", rd_export_json_lines}, {".h5", "", rd_export_hdf5},
    {".hdf5", "", rd_export_hdf5},        {".html", "", NULL},
};

void rd_export_list_add(rd_export_list *self, const ProtobufCMessage *payload)
{
    self->payloads =
        rd_reserve((void *)self->payloads, &self->capacity, self->count + 1, sizeof(void *));
    self->payloads[self->count++] = rd_message_copy(payload);
}

void rd_export_list_release(rd_export_list *self)
{
    for (size_t i = 0; i < self->count; i++)
        protobuf_c_message_free_unpacked(self->payloads[i], NULL);
    free((void *)self->payloads);
    *self = (rd_export_list){0};
}

static const format *find_format(const char *output)
{
    const char *ending = strrchr(output, '.');
    for (size_t i = 0; ending && i < RD_COUNT(FORMATS); i++)
        if (strcasecmp(ending, FORMATS[i].ending) == 0)
            return &FORMATS[i];
    return NULL;
}

bool rd_export_check_name(const char *output, rd_error *error)
{
    return find_format(output) ||
           rd_fail(error, "\"%s\" names no format; end it in .xlsx, .csv, .jsonl, .h5 or .html",
                   output);
}

bool rd_export(const rd_export_request *request, rd_error *error)
{
    if (!rd_export_check_name(request->output, error))
        return false;
    if (rd_file_is_recording(request->output))
        return rd_fail(error, "%s is a recording, and is never overwritten; choose another name",
                       request->output);
    for (size_t i = 0; i < request->prefix_count; i++)
        if (!rd_topic_check(request->prefixes[i], false, error))
            return false;

    const format *own = find_format(request->output);
    rd_export_source source = {.request = *request};
    if (!request->prefix_count) {
        source.request.prefixes = &own->usual_prefix;
        source.request.prefix_count = 1;
    }
    bool written = (own->write ? own->write : request->write_html)(&source, error);
    const char *damage = source.input.damage.message;
    bool whole = written && (!*damage || rd_fail(error, "%s; what can be read is in %s", damage,
                                                 request->output));
    rd_export_source_close(&source);
    return whole;
}
