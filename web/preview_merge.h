/* Joins previews into coarser ones. Any thread but the real-time one. */
#pragma once

#include <stdbool.h>

#include "proto/rheodaq.pb-c.h"

/* The time at which its last interval ends. */
double rd_preview_end(const Rheodaq__V1__Preview *self);

/*
 * Stretches `first`, which must come from protobuf-c's unpacking, over the time of both, in at most
 * 32 intervals. Time that neither covers is NaN. False unless `second` follows it with like traces.
 */
bool rd_preview_merge(Rheodaq__V1__Preview *first, const Rheodaq__V1__Preview *second);
