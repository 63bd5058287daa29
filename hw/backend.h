/* A back end: one kind of device, and what all of them share. Not for the real-time thread. */
#pragma once

#include "hw/device.h"

typedef struct {
    const rd_settings *settings;
    const rd_dataset *waveform; /* for a back end that `plays_table` */
    const char *simulated_rig;  /* the method's own, which simulation.rig overrides */
} rd_device_request;

/* What an attached device offers: the plain twins of the schema's Range, Subdevice, Field and Card.
 */
typedef struct {
    double minimum, maximum;
    const char *unit;
} rd_range_survey;

typedef struct {
    unsigned index, channel_count, bits;
    const char *kind, *references[4];
    bool streams, busy, soft_calibrated;
    rd_range_survey ranges[256];
    size_t reference_count, range_count;
} rd_subdevice_survey;

typedef struct {
    rd_name name, unit;
    unsigned number;
    double value;
    bool is_clock;
} rd_field_survey;

typedef struct {
    char board[64], driver[64];
    char path[64];  /* as device.path has it, where that is not the one asked about */
    double rate;    /* a board's own, or a sound card's highest; 0 if it is not known */
    char rig[8192]; /* a rig file to start from, or "" */
    size_t field_count;
    rd_field_survey fields[64];
    size_t count;
    rd_subdevice_survey subdevices[];
} rd_survey;

typedef struct {
    const char *path;
    const rd_settings *settings;
    bool is_named; /* by the user, and not merely found */
} rd_survey_request;

/* All that the program knows of a back end. The fields after `open` are optional. */
typedef struct {
    const char *name; /* as device.kind has it */
    const rd_settings_section *settings;
    /* Moves nothing. The device carries its own operations. */
    rd_device *(*open)(const rd_device_request *request, rd_error *error);

    /* The sections that `init` changes in a simulated rig's file; NULL if it does not offer it. */
    const char *starter;
    unsigned starter_inputs; /* how many such a device usually has; 0 for plenty */
    bool can_drive;
    bool plays_table;   /* device.path names a user's table, which the caller reads for it */
    bool polls_lines;   /* digital lines are read once a block, and not with each scan */
    bool reads_numbers; /* as they are printed: in counts, or in a channel's `unit` */

    /* Where its devices are attached, as patterns for glob(); and what one offers, to free(). */
    const char *paths[4];
    const char *other_paths[4]; /* that a user may name, and that are not listed */
    rd_survey *(*survey)(const rd_survey_request *request, rd_error *error);
} rd_backend;

/* NULL past the last. */
const rd_backend *rd_backend_at(size_t index);
/* The one that device.kind names. */
const rd_backend *rd_backend_of(const rd_settings *settings);
/* The one whose `paths` match, or else the first. */
const rd_backend *rd_backend_for_path(const char *path);
/* Opens a device of the kind that the settings name. */
rd_device *rd_device_open(const rd_device_request *request, rd_error *error);

typedef struct {
    double low, high;
    bool is_current; /* the card itself must measure it, and these are mA */
} rd_volt_range;

/* The volts that `range` and `unipolar` ask for: a channel's, or with NULL the output's. */
rd_volt_range rd_device_range(const rd_settings *settings, const rd_channel *channel);

/*
 * For a device that gives frames of signed samples which span each channel's range: finds each
 * declared channel's place in a frame and its converter, and how many samples a frame must hold.
 */
bool rd_device_frame_channels(rd_layout *layout, const rd_settings *settings, unsigned bits,
                              size_t *positions, size_t *needed, rd_error *error);

/* What the settings ask of the output. */
typedef struct {
    double rate; /* 0 if the drive is external */
    rd_volt_range span;
    double safe_level, lead;
} rd_output_plan;

/* `layout` has the scan rate. */
bool rd_output_plan_read(rd_output_plan *self, const rd_settings *settings, const rd_layout *layout,
                         rd_error *error);
