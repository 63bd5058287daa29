#include "cli/latency/rig.h"

#include <math.h>
#include <string.h>

#include "formats/rig.h"

enum { USUAL_RATE = 1000, SCANS_PER_PERIOD = 40, LOOP_PERIODS = 100 };

/* Each period is one cycle and one window, so each ends in a whole result with its budgets. */
static const char BUILT_IN[] =
    "method: oscillation\n"
    "cycles: 1\n"
    "device: {kind: simulated}\n"
    "channels:\n"
    "  angle: {input: 0, gain: 0.1 mrad/V}\n"
    "  torque: {input: 1, gain: 50 mN.m/V}\n"
    "geometry: {kind: parallel-plates, radius: 25 mm, gap: 1 mm}\n"
    "uncertainty: {torque_relative: 0.002, angle_relative: 0.0025, radius: 35 um, gap: 8 um}\n";

static bool use_built_in(rd_settings *settings, double rate, rd_error *error)
{
    if (!rd_rig_parse(settings, BUILT_IN, strlen(BUILT_IN), "the built-in rig", error))
        return false;
    rd_settings_put_number(settings, "frequency", 2 * M_PI * rate);
    rd_settings_put_number(settings, "device.rate", SCANS_PER_PERIOD * rate);
    /* A card's read is a copy: the time to simulate a fluid is no part of it. */
    rd_settings_put_number(settings, "simulation.loop", LOOP_PERIODS / rate);
    return true;
}

static bool set_from_option(rd_settings *settings, const char *key, const rd_arguments *arguments,
                            const char *option, rd_error *error)
{
    const char *text = rd_argument(arguments, option);
    return !text || rd_rig_set(settings, key, text, error) || rd_fail_at(error, "--%s", option);
}

/* Takes back all that is stated under a key. */
static void forget(rd_settings *settings, const char *start)
{
    const rd_setting_value *value;
    for (size_t i = 0; (value = rd_settings_at(settings, i)); i++)
        if (value->stated && strncmp(value->key, start, strlen(start)) == 0)
            rd_settings_clear(settings, value->key);
}

/* The rig's own server may be running, and the probe has no key. */
static bool keep_apart(rd_settings *settings, rd_error *error)
{
    forget(settings, "transport.stream");
    forget(settings, "transport.key");
    forget(settings, "transport.watchers.");
    forget(settings, "transport.operators.");
    return rd_rig_set(settings, "transport.control", "tcp://127.0.0.1:*", error) &&
           rd_rig_set(settings, "transport.linger", "0 s", error);
}

static bool keep_still(rd_settings *settings, rd_error *error)
{
    forget(settings, "programme.");
    return rd_rig_set(settings, "drive.kind", "external", error) &&
           rd_rig_set(settings, "autostart", "true", error);
}

rd_settings *rd_latency_rig(const rd_arguments *arguments, double rate, double duration,
                            rd_error *error)
{
    const char *rig = arguments->operands[0];
    rd_settings *settings = rd_rig_defaults();
    bool ok = rig ? rd_rig_read(settings, rig, error)
                  : use_built_in(settings, isnan(rate) ? USUAL_RATE : rate, error);
    if (!isnan(rate))
        rd_settings_put_number(settings, "device.block", 1 / rate);
    rd_settings_put_number(settings, "duration", duration);
    if (ok && keep_apart(settings, error) &&
        (!rd_argument(arguments, "device") ||
         rd_rig_set(settings, "device.kind", "comedi", error)) &&
        set_from_option(settings, "device.path", arguments, "device", error) &&
        set_from_option(settings, "realtime.priority", arguments, "priority", error) &&
        set_from_option(settings, "realtime.cpu", arguments, "cpu", error) &&
        rd_arguments_apply(arguments, settings, error) && keep_still(settings, error))
        return settings;
    rd_settings_destroy(settings);
    return NULL;
}
