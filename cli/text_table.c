#include "cli/text_table.h"

#include <math.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "cli/terminal.h"
#include "proto/display_value.h"

enum { GUTTER = 2, LABEL_SIZE = 64 };
/* So soon after a header, a row may stick out of its columns by so many characters. */
enum { ROWS_BETWEEN_HEADERS = 20, MOST_OVERHANG = 6 };

typedef enum { NAME_BEGINNINGS, NAMES, UNITS, HEADER_LINES } header_line;

typedef struct {
    char *value, *u; /* NULL where absent */
} cell;

typedef struct {
    const ProtobufCFieldDescriptor *field;
    const rd_field_notes *notes;
    int value_width, u_width; /* no row has the column while value_width is 0 */
} column;

struct rd_text_table {
    const char *indent;
    int slack;
    bool header_is_due;
    bool tight; /* for a narrow terminal: names on two lines, and no spaces about a ± */
    column *columns;
    size_t column_count;
    cell *cells; /* each row's columns, and then what follows the row */
    size_t rows, capacity;
    size_t rows_under_header; /* written since the last one */
};

static const char PLUS_MINUS[] = " ± ";
/* Readers double a u in their heads, so u95 is shown where it is more than this many times u. */
static const double WIDE_INTERVAL = 2.5;

static bool is_column(const ProtobufCMessageDescriptor *type, const ProtobufCFieldDescriptor *field)
{
    return rd_field_notes_find(type, field)->tabled &&
           (field->type != PROTOBUF_C_TYPE_MESSAGE || rd_field_is_quantity(field));
}

/* A message such as a fit's parameter has a plain `value`, and its `u` and `u95` beside it. */
static double beside(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field,
                     const char *name)
{
    const ProtobufCFieldDescriptor *u =
        protobuf_c_message_descriptor_get_field_by_name(message->descriptor, name);
    bool has_u = strcmp(field->name, "value") == 0 && u && rd_field_count(message, u);
    return has_u ? rd_field_number(message, u, 0) : NAN;
}

static cell format_value(const ProtobufCMessage *message, const column *where, size_t index)
{
    const ProtobufCFieldDescriptor *field = where->field;
    const void *value = rd_field_value(message, field, index);
    double number = rd_field_number(message, field, index), u = NAN, u95 = NAN;
    if (field->type == PROTOBUF_C_TYPE_STRING) {
        char *text = rd_copy_text(*(const char *const *)value);
        rd_make_printable(text);
        return (cell){text, NULL};
    }
    if (field->type == PROTOBUF_C_TYPE_BOOL)
        return (cell){rd_copy_text(number != 0 ? "yes" : "no"), NULL};
    if (rd_field_is_quantity(field)) {
        u = rd_quantity_u(*(const Rheodaq__V1__Quantity *const *)value);
        u95 = rd_quantity_u95(*(const Rheodaq__V1__Quantity *const *)value);
    } else if (field->type == PROTOBUF_C_TYPE_DOUBLE) {
        u = beside(message, field, "u");
        u95 = beside(message, field, "u95");
    } else {
        return (cell){rd_format("%.0f", number), NULL};
    }
    rd_rounded rounded = rd_round_for_field(where->notes, number, u);
    if (u95 > WIDE_INTERVAL * u)
        return (cell){
            rd_copy_text(rounded.value),
            rd_format("%s (u95 %s)", rounded.u, rd_round_for_field(where->notes, number, u95).u)};
    return (cell){rd_copy_text(rounded.value), *rounded.u ? rd_copy_text(rounded.u) : NULL};
}

static void release_cell(cell *self)
{
    free(self->value);
    free(self->u);
}

static cell format_cell(const ProtobufCMessage *message, const column *where)
{
    size_t count = rd_field_count(message, where->field), size = 0;
    if (count <= 1)
        return count ? format_value(message, where, 0) : (cell){0};
    cell joined = {0};
    FILE *stream = open_memstream(&joined.value, &size);
    for (size_t i = 0; stream && i < count; i++) {
        cell item = format_value(message, where, i);
        fprintf(stream, "%s%s", i ? ", " : "", item.value);
        release_cell(&item);
    }
    if (stream)
        fclose(stream);
    return joined;
}

rd_text_table *rd_text_table_create(const ProtobufCMessageDescriptor *type, const char *indent,
                                    int slack)
{
    rd_text_table *self = rd_allocate(1, sizeof *self);
    self->indent = indent;
    self->slack = slack;
    self->columns = rd_allocate(type->n_fields, sizeof(column));
    bool has_value = protobuf_c_message_descriptor_get_field_by_name(type, "value");
    for (const ProtobufCFieldDescriptor *field = type->fields;
         field < type->fields + type->n_fields; field++)
        if (is_column(type, field) && !(has_value && strcmp(field->name, "u") == 0))
            self->columns[self->column_count++] =
                (column){.field = field, .notes = rd_field_notes_find(type, field)};
    return self;
}

static void drop_rows(rd_text_table *self)
{
    for (size_t i = 0; i < self->rows * (self->column_count + 1); i++)
        release_cell(&self->cells[i]);
    self->rows = 0;
}

void rd_text_table_destroy(rd_text_table *self)
{
    if (!self)
        return;
    drop_rows(self);
    free(self->cells);
    free(self->columns);
    free(self);
}

static void widen(rd_text_table *self, int *width, int needed)
{
    if (needed > *width) {
        *width = needed + self->slack;
        self->header_is_due = true;
    }
}

static const char *plus_minus(const rd_text_table *self)
{
    return self->tight ? "±" : PLUS_MINUS;
}

static int u_width_of(const rd_text_table *self, const cell *content)
{
    return content->u ? rd_text_width(plus_minus(self)) + rd_text_width(content->u) : 0;
}

static void make_room(rd_text_table *self, const cell *row)
{
    for (size_t i = 0; i < self->column_count; i++) {
        column *where = &self->columns[i];
        widen(self, &where->value_width, rd_text_width(row[i].value));
        widen(self, &where->u_width, u_width_of(self, &row[i]));
    }
}

/* A tight table breaks a name after the underscore that leaves it narrowest. */
static int name_break(const rd_text_table *self, const char *name)
{
    int length = (int)strlen(name), best = 0, narrowest = length;
    for (int at = 1; self->tight && at < length; at++) {
        int width = at > length - at ? at : length - at;
        if (name[at - 1] == '_' && width < narrowest) {
            best = at;
            narrowest = width;
        }
    }
    return best;
}

static void write_label(const rd_text_table *self, const column *where, header_line line,
                        char label[LABEL_SIZE])
{
    const char *name = where->field->name, *unit = rd_display_unit(where->notes);
    int at = name_break(self, name);
    if (line == UNITS)
        snprintf(label, LABEL_SIZE, *unit ? "[%s]" : "%s", unit);
    else if (line == NAMES)
        snprintf(label, LABEL_SIZE, "%s", name + at);
    else
        snprintf(label, LABEL_SIZE, "%.*s", at, name);
}

static int label_width(const rd_text_table *self, const column *where, header_line line)
{
    char label[LABEL_SIZE];
    write_label(self, where, line, label);
    return where->value_width ? rd_text_width(label) : 0;
}

static int column_width(const rd_text_table *self, const column *where)
{
    int width = where->value_width + where->u_width;
    for (header_line line = 0; line < HEADER_LINES; line++)
        if (label_width(self, where, line) > width)
            width = label_width(self, where, line);
    return width;
}

/* A sweep's numbers change their lengths all the way, and a header for each would bury them. */
static bool can_squeeze_in(const rd_text_table *self, const cell *row)
{
    if (self->header_is_due || self->rows_under_header + self->rows > ROWS_BETWEEN_HEADERS)
        return false;
    int overhang = 0;
    for (size_t i = 0; i < self->column_count; i++) {
        const column *where = &self->columns[i];
        if (rd_text_width(row[i].value) && !where->value_width)
            return false;
        int over =
            rd_text_width(row[i].value) + u_width_of(self, &row[i]) - column_width(self, where);
        overhang += over > 0 ? over : 0;
    }
    return overhang <= MOST_OVERHANG;
}

void rd_text_table_add(rd_text_table *self, const ProtobufCMessage *message, char *after)
{
    size_t stride = self->column_count + 1;
    self->cells = rd_reserve(self->cells, &self->capacity, (self->rows + 1) * stride, sizeof(cell));
    cell *row = &self->cells[self->rows++ * stride];
    for (size_t i = 0; i < self->column_count; i++)
        row[i] = format_cell(message, &self->columns[i]);
    if (!can_squeeze_in(self, row))
        make_room(self, row);
    row[self->column_count] = (cell){0};
    row[self->column_count].value = after;
}

static void fit_into(rd_text_table *self, int room)
{
    int width = rd_text_width(self->indent) - GUTTER;
    for (size_t i = 0; i < self->column_count; i++)
        width += self->columns[i].value_width ? column_width(self, &self->columns[i]) + GUTTER : 0;
    if (self->tight || width <= room)
        return;
    self->tight = true;
    self->slack = 0;
    for (size_t i = 0; i < self->column_count; i++)
        self->columns[i].value_width = self->columns[i].u_width = 0;
    for (size_t r = 0; r < self->rows; r++)
        make_room(self, &self->cells[r * (self->column_count + 1)]);
}

/* Spaces are owed until something follows them, so that no line ends in any. */
static void put_text(FILE *stream, int *owed, const char *text)
{
    if (!text || !*text)
        return;
    fprintf(stream, "%*s%s", *owed, "", text);
    *owed = 0;
}

static void write_cell(const rd_text_table *self, const column *where, const cell *content,
                       int u_width, FILE *stream, int *owed)
{
    int spare =
        column_width(self, where) - rd_text_width(content->value) - u_width_of(self, content);
    /* The ± signs line up where there is room. */
    int before = spare + u_width_of(self, content) - u_width;
    before = before < spare ? before : spare;
    if (before < 0 || where->field->type == PROTOBUF_C_TYPE_STRING)
        before = 0;
    *owed += before;
    put_text(stream, owed, content->value);
    if (content->u)
        fprintf(stream, "%s%s", plus_minus(self), content->u);
    *owed += spare < 0 ? 1 : spare - before + GUTTER;
}

static bool has_labels(const rd_text_table *self, header_line line)
{
    for (size_t i = 0; i < self->column_count; i++)
        if (label_width(self, &self->columns[i], line))
            return true;
    return false;
}

static void write_header_line(const rd_text_table *self, header_line line, FILE *stream, bool bold)
{
    int owed = 0;
    fprintf(stream, "%s%s", bold ? "\033[1m" : "", self->indent);
    for (const column *where = self->columns; where < self->columns + self->column_count; where++) {
        char label[LABEL_SIZE];
        write_label(self, where, line, label);
        if (where->value_width)
            write_cell(self, where, &(cell){label, NULL}, 0, stream, &owed);
    }
    fputs(bold ? "\033[0m\n" : "\n", stream);
}

void rd_text_table_write(rd_text_table *self, FILE *stream, bool bold_header)
{
    if (self->header_is_due)
        fit_into(self, rd_terminal_width(stream));
    for (header_line line = 0; self->header_is_due && line < HEADER_LINES; line++)
        if (has_labels(self, line))
            write_header_line(self, line, stream, bold_header);
    self->rows_under_header = (self->header_is_due ? 0 : self->rows_under_header) + self->rows;
    self->header_is_due = false;
    for (size_t r = 0; r < self->rows; r++) {
        const cell *row = &self->cells[r * (self->column_count + 1)];
        int owed = 0;
        fputs(self->indent, stream);
        for (size_t i = 0; i < self->column_count; i++)
            if (self->columns[i].value_width)
                write_cell(self, &self->columns[i], &row[i], self->columns[i].u_width, stream,
                           &owed);
        const char *after = row[self->column_count].value;
        owed = after && *after != '\n' ? owed : 0;
        put_text(stream, &owed, after ? after : "\n");
    }
    drop_rows(self);
}

void rd_text_line_write(const ProtobufCMessage *message, FILE *stream)
{
    rd_text_table *table = rd_text_table_create(message->descriptor, "", 0);
    const char *separator = "";
    for (const column *where = table->columns; where < table->columns + table->column_count;
         where++) {
        cell content = format_cell(message, where);
        const char *unit = rd_display_unit(where->notes);
        if (content.value) {
            fprintf(stream, "%s%s %s%s%s%s%s", separator, where->field->name, content.value,
                    content.u ? PLUS_MINUS : "", content.u ? content.u : "", *unit ? " " : "",
                    unit);
            separator = ", ";
        }
        release_cell(&content);
    }
    rd_text_table_destroy(table);
}
