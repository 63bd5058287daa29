/* The engine's state, which its files share: its life, its notices, its orders. */
#pragma once

#include "acq/acquisition.h"
#include "acq/engine.h"
#include "acq/monitor.h"
#include "acq/sequencer.h"
#include "acq/tare.h"

struct rd_engine {
    rd_settings *rig; /* with the operator's changes, and without the programme's */
    rd_device *device;
    rd_doubts *doubts;
    rd_stream *stream; /* through the doubts */
    rd_exchange *exchange;
    rd_acquisition *acquisition;
    rd_monitor *monitor;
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

    uint64_t requests, results, told_lost_records, told_lost_chunks;
    uint32_t told_point;
    const char *told_activity;
    Rheodaq__V1__Progress progress;
    Rheodaq__V1__Stage stages[RD_STAGE_COUNT], *stage_list[RD_STAGE_COUNT];
};

/* Hands the real-time thread a setup of the sequencer's present settings. */
bool rd_engine_request(rd_engine *self, int kind, rd_error *error);

/* Publishes all that the real-time thread has posted. */
void rd_engine_drain(rd_engine *self);
