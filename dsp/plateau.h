/* Finds where a melt's pressure has levelled out, at each speed of the piston. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    RD_PISTON, /* its speed or its position */
    RD_MELT_PRESSURE,
    RD_COUNTER_PRESSURE,
    RD_MELT_TEMPERATURE,
    RD_PLATEAU_SIGNALS
};
enum { RD_PLATEAU_CHUNKS = 16, RD_PLATEAU_BINS = 128 };

/* Times are in scans, and speeds from positions are per scan. */
typedef struct {
    double window;    /* for which the pressure must be steady, and over which it is averaged */
    double tolerance; /* of its relative drift across a window */
    bool from_position;
    double least_speed; /* under this the piston is at rest */
} rd_plateau_config;

typedef enum {
    RD_PLATEAU_NOTHING,
    RD_PLATEAU_SETTLING, /* the piston keeps a new speed */
    RD_PLATEAU_STEADY,   /* the pressure has just become steady */
    RD_PLATEAU_FOUND,    /* the speed has ended, and this was its last steady window */
    RD_PLATEAU_MISSED,   /* the speed has ended without one; this was its last window */
    RD_PLATEAU_RESTING,  /* since the last speed, the piston has stood for a whole window */
} rd_plateau_news;

/* The pressure since the speed began, as means. A full history merges its bins in pairs. */
typedef struct {
    double bins[RD_PLATEAU_BINS];
    size_t count, chunks_per_bin;
} rd_plateau_history;

typedef struct {
    double start, stop;
    double means[RD_PLATEAU_SIGNALS],
        u[RD_PLATEAU_SIGNALS]; /* RD_PISTON is the speed; u is for white noise */
    double drift, scatter;     /* of the pressure, relative; NaN if no window was filled */
    rd_plateau_history history;
} rd_plateau;

/* Starts as {.config = ...}. All that works on it is real-time safe. */
typedef struct {
    rd_plateau_config config;
    double sums[RD_PLATEAU_SIGNALS], last_position;
    size_t summed;
    bool has_position;

    /* The chunks' means at this speed: a window, and the chunk after it. */
    double chunks[RD_PLATEAU_SIGNALS][RD_PLATEAU_CHUNKS + 1];
    uint64_t chunk_count, steady_at;
    unsigned chunks_to_rest;
    double speed_sum, bin_sum;
    rd_plateau_history history;
    rd_plateau latest;
} rd_plateau_finder;

/* Fills `plateau` whenever there is news. A pressure that is NaN is never steady. */
rd_plateau_news rd_plateau_finder_push(rd_plateau_finder *self, uint64_t scan,
                                       const double signals[RD_PLATEAU_SIGNALS],
                                       rd_plateau *plateau);
/* The scans have ended, or some are missing: closes the present speed. */
rd_plateau_news rd_plateau_finder_close(rd_plateau_finder *self, rd_plateau *plateau);
bool rd_plateau_finder_is_moving(const rd_plateau_finder *self);
