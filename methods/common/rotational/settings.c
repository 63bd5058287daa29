#include "settings/settings.h"

static const rd_setting ROWS[] = {
    {"frequency", RD_SETTING_QUANTITY, "rad/s", NULL, "(0, inf)",
     "The frequency of oscillation. Without it, it is found from the signal."},
    {"skip_cycles", RD_SETTING_QUANTITY, "1", "0", "[0, 1e9]",
     "Cycles to leave out after each start, while the transient dies away."},
    {"cycles", RD_SETTING_INTEGER, NULL, NULL, "[1, 1e9]",
     "Cycles in each result. By default, live: two, or as many as fill 0.1 s; in a file: all."},
    {"remove_drift", RD_SETTING_FLAG, NULL, "true", NULL,
     "Fit a straight baseline together with the harmonics. It takes at least two cycles."},
    {"spectrum.enabled", RD_SETTING_FLAG, NULL, "true", NULL,
     "Publish a window's spectrum and rebuilt cycle. `analyze` gives them only if this is stated."},

    {"tolerance.linearity", RD_SETTING_QUANTITY, "1", "0.01", "(0, inf)",
     "Harmonic distortion above which a response is flagged as nonlinear."},
    {"tolerance.settling", RD_SETTING_QUANTITY, "1", "0.01", "(0, inf)",
     "The relative change above which a result is flagged as not settled."},
    {"tolerance.heating", RD_SETTING_QUANTITY, "delta_K", "0.1 K", "(0, inf)",
     "The rise in temperature above which shear heating is flagged."},
};

const rd_settings_section rd_settings_rotational = {"Rotational methods", ROWS, RD_COUNT(ROWS)};
