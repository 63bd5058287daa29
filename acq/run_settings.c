#include "settings/settings.h"

static const rd_setting ROWS[] = {
    {"method", RD_SETTING_TEXT, NULL, NULL, NULL, "What the rig measures, such as oscillation.",
     RD_FIXED | RD_ANY_CASE},
    {"sample", RD_SETTING_TEXT, NULL, NULL, NULL, "The sample's name, kept with the results."},
    {"temperature", RD_SETTING_QUANTITY, "K", NULL, "(0, inf)",
     "The sample's temperature, or the bath's set point."},
    {"calibration", RD_SETTING_PATH, NULL, NULL, NULL,
     "A calibration file. Its settings replace those of the rig file.",
     RD_FIXED | RD_CALIBRATION_FILE},
    {"calibrations.*", RD_SETTING_PATH, NULL, NULL, NULL,
     "Further calibration files, each under a name of your choice.",
     RD_FIXED | RD_CALIBRATION_FILE},
    {"autostart", RD_SETTING_FLAG, NULL, "true", NULL,
     "Start acquiring at once, and not only after `rheodaq control start`.", RD_FIXED},
    {"duration", RD_SETTING_QUANTITY, "s", NULL, "(0, inf)",
     "End the run after this long on the card's clock.", RD_FIXED},
    {"kernel", RD_SETTING_CHOICE, "auto|avx512|avx2|neon|plain", "auto", NULL,
     "The correlator's kernel. With auto, the fastest that the processor has."},
    {"publish.raw", RD_SETTING_FLAG, NULL, "true", NULL,
     "Publish the raw counts. Without them, a recording cannot be replayed.", RD_FIXED},
    {"publish.preview", RD_SETTING_QUANTITY, "Hz", "500 Hz", "[0, 100000]",
     "Intervals a second in the min/max preview; 0 for no preview.", RD_FIXED},
    {"realtime.priority", RD_SETTING_INTEGER, NULL, "80", "[0, 99]",
     "The real-time thread's SCHED_FIFO priority, of which the threads that publish get half; 0 "
     "for ordinary scheduling.",
     RD_FIXED},
    {"realtime.cpu", RD_SETTING_INTEGER, NULL, NULL, "[0, 1023]",
     "The processor to keep the real-time thread on.", RD_FIXED},
    {"realtime.publisher_cpu", RD_SETTING_INTEGER, NULL, NULL, "[0, 1023]",
     "The processor to keep the publisher thread on.", RD_FIXED},
    {"realtime.lock_memory", RD_SETTING_FLAG, NULL, "true", NULL,
     "Lock the program's memory, so that none is paged out, and map the history's at the start.",
     RD_FIXED},
    {"realtime.limit_idle", RD_SETTING_FLAG, NULL, "true", NULL,
     "Keep the processors out of idle states that are slow to leave.", RD_FIXED},
    {"realtime.spin", RD_SETTING_FLAG, NULL, "false", NULL,
     "The publisher thread polls for results and never sleeps. Only for an isolated core: set "
     "realtime.publisher_cpu.",
     RD_FIXED},
};

const rd_settings_section rd_settings_engine = {"The run", ROWS, RD_COUNT(ROWS)};
