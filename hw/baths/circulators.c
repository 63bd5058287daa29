/* Julabo's, Lauda's and Huber's baths, which speak in lines of text. */
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/numbers.h"
#include "hw/baths/dialogue.h"

typedef struct {
    rd_dialogue dialogue;
    const char *internal, *external, *set_point; /* these three ask */
    const char *new_set_point, *start, *stop;
    const char *acknowledgement; /* NULL if an order gets no reply */
    bool is_hexadecimal;         /* in hundredths; a reply then repeats its command's address */
} maker;

typedef struct {
    rd_bath bath;
    maker maker;
    const char *temperature;
} circulator;

static bool fail_reply(const circulator *self, const char *command, const char *mend,
                       rd_error *error)
{
    return rd_fail(error, "it answers \"%s\" to %s: %s", self->maker.dialogue.reply, command, mend);
}

/* NaN if the reply holds none. */
static double celsius_in(const maker *own, const char *command)
{
    enum { NO_READING = 0xC504, NOT_SUPPORTED = 0x7FFF };
    const char *reply = own->dialogue.reply;
    char *end = NULL;
    if (!own->is_hexadecimal) {
        double number =
            strspn(reply, " +-.0123456789") == strlen(reply) ? strtod(reply, &end) : NAN;
        return end && end > reply && !end[strspn(end, " ")] ? number : NAN;
    }
    if (strlen(reply) != 8 || strncmp(reply, "{S", 2) != 0 ||
        strncmp(reply + 2, command + 2, 2) != 0)
        return NAN;
    long code = strtol(reply + 4, &end, 16);
    if (*end || code == NO_READING || code == NOT_SUPPORTED)
        return NAN;
    return (double)(code < 0x8000 ? code : code - 0x10000) / 100;
}

static bool ask(circulator *self, const char *command, const char *mend, double *temperature,
                rd_error *error)
{
    if (!rd_dialogue_ask(&self->maker.dialogue, command, error))
        return false;
    *temperature = celsius_in(&self->maker, command) + RD_ZERO_CELSIUS;
    return *temperature > 0 || fail_reply(self, command, mend, error);
}

static bool order(circulator *self, const char *command, rd_error *error)
{
    maker *own = &self->maker;
    if (!own->acknowledgement)
        return rd_dialogue_tell(&own->dialogue, command, error);
    return rd_dialogue_ask(&own->dialogue, command, error) &&
           ((own->is_hexadecimal ? !isnan(celsius_in(own, command))
                                 : strcmp(own->dialogue.reply, own->acknowledgement) == 0) ||
            fail_reply(self, command, "look that up in its manual, and check its own limits",
                       error));
}

static bool read_temperature(rd_bath *bath, double *temperature, rd_error *error)
{
    circulator *self = (circulator *)bath;
    return ask(self, self->temperature,
               "its probe is dead or missing, or bath.probe, bath.kind or bath.baud is wrong",
               temperature, error);
}

static bool read_set_point(rd_bath *bath, double *temperature, rd_error *error)
{
    circulator *self = (circulator *)bath;
    return ask(self, self->maker.set_point, "check bath.kind and bath.baud", temperature, error);
}

static bool write_set_point(rd_bath *bath, double temperature, rd_error *error)
{
    circulator *self = (circulator *)bath;
    long hundredths = lround(100 * (temperature - RD_ZERO_CELSIUS));
    char command[32];
    if (!self->maker.is_hexadecimal)
        snprintf(command, sizeof command, "%s%.2f", self->maker.new_set_point,
                 (double)hundredths / 100);
    else if (hundredths < INT16_MAX)
        snprintf(command, sizeof command, "%s%04lX", self->maker.new_set_point,
                 hundredths & 0xFFFF);
    else
        return rd_fail(error, "its commands end at 327 degC: lower bath.max");
    return order(self, command, error);
}

static bool run(rd_bath *bath, bool is_on, rd_error *error)
{
    circulator *self = (circulator *)bath;
    return order(self, is_on ? self->maker.start : self->maker.stop, error);
}

static void close_bath(rd_bath *bath)
{
    rd_dialogue_close(&((circulator *)bath)->maker.dialogue);
    free(bath);
}

static rd_bath *open_as(maker own, const rd_settings *settings, rd_error *error)
{
    static const rd_bath_operations OPERATIONS = {read_temperature, read_set_point, write_set_point,
                                                  run, close_bath};
    if (!rd_dialogue_open(&own.dialogue, settings, error))
        return NULL;
    circulator *self = rd_allocate(1, sizeof *self);
    bool is_external = rd_settings_is(settings, "bath.probe", "external");
    /* The plainer models keep a tenth of a degree. */
    *self = (circulator){{&OPERATIONS, 0.1}, own, is_external ? own.external : own.internal};
    return &self->bath;
}

static rd_bath *open_julabo(const rd_settings *settings, rd_error *error)
{
    const rd_serial_mode mode = {4800, RD_PARITY_EVEN, .has_seven_bits = true,
                                 .has_handshake = true};
    /* It needs 250 ms between commands, counted from their ends. */
    return open_as((maker){{mode, "\r", 300},
                           "IN_PV_00",
                           "IN_PV_02",
                           "IN_SP_00",
                           "OUT_SP_00 ",
                           "OUT_MODE_05 1",
                           "OUT_MODE_05 0"},
                   settings, error);
}

static rd_bath *open_lauda(const rd_settings *settings, rd_error *error)
{
    return open_as((maker){{{9600}, "\r\n"},
                           "IN_PV_00",
                           "IN_PV_03",
                           "IN_SP_00",
                           "OUT_SP_00_",
                           "START",
                           "STOP",
                           "OK"},
                   settings, error);
}

static rd_bath *open_huber(const rd_settings *settings, rd_error *error)
{
    return open_as((maker){{{9600}, "\r\n"},
                           "{M01****",
                           "{M07****",
                           "{M00****",
                           "{M00",
                           "{M140001",
                           "{M140000",
                           "{S",
                           true},
                   settings, error);
}

const rd_bath_kind rd_bath_julabo = {"julabo", open_julabo}, rd_bath_lauda = {"lauda", open_lauda},
                   rd_bath_huber = {"huber", open_huber};
