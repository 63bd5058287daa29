/* The counts on the publisher thread: the raw stream, and the min/max preview. */
#pragma once

#include "acq/exchange.h"
#include "acq/stream.h"

typedef struct rd_monitor rd_monitor;

rd_monitor *rd_monitor_create(const rd_settings *settings, const rd_layout *layout,
                              rd_stream *stream);
void rd_monitor_destroy(rd_monitor *self);

/* `layout` has the calibration that is now in force. */
void rd_monitor_take(rd_monitor *self, const rd_chunk *chunk, const rd_layout *layout);
/* Publishes a preview that is not yet full. */
void rd_monitor_flush(rd_monitor *self, const rd_layout *layout);
