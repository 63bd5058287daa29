/* Builds a message of the schema and hands it on. Not for the real-time thread. */
#pragma once

#include "base/error.h"
#include "base/uncertainty.h"
#include "proto/rheodaq.pb-c.h"

/* Takes any payload of the Envelope, which is valid only during the call. */
typedef struct rd_sink rd_sink;
struct rd_sink {
    void (*emit)(rd_sink *self, const ProtobufCMessage *payload);
};

/* Owns the parts of one message until it is emitted. Starts as {0}. */
typedef struct {
    struct rd_builder_chunk *chunks;
    char **flags;
    size_t flag_count;
    Rheodaq__V1__Budget **budgets;
    size_t budget_count;
} rd_builder;

/* One source's share of a standard uncertainty; NaN where the rig file does not state it. */
typedef struct {
    const char *name;
    double u;
    double freedom; /* as in rd_estimate */
} rd_component;

/* Zeroed memory, an initialised message, and text, which all live as long as the builder. */
void *rd_builder_allocate(rd_builder *self, size_t count, size_t size);
void *rd_builder_message(rd_builder *self, const ProtobufCMessageDescriptor *descriptor);
#define RD_NEW_MESSAGE(self, name) rd_builder_message(self, &rheodaq__v1__##name##__descriptor)
RD_PRINTF(2) char *rd_builder_text(rd_builder *self, const char *format, ...);

/* NULL (an absent field) unless `value` is finite. u and u95 need a finite u above 0. */
Rheodaq__V1__Quantity *rd_builder_estimate(rd_builder *self, rd_estimate estimate);
/* The same, for a `u` that does not come from a few readings' scatter. */
Rheodaq__V1__Quantity *rd_builder_quantity(rd_builder *self, double value, double u);
/* The same, where u95 is known apart from u. One that is NaN follows from u. */
Rheodaq__V1__Quantity *rd_builder_interval(rd_builder *self, double value, double u, double u95);

/* A quantity whose u is its components in quadrature; they become the budget of `field`. */
Rheodaq__V1__Quantity *rd_builder_budgeted(rd_builder *self, const char *field, double value,
                                           const rd_component *components, size_t count);

/* Says in words why the result is doubtful. A flag that is already there is not repeated. */
RD_PRINTF(2) void rd_builder_flag(rd_builder *self, const char *format, ...);

/* Fills the payload's `flags` and `budgets`, emits it, and empties the builder for the next. */
void rd_builder_emit(rd_builder *self, ProtobufCMessage *payload, rd_sink *sink);
void rd_builder_discard(rd_builder *self);

/* Emits a finished result with further flags, of which any may be NULL. */
void rd_emit_flagged(rd_sink *sink, const ProtobufCMessage *result, const char *const *flags,
                     size_t count);

/* Emits an Event. `kind` is a word for programs, and the text a sentence for people. */
RD_PRINTF(3) void rd_emit_event(rd_sink *sink, const char *kind, const char *format, ...);
