/* The real-time thread's work: read, check the limits, measure, pass the counts on, drive. */
#pragma once

#include "acq/exchange.h"
#include "hw/device.h"

typedef struct rd_acquisition rd_acquisition;

/* Any thread. Nothing moves before a request to run. */
rd_acquisition *rd_acquisition_create(rd_device *device, rd_exchange *exchange,
                                      const rd_settings *settings);
void rd_acquisition_destroy(rd_acquisition *self);

/* Real-time safe. Obeys requests and handles one read. Returns false once it has ended. */
bool rd_acquisition_step(rd_acquisition *self);
