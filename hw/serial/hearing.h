/* What a board says before the run: its lines, their shape, and the readings that they hold. */
#pragma once

#include "hw/serial/link.h"
#include "hw/serial/shape.h"

enum { RD_FEWEST_READINGS = 6 }; /* from which a rate is found */

typedef struct {
    double arrival, asked;  /* the host's, in seconds */
    size_t number;          /* counts the unreadable ones too */
    size_t line;            /* its last */
    double *values, *steps; /* for each column */
} rd_heard_reading;

/* Starts as {0}. */
typedef struct {
    rd_heard_line *lines;
    size_t line_count, line_capacity, bytes;

    rd_shape shape;
    /* Those since the board last started, but for the first, which may have been cut. */
    rd_heard_reading *readings;
    size_t count, capacity;
    size_t
        greeting; /* the lines before this one came ahead of them, and those after it hold them */
} rd_hearing;

/* Opens the port as the settings say. Close `link->port` with rd_serial_port_close. */
bool rd_serial_link_open(rd_serial_link *link, const char *path, const rd_settings *settings,
                         rd_error *error);

/* Listens until the shape is known, and its readings span `seconds`. It may be called again. */
bool rd_hearing_listen(rd_hearing *self, rd_serial_link *link, double seconds, rd_error *error);
void rd_hearing_add(rd_hearing *self, const rd_serial_link *link);
/* Finds the shape and the readings in the lines so far. */
bool rd_hearing_study(rd_hearing *self);
bool rd_hearing_is_full(const rd_hearing *self);
void rd_hearing_release(rd_hearing *self);

/* The column that a setting names. Fails with a list of those that there are. */
bool rd_hearing_column(const rd_hearing *self, const char *key, const char *name, int *column,
                       rd_error *error);
