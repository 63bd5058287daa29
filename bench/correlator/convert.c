#include "bench/correlator/convert.h"

#include <math.h>
#include <string.h>

#define INLINE __attribute__((always_inline)) static inline

typedef struct {
    const uint16_t *counts;
    size_t scans, channels;
    double *doubles; /* one of these two is NULL */
    float *floats;
    stats *seen;
} conversion;

static size_t lanes_for(size_t channels)
{
    return channels == 3 ? TALLY_LANES : 32;
}

void stats_clear(stats *self)
{
    memset(self, 0, sizeof *self);
    memset(self->minimum, 0xff, sizeof self->minimum);
}

void stats_report(const stats *self, const job *work, sums *channels)
{
    for (size_t lane = 0; lane < lanes_for(work->channels); lane++) {
        sums *channel = &channels[lane % work->channels];
        channel->squares += self->squares[lane];
        channel->minimum =
            fmin(self->minimum[lane], lane < work->channels ? INFINITY : channel->minimum);
        channel->maximum = fmax(self->maximum[lane], channel->maximum);
    }
}

INLINE void widen(const uint16_t *restrict counts, size_t count, size_t lanes,
                  double *restrict doubles, stats *restrict seen)
{
    for (size_t first = 0; first < count; first += lanes)
        for (size_t lane = 0; lane < lanes; lane++) {
            uint16_t code = counts[first + lane];
            if (doubles)
                doubles[first + lane] = code;
            seen->squares[lane] += (double)code * code;
            seen->minimum[lane] = code < seen->minimum[lane] ? code : seen->minimum[lane];
            seen->maximum[lane] = code > seen->maximum[lane] ? code : seen->maximum[lane];
        }
}

INLINE void transpose(const uint16_t *restrict counts, size_t scans, size_t channels,
                      float *restrict rows)
{
    for (size_t channel = 0; channel < channels; channel++)
        for (size_t scan = 0; scan < scans; scan++)
            rows[channel * scans + scan] = (float)(counts[scan * channels + channel] - MID_SCALE);
}

INLINE void convert_channels(const conversion *self, size_t channels)
{
    if (self->doubles) {
        widen(self->counts, self->scans * channels, lanes_for(channels), self->doubles, self->seen);
    } else {
        widen(self->counts, self->scans * channels, lanes_for(channels), NULL, self->seen);
        transpose(self->counts, self->scans, channels, self->floats);
    }
}

/* The compiler vectorises these loops only for a number of channels that it knows. */
INLINE void convert_any(const conversion *self)
{
    static const size_t CHANNELS[] = {2, 3, 4, 8, 16, 32};
    _Pragma("GCC unroll 6") for (size_t i = 0; i < 6; i++) if (self->channels == CHANNELS[i])
        convert_channels(self, CHANNELS[i]);
}

#ifdef __x86_64__
__attribute__((target("avx512f,avx512bw,avx512vl"))) static void
convert_avx512(const conversion *self)
{
    convert_any(self);
}

__attribute__((target("avx2,fma"))) static void convert_avx2(const conversion *self)
{
    convert_any(self);
}
#endif

static void convert(const job *work, size_t first, conversion self)
{
    self.counts = work->counts + first * work->channels;
    self.channels = work->channels;
#ifdef __x86_64__
    if (strcmp(work->kernel, "avx512") == 0)
        convert_avx512(&self);
    else if (strcmp(work->kernel, "avx2") == 0)
        convert_avx2(&self);
    else
#endif
        convert_any(&self);
}

void convert_to_doubles(const job *work, size_t first, size_t scans, double *interleaved,
                        stats *seen)
{
    convert(work, first, (conversion){.scans = scans, .doubles = interleaved, .seen = seen});
}

void convert_to_floats(const job *work, size_t first, size_t scans, float *rows, stats *seen)
{
    convert(work, first, (conversion){.scans = scans, .floats = rows, .seen = seen});
}
