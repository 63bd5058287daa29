/* Means of repeated measurements. */
#include "tests/coverage/sheet.h"

static void mean_of_three(rd_trial *trial)
{
    rd_sheet sheet = {.roles = {"value"}};
    for (int i = 0; i < 3; i++)
        RD_SHEET_ADD(&sheet, 100 + trial->strength * rd_trial_gaussian(trial));
    rd_transcript results;
    rd_sheet_analyze(&sheet, "replicates", "{}", &results);
    const Rheodaq__V1__Replicates *result = MESSAGE(&results, replicates, 0);
    rd_trial_judge(trial, result->mean, 100, FLAGS(result));
    rd_transcript_release(&results);
}

static const rd_condition REPLICATES[] = {
    {"Replicates", "The mean of 3 values", mean_of_three, 1, .benign = true},
};
RD_CONDITIONS(REPLICATES)
