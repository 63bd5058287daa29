#include "proto/labels.h"

#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "proto/reflection.h"

enum { FIRST_LABEL = 7 };

static char *copy_setting(const Rheodaq__V1__Description *description, const char *key)
{
    for (size_t i = 0; i < description->n_settings; i++)
        if (strcmp(description->settings[i]->key, key) == 0)
            return rd_copy_text(description->settings[i]->value);
    return rd_copy_text("");
}

void rd_labels_apply(rd_labels *self, Rheodaq__V1__Envelope *envelope,
                     const ProtobufCMessage *payload)
{
    if (payload->descriptor == &rheodaq__v1__description__descriptor) {
        const Rheodaq__V1__Description *description = (const Rheodaq__V1__Description *)payload;
        char name[64];
        snprintf(name, sizeof name, "programme.%u.name", description->step);
        rd_labels_release(self);
        *self = (rd_labels){copy_setting(description, "sample"),
                            copy_setting(description, name),
                            rd_copy_text(description->measurement),
                            description->step,
                            description->point,
                            envelope->sequence};
    } else if (self->sample && rd_payload_is_result(payload)) {
        envelope->sample = self->sample;
        envelope->step_name = self->step_name;
        envelope->measurement = self->measurement;
        envelope->step = self->step;
        envelope->point = self->point;
        envelope->description_sequence = self->description_sequence;
    }
}

void rd_labels_release(rd_labels *self)
{
    free(self->sample);
    free(self->step_name);
    free(self->measurement);
    *self = (rd_labels){0};
}

bool rd_label_is_absent(const Rheodaq__V1__Envelope *envelope,
                        const ProtobufCFieldDescriptor *field)
{
    return field->id >= FIRST_LABEL && (!rd_field_count(&envelope->base, field) ||
                                        rd_field_number(&envelope->base, field, 0) == 0);
}

const char *rd_description_sample(const Rheodaq__V1__Description *description)
{
    for (size_t i = 0; description && i < description->n_settings; i++)
        if (strcmp(description->settings[i]->key, "sample") == 0)
            return description->settings[i]->value;
    return "";
}
