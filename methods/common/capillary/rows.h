/* Users' tables as one list of records, whatever files they came from. Not for the real-time
 * thread. */
#pragma once

#include "base/dataset.h"
#include "methods/common/problems.h"

/* A record's own struct begins with this one. */
typedef struct {
    const char *source; /* NULL for one that was measured live */
    size_t line, order;
    bool has_empty_cell; /* in a column that few other rows leave empty */
} rd_origin;

/* Where a role goes in a record: a double, which is NaN if absent, or a text, which is "". */
typedef struct {
    const char *role;
    size_t offset;
    bool is_text;
} rd_field;

/* clang-format off */
#define RD_NUMBER_FIELD(type, member, role) {role, offsetof(type, member), false}
#define RD_TEXT_FIELD(type, member, role) {role, offsetof(type, member), true}
/* clang-format on */

typedef struct {
    size_t size;
    const rd_field *fields; /* of two with one offset, the first that has a value counts */
    size_t field_count;
    const char *recorded_as; /* a recording's table of these records */
} rd_record_kind;

/* Makes every field absent. */
void rd_record_clear(const rd_record_kind *kind, void *record);

/* The records, to free(); their texts are those of `tables`. Fails on none, or on too many. */
void *rd_records_read(const rd_record_kind *kind, const rd_datasets *tables, size_t *count,
                      rd_error *error);

/* For a record that cannot be used. An empty cell earns only a note, as a bad one does. */
void rd_record_reject(const rd_origin *origin, const char *cause, rd_problems *problems);

/* For qsort: records in the order in which they came. */
int rd_origin_compare(const void *a, const void *b);
