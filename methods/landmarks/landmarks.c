/* What people read off a sweep: where G' and G'' cross, and where the linear range ends. */
#include <gsl/gsl_fit.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "acq/method.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "methods/common/rotational/series.h"
#include "methods/landmarks/sweeps.h"

enum { PLATEAU_POINTS = 3, SCATTER_POINTS = 8, HALVINGS = 50 };
/* In standard deviations: a point that is clearly on one side of a crossing. */
static const double CLEAR = 4;

typedef struct {
    double tolerance;
    const rd_datasets *tables;
    const rd_dataset *table;
    rd_sink *sink;
    size_t sweeps, landmarks;
} job;

/* A sweep, and a function of its points whose zero is sought. */
typedef struct {
    const rd_found_sweep *sweep;
    double *x, *y; /* x is the swept quantity, or its logarithm */
    double scatter;
} curve;

/* The zero lies between these points, at `x`. */
typedef struct {
    size_t before, after;
    double x, slope;
    double u_scatter, u_interpolation; /* in x */
} crossing;

static bool is_logarithmic(rd_sweep_column column)
{
    return column != RD_SWEEP_TEMPERATURE && column != RD_SWEEP_TIME;
}

static double scaled(const rd_swept_moduli *point, rd_sweep_column column)
{
    return is_logarithmic(column) ? log(point->values[column]) : point->values[column];
}

/* From fourth differences, which a smooth curve hardly has. 0 if the points are too few. */
static double scatter_of(const double *y, size_t count)
{
    if (count < SCATTER_POINTS)
        return 0;
    double *sizes = rd_allocate(count, sizeof *sizes);
    for (size_t i = 0; i + 4 < count; i++)
        sizes[i] = fabs(y[i] - 4 * y[i + 1] + 6 * y[i + 2] - 4 * y[i + 3] + y[i + 4]);
    double scatter = gsl_stats_median(sizes, 1, count - 4) / (0.6745 * sqrt(70));
    free(sizes);
    return scatter;
}

/* Lagrange's polynomial through the points from `first` to `end`. */
static double interpolate(const double *x, const double *y, size_t first, size_t end, double at)
{
    double sum = 0;
    for (size_t i = first; i < end; i++) {
        double term = y[i];
        for (size_t k = first; k < end; k++)
            term *= k == i ? 1 : (at - x[k]) / (x[i] - x[k]);
        sum += term;
    }
    return sum;
}

/* The points for a cubic between two neighbours: those on either side too, if well apart. */
static void find_neighbours(const curve *self, size_t before, size_t *first, size_t *end)
{
    const double *x = &self->x[before];
    double step = x[1] - x[0];
    *first = before - (before > 0 && (x[0] - x[-1]) / step > 0.3);
    *end = before + 2 + (before + 2 < self->sweep->count && (x[2] - x[1]) / step > 0.3);
}

/* Neighbours are joined by a cubic. Through more points, noise hides all but a straight line. */
static crossing cross(const curve *self, size_t before, size_t after)
{
    const double *x = self->x, *y = self->y;
    size_t count = after - before + 1, first, end;
    crossing found = {before, after};
    double offset, unused[4];
    gsl_fit_linear(&x[before], 1, &y[before], 1, count, &offset, &found.slope, &unused[0],
                   &unused[1], &unused[2], &unused[3]);
    found.x =
        fmin(fmax(-offset / found.slope, fmin(x[before], x[after])), fmax(x[before], x[after]));
    found.u_scatter = self->scatter > 0 ? self->scatter / sqrt(count) / fabs(found.slope) : NAN;
    if (count > 2 || x[before] == x[after])
        return found;
    find_neighbours(self, before, &first, &end);
    double near = x[before], far = x[after], straight = found.x;
    for (int i = 0; i < HALVINGS; i++) {
        found.x = (near + far) / 2;
        *(interpolate(x, y, first, end, found.x) * y[before] > 0 ? &near : &far) = found.x;
    }
    /* The cubic mends most of what the line misses. With no third point, nothing tells. */
    found.u_interpolation = end - first > 2
                                ? fabs(found.x - straight) / 2
                                : fmin(fabs(straight - x[before]), fabs(straight - x[after])) / 2;
    return found;
}

/* Another column at a crossing, in its own unit. Its u is the stated one, and for a modulus that of
 * the cubic too. */
static rd_estimate value_at(const curve *self, const crossing *at, rd_sweep_column column, double x)
{
    const rd_swept_moduli *points = self->sweep->points;
    size_t first = at->before, end = at->after + 1;
    if (end - first == 2)
        find_neighbours(self, at->before, &first, &end);
    double *values = rd_allocate(end - first, sizeof *values), value, slope, unused[4], bend = 0;
    for (size_t i = first; i < end; i++)
        values[i - first] = scaled(&points[i], column);
    if (at->after - at->before == 1) {
        value = interpolate(&self->x[first], values, 0, end - first, x);
        bend = value -
               interpolate(&self->x[first], values, at->before - first, at->after + 1 - first, x);
    } else {
        gsl_fit_linear(&self->x[first], 1, values, 1, end - first, &value, &slope, &unused[0],
                       &unused[1], &unused[2], &unused[3]);
        value += slope * x;
    }
    value = rd_either(value, values[at->before - first]);
    free(values);
    const rd_swept_moduli *near = &points[at->before];
    if (!is_logarithmic(column))
        return (rd_estimate){value, near->u[column]};
    rd_estimate found = {exp(value), exp(value) * near->u[column] / near->values[column]};
    return column < RD_SWEEP_STORAGE ? found
                                     : rd_estimate_widened(found, found.value * fabs(bend) / 4, 0);
}

/* `u_level` is the stated doubt in the curve's y. The modulus is the mean of two columns. */
static void emit(job *self, const curve *own, const crossing *at, double u_level,
                 const rd_sweep_column moduli[2], rd_builder *builder,
                 Rheodaq__V1__Landmark *message)
{
    static const char *const FIELDS[] = {"angular_frequency", "strain_amplitude",
                                         "stress_amplitude", "temperature", "time"};
    Rheodaq__V1__Quantity **fields[] = {&message->angular_frequency, &message->strain_amplitude,
                                        &message->stress_amplitude, &message->temperature,
                                        &message->time};
    rd_sweep_column swept = own->sweep->swept;
    double u_points = fmax(u_level / fabs(at->slope), at->u_scatter);
    double u_x = rd_joined(at->u_interpolation, u_points);
    for (rd_sweep_column i = 0; i < RD_COUNT(fields); i++) {
        rd_estimate value = value_at(own, at, i, at->x);
        double moved = fabs(value_at(own, at, i, at->x + u_x).value - value.value);
        double scale = is_logarithmic(i) ? value.value : 1;
        const rd_component parts[] = {{"points", scale * u_points},
                                      {"interpolation", scale * at->u_interpolation},
                                      {"axis", value.u}};
        *fields[i] =
            i == swept
                ? rd_builder_budgeted(builder, FIELDS[i], value.value, parts, RD_COUNT(parts))
                : rd_builder_estimate(
                      builder, rd_estimate_widened(
                                   value, moved > 1e-9 * fabs(value.value) ? moved : NAN, 0));
    }
    rd_estimate modulus = {0};
    double moved = 0;
    for (size_t i = 0; i < 2; i++) {
        rd_estimate value = value_at(own, at, moduli[i], at->x);
        modulus = (rd_estimate){modulus.value + value.value / 2, modulus.u + value.u / 2};
        moved += (value_at(own, at, moduli[i], at->x + u_x).value - value.value) / 2;
    }
    modulus = rd_estimate_widened(modulus, fabs(moved), 0);
    message->modulus = rd_builder_estimate(
        builder, rd_estimate_widened(modulus, own->scatter * modulus.value / 2, 0));
    message->swept = (char *)FIELDS[swept];
    const rd_dataset *table = self->table;
    if (self->tables->count > 1)
        message->source = rd_builder_text(builder, "%s%s%s", table->source,
                                          *table->title ? ": " : "", table->title);
    if (own->sweep->points[at->before].is_flagged || own->sweep->points[at->after].is_flagged)
        rd_builder_flag(builder, "a point beside it is flagged");
    self->landmarks++;
    rd_builder_emit(builder, &message->base, self->sink);
}

static void find_crossovers(job *self, curve *own)
{
    const rd_found_sweep *sweep = own->sweep;
    for (size_t i = 0; i < sweep->count; i++)
        own->y[i] =
            scaled(&sweep->points[i], RD_SWEEP_LOSS) - scaled(&sweep->points[i], RD_SWEEP_STORAGE);
    own->scatter = scatter_of(own->y, sweep->count);
    /* Results at one frequency that are too few to show their noise are repeats. */
    if (sweep->swept == RD_SWEEP_TIME && own->scatter == 0 &&
        fabs(own->y[0] - own->y[sweep->count - 1]) < 0.1)
        return;
    for (size_t i = 0, last = sweep->count; i < sweep->count; i++) {
        if (fabs(own->y[i]) <= CLEAR * own->scatter)
            continue;
        if (last < i && own->y[i] * own->y[last] < 0) {
            /* Where few points lie between, noise is no match for the curve's own shape. */
            size_t before = last;
            while (i - last <= 3 && own->y[before + 1] * own->y[last] > 0)
                before++;
            crossing at = cross(own, before, i - last <= 3 ? before + 1 : i);
            rd_builder builder = {0};
            Rheodaq__V1__Landmark message = RHEODAQ__V1__LANDMARK__INIT;
            message.name = "crossover";
            emit(self, own, &at, sweep->points[before].u_loss_factor,
                 (const rd_sweep_column[]){RD_SWEEP_STORAGE, RD_SWEEP_LOSS}, &builder, &message);
        }
        last = i;
    }
}

/* The level of the first points that agree, from `*first` on; NaN if none do. */
static double find_plateau(const job *self, const curve *own, size_t *first)
{
    for (size_t i = *first = 0; i + PLATEAU_POINTS <= own->sweep->count; *first = ++i) {
        double least, most, band = fmax(self->tolerance / 2, CLEAR * own->scatter);
        gsl_stats_minmax(&least, &most, &own->y[i], 1, PLATEAU_POINTS);
        if (most - least > fmin(band, self->tolerance))
            continue;
        /* Noise averages out over as many points as show no trend. */
        size_t count = 1;
        while (i + count < own->sweep->count &&
               fabs(own->y[i + count] - gsl_stats_mean(&own->y[i], 1, count)) <
                   CLEAR * own->scatter)
            count++;
        return gsl_stats_mean(&own->y[i], 1, (count + 1) / 2);
    }
    return NAN;
}

static void find_linear_limit(job *self, curve *own)
{
    const rd_found_sweep *sweep = own->sweep;
    size_t count = sweep->count, row;
    for (size_t i = 0; i < count; i++)
        own->y[i] = scaled(&sweep->points[i], RD_SWEEP_STORAGE);
    own->scatter = scatter_of(own->y, count);
    double plateau = find_plateau(self, own, &row),
           bounds[] = {log1p(-self->tolerance), log1p(self->tolerance)};
    if (isnan(plateau)) {
        rd_log_note("%s: G' has no plateau, so the linear range ends below the sweep",
                    self->table->source);
        return;
    }
    /* One point outside may be a stray; the next must be outside too. */
    int side = -1;
    for (row += PLATEAU_POINTS - 1; side < 0 && ++row < count;) {
        double now = own->y[row] - plateau, next = own->y[row + (row + 1 < count)] - plateau;
        side = fmax(now, next) < bounds[0]                                 ? 0
               : now > bounds[1] && (next > bounds[1] || next < bounds[0]) ? 1
                                                                           : -1;
    }
    if (side < 0) {
        rd_log_note(
            "%s: G' stays within %g %% of its plateau, so the linear range goes past the sweep",
            self->table->source, 100 * self->tolerance);
        return;
    }
    for (size_t i = 0; i < count; i++)
        own->y[i] -= plateau + bounds[side];
    crossing at = cross(own, row - 1, row);
    rd_builder builder = {0};
    Rheodaq__V1__Landmark message = RHEODAQ__V1__LANDMARK__INIT;
    message.name = "linear_limit";
    const rd_swept_moduli *near = &sweep->points[row - 1];
    message.plateau_modulus = rd_builder_quantity(
        &builder, exp(plateau),
        exp(plateau) *
            fmax(near->u[RD_SWEEP_STORAGE] / near->values[RD_SWEEP_STORAGE], own->scatter));
    if (CLEAR * own->scatter > self->tolerance)
        rd_builder_flag(&builder, "G' scatters almost as much as landmarks.tolerance: raise that");
    /* The points' stated u is shared by the plateau, and cancels. */
    emit(self, own, &at, own->scatter > 0 ? own->scatter : NAN,
         (const rd_sweep_column[]){RD_SWEEP_STORAGE, RD_SWEEP_STORAGE}, &builder, &message);
}

static void take_sweep(void *context, const rd_found_sweep *found)
{
    job *self = context;
    bool of_amplitude = found->swept == RD_SWEEP_STRAIN || found->swept == RD_SWEEP_STRESS;
    size_t count = found->count, kept = 0;
    bool descends = of_amplitude && found->points->values[found->swept] >
                                        found->points[count - 1].values[found->swept];
    rd_swept_moduli *points = rd_allocate(count, sizeof *points);
    double *x = rd_allocate(2 * count, sizeof *x);
    for (size_t i = 0; i < count; i++) {
        points[kept] = found->points[descends ? count - 1 - i : i];
        x[kept] = scaled(&points[kept], found->swept);
        kept += isfinite(x[kept]) != 0;
    }
    rd_found_sweep sweep = {found->swept, points, kept};
    curve own = {&sweep, x, x + count};
    if (of_amplitude)
        find_linear_limit(self, &own);
    if (kept > 1)
        find_crossovers(self, &own);
    free(points);
    free(x);
}

static bool analyze_table(__attribute__((unused)) const rd_settings *settings,
                          const rd_dataset *table, void *context,
                          __attribute__((unused)) rd_error *error)
{
    job *self = context;
    self->table = table;
    self->sweeps += rd_for_each_sweep(table, take_sweep, self);
    return true;
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    job self = {rd_settings_number(settings, "landmarks.tolerance"), tables, .sink = sink};
    if (!rd_each_table(settings, tables, analyze_table, &self, error))
        return false;
    if (self.sweeps > 0 && self.landmarks == 0)
        rd_log_note("there are no landmarks: G' and G'' do not cross within the data");
    return self.sweeps > 0 ||
           rd_fail(error, "there is no sweep: the moduli must be above zero, and the frequency, "
                          "the amplitude, the temperature or the time must change from row to row");
}

static const rd_role ROLES[] = {
    {"storage_modulus", "Pa", 1, true, .may_be_tensile = true},
    {"loss_modulus", "Pa", 2, true},
    {"angular_frequency", "rad/s", 3, true},
    {"strain", "1", 3, true},
    {"stress", "Pa", 3, true},
    {"temperature", "K", 3, true},
    {"time", "s", 3, true},
    {"loss_factor", "1", 0, true},
    {"flags", NULL, 0, true},
    {0},
};

static const rd_setting SETTINGS[] = {
    {"landmarks.tolerance", RD_SETTING_QUANTITY, "1", "5 %", "(0, 1)",
     "The linear range ends where G' has moved this far from its plateau."},
};

const rd_method rd_method_landmarks = {
    .name = "landmarks",
    .summary = "The crossover of G' and G'', and the end of the linear range",
    .roles = ROLES,
    .analyze = analyze,
    .settings = {"Landmarks", SETTINGS, RD_COUNT(SETTINGS)},
};
