/* One dgemm for each block: a table of references times the block, small enough to stay in cache.
 */
#include <cblas.h>

#include "base/memory.h"
#include "bench/correlator/convert.h"

enum { LENGTHS = 5, LAYOUTS = 4, WIDTHS = 3 };

typedef struct {
    job work;
    size_t rows, row_scans, lanes, columns;
    bool table_by_time, lanes_adjacent;
    double *table, *block, *product;
    double complex *totals; /* by term and lane; term 0 is x + i x n */
} state;

static void *create(const job *work, int variant)
{
    state *self = rd_allocate(1, sizeof *self);
    *self = (state){.work = *work,
                    .rows = 64U << variant % LENGTHS,
                    .table_by_time = variant / LENGTHS % 2,
                    .lanes_adjacent = variant / LENGTHS / 2 % 2,
                    .row_scans = 1,
                    .columns = 2 * (1 + work->harmonics)};
    /* A matrix of few channels is too thin for dgemm, so several scans may share a row. */
    size_t least_lanes = (size_t[WIDTHS]){1, 16, 32}[variant / LENGTHS / LAYOUTS];
    while (self->row_scans * work->channels < least_lanes)
        self->row_scans *= 2;
    self->lanes = self->row_scans * work->channels;
    self->table = rd_allocate_aligned(self->rows * self->columns, sizeof(double));
    self->block = rd_allocate_aligned(self->rows * self->lanes, sizeof(double));
    self->product = rd_allocate_aligned(self->columns * self->lanes, sizeof(double));
    self->totals = rd_allocate_aligned(self->columns / 2 * self->lanes, sizeof(double complex));
    for (size_t row = 0; row < self->rows; row++)
        for (size_t column = 0; column < self->columns; column++) {
            double complex weight = term_weight(column / 2, row * self->row_scans);
            self->table[self->table_by_time ? row * self->columns + column
                                            : column * self->rows + row] =
                column % 2 ? cimag(weight) : creal(weight);
        }
    return self;
}

static void multiply(state *self)
{
    int rows = self->rows, lanes = self->lanes, columns = self->columns;
    int step = self->table_by_time ? columns : rows;
    if (self->lanes_adjacent)
        cblas_dgemm(CblasRowMajor, self->table_by_time ? CblasTrans : CblasNoTrans, CblasNoTrans,
                    columns, lanes, rows, 1, self->table, step, self->block, lanes, 0,
                    self->product, lanes);
    else
        cblas_dgemm(CblasRowMajor, CblasTrans, self->table_by_time ? CblasNoTrans : CblasTrans,
                    lanes, columns, rows, 1, self->block, lanes, self->table, step, 0,
                    self->product, columns);
}

static void add_product(state *self, size_t first)
{
    size_t column_step = self->lanes_adjacent ? self->lanes : 1;
    size_t lane_step = self->lanes_adjacent ? 1 : self->columns;
    for (size_t term = 0; 2 * term < self->columns; term++) {
        const double *real = self->product + 2 * term * column_step,
                     *imaginary = real + column_step;
        for (size_t lane = 0; lane < self->lanes; lane++)
            self->totals[term * self->lanes + lane] += shifted(
                rd_complex(real[lane * lane_step], imaginary[lane * lane_step]), term, first);
    }
}

static void run(void *opaque, sums *channels)
{
    state *self = opaque;
    const job *work = &self->work;
    stats seen;
    stats_clear(&seen);
    for (size_t first = 0; first < work->scans; first += self->rows * self->row_scans) {
        convert_to_doubles(work, first, self->rows * self->row_scans, self->block, &seen);
        multiply(self);
        add_product(self, first);
    }
    stats_report(&seen, work, channels);
    for (size_t i = 0; i < self->columns / 2 * self->lanes; i++) {
        size_t term = i / self->lanes, scan = i % self->lanes / work->channels;
        channels[i % work->channels].terms[term] += shifted(self->totals[i], term, scan);
        self->totals[i] = 0;
    }
}

static void destroy(void *opaque)
{
    state *self = opaque;
    free(self->table);
    free(self->block);
    free(self->product);
    free(self->totals);
    free(self);
}

const peer OPENBLAS = {"openblas", 1e-11, LENGTHS *LAYOUTS *WIDTHS, create, run, destroy};
