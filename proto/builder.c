#include "proto/builder.h"

#include <math.h>
#include <stdalign.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "proto/reflection.h"

enum { CHUNK_SIZE = 8192, TEXT_SIZE = 1024 };

struct rd_builder_chunk {
    struct rd_builder_chunk *next;
    size_t used, capacity;
    max_align_t cells[];
};

void *rd_builder_allocate(rd_builder *self, size_t count, size_t size)
{
    size_t cells = count * size / sizeof(max_align_t) + 1;
    struct rd_builder_chunk *chunk = self->chunks;
    if (!chunk || chunk->capacity - chunk->used < cells) {
        size_t capacity = cells + CHUNK_SIZE / sizeof(max_align_t);
        chunk = rd_allocate(1, sizeof *chunk + capacity * sizeof(max_align_t));
        chunk->next = self->chunks;
        chunk->capacity = capacity;
        self->chunks = chunk;
    }
    chunk->used += cells;
    return &chunk->cells[chunk->used - cells];
}

void *rd_builder_message(rd_builder *self, const ProtobufCMessageDescriptor *descriptor)
{
    void *message = rd_builder_allocate(self, 1, descriptor->sizeof_message);
    protobuf_c_message_init(descriptor, message);
    return message;
}

__attribute__((format(printf, 2, 0))) static char *keep_text(rd_builder *self, const char *format,
                                                             va_list arguments)
{
    char text[TEXT_SIZE];
    vsnprintf(text, sizeof text, format, arguments);
    size_t size = strlen(text) + 1;
    return memcpy(rd_builder_allocate(self, size, 1), text, size);
}

char *rd_builder_text(rd_builder *self, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = keep_text(self, format, arguments);
    va_end(arguments);
    return text;
}

/* Returns the list of pointers with room for one more; it moves when its count is a power of 2. */
static void *grown(rd_builder *self, void *list, size_t count)
{
    if (count & (count - 1))
        return list;
    void *larger = rd_builder_allocate(self, 2 * count + 1, sizeof(void *));
    return count ? memcpy(larger, list, count * sizeof(void *)) : larger;
}

Rheodaq__V1__Quantity *rd_builder_interval(rd_builder *self, double value, double u, double u95)
{
    if (!isfinite(value))
        return NULL;
    Rheodaq__V1__Quantity *quantity = RD_NEW_MESSAGE(self, quantity);
    quantity->value = value;
    if (isfinite(u) && u > 0) {
        quantity->uncertainty_case = RHEODAQ__V1__QUANTITY__UNCERTAINTY_U;
        quantity->u = u;
        quantity->interval_case = RHEODAQ__V1__QUANTITY__INTERVAL_U95;
        quantity->u95 = u95 > 0 ? u95 : u * rd_coverage_factor(0);
    }
    return quantity;
}

Rheodaq__V1__Quantity *rd_builder_estimate(rd_builder *self, rd_estimate estimate)
{
    return rd_builder_interval(self, estimate.value, estimate.u, rd_u95(estimate));
}

Rheodaq__V1__Quantity *rd_builder_quantity(rd_builder *self, double value, double u)
{
    return rd_builder_interval(self, value, u, NAN);
}

static void insert_largest_first(Rheodaq__V1__Budget *budget, Rheodaq__V1__Component *component)
{
    size_t place = budget->n_components++;
    for (; place > 0 && budget->components[place - 1]->u < component->u; place--)
        budget->components[place] = budget->components[place - 1];
    budget->components[place] = component;
}

Rheodaq__V1__Quantity *rd_builder_budgeted(rd_builder *self, const char *field, double value,
                                           const rd_component *components, size_t count)
{
    if (!isfinite(value))
        return NULL;
    Rheodaq__V1__Budget *budget = RD_NEW_MESSAGE(self, budget);
    budget->quantity = (char *)field;
    budget->components = rd_builder_allocate(self, count, sizeof(void *));
    budget->missing = rd_builder_allocate(self, count, sizeof(void *));
    rd_quadrature sum = {0};
    for (size_t i = 0; i < count; i++) {
        if (!isfinite(components[i].u)) {
            budget->missing[budget->n_missing++] = (char *)components[i].name;
            continue;
        }
        Rheodaq__V1__Component *part = RD_NEW_MESSAGE(self, component);
        part->name = (char *)components[i].name;
        part->u = fabs(components[i].u);
        if (components[i].freedom > 0 && isfinite(components[i].freedom)) {
            part->scatter_case = RHEODAQ__V1__COMPONENT__SCATTER_DEGREES_OF_FREEDOM;
            part->degrees_of_freedom = components[i].freedom;
        }
        rd_quadrature_add(&sum, part->u, components[i].freedom);
        insert_largest_first(budget, part);
    }
    self->budgets = grown(self, self->budgets, self->budget_count);
    self->budgets[self->budget_count++] = budget;
    return rd_builder_estimate(self, rd_quadrature_result(&sum, value));
}

void rd_builder_flag(rd_builder *self, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *flag = keep_text(self, format, arguments);
    va_end(arguments);
    for (size_t i = 0; i < self->flag_count; i++)
        if (strcmp(self->flags[i], flag) == 0)
            return;
    self->flags = grown(self, self->flags, self->flag_count);
    self->flags[self->flag_count++] = flag;
}

static void attach(ProtobufCMessage *payload, const char *name, void *list, size_t count)
{
    if (count == 0)
        return;
    const ProtobufCFieldDescriptor *field =
        protobuf_c_message_descriptor_get_field_by_name(payload->descriptor, name);
    memcpy((char *)payload + field->offset, &list, sizeof list);
    memcpy((char *)payload + field->quantifier_offset, &count, sizeof count);
}

void rd_builder_emit(rd_builder *self, ProtobufCMessage *payload, rd_sink *sink)
{
    attach(payload, "flags", self->flags, self->flag_count);
    attach(payload, "budgets", self->budgets, self->budget_count);
    sink->emit(sink, payload);
    rd_builder_discard(self);
}

void rd_builder_discard(rd_builder *self)
{
    while (self->chunks) {
        struct rd_builder_chunk *next = self->chunks->next;
        free(self->chunks);
        self->chunks = next;
    }
    *self = (rd_builder){0};
}

void rd_emit_flagged(rd_sink *sink, const ProtobufCMessage *result, const char *const *flags,
                     size_t count)
{
    rd_builder builder = {0};
    for (size_t i = 0; i < count; i++)
        if (flags[i])
            rd_builder_flag(&builder, "%s", flags[i]);
    if (builder.flag_count == 0) {
        sink->emit(sink, result);
        return;
    }
    const ProtobufCFieldDescriptor *own =
        protobuf_c_message_descriptor_get_field_by_name(result->descriptor, "flags");
    for (size_t i = 0; i < rd_field_count(result, own); i++)
        rd_builder_flag(&builder, "%s", *(char *const *)rd_field_value(result, own, i));
    size_t size = result->descriptor->sizeof_message;
    rd_builder_emit(&builder, memcpy(rd_builder_allocate(&builder, 1, size), result, size), sink);
}

void rd_emit_event(rd_sink *sink, const char *kind, const char *format, ...)
{
    rd_builder builder = {0};
    Rheodaq__V1__Event event = RHEODAQ__V1__EVENT__INIT;
    event.kind = (char *)kind;
    va_list arguments;
    va_start(arguments, format);
    event.text = keep_text(&builder, format, arguments);
    va_end(arguments);
    rd_builder_emit(&builder, &event.base, sink);
}
