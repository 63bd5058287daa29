#include "dsp/extremes.h"

#include <string.h>

#include "dsp/wide.h"

enum { LANES = 16 };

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

/* The codes are made signed, since every x86-64 has that minimum. */
static void add_vector(const uint16_t *codes, int16_t *restrict low, int16_t *restrict high)
{
    for (size_t lane = 0; lane < LANES; lane++) {
        int16_t code = (int16_t)(codes[lane] + INT16_MIN);
        low[lane] = code < low[lane] ? code : low[lane];
        high[lane] = code > high[lane] ? code : high[lane];
    }
}

/*
 * A row is as many scans as fill whole vectors, so a lane meets the same channel in every row. The
 * last row overlaps the one before it, which changes no extreme.
 */
RD_WIDE static void add_rows(rd_extremes *self, const uint16_t *codes, size_t count, size_t row,
                             size_t channels)
{
    for (size_t first = 0, channel = 0; first < row; first += LANES) {
        int16_t low[LANES], high[LANES];
        for (size_t lane = 0; lane < LANES; lane++)
            low[lane] = high[lane] = (int16_t)(codes[count - row + first + lane] + INT16_MIN);
#pragma GCC unroll 4
        for (size_t start = 0; start < count - row; start += row)
            add_vector(codes + start + first, low, high);
        for (size_t lane = 0; lane < LANES; lane++) {
            widen(self, channel, low[lane] - INT16_MIN, high[lane] - INT16_MIN);
            channel = channel + 1 < channels ? channel + 1 : 0;
        }
    }
}

void rd_extremes_add(rd_extremes *self, const void *scans, size_t count, size_t channels,
                     size_t sample_size)
{
    size_t row = channels;
    while (row % LANES != 0)
        row *= 2;
    if (sample_size == 2 && count * channels >= row) {
        add_rows(self, scans, count * channels, row, channels);
        return;
    }
    for (size_t scan = 0; scan < count; scan++) {
        for (size_t channel = 0, i = scan * channels; channel < channels; channel++, i++) {
            uint32_t code =
                sample_size == 2 ? ((const uint16_t *)scans)[i] : ((const uint32_t *)scans)[i];
            widen(self, channel, code, code);
        }
    }
}
