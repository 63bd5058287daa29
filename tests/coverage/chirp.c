/* G' and G" of a fluid of two Maxwell modes, at each frequency of a chirp or a multi-sine. */
#include <complex.h>

#include "tests/coverage/colours.h"

enum { STIFFENING = RD_COLOURS, SPIKE };
enum { MULTISINE = 32, KIND = MULTISINE - 1, RATE = 100, ROWS = 12 * RATE, FINE = 50 };
static const double MODULI[] = {1000, 200}, TIMES[] = {0.03, 0.2}, ORDERS[] = {1, 3, 7, 19, 43};

static struct {
    double strain[ROWS], stress[ROWS];
} chirp, tones, record;

static double complex modulus_at(double frequency)
{
    double complex sum = 0;
    for (size_t i = 0; i < RD_COUNT(MODULI); i++)
        sum += MODULI[i] * I * frequency * TIMES[i] / (1 + I * frequency * TIMES[i]);
    return sum;
}

static double chirp_strain(double time)
{
    double edge = fmin(time, 10 - time), rise = log(60) / 10;
    double taper = edge < 0 ? 0 : edge < 0.5 ? pow(sin(M_PI * edge), 2) : 1;
    return 0.01 * taper * sin(expm1(rise * time) / rise);
}

/* The chirp's stress is stepped in time, and knows nothing of transforms. */
static void make_signals(void)
{
    double step = 1.0 / RATE / FINE, stresses[RD_COUNT(MODULI)] = {0};
    for (size_t row = 0; row < ROWS; row++) {
        double time = (double)row / RATE;
        chirp.strain[row] = chirp_strain(time);
        for (size_t i = 0; i < RD_COUNT(MODULI); i++) {
            chirp.stress[row] += stresses[i];
            for (int k = 0; k < FINE; k++)
                stresses[i] =
                    stresses[i] * exp(-step / TIMES[i]) +
                    MODULI[i] * exp(-step / TIMES[i] / 2) *
                        (chirp_strain(time + (k + 1) * step) - chirp_strain(time + k * step));
        }
        for (size_t i = 0; i < RD_COUNT(ORDERS); i++) {
            double complex tone = 0.002 * cexp(I * (M_PI / 3 * ORDERS[i] * time + i * i));
            tones.strain[row] += cimag(tone);
            tones.stress[row] += cimag(tone * modulus_at(M_PI / 3 * ORDERS[i]));
        }
    }
}

static double recorded(const char *role, double time)
{
    size_t row = (size_t)lround(time * RATE);
    return strcmp(role, "time") == 0     ? time
           : strcmp(role, "strain") == 0 ? record.strain[row]
                                         : record.stress[row];
}

#define SWEEP "chirp: {from: 1 rad/s, to: 60 rad/s, duration: 10 s, rest: 2 s}\n"
#define TONES "frequency: 0.16666666666666667 Hz\nmultisine: {orders: [1, 3, 7, 19, 43]}\n"
#define CHANNELS                                                                                   \
    "device: {rate: 100 Hz}\nchannels: {strain: {gain: 0.01 1/V}, stress: {gain: 1 kPa/V}}\n"

static void run(rd_trial *trial)
{
    if (tones.strain[0] == 0)
        make_signals();
    int kind = trial->variant & KIND;
    record = trial->variant & MULTISINE ? tones : chirp;
    for (size_t row = 0; kind == STIFFENING && row < ROWS; row++)
        record.stress[row] *= 1 + trial->strength * 0.05 * (row - ROWS / 2.0) / (10 * RATE);
    if (kind == SPIKE)
        record.stress[gsl_rng_uniform_int(trial->random, ROWS)] += trial->strength * 100;
    double size = kind < RD_COLOURS ? trial->strength : 1;
    rd_add_noise(trial, kind, record.stress, ROWS, 0.02 * size, 0.7);
    rd_add_noise(trial, RD_WHITE, record.strain, ROWS, 2e-5 * size, 0);

    static const char *const ROLES[] = {"time", "strain", "stress", NULL};
    const char *yaml = trial->variant & MULTISINE ? TONES CHANNELS : SWEEP CHANNELS;
    rd_transcript got;
    if (trial->variant & RD_LIVE)
        rd_transcribe_live(&got, &rd_method_chirp, yaml, recorded, (rd_live_run){.duration = 12});
    else if (!rd_transcribe_table(&got, &rd_method_chirp, yaml, ROLES, recorded, ROWS, 1.0 / RATE))
        rd_trial_judge(trial, NULL, 0, got.error.message);
    for (size_t i = 0; i < COUNT_OF(&got, oscillation); i++) {
        const Rheodaq__V1__Oscillation *result = MESSAGE(&got, oscillation, i);
        double complex truth =
            modulus_at(result->angular_frequency ? result->angular_frequency->value : 0);
        rd_trial_judge(trial, result->storage_modulus, creal(truth), FLAGS(result));
        rd_trial_judge(trial, result->loss_modulus, cimag(truth), FLAGS(result));
    }
    rd_transcript_release(&got);
}

#define CHIRP(name, variant, ...)                                                                  \
    RD_FILE_AND_LIVE("Chirp", name, run, variant, __VA_ARGS__, .quick_trials = 30)

static const rd_condition CHIRPS[] = {
    CHIRP("White noise", RD_WHITE, .benign = true),
    CHIRP("AR(1) of 0.7", RD_AR1, .benign = true),
    CHIRP("1/f", RD_FLICKER, NULL),
    CHIRP("A sample that stiffens by 5 % during it", STIFFENING, "modulus changes"),
    CHIRP("A spike of 10 amplitudes", SPIKE, "spike"),
    CHIRP("A multi-sine in white noise", RD_WHITE | MULTISINE, .benign = true),
    CHIRP("A multi-sine in AR(1) of 0.7", RD_AR1 | MULTISINE, .benign = true),
    CHIRP("A multi-sine in 1/f", RD_FLICKER | MULTISINE, NULL),
};
RD_CONDITIONS(CHIRPS)
