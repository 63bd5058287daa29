#include "tables/description.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"

typedef Rheodaq__V1__TableColumn column_message;

static void describe_values(column_message *self, const rd_column *column, size_t rows)
{
    self->least = self->greatest = NAN;
    for (size_t row = 0; row < rows; row++) {
        if (column->texts) {
            self->filled += *column->texts[row] != '\0';
        } else if (!isnan(column->numbers[row])) {
            self->filled++;
            self->least = fmin(self->least, column->numbers[row]);
            self->greatest = fmax(self->greatest, column->numbers[row]);
        }
    }
    self->values = column->numbers;
    self->n_values = column->numbers ? rows : 0;
    self->texts = column->texts;
    self->n_texts = column->texts ? rows : 0;
}

static void describe_column(column_message *self, const rd_feed *feed, const rd_heading *heading)
{
    const rd_label *label = rd_heading_at(heading, feed->column);
    *self = (column_message)RHEODAQ__V1__TABLE_COLUMN__INIT;
    self->column = feed->column == RD_NO_COLUMN ? 0 : (uint32_t)feed->column + 1;
    self->name = feed->column == RD_NO_COLUMN ? "(stated)" : label->name;
    char *unit = feed->role ? feed->unit_text : label->unit;
    self->unit = unit ? unit : "";
    self->si_unit = feed->role && feed->role->unit ? (char *)feed->role->unit : "";
}

static int by_column(const void *a, const void *b)
{
    const column_message *first = *(column_message *const *)a,
                         *second = *(column_message *const *)b;
    if (first->column != second->column)
        return first->column < second->column ? -1 : 1;
    return strcmp(first->role, second->role);
}

static char *name_separator(char separator)
{
    return separator == '\t'  ? "tab"
           : separator == ';' ? "semicolon"
           : separator == ',' ? "comma"
           : separator == '|' ? "bar"
           : separator        ? "spaces"
                              : "";
}

static char *name_decimal(const rd_reading *reading)
{
    const bool *has = reading->has_mark;
    if (reading->decimal)
        return reading->decimal == ',' ? "comma" : "point";
    return !has[1] ? "point" : has[0] ? "both" : "comma";
}

void rd_describe(const rd_reading *reading, const rd_heading *heading,
                 const rd_collector *collector, size_t step, const char *title)
{
    const rd_dataset *table = &collector->table;
    size_t count = table->column_count;
    column_message *columns = rd_allocate(count + 1, sizeof *columns);
    Rheodaq__V1__Table self = RHEODAQ__V1__TABLE__INIT;
    self.columns = rd_allocate(count + 1, sizeof(column_message *));
    for (size_t i = 0; i < count; i++) {
        describe_column(&columns[i], &collector->binding->feeds[i], heading);
        describe_values(&columns[i], &table->columns[i], table->rows);
        columns[i].role = table->columns[i].role;
        if (columns[i].filled)
            self.columns[self.n_columns++] = &columns[i];
    }
    qsort(self.columns, self.n_columns, sizeof(column_message *), by_column);
    self.source = (char *)reading->source;
    self.step = (uint32_t)step;
    self.title = (char *)title;
    self.format = (char *)reading->instrument->name;
    self.encoding = reading->lines ? (char *)rd_lines_encoding(reading->lines) : "";
    self.separator = name_separator(reading->separator);
    self.decimal = name_decimal(reading);
    self.first_line = rd_dataset_line(table, 0);
    self.rows = table->rows;
    self.flags = collector->binding->doubts.items;
    self.n_flags = collector->binding->doubts.count;
    reading->viewer->show(reading->viewer->context, &self.base);
    free(self.columns);
    free(columns);
}
