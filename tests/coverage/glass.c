/* Efflux times from two gates, and viscosities from a few such times. */
#include "tests/coverage/sheet.h"

enum { SCAN_RATE = 1000, SCANS = 6 * SCAN_RATE };
enum { WHITE, FILTERED, AR1, FLICKER, BOUNCE, BUBBLE, LIVE = 8 };

static double gates[2][SCANS];

static double signal_of(const char *role, double time)
{
    if (strcmp(role, "time") == 0)
        return time;
    const double share = gates[*role == 'l'][lround(time * SCAN_RATE)];
    return *role == 'l' ? 2.1 - 1.4 * share : 0.4 + 2 * share;
}

static void invert(double *shares, double from, double length)
{
    for (long i = lround(from * SCAN_RATE); i < lround((from + length) * SCAN_RATE); i++)
        shares[i] = shares[i] < 0.5 ? 0.9 : 0.1;
}

/* The strength is the noise, as a share of the step, or the length of a bounce or a bubble. */
static void make_gate(rd_trial *trial, double *shares, double edge, bool disturbed)
{
    int kind = trial->variant % LIVE;
    for (int i = 0; i < SCANS; i++)
        shares[i] = (1 + tanh(((double)i / SCAN_RATE - edge) / 0.008)) / 2;
    if (kind == BOUNCE && disturbed)
        invert(shares, edge + trial->strength * rd_trial_uniform(trial, 0.3, 1),
               trial->strength * rd_trial_uniform(trial, 0.3, 1));
    if (kind == BUBBLE && disturbed)
        invert(shares, edge + rd_trial_uniform(trial, -0.1, 0.1) - trial->strength / 2,
               trial->strength);
    if (kind == FLICKER)
        rd_add_flicker_noise(trial, shares, SCANS, trial->strength);
    else
        rd_add_ar1_noise(trial, shares, SCANS, kind < BOUNCE ? trial->strength : 0.005,
                         kind == FILTERED ? 0.5 : 0.9 * (kind == AR1));
}

static void efflux(rd_trial *trial)
{
    double start = rd_trial_uniform(trial, 1.3, 1.7), stop = rd_trial_uniform(trial, 4.2, 4.6);
    bool upper = rd_trial_uniform(trial, 0, 1) < 0.5;
    make_gate(trial, gates[0], start, upper);
    make_gate(trial, gates[1], stop, !upper);
    rd_transcript results;
    const rd_method *method = rd_method_find("efflux", NULL);
    if (trial->variant >= LIVE)
        rd_transcribe_live(&results, method,
                           "{device: {rate: 1 kHz},"
                           " channels: {upper_gate: {input: 0}, lower_gate: {input: 1}}}",
                           signal_of, (rd_live_run){.duration = (double)SCANS / SCAN_RATE});
    else
        rd_transcribe_table(&results, method, "{}",
                            (const char *const[]){"time", "upper_gate", "lower_gate", NULL},
                            signal_of, SCANS, 1.0 / SCAN_RATE);
    const Rheodaq__V1__Efflux *run =
        COUNT_OF(&results, efflux) ? MESSAGE(&results, efflux, 0) : NULL;
    rd_trial_judge(trial, run ? run->time : NULL, stop - start, run ? FLAGS(run) : "no run");
    rd_transcript_release(&results);
}

/* The variant is the number of runs of the standard, and then of the sample, as two digits. */
static void kinematic(rd_trial *trial)
{
    int standards = trial->variant / 10, count = standards + trial->variant % 10;
    char *liquids[18];
    rd_sheet sheet = {.roles = {"time", "kinematic_viscosity"}, .liquids = liquids};
    for (int i = 0; i < count; i++) {
        liquids[i] = i < standards ? "standard" : "sample";
        RD_SHEET_ADD(&sheet,
                     (i < standards ? 300 : 450) * (1 + trial->strength * rd_trial_gaussian(trial)),
                     i < standards ? 3e-5 : NAN);
    }
    rd_transcript results;
    rd_sheet_analyze(&sheet, "kinematic", "{}", &results);
    const Rheodaq__V1__Viscosity *result = MESSAGE(&results, viscosity, 0);
    rd_trial_judge(trial, result->kinematic_viscosity, 4.5e-5, FLAGS(result));
    rd_transcript_release(&results);
}

#define FILE_AND_LIVE(name, strength, kind, ...)                                                   \
    {"Efflux", name, efflux, strength, kind, __VA_ARGS__, .quick_trials = 50},                     \
    {                                                                                              \
        "Efflux, live", name, efflux, strength, LIVE + (kind), __VA_ARGS__, .quick_trials = 30     \
    }

static const rd_condition GLASS[] = {
    FILE_AND_LIVE("White noise", 0.01, WHITE, .benign = true),
    FILE_AND_LIVE("Filtered noise", 0.01, FILTERED, .benign = true),
    FILE_AND_LIVE("AR(1) noise of 0.9", 0.01, AR1, .benign = true),
    FILE_AND_LIVE("1/f noise", 0.01, FLICKER, NULL),
    FILE_AND_LIVE("A bounce", 0.03, BOUNCE, "bounce"),
    FILE_AND_LIVE("A bubble within 0.1 s of the edge", 0.03, BUBBLE, "bubble"),
    {"Kinematic", "2 runs of the standard and 2 of the sample", kinematic, 3e-4, 22,
     .benign = true},
    {"Kinematic", "5 runs of the standard and 1 of the sample", kinematic, 3e-4, 51,
     .benign = true},
};
RD_CONDITIONS(GLASS)
