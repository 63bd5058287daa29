/* A Comedi card's analog output, streamed or paced. Its operations are those of hw/device.h. */
#pragma once

#include <stdatomic.h>

#include "hw/comedi/subdevice.h"
#include "hw/paced_output.h"

typedef struct {
    rd_subdevice subdevice;
    rd_terminal terminal;
    rd_comedi_stream stream;
    uint32_t safe_code;
    atomic_int state;
    rd_device *device;

    /* Streamed, in samples. */
    size_t preload, loaded; /* before the stream starts */
    size_t queue;           /* to keep in the driver's buffer while it runs */

    rd_paced_output paced;
} rd_comedi_output;

/* Any thread. Sets the safe level, and fills the output's part of the device's layout. */
bool rd_comedi_output_open(rd_comedi_output *self, comedi_t *card, const rd_settings *settings,
                           rd_device *device, rd_error *error);

/* Any thread, while the input runs. Fails if the driver would not start the stream beside it. */
bool rd_comedi_output_rehearse(rd_comedi_output *self, rd_error *error);

/* Real-time thread. These two are for a stream. */
size_t rd_comedi_output_room(rd_comedi_output *self);
bool rd_comedi_output_write(rd_comedi_output *self, const double *volts, size_t count);
/* One write, for a paced output. */
bool rd_comedi_output_set(rd_comedi_output *self, double volts);

/* Any thread, or a signal handler. False if the card would not take the level. */
bool rd_comedi_output_safe(rd_comedi_output *self);
