/* What each channel reads on average, over whole cycles of the motion. Publisher thread. */
#pragma once

#include "acq/setup.h"

typedef struct rd_tare rd_tare;

rd_tare *rd_tare_create(void);
void rd_tare_destroy(rd_tare *self);

/* Takes the counts as they come, with the setup that is in force. */
void rd_tare_add(rd_tare *self, const rd_setup *setup, rd_block block);

/* A channel's mean code. Fails if there are too few counts yet, or the mean is still changing. */
bool rd_tare_mean_code(const rd_tare *self, const rd_setup *setup, size_t channel, double *code,
                       rd_error *error);
