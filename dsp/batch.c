#include "dsp/batch.h"

/* In radians. Below this, 1 + i angle is exp(i angle) to the last digit. */
static const double SMALL_ANGLE = 1e-8;

void rd_oscillator_init(rd_oscillator *self, double frequency, const double *times, size_t rows)
{
    /* Not to the last row, which is often out of step. */
    size_t middle = rows / 2;
    self->frequency = frequency;
    self->step = middle ? (times[middle] - times[0]) / middle : 0;
    for (size_t row = 0; row < RD_BATCH_ROWS && row < rows; row++)
        self->advances[row] = rd_turn(frequency * (row * self->step));
}

void rd_oscillator_run(const rd_oscillator *self, const rd_real_batch *times, size_t count,
                       rd_complex_batch *turns)
{
    double complex first = rd_turn(self->frequency * times->at[0]);
    for (size_t row = 0; row < count; row++) {
        double lateness = times->at[row] - times->at[0] - row * self->step;
        double angle = 2 * M_PI * self->frequency * lateness;
        double complex turn = rd_times(first, self->advances[row]);
        turn = fabs(angle) < SMALL_ANGLE ? rd_times(turn, rd_complex(1, angle))
                                         : rd_turn(self->frequency * times->at[row]);
        turns->real.at[row] = creal(turn);
        turns->imaginary.at[row] = cimag(turn);
    }
    for (size_t row = count; row < RD_BATCH_ROWS; row++)
        turns->real.at[row] = turns->imaginary.at[row] = 0;
}

size_t rd_batch_load(rd_real_batch *self, const double *values, size_t first, size_t rows,
                     double origin)
{
    size_t count = rows - first < RD_BATCH_ROWS ? rows - first : RD_BATCH_ROWS;
    for (size_t row = 0; row < RD_BATCH_ROWS; row++)
        self->at[row] = row < count ? values[first + row] - origin : 0;
    return count;
}

void rd_batch_multiply(const rd_complex_batch *a, const rd_complex_batch *b, double complex addend,
                       rd_complex_batch *product)
{
#pragma GCC unroll 4
    for (size_t v = 0; v < RD_BATCH_VECTORS; v++) {
        rd_two_rows a_real = a->real.vectors[v], a_imaginary = a->imaginary.vectors[v];
        rd_two_rows b_real = b->real.vectors[v], b_imaginary = b->imaginary.vectors[v];
        product->real.vectors[v] = a_real * b_real - a_imaginary * b_imaginary + creal(addend);
        product->imaginary.vectors[v] = a_real * b_imaginary + a_imaginary * b_real + cimag(addend);
    }
}

double complex rd_batch_dot(const rd_real_batch *weights, const rd_complex_batch *values)
{
    rd_two_rows real[2] = {{0}}, imaginary[2] = {{0}};
#pragma GCC unroll 16
    for (size_t v = 0; v < RD_BATCH_VECTORS; v++) {
        real[v % 2] += weights->vectors[v] * values->real.vectors[v];
        imaginary[v % 2] += weights->vectors[v] * values->imaginary.vectors[v];
    }
    real[0] += real[1];
    imaginary[0] += imaginary[1];
    return rd_complex(real[0][0] + real[0][1], imaginary[0][0] + imaginary[0][1]);
}
