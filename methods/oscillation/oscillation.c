/* G' and G" at one frequency, with the harmonics of large amplitudes. */
#include "acq/rotational/oscillation.h"

static const rd_role ROLES[] = {
    {"time", "s", 0, true},        {"strain", "1", 1, true},
    {"angle", "rad", 1, true},     {"stress", "Pa", 2, true},
    {"torque", "N.m", 2, true},    {"angular_frequency", "rad/s", 0, true},
    {"temperature", "K", 0, true}, {"raw_phase", "rad", 0, true},
    {"gap", "m", 0, true},         {0},
};

static bool analyze_table(const rd_settings *settings, const rd_dataset *table, void *sink,
                          rd_error *error)
{
    if (rd_dataset_numbers(table, "raw_phase"))
        return rd_oscillation_analyze_amplitudes(settings, table, sink, error);
    return rd_oscillation_analyze_waveform(settings, table, sink, error);
}

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    return rd_each_table(settings, tables, analyze_table, sink, error);
}

const rd_method rd_method_oscillation = {
    .name = "oscillation",
    .summary = "G', G\" and harmonics from waveforms of strain and stress",
    .roles = ROLES,
    .analyze = analyze,
    .meter = &rd_oscillation_meter,
};
