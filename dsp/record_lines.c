#include "dsp/record_lines.h"

#include <gsl/gsl_fit.h>
#include <gsl/gsl_interp.h>
#include <gsl/gsl_statistics_double.h>
#include <string.h>

#include "base/memory.h"
#include "dsp/phase.h"

/* Hum stands this many times above the lines that are a little way off. */
static const double HUM_PROMINENCE = 4;
/* The end of a record is this share of it. At rest, it wavers by less than this share of the whole.
 */
static const double END_SHARE = 0.03, AT_REST = 0.02;
enum { HUM_REACH = 8, MOST_HUMS = 3, FEWEST_END_ROWS = 8 };

/* A periodic spline puts uneven times, and a last period's fraction of a sample, on the grid. */
static void resample(const rd_samples *samples, size_t column, double duration, double *even,
                     size_t count)
{
    double *times = rd_allocate(2 * (samples->rows + 1), sizeof *times);
    double *values = times + samples->rows + 1, step = duration / count;
    size_t knots = 0;
    for (size_t row = 0; row < samples->rows; row++) {
        double time = samples->times[row] - samples->times[0];
        if ((knots > 0 && time <= times[knots - 1]) || time > duration - step / 2)
            continue;
        times[knots] = time;
        values[knots++] = samples->columns[column][row] - samples->columns[column][0];
    }
    times[knots++] = duration;
    gsl_interp *spline = gsl_interp_alloc(gsl_interp_cspline_periodic, knots);
    gsl_interp_accel place = {0};
    bool ready = spline && gsl_interp_init(spline, times, values, knots) == 0;
    for (size_t i = 0; i < count; i++)
        even[i] = ready ? gsl_interp_eval(spline, times, values, i * step, &place) : 0;
    gsl_interp_free(spline);
    free(times);
}

/* The strongest line that is mains hum, or 0. */
static size_t find_hum(const double complex *lines, size_t count, double duration,
                       const bool *driven)
{
    size_t best = 0;
    for (size_t k = HUM_REACH + 1; k + HUM_REACH < count; k++) {
        if (!rd_is_mains(k / duration) || driven[k - 1] || driven[k] || driven[k + 1])
            continue;
        double around = fmax(cabs(lines[k - HUM_REACH]), cabs(lines[k + HUM_REACH]));
        if (cabs(lines[k]) > HUM_PROMINENCE * around &&
            (!best || cabs(lines[k]) > cabs(lines[best])))
            best = k;
    }
    return best;
}

/* A sinusoid's lines fall as 1 / (distance from it), so three of them place it (Jacobsen). */
static void subtract_hum(double *even, size_t rows, const double complex *peak, size_t line)
{
    double offset = creal((peak[-1] - peak[1]) / (2 * peak[0] - peak[-1] - peak[1]));
    double pace = (line + fmax(-1, fmin(1, offset))) / rows;
    /* Under Hann's window, the rest of the signal leaks next to nothing into the amplitude. */
    double complex amplitude = 0;
    for (size_t i = 0; i < rows; i++)
        amplitude += 4 * pow(sin(M_PI * i / rows), 2) * even[i] * rd_turn(-pace * i) / rows;
    for (size_t i = 0; i < rows; i++)
        even[i] -= creal(amplitude * rd_turn(pace * i));
}

static void measure_shape(rd_record_lines *self, const double *even, size_t rows)
{
    double low, high, deviation = gsl_stats_sd(even, 1, rows);
    gsl_stats_minmax(&low, &high, even, 1, rows);
    self->amplitude = (high - low) / 2;
    self->fullness = deviation / self->amplitude;
    self->last_slope = self->u_last_slope = NAN;
    size_t count = (size_t)(END_SHARE * rows);
    if (count < FEWEST_END_ROWS)
        return;
    double *times = rd_allocate(count, sizeof *times), slope, variance, squares, unused[3];
    for (size_t i = 0; i < count; i++)
        times[i] = (double)i / rows;
    /* In the very last rows, the spline turns back to the first. */
    gsl_fit_linear(times, 1, &even[rows - count - 3], 1, count, &unused[0], &slope, &unused[1],
                   &unused[2], &variance, &squares);
    free(times);
    if (sqrt(squares / count) < AT_REST * deviation) {
        self->last_slope = slope;
        self->u_last_slope = sqrt(variance);
    }
}

rd_record_lines rd_record_lines_measure(const rd_samples *samples, size_t column, double duration,
                                        const bool *driven, rd_transform *transform)
{
    size_t rows = samples->rows, count = rows / 2;
    double *even = rd_transform_input(transform, rows);
    resample(samples, column, duration, even, rows);
    const double complex *lines = rd_transform_run(transform);
    for (size_t i = 0, hum; i < MOST_HUMS && (hum = find_hum(lines, count, duration, driven));
         i++) {
        subtract_hum(even, rows, &lines[hum], hum);
        lines = rd_transform_run(transform);
    }
    rd_record_lines self = {.lines = rd_allocate(count, sizeof *lines)};
    memcpy(self.lines, lines, count * sizeof *lines);
    measure_shape(&self, even, rows);
    return self;
}
