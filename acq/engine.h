/*
 * The engine: a device, a method and a drive, run by the real-time thread. One other thread, the
 * publisher thread, calls everything here. A device without a clock is read on that thread too, in
 * step with the publishing, so that such a run loses nothing and repeats exactly.
 */
#pragma once

#include "acq/changes.h"
#include "acq/exchange.h"
#include "acq/realtime.h"
#include "acq/stream.h"
#include "hw/thermostat.h"

typedef struct rd_engine rd_engine;

/* Checks the whole rig and its programme, and moves nothing. `device` must outlive the engine. */
rd_engine *rd_engine_create(const rd_settings *settings, rd_device *device, rd_stream *stream,
                            rd_error *error);
/* Before the launch. Begins the programme after its first `points_done` points. */
bool rd_engine_resume(rd_engine *self, size_t points_done, rd_error *error);
/* Before the launch. The bath must outlive the engine. */
void rd_engine_use_bath(rd_engine *self, rd_thermostat *bath, bool is_a_channel);
/* At the end of its programme, the drive rests and the run goes on. */
void rd_engine_stay_up(rd_engine *self);
/* Starts the real-time thread and, unless `autostart` is off, acquisition. */
bool rd_engine_launch(rd_engine *self, rd_error *error);

/* Readable when rd_engine_work has something to do. */
int rd_engine_descriptor(const rd_engine *self);
/* Publishes what has come. Returns true if it should be called again without waiting. */
bool rd_engine_work(rd_engine *self);
/*
 * When to work again, even if the descriptor is silent; INT64_MAX for never. A thread that is awake
 * as a result falls due takes it sooner than one that must be woken.
 */
int64_t rd_engine_wake_time(const rd_engine *self, int64_t now);
bool rd_engine_has_ended(const rd_engine *self);

/* Ends the run and publishes the rest. Fails if the device failed, or the drive is tripped. */
bool rd_engine_end(rd_engine *self, rd_error *error);
void rd_engine_destroy(rd_engine *self);

/* An operator's orders. */
/* Also ends a pause, and runs a programme again that is over. */
bool rd_engine_start(rd_engine *self, rd_error *error);
/* Waits for the real-time thread, and succeeds only if the output is at its safe level. */
bool rd_engine_stop(rd_engine *self, rd_error *error);
bool rd_engine_clear(rd_engine *self, rd_error *error);
/* They hold from the next window, or after the measurement that is under way. */
bool rd_engine_change(rd_engine *self, const rd_change *changes, size_t count, rd_error *error);
/* Makes a channel read zero; with "", all that measure a load. `answer` gets the tares too. */
bool rd_engine_tare(rd_engine *self, const char *channel, rd_error *answer);
/* Measures one point, in its turn. The event "measured" or "measure_failed" then has this id. */
bool rd_engine_measure(rd_engine *self, const char *id, const rd_change *changes, size_t count,
                       rd_error *error);
/* `text` is YAML. Of `outline`, only the numbers hold. */
bool rd_engine_programme(rd_engine *self, const char *text, bool only_checks,
                         Rheodaq__V1__Progress *outline, rd_error *error);
bool rd_engine_pause(rd_engine *self, rd_error *error);
bool rd_engine_resume_paused(rd_engine *self, rd_error *error);
bool rd_engine_skip(rd_engine *self, rd_error *error);
/* One measurement or, with "", all of them and the programme. */
bool rd_engine_abort(rd_engine *self, const char *id, rd_error *error);

const rd_settings *rd_engine_settings(const rd_engine *self);
/* Its pointers hold until the next call to the engine. */
void rd_engine_status(rd_engine *self, Rheodaq__V1__Status *status);
/* The setup that a start would now begin with. */
void rd_engine_describe(const rd_engine *self, rd_sink *sink);
const rd_histogram *rd_engine_latency(const rd_engine *self, rd_stage stage);
const rd_realtime *rd_engine_realtime(const rd_engine *self);
