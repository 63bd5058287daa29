/* From users' tables to points, and from points to curves. Not for the real-time thread. */
#pragma once

#include "base/dataset.h"
#include "proto/builder.h"
#include "rheo/points.h"
#include "settings/settings.h"

enum { RD_MAX_POINTS = 200000 };

#define RD_PROPERTY(property) (1U << (property))
#define RD_MODULI (RD_PROPERTY(RD_STORAGE_MODULUS) | RD_PROPERTY(RD_LOSS_MODULUS))
#define RD_ALL_PROPERTIES (RD_PROPERTY(RD_PROPERTY_COUNT) - 1)

/* Rates closer than this share of themselves count as the same. */
#define RD_RATE_TOLERANCE 0.01

/* The roles of a table of finished results: any of the properties, and their conditions. */
/* clang-format off */
#define RD_RESULT_ROLES                                                                            \
    {"viscosity", "Pa.s", 1, true}, {"stress", "Pa", 1, true}, {"n1", "Pa", 1, true},              \
    {"storage_modulus", "Pa", 1, true}, {"loss_modulus", "Pa", 1, true},                           \
    {"kinematic_viscosity", "m2/s", 1, true}, {"efflux_time", "s", 1, true},                       \
    {"value", "1", 1, true}, {"temperature", "K", 0, true}, {"shear_rate", "1/s", 0, true},        \
    {"wall_shear_rate", "1/s", 0, true}, {"angular_frequency", "rad/s", 0, true}
/* clang-format on */

typedef struct {
    const char *role, *u_role, *u95_role, *unit;
} rd_property_names;

const rd_property_names *rd_property_names_of(rd_property property);
bool rd_property_is_modulus(rd_property property);

/*
 * All values of the `properties` (a set of RD_PROPERTY bits) in one group, to free(). Of shear
 * rate, stress and viscosity, any two give the third. Empty cells give no point.
 */
bool rd_gather(const rd_datasets *tables, unsigned properties, rd_points *points, rd_error *error);

/* Points at one frequency and rising strain are neither a curve nor repeats. Keeps a lone sweep. */
void rd_leave_out_amplitude_sweeps(const rd_datasets *tables, rd_points *points);

/* As rd_gather(), but without those and points that have no logarithm, aloud. Fails on none. */
bool rd_gather_positive(const rd_datasets *tables, unsigned properties, rd_points *points,
                        rd_error *error);

/* Whether any table gives a point with a rate for one of the `properties`. */
bool rd_tables_have(const rd_datasets *tables, unsigned properties);

/* Leaves out, aloud, the points that lack one of their numbers, unless all do, or too many. */
#define rd_leave_out_empty(tables, points, member, only_few)                                       \
    rd_leave_out_empty_at(tables, points, offsetof(rd_point, member), #member, only_few)
void rd_leave_out_empty_at(const rd_datasets *tables, rd_points *points, size_t offset,
                           const char *name, bool only_few);

/* Fails, naming the line, if a point that is kept has no temperature above absolute zero. */
bool rd_require_temperatures(const rd_datasets *tables, rd_points *points, rd_error *error);

/* Returns the number of groups. */
size_t rd_split_by_temperature(const rd_settings *settings, rd_points points);

/* The mean temperature of a group. Flags one that drifts. */
Rheodaq__V1__Quantity *rd_build_temperature(rd_builder *builder, const rd_settings *settings,
                                            rd_points group);
/* Names a point's table for people. */
char *rd_build_table_name(rd_builder *builder, const rd_datasets *tables, const rd_point *point);
/* Names the table of a curve from rd_for_each_curve; "" where that would tell nothing. */
char *rd_build_source(rd_builder *builder, const rd_settings *settings, const rd_datasets *tables,
                      rd_points curve);

typedef bool rd_curve_task(void *context, rd_points curve, rd_error *error);
/*
 * Runs `task` on each curve: the points of one table (unless `combine` is set), temperature and
 * level of pressure. A curve that it fails on is left out aloud; this fails if all are.
 */
bool rd_for_each_curve(const rd_settings *settings, const rd_datasets *tables, rd_points points,
                       rd_curve_task *task, void *context, rd_error *error);

/* The cell of another column in a point's row; NaN if there is none. */
double rd_point_cell(const rd_datasets *tables, const rd_point *point, const char *role);
/* Puts the point's file and line before the error's message. Returns false. */
bool rd_fail_at_point(rd_error *error, const rd_datasets *tables, const rd_point *point);
