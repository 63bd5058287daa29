/* Any requests get a reply that unpacks, and only an operator's orders are obeyed. */
#include "transport/control.h"

#include "tests/fuzz/fuzzing.h"

static const char RUN_ID[] = "run";

static rd_packet *make_packet(const char *topic, uint64_t sequence)
{
    Rheodaq__V1__Envelope envelope = RHEODAQ__V1__ENVELOPE__INIT;
    envelope.run_id = (char *)RUN_ID;
    envelope.sequence = sequence;
    envelope.monotonic_time_ns = (int64_t)sequence;
    return rd_packet_pack(topic, &envelope);
}

/* Too small for all that is added, so that the oldest messages are gone. */
static rd_history *make_history(void)
{
    static const char *const TOPICS[] = {"status", "description", "result.steady", "raw"};
    rd_history *history = rd_history_create(8192);
    for (size_t i = 0; i < 40 * RD_COUNT(TOPICS); i++) {
        rd_packet *packet = make_packet(TOPICS[i % RD_COUNT(TOPICS)], 1 + i / RD_COUNT(TOPICS));
        rd_history_add(history, packet, INT64_MAX);
        rd_packet_release(packet);
    }
    return history;
}

static rd_packet *status(void *context)
{
    (void)context;
    return make_packet("status", 1);
}

static bool obey(void *context, rd_order order, const Rheodaq__V1__Request *request,
                 rd_answer *answer)
{
    const rd_caller *caller = context;
    rd_require(caller->may == RD_MAY_OPERATE);
    return order != RD_ORDER_SET ||
           rd_fail(&answer->words, "%s cannot be %s", request->key, request->value);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static rd_history *history;
    history = history ? history : make_history();
    rd_caller caller;
    rd_control *control = rd_control_create(&(rd_control_config){
        {RUN_ID, history, NULL}, "inproc://stream", &caller, status, obey, NULL, NULL, NULL});
    /* Each request follows a byte for its caller and one for its length (0 for all the rest). */
    while (size >= 2) {
        size_t length = data[1] && data[1] < size - 2 ? data[1] : size - 2;
        caller = (rd_caller){(rd_permission)(data[0] % 3), data[0] > 250};
        ProtobufCBinaryData packed = rd_control_answer(control, data + 2, length, caller);
        Rheodaq__V1__Reply *reply = rheodaq__v1__reply__unpack(NULL, packed.len, packed.data);
        rd_require(reply && (caller.may != RD_MAY_NOTHING || reply->n_entries == 0));
        rheodaq__v1__reply__free_unpacked(reply, NULL);
        free(packed.data);
        data += 2 + length;
        size -= 2 + length;
    }
    rd_control_destroy(control);
    return 0;
}
