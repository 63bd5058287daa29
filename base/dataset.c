#include "base/dataset.h"

#include <stdlib.h>
#include <string.h>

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
