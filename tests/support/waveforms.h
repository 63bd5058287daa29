/* Runs a method on closed-form signals, as a table or as a card's counts, and keeps its messages.
 */
#pragma once

#include "methods/registry.h"
#include "tests/support/testing.h"

/* The value, in SI, of the quantity with this role. */
typedef double rd_waveform(const char *role, double time);

typedef struct {
    rd_sink sink;
    ProtobufCMessage **messages;
    size_t count, capacity;
    rd_error error; /* of a run that failed */
} rd_transcript;

/* For a test that runs a method itself, with this sink. */
void rd_transcript_begin(rd_transcript *self);

/* `roles` ends with NULL and includes "time", whose waveform is given row * step. */
bool rd_transcribe_table(rd_transcript *self, const rd_method *method, const char *yaml,
                         const char *const *roles, rd_waveform *waveform, size_t rows, double step);

typedef struct {
    double duration;
    size_t block;    /* scans a push; 0 for a block of 97 */
    double skew;     /* from one channel to the next */
    double break_at; /* if above 0, a tenth of a second is lost there */
    bool replace;    /* a second meter inherits from the first, and runs as long again */
} rd_live_run;

/* Through the rig's channels and a 32-bit converter of +-10 V. */
bool rd_transcribe_live(rd_transcript *self, const rd_method *method, const char *yaml,
                        rd_waveform *waveform, rd_live_run run);

void rd_transcript_release(rd_transcript *self);

size_t rd_transcript_count(const rd_transcript *self, const ProtobufCMessageDescriptor *type);
/* Fails the test if there is no such message. */
const void *rd_transcript_at(const rd_transcript *self, const ProtobufCMessageDescriptor *type,
                             size_t index);

#define COUNT_OF(transcript, type)                                                                 \
    rd_transcript_count(transcript, &rheodaq__v1__##type##__descriptor)
#define MESSAGE(transcript, type, index)                                                           \
    rd_transcript_at(transcript, &rheodaq__v1__##type##__descriptor, index)

/* All the flags in one line, valid until the next call. */
const char *rd_flags_line(char *const *flags, size_t count);
#define FLAGS(message) rd_flags_line((message)->flags, (message)->n_flags)

/* Gaussian, of unit variance, from one seeded sequence. */
double rd_test_gaussian(void);
