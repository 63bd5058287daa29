/* The least and greatest code of each channel in interleaved scans. Real-time safe. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { RD_EXTREMES_MAX_CHANNELS = 32 };

typedef struct {
    uint32_t lowest[RD_EXTREMES_MAX_CHANNELS], highest[RD_EXTREMES_MAX_CHANNELS];
} rd_extremes;

void rd_extremes_reset(rd_extremes *self);
/* `sample_size` is 2 or 4 bytes. */
void rd_extremes_add(rd_extremes *self, const void *scans, size_t count, size_t channels,
                     size_t sample_size);
