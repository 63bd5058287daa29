/* From the numbers that a board prints to the codes of a scan. */
#pragma once

#include "hw/layout.h"
#include "hw/serial/counter.h"
#include "hw/serial/hearing.h"

typedef struct {
    int column;
    double quantum, origin; /* the printed number is origin + quantum * (code - middle) */
    double middle, highest;
    bool is_counter, is_rounded; /* the board has always printed more digits than a code keeps */
    rd_counter counter;
} rd_field_coding;

/* Finds a declared channel's field, and gives the channel its converter. */
bool rd_field_coding_plan(rd_field_coding *self, rd_channel *channel, const rd_settings *settings,
                          const rd_hearing *hearing, rd_error *error);

/* Real-time safe. False if the number has digits that matter, and that the code cannot keep. */
bool rd_field_code(rd_field_coding *self, double value, uint32_t *code);
