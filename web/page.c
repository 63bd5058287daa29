#include "web/page.h"

#include "base/memory.h"
#include "base/roles.h"
#include "base/units.h"
#include "proto/display_value.h"

#include "page_head.inc"
#include "page_script.inc"
#include "page_style.inc"

static json_t *describe_field(const ProtobufCMessageDescriptor *type,
                              const ProtobufCFieldDescriptor *field)
{
    const rd_field_notes *notes = rd_field_notes_find(type, field);
    const ProtobufCMessageDescriptor *inner =
        field->type == PROTOBUF_C_TYPE_MESSAGE ? field->descriptor : NULL;
    rd_unit shown = {1, 0};
    if (*notes->display_unit)
        rd_unit_parse(notes->display_unit, notes->unit, &shown, NULL);
    return json_pack("{sssssssfsfsbsbss*}", "name", field->name, "si", notes->unit, "unit",
                     rd_display_unit(notes), "scale", shown.scale, "offset", shown.offset, "tabled",
                     notes->tabled, "real", field->type == PROTOBUF_C_TYPE_DOUBLE, "message",
                     inner ? inner->short_name : NULL);
}

/* Adds the fields of `type`, and those of every message within it, under the messages' names. */
static void describe_message(json_t *schema, const ProtobufCMessageDescriptor *type)
{
    if (json_object_get(schema, type->short_name))
        return;
    json_t *fields = json_array();
    json_object_set_new(schema, type->short_name, fields);
    for (const ProtobufCFieldDescriptor *field = type->fields;
         field < type->fields + type->n_fields; field++) {
        json_array_append_new(fields, describe_field(type, field));
        if (field->type == PROTOBUF_C_TYPE_MESSAGE)
            describe_message(schema, field->descriptor);
    }
}

/* The SI unit of each role that a channel can have. */
static void add_roles(FILE *stream)
{
    json_t *units = json_object();
    for (const rd_channel_role *role = RD_CHANNEL_ROLES; role->name; role++)
        json_object_set_new(units, role->name, json_string(role->unit));
    rd_page_add_json(stream, "roles", units);
    json_decref(units);
}

void rd_page_begin(FILE *stream)
{
    fprintf(stream, "%s<style>\n%s</style>\n<body>\n", PAGE_HEAD, PAGE_STYLE);
    fputs("<noscript>This page draws its plots and tables with JavaScript.</noscript>\n", stream);
    json_t *schema = json_object();
    describe_message(schema, &rheodaq__v1__envelope__descriptor);
    rd_page_add_json(stream, "schema", schema);
    json_decref(schema);
    add_roles(stream);
}

void rd_page_add_line(FILE *stream, const char *kind, const char *line)
{
    fprintf(stream, "<script type=\"application/json\" data-kind=\"%s\">", kind);
    for (const char *c = line; *c; c++)
        if (*c == '<')
            fputs("\\u003c", stream);
        else
            putc(*c, stream);
    fputs("</script>\n", stream);
}

void rd_page_add_json(FILE *stream, const char *kind, const json_t *value)
{
    char *line = json_dumps(value, JSON_COMPACT);
    rd_page_add_line(stream, kind, line ? line : "{}");
    free(line);
}

void rd_page_end(FILE *stream, const char *script)
{
    fprintf(stream, "<script>\n%s</script>\n<script>\n%s</script>\n</body>\n</html>\n", PAGE_SCRIPT,
            script);
}
