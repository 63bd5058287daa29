#include "methods/common/transient/transient.h"

#include <math.h>

#include "base/memory.h"
#include "base/numbers.h"
#include "dsp/noise.h"
#include "methods/common/transient/result.h"

/* Fewer rows are not averaged. A lone row takes its slope and its noise from its neighbours. */
enum { LEAST_AVERAGED = 8, NEIGHBOURS = 4, SPARSE_NEIGHBOURS = 2, ZERO_ROWS = 64 };
/* A point averages over at most this share of a decade, which a cubic follows closely. */
static const double WIDEST = 0.1;
/* The most of its last change that the next is taken to be. */
static const double SLOWEST_DECAY = 0.95;
/* The same ringing is a greater share of a strain that is recovering. */
static const double LONGER_RINGING = 1.5;

bool rd_transient_init(rd_transient *self, const rd_transient_kind *kind,
                       const rd_settings *settings, rd_signal_source source, rd_error *error)
{
    rd_role_pair rate = {"angular_velocity", "shear_rate"}, position = {"angle", "strain"};
    *self = (rd_transient){
        .kind = kind,
        .motion_is_position = !kind->imposes_rate || (!rd_source_has_either(source, rate) &&
                                                      rd_source_has_either(source, position)),
        .tolerance = rd_settings_number(settings, "transient.tolerance"),
        .per_decade = rd_settings_number(settings, "transient.points_per_decade"),
    };
    rd_transient_reset(self);
    return rd_rotational_setup_read(&self->setup, settings, source,
                                    self->motion_is_position ? position : rate, kind->imposes_rate,
                                    error);
}

void rd_transient_reset(rd_transient *self)
{
    for (; self->phase_count > 0; self->phase_count--) {
        free(self->phases[self->phase_count - 1].rows);
        free(self->phases[self->phase_count - 1].points);
    }
    for (size_t i = 0; i < RD_MAX_SIGNALS; i++)
        self->zeros[i] = (rd_transient_zero){.density = NAN};
}

double rd_remaining_change(double first, double second, double third)
{
    double ratio = fmin(fabs((third - second) / (second - first)), SLOWEST_DECAY);
    return fabs(third - second) * fmax(1, ratio / (1 - ratio));
}

static double mean_of(const rd_step_row *rows, size_t column, size_t first, size_t end)
{
    double mean = 0;
    for (size_t i = first; i < end; i++)
        mean += (rows[i].values[column] - mean) / (double)(i - first + 1);
    return mean;
}

static rd_transient_zero zero_of(const rd_step_row *rows, size_t count, size_t column)
{
    rd_transient_zero zero = {{mean_of(rows, column, 0, count)}, .density = NAN};
    if (count < LEAST_AVERAGED || isnan(zero.level.value))
        return zero;
    double span = rows[count - 1].time - rows[0].time, squares = 0;
    double levels[ZERO_ROWS], thirds[3];
    size_t groups = count < ZERO_ROWS ? count : ZERO_ROWS;
    for (size_t i = 0; i < groups; i++) {
        levels[i] = mean_of(rows, column, i * count / groups, (i + 1) * count / groups);
        squares += i >= 2 ? pow(levels[i] - 2 * levels[i - 1] + levels[i - 2], 2) / 6 : 0;
    }
    double noise = sqrt(squares / (groups - 2));
    zero.density = noise * sqrt(span / (groups - 1));
    for (size_t i = 0; i < 3; i++)
        thirds[i] = mean_of(rows, column, i * count / 3, (i + 1) * count / 3);
    rd_noise slope = rd_noise_of_slope(levels, groups, 2);
    double change = (thirds[2] - thirds[0]) / 2;
    if (fabs(change) > RD_SIGNIFICANT * rd_either(slope.u, 0) * groups / 3) {
        zero.level = (rd_estimate){thirds[2] + (thirds[2] - thirds[1]) / 2,
                                   noise * sqrt(7.5 / groups), (double)groups - 2};
        zero.drift = fabs(thirds[2] - thirds[1]) / (span / 3);
        /* Unless it clearly slows down, it may go on for good. */
        double slowing = fabs(thirds[1] - thirds[0]) - fabs(thirds[2] - thirds[1]);
        zero.remainder = slowing > 3 * noise * sqrt(18.0 / groups)
                             ? rd_remaining_change(thirds[0], thirds[1], thirds[2])
                             : INFINITY;
    } else {
        rd_noise mean = rd_noise_of_mean(levels, groups, 1);
        zero.level = (rd_estimate){zero.level.value, rd_either(mean.u, 0), mean.freedom};
    }
    return zero;
}

void rd_transient_take_zeros(rd_transient *self, const rd_step_row *rows, size_t count)
{
    for (size_t i = 0; i < RD_MAX_SIGNALS && count > 0; i++)
        self->zeros[i] = zero_of(rows, count, i);
}

rd_step_phase *rd_transient_open(rd_transient *self, double begin)
{
    const rd_step_phase *loaded = &self->phases[RD_LOADED];
    rd_step_phase *phase = &self->phases[self->phase_count++];
    *phase = (rd_step_phase){.imposed = self->kind->imposed,
                             .differentiates = self->kind->imposes_rate && self->motion_is_position,
                             .begin = begin,
                             .density_at_rest = self->zeros[self->kind->imposed].density,
                             .is_corrected = self->averages,
                             .next_mark = NAN,
                             .is_quiet = self->kind->imposed != RD_LOAD || phase != loaded};
    if (phase != loaded) {
        phase->before = loaded->points[loaded->point_count - 1].held.value;
        phase->rings = loaded->rings;
        phase->ringing_end = LONGER_RINGING * loaded->ringing_end;
    }
    return phase;
}

void rd_transient_add(rd_transient *self, rd_step_row row)
{
    rd_step_phase *phase = &self->phases[self->phase_count - 1];
    for (size_t i = 0; i < RD_MAX_SIGNALS; i++)
        row.values[i] -= self->zeros[i].level.value;
    /* The frame twists with the torque, and that part of the motion is not the sample's. */
    double twist = row.values[RD_LOAD];
    if (!self->motion_is_position) {
        const rd_step_row *last = phase->count ? &phase->rows[phase->count - 1] : &row;
        twist =
            row.time > last->time ? (twist - last->values[RD_LOAD]) / (row.time - last->time) : 0;
    }
    row.values[RD_MOTION] -= self->is_given ? 0 : self->setup.rheometer.compliance * twist;
    phase->rows = rd_reserve(phase->rows, &phase->capacity, phase->count + 1, sizeof row);
    phase->rows[phase->count++] = row;
}

double rd_transient_friction(const rd_transient *self, double velocity)
{
    const rd_rheometer *rheometer = &self->setup.rheometer;
    return self->is_given ? 0
                          : copysign(rheometer->dry_friction, velocity) +
                                rheometer->viscous_friction * velocity;
}

/* When the step came, on the clock of one column, which may lag another's. */
static double origin_for(const rd_transient *self, const rd_step_phase *phase, size_t column)
{
    return phase->origin + self->time_offsets[phase->imposed] - self->time_offsets[column];
}

static rd_local_curve curve_of_row(const rd_transient *self, const rd_step_phase *phase,
                                   size_t column, size_t row, double time)
{
    const rd_step_row *rows = phase->rows;
    double origin = origin_for(self, phase, column), own_time = rows[row].time - origin;
    double after = origin + (time > phase->rise_end ? phase->rise_end : 0);
    rd_local_curve curve = {{0, NAN}, {0, NAN}, 0};
    for (size_t reach = NEIGHBOURS; rows[row].time > after; reach = SPARSE_NEIGHBOURS) {
        size_t first = row > reach ? row - reach : 0;
        while (rows[first].time <= after)
            first++;
        size_t end = first + 2 * reach < phase->count ? first + 2 * reach + 1 : phase->count;
        while (first > 0 && end - first <= 2 * reach && rows[first - 1].time > after)
            first--;
        curve = rd_step_phase_curve(phase, column, first, end, origin, own_time, false);
        /* Between sparse rows, the curve's own shape would pass for noise. */
        if (reach == SPARSE_NEIGHBOURS)
            curve.level.u = curve.slope.u = NAN;
        if (reach == SPARSE_NEIGHBOURS ||
            rows[end - 1].time - origin < 2 * (rows[first].time - origin))
            break;
    }
    curve.level.value = rows[row].values[column] + curve.slope.value * (time - own_time);
    size_t next = row + 1 < phase->count ? row + 1 : row;
    double at_rest = self->zeros[column].density / sqrt(rows[next].time - rows[next - 1].time);
    if (isfinite(at_rest) && !(curve.level.u > at_rest))
        curve.level = (rd_estimate){curve.level.value, at_rest};
    return curve;
}

/* The mean since the step is steadier than the present reading, and is what the sample has felt. */
static void find_held(const rd_transient *self, const rd_step_phase *phase, rd_step_point *point)
{
    const rd_step_point *last = point > phase->points ? point - 1 : NULL;
    const rd_local_curve *own = &point->signals[phase->imposed];
    point->imposed = phase->differentiates ? own->slope : own->level;
    if (self->phase_count == RD_PHASES) {
        const rd_step_phase *loaded = &self->phases[RD_LOADED];
        point->held = loaded->points[loaded->point_count - 1].held;
    } else if (point->earliest <= phase->rise_end) {
        point->held = (rd_estimate){phase->level, phase->noise};
    } else if (phase->differentiates) {
        point->held = rd_estimate_scaled(own->level, 1 / point->time);
        point->held.value -= phase->position_at_origin / point->time;
    } else if (last && last->earliest > phase->rise_end) {
        double kept = last->time / point->time;
        point->held = rd_estimate_widened(rd_estimate_scaled(last->held, kept),
                                          (1 - kept) * own->level.u, own->level.freedom);
        point->held.value += (1 - kept) * own->level.value;
    } else {
        point->held = own->level;
    }
}

/* A point at `time` after the step, from the rows `first` to `end`. */
static void report_point(rd_transient *self, double time, size_t first, size_t end, rd_sink *sink)
{
    rd_step_phase *phase = &self->phases[self->phase_count - 1];
    size_t response = rd_transient_response(self);
    phase->points = rd_reserve(phase->points, &phase->point_capacity, phase->point_count + 1,
                               sizeof *phase->points);
    rd_step_point *point = &phase->points[phase->point_count++];
    *point = (rd_step_point){
        .time = time,
        .earliest = phase->rows[first].time - origin_for(self, phase, response),
        .given = end - first == 1 ? phase->rows[first].given : (rd_estimate){NAN, NAN},
        .temperature = mean_of(phase->rows, RD_TEMPERATURE, first, end),
    };
    for (size_t i = 0; i < RD_MAX_SIGNALS; i++) {
        double origin = origin_for(self, phase, i);
        bool averages = end - first > 1 && phase->rows[first].time > origin;
        point->signals[i] = !self->setup.signals[i].role ? (rd_local_curve){{NAN, NAN}}
                            : averages
                                ? rd_step_phase_curve(phase, i, first, end, origin, time, true)
                                : curve_of_row(self, phase, i, (first + end) / 2, time);
    }
    for (size_t row = first; row < end; row++)
        point->clipped |= phase->rows[row].clipped;
    find_held(self, phase, point);
    if (self->kind->imposes_rate)
        point->signals[RD_LOAD].level.value -= rd_transient_friction(self, point->held.value);
    phase->next_row = end - first == 1 ? end : (first + end) / 2;
    rd_transient_result result;
    rd_transient_result_begin(&result, self, phase, point);
    point->step_share =
        fmin(fabs(result.by_step / point->signals[response].level.value), self->tolerance);
    self->kind->report(&result, sink);
}

/* Reports the rows from `from` to `to` as one point. Where they are few, one stands for them. */
static void report_span(rd_transient *self, double time, double from, double to, rd_sink *sink)
{
    rd_step_phase *phase = &self->phases[self->phase_count - 1];
    double origin = origin_for(self, phase, rd_transient_response(self));
    size_t first = rd_step_phase_row_at(phase, origin + from),
           end = rd_step_phase_row_at(phase, origin + to);
    size_t row = to > 2 * time ? phase->count - 1 : (first + end) / 2;
    if (end >= first + LEAST_AVERAGED)
        report_point(self, time, first, end, sink);
    else if ((end > first || to > 2 * time) && row >= phase->next_row)
        report_point(self, phase->rows[row].time - origin, row, row + 1, sink);
}

/* `end` is NaN while more rows may come. */
static void report_points(rd_transient *self, double end, rd_sink *sink)
{
    rd_step_phase *phase = &self->phases[self->phase_count - 1];
    size_t response = rd_transient_response(self);
    rd_step_phase_find_step(phase, !isnan(end));
    if (!phase->has_step)
        return;
    rd_step_phase_find_quiet(phase, response, self->tolerance, !isnan(end));
    double origin = origin_for(self, phase, response);
    /* Rounding may give a recovery's first row the time of the release. */
    size_t first = rd_step_phase_row_at(phase, self->phase_count == RD_PHASES && !self->averages
                                                   ? origin
                                                   : nextafter(origin, INFINITY));
    for (size_t row = first; !self->averages && !isnan(end) && row < phase->count; row++)
        report_point(self, phase->rows[row].time - origin, row, row + 1, sink);
    if (!self->averages || first + NEIGHBOURS >= phase->count)
        return;

    /* A few points show the end of the rise. Those before would tell of the motor alone. */
    double earliest = fmax(phase->rise_end / 3, phase->rows[first + 1].time - origin);
    if (isnan(phase->next_mark))
        phase->next_mark = floor(self->per_decade * log10(earliest));
    double reach = pow(10, fmin(WIDEST, 1 / self->per_decade) / 2);
    double known = phase->rows[phase->count - 1 - (isnan(end) ? NEIGHBOURS : 0)].time - origin;
    while (true) {
        double time = pow(10, phase->next_mark / self->per_decade);
        if (!(time * reach < known && (phase->is_quiet || time < phase->ringing_end)))
            break;
        report_span(self, time, time / reach, time * reach, sink);
        phase->next_mark++;
    }
    if (!isnan(end))
        report_span(self, end - origin, (end - origin) / pow(10, WIDEST), INFINITY, sink);
}

void rd_transient_report(rd_transient *self, rd_sink *sink)
{
    report_points(self, NAN, sink);
}

bool rd_transient_close(rd_transient *self, double end, rd_sink *sink)
{
    report_points(self, end, sink);
    return self->phases[self->phase_count - 1].point_count > 0;
}

void rd_transient_finish(rd_transient *self, rd_sink *sink)
{
    if (self->kind->summarize && self->phase_count > 0 && self->phases[RD_LOADED].point_count > 0)
        self->kind->summarize(self, sink);
    rd_transient_reset(self);
}
