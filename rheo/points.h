/* Measured values with the conditions that they were measured under. Any thread. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef enum {
    RD_VISCOSITY,
    RD_N1,
    RD_STORAGE_MODULUS,
    RD_LOSS_MODULUS,
    RD_KINEMATIC_VISCOSITY,
    RD_EFFLUX_TIME,
    RD_PLAIN_VALUE,
    RD_RELAXATION_MODULUS,
    RD_COMPLIANCE,
    RD_PROPERTY_COUNT,
} rd_property;

/* What is unknown is NaN. */
typedef struct {
    rd_property property;
    double rate; /* the angular frequency for G' and G'', the time for G(t) and J(t), else the shear
                    rate */
    double temperature, pressure;
    double value, u;
    size_t table, row; /* where it came from */
    size_t group;      /* the same for the points of one curve */
    double u95;        /* not above 0 if it is unknown */
} rd_point;

typedef struct {
    rd_point *items;
    size_t count;
} rd_points;

typedef struct {
    double least, most;
} rd_span;

/* Of one of a point's numbers; NaN if no point has it. */
#define rd_points_span(points, member) rd_points_span_at(points, offsetof(rd_point, member))
rd_span rd_points_span_at(rd_points points, size_t offset);
/* Exact where all are equal. */
#define rd_points_mean(points, member) rd_points_mean_at(points, offsetof(rd_point, member))
double rd_points_mean_at(rd_points points, size_t offset);

/* Sorts by group and rate, which leaves the points of one row together. */
void rd_points_sort_by_row(rd_points points);

/*
 * Splits each group wherever neighbouring values of a number differ by `absolute` plus `relative`
 * times their size, or more. Groups are numbered anew from 0, and each is sorted by property and
 * rate. Returns their count.
 */
#define rd_points_split(points, member, absolute, relative)                                        \
    rd_points_split_at(points, offsetof(rd_point, member), absolute, relative)
size_t rd_points_split_at(rd_points points, size_t offset, double absolute, double relative);

/* Moves `group`, which starts as {0}, on to the next group. Returns false past the last. */
bool rd_points_next_group(rd_points points, rd_points *group);

/* Its items are to free(). */
rd_points rd_points_copy(rd_points points);
/* A copy of evenly spread points: few enough that a search for a start stays quick. */
rd_points rd_points_thin(rd_points points);
