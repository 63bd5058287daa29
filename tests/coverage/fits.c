/* Fits and master curves, of materials that have a closed form. */
#include <complex.h>

#include "tests/coverage/sheet.h"

typedef struct {
    const char *name;
    double value;
} truth;

static void judge_fit(rd_trial *trial, rd_sheet *sheet, const char *method, const char *yaml,
                      const truth *truths)
{
    rd_transcript results;
    rd_sheet_analyze(sheet, method, yaml, &results);
    const Rheodaq__V1__Fit *fit = MESSAGE(&results, fit, 0);
    for (; truths->name; truths++) {
        double value = NAN, u95 = NAN;
        for (size_t i = 0; i < fit->n_parameters; i++) {
            if (strcmp(fit->parameters[i]->name, truths->name) == 0) {
                value = fit->parameters[i]->value;
                u95 = fit->parameters[i]->u95;
            }
        }
        rd_trial_count(trial, value, u95, truths->value, FLAGS(fit));
    }
    rd_transcript_release(&results);
}

static double spaced(double lowest, double highest, size_t index, size_t count)
{
    return lowest * pow(highest / lowest, (double)index / (double)(count - 1));
}

static void five_points(rd_trial *trial)
{
    rd_sheet sheet = {.roles = {"shear_rate", "viscosity"}};
    for (size_t i = 0; i < 5; i++) {
        double rate = spaced(1, 100, i, 5);
        RD_SHEET_ADD(&sheet, rate,
                     30 * pow(rate, -0.6) * exp(trial->strength * rd_trial_gaussian(trial)));
    }
    judge_fit(trial, &sheet, "fit", "model: power-law", (truth[]){{"n", 0.4}, {0}});
}

enum { WHITE, STATED, CORRELATED, WRONG_SHAPE };

/* The strength is the noise, the correlation, or by how much a falls short of 2. */
static void carreau(rd_trial *trial)
{
    enum { COUNT = 25 };
    double errors[COUNT] = {0}, a = trial->variant == WRONG_SHAPE ? 2 - trial->strength : 2;
    double noise = trial->variant <= STATED ? trial->strength : 0.02;
    rd_add_ar1_noise(trial, errors, COUNT, noise,
                     trial->variant == CORRELATED ? fmin(trial->strength, 0.98) : 0);
    rd_sheet sheet = {.roles = {"shear_rate", "viscosity", "u_viscosity"}};
    for (size_t i = 0; i < COUNT; i++) {
        double rate = spaced(0.01, 1000, i, COUNT);
        double viscosity = 2000 * pow(1 + pow(0.5 * rate, a), -0.65 / a);
        RD_SHEET_ADD(&sheet, rate, viscosity * exp(errors[i]), viscosity * noise);
    }
    judge_fit(trial, &sheet, "fit",
              trial->variant == STATED ? "{model: carreau, weights: uncertainty}"
                                       : "model: carreau",
              (truth[]){{"lambda", 0.5}, {0}});
}

/* The variant is the number of isotherms, and the strength the error that each shares. */
static void cross_wlf(rd_trial *trial)
{
    rd_sheet sheet = {.roles = {"temperature", "shear_rate", "viscosity"}};
    for (int k = 0; k < trial->variant; k++) {
        double kelvin = 550 + 60.0 * k / (trial->variant - 1), above = kelvin - 418.15;
        double plateau = 3e11 * exp(-27 * above / (51.6 + above));
        double shared = trial->strength * rd_trial_gaussian(trial);
        for (size_t i = 0; i < 10; i++) {
            double rate = spaced(1, 3e4, i, 10);
            RD_SHEET_ADD(&sheet, kelvin, rate,
                         plateau / (1 + pow(plateau * rate / 1e5, 0.6)) *
                             exp(shared + 0.01 * rd_trial_gaussian(trial)));
        }
    }
    judge_fit(trial, &sheet, "fit", "{model: cross-wlf, fix: {a3: 51.6, d2: 418.15}}",
              (truth[]){{"a1", 27}, {0}});
}

/* Modes whose times lie anywhere between those that the fit may use. */
static void maxwell(rd_trial *trial)
{
    enum { MODES = 5, COUNT = 21 };
    double times[MODES], moduli[MODES], psi = 0, longest = rd_trial_uniform(trial, 0.6, 1.9);
    for (int j = 0; j < MODES; j++) {
        times[j] = longest * pow(5, -j);
        moduli[j] = 500 * pow(times[j], -0.7);
        psi += 2 * moduli[j] * times[j] * times[j];
    }
    rd_sheet sheet = {.roles = {"angular_frequency", "storage_modulus", "loss_modulus"}};
    for (size_t i = 0; i < COUNT; i++) {
        double omega = spaced(0.03, 300, i, COUNT);
        double complex sum = 0;
        for (int j = 0; j < MODES; j++)
            sum += moduli[j] * I * omega * times[j] / (1 + I * omega * times[j]);
        double storage = creal(sum) * exp(trial->strength * rd_trial_gaussian(trial));
        RD_SHEET_ADD(&sheet, omega, storage,
                     cimag(sum) * exp(trial->strength * rd_trial_gaussian(trial)));
    }
    judge_fit(trial, &sheet, "fit", "model: maxwell", (truth[]){{"psi", psi}, {0}});
}

enum { IN_LEVEL, IN_TEMPERATURE };

/* NIST's polynomials for SRM 2491, at its six temperatures, with 0.5 % of scatter. */
static void master_curve(rd_trial *trial)
{
    rd_sheet sheet = {
        .roles = {"temperature", "angular_frequency", "storage_modulus", "loss_modulus"}};
    for (int k = 0; k < 6; k++) {
        double shared = trial->strength * rd_trial_gaussian(trial), kelvin = 273.15 + 10 * k;
        double above = kelvin - 298.15 + (trial->variant == IN_TEMPERATURE ? shared : 0);
        double level = trial->variant == IN_LEVEL ? shared : 0;
        for (size_t i = 0; i < 10; i++) {
            double omega = spaced(0.1, 100, i, 10), x = log(omega) - 6.64 * above / (299 + above);
            double storage = 4.32 + x * (1.728 + x * (-0.0966 - 0.0031 * x));
            double loss = 6.74 + x * (0.960 + x * (-0.0279 - 0.0071 * x));
            storage += level + 0.005 * rd_trial_gaussian(trial);
            loss += level + 0.005 * rd_trial_gaussian(trial);
            RD_SHEET_ADD(&sheet, kelvin, omega, exp(storage), exp(loss));
        }
    }
    judge_fit(trial, &sheet, "master-curve",
              "{reference_temperature: 25 degC, vertical_shift: false}",
              (truth[]){{"c1", 6.64}, {0}});
}

static const rd_condition FITS[] = {
    {"Fit", "Carreau's λ, white noise", carreau, 0.02, WHITE, .benign = true},
    {"Fit", "Carreau's λ, weighted by stated u", carreau, 0.02, STATED, .benign = true},
    {"Fit", "A power law's n from 5 points", five_points, 0.02, .benign = true},
    {"Fit", "Carreau's λ, errors correlated by 0.8", carreau, 0.8, CORRELATED, "correlated"},
    {"Fit", "Carreau's λ, of a fluid with a = 1.2", carreau, 0.8, WRONG_SHAPE, "misses the shape"},
    {"Fit", "Cross-WLF's A₁, 4 isotherms, white noise", cross_wlf, 0, 4, .benign = true},
    {"Fit", "Cross-WLF's A₁, 2 % shared by each of 3 isotherms", cross_wlf, 0.02, 3},
    {"Fit", "Cross-WLF's A₁, 2 % shared by each of 5 isotherms", cross_wlf, 0.02, 5},
    {"Fit", "ψ from Maxwell modes", maxwell, 0.02, .benign = true},
    {"Master curve", "C₁, white noise", master_curve, .benign = true, .quick_trials = 50},
    {"Master curve", "C₁, 1 % shared by each isotherm", master_curve, 0.01, IN_LEVEL,
     .quick_trials = 50},
    {"Master curve", "C₁, 0.2 K shared by each isotherm", master_curve, 0.2, IN_TEMPERATURE,
     .quick_trials = 50},
};
RD_CONDITIONS(FITS)
