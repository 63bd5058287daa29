/* Cuts a row of names or units at its spaces, where a name may itself hold some. */
#pragma once

#include "tables/cells.h"

/* At two spaces or more. */
void rd_split_at_gaps(rd_cells *cells, const char *line);
/* At any space, but known names such as "shear rate" stay whole, and with their units. */
void rd_split_into_names(rd_cells *cells, const char *line);
