#include "settings/settings.h"

static const rd_setting ROWS[] = {
    {"table.step", RD_SETTING_TEXT, NULL, NULL, NULL,
     "The step to read from a file that has several: its number, or a part of its title. By "
     "default all that suit the method."},
    {"table.step_name", RD_SETTING_TEXT, NULL, NULL, NULL,
     "The step of a recording's programme to read: its name, or its number in the programme."},
    {"table.temperatures", RD_SETTING_LIST, "K", NULL, "(0, inf)",
     "The temperature of each file of a command, in order. It overrules what the files say."},
    {"table.decimal", RD_SETTING_CHOICE, "point=.=dot=period|comma=,", NULL, NULL,
     "The decimal mark, where numbers such as 1,234 leave it open."},
    {"table.separator", RD_SETTING_CHOICE, "comma=,|semicolon=;|tab=tabs|spaces=space|bar", NULL,
     NULL, "What separates the cells; by default it is found from the file."},
    {"table.sample_rate", RD_SETTING_QUANTITY, "Hz", NULL, "(0, inf)",
     "Rows per second, for a waveform without a column of time."},
};

const rd_settings_section rd_settings_table = {"Reading files", ROWS, RD_COUNT(ROWS)};
