/* Where the engine's messages go, each with its place in time. */
#pragma once

#include "proto/builder.h"

typedef struct rd_stream rd_stream;
struct rd_stream {
    /* `due` is the monotonic time at which the last sample was there to be read, or 0. */
    void (*publish)(rd_stream *self, const ProtobufCMessage *payload, uint64_t first_scan,
                    int64_t due);
};

/* A sink whose messages all go to a stream at one place in time. */
typedef struct {
    rd_sink sink;
    rd_stream *stream;
    uint64_t first_scan;
    int64_t due;
} rd_stream_place;

rd_stream_place rd_stream_at(rd_stream *stream, uint64_t first_scan, int64_t due);
