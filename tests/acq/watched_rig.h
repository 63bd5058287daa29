/* An engine on a simulated rig, with a note of all that reaches the device and the stream. */
#pragma once

#include "acq/engine.h"
#include "tests/support/testing.h"

typedef struct {
    rd_stream stream;
    rd_settings *settings;
    rd_device *device;
    rd_engine *engine;

    /* Of the device. With a paced one, read these after the engine has ended. */
    uint64_t reads;
    uint64_t spike_at_read; /* gets one sample of `spike_code` on the torque channel, if not 0 */
    uint16_t spike_code;
    uint64_t reads_when_made_safe; /* the last time that it had been driven until then */
    bool is_driven;
    uint64_t overrun_from_read; /* every read overruns from this one on, if not 0 */
    uint64_t pause_at_read;     /* takes 50 ms, if not 0 */
    uint64_t dead_from_read;    /* the first channel then reads 0 V, if not 0 */
    size_t refused_safe_levels; /* this many more writes of the safe level fail */
    /* Since the test last zeroed them, of the output in volts and volts a second. */
    double greatest_level, greatest_slope;
    double last_level;

    /* Of the stream. */
    char events[4096]; /* each kind and its text, a line each */
    size_t results, results_before_overrun;
    uint64_t result_scan, last_break, raw_scans;
    double strain, frequency, storage, loss; /* of the last result */
    double viscosity;
    size_t flags;
    unsigned point, descriptions;
    double greatest_torque; /* in any preview */
} watched_rig;

/* One Maxwell mode of 30 kPa and 0.01 s between plates, driven to 2 % at 100 rad/s; then `more`. */
void watched_rig_launch(watched_rig *self, const char *const *more);
#define LAUNCH(rig, ...) watched_rig_launch(rig, (const char *[]){__VA_ARGS__, NULL})
bool watched_rig_try_change(watched_rig *self, const char *key, const char *value);
void watched_rig_change(watched_rig *self, const char *key, const char *value);
/* Works until that many more results, or an event of that kind, have come. */
void watched_rig_await_results(watched_rig *self, size_t count);
void watched_rig_await_event(watched_rig *self, const char *kind);
void watched_rig_close(watched_rig *self);
