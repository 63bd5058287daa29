/* Answers requests, from bytes to bytes, without a socket. One thread at a time. */
#pragma once

#include "transport/history.h"
#include "transport/measurements.h"
#include "transport/recorder.h"
#include "transport/request.h"

typedef struct {
    rd_archive archive;
    const char *stream; /* the endpoint that replies name */
    void *context;
    /* A fresh status, to release. */
    rd_packet *(*status)(void *context);
    rd_obey *obey;
    rd_recorder *recorder;         /* lends the archive its recording; may be NULL */
    rd_measurements *measurements; /* may be NULL */
    /* Of a run that has yet to publish one, to release. May be NULL, or return it. */
    rd_packet *(*description)(void *context);
} rd_control_config;

typedef struct rd_control rd_control;

/* Keeps the pointers in `config`. */
rd_control *rd_control_create(const rd_control_config *config);
void rd_control_destroy(rd_control *self);

/* A packed Reply, to free(), for any bytes at all. */
ProtobufCBinaryData rd_control_answer(rd_control *self, const void *bytes, size_t size,
                                      rd_caller caller);

/* Any thread. When a follower last asked for a page, or 0 if all of them have left. */
int64_t rd_control_last_followed(const rd_control *self);
