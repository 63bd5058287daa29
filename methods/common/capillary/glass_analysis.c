#include "methods/common/capillary/glass.h"

#include <math.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"

/* Kelvin. An oil's viscosity carries over to another viscometer only at the same temperature. */
static const double SAME_TEMPERATURE = 0.05;

typedef struct {
    rd_run_series series;
    rd_estimate viscosity;
    bool valid;
} finding;

typedef struct {
    const rd_glass_method *method;
    const rd_settings *settings;
    rd_sink *sink;
    rd_problems problems;
    finding *findings; /* sorted by liquid between two rounds */
    size_t count, sorted, capacity;
} campaign;

static void complain(campaign *self, const rd_run *run, const char *cause)
{
    rd_problem(&self->problems, run->origin.source, run->origin.line, "%s", cause);
}

/* Leaves out the runs that the method cannot use. */
static void admit(campaign *self, rd_batch *batch)
{
    size_t kept = 0, assumed = 0;
    for (rd_run *run = batch->runs; run < batch->runs + batch->count; run++) {
        bool bare = !*run->liquid && isnan(run->viscosity) && isnan(run->kinematic_viscosity);
        /* No other liquid can be run under pressure, or calibrate, with nothing said about it. */
        if (bare && isnan(run->density) && run->role != RD_DETERMINATION &&
            (!self->method->kinematic || run->role == RD_CALIBRATION)) {
            run->liquid = "water";
            assumed++;
        }
        rd_error cause;
        if (!rd_glass_admit(self->method, &batch->viscometer, run, &cause)) {
            complain(self, run, cause.message);
            continue;
        }
        if (run->role == RD_ROLE_UNSTATED && !isnan(rd_glass_known(self->method, run)))
            run->role = RD_CALIBRATION;
        batch->runs[kept++] = *run;
    }
    batch->count = kept;
    if (assumed)
        rd_log_note("viscometer %s: %zu runs have no liquid and no density, and are taken as "
                    "water at 20 degC",
                    batch->viscometer.name, assumed);
}

static int by_liquid(const void *a, const void *b)
{
    return strcmp(((const finding *)a)->series.runs->liquid,
                  ((const finding *)b)->series.runs->liquid);
}

/* Gives a run the mean viscosity that the earlier rounds found for its liquid, if they did. */
static void step_up(const campaign *self, rd_run *run)
{
    finding wanted = {.series.runs = run};
    const finding *found =
        *run->liquid && self->sorted
            ? bsearch(&wanted, self->findings, self->sorted, sizeof wanted, by_liquid)
            : NULL;
    while (found && found > self->findings && by_liquid(found - 1, &wanted) == 0)
        found--;
    double sum = 0, u = 0, u95 = 0, count = 0, lowest = INFINITY, highest = 0;
    bool valid = true;
    for (; found && found < self->findings + self->sorted && !by_liquid(found, &wanted); found++) {
        if (fabs(found->series.runs->temperature - run->temperature) > SAME_TEMPERATURE)
            continue;
        sum += found->viscosity.value;
        u += found->viscosity.u;
        u95 += rd_u95(found->viscosity);
        lowest = fmin(lowest, found->viscosity.value);
        highest = fmax(highest, found->viscosity.value);
        valid &= found->valid;
        count++;
    }
    if (count == 0)
        return;
    *(self->method->kinematic ? &run->kinematic_viscosity : &run->viscosity) = sum / count;
    run->u_known = u / sum;
    run->known_freedom = rd_freedom_from_u95(u, u95);
    run->role = RD_CALIBRATION;
    if (!valid && !*run->doubts)
        run->doubts = "its oil's own determination is flagged";
    if (highest - lowest > rd_settings_number(self->settings, "agreement") * sum / count &&
        !*run->doubts)
        run->doubts = "its oil's own determinations disagree: check them, and their temperatures";
}

static bool is_standard(const campaign *self, const rd_run *run)
{
    return run->role == RD_CALIBRATION && !isnan(rd_glass_known(self->method, run));
}

/* Whether it has all that its calibration is meant to have. */
static bool is_ready(const campaign *self, rd_batch *batch)
{
    bool planned = self->method->prepare(&batch->viscometer), waiting = false, any = planned;
    for (size_t i = 0; i < batch->count; i++)
        planned |= batch->runs[i].role == RD_CALIBRATION;
    for (rd_run *run = batch->runs; run < batch->runs + batch->count; run++) {
        if (!is_standard(self, run) && run->role == (planned ? RD_CALIBRATION : RD_ROLE_UNSTATED))
            step_up(self, run);
        waiting |= run->role == RD_CALIBRATION && !is_standard(self, run);
        any |= is_standard(self, run);
    }
    return any && !waiting;
}

static void judge_calibration(campaign *self, rd_viscometer *viscometer, rd_residual *standards,
                              size_t count)
{
    rd_builder builder = {0};
    double worst = 0, agreement = rd_settings_number(self->settings, "agreement");
    for (size_t i = 0; i < count; i++) {
        const rd_run *run = standards[i].run;
        double value = self->method->read(viscometer, self->settings, run, &builder).value;
        standards[i].deviation = rd_either(value / rd_glass_known(self->method, run) - 1, -1);
        worst = fmax(worst, fabs(standards[i].deviation));
    }
    rd_viscometer_take_doubts(viscometer, &builder);
    rd_builder_discard(&builder);
    if (worst > agreement)
        rd_viscometer_doubt(viscometer,
                            "a run is %.2g %% from its known viscosity, more than the "
                            "agreement of %g %%",
                            100 * worst, 100 * agreement);
}

/* Says whether the viscometer now has constants. */
static bool calibrate(campaign *self, rd_batch *batch)
{
    rd_viscometer *viscometer = &batch->viscometer;
    rd_residual *standards = rd_allocate(batch->count, sizeof *standards);
    size_t count = 0, wanted = 0, fitted = 0;
    for (const rd_run *run = batch->runs; run < batch->runs + batch->count; run++) {
        wanted += run->role == RD_CALIBRATION;
        if (is_standard(self, run))
            standards[count++].run = run;
        else if (run->role == RD_CALIBRATION)
            complain(self, run,
                     "this standard's viscosity is not known (water's is, at 20 degC): "
                     "give it in a column viscosity or kinematic_viscosity, or "
                     "determine it in a calibrated viscometer");
    }
    if (count)
        fitted = self->method->calibrate(viscometer, self->settings, standards, count);
    if (fitted) {
        judge_calibration(self, viscometer, standards, count);
        rd_calibration_emit(viscometer, &self->method->equation, standards, count, fitted,
                            self->sink);
    }
    free(standards);
    if (wanted ? fitted > 0 : self->method->prepare(viscometer))
        return true;
    if (count)
        rd_problem(&self->problems, NULL, 0,
                   "no constants fit the calibration runs of viscometer "
                   "%s: add runs of other standards or at other rates",
                   viscometer->name);
    else if (batch->count)
        rd_problem(&self->problems, NULL, 0,
                   "viscometer %s is not calibrated: add runs of water at 20 degC or of a standard "
                   "with its viscosity, name a calibration file, or state viscometers.%s.%s",
                   viscometer->name, viscometer->key, self->method->equation.constants[0]);
    return false;
}

static int by_names(const rd_run *a, const rd_run *b)
{
    int order = strcmp(a->series, b->series);
    return order ? order : strcmp(a->liquid, b->liquid);
}

static int by_series(const void *left, const void *right)
{
    const rd_run *a = left, *b = right;
    int order = by_names(a, b);
    order = order ? order : rd_compare_numbers(a->temperature, b->temperature);
    return order ? order : rd_origin_compare(a, b);
}

/* Runs with no name at all are not known to be of one liquid. */
static bool repeats(const campaign *self, const rd_run *first, const rd_run *run)
{
    double tolerance = rd_settings_number(self->settings, "temperature_tolerance");
    return (*first->series || *first->liquid) && by_names(first, run) == 0 &&
           !(run->temperature - first->temperature > tolerance);
}

static void determine(campaign *self, rd_batch *batch)
{
    rd_run_series series = {self->method, self->settings, &batch->viscometer, NULL, 1};
    rd_run *runs = batch->runs;
    size_t count = 0;
    for (series.runs = runs; series.runs < runs + batch->count; series.runs++) {
        rd_error cause;
        if (series.runs->role == RD_CALIBRATION)
            continue;
        if (rd_glass_is_readable(&series, &cause))
            runs[count++] = *series.runs;
        else
            complain(self, series.runs, cause.message);
    }
    qsort(runs, count, sizeof *runs, by_series);
    for (size_t first = 0; first < count; first += series.count) {
        series.runs = runs + first;
        series.count = 1;
        while (first + series.count < count &&
               repeats(self, series.runs, series.runs + series.count))
            series.count++;
        qsort(runs + first, series.count, sizeof *runs, rd_origin_compare);
        self->findings =
            rd_reserve(self->findings, &self->capacity, self->count + 1, sizeof *self->findings);
        finding *added = &self->findings[self->count++];
        added->series = series;
        added->viscosity = rd_run_series_report(&series, NULL, &added->valid);
    }
}

static void work(campaign *self, rd_batch *batch)
{
    if (calibrate(self, batch))
        determine(self, batch);
    batch->runs = NULL;
}

/* Each round calibrates the viscometers whose standards are known, and so makes more oils known. */
static void work_in_rounds(campaign *self, rd_batch *batches, size_t count)
{
    for (size_t left = count; left > 0;) {
        size_t before = left;
        rd_batch *stuck = NULL;
        for (rd_batch *batch = batches; batch < batches + count; batch++) {
            if (batch->runs && is_ready(self, batch)) {
                work(self, batch);
                left--;
            } else if (batch->runs && !stuck) {
                stuck = batch;
            }
        }
        if (left == before && stuck) {
            work(self, stuck);
            left--;
        }
        if (self->count)
            qsort(self->findings, self->count, sizeof *self->findings, by_liquid);
        self->sorted = self->count;
    }
}

static int by_first_run(const void *a, const void *b)
{
    return rd_origin_compare(((const finding *)a)->series.runs, ((const finding *)b)->series.runs);
}

bool rd_glass_analyze(const rd_glass_method *method, const rd_settings *settings,
                      const rd_datasets *tables, rd_sink *sink, rd_error *error)
{
    campaign self = {.method = method, .settings = settings, .sink = sink};
    size_t run_count = 0, count = 0;
    rd_run *runs = rd_runs_read(settings, tables, &run_count, &self.problems, error);
    if (!runs)
        return false;
    rd_batch *batches =
        rd_batches_make(runs, run_count, settings, &method->equation, &count, &self.problems);
    for (size_t i = 0; i < count; i++)
        admit(&self, &batches[i]);
    work_in_rounds(&self, batches, count);

    if (self.count)
        qsort(self.findings, self.count, sizeof *self.findings, by_first_run);
    for (finding *each = self.findings; self.count > 0; self.count--, each++)
        rd_run_series_report(&each->series, sink, &each->valid);
    free(self.findings);
    free(batches);
    free(runs);
    return rd_problems_close(&self.problems, error);
}
