/* Setting up a Comedi card's analog subdevices. Any thread but the real-time one. */
#pragma once

#include <comedilib.h>

#include "hw/backend.h"
#include "hw/comedi/drivers.h"

#define RD_MAX_WAKE_RATE 12000.0 /* above it, an interrupt for each scan costs too much */

/* Says why a device file cannot be opened, and what to do about it. */
comedi_t *rd_comedi_connect(const char *path, rd_error *error);
rd_survey *rd_comedi_survey(const rd_survey_request *request, rd_error *error);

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
    const rd_comedi_driver *driver;
    unsigned index, flags;
    size_t sample_size;
} rd_subdevice;

/* Finds the analog subdevice, by preference one that streams, and locks others out of it. */
bool rd_subdevice_claim(rd_subdevice *self, rd_error *error);
bool rd_subdevice_streams(const rd_subdevice *self);

/* One input or output, as it is wired. */
typedef struct {
    unsigned spec; /* channel, range and reference, packed for Comedi */
    uint32_t max_code;
    rd_polynomial calibration; /* an input's counts to volts, or an output's volts to counts */
} rd_terminal;

/* `reference` is a choice of channels.*.reference, or NULL for the card's own. */
bool rd_subdevice_terminal(const rd_subdevice *self, unsigned channel, rd_volt_range span,
                           const char *reference, rd_terminal *terminal, rd_error *error);

/* The inputs of one scan, in the order of their conversion. */
typedef struct {
    unsigned specs[RD_MAX_CHANNELS];
    size_t count;
} rd_scan_list;

/* An endless stream that the driver has agreed to. Its command points into it, so it stays put. */
typedef struct {
    comedi_cmd command;
    rd_scan_list list;
    double rate;      /* as the card will keep it */
    double tolerance; /* relative: how far that may lie from a rate that was stated */
    double conversion, u_conversion; /* seconds from one input to the next */
    bool converts_in_turn;           /* the card has one converter, whatever the command says */
} rd_comedi_stream;

typedef enum { RD_OFFER_TAKEN, RD_OFFER_BAD_LIST, RD_OFFER_NO_STREAM } rd_offer;

/* Fills `stream` with what the driver has nearest to `rate`, if it takes the list. */
rd_offer rd_subdevice_offer(const rd_subdevice *self, const rd_scan_list *list, double rate,
                            rd_comedi_stream *stream);
/* Fails if that is not what the settings state, and notes where it differs. */
bool rd_subdevice_accept(const rd_subdevice *self, const rd_comedi_stream *stream, double rate,
                         rd_error *error);

/* Asks for a buffer of `seconds` of the stream, and returns the seconds that it holds. */
double rd_subdevice_resize(const rd_subdevice *self, const rd_comedi_stream *stream,
                           double seconds);
