/* Seeded trials that count how often a result's u95 covers the truth. */
#pragma once

#include <gsl/gsl_rng.h>

#include "base/memory.h"
#include "tests/support/waveforms.h"

typedef struct {
    gsl_rng *random; /* seeded anew for each trial: take all chance from it */
    double strength; /* the condition's, times --strength */
    int variant;     /* the condition's */
    struct rd_tracker *tally;
} rd_trial;

typedef struct {
    const char *method, *name;
    void (*run)(rd_trial *trial);
    double strength;
    int variant;
    /* Words, with "|" between alternatives, of a flag that names the true cause. NULL if none. */
    const char *cause;
    /* White or merely filtered noise: few flags are allowed, and u95 must cover 93 to 98 %. */
    bool benign;
    unsigned quick_trials; /* with --quick; 0 for 100 */
} rd_condition;

/* Adds a file's array of conditions to the program. */
#define RD_CONDITIONS(list)                                                                        \
    __attribute__((constructor)) static void add_##list(void)                                      \
    {                                                                                              \
        rd_conditions_add(list, RD_COUNT(list));                                                   \
    }
void rd_conditions_add(const rd_condition *list, size_t count);

/* Counts one result; a trial may count several. A NaN covers nothing. `flags` is "" if none. */
void rd_trial_count(rd_trial *self, double value, double u95, double truth, const char *flags);
/* The same for a quantity, which may be NULL. */
void rd_trial_judge(rd_trial *self, const Rheodaq__V1__Quantity *quantity, double truth,
                    const char *flags);

double rd_trial_gaussian(rd_trial *self);
/* From `low` up to `high`. */
double rd_trial_uniform(rd_trial *self, double low, double high);

/* Each adds stationary noise of standard deviation `size` to `values`. */
void rd_add_ar1_noise(rd_trial *trial, double *values, size_t count, double size,
                      double correlation); /* of neighbours; 0 for white noise */
/* Equal power in each octave, from Nyquist's frequency to below one cycle in the record. */
void rd_add_flicker_noise(rd_trial *trial, double *values, size_t count, double size);
