#include "tables/blocks.h"

#include <string.h>

#include "base/memory.h"

enum { MOST_COLUMNS = 2000 };

static bool is_quantity(const rd_label *label)
{
    return label->term && label->term->unit;
}

/* Whether the block repeats two quantities from before it, or a blank column sets it apart. */
static bool is_own_table(const rd_heading *heading, size_t start, size_t end)
{
    size_t known = 0, repeated = 0;
    for (size_t i = start; i < end; i++) {
        size_t earlier = 0;
        while (earlier < start && strcmp(heading->labels[earlier].key, heading->labels[i].key) != 0)
            earlier++;
        known += is_quantity(&heading->labels[i]);
        repeated += is_quantity(&heading->labels[i]) && earlier < start;
    }
    return known >= 2 && (start == 0 || repeated >= 2 || !*heading->labels[start - 1].text);
}

size_t rd_find_blocks(const rd_heading *heading, const rd_table_reader *reader,
                      size_t starts[RD_MAX_BLOCKS + 1])
{
    size_t width = heading->names.count, lead = rd_cells_lead(&heading->names), count = 1;
    /* Columns that the user picks settle it, and waveforms repeat the names of their points. */
    if (reader->choices.count || lead == width || width > MOST_COLUMNS ||
        (heading->has_qualifiers && reader->instrument != &rd_plain_table))
        return 0;
    starts[0] = 0;
    for (size_t i = lead + 1; *heading->labels[lead].key && i < width; i++)
        if (strcmp(heading->labels[i].key, heading->labels[lead].key) == 0) {
            if (count == RD_MAX_BLOCKS)
                return 0;
            starts[count++] = i;
        }
    starts[count] = width;
    for (size_t i = 0; i < count; i++)
        if (!is_own_table(heading, starts[i], starts[i + 1]))
            return 0;
    return count > 1 ? count : 0;
}

bool rd_block_row(const rd_cells *whole, size_t start, size_t end, rd_cells *part)
{
    part->count = 0;
    for (size_t i = 0; i < end; i++)
        rd_cells_add(part, i >= start && i < whole->count ? whole->items[i] : "");
    return rd_cells_width(part) > 0;
}

rd_heading rd_block_heading(const rd_heading *whole, size_t start, size_t end)
{
    rd_heading own = {.line = whole->line, .stated = whole->stated};
    rd_cells names = {0};
    rd_block_row(&whole->names, start, end, &names);
    rd_heading_label(&own, &names, NULL);
    rd_cells_release(&names);
    own.has_units = whole->has_units;
    for (size_t i = start; i < end; i++) {
        free(own.labels[i].unit);
        own.labels[i].unit = whole->labels[i].unit ? rd_copy_text(whole->labels[i].unit) : NULL;
    }
    return own;
}
