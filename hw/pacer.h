/* A card's clock for a back end that has none. All but `rd_pacer_setup` are real-time safe. */
#pragma once

#include "hw/device.h"

typedef struct {
    const rd_layout *layout;
    double rate; /* the true one, which starts as the layout's */
    uint64_t buffer_scans;
    int64_t origin;
    uint64_t taken;      /* since the start */
    uint64_t overrun_at; /* the first scan that found the buffer full */
} rd_pacer;

/* Fills the layout's part from its rate. A block is at most `longest` s. */
void rd_pacer_setup(rd_pacer *self, rd_layout *layout, const rd_settings *settings, double longest);
void rd_pacer_start(rd_pacer *self);
/* The scans that are made, and not yet taken. */
double rd_pacer_backlog(const rd_pacer *self);

/*
 * Waits for the next block, of at most `most` scans, and fills the reading's `count` and times. As
 * on a card, what the buffer held is still given before an overrun is told.
 */
rd_read_status rd_pacer_take(rd_pacer *self, uint64_t most, rd_reading *reading);
