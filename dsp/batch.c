#include "dsp/batch.h"

#include <string.h>

#include "dsp/wide.h"

/* In radians. Below this, 1 + i angle is exp(i angle) to the last digit. */
static const double SMALL_ANGLE = 1e-8;

void rd_oscillator_init(rd_oscillator *self, double frequency, const double *times, size_t rows)
{
    /* Not to the last row, which is often out of step. */
    size_t middle = rows / 2;
    double step = middle ? (times[middle] - times[0]) / middle : 0;
    self->frequency = frequency;
    double complex advances[RD_BATCH_ROWS];
    rd_powers(rd_turn(frequency * step), RD_BATCH_ROWS - 1, advances);
    for (size_t row = 0; row < RD_BATCH_ROWS; row++) {
        self->offsets.at[row] = row * step;
        self->advances.real.at[row] = creal(advances[row]);
        self->advances.imaginary.at[row] = cimag(advances[row]);
    }
}

RD_WIDE void rd_oscillator_run(const rd_oscillator *self, const rd_real_batch *times, size_t count,
                               rd_complex_batch *turns)
{
    double complex first = rd_turn(self->frequency * times->at[0]);
    rd_real_batch angles; /* by which each row is late */
    for (size_t v = 0; v < RD_BATCH_VECTORS; v++) {
        rd_four_rows lateness = times->vectors[v] - times->at[0] - self->offsets.vectors[v];
        angles.vectors[v] = 2 * M_PI * self->frequency * lateness;
        turns->real.vectors[v] = creal(first) - cimag(first) * angles.vectors[v];
        turns->imaginary.vectors[v] = cimag(first) + creal(first) * angles.vectors[v];
    }
    rd_batch_multiply(turns, &self->advances, turns);
    if (count == RD_BATCH_ROWS && rd_batch_dot_real(&angles, &angles) < SMALL_ANGLE * SMALL_ANGLE)
        return;
    for (size_t row = 0; row < RD_BATCH_ROWS; row++) {
        if (row < count && fabs(angles.at[row]) < SMALL_ANGLE)
            continue;
        double complex turn = row < count ? rd_turn(self->frequency * times->at[row]) : 0;
        turns->real.at[row] = creal(turn);
        turns->imaginary.at[row] = cimag(turn);
    }
}

RD_WIDE size_t rd_batch_load(rd_real_batch *restrict self, const double *restrict values,
                             size_t first, size_t rows, double origin)
{
    if (rows - first >= RD_BATCH_ROWS) {
        for (size_t row = 0; row < RD_BATCH_ROWS; row++)
            self->at[row] = values[first + row] - origin;
        return RD_BATCH_ROWS;
    }
    for (size_t row = 0; row < RD_BATCH_ROWS; row++)
        self->at[row] = first + row < rows ? values[first + row] - origin : 0;
    return rows - first;
}

RD_WIDE void rd_waves_add(const rd_waves *waves, const double *times, size_t rows)
{
    rd_oscillator oscillator;
    rd_oscillator_init(&oscillator, waves->frequency, times, rows);
    for (size_t first = 0; first < rows; first += RD_BATCH_ROWS) {
        rd_real_batch since, sums[3];
        rd_complex_batch turns;
        size_t count = rd_batch_load(&since, times, first, rows, waves->origin);
        rd_oscillator_run(&oscillator, &since, count, &turns);
        for (size_t i = 0; i < waves->count; i++)
            rd_batch_load(&sums[i], waves->sums[i], first, rows, 0);
        rd_complex_batch power = turns;
        for (size_t k = 0; k < waves->harmonics; k++) {
            if (k > 0)
                rd_batch_multiply(&power, &turns, &power);
            for (size_t i = 0; i < waves->count; i++) {
                double complex phasor = waves->phasors[i][k];
#pragma GCC unroll 16
                for (size_t v = 0; v < RD_BATCH_VECTORS; v++)
                    sums[i].vectors[v] += creal(phasor) * power.real.vectors[v] -
                                          cimag(phasor) * power.imaginary.vectors[v];
            }
        }
        for (size_t i = 0; i < waves->count; i++)
            memcpy(waves->sums[i] + first, sums[i].at, count * sizeof(double));
    }
}
