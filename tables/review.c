#include "tables/review.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/numbers.h"
#include "tables/consistency.h"

enum { LEAST_SWEEP = 4 };

static bool has_values(const rd_dataset *table, size_t column)
{
    const double *numbers = table->columns[column].numbers;
    size_t row = 0;
    while (numbers && row < table->rows && isnan(numbers[row]))
        row++;
    return row < table->rows;
}

/* A rate has only one usual unit, and a plain number none. */
static bool is_guessed(const rd_column_parser *parser)
{
    if (!parser->role || parser->is_text || parser->is_uncertainty || parser->unit_text ||
        parser->column == RD_NO_COLUMN || parser->use == RD_WITNESS || parser->is_mended)
        return false;
    const char *unit = parser->role->unit;
    return strcmp(unit, "1") == 0 ? strcmp(parser->role->name, "strain") == 0
                                  : strcmp(unit, "1/s") != 0 && strcmp(unit, "rad/s") != 0;
}

static void flag_guesses(rd_dataset *table, const rd_binding *binding)
{
    rd_error list = {""};
    for (size_t i = 0; i < binding->count; i++) {
        const rd_role *role = binding->parsers[i].role;
        if (is_guessed(&binding->parsers[i]) && has_values(table, i))
            rd_error_set(&list, "%s%s%s (%s)", list.message, *list.message ? ", " : "", role->name,
                         strcmp(role->unit, "1") == 0 ? "a fraction" : role->unit);
    }
    if (*list.message)
        rd_dataset_flag(table, "SI is assumed, as the file has no unit for %s", list.message);
}

/* The two legs of a loop differ if the material is thixotropic. */
static void flag_loop(rd_dataset *table)
{
    const double *rates = rd_dataset_numbers(table, "shear_rate");
    const double *temperatures = rd_dataset_numbers(table, "temperature");
    double direction = 0, temperature = NAN;
    for (size_t row = 1, length = 0; rates && row < table->rows; row++) {
        double stride = rates[row] - rates[row - 1];
        bool goes_on = length && stride * (rates[row - 1] - rates[row - 2]) > 0;
        length = fabs(stride) > 0.01 * fabs(rates[row]) ? goes_on * length + 1 : 0;
        if (length != LEAST_SWEEP)
            continue;
        if (stride * direction < 0 &&
            !(temperatures && fabs(temperatures[row] - temperature) > 1)) {
            rd_dataset_flag(table, "a rising and a falling sweep are taken as one curve; a column "
                                   "\"step\" would part them");
            return;
        }
        direction = stride;
        temperature = temperatures ? temperatures[row] : NAN;
    }
}

/* Whether an empty column would only hide another that can take its place. */
static bool is_spare(const rd_dataset *table, const rd_binding *binding, size_t column)
{
    unsigned need = binding->parsers[column].role->need;
    bool is_met = !need;
    for (size_t i = 0; !is_met && i < binding->count; i++)
        is_met = binding->parsers[i].role->need == need && !binding->parsers[i].is_uncertainty &&
                 has_values(table, i);
    return is_met;
}

/* Of the witnesses, a few say something of the results. NULL for the others. */
static const char *name_if_kept(const rd_dataset *table, const rd_binding *binding, size_t column)
{
    const char *role = binding->parsers[column].role->name;
    if (binding->reads_waveforms)
        return strcmp(role, "loss_modulus") == 0 ? "instrument_loss_modulus"
                                                 : "instrument_storage_modulus";
    return strcmp(role, "strain") == 0 && rd_dataset_numbers(table, "angular_frequency")
               ? "strain_amplitude"
               : NULL;
}

static void drop_columns(rd_dataset *table, const rd_binding *binding)
{
    bool *drops = rd_allocate(binding->count + 1, sizeof *drops);
    const char **names = rd_allocate(binding->count + 1, sizeof *names);
    for (size_t i = 0; i < binding->count; i++) {
        const rd_column_parser *parser = &binding->parsers[i];
        if (parser->is_uncertainty)
            drops[i] = drops[i - 1];
        else if (parser->use == RD_WITNESS || parser->use == RD_SOURCE)
            drops[i] = !(names[i] = name_if_kept(table, binding, i));
        else
            drops[i] = !has_values(table, i) && is_spare(table, binding, i);
    }
    table->column_count = 0;
    for (size_t i = 0; i < binding->count; i++) {
        rd_column column = table->columns[i];
        bool is_beside = !drops[i] && binding->parsers[i].use == RD_WITNESS;
        char *role = is_beside ? rd_copy_text(names[i]) : column.role;
        if (drops[i] || is_beside)
            free(column.role);
        if (drops[i])
            free(column.numbers);
        else
            table->columns[table->column_count++] = (rd_column){role, column.numbers, column.texts};
    }
    free(names);
    free(drops);
}

void rd_review_table(rd_dataset *table, const rd_binding *binding, rd_table_reader *reader)
{
    table->is_tensile = binding->is_tensile;
    table->is_ours = reader->instrument->is_ours;
    if (binding->is_tensile)
        rd_dataset_flag(table, "tensile, not shear: the moduli are E' and E'', and all that "
                               "follows from them is of tension");
    if (!reader->instrument->is_ours && !binding->reads_waveforms)
        rd_check_consistency(table, binding);
    if (!reader->instrument->is_ours)
        flag_guesses(table, binding);
    if (reader->viewer)
        return;
    drop_columns(table, binding);
    const rd_role *rate = rd_reader_role(reader, "shear_rate");
    if (rate && rate->need && rd_reader_role(reader, "viscosity") &&
        !rd_dataset_numbers(table, "storage_modulus"))
        flag_loop(table);
}

static double *find_column(const rd_dataset *table, const char *role)
{
    return (double *)rd_dataset_numbers(table, role);
}

bool rd_fill_temperatures(rd_dataset *table, rd_table_reader *reader)
{
    double *temperatures = find_column(table, "temperature");
    const rd_settings *settings = reader->request->settings;
    if (!temperatures || table->rows == 0 || isnan(temperatures[0]) ||
        (settings && rd_settings_stated(settings, "temperature")))
        return false;
    size_t empty = 0;
    double last = NAN;
    for (size_t row = 0; row < table->rows; row++) {
        if (temperatures[row] == last)
            return false;
        empty += isnan(temperatures[row]) != 0;
        last = rd_either(temperatures[row], last);
    }
    if (2 * empty < table->rows || rd_are_few_cells(empty, table->rows))
        return false;
    for (size_t row = 1; row < table->rows; row++)
        temperatures[row] = rd_either(temperatures[row], temperatures[row - 1]);
    rd_reader_note(reader, "%zu empty temperatures are each taken to be the one above", empty);
    return true;
}

/* A frequency may be exported with only three digits. */
static const double ROUNDING = 0.01;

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
        if (term && term->amplitudes && column->numbers &&
            column->numbers[0] != column->numbers[table->rows - 1])
            return false;
    }
    return table->rows > 2;
}

bool rd_waveform_complete(rd_dataset *table, rd_table_reader *reader, rd_error *error)
{
    double *time = find_column(table, "time"), *column = find_column(table, "angular_frequency");
    double frequency = column && column[0] > 0 ? column[0] : reader->frequency;
    if (!time && isnan(frequency))
        return rd_fail(error, "its waveforms have no time and no frequency; export either, or "
                              "give --set frequency=\"1 Hz\"");
    if (!time) {
        double step = 2 * M_PI / frequency / (double)(table->rows - is_closed(table));
        time = add_column(table, "time");
        for (size_t row = 0; row < table->rows; row++)
            time[row] = step * (double)row;
        rd_reader_note(reader, "its waveforms have no time, so each is taken as one cycle");
    } else if (is_closed(table) && rd_reader_role(reader, "angular_frequency")) {
        double shown = 2 * M_PI / (time[table->rows - 1] - time[0]);
        if (!isnormal(shown) || fabs(shown / frequency - 1) > ROUNDING)
            return true;
        column = column ? column : add_column(table, "angular_frequency");
        for (size_t row = 0; row < table->rows; row++)
            column[row] = shown;
    }
    return true;
}
