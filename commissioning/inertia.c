/* The moment of inertia, the bearing's friction and the phase offset, from a sweep in air. */
#include <math.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/numbers.h"
#include "commissioning/sweep.h"

/* Shares of the stiffness. */
static const double POOR_FIT = 0.02, HARMLESS_SPRING = 0.02;

static void state_findings(rd_findings *out, const rd_settings *settings, const rd_raw_sweep *sweep,
                           rd_sweep_fit fit)
{
    for (size_t term = 0; term < RD_SWEEP_PHASE; term++)
        fit.terms[term] =
            rd_estimate_widened(fit.terms[term], fit.terms[term].value * sweep->u_gains, 0);
    rd_estimate whole = fit.terms[RD_SWEEP_INERTIA], own = whole;
    rd_estimate viscous = fit.terms[RD_SWEEP_VISCOUS], dry = fit.terms[RD_SWEEP_DRY];
    own.value -= rd_either(rd_settings_number(settings, "geometry.inertia"), 0);
    rd_findings_show(out, "inertia", own, "kg.m2");
    rd_findings_show(out, "viscous_friction", viscous, "N.m.s/rad");
    rd_findings_show(out, "dry_friction", dry, "N.m");
    rd_findings_show(out, "spring", fit.terms[RD_SWEEP_SPRING], "N.m/rad");
    rd_findings_state_number(out, "instrument.inertia", own.value, "kg.m2");
    rd_findings_state_number(out, "instrument.viscous_friction", fmax(viscous.value, 0),
                             "N.m.s/rad");
    rd_findings_state_number(out, "instrument.dry_friction", rd_either(dry.value, 0), "N.m");
    rd_findings_state_phase(out, settings, &fit);
    rd_findings_state_u(out, "uncertainty.inertia_relative", whole, "%");
    rd_findings_state_u(out, "uncertainty.viscous_friction", viscous, "N.m.s/rad");
    rd_findings_state_u(out, "uncertainty.dry_friction", dry, "N.m");
    rd_findings_state_u(out, "uncertainty.phase_offset", fit.terms[RD_SWEEP_PHASE], "rad");
}

static void flag_doubts(rd_builder *builder, const rd_raw_sweep *sweep, const rd_sweep_fit *fit)
{
    double least = fit->terms[RD_SWEEP_INERTIA].value * sweep->lowest * sweep->lowest;
    rd_estimate viscous = fit->terms[RD_SWEEP_VISCOUS];
    if (fit->scatter > POOR_FIT)
        rd_builder_flag(builder,
                        "the points miss a free inertia by %.2g %%: check that nothing touches the "
                        "fixture, and raise the amplitude",
                        100 * fit->scatter);
    if (fabs(fit->terms[RD_SWEEP_SPRING].value) > HARMLESS_SPRING * least)
        rd_builder_flag(builder, "a spring holds the fixture, as a cable or a sample would, and no "
                                 "result is corrected for it");
    if (-viscous.value > fmax(2 * rd_u95(viscous), HARMLESS_SPRING * least / sweep->lowest))
        rd_builder_flag(builder, "the friction is negative: check the sign of raw_phase, by which "
                                 "the torque leads the angle");
}

/* Dry friction and a phase offset both add a share to a torque of one size. */
static bool can_show_dry_friction(const rd_raw_sweep *sweep)
{
    double least = INFINITY, most = 0;
    for (const rd_sweep_point *each = sweep->points; each < sweep->points + sweep->count; each++) {
        least = fmin(least, cabs(each->stiffness) * each->angle);
        most = fmax(most, cabs(each->stiffness) * each->angle);
    }
    if (sweep->count && most < 1.5 * least)
        rd_log_note("all points have much the same torque, so any dry friction passes for a phase "
                    "offset: add a sweep at another amplitude");
    return most >= 1.5 * least;
}

static bool fit_sweep(const rd_settings *settings, const rd_raw_sweep *sweep, rd_sweep_fit *fit,
                      rd_error *error)
{
    unsigned dry = can_show_dry_friction(sweep) ? RD_SWEEP_TERM(DRY) : 0;
    if (sweep->count < 3 || sweep->highest < 2 * sweep->lowest ||
        !rd_raw_sweep_fit(sweep,
                          RD_SWEEP_TERM(INERTIA) | RD_SWEEP_TERM(VISCOUS) | RD_SWEEP_TERM(PHASE),
                          RD_SWEEP_TERM(SPRING) | dry | RD_SWEEP_TERM(LEAD), fit))
        return rd_fail(error,
                       "the inertia needs three frequencies or more, of which the highest is "
                       "twice the lowest or more");
    rd_estimate inertia = fit->terms[RD_SWEEP_INERTIA];
    double spring = rd_either(fit->terms[RD_SWEEP_SPRING].value, 0);
    if (!(inertia.value > 2 * rd_u95(inertia)) || spring > inertia.value * pow(sweep->highest, 2))
        return rd_fail(error,
                       "the torque does not oppose the angle, as an inertia's would: take the "
                       "sample out, and check the signs of the two gains. A rig with a separate "
                       "torque transducer has no inertia to correct");
    double fixture = rd_settings_number(settings, "geometry.inertia");
    return !(fixture > inertia.value) ||
           rd_fail(error,
                   "geometry.inertia is more than the %.4g kg.m2 of the whole: correct it, or set "
                   "it to 0 if the sweep had no fixture",
                   inertia.value);
}

static bool calibrate(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                      rd_error *error)
{
    rd_raw_sweep sweep;
    rd_sweep_fit fit = {0};
    bool ok = rd_raw_sweep_read(&sweep, settings, tables, error) &&
              fit_sweep(settings, &sweep, &fit, error);
    if (ok) {
        rd_findings out = {.summary = "the motor and its bearing",
                           .rows = sweep.count,
                           .largest_deviation = fit.largest_deviation};
        state_findings(&out, settings, &sweep, fit);
        flag_doubts(&out.builder, &sweep, &fit);
        rd_findings_emit(&out, &rd_commission_inertia, sink);
    }
    free(sweep.points);
    return ok;
}

const rd_commissioning rd_commission_inertia = {
    "inertia", "The inertia, bearing friction and phase offset, from a sweep in air",
    rd_sweep_roles, calibrate};
