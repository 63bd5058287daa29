/* When a board takes its readings, as found from those that were heard before the run. */
#pragma once

#include "hw/serial/hearing.h"

/* Times are in the host's seconds. */
typedef struct {
    enum { RD_TIMED_BY_CLOCK, RD_TIMED_BY_POLLS, RD_TIMED_BY_ARRIVALS } source;
    int column;        /* of the board's clock; -1 without one */
    double unit;       /* that it says a tick is */
    double tick;       /* what a tick is taken to be */
    double period;     /* from one reading to the next */
    double u_relative; /* of the board's pace against the host's */
    double longest;    /* a longer step lacks a reading */
    double on_time;    /* a reading this near to its place on an even grid is taken as there */
    double lateness;   /* by which the promptest arrivals of a tenth of a second may be late */
    bool is_even;
} rd_timing;

/* `unit` is NaN if it must be found, and `nominal` is the rate or NaN. Fails if it is no clock. */
bool rd_timing_fit(rd_timing *self, const rd_hearing *hearing, int column, double unit,
                   bool is_polled, double nominal, rd_error *error);
