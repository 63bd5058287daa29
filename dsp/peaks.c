#include "dsp/peaks.h"

#include <gsl/gsl_fft_real.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "base/memory.h"
#include "dsp/phase.h"

/* In bins: half the width of a peak under Hann's window, and how far its surroundings reach. */
enum { LOBE = 2, SURROUNDINGS = 64 };

/* GSL's transform slows threefold once its data leave the cache, so it gets blocks of this size. */
enum { BLOCK = 1 << 15 };

typedef struct {
    double *powers;
    size_t count;
    double per_bin; /* entries to one cycle in the record */
} spectrum;

/* Deals samples to blocks: the even ones to the first half, the odd to the second, and so on. */
static size_t place_of(size_t sample, size_t size)
{
    size_t start = 0;
    for (; size > BLOCK; size /= 2, sample /= 2)
        start += sample % 2 * (size / 2);
    return start + sample;
}

/* In place, from dealt samples to GSL's half-complex order. */
static void transform_blocks(double *data, size_t size)
{
    if (size <= BLOCK) {
        gsl_fft_real_radix2_transform(data, 1, size);
        return;
    }
    size_t half = size / 2;
    double *even = data, *odd = data + half;
    transform_blocks(even, half);
    transform_blocks(odd, half);
    double first = even[0];
    even[0] = first + odd[0];
    odd[0] = first - odd[0];
    odd[half / 2] = -odd[half / 2];
    double complex step = rd_turn(-1.0 / size), turn = step;
    for (size_t k = 1; k < half / 2; k++, turn = rd_times(turn, step)) {
        double complex turned = rd_times(turn, rd_complex(odd[k], odd[half - k]));
        double real = even[k], imaginary = even[half - k];
        even[k] = real + creal(turned);
        odd[half - k] = imaginary + cimag(turned);
        even[half - k] = real - creal(turned);
        odd[k] = cimag(turned) - imaginary;
    }
}

/* Evenly spaced values, less their straight line, under Hann's window, dealt to `size` places. */
static void resample(const double *times, const double *values, size_t rows, double *dealt,
                     size_t size)
{
    double spacing = (times[rows - 1] - times[0]) / (rows - 1), middle = (rows - 1) / 2.0;
    double mean = 0, slope = 0;
    for (size_t i = 0, next = 1; i < rows; i++) {
        double time = times[0] + i * spacing;
        while (next < rows - 1 && times[next] < time)
            next++;
        double gap = times[next] - times[next - 1];
        double share = gap > 0 ? (time - times[next - 1]) / gap : 0;
        double value = values[next - 1] - values[0] + share * (values[next] - values[next - 1]);
        dealt[place_of(i, size)] = value;
        mean += value / rows;
        slope += value * (i - middle) * 12 / (rows * ((double)rows * rows - 1));
    }
    for (size_t i = 0; i < rows; i++) {
        double window = sin(M_PI * (i + 0.5) / rows), *value = &dealt[place_of(i, size)];
        *value = (*value - mean - slope * (i - middle)) * window * window;
    }
}

/* GSL's transform, since FFTW's planner is not safe beside another thread's. */
static spectrum transform(const double *times, const double *values, size_t rows)
{
    size_t size = 64;
    while (size < rows || (size < 8 * rows && size < 1 << 16))
        size *= 2;
    double *data = rd_allocate(size, sizeof *data);
    resample(times, values, rows, data, size);
    transform_blocks(data, size);
    data[0] *= data[0];
    for (size_t i = 1; i < size / 2; i++)
        data[i] = data[i] * data[i] + data[size - i] * data[size - i];
    return (spectrum){data, size / 2, (double)size / rows};
}

/* The median power on one side of a peak; NaN if that side holds too few bins. */
static double background(const spectrum *self, size_t peak, int side)
{
    double powers[SURROUNDINGS];
    size_t count = 0;
    for (; count < SURROUNDINGS; count++) {
        double index = peak + side * (LOBE + (double)count) * self->per_bin;
        if (index < 0 || index >= self->count)
            break;
        powers[count] = self->powers[(size_t)index];
    }
    return count < 4 ? NAN : gsl_stats_median(powers, 1, count);
}

/* Noise passes x times its median power once in 2^x bins; the rest allows for a poor median. */
static bool is_prominent(const spectrum *self, size_t peak)
{
    double below = background(self, peak, -1), above = background(self, peak, 1);
    return !isnan(below) && self->powers[peak] > 3 * (log2(self->count) + 10) * fmax(below, above);
}

/* The highest local maximum under `ceiling`, or 0. */
static size_t highest_peak(const spectrum *self, double ceiling)
{
    const double *powers = self->powers;
    size_t best = 0;
    for (size_t i = (size_t)ceil(self->per_bin / 2); i + 1 < self->count; i++)
        if (powers[i] > powers[i - 1] && powers[i] >= powers[i + 1] && powers[i] < ceiling &&
            (best == 0 || powers[i] > powers[best]))
            best = i;
    return best;
}

/* The top of the parabola through the amplitudes at a peak. */
static double summit(const spectrum *self, size_t peak)
{
    double left = sqrt(self->powers[peak - 1]), right = sqrt(self->powers[peak + 1]);
    return peak + (right - left) / (2 * (2 * sqrt(self->powers[peak]) - left - right));
}

size_t rd_find_peaks(const double *times, const double *values, size_t rows, rd_peak *peaks,
                     size_t capacity)
{
    spectrum self = transform(times, values, rows);
    double bin = (rows - 1.0) / rows / (times[rows - 1] - times[0]), ceiling = INFINITY;
    size_t count = 0;
    for (size_t peak; count < capacity && (peak = highest_peak(&self, ceiling)) > 0; count++) {
        peaks[count] =
            (rd_peak){summit(&self, peak) / self.per_bin * bin, is_prominent(&self, peak)};
        ceiling = self.powers[peak];
    }
    free(self.powers);
    return count;
}
