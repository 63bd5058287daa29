/* How far the frame twists, from a sweep on a locked geometry or a stiff sample. */
#include <math.h>
#include <stdlib.h>

#include "base/numbers.h"
#include "commissioning/sweep.h"
#include "rheo/rheometer.h"

/* A share of the stiffness, and a phase in radians that no elastic frame shows. */
static const double POOR_FIT = 0.02, NOT_ELASTIC = 0.1;

typedef struct {
    const rd_settings *settings;
    rd_rheometer rheometer;
    rd_raw_sweep sweep;
    rd_sweep_fit fit;
    rd_estimate compliance;
} frame;

/* Takes out what the rig file already knows of, as a measurement would. */
static void correct(frame *self)
{
    const rd_rheometer *known = &self->rheometer;
    for (size_t i = 0; i < self->sweep.count; i++) {
        rd_sweep_point *point = &self->sweep.points[i];
        point->stiffness = point->stiffness * cexp(-I * known->phase_offset) -
                           rd_rheometer_own_stiffness(known, point->frequency, point->angle);
    }
}

static bool find_compliance(frame *self, rd_error *error)
{
    correct(self);
    if (self->sweep.count < 2 ||
        !rd_raw_sweep_fit(&self->sweep, RD_SWEEP_TERM(SPRING) | RD_SWEEP_TERM(PHASE),
                          RD_SWEEP_TERM(INERTIA) | RD_SWEEP_TERM(LEAD), &self->fit))
        return rd_fail(error, "the compliance needs two points or more, in which both the torque "
                              "and the angle stand clear of their noise");
    rd_estimate spring = self->fit.terms[RD_SWEEP_SPRING];
    if (!(spring.value > 2 * rd_u95(spring)))
        return rd_fail(error, "the angle does not follow the torque, as a spring's would: lock the "
                              "geometry, and check the signs of the two gains");
    spring = rd_estimate_widened(spring, spring.value * self->sweep.u_gains, 0);
    self->compliance = rd_estimate_scaled(spring, pow(spring.value, -2));

    double modulus = rd_settings_number(self->settings, "calibrate.coupon_modulus");
    if (isnan(modulus))
        return true;
    const rd_geometry *geometry = &self->rheometer.geometry;
    double coupon = geometry->stress_per_torque / (geometry->strain_per_radian * modulus);
    self->compliance.value -= coupon;
    self->compliance = rd_estimate_widened(
        self->compliance, coupon * rd_settings_number(self->settings, "uncertainty.load_relative"),
        0);
    rd_fixture_source sources[RD_MAX_FIXTURE_SOURCES];
    for (size_t i = rd_fixture_sources(&self->rheometer, RD_LOAD_TORQUE, 1, sources); i-- > 0;)
        self->compliance =
            rd_estimate_widened(self->compliance, coupon * (sources[i].load + sources[i].rate), 0);
    return self->compliance.value > 0 ||
           rd_fail(error, "a sample of calibrate.coupon_modulus would alone twist further than the "
                          "whole did: correct it, or use a stiffer sample");
}

static void emit(frame *self, rd_sink *sink)
{
    const rd_sweep_fit *fit = &self->fit;
    rd_findings out = {.summary = "the frame and its fixture",
                       .rows = self->sweep.count,
                       .largest_deviation = fit->largest_deviation};
    rd_findings_show(&out, "compliance", self->compliance, "rad/(N.m)");
    rd_findings_state_number(&out, "instrument.compliance", self->compliance.value, "rad/(N.m)");
    /* A separate torque transducer feels nothing in air, and gets its phase offset here. */
    if (rd_channels_with_role(self->settings, "torque", NULL, 0) &&
        !rd_settings_stated(self->settings, "instrument.phase_offset")) {
        rd_findings_state_phase(&out, self->settings, fit);
        rd_findings_state_u(&out, "uncertainty.phase_offset", fit->terms[RD_SWEEP_PHASE], "rad");
    }
    rd_findings_state_u(&out, "uncertainty.compliance_relative", self->compliance, "%");
    double phase = 0;
    for (size_t i = 0; i < self->sweep.count; i++)
        phase += carg(self->sweep.points[i].stiffness) / (double)self->sweep.count;
    if (fabs(phase) > NOT_ELASTIC)
        rd_builder_flag(&out.builder,
                        "the phase angle is %.2g degrees, so the geometry is not locked: it slips, "
                        "or the sample flows",
                        phase * 180 / M_PI);
    if (fit->scatter > POOR_FIT)
        rd_builder_flag(
            &out.builder,
            "the points miss a spring by %.2g %%: raise the torque, and stay well under "
            "the frame's resonance",
            100 * fit->scatter);
    rd_findings_emit(&out, &rd_commission_compliance, sink);
}

static bool calibrate(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                      rd_error *error)
{
    frame self = {.settings = settings, .rheometer = rd_rheometer_without_geometry(settings)};
    /* A locked geometry's size does not matter. */
    bool ok = (!rd_settings_stated(settings, "calibrate.coupon_modulus") ||
               rd_rheometer_read(&self.rheometer, settings, true, error)) &&
              rd_raw_sweep_read(&self.sweep, settings, tables, error) &&
              find_compliance(&self, error);
    if (ok)
        emit(&self, sink);
    free(self.sweep.points);
    return ok;
}

const rd_commissioning rd_commission_compliance = {
    "compliance", "The frame's compliance, from a sweep on a locked or stiff geometry",
    rd_sweep_roles, calibrate};
