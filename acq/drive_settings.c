#include "settings/settings.h"

#define LIMIT(role, unit, what)                                                                    \
    {                                                                                              \
        "limits." role, RD_SETTING_QUANTITY, unit, NULL, "(0, inf)",                               \
            "The drive trips if " what " passes this in either direction."                         \
    }

/* A step's values of one quantity: a list, or `points` of them between two ends. */
/* clang-format off */
#define SWEPT(name, unit, range, what) \
    {"programme.*." name, RD_SETTING_LIST, unit, NULL, range, \
     "The step's " what ": one, or a list.", RD_FIXED}, \
    {"programme.*." name ".from", RD_SETTING_QUANTITY, unit, NULL, range, \
     "The first " what " of a sweep.", RD_FIXED}, \
    {"programme.*." name ".to", RD_SETTING_QUANTITY, unit, NULL, range, \
     "The last " what " of a sweep.", RD_FIXED}
/* clang-format on */

static const rd_setting ROWS[] = {
    {"drive.kind", RD_SETTING_CHOICE, "external=none|sine|multisine=multi-sine|chirp|steady|step",
     "external", NULL, "The stimulus that rheodaq sends to the analog output.", RD_FIXED},
    {"drive.quantity", RD_SETTING_CHOICE, "angle|torque|angular_velocity", "angle", NULL,
     "What the output's voltage commands of the motor.", RD_FIXED | RD_UNIT_OF_DRIVE},
    {"drive.gain", RD_SETTING_QUANTITY, "~/V", NULL, NULL,
     "The commanded quantity per volt, such as 5 mrad/V."},
    {"drive.strain", RD_SETTING_QUANTITY, "1", NULL, "(0, inf)",
     "The strain amplitude to reach, such as 2 %."},
    {"drive.stress", RD_SETTING_QUANTITY, "Pa", NULL, "(0, inf)",
     "The stress amplitude to reach, in the place of a strain."},
    {"drive.shear_rate", RD_SETTING_QUANTITY, "1/s", NULL, "(0, inf)",
     "The shear rate of a steady drive."},
    {"drive.level", RD_SETTING_QUANTITY, "V", NULL, "(0, inf)",
     "The output's amplitude, in the place of those three. Adjustment records its choice here."},
    {"drive.ramp", RD_SETTING_QUANTITY, "s", "0.2 s", "[0, 3600]",
     "The least time over which an amplitude, a frequency or a rate changes; 0 for a step."},
    {"drive.tolerance", RD_SETTING_QUANTITY, "1", "1 %", "[0, 1]",
     "The output is adjusted until the measured amplitude is this near; 0 for no adjustment."},
    {"drive.max_adjustment", RD_SETTING_QUANTITY, "1", "10", "[1, 1e6]",
     "The most by which adjustment may multiply a commanded strain or stress."},
    {"drive.bandwidth", RD_SETTING_QUANTITY, "rad/s", NULL, "[0.1, 1e5]",
     "Allows feedback, which then follows a demand up to this frequency, such as 50 Hz.", RD_FIXED},
    {"drive.feedback.proportional", RD_SETTING_PARAMETER, "1", NULL, NULL,
     "In the place of the derived gain: the command for each unit of the measured angle or torque, "
     "in SI."},
    {"drive.feedback.integral", RD_SETTING_PARAMETER, "1", NULL, NULL,
     "The same, for each unit of the error's integral over time."},
    {"drive.feedback.derivative", RD_SETTING_PARAMETER, "1", NULL, NULL,
     "The same, for each unit of the measurement's rate of change."},
    {"drive.feedback.filter", RD_SETTING_QUANTITY, "s", NULL, "[0, 1000]",
     "The time constant over which feedback smooths its measurement; by default it is derived."},
    {"drive.feedback.lead", RD_SETTING_QUANTITY, "s", NULL, "[0, 1000]",
     "The motor's lag that feedback makes up for; by default it is derived."},

    LIMIT("torque", "N.m", "a torque"),
    LIMIT("angle", "rad", "an angle"),
    LIMIT("angular_velocity", "rad/s", "the rotor's speed"),
    LIMIT("normal_force", "N", "a normal force"),
    LIMIT("pressure", "Pa", "a pressure"),
    {"limits.temperature", RD_SETTING_LIST, "K", NULL, "(0, inf)",
     "The rig trips above this temperature or, with two, outside them."},
    {"limits.stall", RD_SETTING_QUANTITY, "s", "1 s", "(0, 3600]",
     "The drive trips if no scan could be checked against the limits for this long.", RD_FIXED},

    {"programme.*.name", RD_SETTING_TEXT, NULL, NULL, NULL, "The step's name, shown as it runs.",
     RD_FIXED},
    {"programme.*.method", RD_SETTING_TEXT, NULL, NULL, NULL,
     "The step's own method, which brings its kind of drive.", RD_FIXED | RD_ANY_CASE},
    {"programme.*.set.**", RD_SETTING_TEXT, NULL, NULL, NULL,
     "Any other setting, for this step alone.", RD_FIXED},
    SWEPT("temperature", "K", "(0, inf)", "temperature"),
    SWEPT("strain", "1", "(0, inf)", "strain amplitude"),
    SWEPT("stress", "Pa", "(0, inf)", "stress amplitude"),
    SWEPT("frequency", "rad/s", "(0, inf)", "frequency"),
    SWEPT("shear_rate", "1/s", "(0, inf)", "shear rate"),
    {"programme.*.points", RD_SETTING_INTEGER, NULL, NULL, "[2, 10000]",
     "How many points a sweep has, with both its ends.", RD_FIXED},
    {"programme.*.spacing", RD_SETTING_CHOICE, "log=logarithmic|linear", NULL, NULL,
     "How a sweep's points are spaced. By default log, but linear for temperatures.", RD_FIXED},
    {"programme.*.results", RD_SETTING_INTEGER, NULL, "1", "[1, 1e9]",
     "How many results each point gives.", RD_FIXED},
    {"programme.*.duration", RD_SETTING_QUANTITY, "s", NULL, "(0, inf)",
     "Each point gives results for this long: a time sweep, or the length of a transient.",
     RD_FIXED},
    {"programme.*.recovery", RD_SETTING_QUANTITY, "s", NULL, "[0, inf)",
     "How long the recovery after a creep is measured.", RD_FIXED},
    {"programme.*.wait", RD_SETTING_QUANTITY, "s", "0 s", "[0, inf)",
     "How long to wait at each point before measuring.", RD_FIXED},
    {"programme.*.settle", RD_SETTING_QUANTITY, "1", NULL, "(0, 1]",
     "Wait until a result is this near to the one before it, such as 0.5 %.", RD_FIXED},
    {"programme.*.hold.within", RD_SETTING_QUANTITY, "delta_K", NULL, "(0, inf)",
     "Wait until the temperature channel is this near to the step's temperature; with a bath, 0.2 "
     "K by default.",
     RD_FIXED},
    {"programme.*.hold.for", RD_SETTING_QUANTITY, "s", "0 s", "[0, inf)",
     "How long the temperature must stay that near.", RD_FIXED},
    {"programme.*.timeout", RD_SETTING_QUANTITY, "s", "1 h", "(0, inf)",
     "Past this wait for a temperature or for settling, the point is measured and flagged.",
     RD_FIXED},
};

const rd_settings_section rd_settings_drive = {"Drive, limits and programmes", ROWS,
                                               RD_COUNT(ROWS)};
