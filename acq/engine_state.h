/* The engine's state, which its files share: its life, its notices, its orders. */
#pragma once

#include "acq/acquisition.h"
#include "acq/engine.h"
#include "acq/monitor.h"
#include "acq/sequencer.h"
#include "acq/tare.h"

typedef struct {
    char id[sizeof((rd_setup){0}.measurement)];
    rd_change *changes;
    size_t count;
} rd_measurement;

struct rd_engine {
    rd_settings *rig; /* with the operator's changes, and without the programme's */
    rd_device *device;
    rd_doubts *doubts;
    rd_stream *stream; /* through the doubts */
    rd_exchange *exchange;
    rd_acquisition *acquisition;
    rd_monitor *monitor;
    int64_t last_due, next_due; /* of results; the next is a guess from the last two */
    int64_t rehearsed_for;
    rd_tare *tare;
    rd_sequencer sequencer;
    rd_realtime realtime;
    bool launched, has_thread, spins;

    rd_setup *first;  /* only describes the rig until one is in force */
    rd_setup *setup;  /* whose records are being reported */
    rd_setup *newest; /* the last one requested; results of older ones steer nothing */
    bool running, ended;
    uint64_t scan;          /* the latest that a notice or a chunk has named */
    rd_error trip, failure; /* "" if there is none */
    rd_error unsafe;        /* "" unless the output has yet to take its safe level */
    bool clearing;          /* the order to clear the trip is on its way */
    bool setup_is_cut;      /* a trip has stopped the drive since the setup began */
    bool is_behind;         /* the rings held more than one drain takes */
    bool stays_up, bath_is_a_channel;
    bool has_changes; /* that wait for the measurement under way */
    rd_error
        requested_trip; /* the cause of one that this thread has asked for, until it is cleared */

    rd_thermostat *bath; /* may be NULL */
    rd_bath_state bath_state;
    uint64_t bath_read_at; /* the scan */
    double told_set_point;
    Rheodaq__V1__Bath bath_status;

    rd_measurement measurements[64]; /* the first is under way */
    size_t measurement_count;
    rd_settings *pinned; /* its settings, which no other order disturbs; else NULL */

    uint64_t requests, results, told_lost_records, told_lost_chunks;
    uint32_t told_point;
    const char *told_activity;
    Rheodaq__V1__Progress progress;
    Rheodaq__V1__Stage stages[RD_STAGE_COUNT + 1], *stage_list[RD_STAGE_COUNT + 1];
};

/* Hands the real-time thread a setup of the sequencer's present settings. */
bool rd_engine_request(rd_engine *self, int kind, rd_error *error);
/* The same at once, where a failure can only end the run. */
void rd_engine_set_up(rd_engine *self);
bool rd_engine_send(rd_engine *self, rd_request request, rd_error *error);
/* For the cause in `requested_trip`. */
void rd_engine_trip(rd_engine *self);
/* Fails if the run has ended or is tripped. */
bool rd_engine_is_ready(const rd_engine *self, rd_error *error);

/* Whether one has points still to come. A measurement does not count. */
bool rd_engine_has_programme(const rd_engine *self);
/* If so, says that it will not get them. */
void rd_engine_tell_interruption(rd_engine *self);
/* The sequencer has done its last point. */
void rd_engine_finish(rd_engine *self);
/* `failure` may be NULL. */
void rd_engine_end_measurement(rd_engine *self, const char *failure);
void rd_engine_fail_measurements(rd_engine *self, const char *reason);

/* Takes the bath's news, and trips if it has failed. */
void rd_engine_check_bath(rd_engine *self);
/* Whether a device without a clock should wait for it. */
bool rd_engine_awaits_bath(const rd_engine *self);
void rd_engine_bath_status(rd_engine *self, Rheodaq__V1__Status *status);

#define RD_ENGINE_EVENT(self, ...)                                                                 \
    do {                                                                                           \
        rd_stream_place place = rd_stream_at((self)->stream, (self)->scan, 0);                     \
        rd_emit_event(&place.sink, __VA_ARGS__);                                                   \
    } while (false)

/* Publishes all that the real-time thread has posted. */
void rd_engine_drain(rd_engine *self);
