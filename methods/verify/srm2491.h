/*
 * NIST Standard Reference Material 2491, a polydimethylsiloxane melt: Tables 8 and 9 of
 * Schultheisz, Flynn and Leigh, NIST Special Publication 260-147 (2003). Any thread but the
 * real-time one.
 */
#pragma once

#include "rheo/points.h"

/* NIST gives the steady values above this shear rate for reference only. */
#define RD_SRM2491_HIGHEST_CERTIFIED_RATE 3.981

/* Every value with its combined standard uncertainty. The items are to free(). */
rd_points rd_srm2491_points(void);
