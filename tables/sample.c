#include "tables/sample.h"

#include <stdint.h>
#include <string.h>

#include "base/memory.h"
#include "base/number.h"

enum { MAX_SAMPLE_SIZE = 1 << 20 };

bool rd_sample_add(rd_sample *self, const rd_cells *row, size_t line)
{
    for (size_t i = 0; i < row->count; i++)
        self->bytes += strlen(row->items[i]) + 1;
    self->lines[self->count] = line;
    self->rows[self->count++] = rd_cells_copy(row);
    return self->count < RD_SAMPLE_ROWS && self->bytes < MAX_SAMPLE_SIZE;
}

static void survey_cell(rd_sampled_column *self, const char *cell)
{
    if (!self->first && rd_cell_has_value(cell))
        self->first = cell;
    rd_number number;
    size_t length = rd_number_scan(cell, &number);
    if (!length || cell[length] || !number.mark || number.doubtful)
        return;
    self->has_mark[number.mark == ','] = true;
    if (number.grouped)
        self->grouping = number.mark == ',' ? '.' : ',';
}

/* The rows of a waveform leave empty the column that begins its point's row. */
static void find_waveforms(rd_sample *self)
{
    size_t lead = rd_cells_lead(&self->rows[0]), rows = 0;
    for (size_t row = 1; row < self->count; row++)
        rows += !*rd_cell(&self->rows[row], lead);
    if (2 * rows < self->count)
        return;
    self->point_column = lead;
    for (const rd_cells *row = self->rows; row < self->rows + self->count; row++)
        for (size_t i = 0; !*rd_cell(row, lead) && i < row->count && i < self->width; i++)
            self->columns[i].in_waveform |= rd_cell_has_value(row->items[i]);
}

void rd_sample_survey(rd_sample *self, const rd_heading *heading, const rd_reading *reading)
{
    self->width = rd_cells_width(&heading->names);
    for (size_t row = 0; row < self->count; row++) {
        size_t width = rd_cells_width(&self->rows[row]);
        self->width = width > self->width ? width : self->width;
    }
    self->columns = rd_allocate(self->width + 1, sizeof *self->columns);
    for (const rd_cells *row = self->rows; row < self->rows + self->count; row++)
        for (size_t i = 0; i < row->count && i < self->width; i++)
            survey_cell(&self->columns[i], row->items[i]);
    self->point_column = SIZE_MAX;
    if (reading->instrument->has_waveforms || heading->has_qualifiers)
        find_waveforms(self);
}

void rd_sample_release(rd_sample *self)
{
    for (size_t row = 0; row < self->count; row++)
        rd_cells_release(&self->rows[row]);
    free(self->columns);
}

bool rd_sample_has(const rd_sample *self, const rd_heading *heading, const char *role)
{
    for (size_t i = 0; i < self->width; i++)
        if (self->columns[i].first && rd_key_names_role(rd_heading_at(heading, i)->key, role))
            return true;
    return false;
}
