/* A stock subscriber in a process of its own, which times each result from when it was due. */
#pragma once

#include <sys/types.h>

#include "acq/histogram.h"
#include "base/error.h"

/* The probe's process writes these, while this one may read them. */
typedef struct {
    rd_histogram whole_way;
    _Atomic uint64_t results;
    _Atomic uint64_t late;      /* results that took longer than a period */
    _Atomic uint32_t last_size; /* of a result, in bytes */
    atomic_bool listening;      /* a message has come, so no result will be missed */
} rd_probe_findings;

typedef struct rd_probe rd_probe;

/* Before any thread is started. It asks for SCHED_FIFO at `priority`, unless that is 0. */
rd_probe *rd_probe_create(int priority, rd_error *error);
void rd_probe_destroy(rd_probe *self);

/* Subscribes to results and events. `period` is in nanoseconds. */
void rd_probe_connect(rd_probe *self, const char *stream, int64_t period);
const rd_probe_findings *rd_probe_results(const rd_probe *self);

/* Runs `body`, which need never return. Gives 0 on failure. */
pid_t rd_child_start(const char *name, void (*body)(void *), void *argument, rd_error *error);
/* Does nothing with 0. */
void rd_child_stop(pid_t child);

/* A body that keeps a processor, the caches and the kernel's memory management busy. */
void rd_child_load(void *unused);
