#include "settings/settings.h"

static const rd_setting ROWS[] = {
    {"calibrate.channel", RD_SETTING_TEXT, NULL, NULL, NULL,
     "The channel that `calibrate sensor` is for, where several have the role of its loads."},
    {"calibrate.coupon_modulus", RD_SETTING_QUANTITY, "Pa", NULL, "(0, inf)",
     "For `calibrate compliance`: the shear modulus of a stiff sample. Without it, the geometry is "
     "taken as locked."},
    {"gravity", RD_SETTING_QUANTITY, "m/s2", NULL, "[9.7, 9.9]",
     "The acceleration of gravity where masses are hung, or a gravity viscometer runs."},
    {"uncertainty.load_relative", RD_SETTING_QUANTITY, "1", NULL, "[0, 1)",
     "Of the known loads of `calibrate sensor`, or of calibrate.coupon_modulus."},
};

const rd_settings_section rd_settings_commissioning = {"Commissioning", ROWS, RD_COUNT(ROWS)};
