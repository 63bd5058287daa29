/*
 * Digital lines as channels. A card streams its analog inputs only, so the lines are looked at
 * between reads, and a change is dated halfway between the two looks that enclose it.
 */
#pragma once

#include "hw/comedi/subdevice.h"

enum { RD_LINE_CHANGES = 256 };

typedef struct {
    comedi_t *card; /* NULL if no channel is a line */
    unsigned subdevice;
    uint32_t masks[RD_MAX_CHANNELS]; /* for each channel; 0 if it is analog */
    uint32_t used;
    int64_t longest_gap;

    uint32_t seen, given; /* the levels at the last look, and in the last scan */
    int64_t seen_at;
    struct {
        int64_t time;
        uint32_t levels;
    } changes[RD_LINE_CHANGES];
    size_t first, count;
} rd_lines;

/* Any thread. Makes inputs of the lines, and fills their part of `layout`. */
bool rd_lines_open(rd_lines *self, comedi_t *card, const rd_settings *settings, rd_layout *layout,
                   rd_error *error);

/* The rest are for the real-time thread. Times are monotonic. */

bool rd_lines_start(rd_lines *self, int64_t now);
/* RD_READ_OVERRUN if a change cannot be dated, because the last look was too long ago. */
rd_read_status rd_lines_look(rd_lines *self, int64_t now);
/* The levels at `time`, which never goes back, nor beyond the last look. */
uint32_t rd_lines_at(rd_lines *self, int64_t time);
