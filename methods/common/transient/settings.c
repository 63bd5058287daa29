#include "settings/settings.h"

static const rd_setting ROWS[] = {
    {"transient.duration", RD_SETTING_QUANTITY, "s", NULL, "(0, 1e8]",
     "How long a live step of stress, strain or shear rate lasts."},
    {"transient.recovery", RD_SETTING_QUANTITY, "s", "0 s", "[0, 1e8]",
     "How long to follow the recovery after a live creep."},
    {"transient.rest", RD_SETTING_QUANTITY, "s", "5 s", "[0, 1e8]",
     "How long the drive rests before a step that follows another stimulus."},
    {"transient.points_per_decade", RD_SETTING_INTEGER, NULL, "10", "[1, 100]",
     "Points in each decade of time. Unless it is stated, a short file gives one for each row."},
    {"transient.tolerance", RD_SETTING_QUANTITY, "1", "1 %", "(0, inf)",
     "A point is flagged if its noise, an imperfect step or inertia may put it off by more."},
};

const rd_settings_section rd_settings_transient = {"Creep, relaxation and start-up", ROWS,
                                                   RD_COUNT(ROWS)};
