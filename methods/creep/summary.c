/* The steady viscosity and the recoverable compliance, from the ends of a creep and its recovery.
 */
#include <gsl/gsl_fit.h>
#include <math.h>

#include "base/numbers.h"
#include "methods/creep/creep.h"

/* The end of a phase is judged in three stretches, each this many times as late as the last. */
static const double STRIDE = 1.5;
/* In standard uncertainties: a change between two of them that is more than noise. */
static const double REAL_CHANGE = 2.5;

/* A straight line through the angle, and the middle of its rows in the time since the step. */
typedef struct {
    rd_estimate level, slope;
    double time;
} line;

typedef struct {
    line last;
    double remainder; /* how far its slope, or its level, may still move */
    bool is_moving;   /* and not by noise alone */
} ending;

static line line_through(const rd_step_phase *phase, size_t first, size_t end)
{
    const rd_step_row *rows = &phase->rows[first];
    size_t count = end - first, stride = sizeof *rows / sizeof(double);
    double offset, slope, covariance[3], squares, time = 0;
    gsl_fit_linear(&rows->time, stride, &rows->values[RD_MOTION], stride, count, &offset, &slope,
                   &covariance[0], &covariance[1], &covariance[2], &squares);
    for (size_t i = 0; i < count; i++)
        time += rows[i].time / (double)count;
    double freedom = (double)count - 2;
    return (line){{offset + slope * time, sqrt(squares / freedom / (double)count), freedom},
                  {slope, sqrt(covariance[2]), freedom},
                  time - phase->origin};
}

static ending ending_of(const rd_step_phase *phase, bool of_slope)
{
    line lines[3];
    rd_estimate of[3];
    size_t end = phase->count;
    for (size_t i = RD_COUNT(lines); i-- > 0;) {
        double until = phase->rows[end - 1].time - phase->origin;
        size_t first = rd_step_phase_row_at(phase, phase->origin + until / STRIDE);
        first = first + 3 > end ? end - 3 : first;
        lines[i] = line_through(phase, first, end);
        of[i] = of_slope ? lines[i].slope : lines[i].level;
        end = first + 1 < 3 ? 3 : first + 1;
    }
    double change = fabs(of[2].value - of[1].value);
    bool is_moving = !(change <= REAL_CHANGE * hypot(of[1].u, of[2].u));
    if (phase->count < 7)
        return (ending){lines[2], fabs(of[2].value), true};
    return (ending){lines[2],
                    is_moving ? rd_remaining_change(of[0].value, of[1].value, of[2].value) : change,
                    is_moving};
}

static void begin_at_end(rd_transient_result *result, const rd_transient *test,
                         const rd_step_phase *phase)
{
    rd_transient_result_begin(result, test, phase, &phase->points[phase->point_count - 1]);
    rd_transient_flag(result);
}

/* Returns the angle that is not flow: where the last straight line meets the time of the step. */
static rd_estimate add_viscosity(rd_transient_result *result, Rheodaq__V1__CreepSummary *message,
                                 double *remainder)
{
    const rd_step_phase *loaded = &result->test->phases[RD_LOADED];
    ending flow = ending_of(loaded, true);
    rd_estimate speed = flow.last.slope, level = flow.last.level;
    double time = flow.last.time, tolerance = result->test->tolerance;
    double share = flow.remainder / fabs(speed.value);
    /* Too slow to see, or over a hundred times the test's length to double the strain. */
    if (!(speed.value / level.value > 0.1 * tolerance / time) ||
        fabs(speed.value) < RD_SIGNIFICANT * speed.u) {
        rd_builder_flag(&result->builder, "no steady viscosity: the sample does not flow");
        *remainder = fabs(speed.value) * time;
        return level;
    }
    if (flow.is_moving && share > tolerance)
        rd_builder_flag(&result->builder, "the flow is not steady yet: creep for longer");
    message->steady_viscosity = rd_transient_budgeted(
        result, "steady_viscosity", 1 / rd_transient_ratio(result, speed.value), RD_MOTION,
        rd_estimate_scaled(speed, time), (rd_component){"unsteady flow", share});
    *remainder = flow.remainder * time;
    level.value -= speed.value * time;
    return rd_estimate_widened(level, speed.u * time, speed.freedom);
}

void rd_creep_summarize(const rd_transient *test, rd_sink *sink)
{
    const rd_step_phase *loaded = &test->phases[RD_LOADED],
                        *last = &test->phases[test->phase_count - 1];
    Rheodaq__V1__CreepSummary message = RHEODAQ__V1__CREEP_SUMMARY__INIT;
    rd_transient_result result;
    begin_at_end(&result, test, loaded);
    double remainder = 0;
    rd_estimate elastic = {0};
    if (!test->is_recoil)
        elastic = add_viscosity(&result, &message, &remainder);
    message.from_recovery = test->is_recoil || (last != loaded && last->point_count > 0);
    if (message.from_recovery) {
        ending recovery = ending_of(last, false);
        elastic = rd_creep_recoil(test, &last->points[last->point_count - 1]);
        remainder = recovery.remainder;
        if (recovery.is_moving && remainder > test->tolerance * fabs(elastic.value))
            rd_builder_flag(&result.builder, "the recovery has not ended: follow it for longer");
    }
    message.recoverable_compliance = rd_transient_budgeted(
        &result, "recoverable_compliance", rd_transient_ratio(&result, elastic.value), RD_MOTION,
        elastic,
        (rd_component){message.from_recovery ? "unfinished recovery" : "unsteady flow",
                       remainder / fabs(elastic.value)});
    if (elastic.value / result.point->held.value <= 0 || fabs(elastic.value) < 2 * elastic.u)
        rd_builder_flag(&result.builder, "the recoverable compliance is too small to measure");
    message.stress = rd_transient_reading(&result, RD_LOAD, result.applied);
    message.temperature = rd_transient_temperature(&result);
    message.start = result.start;
    message.source = result.source;
    rd_builder_emit(&result.builder, &message.base, sink);
}
