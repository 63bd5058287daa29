/*
 * Reads a waveform as `analyze oscillation` does, and analyses nothing.
 *
 *     reading FILE
 *
 * Prints as JSON the CPU time, the peak of resident bytes, the rows, and each column's sum of
 * squares.
 */
#include <stdio.h>
#include <sys/resource.h>
#include <time.h>

#include "acq/method.h"
#include "base/log.h"
#include "tables/table.h"

int main(int count, char **arguments)
{
    rd_error error = {"usage: reading FILE"};
    rd_datasets tables = {0};
    rd_table_request request = {.roles = rd_method_find("oscillation", NULL)->roles};
    clock_t start = clock();
    if (count != 2 || !rd_table_read(arguments[1], &request, &tables, &error)) {
        rd_log_error("%s", error.message);
        return 1;
    }
    const rd_dataset *table = &tables.items[0];
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    printf("{\"seconds\": %g, \"peak\": %ld, \"rows\": %zu, \"squares\": [",
           (double)(clock() - start) / CLOCKS_PER_SEC, 1024 * usage.ru_maxrss, table->rows);
    for (size_t i = 0; i < table->column_count; i++) {
        double sum = 0;
        for (size_t row = 0; row < table->rows; row++)
            sum += table->columns[i].numbers[row] * table->columns[i].numbers[row];
        printf("%s%.17g", i ? ", " : "", sum);
    }
    puts("]}");
    rd_datasets_release(&tables);
    return 0;
}
