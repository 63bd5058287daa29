#include "tables/remarks.h"

#include <string.h>

static void remark_on_unit(rd_reading *reading, const rd_heading *heading, const rd_feed *feed)
{
    const char *name = feed->role->name, *unit = feed->role->unit;
    const char *u = feed->is_uncertainty ? "u_" : "";
    size_t number = feed->column + 1;
    if (strcmp(unit, "1") != 0)
        rd_reading_note(reading,
                        "column %zu has no unit, so SI (%s) is assumed; for another, give "
                        "--column %s%s=%zu:UNIT",
                        number, unit, u, name, number);
    else if (strcmp(name, "strain") == 0 && !heading->has_units)
        rd_reading_note(reading,
                        "column %zu has no unit, so SI (a fraction) is assumed; for percent, give "
                        "--column %s%s=%zu:%%",
                        number, u, name, number);
}

void rd_remark_on_values(rd_reading *reading, const rd_heading *heading,
                         const rd_collector *collector)
{
    const rd_binding *binding = collector->binding;
    for (const rd_feed *feed = binding->feeds; feed < binding->feeds + binding->count; feed++) {
        if (!feed->role || feed->is_text || feed->column == RD_NO_COLUMN)
            continue;
        if (!feed->unit_text && feed->values)
            remark_on_unit(reading, heading, feed);
        if (feed->is_uncertainty && *rd_heading_at(heading, feed->column)->text == 'U' &&
            !rd_choice_for(&reading->choices, feed->role, true))
            rd_reading_note(reading,
                            "column %zu is taken as a standard uncertainty; if it is expanded with "
                            "k = 2, give --column \"u_%s=%zu:0.5 %s\"",
                            feed->column + 1, feed->role->name, feed->column + 1,
                            feed->unit_text ? feed->unit_text : feed->role->unit);
        char what[64];
        snprintf(what, sizeof what, "of column %zu without a number", feed->column + 1);
        rd_reading_note_count(reading, feed->missing, "cell", what);
    }
    rd_reading_note_count(reading, collector->skipped, "row", "skipped for an empty cell");
    rd_reading_note_count(reading, collector->hollow, "row", "without a value that is needed");
}
