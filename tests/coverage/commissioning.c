/* A rig's own constants, from known loads and from sweeps without a sample. */
#include <complex.h>

#include "commissioning/commissioning.h"
#include "tests/coverage/sheet.h"

static void judge(rd_trial *trial, rd_sheet *sheet, const rd_commissioning *kind, const char *name,
                  double truth)
{
    rd_transcript results;
    rd_sheet_analyze_with(sheet, kind->calibrate,
                          "uncertainty: {load_relative: 0, torque_relative: 0}", &results);
    const Rheodaq__V1__Calibration *found = MESSAGE(&results, calibration, 0);
    for (size_t i = 0; i < found->n_constants; i++)
        if (strcmp(found->constants[i]->name, name) == 0)
            rd_trial_count(trial, found->constants[i]->value, found->constants[i]->u95, truth,
                           FLAGS(found));
    rd_transcript_release(&results);
}

static void gain(rd_trial *trial)
{
    rd_sheet sheet = {.roles = {"torque", "voltage"}};
    for (int i = -3; i <= 3; i++) {
        double torque = 0.005 * (3 - abs(i));
        RD_SHEET_ADD(&sheet, torque, torque / 3e-3 + trial->strength * rd_trial_gaussian(trial));
    }
    judge(trial, &sheet, &rd_commission_sensor, "gain", 3e-3);
}

enum { IN_AIR, LOCKED };

/* The torque is the same at each frequency. The strength is its noise, and the angle's least. */
static void sweep(rd_trial *trial)
{
    rd_sheet sheet = {
        .roles = {"angular_frequency", "torque", "angle", "raw_phase", "u_torque", "u_angle"}};
    for (int i = 0; i < 8; i++) {
        double w = 20 * pow(1.26, i), noise = trial->strength;
        double complex stiffness =
            -2e-5 * w * w + I * 1e-5 * w + (trial->variant == LOCKED ? 400 : 0);
        double angle_noise = trial->variant == LOCKED ? noise : noise * pow(w / 20, 2);
        double size = hypot(noise, angle_noise), angle = 1e-3 / cabs(stiffness);
        RD_SHEET_ADD(&sheet, w, 1e-3, angle * (1 + size * rd_trial_gaussian(trial)),
                     carg(stiffness) + 0.003 + size * rd_trial_gaussian(trial), 1e-3 * noise,
                     angle * angle_noise);
    }
    if (trial->variant == LOCKED)
        judge(trial, &sheet, &rd_commission_compliance, "compliance", 1 / 400.0);
    else
        judge(trial, &sheet, &rd_commission_inertia, "inertia", 2e-5);
}

static const rd_condition COMMISSIONING[] = {
    {"Commissioning", "A gain from 7 loads", gain, 0.005, .benign = true},
    {"Commissioning", "An inertia from 8 frequencies", sweep, 0.001, IN_AIR, .benign = true},
    {"Commissioning", "A compliance, with an unstated inertia", sweep, 0.003, LOCKED},
};
RD_CONDITIONS(COMMISSIONING)
