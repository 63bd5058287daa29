#include "cli/latency/histogram_file.h"

#include <inttypes.h>

#include "base/memory.h"

/* One for each microsecond. */
enum { ROWS = 10000 };

enum { TOTAL, LEAST, MEAN, MOST, OVERFLOWS, SUMMARIES };

typedef struct {
    uint64_t rows[ROWS], summaries[SUMMARIES];
} column;

/* A duration counts at the top of its bin, so none is shown as shorter than it was. */
static void fill_column(column *self, const rd_histogram *histogram)
{
    uint64_t *summaries = self->summaries, seen = 0, sum = 0;
    summaries[MOST] = histogram->maximum / 1000;
    for (size_t bin = 0; bin < RD_HISTOGRAM_BINS; bin++) {
        uint64_t count = histogram->bins[bin], top = rd_histogram_bin_top(bin) / 1000;
        uint64_t microseconds = top < summaries[MOST] ? top : summaries[MOST];
        if (seen == 0)
            summaries[LEAST] = microseconds;
        seen += count;
        sum += count * microseconds;
        *(microseconds < ROWS ? &self->rows[microseconds] : &summaries[OVERFLOWS]) += count;
    }
    summaries[TOTAL] = seen - summaries[OVERFLOWS];
    summaries[MEAN] = seen ? sum / seen : 0;
}

void rd_histogram_file_write(FILE *file, const rd_histogram *const *histograms,
                             Rheodaq__V1__Stage *const *stages, size_t count)
{
    static const char *const LABELS[SUMMARIES] = {"Total", "Min Latencies", "Avg Latencies",
                                                  "Max Latencies", "Histogram Overflows"};
    column *columns = rd_allocate(count, sizeof *columns);
    for (size_t i = 0; i < count; i++) {
        fill_column(&columns[i], histograms[i]);
        fprintf(file, "# Column %zu: %s\n", i + 2, stages[i]->name);
    }
    fputs("# Histogram\n", file);
    for (size_t row = 0; row < ROWS; row++) {
        fprintf(file, "%06zu", row);
        for (size_t i = 0; i < count; i++)
            fprintf(file, "%c%06" PRIu64, i ? '\t' : ' ', columns[i].rows[row]);
        fputc('\n', file);
    }
    for (size_t line = 0; line < SUMMARIES; line++) {
        fprintf(file, "# %s:", LABELS[line]);
        for (size_t i = 0; i < count; i++)
            fprintf(file, " %0*" PRIu64, line == TOTAL ? 9 : 5, columns[i].summaries[line]);
        fputc('\n', file);
    }
    free(columns);
}
