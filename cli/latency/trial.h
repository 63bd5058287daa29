/* One measurement of latency: a rig in service, a subscriber, and a load in the background. */
#pragma once

#include "cli/latency/probe.h"
#include "cli/service.h"

enum { RD_MAX_LOAD = 256, RD_TRIAL_STAGES = RD_STAGE_COUNT + 1 };

typedef struct {
    rd_service service;
    rd_probe *probe;
    pid_t load[RD_MAX_LOAD];
    size_t load_count;
    bool interrupted;
} rd_trial;

/* Runs until the rig's `duration` is over or a signal comes. Whatever it returns, close it. */
bool rd_trial_run(rd_trial *self, const rd_settings *settings, size_t load, rd_error *error);
void rd_trial_close(rd_trial *self);

/* The engine's stages, and then the whole way. */
const rd_histogram *rd_trial_histogram(const rd_trial *self, size_t stage);
/* Fills all but the verdict, with memory of the builder's and the trial's. */
void rd_trial_report(rd_trial *self, rd_builder *builder, Rheodaq__V1__Latency *report);
