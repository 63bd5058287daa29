#include "formats/settings_table.h"

#define POSITIVE "(0, inf)"

static const rd_setting ROWS[] = {
    {"bagley_degree", RD_SETTING_INTEGER, NULL, "1", "[1, 2]",
     "The degree of the fit of pressure against L/d."},
    {"rabinowitsch_degree", RD_SETTING_INTEGER, NULL, "3", "[1, 8]",
     "The degree of the fit of ln(apparent shear rate) against ln(wall stress)."},
    {"die.diameter", RD_SETTING_LIST, "m", NULL, POSITIVE,
     "The die's diameter; with several bores, one for all or one for each."},
    {"die.length", RD_SETTING_LIST, "m", NULL, "[0, inf)", "The die's length, likewise."},
    {"capillary.barrel_diameter", RD_SETTING_QUANTITY, "m", NULL, POSITIVE,
     "The barrel's bore, which turns the piston's speed into a flow rate."},
    {"capillary.temperature_tolerance", RD_SETTING_QUANTITY, "delta_K", "1.5 K", POSITIVE,
     "Runs whose temperatures are closer than this make one flow curve."},
    {"plateau.window", RD_SETTING_QUANTITY, "s", "4 s", "(0, 3600]",
     "For how long the pressure must be steady. It is averaged over this time."},
    {"plateau.tolerance", RD_SETTING_QUANTITY, "1", "0.3 %", "(0, 1)",
     "How far a steady pressure may drift in that time."},
    {"fluid.specific_heat", RD_SETTING_QUANTITY, "J/(kg.K)", NULL, POSITIVE,
     "With fluid.density and fluid.thermal_conductivity, it gives a melt's Cameron number."},
    {"uncertainty.die_diameter", RD_SETTING_QUANTITY, "m", NULL, "[0, inf)", "Of die.diameter."},
    {"uncertainty.die_length", RD_SETTING_QUANTITY, "m", NULL, "[0, inf)", "Of each die's length."},
    {"uncertainty.flow_rate_relative", RD_SETTING_QUANTITY, "1", NULL, "[0, 1)",
     "Of the flow rate through the die."},
};

const rd_settings_section rd_settings_melts = {"High-pressure capillary", ROWS, RD_COUNT(ROWS)};
