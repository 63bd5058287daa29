/* Any bytes give whole, finite tables or a message. */
#include "tables/table.h"

#include <math.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/fuzz/fuzzing.h"

static const rd_role WAVEFORM[] = {
    {"time", "s", 0, true},        {"strain", "1", 1, true},
    {"stress", "Pa", 2, true},     {"torque", "N.m", 2, true},
    {"raw_phase", "rad", 0, true}, {"angular_frequency", "rad/s", 0, true},
    {"temperature", "K", 0, true}, {0},
};

static const rd_role CURVE[] = {
    {"shear_rate", "1/s", 1, false}, {"angular_frequency", "rad/s", 1, false},
    {"stress", "Pa", 2, true},       {"viscosity", "Pa.s", 2, true},
    {"sample", NULL, 0, true},       {"storage_modulus", "Pa", 2, true},
    {"time", "s", 0, true},          {0},
};

static const char *const CHOICES[] = {"stress=CH1:2 kPa", "time=1", "u_stress=3"};

static void check(const rd_dataset *table)
{
    rd_require(table->rows > 0 && table->source && table->title);
    for (const rd_column *column = table->columns; column < table->columns + table->column_count;
         column++)
        for (size_t row = 0; row < table->rows; row++)
            rd_require(column->texts ? strlen(column->texts[row]) < SIZE_MAX
                                     : !isinf(column->numbers[row]));
    rd_require(rd_dataset_line(table, table->rows - 1) >= table->rows);
}

static void show(void *context, const ProtobufCMessage *table)
{
    (void)context;
    rd_require(protobuf_c_message_get_packed_size(table) > 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    int file = memfd_create("table", 0);
    rd_require(write(file, data, size) == (ssize_t)size);
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);

    rd_table_request request = {size % 2 ? WAVEFORM : CURVE, CHOICES,
                                size % 5 ? 0 : RD_COUNT(CHOICES), NULL};
    rd_datasets tables = {0};
    rd_error error = {""};
    bool ok = size % 3 ? rd_table_read(path, &request, &tables, &error)
                       : rd_table_describe(path, &request, &(rd_table_viewer){show, NULL}, &error);
    rd_require(ok || *error.message);
    for (size_t i = 0; ok && i < tables.count; i++)
        check(&tables.items[i]);
    rd_datasets_release(&tables);
    close(file);
    return 0;
}
