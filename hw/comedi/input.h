/* A Comedi card's analog inputs, streamed or converted one by one, and the clock of their scans. */
#pragma once

#include "hw/comedi/subdevice.h"

typedef struct {
    rd_subdevice subdevice;
    rd_comedi_stream stream; /* without a command, if the inputs are converted one by one */
    const rd_layout *layout;
    size_t positions[RD_MAX_CHANNELS]; /* of each analog channel in the card's own scan */
    int descriptor;
    int64_t block; /* nanoseconds */

    bool must_flush; /* the card keeps scans in its FIFO until it is asked for them */
    int64_t next_read;
    size_t scan_size; /* of the card's own scan */
    char *bytes;
    size_t capacity, held, given; /* of those bytes */
    int64_t emptied;              /* when they were read, if that left the driver with none */

    uint64_t scans;            /* given since the start */
    int64_t origin, origin_at; /* the host's time of that start, as last estimated */
    int64_t earlier_blocks;    /* before that start */
} rd_comedi_input;

/* Any thread. Fills the rate and the analog channels of a layout that is declared. */
bool rd_comedi_input_open(rd_comedi_input *self, comedi_t *card, const rd_settings *settings,
                          rd_layout *layout, rd_error *error);
void rd_comedi_input_release(rd_comedi_input *self);

/* The rest are real-time safe. */

static inline bool rd_comedi_input_streams(const rd_comedi_input *self)
{
    return self->stream.command.chanlist != NULL;
}

bool rd_comedi_input_start(rd_comedi_input *self);
void rd_comedi_input_stop(rd_comedi_input *self);

/* Whether scans that are already fetched wait to be given. */
bool rd_comedi_input_has_scans(const rd_comedi_input *self);
/* Waits no longer than a block for more, since the output and the lines need their turns. */
rd_read_status rd_comedi_input_fetch(rd_comedi_input *self, int64_t *woke);
/* Gives up to a block of them, in the card's own order. `reading` has its `woke`. */
void rd_comedi_input_give(rd_comedi_input *self, rd_reading *reading);

/* The host's time at which this many scans had been made since the start. */
int64_t rd_comedi_input_time_of(const rd_comedi_input *self, uint64_t scans);
/* The blocks that have passed by the host's time `now`. It counts on through a restart. */
int64_t rd_comedi_input_block_at(const rd_comedi_input *self, int64_t now);
