/* A sensor's gain, offset, linearity and hysteresis, from known loads. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "commissioning/findings.h"
#include "commissioning/loads.h"
#include "rheo/regression.h"

/* Shares of the span: past the first a sensor is faulty, and loads within the second are one. */
static const double FAULTY = 0.01, SAME_LOAD = 0.002;
/* A gain that is further than this share from the rig file's is more often a slip than a finding.
 */
static const double SURPRISING = 0.2;
enum { HIGHEST_DEGREE = 5 };

/* Where the budget takes each sensor's relative uncertainty from. */
static const char *const BUDGET_KEYS[][2] = {
    {"torque", "uncertainty.torque_relative"},
    {"stress", "uncertainty.torque_relative"},
    {"angle", "uncertainty.angle_relative"},
    {"strain", "uncertainty.angle_relative"},
    {"normal_force", "uncertainty.normal_force_relative"},
    {"n1", "uncertainty.normal_force_relative"},
    {"angular_velocity", "uncertainty.rotation_rate_relative"},
    {"shear_rate", "uncertainty.rotation_rate_relative"},
    {"pressure", "uncertainty.pressure_relative"},
    {"piston_speed", "uncertainty.flow_rate_relative"},
    {"piston_position", "uncertainty.flow_rate_relative"},
};

typedef struct {
    double load, residual;
    bool falling;
} reading;

typedef struct {
    const rd_settings *settings;
    rd_loads data;
    rd_findings out;
    size_t degree;
    rd_regression curve; /* of the load against the reading */
    reading *sorted;     /* by load */
    size_t levels;
    double span;
    rd_estimate scatter; /* of one reading, without what the sensor does every time */
    rd_estimate gain, nonlinearity, hysteresis;
} sensor;

static int by_load(const void *a, const void *b)
{
    return rd_compare_numbers(((const reading *)a)->load, ((const reading *)b)->load);
}

static size_t level_end(const sensor *self, size_t first)
{
    size_t end = first + 1;
    while (end < self->data.count &&
           self->sorted[end].load - self->sorted[first].load <= SAME_LOAD * self->span)
        end++;
    return end;
}

static bool fit_curve(sensor *self, rd_error *error)
{
    const rd_loads *data = &self->data;
    size_t terms = 0, count = data->count;
    rd_settings_list(self->settings, &terms, "channels.%s.polynomial", data->channel);
    self->degree = terms < 2 ? 1 : terms > HIGHEST_DEGREE ? HIGHEST_DEGREE : terms - 1;
    bool fitted = count > self->degree + 1 &&
                  rd_regression_polynomial(&self->curve, self->degree, data->readings, data->loads,
                                           NULL, count);
    self->sorted = rd_allocate(count + 1, sizeof *self->sorted);
    for (size_t i = 0; i < count; i++) {
        double change = i ? data->loads[i] - data->loads[i - 1] : 0;
        self->sorted[i] = (reading){
            data->loads[i],
            fitted ? rd_regression_at(&self->curve, data->readings[i], 0).value - data->loads[i]
                   : 0,
            change < 0 || (i && change == 0 && self->sorted[i - 1].falling)};
    }
    qsort(self->sorted, count, sizeof *self->sorted, by_load);
    self->span = count ? self->sorted[count - 1].load - self->sorted->load : 0;
    for (size_t first = 0; first < count; first = level_end(self, first))
        self->levels++;
    if (count <= self->degree + 1 || self->levels <= self->degree)
        return rd_fail(error,
                       "%zu readings at %zu different loads are too few: give %zu or more, at %zu "
                       "loads or more",
                       count, self->levels, self->degree + 2, self->degree + 1);
    self->gain = rd_regression_at(&self->curve, self->curve.origin, 1);
    if (!fitted || !(fabs(self->gain.value) > 3 * self->gain.u))
        return rd_fail(error,
                       "the readings do not follow the loads: check the wiring with `rheodaq "
                       "meter`, and that the sensor is free to move");
    return true;
}

/* What is left once a bow and a lag behind the load are allowed for, as far as the rows can. */
static rd_estimate scatter_of(const sensor *self)
{
    size_t count = self->data.count;
    double *design = rd_allocate(5 * count, sizeof *design), *residuals = design + 4 * count;
    rd_estimate least = {0, sqrt(self->curve.squares / self->curve.freedom), self->curve.freedom};
    for (unsigned extras = 1; extras < 4; extras++) {
        size_t terms = 2 + (extras & 1) + extras / 2;
        for (size_t i = 0; i < count; i++) {
            double x = (self->sorted[i].load - self->sorted->load) / self->span;
            const double all[] = {1, x, extras & 1 ? x * x : self->sorted[i].falling,
                                  self->sorted[i].falling};
            memcpy(design + i * terms, all, terms * sizeof *all);
            residuals[i] = self->sorted[i].residual;
        }
        rd_regression fit;
        double freedom = (double)count - (double)(terms + self->degree - 1);
        if (freedom > 0 && rd_regression_fit(&fit, design, terms, residuals, NULL, count) &&
            (extras == 3 || sqrt(fit.squares / freedom) < least.u))
            least = (rd_estimate){0, sqrt(fit.squares / freedom), freedom};
    }
    free(design);
    return least;
}

static void keep_larger(const sensor *self, rd_estimate *largest, double value, double share)
{
    if (!(fabs(value) / self->span <= largest->value))
        *largest = (rd_estimate){fabs(value) / self->span,
                                 self->scatter.u * sqrt(share) / self->span, self->scatter.freedom};
}

/* As on a data sheet: the largest miss of a load's mean, and the largest gap between up and down.
 */
static void find_faults(sensor *self)
{
    self->scatter = scatter_of(self);
    self->nonlinearity = self->hysteresis = (rd_estimate){NAN, NAN};
    for (size_t first = 0, end; first < self->data.count; first = end) {
        double sums[2] = {0}, counts[2] = {0};
        end = level_end(self, first);
        for (const reading *each = self->sorted + first; each < self->sorted + end; each++) {
            sums[each->falling] += each->residual;
            counts[each->falling]++;
            self->out.largest_deviation =
                fmax(self->out.largest_deviation, fabs(each->residual) / self->span);
        }
        double count = counts[0] + counts[1];
        if (self->levels > self->degree + 1)
            keep_larger(self, &self->nonlinearity, (sums[0] + sums[1]) / count, 1 / count);
        if (counts[0] > 0 && counts[1] > 0)
            keep_larger(self, &self->hysteresis, sums[1] / counts[1] - sums[0] / counts[0],
                        1 / counts[0] + 1 / counts[1]);
    }
    if (isnan(self->nonlinearity.value))
        rd_log_note("the linearity is not tested: that needs %zu different loads",
                    self->degree + 2);
    if (isnan(self->hysteresis.value))
        rd_log_note("the hysteresis is not tested: read the same loads on the way up and down");
    if (self->nonlinearity.value > FAULTY)
        rd_builder_flag(&self->out.builder,
                        "the sensor is %.2g %% of its span from linear: look for a mistyped row or "
                        "a clipped reading, or give its channel a polynomial",
                        100 * self->nonlinearity.value);
    if (self->hysteresis.value > FAULTY)
        rd_builder_flag(&self->out.builder,
                        "its hysteresis is %.2g %% of its span: look for friction in the pulley or "
                        "the bearing, or a drifting zero",
                        100 * self->hysteresis.value);
}

static const char *key_of(sensor *self, const char *name)
{
    return rd_builder_text(&self->out.builder, "channels.%s.%s", self->data.channel, name);
}

static void state_polynomial(sensor *self)
{
    const char *terms = "";
    double factorial = 1;
    for (unsigned order = 0; order <= self->degree; order++) {
        factorial *= order ? order : 1;
        terms = rd_builder_text(&self->out.builder, "%s%s%.12g", terms, order ? ", " : "",
                                rd_regression_at(&self->curve, 0, order).value / factorial);
    }
    rd_findings_state(&self->out, key_of(self, "polynomial"), terms);
}

static void state_loop(sensor *self)
{
    const rd_loads *data = &self->data;
    double shunt =
        rd_either(rd_settings_number(self->settings, "channels.%s.shunt", data->channel), 1000);
    const char *unit = strcmp(data->unit, "1") == 0 ? "" : data->unit;
    rd_findings_state(&self->out, key_of(self, "loop"),
                      rd_builder_text(&self->out.builder, "%.8g %s, %.8g %s",
                                      rd_regression_at(&self->curve, 4e-3 * shunt, 0).value, unit,
                                      rd_regression_at(&self->curve, 20e-3 * shunt, 0).value,
                                      unit));
}

/* The reading at no load. Newton's method is exact for a line. */
static rd_estimate offset_of(const sensor *self)
{
    double at = self->curve.origin;
    for (int round = 0; round < 8; round++)
        at -= rd_regression_at(&self->curve, at, 0).value /
              rd_regression_at(&self->curve, at, 1).value;
    rd_estimate load = rd_regression_at(&self->curve, at, 0);
    return (rd_estimate){at, load.u / fabs(self->gain.value), load.freedom};
}

/* The calibration takes the form that the rig file has, since it replaces that key for key. */
static void state_curve(sensor *self, bool is_temperature)
{
    const rd_loads *data = &self->data;
    bool divides = strchr(data->unit, '/');
    const char *per_reading = rd_builder_text(&self->out.builder, "%s%s%s/%s", divides ? "(" : "",
                                              data->unit, divides ? ")" : "", data->reading_unit);
    rd_estimate offset = offset_of(self), at_zero = rd_regression_at(&self->curve, 0, 0);
    rd_findings_show(&self->out, "gain", self->gain, per_reading);
    if (is_temperature)
        rd_findings_show(&self->out, "at_zero_volts", at_zero, data->unit);
    else
        rd_findings_show(&self->out, "offset", offset, data->reading_unit);

    bool has_gain = false;
    if (rd_settings_stated(self->settings, "channels.%s.polynomial", data->channel))
        state_polynomial(self);
    else if (rd_settings_stated(self->settings, "channels.%s.loop", data->channel))
        state_loop(self);
    else
        has_gain = true;
    if (has_gain) {
        rd_findings_state_number(&self->out, key_of(self, "gain"), self->gain.value, per_reading);
        rd_findings_state_number(&self->out, key_of(self, "at_zero_volts"),
                                 is_temperature ? at_zero.value : 0, data->unit);
    }
    rd_findings_state_number(&self->out, key_of(self, "offset"),
                             has_gain && !is_temperature ? offset.value : 0, data->reading_unit);

    double ratio =
        self->gain.value / rd_settings_number(self->settings, "channels.%s.gain", data->channel);
    if (fabs(ratio - 1) > SURPRISING)
        rd_log_note("the gain is %.3g times the rig file's: check the units and signs of the loads",
                    ratio);
}

/* The part of a fault that scatter alone would not give. */
static double beyond_scatter(rd_estimate fault)
{
    return sqrt(fmax(fault.value * fault.value - 4 * fault.u * fault.u, 0));
}

static void state_relative_u(sensor *self)
{
    const char *key = NULL;
    for (size_t i = 0; i < RD_COUNT(BUDGET_KEYS); i++)
        key = strcmp(BUDGET_KEYS[i][0], self->data.role) == 0 ? BUDGET_KEYS[i][1] : key;
    if (!key)
        return;
    /* A parabola that misses its line by b is steeper at its ends, by 6 b. */
    double faults = hypot(6 * beyond_scatter(self->nonlinearity), beyond_scatter(self->hysteresis));
    rd_estimate whole = rd_estimate_widened(self->gain, self->gain.value * faults / sqrt(3), 0);
    /* One key serves all cells, so it keeps the worst of their sensors. */
    double others = fabs(whole.value) * rd_settings_number(self->settings, "%s", key);
    if (rd_channels_with_role(self->settings, self->data.role, NULL, 0) > 1 &&
        rd_u95((rd_estimate){0, others}) > rd_u95(whole))
        whole = (rd_estimate){whole.value, others};
    rd_findings_state_u(&self->out, key, whole, "%");
}

static bool calibrate(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                      rd_error *error)
{
    sensor self = {.settings = settings};
    bool ok = rd_loads_read(&self.data, settings, tables, error) && fit_curve(&self, error);
    if (ok) {
        bool is_temperature = strcmp(self.data.role, "temperature") == 0;
        self.gain = rd_estimate_widened(self.gain, self.gain.value * self.data.u_relative, 0);
        find_faults(&self);
        state_curve(&self, is_temperature);
        rd_findings_show(&self.out, "nonlinearity", self.nonlinearity, "1");
        rd_findings_show(&self.out, "hysteresis", self.hysteresis, "1");
        rd_estimate one = {0, sqrt(self.curve.squares / self.curve.freedom), self.curve.freedom};
        if (is_temperature)
            rd_findings_state_u(&self.out, "uncertainty.temperature",
                                rd_estimate_widened(one, self.data.u_temperature, 0), "K");
        state_relative_u(&self);
        self.out.summary = rd_builder_text(&self.out.builder, "the channel %s", self.data.channel);
        self.out.rows = self.data.count;
        rd_findings_emit(&self.out, &rd_commission_sensor, sink);
    }
    free(self.data.loads);
    free(self.sorted);
    return ok;
}

const rd_commissioning rd_commission_sensor = {
    "sensor", "A channel's gain, offset, linearity and hysteresis, from known loads", rd_load_roles,
    calibrate};
