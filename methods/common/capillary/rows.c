#include "methods/common/capillary/rows.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "proto/rheodaq.pb-c.h"

enum { MOST_RECORDS = 20000 };

void rd_record_clear(const rd_record_kind *kind, void *record)
{
    memset(record, 0, kind->size);
    for (const rd_field *field = kind->fields; field < kind->fields + kind->field_count; field++) {
        void *place = (char *)record + field->offset;
        if (field->is_text)
            *(const char **)place = "";
        else
            *(double *)place = NAN;
    }
}

/* A recording also holds what was worked out from the records, under the names of other results. */
static bool is_derived(const rd_record_kind *kind, const rd_dataset *table)
{
    char type[64]; /* the sample and the step may follow it */
    snprintf(type, sizeof type, "%.*s", (int)strcspn(table->title, ","), table->title);
    return strcmp(type, kind->recorded_as) != 0 && protobuf_c_message_descriptor_get_field_by_name(
                                                       &rheodaq__v1__envelope__descriptor, type);
}

static void read_table(const rd_record_kind *kind, const rd_dataset *table, char *records,
                       size_t order)
{
    for (size_t row = 0; row < table->rows; row++) {
        rd_record_clear(kind, records + row * kind->size);
        *(rd_origin *)(records + row * kind->size) =
            (rd_origin){table->source, rd_dataset_line(table, row), order + row};
    }
    for (const rd_field *field = kind->fields; field < kind->fields + kind->field_count; field++) {
        char *const *texts = field->is_text ? rd_dataset_texts(table, field->role) : NULL;
        const double *numbers = field->is_text ? NULL : rd_dataset_numbers(table, field->role);
        size_t empty = 0;
        for (size_t row = 0; numbers && row < table->rows; row++)
            empty += isnan(numbers[row]) != 0;
        for (size_t row = 0; row < table->rows; row++) {
            void *place = records + row * kind->size + field->offset;
            if (numbers && isnan(numbers[row]) && rd_are_few_cells(empty, table->rows))
                ((rd_origin *)(records + row * kind->size))->has_empty_cell = true;
            if (texts && !**(const char **)place)
                *(const char **)place = texts[row];
            if (numbers)
                *(double *)place = rd_either(*(double *)place, numbers[row]);
        }
    }
}

void *rd_records_read(const rd_record_kind *kind, const rd_datasets *tables, size_t *count,
                      rd_error *error)
{
    size_t total = 0;
    for (size_t i = 0; i < tables->count; i++)
        total += is_derived(kind, &tables->items[i]) ? 0 : tables->items[i].rows;
    if (total == 0 || total > MOST_RECORDS) {
        rd_error_set(error,
                     "the input has %zu rows of runs: give from 1 to %d, one row for each run",
                     total, MOST_RECORDS);
        return NULL;
    }
    char *records = rd_allocate(total, kind->size);
    *count = 0;
    for (const rd_dataset *table = tables->items; table < tables->items + tables->count; table++) {
        if (is_derived(kind, table))
            continue;
        read_table(kind, table, records + *count * kind->size, *count);
        *count += table->rows;
    }
    return records;
}

void rd_record_reject(const rd_origin *origin, const char *cause, rd_problems *problems)
{
    if (origin->has_empty_cell)
        rd_log_note("%s:%zu: the row is left out: %s", origin->source, origin->line, cause);
    else
        rd_problem(problems, origin->source, origin->line, "%s", cause);
}

int rd_origin_compare(const void *a, const void *b)
{
    return rd_compare_sizes(((const rd_origin *)a)->order, ((const rd_origin *)b)->order);
}
