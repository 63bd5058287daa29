#include "settings/settings.h"

static const rd_setting ROWS[] = {
    {"device.subdevice", RD_SETTING_INTEGER, NULL, NULL, "[0, 255]",
     "The card's analog input subdevice; by default, the first that can stream.", RD_FIXED},
    {"device.digital_subdevice", RD_SETTING_INTEGER, NULL, NULL, "[0, 255]",
     "The subdevice of the digital lines; by default, the card's first.", RD_FIXED},
    {"device.conversion_time", RD_SETTING_QUANTITY, "s", NULL, "[0, 1]",
     "The time from one channel's conversion to the next. By default they are spread over the "
     "scan, but at most 10 us apart.",
     RD_FIXED},
    {"device.calibration", RD_SETTING_PATH, NULL, NULL, NULL,
     "The file that comedi_soft_calibrate wrote for the card, if it is not in the usual place.",
     RD_FIXED},
    {"channels.*.reference", RD_SETTING_CHOICE, "ground|common|differential|other", NULL, NULL,
     "What the input is measured against; by default, the first of these that the card has.",
     RD_FIXED},

    {"output.channel", RD_SETTING_INTEGER, NULL, "0", "[0, 65535]",
     "The card's analog output that commands the motor, from 0.", RD_FIXED},
    {"output.subdevice", RD_SETTING_INTEGER, NULL, NULL, "[0, 255]",
     "The analog output subdevice; by default, the first that can stream.", RD_FIXED},
};

const rd_settings_section rd_settings_comedi = {"Comedi cards", ROWS, RD_COUNT(ROWS)};
