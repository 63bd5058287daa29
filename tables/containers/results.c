/* Our own results as tables, one for each type, run, sample and step. A message counts as a line.
 */
#include "tables/container.h"

#include <jansson.h>
#include <string.h>

#include "base/memory.h"
#include "proto/json.h"
#include "proto/labels.h"
#include "proto/reflection.h"
#include "recording/input.h"
#include "tables/steps.h"

typedef struct {
    rd_table_steps steps;
    rd_heading *headings; /* for each field of the Envelope */
} results;

static const ProtobufCMessageDescriptor *const ENVELOPE = &rheodaq__v1__envelope__descriptor;

/* What a result belongs to. A type's own field of the same name gives way. */
static const char *const LABELS[] = {"run_id", "sample", "step", "step_name"};

static bool is_column(const ProtobufCFieldDescriptor *field)
{
    for (size_t i = 0; i < RD_COUNT(LABELS); i++)
        if (strcmp(field->name, LABELS[i]) == 0)
            return false;
    if (field->label == PROTOBUF_C_LABEL_REPEATED)
        return field->type == PROTOBUF_C_TYPE_STRING;
    return field->type != PROTOBUF_C_TYPE_MESSAGE || rd_field_is_quantity(field);
}

static void release_owned(rd_cells *cells)
{
    for (size_t i = 0; i < cells->count; i++)
        free(cells->items[i]);
    rd_cells_release(cells);
}

static void make_heading(rd_heading *heading, const ProtobufCMessageDescriptor *type)
{
    rd_cells names = {0};
    rd_cells_add(&names, rd_copy_text("type"));
    for (size_t i = 0; i < RD_COUNT(LABELS); i++)
        rd_cells_add(&names, rd_copy_text(LABELS[i]));
    for (const ProtobufCFieldDescriptor *field = type->fields;
         field < type->fields + type->n_fields; field++) {
        const char *unit = rd_field_notes_find(type, field)->unit;
        static const char *const PREFIXES[] = {"", "u_", "u95_"};
        for (int i = 0; is_column(field) && i < (rd_field_is_quantity(field) ? 3 : 1); i++)
            rd_cells_add(&names, *unit ? rd_format("%s%s [%s]", PREFIXES[i], field->name, unit)
                                       : rd_format("%s%s", PREFIXES[i], field->name));
    }
    rd_heading_label(heading, &names, NULL);
    release_owned(&names);
}

static char *cell_of(const json_t *value)
{
    if (json_is_integer(value))
        return rd_format("%lld", (long long)json_integer_value(value));
    if (json_is_real(value))
        return rd_format("%.16e", json_real_value(value));
    if (json_is_boolean(value))
        return rd_copy_text(json_is_true(value) ? "true" : "false");
    if (json_is_string(value))
        return rd_copy_text(json_string_value(value));
    char *joined = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&joined, &size);
    for (size_t i = 0; stream && i < json_array_size(value); i++) {
        const char *text = json_string_value(json_array_get(value, i));
        fprintf(stream, "%s%s", i ? "; " : "", text ? text : "");
    }
    if (stream)
        fclose(stream);
    return joined ? joined : rd_copy_text("");
}

static bool add_object(results *self, const json_t *object, size_t line, rd_error *error)
{
    const char *name = json_string_value(json_object_get(object, "type"));
    const char *topic = json_string_value(json_object_get(object, "topic"));
    if (!name)
        return rd_fail(error,
                       "line %zu: this JSON has no \"type\", so it is not rheodaq's; save "
                       "the data as CSV",
                       line);
    const ProtobufCFieldDescriptor *payload =
        protobuf_c_message_descriptor_get_field_by_name(ENVELOPE, name);
    if (!payload || payload->type != PROTOBUF_C_TYPE_MESSAGE ||
        (topic && strncmp(topic, "result.", 7) != 0 && strcmp(name, "gap") != 0))
        return true;
    const ProtobufCMessageDescriptor *type = payload->descriptor;
    rd_heading *heading = &self->headings[payload - ENVELOPE->fields];
    if (!heading->labels)
        make_heading(heading, type);

    rd_cells row = {0};
    rd_cells_add(&row, rd_copy_text(name));
    for (size_t i = 0; i < RD_COUNT(LABELS); i++)
        rd_cells_add(&row, cell_of(json_object_get(object, LABELS[i])));
    for (const ProtobufCFieldDescriptor *field = type->fields;
         field < type->fields + type->n_fields; field++) {
        const json_t *value = json_object_get(object, field->name);
        if (is_column(field) && rd_field_is_quantity(field)) {
            rd_cells_add(&row, cell_of(json_object_get(value, "value")));
            rd_cells_add(&row, cell_of(json_object_get(value, "u")));
            rd_cells_add(&row, cell_of(json_object_get(value, "u95")));
        } else if (is_column(field)) {
            rd_cells_add(&row, cell_of(value));
        }
    }
    bool ok = rd_table_steps_add(&self->steps, heading, name, &row, line, error);
    release_owned(&row);
    return ok;
}

static bool add_line(results *self, const char *text, size_t line, rd_error *error)
{
    if (!text[strspn(text, " \t")])
        return true;
    json_error_t problem;
    json_t *object = json_loads(text, 0, &problem);
    if (!object)
        return rd_fail(error,
                       "line %zu, column %d: this is not one whole JSON object (%s); mend "
                       "or delete that line",
                       line, problem.column, problem.text);
    bool ok = add_object(self, object, line, error);
    json_decref(object);
    return ok;
}

static results begin(rd_table_reader *reader)
{
    reader->instrument = &rd_own_export;
    reader->separator = 0;
    reader->decimal = '.';
    return (results){{.reader = reader}, rd_allocate(ENVELOPE->n_fields, sizeof(rd_heading))};
}

static bool end(results *self, bool ok, rd_error *error)
{
    ok = ok && rd_table_steps_finish(&self->steps, error);
    rd_table_steps_abandon(&self->steps);
    for (size_t i = 0; i < ENVELOPE->n_fields; i++)
        rd_heading_release(&self->headings[i]);
    free(self->headings);
    return ok;
}

static bool is_json_lines(const rd_table_file *file)
{
    return rd_table_lines_first(file->lines) == '{';
}

static bool read_json_lines(rd_table_reader *reader, const rd_table_file *file, rd_error *error)
{
    reader->lines = file->lines;
    results self = begin(reader);
    char *text;
    bool ok = true;
    while (ok && (ok = rd_table_lines_next(reader->lines, &text, error)) && text)
        ok = add_line(&self, text, rd_table_lines_number(reader->lines), error);
    return end(&self, ok, error);
}

static bool add_results(rd_table_reader *reader, rd_recording_input *input, rd_error *error)
{
    rd_recording_select(input->recording, NULL, "result.");
    rd_recording_select_also(input->recording, "description");
    char *sample = rd_copy_text("");
    results self = begin(reader);
    const Rheodaq__V1__Envelope *envelope;
    bool ok = true;
    for (size_t line = 1;
         ok && (ok = rd_recording_next(input->recording, &envelope, error)) && envelope;) {
        if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_DESCRIPTION) {
            free(sample);
            sample = rd_copy_text(rd_description_sample(envelope->description));
            continue;
        }
        /* A programme is one table, however often it was resumed. */
        Rheodaq__V1__Envelope joined = *envelope;
        const rd_recorded_run *run = rd_recording_input_run(input, envelope->run_id);
        if (run != run->first)
            joined.run_id = (char *)run->first->id;
        joined.sample = *joined.sample ? joined.sample : sample;
        char *text = rd_json_line(rd_envelope_payload(envelope), &joined);
        ok = add_line(&self, text, line++, error);
        free(text);
    }
    free(sample);
    return end(&self, ok, error);
}

static bool is_recording(const rd_table_file *file)
{
    return file->path && rd_file_is_recording(file->path);
}

static bool read_recording(rd_table_reader *reader, const rd_table_file *file, rd_error *error)
{
    static const char *const RESULTS = "result.";
    rd_recording_input input;
    reader->is_recording = true;
    bool ok = rd_recording_input_open(
        &input,
        &(rd_recording_request){.path = file->path, .prefixes = &RESULTS, .prefix_count = 1},
        error);
    if (ok && *input.damage.message && reader->request->damage)
        *reader->request->damage = input.damage;
    else if (ok && *input.damage.message)
        ok = rd_fail(error, "%s; `rheodaq export` gives those", input.damage.message);
    if (ok)
        rd_recording_input_note(&input);
    ok = ok && add_results(reader, &input, error);
    rd_recording_input_close(&input);
    return ok;
}

const rd_container rd_recording_container = {is_recording, read_recording};
const rd_container rd_json_lines_container = {is_json_lines, read_json_lines};
