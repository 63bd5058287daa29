#include "dsp/extremes.h"

#include <string.h>

enum { LANES = 8 };

void rd_extremes_reset(rd_extremes *self)
{
    memset(self->lowest, 0xff, sizeof self->lowest);
    memset(self->highest, 0, sizeof self->highest);
}

static void widen(rd_extremes *self, size_t channel, uint32_t low, uint32_t high)
{
    self->lowest[channel] = low < self->lowest[channel] ? low : self->lowest[channel];
    self->highest[channel] = high > self->highest[channel] ? high : self->highest[channel];
}

/*
 * Eight scans fill `channels` vectors of eight samples, and each lane of each vector meets the same
 * channel in every such group. The codes are made signed, since every x86-64 has that minimum.
 */
static void add_groups(rd_extremes *self, const uint16_t *samples, size_t groups, size_t channels)
{
    for (size_t vector = 0, channel = 0; vector < channels; vector++) {
        int16_t low[LANES], high[LANES];
        for (size_t lane = 0; lane < LANES; lane++) {
            low[lane] = INT16_MAX;
            high[lane] = INT16_MIN;
        }
#pragma GCC unroll 4
        for (size_t group = 0; group < groups; group++) {
            const uint16_t *codes = samples + (group * channels + vector) * LANES;
            for (size_t lane = 0; lane < LANES; lane++) {
                int16_t code = (int16_t)(codes[lane] + INT16_MIN);
                low[lane] = code < low[lane] ? code : low[lane];
                high[lane] = code > high[lane] ? code : high[lane];
            }
        }
        for (size_t lane = 0; lane < LANES; lane++) {
            widen(self, channel, low[lane] - INT16_MIN, high[lane] - INT16_MIN);
            channel = channel + 1 < channels ? channel + 1 : 0;
        }
    }
}

void rd_extremes_add(rd_extremes *self, const void *scans, size_t count, size_t channels,
                     size_t sample_size)
{
    size_t groups = sample_size == 2 ? count / LANES : 0;
    if (groups)
        add_groups(self, scans, groups, channels);
    for (size_t scan = groups * LANES; scan < count; scan++) {
        for (size_t channel = 0, i = scan * channels; channel < channels; channel++, i++) {
            uint32_t code =
                sample_size == 2 ? ((const uint16_t *)scans)[i] : ((const uint32_t *)scans)[i];
            widen(self, channel, code, code);
        }
    }
}
