/* The order in which a card converts its inputs, which is ours to choose and not the rig file's. */
#pragma once

#include "hw/comedi/subdevice.h"

/* Puts `spec` in its place in a rising list, unless it is there. */
void rd_scan_list_add(rd_scan_list *self, unsigned spec);
size_t rd_scan_list_position(const rd_scan_list *self, unsigned spec);

/*
 * Agrees a stream of the `wanted` inputs, padded with others if the driver insists. It fills
 * `stream` only if that succeeds.
 */
rd_offer rd_scan_list_offer(const rd_scan_list *wanted, const rd_subdevice *input, double rate,
                            rd_comedi_stream *stream);
