#include "base/dataset.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"

static const rd_column *find(const rd_dataset *self, const char *role)
{
    for (size_t i = 0; i < self->column_count; i++)
        if (strcmp(self->columns[i].role, role) == 0)
            return &self->columns[i];
    return NULL;
}

const double *rd_dataset_numbers(const rd_dataset *self, const char *role)
{
    const rd_column *column = find(self, role);
    return column ? column->numbers : NULL;
}

char *const *rd_dataset_texts(const rd_dataset *self, const char *role)
{
    const rd_column *column = find(self, role);
    return column ? column->texts : NULL;
}

size_t rd_dataset_line(const rd_dataset *self, size_t row)
{
    for (size_t i = self->line_run_count; i-- > 0;)
        if (self->line_runs[i].row <= row)
            return self->line_runs[i].line + (row - self->line_runs[i].row);
    return row + 1;
}

size_t rd_dataset_next_gap(const rd_dataset *self, size_t row)
{
    size_t low = 0, high = self->gap_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (self->gaps[middle] <= row)
            low = middle + 1;
        else
            high = middle;
    }
    return low < self->gap_count ? self->gaps[low] : self->rows;
}

bool rd_are_few_cells(size_t count, size_t rows)
{
    return count > 0 && count < rows && count <= 1 + rows / 10;
}

bool rd_dataset_has_flag(const rd_dataset *self, const char *flag)
{
    for (size_t i = 0; i < self->flag_count; i++)
        if (strcmp(self->flags[i], flag) == 0)
            return true;
    return false;
}

void rd_dataset_flag(rd_dataset *self, const char *format, ...)
{
    rd_error flag;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(flag.message, sizeof flag.message, format, arguments);
    va_end(arguments);
    self->flags = rd_reallocate(self->flags, self->flag_count + 1, sizeof(char *));
    self->flags[self->flag_count++] = rd_copy_text(flag.message);
}

void rd_datasets_focus(const rd_datasets *self, const rd_dataset *table)
{
    if (self->focus)
        *self->focus = table;
}

void rd_dataset_release(rd_dataset *self)
{
    for (size_t i = 0; i < self->column_count; i++) {
        rd_column *column = &self->columns[i];
        for (size_t row = 0; column->texts && row < self->rows; row++)
            free(column->texts[row]);
        free(column->texts);
        free(column->numbers);
        free(column->role);
    }
    free(self->columns);
    for (size_t i = 0; i < self->flag_count; i++)
        free(self->flags[i]);
    free(self->flags);
    free(self->gaps);
    free(self->line_runs);
    free(self->source);
    free(self->title);
}

void rd_datasets_release(rd_datasets *self)
{
    for (size_t i = 0; i < self->count; i++)
        rd_dataset_release(&self->items[i]);
    free(self->items);
    *self = (rd_datasets){0};
}
