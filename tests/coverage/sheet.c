#include "tests/coverage/sheet.h"

void rd_sheet_add(rd_sheet *self, const double row[RD_SHEET_COLUMNS])
{
    for (size_t i = 0; i < RD_SHEET_COLUMNS && self->roles[i]; i++) {
        self->columns[i] =
            rd_reserve(self->columns[i], &self->capacities[i], self->rows + 1, sizeof(double));
        self->columns[i][self->rows] = row[i];
    }
    self->rows++;
}

void rd_sheet_analyze(rd_sheet *self, const char *method, const char *yaml, rd_transcript *results)
{
    rd_sheet_analyze_with(self, rd_method_find(method, NULL)->analyze, yaml, results);
}

void rd_sheet_analyze_with(rd_sheet *self, rd_sheet_analysis *analyze, const char *yaml,
                           rd_transcript *results)
{
    rd_column columns[RD_SHEET_COLUMNS + 1];
    rd_dataset table = {.source = "trial.csv", .title = "", .rows = self->rows, .columns = columns};
    for (size_t i = 0; i < RD_SHEET_COLUMNS && self->roles[i]; i++)
        columns[table.column_count++] = (rd_column){(char *)self->roles[i], self->columns[i], NULL};
    if (self->liquids)
        columns[table.column_count++] = (rd_column){"liquid", NULL, self->liquids};
    rd_transcript_begin(results);
    rd_settings *settings = rd_test_settings(yaml);
    analyze(settings, &(rd_datasets){&table, 1, 1}, &results->sink, &results->error);
    rd_settings_destroy(settings);
    for (size_t i = 0; i < RD_SHEET_COLUMNS; i++)
        free(self->columns[i]);
}
