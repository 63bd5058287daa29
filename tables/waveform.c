#include "tables/waveform.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"

/* A frequency may be exported with only three digits. */
static const double ROUNDING = 0.01;

static double *find_column(const rd_dataset *table, const char *role)
{
    return (double *)rd_dataset_numbers(table, role);
}

static double *add_column(rd_dataset *table, const char *role)
{
    table->columns = rd_reallocate(table->columns, table->column_count + 1, sizeof(rd_column));
    double *numbers = rd_allocate(table->rows, sizeof *numbers);
    table->columns[table->column_count++] = (rd_column){rd_copy_text(role), numbers, NULL};
    return numbers;
}

/* Whether the last row repeats the first, a whole cycle later. */
static bool is_closed(const rd_dataset *table)
{
    for (const rd_column *column = table->columns; column < table->columns + table->column_count;
         column++) {
        const rd_term *term = rd_term_of_role(column->role);
        if (term && term->amplitudes && column->numbers[0] != column->numbers[table->rows - 1])
            return false;
    }
    return table->rows > 2;
}

bool rd_waveform_complete(rd_dataset *table, rd_reading *reading, rd_error *error)
{
    double *time = find_column(table, "time"), *column = find_column(table, "angular_frequency");
    double frequency = column && column[0] > 0 ? column[0] : reading->frequency;
    if (!time && isnan(frequency))
        return rd_fail(error, "its waveforms have no time and no frequency; export either, or "
                              "give --set frequency=\"1 Hz\"");
    if (!time) {
        double step = 2 * M_PI / frequency / (double)(table->rows - is_closed(table));
        time = add_column(table, "time");
        for (size_t row = 0; row < table->rows; row++)
            time[row] = step * (double)row;
        rd_reading_note(reading, "its waveforms have no time, so each is taken as one cycle");
    } else if (is_closed(table) && rd_reading_role(reading, "angular_frequency")) {
        double shown = 2 * M_PI / (time[table->rows - 1] - time[0]);
        if (!isnormal(shown) || fabs(shown / frequency - 1) > ROUNDING)
            return true;
        column = column ? column : add_column(table, "angular_frequency");
        for (size_t row = 0; row < table->rows; row++)
            column[row] = shown;
    }
    return true;
}
