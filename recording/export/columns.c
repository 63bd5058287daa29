#include "recording/export/columns.h"

#include <ctype.h>
#include <math.h>
#include <search.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/utf8.h"
#include "proto/labels.h"

enum { NAME_SIZE = 256 };

/* Leads from a field, at one place in a payload, to its column. */
typedef struct {
    const ProtobufCFieldDescriptor *field;
    char *name;
    size_t column;
    char *meant; /* in place of that, among the labels: the name that this one stands for */
} entry;

/* A message, and where it lies in the payload. */
typedef struct place {
    const ProtobufCMessage *message;
    const struct place *outer;
    bool named; /* its first field is in `prefix`, and needs no column */
    char prefix[NAME_SIZE];
    bool is_main; /* the field that holds it is */
} place;

static int compare(const void *first, const void *second)
{
    const entry *a = first, *b = second;
    if (a->field != b->field)
        return (uintptr_t)a->field < (uintptr_t)b->field ? -1 : 1;
    return strcmp(a->name, b->name);
}

static void free_entry(void *item)
{
    free(((entry *)item)->name);
    free(((entry *)item)->meant);
    free(item);
}

static const rd_field_notes *notes_of(const place *at, const ProtobufCFieldDescriptor *field)
{
    /* A budget's components are in the unit of the quantity that it names. */
    if (at->message->descriptor == &rheodaq__v1__component__descriptor && field &&
        strcmp(field->name, "u") == 0 && at->outer && at->outer->outer) {
        const char *quantity = ((const Rheodaq__V1__Budget *)at->outer->message)->quantity;
        at = at->outer->outer;
        field = protobuf_c_message_descriptor_get_field_by_name(at->message->descriptor, quantity);
    }
    return field ? rd_field_notes_find(at->message->descriptor, field) : NULL;
}

static bool is_main(const place *at, const ProtobufCFieldDescriptor *field)
{
    return field && (!at->outer || at->is_main) &&
           rd_field_notes_find(at->message->descriptor, field)->tabled;
}

/* Payloads of different types share a column where name and unit agree. */
static size_t add_column(rd_export_columns *self, const rd_export_column *wanted)
{
    for (size_t i = 0; i < self->count; i++)
        if (strcmp(self->items[i].name, wanted->name) == 0 &&
            strcmp(self->items[i].unit, wanted->unit) == 0)
            return i;
    self->items = rd_reserve(self->items, &self->capacity, self->count + 1, sizeof *self->items);
    self->items[self->count] = *wanted;
    self->items[self->count].name = rd_copy_text(wanted->name);
    return self->count++;
}

/* `field` is NULL for a column that is no field. The cell counts as filled from now on. */
static rd_export_column *cell(rd_export_columns *self, const place *at,
                              const ProtobufCFieldDescriptor *field, const char *mark,
                              rd_cell_kind kind)
{
    char name[2 * NAME_SIZE];
    snprintf(name, sizeof name, "%s%s%s", at->prefix, mark, field ? field->name : "");
    entry **found = (entry **)tfind(&(entry){field, name, 0}, &self->index, compare);
    entry *own = found ? *found : rd_allocate(1, sizeof *own);
    if (!found) {
        const rd_field_notes *notes = notes_of(at, field);
        bool is_u =
            field && (*mark || at->message->descriptor == &rheodaq__v1__component__descriptor);
        rd_export_column wanted = {.name = name,
                                   .unit = notes ? notes->unit : "",
                                   .notes = notes,
                                   .nested = at->outer,
                                   .is_main = is_main(at, field),
                                   .is_uncertainty = is_u};
        *own = (entry){field, rd_copy_text(name), add_column(self, &wanted)};
        tsearch(own, &self->index, compare);
    }
    rd_export_column *column = &self->items[own->column];
    column->kind = kind;
    column->filled = true;
    return column;
}

static void set_text(rd_export_column *column, char *const *texts, size_t count)
{
    size_t size = 1;
    for (size_t i = 0; i < count; i++)
        size += strlen(texts[i]) + strlen("; ");
    char *end = column->text = rd_reallocate(column->text, size, 1);
    for (size_t i = 0; i < count; i++)
        end = stpcpy(stpcpy(end, i ? "; " : ""), texts[i]);
}

/* Whether an item of a list goes by its first field, and not by its place from 1. */
static bool is_named(const ProtobufCMessage *item)
{
    static const char *const NAMING[] = {"order", "name", "channel", "quantity", "key", "topic"};
    for (size_t i = 0; i < RD_COUNT(NAMING); i++)
        if (strcmp(item->descriptor->fields->name, NAMING[i]) == 0)
            return rd_field_count(item, item->descriptor->fields);
    return false;
}

/* Gives each name of a list a text of its own, whatever signs it holds. */
static void label_by_name(rd_export_columns *self, char text[NAME_SIZE], place *item)
{
    enum { MOST_KEPT = NAME_SIZE / 2 };
    const ProtobufCFieldDescriptor *first = item->message->descriptor->fields;
    char *name = *(char *const *)rd_field_value(item->message, first, 0);
    size_t length = rd_utf8_span(name, strnlen(name, MOST_KEPT));
    snprintf(text, NAME_SIZE, "%.*s", (int)length, name);
    rd_export_make_name(text);
    /* In a user's own names the signs stay. A space is "_" where it is the only one. */
    bool is_users = item->message->descriptor == &rheodaq__v1__group_mean__descriptor;
    for (size_t i = 0; is_users && i < length; i++)
        if (text[i] != name[i] && (unsigned char)name[i] > ' ')
            memcpy(text, name, length);
    for (int copy = 2;; copy++) {
        entry **found = (entry **)tfind(&(entry){first, text}, &self->labels, compare);
        if (!found) {
            entry *own = rd_allocate(1, sizeof *own);
            *own = (entry){first, rd_copy_text(text), .meant = rd_copy_text(name)};
            found = (entry **)tsearch(own, &self->labels, compare);
        }
        if (strcmp((*found)->meant, name) == 0)
            break;
        snprintf(text + length, NAME_SIZE - length, "~%d", copy);
    }
    /* A column then holds the name as it is. */
    item->named = !text[length] && !(is_users && (strcmp(text, name) != 0 || strchr(name, '/')));
}

static void label(rd_export_columns *self, char text[NAME_SIZE], place *item, size_t index)
{
    const ProtobufCFieldDescriptor *first = item->message->descriptor->fields;
    if (!item->named)
        snprintf(text, NAME_SIZE, "%zu", index + 1);
    else if (first->type == PROTOBUF_C_TYPE_STRING)
        label_by_name(self, text, item);
    else
        snprintf(text, NAME_SIZE, "%.0f", rd_field_number(item->message, first, 0));
}

static void take_fields(rd_export_columns *self, const place *at);

static void take_messages(rd_export_columns *self, const place *at,
                          const ProtobufCFieldDescriptor *field, size_t count)
{
    for (size_t i = 0; i < count && self->count <= RD_MAX_EXPORT_COLUMNS; i++) {
        const ProtobufCMessage *message = *(void *const *)rd_field_value(at->message, field, i);
        bool is_list = field->label == PROTOBUF_C_LABEL_REPEATED;
        place inner = {message, at, is_list && is_named(message), "", is_main(at, field)};
        char item[NAME_SIZE] = "";
        if (is_list)
            label(self, item, &inner, i);
        snprintf(inner.prefix, NAME_SIZE, "%s%s.%s%s", at->prefix, field->name, item,
                 *item ? "." : "");
        take_fields(self, &inner);
    }
}

static void take_field(rd_export_columns *self, const place *at,
                       const ProtobufCFieldDescriptor *field)
{
    size_t count = rd_field_count(at->message, field);
    if (!count || field->type == PROTOBUF_C_TYPE_BYTES)
        return;
    const void *value = rd_field_value(at->message, field, 0);
    double number = rd_field_number(at->message, field, 0);
    bool is_list = field->label == PROTOBUF_C_LABEL_REPEATED;
    if (rd_field_is_quantity(field) && !is_list) {
        cell(self, at, field, "", RD_CELL_NUMBER)->number = number;
        const Rheodaq__V1__Quantity *quantity = *(Rheodaq__V1__Quantity *const *)value;
        if (!isnan(rd_quantity_u(quantity)))
            cell(self, at, field, "u_", RD_CELL_NUMBER)->number = quantity->u;
        if (!isnan(rd_quantity_u95(quantity)))
            cell(self, at, field, "u95_", RD_CELL_NUMBER)->number = quantity->u95;
    } else if (field->type == PROTOBUF_C_TYPE_MESSAGE) {
        take_messages(self, at, field, count);
    } else if (field->type == PROTOBUF_C_TYPE_STRING) {
        set_text(cell(self, at, field, "", RD_CELL_TEXT), value, count);
    } else if (field->type == PROTOBUF_C_TYPE_DOUBLE && is_list) {
        rd_export_column *column = cell(self, at, field, "", RD_CELL_NUMBERS);
        column->numbers = value;
        column->number_count = count;
    } else if (field->type == PROTOBUF_C_TYPE_DOUBLE || field->type == PROTOBUF_C_TYPE_FLOAT) {
        cell(self, at, field, "", RD_CELL_NUMBER)->number = number;
    } else {
        bool is_wide =
            field->type == PROTOBUF_C_TYPE_INT64 || field->type == PROTOBUF_C_TYPE_UINT64;
        rd_cell_kind kind = field->type == PROTOBUF_C_TYPE_BOOL ? RD_CELL_FLAG : RD_CELL_INTEGER;
        cell(self, at, field, "", kind)->integer =
            is_wide ? *(const int64_t *)value : (int64_t)number;
    }
}

static void take_fields(rd_export_columns *self, const place *at)
{
    const ProtobufCMessageDescriptor *type = at->message->descriptor;
    for (unsigned i = at->named; i < type->n_fields; i++)
        take_field(self, at, &type->fields[i]);
}

bool rd_export_columns_take(rd_export_columns *self, const Rheodaq__V1__Envelope *envelope,
                            const char *sample, const char *incomplete, rd_error *error)
{
    static const char *const OF_ENVELOPE[] = {"run_id", "sequence", "first_scan", "unix_time_ns"};
    static const char *const LABELS[] = {"step", "point", "step_name"};
    for (size_t i = 0; i < self->count; i++)
        self->items[i].filled = false;
    const place outside = {.message = &envelope->base};
    const place payload = {.message = rd_envelope_payload(envelope)};
    const char *type = rd_payload_field(payload.message)->name;
    set_text(cell(self, &outside, NULL, "type", RD_CELL_TEXT), (char **)&type, 1);
    for (size_t i = 0; *envelope->run_id && i < RD_COUNT(OF_ENVELOPE); i++)
        take_field(self, &outside,
                   protobuf_c_message_descriptor_get_field_by_name(envelope->base.descriptor,
                                                                   OF_ENVELOPE[i]));
    if (*envelope->sample)
        sample = envelope->sample;
    if (sample && *sample)
        set_text(cell(self, &outside, NULL, "sample", RD_CELL_TEXT), (char **)&sample, 1);
    take_fields(self, &payload);
    for (size_t i = 0; i < RD_COUNT(LABELS); i++) {
        const ProtobufCFieldDescriptor *field =
            protobuf_c_message_descriptor_get_field_by_name(envelope->base.descriptor, LABELS[i]);
        if (!rd_label_is_absent(envelope, field))
            take_field(self, &outside, field);
    }
    if (incomplete && *incomplete)
        set_text(cell(self, &outside, NULL, "incomplete", RD_CELL_TEXT), (char **)&incomplete, 1);
    return self->count <= RD_MAX_EXPORT_COLUMNS ||
           rd_fail(error, "the table would have more than %d columns; export to .jsonl instead",
                   RD_MAX_EXPORT_COLUMNS);
}

void rd_export_columns_release(rd_export_columns *self)
{
    for (size_t i = 0; i < self->count; i++) {
        free(self->items[i].name);
        free(self->items[i].text);
    }
    free(self->items);
    tdestroy(self->index, free_entry);
    tdestroy(self->labels, free_entry);
    *self = (rd_export_columns){0};
}

void rd_export_make_name(char *text)
{
    for (char *c = text; *c; c++)
        if (!isalnum((unsigned char)*c) && !(*c & 0x80) && (c == text || !strchr(".-", *c)))
            *c = '_';
}
