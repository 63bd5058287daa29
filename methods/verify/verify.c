/* Compares results with a certificate, point by point, by normalised error. */
#include <math.h>
#include <string.h>
#include <strings.h>

#include "acq/method.h"
#include "base/log.h"
#include "base/memory.h"
#include "methods/common/analysis/gather.h"
#include "methods/verify/srm2491.h"

enum { MAX_CERTIFIED = 5000, UNMATCHED_SHOWN = 5 };

static const double COVERAGE = 2;
/* Past these, a mismatch of conditions can move a melt's values by a good part of their u. */
static const double TEMPERATURE_DOUBT = 0.15, RATE_DOUBT = 0.005;

typedef struct {
    const rd_settings *settings;
    const char *path; /* NULL for the built-in certificate */
    rd_datasets certificate, results;
    rd_points certified, measured;
    Rheodaq__V1__Verdict verdict;
} job;

/* The certificate's tables come first. Its file may come again as results, and then starts anew. */
static void divide_tables(job *self, const rd_datasets *tables)
{
    const rd_dataset *items = tables->items;
    size_t count = 0;
    while (self->path && count < tables->count && strcmp(items[count].source, self->path) == 0 &&
           (count == 0 || rd_dataset_line(&items[count], 0) > rd_dataset_line(items, 0)))
        count++;
    self->certificate = (rd_datasets){tables->items, count, 0};
    self->results = (rd_datasets){tables->items + count, tables->count - count, 0};
}

static bool read_certificate(job *self, rd_error *error)
{
    if (!self->path) {
        self->certified = rd_srm2491_points();
        return true;
    }
    if (!rd_gather(&self->certificate, RD_ALL_PROPERTIES, &self->certified, error))
        return false;
    if (self->certified.count > MAX_CERTIFIED)
        return rd_fail(error, "%s has more than %d values: is it the certificate?", self->path,
                       MAX_CERTIFIED);
    for (size_t i = 0; i < self->certified.count; i++)
        self->certified.items[i].u /= rd_settings_number(self->settings, "certificate_coverage");
    return true;
}

static bool is_for_reference(const job *self, const rd_point *certified)
{
    if (!self->path)
        return !rd_property_is_modulus(certified->property) &&
               certified->rate > RD_SRM2491_HIGHEST_CERTIFIED_RATE;
    char *const *cells = rd_dataset_texts(&self->certificate.items[certified->table], "certified");
    const char *const refusals[] = {"no", "n", "false", "0", "reference"};
    for (size_t i = 0; cells && i < RD_COUNT(refusals); i++)
        if (strcasecmp(cells[certified->row], refusals[i]) == 0)
            return true;
    return false;
}

/* In tolerances. A condition that the certificate leaves open, such as an oil's rate, is met. */
static double distance(double measured, double certified, double tolerance)
{
    return isnan(certified) || measured == certified ? 0 : fabs(measured - certified) / tolerance;
}

static const rd_point *find_match(const job *self, const rd_point *point, double tolerance)
{
    const rd_point *best = NULL;
    double nearest = INFINITY;
    for (size_t i = 0; i < self->certified.count; i++) {
        const rd_point *other = &self->certified.items[i];
        double warmer = distance(point->temperature, other->temperature, tolerance);
        double faster = distance(point->rate, other->rate, RD_RATE_TOLERANCE * fabs(other->rate));
        if (other->property == point->property && warmer < 1 - 1e-9 && faster < 1 - 1e-9 &&
            warmer + faster < nearest) {
            nearest = warmer + faster;
            best = other;
        }
    }
    return best;
}

static void compare(job *self, const rd_point *point, const rd_point *certified, rd_sink *sink)
{
    rd_builder builder = {0};
    Rheodaq__V1__Comparison result = RHEODAQ__V1__COMPARISON__INIT;
    result.quantity = (char *)rd_property_names_of(point->property)->role;
    result.unit = (char *)rd_property_names_of(point->property)->unit;
    result.temperature = rd_builder_quantity(&builder, point->temperature, NAN);
    *(rd_property_is_modulus(point->property) ? &result.angular_frequency : &result.shear_rate) =
        rd_builder_quantity(&builder, point->rate, NAN);
    result.measured = rd_builder_interval(&builder, point->value, point->u, point->u95);
    result.certified = rd_builder_quantity(&builder, certified->value, certified->u);
    double expanded = point->u > 0 ? fmax(COVERAGE * point->u, point->u95) : 0;
    result.normalised_error =
        (point->value - certified->value) / hypot(expanded, COVERAGE * certified->u);
    result.passed = fabs(result.normalised_error) <= 1 + 1e-12;
    result.counted = !is_for_reference(self, certified);
    if (!result.counted)
        rd_builder_flag(&builder, "not certified, so not counted");
    if (!(point->u > 0))
        rd_builder_flag(&builder, "no u of its own");
    if (fabs(point->temperature - certified->temperature) > TEMPERATURE_DOUBT + 1e-9)
        rd_builder_flag(&builder, "%+.2f K from the certificate",
                        point->temperature - certified->temperature);
    if (fabs(point->rate / certified->rate - 1) > RATE_DOUBT)
        rd_builder_flag(&builder, "rate %+.1f %% from the certificate",
                        100 * (point->rate / certified->rate - 1));
    if (result.counted) {
        self->verdict.compared++;
        self->verdict.failed += !result.passed;
        self->verdict.largest_error =
            fmax(self->verdict.largest_error, fabs(result.normalised_error));
    }
    rd_builder_emit(&builder, &result.base, sink);
}

static void note_unmatched(job *self, const rd_point *point)
{
    if (self->verdict.unmatched++ >= UNMATCHED_SHOWN)
        return;
    rd_error note;
    rd_error_set(
        &note, "no certified %s matches its %s", rd_property_names_of(point->property)->role,
        isnan(point->temperature) ? "conditions: give its temperature, in a column or with --set"
        : isnan(point->rate)      ? "conditions; it has no rate"
                                  : "temperature and rate");
    rd_fail_at_point(&note, &self->results, point);
    rd_log_note("%s", note.message);
}

static bool compare_all(job *self, rd_sink *sink, rd_error *error)
{
    double tolerance = rd_settings_number(self->settings, "temperature_tolerance");
    for (size_t i = 0; i < self->measured.count; i++) {
        rd_point *point = &self->measured.items[i];
        if (isnan(point->temperature))
            point->temperature = rd_settings_number(self->settings, "temperature");
        const rd_point *certified = find_match(self, point, tolerance);
        if (certified && certified->u > 0) {
            compare(self, point, certified, sink);
        } else if (!certified || is_for_reference(self, certified)) {
            note_unmatched(self, point);
        } else {
            rd_error_set(error, "a certified value needs a positive standard uncertainty, in %s",
                         rd_property_names_of(certified->property)->u_role);
            return rd_fail_at_point(error, &self->certificate, certified);
        }
    }
    return true;
}

static bool emit_verdict(job *self, rd_sink *sink, rd_error *error)
{
    Rheodaq__V1__Verdict *verdict = &self->verdict;
    verdict->certificate = self->path ? (char *)self->path : "NIST SRM 2491";
    if (verdict->compared == 0)
        return rd_fail(error,
                       "nothing is verified: no result is within %g K and %g %% in rate of a "
                       "certified value of %s",
                       rd_settings_number(self->settings, "temperature_tolerance"),
                       100 * RD_RATE_TOLERANCE, verdict->certificate);
    verdict->passed = verdict->failed == 0;
    rd_builder builder = {0};
    if (verdict->unmatched > 0)
        rd_builder_flag(&builder, "%u of %zu results match no certified value, and are not checked",
                        verdict->unmatched, self->measured.count);
    rd_builder_emit(&builder, &verdict->base, sink);
    return true;
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    job self = {.settings = settings,
                .path = rd_settings_text(settings, "certificate"),
                .verdict = RHEODAQ__V1__VERDICT__INIT};
    divide_tables(&self, tables);
    bool done = read_certificate(&self, error) &&
                rd_gather(&self.results, RD_ALL_PROPERTIES, &self.measured, error) &&
                compare_all(&self, sink, error) && emit_verdict(&self, sink, error);
    free(self.certified.items);
    free(self.measured.items);
    return done;
}

static const rd_role ROLES[] = {RD_RESULT_ROLES, {"certified", NULL, 0, true}, {0}};

static const rd_setting SETTINGS[] = {
    {"certificate", RD_SETTING_PATH, NULL, NULL, NULL,
     "A table of certified values for verify; by default those of NIST SRM 2491.", RD_FIXED},
    {"certificate_coverage", RD_SETTING_QUANTITY, "1", "1", "[1, 10]",
     "The coverage factor of that table's uncertainties: 2 if they are expanded to 95 %."},
};

const rd_method rd_method_verify = {
    .name = "verify",
    .summary = "Compare results with a certificate",
    .roles = ROLES,
    .analyze = analyze,
    .settings = {"Certificates", SETTINGS, RD_COUNT(SETTINGS)},
    .reference_file = "certificate",
};
