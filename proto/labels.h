/* What a result belongs to: its sample, its place in a programme, and its settings. */
#pragma once

#include <stdbool.h>

#include "proto/rheodaq.pb-c.h"

/* Starts zeroed. */
typedef struct {
    char *sample, *step_name, *measurement;
    uint32_t step, point;
    uint64_t description_sequence;
} rd_labels;

/* Labels a result from the last description that came this way. The labels keep the texts. */
void rd_labels_apply(rd_labels *self, Rheodaq__V1__Envelope *envelope,
                     const ProtobufCMessage *payload);
void rd_labels_release(rd_labels *self);

/* Whether a field of the Envelope is a label, and this envelope lacks it. */
bool rd_label_is_absent(const Rheodaq__V1__Envelope *envelope,
                        const ProtobufCFieldDescriptor *field);

/* For recordings whose results have no labels. "" if it names none, or is NULL. */
const char *rd_description_sample(const Rheodaq__V1__Description *description);
