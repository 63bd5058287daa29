#include "base/roles.h"
#include "hw/backend.h"

static void list_backends(FILE *stream)
{
    for (size_t i = 0; rd_backend_at(i); i++)
        fprintf(stream, "|%s", rd_backend_at(i)->name);
}

static void list_roles(FILE *stream)
{
    for (const rd_channel_role *role = RD_CHANNEL_ROLES; role->name; role++)
        fprintf(stream, "|%s", role->name);
}

static const rd_setting ROWS[] = {
    {"device.kind", RD_SETTING_CHOICE, NULL, "comedi", NULL,
     "Where the counts come from: a card, a simulated rig, a waveform file, a serial board, "
     "another program or a sound card.",
     RD_FIXED, list_backends},
    {"device.path", RD_SETTING_PATH, NULL, NULL, NULL,
     "The card's device file (by default /dev/comedi0), the serial port, the FIFO (by default -, "
     "standard input), the sound card such as hw:1, or the file to play back.",
     RD_FIXED},
    {"device.rate", RD_SETTING_QUANTITY, "Hz", "10 kHz", "[0.001, 1e8]",
     "Scans a second; a card may round it, and a slower one lowers the default. Playback and "
     "a serial board keep their own. A sound card's default is 48 kHz.",
     RD_FIXED},
    {"device.block", RD_SETTING_QUANTITY, "s", "1 ms", "[1e-5, 0.1]",
     "The time from one read to the next. Unpaced, the default is 50 ms.", RD_FIXED},
    {"device.buffer", RD_SETTING_QUANTITY, "s", "2 s", "[0.001, 3600]",
     "How long scans can wait to be read before they are overrun.", RD_FIXED},
    {"device.paced", RD_SETTING_FLAG, NULL, "true", NULL,
     "Whether a simulated rig or a playback keeps to the clock, or goes as fast as it can. A pipe "
     "is paced only where this is stated.",
     RD_FIXED},

    {"channels.*.role", RD_SETTING_CHOICE, NULL, NULL, NULL,
     "What the channel measures; by default, what its name says.", RD_FIXED | RD_UNIT_OF_CHANNEL,
     list_roles},
    {"channels.*.cell", RD_SETTING_INTEGER, NULL, "1", "[1, 32]",
     "The cell or viscometer that it belongs to, where a rig has several.", RD_FIXED},
    {"channels.*.input", RD_SETTING_INTEGER, NULL, NULL, "[0, 65535]",
     "The card's analog input that it is wired to, or its place in a pipe's frame, from 0.",
     RD_FIXED},
    {"channels.*.line", RD_SETTING_INTEGER, NULL, NULL, "[0, 31]",
     "The digital line that it is wired to, in place of an input. A line reads 0 V or 5 V.",
     RD_FIXED},
    {"channels.*.range", RD_SETTING_QUANTITY, "V", "10 V", "(0, 1e10]",
     "The converter's range: 10 V means from -10 V to 10 V. A loop's may be in mA.",
     RD_FIXED | RD_OR_CURRENT},
    {"channels.*.unipolar", RD_SETTING_FLAG, NULL, "false", NULL, "The range starts at 0 V.",
     RD_FIXED},
    {"channels.*.gain", RD_SETTING_QUANTITY, "@/V", NULL, NULL,
     "The sensor's quantity per volt, such as 20 mN.m/V, or per count of a serial board. Gates and "
     "voltages need none."},
    {"channels.*.offset", RD_SETTING_QUANTITY, "V", "0 V", NULL,
     "Taken from the voltage before the gain or the polynomial applies."},
    {"channels.*.at_zero_volts", RD_SETTING_QUANTITY, "@", NULL, NULL,
     "The quantity at 0 V, such as 0 degC. Without it, that is zero in SI."},
    {"channels.*.polynomial", RD_SETTING_LIST, "1", NULL, NULL,
     "In place of a gain: c0 to c5 at most, where the quantity in SI is c0 + c1 V + c2 V^2..."},
    {"channels.*.loop", RD_SETTING_LIST, "@", NULL, NULL,
     "In place of a gain, for a 4 to 20 mA sensor: the quantity at 4 mA and at 20 mA."},
    {"channels.*.shunt", RD_SETTING_QUANTITY, "ohm", NULL, "(0, 1e6]",
     "The resistor across which that current is read. Without one, the card needs a range in mA.",
     RD_FIXED},
    {"channels.*.tare", RD_SETTING_QUANTITY, "@", NULL, NULL,
     "Taken from the sensor's value. `rheodaq control tare` sets it."},
    {"channels.*.delay", RD_SETTING_QUANTITY, "s", "0 s", "[-1, 1]",
     "How long the signal lags the quantity, in the sensor's amplifier and filter."},
    {"output.range", RD_SETTING_QUANTITY, "V", "10 V", "(0, 1e10]",
     "The output's range: 10 V means from -10 V to 10 V.", RD_FIXED},
    {"output.unipolar", RD_SETTING_FLAG, NULL, "false", NULL, "The range starts at 0 V.", RD_FIXED},
    {"output.mode", RD_SETTING_CHOICE, "auto|stream|paced", "auto", NULL,
     "Paced writes one level for each block; a stream runs on the card's clock. Auto streams only "
     "if the frequency needs it and the driver does it right.",
     RD_FIXED},
    {"output.rate", RD_SETTING_QUANTITY, "Hz", NULL, "[1, 1e7]",
     "Samples a second of a streamed output; by default, the scan rate.", RD_FIXED},
    {"output.safe_level", RD_SETTING_QUANTITY, "V", "0 V", NULL,
     "The level that leaves the motor harmless. It is held whenever the drive is not running.",
     RD_FIXED},
    {"output.lead", RD_SETTING_QUANTITY, "s", "100 ms", "[0.001, 10]",
     "How far ahead the output is queued, the card's FIFO included. A longer pause is an "
     "underrun.",
     RD_FIXED},
};

const rd_settings_section rd_settings_device = {"The card and its channels", ROWS, RD_COUNT(ROWS)};
