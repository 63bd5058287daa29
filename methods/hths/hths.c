/* High-temperature high-shear viscosity, following ASTM D5481. */
#include <math.h>

#include "base/memory.h"
#include "hths_rig.inc"
#include "methods/common/capillary/timing.h"
#include "methods/hths/d5481.h"

static bool is_standard(const rd_run *run)
{
    return run->role == RD_CALIBRATION || (run->role == RD_ROLE_UNSTATED && !isnan(run->viscosity));
}

static bool check_calibrated(const rd_viscometer *cell, rd_error *error)
{
    return (!isnan(cell->c1) && !isnan(cell->c2)) ||
           rd_fail(error, "it is not calibrated: give runs of four oils with their viscosities, or "
                          "name a file from `rheodaq calibrate hths` as `calibration`");
}

static bool check_run(const rd_run *run, rd_error *error)
{
    if (!(run->pressure > 0))
        return rd_fail(error, "the pressure is %g Pa, so the run is left out: give a positive one",
                       run->pressure);
    if (is_standard(run) && isnan(run->viscosity))
        return rd_fail(error, "the calibration oil's viscosity is not given: state it");
    return !(run->viscosity > 0.1) ||
           rd_fail(error,
                   "%g Pa.s is far too thick for this method: give the viscosity its unit, "
                   "such as [mPa.s]",
                   run->viscosity);
}

typedef struct {
    rd_batch *batches;
    rd_d5481_memory *memories;
    size_t count;
    const rd_settings *settings;
    rd_sink *sink;
    rd_problems problems;
} session;

/* A test, with the cell that it ran in. */
typedef struct {
    const rd_run *run;
    size_t cell;
} test;

/* Calibrates a cell on its standards, if it has any, and appends its tests if it can judge them. */
static size_t open_cell(session *self, size_t index, test *tests)
{
    rd_batch *batch = &self->batches[index];
    rd_viscometer *cell = &batch->viscometer;
    rd_residual *standards = rd_allocate(batch->count, sizeof *standards);
    size_t count = 0, test_count = 0;
    rd_error cause;
    for (const rd_run *run = batch->runs; run < batch->runs + batch->count; run++) {
        if (!check_run(run, &cause))
            rd_problem(&self->problems, run->origin.source, run->origin.line, "%s", cause.message);
        else if (is_standard(run))
            standards[count++].run = run;
        else
            tests[test_count++] = (test){run, index};
    }
    bool ok =
        rd_d5481_prepare(cell, self->settings, &cause) &&
        (count ? rd_d5481_calibrate(cell, self->settings, standards, count, self->sink, &cause)
               : check_calibrated(cell, &cause));
    free(standards);
    if (!ok)
        rd_problem(&self->problems, NULL, 0, "cell %s: %s", cell->name, cause.message);
    /* A calibration that is part of the series is as good as a check oil before it. */
    if (count)
        self->memories[index].check = RD_CHECK_PASSED;
    return ok ? test_count : 0;
}

static int by_order(const void *a, const void *b)
{
    return rd_origin_compare(((const test *)a)->run, ((const test *)b)->run);
}

static void emit_verdict(const session *self)
{
    Rheodaq__V1__Verdict verdict = RHEODAQ__V1__VERDICT__INIT;
    for (size_t i = 0; i < self->count; i++) {
        verdict.compared += self->memories[i].verdicts;
        verdict.failed += self->memories[i].failures;
    }
    verdict.passed = verdict.failed == 0;
    verdict.certificate = "check oils and hths.specified_viscosity";
    verdict.largest_error = NAN;
    if (verdict.compared)
        self->sink->emit(self->sink, &verdict.base);
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    session self = {.settings = settings, .sink = sink};
    size_t run_count = 0, count = 0;
    rd_run *runs = rd_runs_read(settings, tables, &run_count, &self.problems, error);
    if (!runs)
        return false;
    self.batches =
        rd_batches_make(runs, run_count, settings, &rd_d5481_equation, &self.count, &self.problems);
    self.memories = rd_allocate(self.count, sizeof *self.memories);
    test *tests = rd_allocate(run_count, sizeof *tests);
    for (size_t i = 0; i < self.count; i++)
        count += open_cell(&self, i, tests + count);

    qsort(tests, count, sizeof *tests, by_order);
    for (const test *each = tests; each < tests + count; each++) {
        const rd_origin *origin = &each->run->origin;
        rd_error cause;
        if (!rd_d5481_test(&self.batches[each->cell].viscometer, &self.memories[each->cell],
                           settings, each->run, sink, &cause))
            rd_problem(&self.problems, origin->source, origin->line, "%s", cause.message);
    }
    emit_verdict(&self);
    free(tests);
    free(self.memories);
    free(self.batches);
    free(runs);
    return rd_problems_close(&self.problems, error);
}

static bool conclude(void *memory, const rd_settings *settings, const rd_run *run, rd_sink *sink,
                     rd_error *error)
{
    rd_viscometer cell;
    if (!check_run(run, error))
        return false;
    return is_standard(run) ||
           (rd_viscometer_read(&cell, settings, &rd_d5481_equation, run->viscometer, error) &&
            check_calibrated(&cell, error) && rd_d5481_prepare(&cell, settings, error) &&
            rd_d5481_test(&cell, memory, settings, run, sink, error));
}

static void *create(const rd_settings *settings, const rd_layout *layout, rd_error *error)
{
    static const rd_timed_method TIMED = {.memory_size = sizeof(rd_d5481_memory),
                                          .under_pressure = true,
                                          .inspect = rd_d5481_flag_course,
                                          .conclude = conclude};
    return rd_timing_create(&TIMED, settings, layout, error);
}

static const rd_role ROLES[] = {RD_RUN_ROLES, {"pressure", "Pa", 2, false}, {0}};

static const rd_meter_operations METER = RD_TIMING_OPERATIONS(create);

static const rd_setting SETTINGS[] = {
    {"hths.volume", RD_SETTING_QUANTITY, "m3", NULL, "(0, 1e-3]",
     "The volume that is timed, in each cell that has none of its own."},
    {"hths.radius", RD_SETTING_QUANTITY, "m", "0.075 mm", "(0, 0.01]",
     "The capillary's radius, likewise."},
    {"hths.length", RD_SETTING_QUANTITY, "m", NULL, "(0, inf)",
     "The capillary's length, likewise. It gives the wall stress."},
    {"hths.c3", RD_SETTING_QUANTITY, "1", "0.075", "[0, 1)",
     "The constant of the correction for a flow time other than t0, likewise."},
    {"hths.weighing_density", RD_SETTING_QUANTITY, "kg/m3", NULL, "(0, inf)",
     "The density of the liquid that was weighed for viscometers.*.weighings."},
    {"hths.specified_viscosity", RD_SETTING_QUANTITY, "Pa.s", NULL, "(0, 0.1]",
     "The least viscosity that passes. With it, each test oil gets a verdict."},
    {"hths.check_interval", RD_SETTING_INTEGER, NULL, "20", "[0, 1000]",
     "A check oil is due first, and then as every run with this number. 0 leaves that to you."},
};

const rd_method rd_method_hths = {
    .name = "hths",
    .summary = "High-temperature high-shear viscosity of oils, following ASTM D5481",
    .roles = ROLES,
    .analyze = analyze,
    .meter = &METER,
    .settles = {"viscosity", "time"},
    .settings = {"ASTM D5481", SETTINGS, RD_COUNT(SETTINGS)},
    .simulated_rig = "efflux",
    .starter_rig = HTHS_RIG,
    .calibrates = true,
};
