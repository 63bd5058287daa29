/* G' and G" of a linear sample, from a file of one window, and from each of four live windows. */
#include <stdio.h>

#include "tests/coverage/colours.h"

enum { DRIFT = RD_COLOURS, TRANSIENT, HUM, NO_HUM, FAR_HUM, STEPS, EVEN_STEPS, SPIKE };
enum { ONE_CYCLE = 32, KIND = ONE_CYCLE - 1, WINDOWS = 4, MOST_ROWS = 1100 };
static const double STORAGE = 1000, LOSS = 500, STRAIN = 0.01;

static struct {
    double rate, strain[MOST_ROWS], stress[MOST_ROWS];
} record;

static double recorded(const char *role, double time)
{
    size_t row = (size_t)lround(time * record.rate);
    return strcmp(role, "time") == 0     ? time
           : strcmp(role, "strain") == 0 ? record.strain[row]
                                         : record.stress[row];
}

static void add_fault(rd_trial *trial, int kind, size_t rows)
{
    double phase = rd_trial_uniform(trial, 0, 2 * M_PI),
           mains = rd_trial_uniform(trial, 49.95, 50.05);
    for (size_t i = 0; i < rows; i++) {
        double time = i / record.rate;
        if (kind == DRIFT)
            record.stress[i] += trial->strength * 0.1 * time;
        if (kind == TRANSIENT)
            record.stress[i] += trial->strength * 0.2 * exp(-time / 0.3);
        if (kind == HUM || kind == FAR_HUM)
            record.stress[i] += trial->strength * 0.2 * sin(2 * M_PI * mains * time + phase);
    }
    if (kind == SPIKE)
        record.stress[gsl_rng_uniform_int(trial->random, rows)] += trial->strength * 1000;
}

/* Returns the step. A live converter does the rounding itself. */
static double round_to_codes(rd_trial *trial, double *values, size_t rows, double amplitude)
{
    double step = amplitude / (trial->strength * rd_trial_uniform(trial, 20, 100));
    double offset = rd_trial_uniform(trial, 0, step);
    for (size_t i = 0; i < rows; i++)
        values[i] = trial->variant & RD_LIVE ? values[i] + offset
                                             : step * round((values[i] + offset) / step);
    return step;
}

static void run(rd_trial *trial)
{
    int kind = trial->variant & KIND;
    bool live = trial->variant & RD_LIVE, near_mains = kind >= HUM && kind <= FAR_HUM;
    double frequency = near_mains ? 316 : kind == EVEN_STEPS ? 4 * M_PI : 10;
    if (kind == FAR_HUM)
        frequency = rd_trial_uniform(trial, 200, 450);
    double cycles = near_mains                   ? ceil(0.1 * frequency / (2 * M_PI))
                    : trial->variant & ONE_CYCLE ? 1
                                                 : 2;
    record.rate = near_mains ? 2000 : 200;
    size_t rows = (live ? WINDOWS : 1) * (size_t)round(cycles * record.rate * 2 * M_PI / frequency);
    double phase = rd_trial_uniform(trial, 0, 2 * M_PI), steps[] = {1e-10, 1e-6};
    for (size_t i = 0; i < rows; i++) {
        double angle = frequency * i / record.rate + phase;
        record.strain[i] = STRAIN * sin(angle);
        record.stress[i] = STRAIN * (STORAGE * sin(angle) + LOSS * cos(angle));
    }
    if (kind == STEPS || kind == EVEN_STEPS) {
        steps[0] = round_to_codes(trial, record.strain, rows, STRAIN);
        steps[1] = round_to_codes(trial, record.stress, rows, STRAIN * hypot(STORAGE, LOSS));
    } else {
        double size = kind < RD_COLOURS ? trial->strength : 1;
        rd_add_noise(trial, kind, record.stress, rows, 0.02 * size, 0.9);
        rd_add_noise(trial, RD_WHITE, record.strain, rows, 5e-6 * size, 0);
        add_fault(trial, kind, rows);
    }

    char yaml[400];
    double codes_per_volt = UINT32_MAX / 20.0;
    int length = snprintf(yaml, sizeof yaml, "frequency: %.17g rad/s\n%s", frequency,
                          cycles == 1 ? "cycles: 1\n" : "");
    if (live)
        snprintf(yaml + length, sizeof yaml - length,
                 "spectrum: {enabled: false}\ndevice: {rate: %g Hz}\nchannels:\n"
                 "  strain: {gain: %.17g 1/V}\n  stress: {gain: %.17g Pa/V}\n",
                 record.rate, steps[0] * codes_per_volt, steps[1] * codes_per_volt);
    static const char *const ROLES[] = {"time", "strain", "stress", NULL};
    rd_transcript got;
    assert_succeeds(live ? rd_transcribe_live(&got, &rd_method_oscillation, yaml, recorded,
                                              (rd_live_run){.duration = rows / record.rate})
                         : rd_transcribe_table(&got, &rd_method_oscillation, yaml, ROLES, recorded,
                                               rows, 1 / record.rate),
                    &got.error);
    for (size_t i = 0; i < (live ? WINDOWS : 1); i++) {
        const Rheodaq__V1__Oscillation *result = MESSAGE(&got, oscillation, i);
        rd_trial_judge(trial, result->storage_modulus, STORAGE, FLAGS(result));
        rd_trial_judge(trial, result->loss_modulus, LOSS, FLAGS(result));
    }
    rd_transcript_release(&got);
}

#define FILE_AND_LIVE(name, variant, ...)                                                          \
    RD_FILE_AND_LIVE("Oscillation", name, run, variant, __VA_ARGS__)

static const rd_condition OSCILLATION[] = {
    FILE_AND_LIVE("White noise", RD_WHITE, .benign = true),
    FILE_AND_LIVE("An anti-alias filter at half of Nyquist", RD_ANTI_ALIASED, .benign = true),
    FILE_AND_LIVE("AR(1) of 0.9", RD_AR1, .benign = true),
    FILE_AND_LIVE("1/f", RD_FLICKER, NULL),
    FILE_AND_LIVE("1/f over white noise", RD_FLICKER_ON_WHITE, NULL),
    FILE_AND_LIVE("A random walk", RD_WALK, NULL),
    FILE_AND_LIVE("A start-up transient of 2 %", TRANSIENT, "not settled"),
    FILE_AND_LIVE("1 cycle, white noise", RD_WHITE | ONE_CYCLE, .benign = true),
    FILE_AND_LIVE("1 cycle, AR(1) of 0.9", RD_AR1 | ONE_CYCLE, .benign = true),
    FILE_AND_LIVE("1 cycle, 1/f", RD_FLICKER | ONE_CYCLE, NULL),
    FILE_AND_LIVE("1 cycle, linear drift", DRIFT | ONE_CYCLE, "drift"),
    FILE_AND_LIVE("316 rad/s, no hum", NO_HUM, .benign = true),
    FILE_AND_LIVE("316 rad/s, with 50 Hz hum that is not stated", HUM, "hum"),
    FILE_AND_LIVE("The same hum, from 200 to 450 rad/s", FAR_HUM, "hum"),
    FILE_AND_LIVE("20 to 100 codes, no dither", STEPS, NULL),
    FILE_AND_LIVE("The same, with 100 samples to a cycle", EVEN_STEPS, NULL),
    FILE_AND_LIVE("A spike of 100 amplitudes", SPIKE, "spike"),
};
RD_CONDITIONS(OSCILLATION)
