#include "hw/comedi/conversions.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"

#define BUSY_SHARE 0.7 /* of a period, which leaves time to catch up after a late wake-up */
enum { TRIALS = 19, SETTLING_NS = 10000 };

static bool convert(const rd_subdevice *input, unsigned spec, lsampl_t *code)
{
    return comedi_data_read_delayed(input->card, input->index, CR_CHAN(spec), CR_RANGE(spec),
                                    CR_AREF(spec), code, SETTLING_NS) >= 0;
}

bool rd_conversions_scan(const rd_subdevice *input, const rd_scan_list *list, void *scan)
{
    for (size_t i = 0; i < list->count; i++) {
        lsampl_t code = 0;
        if (!convert(input, list->specs[i], &code))
            return false;
        if (input->sample_size == sizeof(sampl_t))
            ((sampl_t *)scan)[i] = code;
        else
            ((lsampl_t *)scan)[i] = code;
    }
    return true;
}

static int compare(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* Quantiles, since this thread has no priority, and a trial may be preempted. */
static void summarise(double trials[TRIALS], double *median, double *deviation)
{
    qsort(trials, TRIALS, sizeof *trials, compare);
    *median = trials[TRIALS / 2];
    *deviation = (trials[TRIALS - 1 - TRIALS / 6] - trials[TRIALS / 6]) / 2;
}

/* Returns the seconds that a scan takes, or NaN. */
static double time_scans(const rd_subdevice *input, const rd_scan_list *list,
                         rd_conversion_timing *timing)
{
    double ends[RD_MAX_CHANNELS][TRIALS], previous = 0;
    for (size_t trial = 0; trial < TRIALS; trial++) {
        int64_t began = rd_clock_monotonic();
        for (size_t i = 0; i < list->count; i++) {
            if (!convert(input, list->specs[i], &(lsampl_t){0}))
                return NAN;
            ends[i][trial] = 1e-9 * (double)(rd_clock_monotonic() - began);
        }
    }
    for (size_t i = 0; i < list->count; i++) {
        double end = 0, scatter = 0;
        summarise(ends[i], &end, &scatter);
        /* The conversion may lie anywhere within its call. */
        timing->skews[i] = (previous + end) / 2;
        timing->jitters[i] = hypot(scatter, (end - previous) / sqrt(12));
        previous = end;
    }
    return previous;
}

/* The highest of 1, 2 and 5 times a power of ten, so that a rig gets the same rate every day. */
static double round_down(double rate)
{
    double decade = pow(10, floor(log10(rate)));
    return decade * (rate >= 5 * decade ? 5 : rate >= 2 * decade ? 2 : 1);
}

bool rd_conversions_plan(const rd_subdevice *input, const rd_scan_list *list, size_t other_calls,
                         rd_conversion_timing *timing, rd_error *error)
{
    double scan = time_scans(input, list, timing);
    if (isnan(scan))
        return rd_fail(error, "the card will not convert an input (%s): see what `dmesg` says",
                       strerror(errno));
    double busy = scan * (double)(list->count + other_calls) / (double)list->count;
    double most = fmin(RD_MAX_CONVERSION_RATE, BUSY_SHARE / busy);
    timing->rate = rd_settings_stated(input->settings, "device.rate")
                       ? rd_settings_number(input->settings, "device.rate")
                       : round_down(most);
    if (timing->rate > most * (1 + 1e-9))
        return rd_fail(error,
                       "the card cannot stream these inputs, and single conversions cannot reach "
                       "%.7g Hz: set device.rate to %g Hz or less",
                       timing->rate, round_down(most));
    rd_log_note("the card cannot stream these inputs, so they are converted one by one, at %g Hz "
                "on the host's clock",
                timing->rate);
    return true;
}
