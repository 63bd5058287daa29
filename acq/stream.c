#include "acq/stream.h"

static void emit(rd_sink *sink, const ProtobufCMessage *payload)
{
    rd_stream_place *place = (rd_stream_place *)sink;
    place->stream->publish(place->stream, payload, place->first_scan, place->due);
}

rd_stream_place rd_stream_at(rd_stream *stream, uint64_t first_scan, int64_t due)
{
    return (rd_stream_place){{emit}, stream, first_scan, due};
}
