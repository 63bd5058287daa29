/* One interface to whatever yields converter counts: a card, a simulated rig, a file. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "base/dataset.h"
#include "hw/layout.h"
#include "settings/settings.h"

#define RD_UNSAFE_OUTPUT "SWITCH THE MOTOR OFF: the output could not be set to its safe level"

enum { RD_CAUSE_SIZE = 256 };

typedef enum {
    RD_READ_OK,      /* `count` may be 0: nothing came within a short wait */
    RD_READ_OVERRUN, /* scans were lost; unless `lost` counts them, start the stream again */
    RD_READ_END,     /* there will be no more */
    RD_READ_FAILED,  /* errno says why */
} rd_read_status;

/* Whole scans, each one sample of every channel. Valid until the next read. */
typedef struct {
    const void *scans;
    size_t count;
    int64_t due;  /* the monotonic time at which the last of them was there to be read */
    int64_t woke; /* the one at which the wait for them ended, before they were fetched */
    /* When they came, as seen and not as reckoned from the rate. 0 in a backlog, which hides it. */
    int64_t arrived;
    uint64_t lost;      /* in an overrun after which the stream goes on */
    const char *cause;  /* of an overrun or a failure, with its mend, as printable text; or NULL */
    bool may_be_silent; /* no scan is due yet, so that this is no stall */
} rd_reading;

typedef struct rd_device rd_device;

/* All but `close` are real-time safe. Those that return false leave the reason in errno. */
typedef struct {
    /* Starts the input stream, or starts it again after a stop or an overrun. */
    bool (*start)(rd_device *self);
    void (*stop)(rd_device *self);
    /* Takes up to layout.block_scans, waiting at most 0.1 s. */
    rd_read_status (*read)(rd_device *self, rd_reading *reading);

    /* The rest of the stream operations are NULL, or unused, where layout.output_rate is 0. */

    /* How many output samples would fill the queue to its lead. */
    size_t (*output_room)(rd_device *self);
    /* Queues levels, and starts the output stream if it is idle. Fails with EPIPE on underrun. */
    bool (*output_write)(rd_device *self, const double *volts, size_t count);
    /*
     * Stops the output stream, discards its queue and holds the safe level. Returns false if the
     * level was not written. Async-signal-safe.
     */
    bool (*output_safe)(rd_device *self);

    /* NULL but on a simulated rig, whose bath then heads for this temperature. */
    void (*set_temperature)(rd_device *self, double temperature);

    /* Leaves any output at its safe level. */
    void (*close)(rd_device *self);

    /*
     * NULL but on a simulated rig, whose own motor follows the stated frequency, as an operator
     * would make it. Returns the scans that still show the old one, or 0 if nothing changed.
     */
    double (*set_frequency)(rd_device *self, double frequency);
} rd_device_operations;

/* A back end's own struct begins with this one. */
struct rd_device {
    const rd_device_operations *operations;
    rd_layout layout;
    _Atomic uint64_t late_writes; /* of a paced output, which then skipped a level or more */
    atomic_bool disarmed;         /* a card then starts no output stream */
};

/* hw/backend.h opens one. */
void rd_device_close(rd_device *self);

/* Makes the output safe for good, though another thread is still driving it. Async-signal-safe. */
bool rd_device_disarm(rd_device *self);
