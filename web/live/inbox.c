#include "web/live/inbox.h"

#include "base/memory.h"

enum { MAX_BYTES = 32 << 20 };

typedef struct rd_parcel {
    struct rd_parcel *next;
    size_t size;
    uint8_t packed[];
} parcel;

void rd_inbox_put(rd_inbox *self, const Rheodaq__V1__Envelope *envelope)
{
    if (self->bytes > MAX_BYTES && envelope->payload_case != RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS)
        return;
    parcel *item = rd_allocate(sizeof *item + rheodaq__v1__envelope__get_packed_size(envelope), 1);
    item->size = rheodaq__v1__envelope__pack(envelope, item->packed);
    self->bytes += sizeof *item + item->size;
    while (!atomic_compare_exchange_weak(&self->newest, &item->next, item))
        continue;
}

static parcel *reversed(parcel *list)
{
    parcel *turned = NULL;
    while (list) {
        parcel *item = list;
        list = item->next;
        item->next = turned;
        turned = item;
    }
    return turned;
}

void rd_inbox_empty(rd_inbox *self, void (*take)(void *context, const Rheodaq__V1__Envelope *),
                    void *context)
{
    parcel *waiting = reversed(atomic_exchange(&self->newest, NULL));
    while (waiting) {
        parcel *item = waiting;
        waiting = item->next;
        Rheodaq__V1__Envelope *envelope =
            rheodaq__v1__envelope__unpack(NULL, item->size, item->packed);
        if (envelope)
            take(context, envelope);
        rheodaq__v1__envelope__free_unpacked(envelope, NULL);
        self->bytes -= sizeof *item + item->size;
        free(item);
    }
}
