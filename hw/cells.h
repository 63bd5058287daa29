/* Rigs with several cells or bores, which count from 1. Any thread but the real-time one. */
#pragma once

#include "hw/layout.h"

/* The highest cell that has a channel with this role; 0 if none has. */
unsigned rd_cells_with(const rd_layout *layout, const char *role);

/* The cell's channel with this role, or the rig's only one, which all cells then share; or -1. */
int rd_cell_channel(const rd_layout *layout, const char *role, unsigned cell);

/* From a list with one value for all cells, or one for each. NaN if the list is not stated. */
bool rd_cell_number(const rd_settings *settings, const char *key, unsigned cell, double *number,
                    rd_error *error);

/* "" if none is stated. */
const char *rd_cell_sample_name(const rd_settings *settings, unsigned cell);

/* Real-time safe. A sample in SI; NaN for the channel -1, and where the converter clips. */
double rd_cell_signal(const rd_layout *layout, const void *scans, size_t scan, int channel);
