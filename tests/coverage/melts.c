/* Melts in dies: tables of pressures, and a live pressure that follows its piston late. */
#include "tests/coverage/sheet.h"

enum { RATES = 8 };
static const double CONSISTENCY = 8000, INDEX = 0.4;

static double wall_rate(double apparent)
{
    return apparent * (3 * INDEX + 1) / (4 * INDEX);
}

enum { THREE_DIES, FOUR_DIES, SENSOR_NOISE, UNDER_PRESSURE };

/* The strength is the pressures' scatter, or how the viscosity rises with them, at 1 % of scatter.
 */
static void bagley(rd_trial *trial)
{
    bool pressed = trial->variant == UNDER_PRESSURE;
    double rates[RATES], scatter = pressed ? 0.01 : trial->strength;
    rd_sheet sheet = {.roles = {"diameter", "length", "apparent_shear_rate", "pressure"}};
    for (int k = 0; k < RATES; k++) {
        rates[k] = 10 * pow(2, k);
        for (int die = 1; die <= (trial->variant == FOUR_DIES ? 4 : 3); die++) {
            double pressure = 4 * CONSISTENCY * pow(wall_rate(rates[k]), INDEX) * (10 * die + 3);
            if (pressed)
                pressure = -log1p(-trial->strength * pressure) / trial->strength;
            double size = trial->variant == SENSOR_NOISE ? 5e6 : pressure;
            RD_SHEET_ADD(&sheet, 1e-3, 0.01 * die, rates[k],
                         pressure + size * scatter * rd_trial_gaussian(trial));
        }
    }
    rd_transcript results;
    rd_sheet_analyze(&sheet, "capillary", "{}", &results);
    for (int k = 0; k < RATES; k++) {
        const Rheodaq__V1__Capillary *point = MESSAGE(&results, capillary, k);
        double stress = CONSISTENCY * pow(wall_rate(rates[k]), INDEX);
        /* As shares, so that the widths of all rates can be compared. */
        rd_trial_count(trial, point->wall_stress->value / stress, point->wall_stress->u95 / stress,
                       1, FLAGS(point));
        double viscosity = stress / wall_rate(rates[k]);
        rd_trial_count(trial, point->viscosity->value / viscosity,
                       point->viscosity->u95 / viscosity, 1, FLAGS(point));
    }
    rd_transcript_release(&results);
}

enum { SCAN_RATE = 20, LONGEST = 240 * SCAN_RATE };
static const double FINAL_PRESSURE = 1e7;

static struct {
    double lag, held, noise[LONGEST];
} run;

/* The pressure steps up from the 53 % of the speed before. */
static double signal_of(const char *role, double time)
{
    if (strcmp(role, "piston_speed") == 0)
        return time < run.held ? 1e-4 : 0;
    return FINAL_PRESSURE * (1 - 0.47 * exp(-time / run.lag) + run.noise[lround(time * SCAN_RATE)]);
}

enum { WHITE, FILTERED, FLICKER, LONG_HOLD };

/* The strength is the lag. The noise is 0.1 % of the pressure. */
static void plateau(rd_trial *trial)
{
    run.lag = trial->strength;
    run.held = trial->variant == LONG_HOLD ? 210 : 30;
    size_t count = (size_t)(run.held + 2) * SCAN_RATE;
    memset(run.noise, 0, sizeof run.noise);
    if (trial->variant == FLICKER)
        rd_add_flicker_noise(trial, run.noise, count, 1e-3);
    else
        rd_add_ar1_noise(trial, run.noise, count, 1e-3, trial->variant == FILTERED ? 0.6 : 0);
    rd_transcript results;
    rd_transcribe_live(&results, rd_method_find("capillary", NULL),
                       "{device: {rate: 20 Hz}, capillary: {barrel_diameter: 15 mm},"
                       " die: {diameter: 1 mm, length: 20 mm}, channels: {"
                       "  piston_speed: {input: 0, gain: 0.1 mm/s/V},"
                       "  pressure: {input: 1, gain: 2 MPa/V}}}",
                       signal_of, (rd_live_run){.duration = run.held + 1});
    if (COUNT_OF(&results, plateau)) {
        const Rheodaq__V1__Plateau *result = MESSAGE(&results, plateau, 0);
        rd_trial_judge(trial, result->pressure, FINAL_PRESSURE, FLAGS(result));
    } else {
        const Rheodaq__V1__Event *refusal = MESSAGE(&results, event, 0);
        rd_trial_judge(trial, NULL, FINAL_PRESSURE, refusal->text);
    }
    rd_transcript_release(&results);
}

static const char UNSETTLED[] = "not settled|still drifted";

static const rd_condition MELTS[] = {
    {"Melt, live", "White noise", plateau, 0.5, WHITE, .benign = true},
    {"Melt, live", "Filtered noise", plateau, 0.5, FILTERED, .benign = true},
    {"Melt, live", "1/f noise", plateau, 0.5, FLICKER, UNSETTLED},
    {"Melt, live", "A lag of 60 s, held for 210 s", plateau, 60, LONG_HOLD, UNSETTLED},
    {"Melt, live", "A lag of 35 s, held for 210 s", plateau, 35, LONG_HOLD, UNSETTLED},
    {"Bagley", "3 dies with no repeats", bagley, 0.01, THREE_DIES, .benign = true},
    {"Bagley", "4 dies with no repeats", bagley, 0.01, FOUR_DIES, .benign = true},
    {"Bagley", "3 dies, with the same noise at all pressures", bagley, 0.01, SENSOR_NOISE,
     .benign = true},
    {"Bagley", "A viscosity that rises by 20 /GPa", bagley, 20e-9, UNDER_PRESSURE,
     "pressure raises"},
};
RD_CONDITIONS(MELTS)
