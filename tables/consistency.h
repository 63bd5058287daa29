/* A file checks itself: columns that follow from one another are compared. */
#pragma once

#include "tables/binding.h"

/* What is read beside a method's own roles, to check or to derive those. Ends with a NULL name. */
extern const rd_role RD_WITNESSES[];

/*
 * `table` has a column for each of the binding's parsers. Flags those that disagree, rescales one
 * whose unit is evidently wrong, and fills in the moduli that are derived.
 */
void rd_check_consistency(rd_dataset *table, const rd_binding *binding);
