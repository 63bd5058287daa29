#include "methods/hths/d5481.h"

#include <math.h>
#include <string.h>

#include "base/numbers.h"

/* A run while it is being judged. */
typedef struct {
    const rd_viscometer *cell;
    const rd_settings *settings;
    const rd_run *run;
    rd_d5481_memory *memory;
    rd_hths_cell constants;
    double viscosity;
    rd_builder builder;
    Rheodaq__V1__Hths out;
} trial;

static Rheodaq__V1__Quantity *plain(trial *self, double value)
{
    return rd_builder_quantity(&self->builder, value, NAN);
}

static void give_values(trial *self)
{
    const rd_run *run = self->run;
    const rd_hths_cell *cell = &self->constants;
    double t = run->time, p = run->pressure, factor = rd_hths_time_factor(cell, t);
    double per_second = (cell->c1 * p + cell->c2 / (t * t)) * factor -
                        self->viscosity / factor * cell->c3 / rd_hths_nominal_time(cell);
    double per_kelvin = rd_settings_number(self->settings, "fluid.temperature_coefficient");
    rd_component parts[] = {
        {"repeatability", self->viscosity * self->cell->scatter},
        {"calibration", rd_viscometer_u(self->cell, t * p * factor, -factor / t)},
        {"standards", self->viscosity * self->cell->u_relative},
        {"time", per_second * run->u_time, rd_freedom_from_u95(run->u_time, run->u95_time)},
        {"pressure", cell->c1 * t * factor * run->u_pressure},
        {"temperature", self->viscosity * per_kelvin * run->u_temperature},
    };
    rd_share_freedom(&parts[0], &parts[1], self->cell->freedom);
    Rheodaq__V1__Hths *out = &self->out;
    rd_builder *builder = &self->builder;
    double rate = rd_hths_shear_rate(cell, t);
    out->viscosity =
        rd_builder_budgeted(builder, "viscosity", self->viscosity, parts, RD_COUNT(parts));
    out->shear_rate =
        rd_builder_interval(builder, rate, rate * run->u_time / t, rate * run->u95_time / t);
    out->temperature = rd_builder_quantity(builder, run->temperature, run->u_temperature);
    out->efflux_time = rd_builder_interval(builder, t, run->u_time, run->u95_time);
    out->run_pressure = rd_builder_quantity(builder, p, run->u_pressure);
    out->wall_stress = plain(self, p * cell->radius / (2 * self->cell->length));
}

static void flag_apparatus(trial *self)
{
    rd_d5481_flag_conditions(self->run, &self->builder);
    if (*self->run->doubts)
        rd_builder_flag(&self->builder, "%s", self->run->doubts);
    if (*self->cell->doubts)
        rd_builder_flag(&self->builder, "calibration: %s", self->cell->doubts);
    else
        rd_d5481_flag_cell(self->cell, self->settings, &self->builder);
}

static void flag_overdue_check(trial *self)
{
    double interval = rd_settings_number(self->settings, "hths.check_interval");
    rd_d5481_memory *memory = self->memory;
    memory->since_check++;
    if (memory->check == RD_CHECK_FAILED)
        rd_builder_flag(&self->builder, "check oil: the last one failed; calibrate the cell again");
    else if (interval > 0 && memory->check == RD_UNCHECKED)
        rd_builder_flag(&self->builder, "check oil: none was run before this series");
    else if (interval > 0 && memory->since_check >= interval)
        rd_builder_flag(&self->builder, "check oil: one is due every %g runs", interval);
}

static bool flag_shear_rate(trial *self)
{
    double share = rd_hths_shear_rate(&self->constants, self->run->time) / RD_HTHS_SHEAR_RATE;
    if (rd_d5481_within(share, 1, 0.05))
        return true;
    double pressure = rd_hths_pressure(&self->constants, self->viscosity);
    self->out.repeat_pressure = plain(self, pressure);
    rd_builder_flag(&self->builder,
                    "shear rate: it is %+.1f %% from 1.4e6 /s, over 5 %%; repeat at "
                    "%.0f kPa",
                    100 * (share - 1), pressure / 1e3);
    return false;
}

static void give_verdict(trial *self, bool passed)
{
    self->out.verdict = passed ? "pass" : "fail";
    self->memory->verdicts++;
    self->memory->failures += !passed;
}

static bool agree(double one, double other)
{
    return rd_d5481_within(one, other, RD_HTHS_REPEATABILITY * (one + other) / 2);
}

static void judge_check_oil(trial *self)
{
    double known = self->run->viscosity;
    bool passed = agree(self->viscosity, known);
    give_verdict(self, passed);
    self->memory->check = passed ? RD_CHECK_PASSED : RD_CHECK_FAILED;
    self->memory->since_check = 0;
    if (!passed)
        rd_builder_flag(&self->builder,
                        "check oil: it is %+.2f %% from its %.4g mPa.s, beyond the "
                        "repeatability of 2.48 %%",
                        100 * (self->viscosity / known - 1), known * 1e3);
}

/* At the specified pressure the flow time alone decides, whatever the shear rate came to. */
static void judge_specification(trial *self, bool sound, bool at_rate)
{
    double specified = rd_settings_number(self->settings, "hths.specified_viscosity");
    double pressure = rd_hths_pressure(&self->constants, specified);
    self->out.specified_pressure = plain(self, pressure);
    if (isnan(specified) || !sound)
        return;
    /* This is t > t0, with what is left of the error in the pressure allowed for. */
    double uncorrected = self->viscosity / rd_hths_time_factor(&self->constants, self->run->time);
    if (rd_d5481_within(self->run->pressure / pressure, 1, 0.01))
        give_verdict(self, uncorrected > specified);
    else if (at_rate)
        give_verdict(self, self->viscosity > specified);
}

static void flag_precision(trial *self)
{
    const double *range = self->cell->range;
    if (rd_viscometer_is_outside(self->cell, self->viscosity))
        rd_builder_flag(&self->builder,
                        "calibration range: the viscosity is outside %.3g to %.3g mPa.s",
                        range[0] * 1e3, range[1] * 1e3);
    if (rd_d5481_within(self->viscosity, (1.45e-3 + 5.05e-3) / 2, (5.05e-3 - 1.45e-3) / 2)) {
        self->out.repeatability = plain(self, RD_HTHS_REPEATABILITY * self->viscosity);
        self->out.reproducibility = plain(self, RD_HTHS_REPRODUCIBILITY * self->viscosity);
    } else {
        rd_builder_flag(&self->builder, "precision: it is known only from 1.45 to 5.05 mPa.s");
    }
}

static void compare_with_last_run(trial *self)
{
    rd_d5481_memory *memory = self->memory;
    rd_name oil;
    rd_key_name(self->run->liquid, oil);
    if (self->builder.flag_count || !*self->run->liquid)
        return;
    if (strcmp(oil, memory->last_oil) == 0 && !agree(self->viscosity, memory->last_viscosity))
        rd_builder_flag(&self->builder,
                        "repeatability: it differs from the oil's last run, %.2f mPa.s, "
                        "by over 2.48 %%",
                        memory->last_viscosity * 1e3);
    memcpy(memory->last_oil, oil, sizeof oil);
    memory->last_viscosity = self->viscosity;
}

static void judge(trial *self)
{
    bool is_check = self->run->role == RD_CHECK;
    flag_apparatus(self);
    if (!is_check)
        flag_overdue_check(self);
    bool sound = self->builder.flag_count == 0, at_rate = flag_shear_rate(self);
    if (!is_check)
        judge_specification(self, sound, at_rate);
    else if (sound && at_rate)
        judge_check_oil(self);
    flag_precision(self);
    compare_with_last_run(self);
    self->out.role = is_check ? "check" : "determination";
    self->out.valid = self->builder.flag_count == 0;
    double temperature = rd_either(self->run->temperature, RD_HTHS_TEMPERATURE);
    if (self->out.valid)
        self->out.report = rd_builder_text(&self->builder, "%.2f mPa.s at %.1f degC",
                                           self->viscosity * 1e3, temperature - RD_ZERO_CELSIUS);
}

bool rd_d5481_test(const rd_viscometer *cell, rd_d5481_memory *memory, const rd_settings *settings,
                   const rd_run *run, rd_sink *sink, rd_error *error)
{
    trial self = {
        cell, settings, run, memory, rd_d5481_constants(cell), .out = RHEODAQ__V1__HTHS__INIT};
    if (run->role == RD_CHECK && isnan(run->viscosity))
        return rd_fail(error, "the check oil's viscosity is not given: state it");
    self.viscosity = rd_hths_viscosity(&self.constants, run->pressure, run->time);
    if (!(self.viscosity > 0 && isfinite(self.viscosity)) ||
        rd_hths_time_factor(&self.constants, run->time) <= 0)
        return rd_fail(error,
                       "%g s at %g kPa gives no positive viscosity: check their units, and "
                       "repeat at a pressure that gives about %.1f s",
                       run->time, run->pressure / 1e3, rd_hths_nominal_time(&self.constants));
    self.out.cell = (char *)cell->name;
    self.out.liquid = (char *)run->liquid;
    give_values(&self);
    judge(&self);
    rd_builder_emit(&self.builder, &self.out.base, sink);
    return true;
}
