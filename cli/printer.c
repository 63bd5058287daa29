#include "cli/printer.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "cli/text_table.h"
#include "proto/display_value.h"
#include "proto/json.h"
#include "proto/message.h"

/* A gathered table is written in parts of this many rows, so that memory stays bounded. */
enum { MAX_GATHERED = 10000 };
/* With more degrees of freedom than this, u95 is 2u. */
enum { FEW_DEGREES = 30 };

struct rd_printer {
    bool json, budget, live, terminal, colour;
    const ProtobufCMessageDescriptor *type; /* of the open table */
    rd_text_table *table;
    size_t gathered;
};

rd_printer *rd_printer_create(const rd_arguments *arguments, bool live)
{
    const char *no_colour = getenv("NO_COLOR"), *terminal = getenv("TERM");
    rd_printer *self = rd_allocate(1, sizeof *self);
    self->json = rd_argument(arguments, "json");
    self->budget = rd_argument(arguments, "budget");
    self->live = live;
    self->terminal = isatty(STDOUT_FILENO);
    self->colour = self->terminal && !(no_colour && *no_colour) &&
                   !(terminal && strcmp(terminal, "dumb") == 0);
    return self;
}

static void write_plain(FILE *stream, const char *text)
{
    char *copy = rd_copy_text(text);
    rd_make_printable(copy);
    fputs(copy, stream);
    free(copy);
}

static const ProtobufCFieldDescriptor *field_named(const ProtobufCMessage *message,
                                                   const char *name)
{
    return protobuf_c_message_descriptor_get_field_by_name(message->descriptor, name);
}

static const void *item(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field,
                        size_t index)
{
    return *(const void *const *)rd_field_value(message, field, index);
}

static void write_flags(const rd_printer *self, const ProtobufCMessage *message, FILE *stream)
{
    const ProtobufCFieldDescriptor *flags = field_named(message, "flags");
    size_t count = flags ? rd_field_count(message, flags) : 0;
    for (size_t i = 0; i < count; i++) {
        fputs(i ? "; " : self->colour ? "\033[33m! " : "! ", stream);
        write_plain(stream, item(message, flags, i));
    }
    fputs(count && self->colour ? "\033[0m\n" : "\n", stream);
}

static void write_budget(const ProtobufCMessage *message, const Rheodaq__V1__Budget *budget,
                         FILE *stream)
{
    const ProtobufCFieldDescriptor *field = field_named(message, budget->quantity);
    if (!field)
        return;
    const rd_field_notes *notes = rd_field_notes_find(message->descriptor, field);
    double variance = 0;
    for (size_t i = 0; i < budget->n_components; i++)
        variance += pow(budget->components[i]->u, 2);
    fprintf(stream, "    budget of %s: u, and its share of the variance\n", field->name);
    for (size_t i = 0; i < budget->n_components; i++) {
        const Rheodaq__V1__Component *part = budget->components[i];
        rd_rounded rounded = rd_round_for_field(notes, 0, part->u);
        fprintf(stream, "      %10s %-6s %5.1f %%  ", *rounded.u ? rounded.u : "0",
                rd_display_unit(notes), variance > 0 ? 100 * part->u * part->u / variance : 0);
        write_plain(stream, part->name);
        if (part->scatter_case && part->degrees_of_freedom < FEW_DEGREES)
            fprintf(stream, ", with %.2g degrees of freedom", part->degrees_of_freedom);
        fputc('\n', stream);
    }
    for (size_t i = 0; i < budget->n_missing; i++) {
        fputs(i ? ", " : "      missing, so not in u: ", stream);
        write_plain(stream, budget->missing[i]);
    }
    fputs(budget->n_missing ? "\n" : "", stream);
}

static char *row_ending(const rd_printer *self, const ProtobufCMessage *message);

static void write_inner_tables(const rd_printer *self, const ProtobufCMessage *message,
                               FILE *stream)
{
    const ProtobufCMessageDescriptor *type = message->descriptor;
    for (const ProtobufCFieldDescriptor *field = type->fields;
         field < type->fields + type->n_fields; field++) {
        if (field->type != PROTOBUF_C_TYPE_MESSAGE || rd_field_is_quantity(field) ||
            !rd_field_notes_find(type, field)->tabled)
            continue;
        rd_text_table *table = rd_text_table_create(field->descriptor, "    ", 0);
        for (size_t i = 0; i < rd_field_count(message, field); i++) {
            const ProtobufCMessage *inner = item(message, field, i);
            rd_text_table_add(table, inner, row_ending(self, inner));
        }
        rd_text_table_write(table, stream, self->colour);
        rd_text_table_destroy(table);
    }
}

/* What follows a message's own columns: its flags, its inner tables and its budgets. */
static char *row_ending(const rd_printer *self, const ProtobufCMessage *message)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    if (!stream)
        return NULL;
    write_flags(self, message, stream);
    write_inner_tables(self, message, stream);
    const ProtobufCFieldDescriptor *budgets = self->budget ? field_named(message, "budgets") : NULL;
    for (size_t i = 0; budgets && i < rd_field_count(message, budgets); i++)
        write_budget(message, item(message, budgets, i), stream);
    fclose(stream);
    return text;
}

static void write_gathered(rd_printer *self)
{
    if (self->table)
        rd_text_table_write(self->table, stdout, self->colour);
    self->gathered = 0;
}

static void print_row(rd_printer *self, const ProtobufCMessage *message)
{
    if (self->type != message->descriptor) {
        write_gathered(self);
        fputs(self->table ? "\n" : "", stdout);
        rd_text_table_destroy(self->table);
        self->type = message->descriptor;
        self->table = rd_text_table_create(self->type, "", self->live ? 1 : 0);
    }
    rd_text_table_add(self->table, message, row_ending(self, message));
    if (self->live || ++self->gathered == MAX_GATHERED)
        write_gathered(self);
}

static char *progress_text(const Rheodaq__V1__Progress *progress)
{
    double left = progress->time_left;
    char *time =
        left >= 3600
            ? rd_format("%.0f h %02.0f min", floor(left / 3600), floor(fmod(left, 3600) / 60))
        : left >= 60 ? rd_format("%.0f min %02.0f s", floor(left / 60), floor(fmod(left, 60)))
                     : rd_format("%.0f s", left);
    char *text = strcmp(progress->activity, "done") == 0
                     ? rd_format("all %u points are done", progress->point_count)
                     : rd_format("step %u of %u%s%s%s, point %u of %u: %s; at least %s left",
                                 progress->step, progress->step_count, *progress->name ? " (" : "",
                                 progress->name, *progress->name ? ")" : "", progress->point,
                                 progress->point_count, progress->activity, time);
    free(time);
    rd_make_printable(text);
    return text;
}

void rd_printer_tell_progress(const Rheodaq__V1__Progress *progress, bool is_news)
{
    char *text = progress_text(progress);
    if (!rd_log_passing("%s", text) && is_news)
        rd_log_info("%s", text);
    free(text);
}

/* Events, progress and the like stand between the rows without ending their table. */
static void print_line(rd_printer *self, const ProtobufCMessage *message)
{
    write_gathered(self);
    printf("%s: ", rd_payload_field(message)->name);
    if (message->descriptor == &rheodaq__v1__event__descriptor) {
        write_plain(stdout, ((const Rheodaq__V1__Event *)message)->text);
    } else if (message->descriptor == &rheodaq__v1__progress__descriptor) {
        char *text = progress_text((const Rheodaq__V1__Progress *)message);
        fputs(text, stdout);
        free(text);
    } else if (message->descriptor == &rheodaq__v1__gap__descriptor) {
        char *text = rd_gap_text((const Rheodaq__V1__Gap *)message);
        write_plain(stdout, text);
        free(text);
    } else {
        rd_text_line_write(message, stdout);
    }
    char *ending = row_ending(self, message);
    printf("%s%s", ending && *ending != '\n' ? "  " : "", ending ? ending : "\n");
    free(ending);
}

void rd_printer_print(rd_printer *self, const ProtobufCMessage *message,
                      const Rheodaq__V1__Envelope *envelope)
{
    if (self->terminal)
        rd_log_passing_clear();
    if (self->json) {
        char *line = rd_json_line(message, envelope);
        puts(line);
        free(line);
    } else if (rd_payload_field(message) && !rd_payload_is_result(message)) {
        print_line(self, message);
    } else {
        print_row(self, message);
    }
    if (self->live)
        fflush(stdout);
}

bool rd_printer_is_closed(const rd_printer *self)
{
    (void)self;
    return ferror(stdout);
}

void rd_printer_destroy(rd_printer *self)
{
    if (!self)
        return;
    rd_log_passing_clear();
    write_gathered(self);
    rd_text_table_destroy(self->table);
    free(self);
}
