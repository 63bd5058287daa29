#include "hw/bath.h"

#include <math.h>
#include <string.h>

#include "base/numbers.h"

static const rd_bath_kind *const KINDS[] = {&rd_bath_julabo, &rd_bath_huber, &rd_bath_lauda,
                                            &rd_bath_modbus};

static void list_kinds(FILE *stream)
{
    fputs("|none", stream);
    for (size_t i = 0; i < RD_COUNT(KINDS); i++)
        fprintf(stream, "|%s", KINDS[i]->name);
}

static const rd_setting ROWS[] = {
    {"bath.kind", RD_SETTING_CHOICE, NULL, "none", NULL, "The bath that `temperature` commands.",
     RD_FIXED, list_kinds},
    {"bath.path", RD_SETTING_PATH, NULL, NULL, NULL, "Its serial port, or tcp://HOST:PORT.",
     RD_FIXED},
    {"bath.min", RD_SETTING_QUANTITY, "K", NULL, "(0, inf)",
     "The lowest set point that its fluid and the rig can take.", RD_FIXED},
    {"bath.max", RD_SETTING_QUANTITY, "K", NULL, "(0, inf)", "The highest.", RD_FIXED},
    {"bath.on_exit", RD_SETTING_TEXT, NULL, "stop", NULL,
     "What the bath does after a trip and at the end: go to a temperature, `stop`, or `hold`.",
     RD_FIXED},
    {"bath.probe", RD_SETTING_CHOICE, "internal|external", "internal", NULL,
     "Which of its thermometers to read.", RD_FIXED},
    {"bath.baud", RD_SETTING_INTEGER, NULL, NULL, "[300, 921600]",
     "The serial port's speed; by default, the maker's.", RD_FIXED},
    {"bath.parity", RD_SETTING_CHOICE, "none|even|odd", NULL, NULL,
     "The serial port's parity; by default, the maker's.", RD_FIXED},
    {"bath.preset", RD_SETTING_CHOICE, "eurotherm", NULL, NULL,
     "For Modbus: a maker whose registers are known.", RD_FIXED},
    {"bath.address", RD_SETTING_INTEGER, NULL, "1", "[1, 255]", "The Modbus controller's address.",
     RD_FIXED},
    {"bath.scale", RD_SETTING_QUANTITY, "delta_K", NULL, "(0, 10]",
     "One count of its registers, which start at 0 degC: 0.1 K if it shows one decimal.", RD_FIXED},
    {"bath.registers.temperature", RD_SETTING_INTEGER, NULL, NULL, "[0, 65535]",
     "The holding register with its reading, counted from 0.", RD_FIXED},
    {"bath.registers.set_point", RD_SETTING_INTEGER, NULL, NULL, "[0, 65535]",
     "The one with its set point.", RD_FIXED},
    {"bath.registers.run", RD_SETTING_INTEGER, NULL, NULL, "[0, 65535]",
     "One that starts it at 1 and stops it at 0. Without it, `stop` sets bath.min.", RD_FIXED},
};

const rd_settings_section rd_settings_bath = {"The bath", ROWS, RD_COUNT(ROWS)};

rd_bath *rd_bath_open(const rd_settings *settings, rd_error *error)
{
    size_t i = 0;
    while (!rd_settings_is(settings, "bath.kind", KINDS[i]->name))
        i++;
    if (rd_settings_text(settings, "bath.path"))
        return KINDS[i]->open(settings, error);
    rd_error_set(error, "it needs bath.path: a serial port, or tcp://HOST:PORT");
    return NULL;
}

bool rd_bath_allows(const rd_settings *settings, double temperature, rd_error *error)
{
    double least = rd_settings_number(settings, "bath.min");
    double most = rd_settings_number(settings, "bath.max");
    if (rd_settings_is(settings, "bath.kind", "none"))
        return true;
    if (!(least < most))
        return rd_fail(error, "a bath needs bath.min and a higher bath.max: state the temperatures "
                              "that its fluid and the rig can take");
    return !(temperature < least - 1e-9 || temperature > most + 1e-9) ||
           rd_fail(error, "%g degC is outside bath.min and bath.max, %g to %g degC",
                   temperature - RD_ZERO_CELSIUS, least - RD_ZERO_CELSIUS, most - RD_ZERO_CELSIUS);
}

bool rd_bath_address_of(const char *path, rd_bath_address *address)
{
    static const char SCHEME[] = "tcp://";
    if (strncmp(path, SCHEME, strlen(SCHEME)) != 0)
        return false;
    const char *host = path + strlen(SCHEME);
    size_t length = *host == '[' ? strcspn(++host, "]") : strcspn(host, ":");
    const char *colon = strchr(host + length, ':');
    snprintf(address->host, sizeof address->host, "%.*s", (int)length, host);
    snprintf(address->port, sizeof address->port, "%s", colon ? colon + 1 : "");
    return true;
}
