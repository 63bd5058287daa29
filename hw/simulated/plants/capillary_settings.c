#include "formats/settings_table.h"

#define POSITIVE "(0, inf)"
#define NOT_NEGATIVE "[0, inf)"

static const rd_setting ROWS[] = {
    {"simulation.efflux.viscosity", RD_SETTING_LIST, "Pa.s", "5 mPa.s", POSITIVE,
     "The liquid's true viscosity. Each list here has one value for all cells, or one for each."},
    {"simulation.efflux.density", RD_SETTING_LIST, "kg/m3", "850 kg/m3", "[100, 20000]",
     "Its density."},
    {"simulation.efflux.radius", RD_SETTING_LIST, "m", "0.5 mm", POSITIVE,
     "The capillary's true radius."},
    {"simulation.efflux.length", RD_SETTING_LIST, "m", "100 mm", POSITIVE, "Its length."},
    {"simulation.efflux.volume", RD_SETTING_LIST, "m3", "3 mL", POSITIVE,
     "The volume between the gates."},
    {"simulation.efflux.head", RD_SETTING_LIST, "m", "200 mm", NOT_NEGATIVE,
     "The head of liquid half way through a run."},
    {"simulation.efflux.head_change", RD_SETTING_LIST, "m", "20 mm", NOT_NEGATIVE,
     "How far it falls from gate to gate."},
    {"simulation.efflux.pressure", RD_SETTING_LIST, "Pa", "0 Pa", NOT_NEGATIVE,
     "The applied pressure."},
    {"simulation.efflux.pressure_droop", RD_SETTING_LIST, "1", "0", "[0, 0.5]",
     "The share of it that is lost from gate to gate."},
    {"simulation.efflux.m", RD_SETTING_LIST, "1", "0", "[0, 3]", "The kinetic-energy coefficient."},
    {"simulation.efflux.bubble_interval", RD_SETTING_QUANTITY, "s", NULL, "[0.5, inf)",
     "The time from one bubble of 30 ms to the next, at each gate."},

    {"simulation.melt.viscosity", RD_SETTING_QUANTITY, "Pa.s", "1000 Pa.s", POSITIVE,
     "The zero-shear viscosity of the melt, an Ellis fluid."},
    {"simulation.melt.half_stress", RD_SETTING_QUANTITY, "Pa", "50 kPa", POSITIVE,
     "The stress at which its viscosity has halved."},
    {"simulation.melt.exponent", RD_SETTING_QUANTITY, "1", "2.5", "[1, 10]",
     "Its exponent: the inverse of the power-law index at high rates."},
    {"simulation.melt.end_correction", RD_SETTING_QUANTITY, "1", "3", NOT_NEGATIVE,
     "The entrance loss, as a further length of die in diameters."},
    {"simulation.melt.counter_pressure", RD_SETTING_QUANTITY, "Pa", "0 Pa", NOT_NEGATIVE,
     "The pressure behind the die."},
    {"simulation.melt.lag", RD_SETTING_QUANTITY, "s", "0.8 s", POSITIVE,
     "The time constant with which the pressure follows the piston."},
    {"simulation.melt.speeds", RD_SETTING_LIST, "m/s", NULL, POSITIVE,
     "The piston's speeds. After the last it stands still."},
    {"simulation.melt.dwell", RD_SETTING_QUANTITY, "s", "12 s", POSITIVE,
     "How long it keeps each."},
};

const rd_settings_section rd_settings_simulation_capillary = {"Simulated capillary rigs", ROWS,
                                                              RD_COUNT(ROWS)};
