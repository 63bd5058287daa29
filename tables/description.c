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

static void describe_column(column_message *self, const rd_column_parser *parser,
                            const rd_heading *heading)
{
    const rd_label *label = rd_heading_at(heading, parser->column);
    *self = (column_message)RHEODAQ__V1__TABLE_COLUMN__INIT;
    self->column = parser->column == RD_NO_COLUMN ? 0 : (uint32_t)parser->column + 1;
    self->name = parser->column == RD_NO_COLUMN ? "(stated)" : label->name;
    char *unit = parser->role ? parser->unit_text : label->unit;
    self->unit = unit ? unit : "";
    self->si_unit = parser->role && parser->role->unit ? (char *)parser->role->unit : "";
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

static char *name_decimal(const rd_table_reader *reader)
{
    const bool *has = reader->has_mark;
    if (reader->decimal)
        return reader->decimal == ',' ? "comma" : "point";
    return !has[1] ? "point" : has[0] ? "both" : "comma";
}

void rd_describe_step(const rd_table_reader *reader, const rd_heading *heading,
                      const rd_collector *collector, size_t step, const char *title)
{
    const rd_dataset *table = &collector->table;
    size_t count = table->column_count;
    column_message *columns = rd_allocate(count + 1, sizeof *columns);
    Rheodaq__V1__Table self = RHEODAQ__V1__TABLE__INIT;
    self.columns = rd_allocate(count + 1, sizeof(column_message *));
    for (size_t i = 0; i < count; i++) {
        describe_column(&columns[i], &collector->binding->parsers[i], heading);
        describe_values(&columns[i], &table->columns[i], table->rows);
        columns[i].role =
            collector->binding->parsers[i].use == RD_WITNESS ? "" : table->columns[i].role;
        if (columns[i].filled)
            self.columns[self.n_columns++] = &columns[i];
    }
    qsort(self.columns, self.n_columns, sizeof(column_message *), by_column);
    self.source = (char *)reader->source;
    self.step = (uint32_t)step;
    self.title = (char *)title;
    self.format = (char *)reader->instrument->name;
    self.encoding = (char *)(reader->container ? reader->container
                             : reader->lines   ? rd_text_reader_encoding(reader->text)
                                               : "");
    self.separator = reader->is_grid ? "" : name_separator(reader->separator);
    self.decimal = name_decimal(reader);
    self.first_line = rd_dataset_line(table, 0);
    self.rows = table->rows;
    rd_cells flags = rd_cells_copy(&collector->binding->doubts);
    for (size_t i = 0; i < table->flag_count; i++)
        rd_cells_add(&flags, table->flags[i]);
    self.flags = flags.items;
    self.n_flags = flags.count;
    reader->viewer->show(reader->viewer->context, &self.base);
    rd_cells_release(&flags);
    free(self.columns);
    free(columns);
}
