/* The shape of a board's lines: which fields make one reading, and how each is found. */
#pragma once

#include <stdint.h>

#include "hw/text_line.h"

typedef struct {
    rd_name name;       /* from its label or the header; "" if it has none */
    rd_name unit;       /* as printed beside the number, where it must stay the same */
    rd_name unit_hint;  /* that, or the one in the header or the next cell */
    unsigned position;  /* the number by which a rig file may name it */
    bool is_occasional; /* it is in only some of the readings */
    double lag;         /* of its Teleplot time behind the reading's, in ms */
} rd_shape_field;

typedef struct {
    enum {
        RD_SHAPE_POSITIONAL, /* a reading is one line, with each field in its place */
        RD_SHAPE_LABELLED,   /* a reading may take several lines, and begins with column 0 */
        RD_SHAPE_TELEPLOT,   /* the same, and only lines that begin with > count */
    } kind;
    unsigned positions;
    bool begins_with_word;
    int stamps; /* the column that holds Teleplot's time, or -1 */
    size_t count;
    rd_shape_field columns[RD_MAX_FIELDS];
} rd_shape;

/* A line that was heard before the run. Times are the host's, in seconds. */
typedef struct {
    char *text;
    size_t length;
    double arrival, asked;
} rd_heard_line;

/* Fails if no shape has come often enough. */
bool rd_shape_find(rd_shape *self, const rd_heard_line *lines, size_t count);

/* The rest is real-time safe. */

/* The column with this name, in any case, or else with this number; -1 if there is none. */
int rd_shape_column(const rd_shape *self, const char *name);

/* Gathers lines into readings. Each set has a bit for each column. */
typedef struct {
    const rd_shape *shape;
    uint64_t awaited; /* a reading is given when it has these */
    uint64_t wanted;  /* it is worthless if one of these is no number */
    uint64_t seen;    /* in the open reading */
    uint64_t fresh;   /* those that have come since its reader cleared this */
    bool is_given;
    double values[RD_MAX_FIELDS], steps[RD_MAX_FIELDS];
    size_t culprit; /* the column that the last fault is about */
} rd_gatherer;

typedef enum {
    RD_GATHER_MORE,
    RD_GATHER_LOG, /* a message for people */
    RD_GATHER_READING,
    /* Each of the rest costs one reading. */
    RD_GATHER_MISFIT,
    RD_GATHER_NO_FIELD,
    RD_GATHER_NO_NUMBER,
    RD_GATHER_OTHER_UNIT,
} rd_gather_status;

/* It awaits and wants nothing yet. */
void rd_gatherer_init(rd_gatherer *self, const rd_shape *shape);
rd_gather_status rd_gatherer_add(rd_gatherer *self, const rd_text_line *line);
