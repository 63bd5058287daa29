/* The efflux timer's settings and its events in words, for live cells and for files alike. */
#pragma once

#include "dsp/efflux.h"
#include "methods/common/capillary/run.h"
#include "proto/builder.h"

/* Fails if the settings are for a gate that is not among `names`. */
bool rd_gates_check_names(const rd_settings *settings, const char *const *names, size_t count,
                          rd_error *error);

/* For a scan rate. Each gate's hysteresis is NaN unless it is stated. */
rd_efflux_config rd_gates_configure(const rd_settings *settings, double rate,
                                    const char *const names[RD_GATES]);

/* The events below are in seconds. */

/* One word for programs, and the cause and the mend for people. */
typedef struct {
    const char *kind, *cause;
} rd_gate_fault;

/* Its kind is NULL if the event is no fault. */
rd_gate_fault rd_gates_fault(const rd_efflux_event *event);

/* Of a run that was timed: flags what is doubtful, and returns the run that it makes. */
rd_run rd_gates_run(const rd_efflux_event *event, rd_builder *builder);

/* Fills an Efflux from the event and from its run, and gives the run its time's u. */
void rd_gates_describe(Rheodaq__V1__Efflux *efflux, const rd_efflux_event *event, rd_run *run,
                       const rd_settings *settings, rd_builder *builder);

void rd_cell_state_emit(unsigned cell, const char *state, double since, const char *reason,
                        rd_sink *sink);
