/* Numbered messages, for the tests of recordings and of the transport. */
#pragma once

#include "transport/packet.h"

/* `bytes` of counts, or with 0 an event, published at `time`. To release. */
rd_packet *rd_test_packet(const char *run_id, uint64_t sequence, int64_t time, size_t bytes);

/* Takes the packet over. */
void rd_test_write(rd_recording_writer *writer, rd_packet *packet);

/* Appends "raw 3" or "raw 4-6 lost" to a list in words. */
void rd_test_describe(char *text, size_t size, const rd_record *record);
