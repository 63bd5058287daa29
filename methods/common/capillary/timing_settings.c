#include "settings/settings.h"

static const rd_setting ROWS[] = {
    {"efflux.hold", RD_SETTING_QUANTITY, "s", "0.25 s", "[1e-4, 600]",
     "A gate's pulse that is shorter than this is a bubble. An edge may take ten times as long."},
    {"efflux.bounce", RD_SETTING_QUANTITY, "s", "10 ms", "[0, 10]",
     "A gate that falls back for no longer than this is timed from its first step."},
    {"efflux.timeout", RD_SETTING_QUANTITY, "s", "3 h", "(0, inf)",
     "Live, a run that lasts longer than this is given up."},
    {"gates.*.polarity", RD_SETTING_CHOICE, "rising|falling", NULL, NULL,
     "How the signal of the channel with this name steps as the meniscus falls past it. By "
     "default, as it first does."},
    {"gates.*.level", RD_SETTING_PARAMETER, "V", NULL, NULL,
     "The level at which that gate is timed; by default, half way up each step."},
    {"gates.*.hysteresis", RD_SETTING_PARAMETER, "V", NULL, "(0, inf)",
     "The least step that counts. By default 1 % of the channel's range; in a file, a quarter of "
     "the signal's."},
    {"viscometer", RD_SETTING_TEXT, NULL, NULL, NULL,
     "Which of `viscometers` is in use, where a file does not say. By default, the only one, or "
     "the one named by the cell's number."},
    {"cells.*.viscometer", RD_SETTING_TEXT, NULL, NULL, NULL,
     "The viscometer in the cell with this number."},
    {"cells.*.sample", RD_SETTING_TEXT, NULL, NULL, NULL,
     "The liquid in that cell, if it is not `sample`."},
    {"uncertainty.clock_relative", RD_SETTING_QUANTITY, "1", NULL, "[0, 1)",
     "Of the rate of the card's clock, such as 50 ppm."},
    {"uncertainty.time", RD_SETTING_QUANTITY, "s", NULL, "[0, inf)",
     "Of an efflux time in a table, such as a stopwatch's."},
    {"uncertainty.pressure", RD_SETTING_QUANTITY, "Pa", NULL, "[0, inf)",
     "The constant part of the pressure's standard uncertainty."},
    {"uncertainty.pressure_relative", RD_SETTING_QUANTITY, "1", NULL, "[0, 1)",
     "The part in proportion to the pressure."},
};

const rd_settings_section rd_settings_efflux = {"Efflux timing", ROWS, RD_COUNT(ROWS)};
