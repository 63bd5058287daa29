/* The `creep` method's parts. Not for the real-time thread. */
#pragma once

#include "methods/common/transient/result.h"

/* The angle by which the sample has sprung back at a point of its recovery. */
rd_estimate rd_creep_recoil(const rd_transient *test, const rd_step_point *point);
void rd_creep_summarize(const rd_transient *test, rd_sink *sink);
