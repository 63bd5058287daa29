#include "tests/support/messages.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/memory.h"
#include "tests/support/testing.h"

rd_packet *rd_test_packet(const char *run_id, uint64_t sequence, int64_t time, size_t bytes)
{
    Rheodaq__V1__Event event = RHEODAQ__V1__EVENT__INIT;
    Rheodaq__V1__Raw raw = RHEODAQ__V1__RAW__INIT;
    raw.counts = (ProtobufCBinaryData){bytes, rd_allocate(bytes, 1)};
    Rheodaq__V1__Envelope envelope = RHEODAQ__V1__ENVELOPE__INIT;
    envelope.run_id = (char *)run_id;
    envelope.sequence = sequence;
    envelope.monotonic_time_ns = time;
    rd_envelope_set_payload(&envelope, bytes ? &raw.base : &event.base);
    rd_packet *packet = rd_packet_pack(bytes ? "raw" : "event", &envelope);
    free(raw.counts.data);
    return packet;
}

void rd_test_write(rd_recording_writer *writer, rd_packet *packet)
{
    rd_error error;
    assert_succeeds(rd_recording_writer_add(writer, &packet->record, &error), &error);
    rd_packet_release(packet);
}

void rd_test_describe(char *text, size_t size, const rd_record *record)
{
    size_t used = strlen(text);
    used += (size_t)snprintf(text + used, size - used, "%s%s %" PRIu64, used ? ", " : "",
                             record->topic, record->sequence);
    assert_true(used < size);
    if (record->is_gap)
        snprintf(text + used, size - used, "-%" PRIu64 " lost", record->last_sequence);
}
