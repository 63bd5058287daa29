/* Points that mislead a fit. Not for the real-time thread. */
#pragma once

#include "acq/draft.h"
#include "rheo/curve_fit.h"

/* Flags an outlier, which pulls the parameters, and copied rows, which shrink their u. */
void rd_flag_suspect_points(rd_draft *draft, const rd_curve *curve, const rd_fit *fit);
