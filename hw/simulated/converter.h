/* A simulated converter, with a sensor on each input: from true quantities to counts. */
#pragma once

#include "hw/layout.h"

typedef struct rd_converter rd_converter;

/*
 * Any thread. Fills what a card would of `layout`, which has its rate and channels, and gives the
 * seconds after a scan's time at which each sensor feels the plant.
 */
rd_converter *rd_converter_create(rd_layout *layout, const rd_settings *settings, double *offsets,
                                  rd_error *error);
void rd_converter_destroy(rd_converter *self);

/* Real-time safe. Converts the quantities of the scan at `time` into `scan`. */
void rd_converter_scan(rd_converter *self, double time, const double *quantities, void *scan);
