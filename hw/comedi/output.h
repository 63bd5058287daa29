/* A Comedi card's streamed analog output. Its operations are those of hw/device.h. */
#pragma once

#include <stdatomic.h>

#include "hw/comedi/subdevice.h"

typedef struct {
    rd_subdevice subdevice;
    rd_terminal terminal;
    rd_comedi_stream stream;
    uint32_t safe_code;
    size_t preload, loaded; /* samples, before the stream starts */
    size_t queue;           /* samples to keep in the driver's buffer while it runs */
    atomic_int state;
    const atomic_bool *disarmed; /* the device's */
} rd_comedi_output;

/* Any thread. Sets the safe level, and fills the output's part of the device's layout. */
bool rd_comedi_output_open(rd_comedi_output *self, comedi_t *card, const rd_settings *settings,
                           rd_device *device, rd_error *error);

/* Real-time thread. */
size_t rd_comedi_output_room(rd_comedi_output *self);
bool rd_comedi_output_write(rd_comedi_output *self, const double *volts, size_t count);

/* Any thread, or a signal handler. False if the card would not take the level. */
bool rd_comedi_output_safe(rd_comedi_output *self);
