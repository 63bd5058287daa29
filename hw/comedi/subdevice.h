/* Setting up a Comedi card's subdevices for streaming. Any thread but the real-time one. */
#pragma once

#include <comedilib.h>

#include "hw/backend.h"

/* Says why a device file cannot be opened, and what to do about it. */
comedi_t *rd_comedi_connect(const char *path, rd_error *error);
rd_survey *rd_comedi_survey(const char *path, rd_error *error);

/* What an input can be measured against. The list ends with a NULL name. */
typedef struct {
    const char *name;
    unsigned flag, code;
} rd_reference;
extern const rd_reference RD_REFERENCES[];

typedef struct {
    comedi_t *card;
    const rd_settings *settings;
    bool is_output;
    /* The rest is filled by `claim`. */
    unsigned index, flags;
    size_t sample_size;
} rd_subdevice;

/* Finds the analog subdevice to stream with, and locks it against other programs. */
bool rd_subdevice_claim(rd_subdevice *self, rd_error *error);

/* One input or output, as it is wired. */
typedef struct {
    unsigned spec; /* channel, range and reference, packed for Comedi */
    uint32_t max_code;
    rd_polynomial calibration; /* an input's counts to volts, or an output's volts to counts */
} rd_terminal;

/* `reference` is a choice of channels.*.reference, or NULL for the card's own. */
bool rd_subdevice_terminal(const rd_subdevice *self, unsigned channel, rd_volt_range span,
                           const char *reference, rd_terminal *terminal, rd_error *error);

/* An endless stream that the driver has agreed to. */
typedef struct {
    comedi_cmd command;
    unsigned specs[RD_MAX_CHANNELS];
    double rate;       /* as granted */
    double conversion; /* seconds from one channel to the next; 0 if they are simultaneous */
} rd_comedi_stream;

/* `stream` has its `specs`, and must not move afterwards. */
bool rd_subdevice_negotiate(const rd_subdevice *self, rd_comedi_stream *stream,
                            size_t channel_count, double rate, rd_error *error);

/* Asks for a buffer of `seconds` of the stream, and returns the seconds that it holds. */
double rd_subdevice_resize(const rd_subdevice *self, const rd_comedi_stream *stream,
                           double seconds);
