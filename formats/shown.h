/* Values as people read them: in the schema's shown unit, and rounded to their uncertainty. */
#pragma once

#include "proto/reflection.h"

typedef struct {
    char value[48];
    char u[24]; /* "" if it is unknown */
} rd_rounded;

/* Gives u two significant digits and the value the same last place. `u` may be NaN. */
rd_rounded rd_round_to_uncertainty(double value, double u);

/* The same for a value in a field's SI unit, after conversion to rd_shown_unit. */
rd_rounded rd_round_for_field(const rd_field_notes *notes, double value, double u);

/* "" for a plain number. */
const char *rd_shown_unit(const rd_field_notes *notes);
