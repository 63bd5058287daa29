#include "web/preview_merge.h"

#include <math.h>

#include "base/memory.h"

enum { MAX_INTERVALS = 32 };

typedef struct {
    double start, interval;
    size_t count;
} grid;

static size_t interval_count(const Rheodaq__V1__Preview *self)
{
    return self->n_traces ? self->traces[0]->n_minimum : 0;
}

double rd_preview_end(const Rheodaq__V1__Preview *self)
{
    return self->start + self->interval * (double)interval_count(self);
}

static bool is_well_formed(const Rheodaq__V1__Preview *self)
{
    size_t count = interval_count(self);
    for (size_t i = 0; i < self->n_traces; i++)
        if (self->traces[i]->n_minimum != count || self->traces[i]->n_maximum != count)
            return false;
    return count > 0 && self->interval > 0 && isfinite(rd_preview_end(self));
}

/* Spreads each interval's extremes over the target's intervals that it overlaps. */
static void spread(const Rheodaq__V1__Preview *source, size_t trace, const grid *target,
                   double *minimum, double *maximum)
{
    const double hair = 1e-6; /* so that rounding makes no overlap of a shared edge */
    double width = source->interval / target->interval;
    double offset = (source->start - target->start) / target->interval;
    for (size_t i = 0; i < interval_count(source); i++) {
        double begin = offset + ((double)i + hair) * width, end = begin + (1 - 2 * hair) * width;
        for (size_t k = (size_t)begin; k < target->count && (double)k < end; k++) {
            minimum[k] = fmin(minimum[k], source->traces[trace]->minimum[i]);
            maximum[k] = fmax(maximum[k], source->traces[trace]->maximum[i]);
        }
    }
}

static double *unknown_values(size_t count)
{
    double *values = rd_allocate(count, sizeof *values);
    for (size_t i = 0; i < count; i++)
        values[i] = NAN;
    return values;
}

bool rd_preview_merge(Rheodaq__V1__Preview *first, const Rheodaq__V1__Preview *second)
{
    if (!is_well_formed(first) || !is_well_formed(second) || first->n_traces != second->n_traces ||
        second->start <= first->start || rd_preview_end(second) <= rd_preview_end(first))
        return false;
    size_t count = interval_count(first) + interval_count(second);
    grid target = {.start = first->start, .count = count < MAX_INTERVALS ? count : MAX_INTERVALS};
    target.interval = (rd_preview_end(second) - first->start) / (double)target.count;
    /* The first trace goes last, since it tells how many intervals `first` has. */
    for (size_t i = first->n_traces; i-- > 0;) {
        double *minimum = unknown_values(target.count), *maximum = unknown_values(target.count);
        spread(first, i, &target, minimum, maximum);
        spread(second, i, &target, minimum, maximum);
        Rheodaq__V1__Trace *trace = first->traces[i];
        free(trace->minimum);
        free(trace->maximum);
        trace->minimum = minimum;
        trace->maximum = maximum;
        trace->n_minimum = trace->n_maximum = target.count;
    }
    first->interval = target.interval;
    return true;
}
