#include "methods/fit/transient.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "methods/common/analysis/fitting.h"
#include "methods/common/rotational/series.h"
#include "methods/common/transient/result.h"
#include "methods/fit/maxwell.h"
#include "methods/fit/spectrum.h"

/* Shares: of noise that ends a curve, of a change in what is held, and of a misfit to flag. */
static const double MOST_NOISE = 0.1, HELD = 0.02, MOST_MISFIT = 0.05;
/* Shares of eta0 that the data have not shown: past one it is flagged, past the other left out. */
static const double DOUBTFUL = 0.1, UNKNOWN = 0.5;
/* How far outside the data's times a mode's may lie. */
static const double REACH = 5;
enum { LEAST_POINTS = 3, LEAST_UNFLAGGED = 8, IMPLIED_PER_DECADE = 5 };

static const rd_parameter LAMBDA = {.name = "lambda"}, ETA0 = {.name = "eta0"};
static const rd_model MODELS[] = {
    {"maxwell", "G = ge + sum of g exp(-t / lambda)", .property = RD_RELAXATION_MODULUS,
     .parameters = {&LAMBDA}},
    {"kelvin-voigt", "J = j0 + sum of j (1 - exp(-t / lambda)) + t / eta0",
     .property = RD_COMPLIANCE, .parameters = {&LAMBDA, &ETA0}},
    {"burgers", "J = j0 + j1 (1 - exp(-t / lambda1)) + t / eta0", .property = RD_COMPLIANCE,
     .parameters = {&LAMBDA, &ETA0}},
};
static const rd_model *const MAXWELL = &MODELS[0], *const KELVIN_VOIGT = &MODELS[1],
                             *const BURGERS = &MODELS[2];

/* It is the sink of the analysis that finds the points. */
typedef struct {
    rd_sink collector;
    const rd_settings *settings;
    const rd_datasets *tables;
    rd_sink *sink;
    const rd_model *model;
    size_t table, capacity, seen, fits;
    rd_points points;
    bool has_faded;
    const char *doubt;
    rd_error failure;
} job;

void rd_list_transient_models(FILE *stream)
{
    fprintf(stream, "|%s=kelvin=voigt|%s", KELVIN_VOIGT->name, BURGERS->name);
}

/* Whether a column stays the same between two shares of its rows. */
static bool is_held(const rd_dataset *table, const char *role, double from, double to)
{
    const double *values = rd_dataset_numbers(table, role);
    size_t first = (size_t)(from * table->rows), count = (size_t)ceil(to * table->rows) - first;
    return values && count > 1 &&
           gsl_stats_sd(values + first, 1, count) <
               HELD * fabs(gsl_stats_mean(values + first, 1, count));
}

/* The usual model for a table; NULL if it is no transient. */
static const rd_model *model_for(const rd_dataset *table)
{
    bool has_stress = rd_dataset_numbers(table, "stress");
    bool has_strain = rd_dataset_numbers(table, "strain");
    bool has_time = rd_dataset_numbers(table, "time") || rd_dataset_numbers(table, "elapsed");
    if (!has_time || rd_dataset_numbers(table, "storage_modulus"))
        return NULL;
    if (has_stress && is_held(table, "strain", 0.5, 1) && !is_held(table, "stress", 0.5, 1) &&
        rd_dataset_numbers(table, "stress")[table->rows / 2] != 0)
        return MAXWELL;
    /* A creep may begin with a rest, and end with its recovery. */
    bool is_creep = is_held(table, "stress", 0.2, 0.4) || is_held(table, "stress", 0.6, 1);
    if (has_strain && is_creep && !is_held(table, "strain", 0, 1))
        return KELVIN_VOIGT;
    if (rd_dataset_numbers(table, "shear_rate") && has_stress && !is_creep)
        return NULL;
    return rd_dataset_numbers(table, "relaxation_modulus") ? MAXWELL
           : rd_dataset_numbers(table, "compliance")       ? KELVIN_VOIGT
           : has_stress && has_strain                      ? KELVIN_VOIGT
                                                           : NULL;
}

bool rd_wants_transient_fit(const rd_settings *settings, const rd_datasets *tables)
{
    const char *name = rd_settings_text(settings, "model");
    if (name && strcmp(name, MAXWELL->name) != 0)
        return strcmp(name, KELVIN_VOIGT->name) == 0 || strcmp(name, BURGERS->name) == 0;
    bool has_transient = false, has_other = false;
    for (rd_dataset *table = tables->items; table < tables->items + tables->count; table++) {
        const rd_model *usual = model_for(table);
        has_transient |= name ? usual == MAXWELL : usual != NULL;
        /* A recovery has a rate too, and no stress. */
        has_other |= !usual && !rd_dataset_numbers(table, "compliance") &&
                     rd_tables_have(&(rd_datasets){table, 1},
                                    RD_MODULI | (name ? 0 : RD_PROPERTY(RD_VISCOSITY)));
    }
    if (has_transient && has_other)
        rd_log_note("the creep and relaxation tests are left out; table.step picks one");
    return has_transient && !has_other;
}

static double steady_compliance(const double *values, const void *context)
{
    const rd_time_spectrum *spectrum = context;
    double sum = spectrum->has_constant ? values[2 * spectrum->modes] : 0;
    for (size_t i = 0; i < spectrum->modes; i++)
        sum += values[2 * i + 1];
    return sum;
}

/* The share of the viscosity, or of the last rate of creep, that is still to relax at `time`. */
static double share_unseen(const rd_time_spectrum *spectrum, double time)
{
    const double *values = spectrum->fit.values, *rest = &values[2 * spectrum->modes];
    double unseen = 0, whole = spectrum->flows ? 1 / rest[spectrum->has_constant] : 0;
    for (const double *mode = values; mode < rest; mode += 2) {
        double size = spectrum->is_creep ? mode[1] / mode[0] : mode[1] * mode[0];
        unseen += size * exp(-time / mode[0]);
        whole += size * (spectrum->is_creep ? exp(-time / mode[0]) : 1);
    }
    return unseen / whole;
}

static void add_derived(rd_builder *builder, Rheodaq__V1__Fit *message,
                        const rd_time_spectrum *spectrum, const rd_fit_errors *errors, double end)
{
    static const rd_derived JE = {"je", "1/Pa", "j0 + sum of j", steady_compliance};
    const rd_fit *fit = &spectrum->fit;
    double unseen = share_unseen(spectrum, end);
    if (spectrum->is_creep) {
        if (spectrum->modes > 0 || spectrum->has_constant)
            rd_build_derived(builder, message, fit, &JE, spectrum,
                             rd_fit_errors_u95(errors, JE.value, spectrum));
        /* Where flow is the lesser part of the strain, a slower mode would pass for it. */
        double flow = spectrum->flows ? end / fit->values[fit->count - 1] : 0;
        if (spectrum->flows &&
            unseen > (flow > JE.value(fit->values, spectrum) ? DOUBTFUL : DOUBTFUL / 10))
            rd_builder_flag(builder, "the flow is not steady yet, so eta0 and je are extrapolated");
        else if (!spectrum->flows && spectrum->modes > 0 &&
                 fit->values[2 * spectrum->modes - 2] > end / 3)
            rd_builder_flag(builder, "the creep ends too soon to tell whether the sample flows");
        return;
    }
    if (spectrum->has_constant)
        return;
    for (size_t i = 0; i < RD_COUNT(rd_maxwell_derived) && unseen < UNKNOWN; i++)
        rd_build_derived(builder, message, fit, &rd_maxwell_derived[i], fit,
                         rd_fit_errors_u95(errors, rd_maxwell_derived[i].value, fit));
    if (unseen > DOUBTFUL)
        rd_builder_flag(builder, "the data end before the stress has relaxed, so eta0 is %s",
                        unseen < UNKNOWN ? "extrapolated" : "unknown");
}

/* Over the frequencies that the data's times stand for. The highest leans on earlier times, too. */
static void emit_implied_moduli(const job *self, const rd_time_spectrum *spectrum, rd_span times)
{
    int first = (int)ceil(-IMPLIED_PER_DECADE * log10(times.most) - 1e-6);
    for (int i = first; i <= -IMPLIED_PER_DECADE * log10(2 * times.least); i++) {
        double frequency = pow(10, (double)i / IMPLIED_PER_DECADE);
        double complex modulus = rd_time_spectrum_modulus(spectrum, frequency);
        rd_builder builder = {0};
        Rheodaq__V1__CurvePoint row = RHEODAQ__V1__CURVE_POINT__INIT;
        row.angular_frequency = rd_builder_quantity(&builder, frequency, NAN);
        row.model_storage = rd_builder_quantity(&builder, creal(modulus), NAN);
        row.model_loss = rd_builder_quantity(&builder, cimag(modulus), NAN);
        rd_builder_emit(&builder, &row.base, self->sink);
    }
}

static rd_span bounds_of(const rd_settings *settings, const char *name, rd_span usual)
{
    double fixed = rd_settings_number(settings, "fix.%s", name);
    return (rd_span){
        rd_either(fixed, rd_either(rd_settings_number(settings, "min.%s", name), usual.least)),
        rd_either(fixed, rd_either(rd_settings_number(settings, "max.%s", name), usual.most))};
}

static void emit_fit(const job *self, rd_time_spectrum *spectrum, rd_weights weights)
{
    rd_curve curve = {rd_time_spectrum_model, spectrum, self->points, weights};
    rd_span times = rd_points_span(self->points, rate);
    rd_emit_points(self->settings, &curve, spectrum->fit.values, NULL, self->sink);
    if (rd_settings_flag(self->settings, "points"))
        emit_implied_moduli(self, spectrum, times);
    rd_builder builder = {0};
    rd_fit_errors *errors = rd_fit_errors_create(&spectrum->fit, &curve);
    /* In a long spectrum neighbouring modes always trade with one another, and u shows it. */
    for (size_t i = 0; i < 2 * spectrum->modes && spectrum->modes > 2; i++)
        if (spectrum->fit.parameters[i].determination == RD_POORLY_DETERMINED)
            spectrum->fit.parameters[i].determination = RD_WELL_DETERMINED;
    Rheodaq__V1__Fit *message =
        rd_build_fit(&builder, self->settings, &curve, &spectrum->fit, errors);
    message->model = (char *)self->model->name;
    message->equation = (char *)self->model->equation;
    message->temperature = rd_build_temperature(&builder, self->settings, self->points);
    if (self->tables->count > 1)
        message->source = rd_build_table_name(&builder, self->tables, self->points.items);
    rd_misfit misfit = rd_curve_misfit(&curve, spectrum->fit.values);
    message->deviation = misfit.total;
    if (misfit.systematic > (self->model == BURGERS ? MOST_MISFIT / 5 : MOST_MISFIT))
        rd_builder_flag(&builder, "the model misses the shape of the data by %.0f %%",
                        100 * misfit.systematic);
    add_derived(&builder, message, spectrum, errors, times.most);
    if (self->doubt)
        rd_builder_flag(&builder, "%s", self->doubt);
    rd_fit_errors_destroy(errors);
    rd_builder_emit(&builder, &message->base, self->sink);
}

static bool fit_points(job *self, rd_error *error)
{
    const rd_settings *settings = self->settings;
    rd_weights weights;
    if (self->points.count < LEAST_POINTS)
        return rd_fail(
            error, "only %zu of %zu points can be trusted: `rheodaq analyze %s` shows why",
            self->points.count, self->seen, self->model == MAXWELL ? "relaxation" : "creep");
    if (!rd_read_weights(settings, self->tables, &self->points, &weights, error))
        return false;
    rd_span times = rd_points_span(self->points, rate);
    bool is_single = self->model == BURGERS || rd_settings_stated(settings, "fix.lambda");
    rd_time_spectrum_limits limits = {
        is_single ? 1 : (size_t)rd_either(rd_settings_number(settings, "modes"), 0),
        bounds_of(settings, "lambda", (rd_span){times.least / REACH, times.most * REACH}),
        bounds_of(settings, "eta0", (rd_span){0, INFINITY})};
    if (!(limits.times.least > 0 && limits.times.most >= limits.times.least &&
          limits.eta0.most > 0 && limits.eta0.most >= limits.eta0.least))
        return rd_fail(error, "the bounds leave no room: min.lambda and min.eta0 must be above "
                              "zero, and below max.lambda and max.eta0");
    rd_time_spectrum *spectrum = rd_allocate(1, sizeof *spectrum);
    bool found = rd_time_spectrum_fit(spectrum, self->points, weights, &limits);
    if (found && self->seen > self->points.count)
        rd_log_note("%zu of %zu points are left out: they are within the rise, the ringing or the "
                    "noise, or else doubtful",
                    self->seen - self->points.count, self->seen);
    if (found && spectrum->modes < limits.modes)
        rd_log_note("the data support only %zu of the %zu modes", spectrum->modes, limits.modes);
    if (found)
        emit_fit(self, spectrum, weights);
    free(spectrum);
    return found || rd_fail(error, "no mode between %g s and %g s follows the data",
                            limits.times.least, limits.times.most);
}

static void collect(rd_transient_result *result, rd_sink *sink)
{
    job *self = (job *)sink;
    const rd_transient *test = result->test;
    if (result->phase != &test->phases[RD_LOADED])
        return;
    rd_transient_flag(result);
    rd_estimate response = result->point->signals[rd_transient_response(test)].level;
    const Rheodaq__V1__Quantity *found = rd_transient_function(result, "");
    bool is_lost = !found || found->value <= 0 || response.u > MOST_NOISE * fabs(response.value);
    /* Of a tail in the noise, the points that happen to be high must not stay alone. */
    self->has_faded |= is_lost && self->model == MAXWELL && self->points.count >= LEAST_POINTS;
    self->seen++;
    self->doubt = test->doubt;
    if (!is_lost && !self->has_faded && !result->is_biased && !test->is_recoil) {
        rd_points *points = &self->points;
        points->items =
            rd_reserve(points->items, &self->capacity, points->count + 1, sizeof(rd_point));
        points->items[points->count] =
            (rd_point){self->model->property, result->point->time,
                       result->temperature,   NAN,
                       found->value,          found->u > 0 ? found->u : NAN,
                       self->table,           points->count,
                       .u95 = found->u95};
        points->count++;
    }
    rd_builder_discard(&result->builder);
}

static void fit_test(const rd_transient *test, rd_sink *sink)
{
    job *self = (job *)sink;
    if (test->is_recoil)
        rd_error_set(&self->failure, "it holds a recovery alone, and the models are of creep");
    else if (fit_points(self, &self->failure))
        self->fits++;
    self->points.count = self->seen = self->has_faded = 0;
}

/* Our own results say which of their rows are doubtful, and which belong to a recovery. */
static bool is_fitted(const rd_dataset *table, size_t row, bool minds_flags)
{
    const double *recovery_times = rd_dataset_numbers(table, "recovery_time");
    char *const *flags = rd_dataset_texts(table, "flags");
    return !(recovery_times && !isnan(recovery_times[row])) &&
           !(minds_flags && flags && *flags[row]);
}

/* The numbers of the rows to fit, to release. Where nearly all are flagged, all are taken. */
static rd_dataset rows_to_fit(job *self, const rd_dataset *table)
{
    size_t unflagged = 0, capacity = 0;
    for (size_t row = 0; row < table->rows; row++)
        unflagged += is_fitted(table, row, true);
    rd_dataset own = {rd_copy_text(table->source), rd_copy_text(table->title),
                      .columns = rd_allocate(table->column_count, sizeof(rd_column))};
    for (const rd_column *each = table->columns; each < table->columns + table->column_count;
         each++) {
        bool is_elapsed = strcmp(each->role, "elapsed") == 0;
        if (!each->numbers ||
            (strcmp(each->role, "time") == 0 && rd_dataset_numbers(table, "elapsed")))
            continue;
        double *numbers = rd_allocate(table->rows, sizeof *numbers);
        own.columns[own.column_count++] =
            (rd_column){rd_copy_text(is_elapsed ? "time" : each->role), numbers};
        for (size_t row = own.rows = 0; row < table->rows; row++)
            if (is_fitted(table, row, unflagged >= LEAST_UNFLAGGED))
                numbers[own.rows++] = each->numbers[row];
    }
    for (size_t row = 0, kept = 0, next_line = 0; row < table->rows; row++) {
        if (!is_fitted(table, row, unflagged >= LEAST_UNFLAGGED))
            continue;
        if (rd_dataset_line(table, row) != next_line) {
            own.line_runs =
                rd_reserve(own.line_runs, &capacity, own.line_run_count + 1, sizeof(rd_line_run));
            own.line_runs[own.line_run_count++] = (rd_line_run){kept, rd_dataset_line(table, row)};
        }
        kept++;
        next_line = rd_dataset_line(table, row) + 1;
    }
    self->table = (size_t)(table - self->tables->items);
    return own;
}

static bool fit_table(const rd_settings *settings, const rd_dataset *table, void *context,
                      rd_error *error)
{
    static const rd_transient_kind KINDS[] = {
        {RD_LOAD, false, "stress", "drive.stress", "compliance", collect, fit_test},
        {RD_MOTION, false, "strain", "drive.strain", "relaxation_modulus", collect, fit_test},
    };
    job *self = context;
    const rd_model *usual = model_for(table);
    self->model = usual;
    for (size_t i = 0; i < RD_COUNT(MODELS); i++)
        if (rd_settings_is(settings, "model", MODELS[i].name))
            self->model = &MODELS[i];
    if (!usual || usual->property != self->model->property)
        return true;
    if (!rd_check_constraints(settings, self->model, NULL, error))
        return false;
    rd_dataset own = rows_to_fit(self, table);
    bool has_steps;
    size_t before = self->fits;
    *self->failure.message = '\0';
    bool ok = rd_transient_analyze_table(&KINDS[self->model == MAXWELL], settings, &own,
                                         &self->collector, &has_steps, error);
    rd_dataset_release(&own);
    if (ok && has_steps && self->fits == before)
        return rd_fail(error, "%s", self->failure.message);
    if (*self->failure.message)
        rd_log_note("%s: a step is left out: %s", table->source, self->failure.message);
    return ok;
}

bool rd_fit_transients(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                       rd_error *error)
{
    job self = {.settings = settings, .tables = tables, .sink = sink};
    if (rd_settings_flag(settings, "combine"))
        rd_log_note("each creep or relaxation test is fitted by itself, whatever `combine` says");
    bool ok = rd_each_table(settings, tables, fit_table, &self, error);
    free(self.points.items);
    return ok && (self.fits > 0 ||
                  rd_fail(error, "there is no step to fit: kelvin-voigt and burgers need the time "
                                 "and a compliance, maxwell a relaxation modulus, or either one "
                                 "the stress and the strain of such a test"));
}
