#include "tables/annotator.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/reflection.h"

enum { MOST_FLAGS = 8 };

/* As a share of |G*|, beside three standard uncertainties. */
static const double INSTRUMENT_TOLERANCE = 0.02;

static void set_beside(rd_builder *builder, const rd_dataset *table, const char *role,
                       const Rheodaq__V1__Quantity *own, double size,
                       Rheodaq__V1__Quantity **beside)
{
    const double *stated = rd_dataset_numbers(table, role);
    *beside = stated ? rd_builder_quantity(builder, *stated, NAN) : NULL;
    if (*beside && own &&
        fabs(*stated - own->value) > INSTRUMENT_TOLERANCE * size + 3 * fmax(rd_quantity_u(own), 0))
        rd_builder_flag(builder,
                        "the waveform gives a %s modulus of %.4g Pa, the instrument %.4g Pa",
                        strstr(role, "loss") ? "loss" : "storage", own->value, *stated);
}

static void emit(rd_sink *sink, const ProtobufCMessage *payload)
{
    rd_annotator *self = (rd_annotator *)sink;
    if (!protobuf_c_message_descriptor_get_field_by_name(payload->descriptor, "flags")) {
        self->next->emit(self->next, payload);
        return;
    }
    const rd_dataset *table = self->focus ? self->focus : &self->all;
    rd_builder builder = {0};
    Rheodaq__V1__Oscillation point;
    if (payload->descriptor == &rheodaq__v1__oscillation__descriptor) {
        point = *(const Rheodaq__V1__Oscillation *)payload;
        payload = &point.base;
        double size = point.complex_modulus ? point.complex_modulus->value : NAN;
        set_beside(&builder, table, "instrument_storage_modulus", point.storage_modulus, size,
                   &point.instrument_storage_modulus);
        set_beside(&builder, table, "instrument_loss_modulus", point.loss_modulus, size,
                   &point.instrument_loss_modulus);
    }
    for (size_t i = 0; i < table->flag_count; i++)
        rd_builder_flag(&builder, "%s", table->flags[i]);
    rd_emit_flagged(self->next, payload, (const char *const *)builder.flags, builder.flag_count);
    rd_builder_discard(&builder);
}

static bool is_on_all(const rd_datasets *tables, const char *flag)
{
    for (size_t i = 0; i < tables->count; i++)
        if (!rd_dataset_has_flag(&tables->items[i], flag))
            return false;
    return true;
}

void rd_annotator_begin(rd_annotator *self, rd_datasets *tables, rd_sink *next)
{
    *self = (rd_annotator){{emit}, next};
    tables->focus = &self->focus;
    for (const rd_dataset *table = tables->items; table < tables->items + tables->count; table++)
        for (size_t i = 0; i < table->flag_count && self->all.flag_count <= MOST_FLAGS; i++) {
            if (rd_dataset_has_flag(&self->all, table->flags[i]))
                continue;
            if (self->all.flag_count == MOST_FLAGS)
                rd_dataset_flag(&self->all, "more tables are in doubt: see `analyze table`");
            else if (is_on_all(tables, table->flags[i]))
                rd_dataset_flag(&self->all, "%s", table->flags[i]);
            else
                rd_dataset_flag(&self->all, "%s%s%s: %s", table->source, *table->title ? ", " : "",
                                table->title, table->flags[i]);
        }
}

void rd_annotator_end(rd_annotator *self)
{
    rd_dataset_release(&self->all);
}
