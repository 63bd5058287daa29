#include "cli/console.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/ring.h"
#include "base/thread.h"
#include "cli/printer.h"
#include "cli/signals.h"
#include "proto/reflection.h"

enum { QUEUE_BYTES = 2 << 20 };

/* The thread looks this often, so that publishing a result never has to wake it. */
static const int64_t NAP = 20 * RD_NS_PER_MS;

struct rd_console {
    rd_printer *printer;
    bool json, quiet;
    rd_ring *queue; /* of packed envelopes; NULL if there is no thread */
    pthread_t thread;
    atomic_bool closed, ending;
    uint64_t left_out;
};

static void print(rd_console *self, const Rheodaq__V1__Envelope *envelope)
{
    const ProtobufCMessage *payload = rd_envelope_payload(envelope);
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS) {
        rd_printer_tell_progress(envelope->status->progress, false);
        return;
    }
    if (!self->quiet && (self->json || rd_payload_is_result(payload)))
        rd_printer_print(self->printer, payload, envelope);
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_EVENT)
        rd_log_info("%s", envelope->event->text);
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_PROGRESS && !self->json)
        rd_printer_tell_progress(envelope->progress, true);
    self->closed = rd_printer_is_closed(self->printer);
}

static void *print_queue(void *console)
{
    rd_console *self = console;
    for (bool last = false; !last;) {
        last = self->ending;
        size_t size = 0;
        for (const void *bytes; (bytes = rd_ring_peek(self->queue, &size));
             rd_ring_release(self->queue)) {
            Rheodaq__V1__Envelope *envelope = rheodaq__v1__envelope__unpack(NULL, size, bytes);
            if (envelope)
                print(self, envelope);
            rheodaq__v1__envelope__free_unpacked(envelope, NULL);
        }
        if (!last)
            rd_clock_sleep_until(rd_clock_monotonic() + NAP);
    }
    return NULL;
}

rd_console *rd_console_create(const rd_arguments *arguments, bool may_wait)
{
    rd_console *self = rd_allocate(1, sizeof *self);
    self->printer = rd_printer_create(arguments, true);
    self->json = rd_argument(arguments, "json");
    self->quiet = rd_argument(arguments, "quiet");
    if (!may_wait) {
        self->queue = rd_ring_create(QUEUE_BYTES);
        self->thread = rd_thread_start("rheodaq-console", print_queue, self);
    }
    return self;
}

static bool is_shown(const rd_console *self, const Rheodaq__V1__Envelope *envelope)
{
    switch (envelope->payload_case) {
    case RHEODAQ__V1__ENVELOPE__PAYLOAD_EVENT:
        return true;
    case RHEODAQ__V1__ENVELOPE__PAYLOAD_PROGRESS:
        return !self->quiet;
    case RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS:
        return !self->quiet && !self->json && envelope->status->progress;
    default:
        return !self->quiet && rd_payload_is_result(rd_envelope_payload(envelope));
    }
}

void rd_console_show(rd_console *self, const Rheodaq__V1__Envelope *envelope)
{
    if (!is_shown(self, envelope))
        return;
    if (!self->queue) {
        print(self, envelope);
        return;
    }
    void *slot = rd_ring_reserve(self->queue, rheodaq__v1__envelope__get_packed_size(envelope));
    if (!slot) {
        self->left_out++;
        return;
    }
    rheodaq__v1__envelope__pack(envelope, slot);
    rd_ring_commit(self->queue);
}

bool rd_console_is_closed(const rd_console *self)
{
    return self->closed;
}

static void give_up_on_reader(rd_console *self)
{
    int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
    if (nowhere >= 0) {
        dup2(nowhere, STDOUT_FILENO);
        close(nowhere);
    }
    pthread_cancel(self->thread);
    pthread_join(self->thread, NULL);
}

static void end_thread(rd_console *self)
{
    self->ending = true;
    for (;;) {
        struct timespec limit = {.tv_sec = rd_clock_unix() / RD_NS_PER_S + 2};
        if (pthread_timedjoin_np(self->thread, NULL, &limit) == 0)
            return;
        if (rd_signals_caught())
            break;
    }
    give_up_on_reader(self);
}

void rd_console_destroy(rd_console *self)
{
    if (!self)
        return;
    if (self->queue)
        end_thread(self);
    if (self->left_out)
        rd_log_note("%" PRIu64 " messages were published but not printed, since standard output "
                    "took them too slowly: use --record or `rheodaq watch` to have them all",
                    self->left_out);
    rd_ring_destroy(self->queue);
    rd_printer_destroy(self->printer);
    free(self);
}
