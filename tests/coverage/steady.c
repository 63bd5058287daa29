/* The viscosity of a fluid that is sheared for 40 s, in one direction or in each. */
#include <stdio.h>

#include "tests/coverage/colours.h"

enum { LONG_AR1 = RD_COLOURS, DRIFT, RUN_OUT, SLOW_MODE, THIXOTROPY, STEPS, SPIKE };
enum { BOTH_WAYS = 32, THREE_LEGS = 128, FROM_STRAIN = 256, KIND = BOTH_WAYS - 1 };
enum { RATE = 25, SETTLE = 10 * RATE, AVERAGE = 30 * RATE, LEG = SETTLE + AVERAGE };
static const double VISCOSITY = 100, SHEAR_RATE = 2, STRESS = 200;

static struct {
    double motions[3 * LEG], stresses[3 * LEG];
} record;

static double recorded(const char *role, double time)
{
    size_t row = (size_t)lround(time * RATE);
    return strcmp(role, "time") == 0     ? time
           : strcmp(role, "stress") == 0 ? record.stresses[row]
                                         : record.motions[row];
}

/* Returns the count of rows. */
static size_t shear(rd_trial *trial, int kind)
{
    bool three = trial->variant & THREE_LEGS;
    size_t turn = three ? LEG - AVERAGE / 2 : LEG;
    size_t rows = three ? 2 * turn + LEG : trial->variant & BOTH_WAYS ? 2 * LEG : LEG;
    double phase = rd_trial_uniform(trial, 0, 2 * M_PI), period = rd_trial_uniform(trial, 60, 300);
    double turned = 0, size = trial->strength;
    for (size_t row = 0, start = 0; row < rows; row++) {
        start = row == turn || row == turn + LEG ? row : start;
        double sense = start == turn ? -1 : 1, time = (double)row / RATE;
        double share = sense;
        turned += sense * 2 * M_PI / period / RATE;
        if (kind == DRIFT)
            share += size * 0.005 * time / 60;
        if (kind == RUN_OUT)
            share += size * 0.01 * sin(turned + phase);
        if (kind == SLOW_MODE)
            share -= sense * size * 0.05 * exp(-(double)(row - start) / RATE / 60);
        if (kind == THIXOTROPY)
            share += sense * size * 0.2 * exp(-time / 300);
        record.motions[row] = SHEAR_RATE * (trial->variant & FROM_STRAIN ? time : sense);
        record.stresses[row] = share * STRESS;
    }
    return rows;
}

static void run(rd_trial *trial)
{
    int kind = trial->variant & KIND;
    size_t rows = shear(trial, kind);
    double step = 1e-6, size = kind <= LONG_AR1 ? 0.003 * trial->strength : 0.001;
    const char *motion = trial->variant & FROM_STRAIN ? "strain" : "shear_rate";
    if (trial->variant & FROM_STRAIN) {
        rd_add_noise(trial, RD_WHITE, record.motions, rows, size, 0);
    } else if (kind == STEPS) {
        step = STRESS / (trial->strength * rd_trial_uniform(trial, 20, 100));
    } else {
        rd_add_noise(trial, kind == LONG_AR1 ? RD_AR1 : kind, record.stresses, rows, size * STRESS,
                     exp(-1.0 / RATE / (kind == LONG_AR1 ? 2 : 0.5)));
        rd_add_noise(trial, RD_WHITE, record.motions, rows, 2e-4 * SHEAR_RATE, 0);
    }
    if (kind == SPIKE)
        record.stresses[rows - 1 - gsl_rng_uniform_int(trial->random, LEG / 4)] +=
            trial->strength * 10 * STRESS;

    char yaml[400];
    snprintf(yaml, sizeof yaml,
             "steady: {settle: 10 s, average: 30 s, both_directions: %s%s}\n"
             "device: {rate: 25 Hz}\n"
             "channels: {%s: {gain: 10 %s/V}, stress: {gain: %.17g Pa/V}}\n",
             trial->variant & BOTH_WAYS ? "true" : "false",
             trial->variant & THREE_LEGS ? ", order: forward-back-forward" : "", motion,
             trial->variant & FROM_STRAIN ? "1" : "1/s", step * UINT32_MAX / 20);
    const char *const roles[] = {"time", motion, "stress", NULL};
    rd_transcript got;
    assert_succeeds(
        trial->variant & RD_LIVE
            ? rd_transcribe_live(&got, &rd_method_steady, yaml, recorded,
                                 (rd_live_run){.duration = (double)rows / RATE})
            : rd_transcribe_table(&got, &rd_method_steady, "", roles, recorded, rows, 1.0 / RATE),
        &got.error);
    for (size_t i = 0; i < COUNT_OF(&got, steady); i++) {
        const Rheodaq__V1__Steady *result = MESSAGE(&got, steady, i);
        rd_trial_judge(trial, result->viscosity, VISCOSITY, FLAGS(result));
    }
    rd_transcript_release(&got);
}

#define STEADY(name, variant, ...) RD_FILE_AND_LIVE("Steady", name, run, variant, __VA_ARGS__)

static const rd_condition STEADY_SHEAR[] = {
    STEADY("White noise", RD_WHITE, .benign = true),
    STEADY("Noise correlated over 0.5 s", RD_AR1, .benign = true),
    STEADY("Noise correlated over 2 s", LONG_AR1, .benign = true),
    STEADY("1/f", RD_FLICKER, NULL),
    STEADY("1/f over white noise", RD_FLICKER_ON_WHITE, NULL),
    STEADY("The rate from a noisy strain", RD_WHITE | FROM_STRAIN, .benign = true),
    STEADY("Forward and back, white noise", RD_WHITE | BOTH_WAYS, .benign = true),
    STEADY("Forward and back, 1/f", RD_FLICKER | BOTH_WAYS, NULL),
    STEADY("Forward and back, a zero that drifts 0.5 % a minute", DRIFT | BOTH_WAYS, "drift"),
    STEADY("Three legs, white noise", RD_WHITE | BOTH_WAYS | THREE_LEGS, .benign = true),
    STEADY("Three legs, a zero that drifts 0.5 % a minute", DRIFT | BOTH_WAYS | THREE_LEGS,
           "drift"),
    STEADY("Three legs, thixotropy of 20 % and 300 s", THIXOTROPY | BOTH_WAYS | THREE_LEGS,
           "not settled"),
    STEADY("Run-out of 1 %, at 1 to 5 minutes a turn", RUN_OUT, "run-out"),
    STEADY("A mode of 5 % and 60 s", SLOW_MODE, "not settled"),
    STEADY("Thixotropy of 20 % and 300 s", THIXOTROPY, "not settled"),
    STEADY("A spike of 10 times the stress", SPIKE, "spike"),
    {"Steady, live", "20 to 100 codes, no dither", run, 1, STEPS | RD_LIVE},
};
RD_CONDITIONS(STEADY_SHEAR)
