#include "formats/table.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "formats/number.h"
#include "formats/text.h"
#include "formats/units.h"

enum { MAX_COLUMNS = 256 };

typedef struct {
    size_t cell, capacity;
    rd_unit unit;
} binding;

typedef struct {
    const rd_table_request *request;
    rd_dataset table;
    char *cells[MAX_COLUMNS];
    size_t count, run_capacity;
    binding bindings[MAX_COLUMNS];
} reading;

static void split(reading *self, char *line)
{
    const char *separator = strchr(line, '\t') ? "\t" : strchr(line, ';') ? ";" : ",";
    for (self->count = 0; line && self->count < MAX_COLUMNS;)
        self->cells[self->count++] = rd_text_trim(strsep(&line, separator));
}

static bool bind(reading *self, const char *name, const char *si, rd_error *error)
{
    char wanted[128], *unit = NULL;
    snprintf(wanted, sizeof wanted, "%s", name);
    for (size_t i = 0; i < self->request->column_count; i++) {
        const char *choice = self->request->columns[i];
        if (strncmp(choice, name, strlen(name)) == 0 && choice[strlen(name)] == '=')
            snprintf(wanted, sizeof wanted, "%s", choice + strlen(name) + 1);
    }
    if ((unit = strchr(wanted, ':')))
        *unit++ = '\0';
    for (size_t i = 0; i < self->count; i++) {
        char head[128], *own = head;
        snprintf(head, sizeof head, "%s", self->cells[i]);
        char *label = rd_text_trim(strsep(&own, "[("));
        if (strcasecmp(label, wanted) != 0 && strtoul(wanted, NULL, 10) != i + 1)
            continue;
        if (own && *own)
            own[strlen(own) - 1] = '\0';
        binding *bound = &self->bindings[self->table.column_count];
        *bound = (binding){.cell = i, .unit = {1, 0}};
        rd_column *column = &self->table.columns[self->table.column_count++];
        column->role = rd_copy_text(name);
        if (!si)
            column->texts = rd_allocate(1, sizeof(char *));
        if (si && (unit || own) && !rd_unit_parse(unit ? unit : own, si, &bound->unit, error))
            return rd_fail_at(error, "column %zu", i + 1);
        if (strncmp(name, "u_", 2) == 0)
            bound->unit.offset = 0;
        break;
    }
    return true;
}

static bool bind_all(reading *self, rd_error *error)
{
    for (const rd_role *role = self->request->roles; role->name; role++) {
        char u_name[64];
        snprintf(u_name, sizeof u_name, "u_%s", role->name);
        if (!bind(self, role->name, role->unit, error) || !bind(self, u_name, role->unit, error))
            return false;
    }
    for (const rd_role *role = self->request->roles; role->name; role++) {
        bool met = !role->need;
        for (const rd_role *other = self->request->roles; other->name; other++)
            for (size_t i = 0; other->need == role->need && i < self->table.column_count; i++)
                met |= strcmp(self->table.columns[i].role, other->name) == 0;
        if (!met)
            return rd_fail(error, "no column of %s; name it with --column %s=NAME", role->name,
                           role->name);
    }
    return true;
}

static double number_in(const char *cell)
{
    rd_number number;
    size_t length = rd_number_scan(cell, &number);
    return length && !cell[length] ? number.value : NAN;
}

static void add_row(reading *self, size_t line)
{
    rd_dataset *table = &self->table;
    for (size_t i = 0; i < table->column_count; i++) {
        binding *bound = &self->bindings[i];
        rd_column *column = &table->columns[i];
        const char *cell = bound->cell < self->count ? self->cells[bound->cell] : "";
        if (column->texts) {
            column->texts =
                rd_reserve(column->texts, &bound->capacity, table->rows + 1, sizeof(char *));
            column->texts[table->rows] = rd_copy_text(cell);
            continue;
        }
        column->numbers =
            rd_reserve(column->numbers, &bound->capacity, table->rows + 1, sizeof(double));
        column->numbers[table->rows] = number_in(cell) * bound->unit.scale + bound->unit.offset;
    }
    if (!table->rows || rd_dataset_line(table, table->rows) != line) {
        table->line_runs = rd_reserve(table->line_runs, &self->run_capacity,
                                      table->line_run_count + 1, sizeof(rd_line_run));
        table->line_runs[table->line_run_count++] = (rd_line_run){table->rows, line};
    }
    table->rows++;
}

static bool read_lines(reading *self, rd_text_reader *text, rd_error *error)
{
    char *line;
    bool ok;
    while ((ok = rd_text_reader_next(text, &line, error)) && line) {
        if (!*line || *line == '#')
            continue;
        split(self, line);
        bool first = self->table.column_count == 0;
        if (first && !bind_all(self, error))
            return false;
        if (!first || isfinite(number_in(self->cells[0])))
            add_row(self, rd_text_reader_line(text));
    }
    return ok && (self->table.rows || rd_fail(error, "it has no rows; is it the right file?"));
}

bool rd_table_read(const char *path, const rd_table_request *request, rd_datasets *tables,
                   rd_error *error)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rb");
    if (!file)
        return rd_fail(error, "%s: %s; check the name", path, strerror(errno));
    reading self = {.request = request,
                    .table = {.source = rd_copy_text(path),
                              .title = rd_copy_text(""),
                              .columns = rd_allocate(MAX_COLUMNS, sizeof(rd_column))}};
    rd_text_reader *text = rd_text_reader_create(file);
    bool ok = read_lines(&self, text, error);
    rd_text_reader_destroy(text);
    if (file != stdin)
        fclose(file);
    tables->items =
        rd_reserve(tables->items, &tables->capacity, tables->count + 1, sizeof self.table);
    tables->items[tables->count++] = self.table;
    return ok || rd_fail_at(error, "%s", path);
}
