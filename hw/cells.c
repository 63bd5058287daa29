#include "hw/cells.h"

#include <math.h>
#include <string.h>

unsigned rd_cells_with(const rd_layout *layout, const char *role)
{
    unsigned highest = 0;
    for (size_t i = 0; i < layout->channel_count; i++)
        if (strcmp(layout->channels[i].role, role) == 0 && layout->channels[i].cell > highest)
            highest = layout->channels[i].cell;
    return highest;
}

int rd_cell_channel(const rd_layout *layout, const char *role, unsigned cell)
{
    int own = rd_layout_find(layout, role, cell), only = -1, count = 0;
    for (size_t i = 0; i < layout->channel_count; i++) {
        if (strcmp(layout->channels[i].role, role) == 0) {
            only = (int)i;
            count++;
        }
    }
    return own >= 0 || count > 1 ? own : only;
}

bool rd_cell_number(const rd_settings *settings, const char *key, unsigned cell, double *number,
                    rd_error *error)
{
    size_t count = 0;
    const double *list = rd_settings_list(settings, &count, "%s", key);
    if (count > 1 && cell > count)
        return rd_fail(error, "%s has %zu values, and none for cell %u: give one, or one for each",
                       key, count, cell);
    *number = count == 0 ? NAN : list[count == 1 ? 0 : cell - 1];
    return true;
}

const char *rd_cell_sample_name(const rd_settings *settings, unsigned cell)
{
    const char *name = rd_settings_text(settings, "cells.%u.sample", cell);
    name = name ? name : rd_settings_text(settings, "sample");
    return name ? name : "";
}

double rd_cell_signal(const rd_layout *layout, const void *scans, size_t scan, int channel)
{
    if (channel < 0)
        return NAN;
    const rd_channel *source = &layout->channels[channel];
    uint32_t code = rd_layout_code(layout, scans, scan, (size_t)channel);
    return code == 0 || code >= source->max_code ? NAN : rd_channel_value(source, code);
}
