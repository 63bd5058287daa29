/* VOLK's dot products on de-interleaved blocks. It has single precision only, and is let use it. */
#include <volk/volk.h>

#include "base/memory.h"
#include "bench/correlator/convert.h"

typedef struct {
    job work;
    size_t length;
    float *table; /* a row for each term's real part and one for its imaginary part */
    float *rows;
} state;

static void *create(const job *work, int variant)
{
    state *self = rd_allocate(1, sizeof *self);
    size_t length = 256U << variant;
    *self = (state){*work, length,
                    rd_allocate_aligned(2 * (1 + work->harmonics) * length, sizeof(float)),
                    rd_allocate_aligned(work->channels * length, sizeof(float))};
    for (size_t term = 0; term <= work->harmonics; term++)
        for (size_t scan = 0; scan < length; scan++) {
            double complex weight = term_weight(term, scan);
            self->table[2 * term * length + scan] = (float)creal(weight);
            self->table[(2 * term + 1) * length + scan] = (float)cimag(weight);
        }
    return self;
}

static void run(void *opaque, sums *channels)
{
    state *self = opaque;
    const job *work = &self->work;
    size_t length = self->length;
    stats seen;
    stats_clear(&seen);
    for (size_t first = 0; first < work->scans; first += length) {
        convert_to_floats(work, first, length, self->rows, &seen);
        for (size_t term = 0; term <= work->harmonics; term++)
            for (size_t channel = 0; channel < work->channels; channel++) {
                const float *row = self->rows + channel * length,
                            *weights = self->table + 2 * term * length;
                float real, imaginary;
                volk_32f_x2_dot_prod_32f_a(&real, row, weights, length);
                volk_32f_x2_dot_prod_32f_a(&imaginary, row, weights + length, length);
                channels[channel].terms[term] += shifted(rd_complex(real, imaginary), term, first);
            }
    }
    stats_report(&seen, work, channels);
    for (size_t channel = 0; channel < work->channels; channel++)
        channels[channel].terms[0] +=
            MID_SCALE * (double)work->scans * rd_complex(1, (work->scans - 1) / 2.0);
}

static void destroy(void *opaque)
{
    state *self = opaque;
    free(self->table);
    free(self->rows);
    free(self);
}

const peer VOLK = {"volk", 1e-6, 5, create, run, destroy};
