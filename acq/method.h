/* A measurement method: how samples or a user's tables become results. */
#pragma once

#include "acq/drive.h"
#include "base/dataset.h"
#include "hw/layout.h"
#include "proto/builder.h"
#include "settings/settings.h"

/* Carries a meter's records from the real-time thread to its `report`, in order. */
typedef struct rd_outbox rd_outbox;
struct rd_outbox {
    /* Real-time safe. Copies the record; if there is no room, the engine publishes the loss. */
    void (*post)(rd_outbox *self, uint64_t first_scan, const void *record, size_t size);
};

enum { RD_MAX_RECORD_SIZE = 1 << 20 };

/*
 * The live half of a method. What a meter posts must depend on the counts alone, never on how they
 * were cut into blocks or on a host clock: that is what makes a replay exact. When a setting
 * changes, the engine creates a new meter and puts it in place between two windows.
 */
typedef struct {
    /* Publisher thread. `settings` and `layout` outlive the meter. */
    void *(*create)(const rd_settings *settings, const rd_layout *layout, rd_error *error);
    void (*destroy)(void *meter);

    /* Real-time thread. Takes scans up to the end of the open window, and returns how many (> 0).
     */
    size_t (*push)(void *meter, const rd_block *block, rd_outbox *outbox);
    /* Real-time thread. Whether no window is open, so that replacing the meter loses nothing. */
    bool (*between_windows)(const void *meter);
    /* Real-time thread. Scans are missing: the open window must give no result. */
    void (*interrupt)(void *meter, rd_outbox *outbox);

    /* Publisher thread, while `push` runs on the other: the two share no changing state. */
    void (*report)(void *meter, const void *record, size_t size, rd_sink *sink);
    /* Optional. Publisher thread. Emits the last result again, to warm the caches for the next. */
    void (*rehearse)(const void *meter, rd_sink *sink);
    /* Optional. Publisher thread, once `previous` has reported all and before `meter` reports. */
    void (*inherit)(void *meter, void *previous);
    /* Optional. Publisher thread, when acquisition has ended and all is reported. */
    void (*finish)(void *meter, rd_sink *sink);
    /* Only where the stimulus plays once. Publisher thread. Whether all is reported. */
    bool (*is_done)(const void *meter);
} rd_meter_operations;

/* All that the program knows of a method. The fields after `analyze` are optional. */
typedef struct {
    const char *name;
    const char *summary; /* one line, for --help */
    const rd_role *roles;
    /* Gives the results of all the tables of all the user's files. */
    bool (*analyze)(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error);
    const rd_meter_operations *meter; /* NULL for a method that only works on files */
    const char *settles[2];      /* `settle` goes by the first of these fields that a result has */
    const rd_drive_kind *drives; /* NULL, or the stimuli that it supplies, ending with {0} */
    /* Before a live meter is made: states the defaults that depend on the rig. They are then in the
     * run's description, so a replay makes the same choices. */
    void (*state_choices)(rd_settings *settings);
    rd_settings_section settings;     /* those that no other method reads */
    const char *simulated_rig;        /* the default of simulation.rig */
    const unsigned char *starter_rig; /* the text that `init` writes */
    /* For each kind of drive, a line "--- NAME" and the sections that it changes in that text. */
    const unsigned char *starter_drives;
    bool needs_no_dc; /* it measures oscillations alone, which pass an AC coupling */
    bool calibrates;  /* `analyze` emits a Calibration from runs of standards */
    /* A setting that may name a file. Its tables then come before the user's. */
    const char *reference_file;
    /* The words that it adds to the setting `model`, as rd_setting.list_words gives them. */
    void (*list_models)(FILE *stream);
} rd_method;

/* NULL past the last. The list is in methods/, which no other part of the engine calls. */
const rd_method *rd_method_at(size_t index);
const rd_method *rd_method_find(const char *name, rd_error *error);
/* The one that the setting `method` names, which must have a meter. */
const rd_method *rd_method_of_rig(const rd_settings *settings, rd_error *error);

/* For a message: the names of the methods that are wanted, or with NULL of all. */
typedef struct {
    char text[400];
} rd_names;
rd_names rd_method_names(bool (*is_wanted)(const rd_method *method), const char *before_last);
