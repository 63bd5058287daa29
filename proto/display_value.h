/* Values as people read them: in the schema's shown unit, and rounded to their uncertainty. */
#pragma once

#include "proto/reflection.h"

typedef struct {
    char value[48];
    char u[24]; /* "" if it is unknown */
} rd_rounded;

/* Gives u two significant digits and the value the same last place. It converts from the field's SI
 * unit to rd_display_unit first. `u` may be NaN. */
rd_rounded rd_round_for_field(const rd_field_notes *notes, double value, double u);

/* "" for a plain number. */
const char *rd_display_unit(const rd_field_notes *notes);
