/* What a machine offers a real-time thread, and what its owner could change. Any thread. */
#pragma once

#include "acq/realtime.h"
#include "proto/builder.h"

typedef struct {
    const char *root;           /* under which /proc and /sys lie: "" for this machine */
    const rd_realtime *granted; /* to the real-time thread */
    int cpu;                    /* that it is kept on, or -1 */
} rd_audit_subject;

/* Fills the report's `audit` and `preempt_rt`, with memory of the builder's. */
void rd_audit(const rd_audit_subject *subject, rd_builder *builder, Rheodaq__V1__Latency *report);
