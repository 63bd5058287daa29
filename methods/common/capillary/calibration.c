#include <math.h>
#include <string.h>

#include "methods/common/capillary/viscometer.h"

/* Its numbers are doubles, and few of its other members are settings. */
enum { MOST_SETTINGS = sizeof(rd_viscometer) / sizeof(double) };

/* A Calibration while it is being written. */
typedef struct {
    rd_builder builder;
    Rheodaq__V1__Calibration message;
    rd_viscometer *viscometer;
} record;

static void add_setting(record *self, const char *name, const char *value)
{
    Rheodaq__V1__Setting *setting = RD_NEW_MESSAGE(&self->builder, setting);
    setting->key =
        rd_builder_text(&self->builder, "viscometers.%s.%s", self->viscometer->key, name);
    setting->value = (char *)value;
    self->message.settings[self->message.n_settings++] = setting;
}

static void add_constant(record *self, const rd_viscometer_number *which, size_t index)
{
    Rheodaq__V1__Constant *constant = RD_NEW_MESSAGE(&self->builder, constant);
    constant->name = (char *)which->name;
    constant->unit = (char *)which->si_unit;
    constant->value = *rd_viscometer_place(self->viscometer, which);
    constant->u = index < 2 ? sqrt(self->viscometer->covariance[index][index]) : NAN;
    if (constant->u > 0) {
        constant->uncertainty_case = RHEODAQ__V1__CONSTANT__UNCERTAINTY_U;
        constant->interval_case = RHEODAQ__V1__CONSTANT__INTERVAL_U95;
        constant->u95 = constant->u * rd_coverage_factor(self->viscometer->freedom);
    }
    self->message.constants[self->message.n_constants++] = constant;
    self->message.summary =
        rd_builder_text(&self->builder, "%s%s%s = %.6g%s", self->message.summary, index ? ", " : "",
                        which->name, constant->value / which->scale, which->unit);
}

static void add_numbers(record *self, const rd_equation *equation)
{
    for (const rd_viscometer_number *which = rd_viscometer_numbers; which->name; which++) {
        double value = *rd_viscometer_place(self->viscometer, which) / which->scale;
        if (isfinite(value))
            add_setting(self, which->name,
                        rd_builder_text(&self->builder, "%.10g%s", value, which->unit));
        for (size_t i = 0; i < RD_COUNT(equation->constants) && equation->constants[i]; i++)
            if (strcmp(equation->constants[i], which->name) == 0)
                add_constant(self, which, i);
    }
    const double *range = self->viscometer->range;
    add_setting(self, equation->range,
                rd_builder_text(&self->builder, "%.6g%s, %.6g%s", range[0], equation->range_unit,
                                range[1], equation->range_unit));
    double *c = rd_builder_allocate(&self->builder, 4, sizeof *c);
    memcpy(c, self->viscometer->covariance, 4 * sizeof *c);
    if (!isfinite(c[0] + c[1] + c[2] + c[3]))
        return;
    self->message.covariance = c;
    self->message.n_covariance = 4;
    add_setting(
        self, "covariance",
        rd_builder_text(&self->builder, "%.10g, %.10g, %.10g, %.10g", c[0], c[1], c[2], c[3]));
}

static void add_runs(record *self, const rd_residual *residuals, size_t count, size_t constants)
{
    Rheodaq__V1__Calibration *message = &self->message;
    message->repeats = rd_builder_allocate(&self->builder, count, sizeof(void *));
    message->runs = message->n_repeats = count;
    double squares = 0, u_standards = NAN;
    const char *standards = "";
    self->viscometer->standards_freedom = NAN;
    for (size_t i = 0; i < count; i++) {
        const rd_run *run = residuals[i].run;
        message->repeats[i] = rd_build_repeat(&self->builder, run, residuals[i].deviation);
        message->largest_deviation = fmax(message->largest_deviation, fabs(residuals[i].deviation));
        squares += residuals[i].deviation * residuals[i].deviation;
        /* Standards are traced to one another, so their errors do not average out. */
        u_standards = fmax(u_standards, run->u_known);
        if (u_standards == run->u_known)
            self->viscometer->standards_freedom = run->known_freedom > 0 ? run->known_freedom : NAN;
        if (*run->doubts)
            rd_viscometer_doubt(self->viscometer, "a run is flagged (%s)", run->doubts);
        const char *name = *run->liquid
                               ? run->liquid
                               : rd_builder_text(&self->builder, "%g mPa.s", run->viscosity * 1e3);
        if (strlen(standards) + strlen(name) < 200 && !strstr(standards, name) &&
            (*run->liquid || !isnan(run->viscosity)))
            standards =
                rd_builder_text(&self->builder, "%s%s%s", standards, *standards ? ", " : "", name);
    }
    self->viscometer->scatter =
        count > constants ? sqrt(squares / (double)(count - constants)) : NAN;
    self->viscometer->freedom = count > constants ? (double)(count - constants) : NAN;
    self->viscometer->u_relative = u_standards;
    add_setting(self, "standards", standards);
}

Rheodaq__V1__Repeat *rd_build_repeat(rd_builder *builder, const rd_run *run, double deviation)
{
    Rheodaq__V1__Repeat *repeat = RD_NEW_MESSAGE(builder, repeat);
    repeat->liquid = (char *)run->liquid;
    repeat->time = run->time;
    repeat->deviation = deviation;
    return repeat;
}

void rd_calibration_emit(rd_viscometer *self, const rd_equation *equation,
                         const rd_residual *residuals, size_t count, size_t constants,
                         rd_sink *sink)
{
    record out = {.message = RHEODAQ__V1__CALIBRATION__INIT, .viscometer = self};
    out.message.method = (char *)equation->method;
    out.message.viscometer = (char *)self->name;
    out.message.settings = rd_builder_allocate(&out.builder, MOST_SETTINGS, sizeof(void *));
    out.message.constants =
        rd_builder_allocate(&out.builder, RD_COUNT(equation->constants), sizeof(void *));
    add_runs(&out, residuals, count, constants);
    add_numbers(&out, equation);
    if (!isnan(self->k))
        add_setting(&out, "corrected", self->corrected ? "true" : "false");
    out.message.valid = !*self->doubts;
    /* Also when there are none, so that it replaces those of an earlier calibration. */
    add_setting(&out, "doubts", self->doubts);
    if (*self->doubts)
        rd_builder_flag(&out.builder, "%s", self->doubts);
    rd_builder_emit(&out.builder, &out.message.base, sink);
}
