/*
 * All that one set of settings makes: a meter, the sensors' calibration, a drive and its limits.
 * The publisher thread builds one, so that the real-time thread changes a setting by changing a
 * pointer.
 */
#pragma once

#include "acq/drive.h"
#include "acq/limits.h"
#include "acq/method.h"

typedef struct {
    rd_settings *settings;
    rd_layout layout;
    const rd_method *method;
    const char *kernel;
    void *meter;
    rd_drive drive;
    rd_limits limits;
    double temperature; /* the set point, or NaN */
    double frequency;   /* as it is stated, or NaN */
    double period;      /* seconds after which the motion repeats; 0 if that is not known */

    rd_phase phase;
    unsigned step, point; /* of a programme, from 1; 0 outside one */
    char measurement[64]; /* the id of the order that it serves */
    bool is_sequenced;    /* a programme or a measurement chooses among its results */

    /* Scans that the meter is spared while the stimulus changes; settled as the setup begins. */
    uint64_t hold_off;
    uint64_t measure_from; /* the real-time thread's own */
} rd_setup;

/* Takes `settings`, also when it fails. `layout` is the device's. This one drives nothing. */
rd_setup *rd_setup_create(rd_settings *settings, const rd_layout *layout, rd_error *error);
/* The same, with a drive and limits. */
rd_setup *rd_setup_create_live(rd_settings *settings, const rd_layout *layout, rd_error *error);
void rd_setup_destroy(rd_setup *self);

/* Publisher thread. Takes over from `previous`, which may be NULL, or finishes it; and frees it. */
void rd_setup_succeed(rd_setup *self, rd_setup *previous, rd_sink *sink);
void rd_setup_finish(rd_setup *self, rd_sink *sink);

/* The rest are real-time safe. */

/* Lengthens the hold-off to at least this. */
void rd_setup_hold_off(rd_setup *self, uint64_t scans);
void rd_setup_begin(rd_setup *self, uint64_t first_scan);
/* Whether to replace it at this scan would lose nothing. */
bool rd_setup_is_between_windows(const rd_setup *self, uint64_t scan);
/* Gives the meter scans up to the end of its window, and takes them off the front of `block`. */
void rd_setup_measure(rd_setup *self, rd_block *block, rd_outbox *outbox);
