#include "formats/settings_table.h"

static const rd_setting ROWS[] = {
    {"method", RD_SETTING_TEXT, NULL, NULL, NULL, "What the rig measures, such as oscillation."},
    {"sample", RD_SETTING_TEXT, NULL, NULL, NULL, "The sample's name, kept with the results."},
    {"calibration", RD_SETTING_PATH, NULL, NULL, NULL,
     "A calibration file. Its settings are read as if they stood at this place."},
    {"calibrations.*", RD_SETTING_PATH, NULL, NULL, NULL,
     "Further calibration files, each under a name of your choice."},
    {"autostart", RD_SETTING_FLAG, NULL, "true", NULL,
     "Start acquiring at once, and not only after `rheodaq control start`."},
    {"duration", RD_SETTING_QUANTITY, "s", NULL, "(0, inf)",
     "End the run after this long on the card's clock."},
};

const rd_settings_section rd_settings_engine = {"The run", ROWS, RD_COUNT(ROWS)};
