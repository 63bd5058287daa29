/* Any bytes give whole, finite tables or a message. */
#include "tables/table.h"

#include <math.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>
#include <zip.h>

#include "tests/fuzz/fuzzing.h"

static const rd_role WAVEFORM[] = {
    {"time", "s", 0, true},        {"strain", "1", 1, true},
    {"stress", "Pa", 2, true},     {"torque", "N.m", 2, true},
    {"raw_phase", "rad", 0, true}, {"angular_frequency", "rad/s", 0, true},
    {"temperature", "K", 0, true}, {0},
};

static const rd_role CURVE[] = {
    {"shear_rate", "1/s", 1, false},
    {"angular_frequency", "rad/s", 1, false},
    {"stress", "Pa", 2, true},
    {"viscosity", "Pa.s", 2, true},
    {"sample", NULL, 0, true},
    {"storage_modulus", "Pa", 2, true},
    {"time", "s", 0, true},
    {"loss_modulus", "Pa", 2, true},
    {0},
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

static void add_part(zip_t *archive, const char *name, const void *bytes, size_t size)
{
    zip_int64_t index = zip_file_add(archive, name, zip_source_buffer(archive, bytes, size, 0), 0);
    rd_require(index >= 0 &&
               zip_set_file_compression(archive, (zip_uint64_t)index, ZIP_CM_STORE, 0) == 0);
}

/* An archive's checksums would stop any change, so XML is packed here, as every part at once. */
static void write_workbook(int file, const uint8_t *xml, size_t size)
{
    static const char RELATIONS[] = "<R><Relationship Type='/officeDocument' Target='x'/>"
                                    "<Relationship Type='/worksheet' Id='w' Target='x'/>"
                                    "<Relationship Type='/styles' Target='x'/>"
                                    "<Relationship Type='/sharedStrings' Target='x'/></R>";
    zip_source_t *memory = zip_source_buffer_create(NULL, 0, 0, NULL);
    zip_source_keep(memory);
    zip_t *archive = zip_open_from_source(memory, ZIP_TRUNCATE, NULL);
    add_part(archive, "_rels/.rels", RELATIONS, strlen(RELATIONS));
    add_part(archive, "_rels/x.rels", RELATIONS, strlen(RELATIONS));
    add_part(archive, "x", xml, size);
    rd_require(zip_close(archive) == 0 && zip_source_open(memory) == 0);
    char chunk[4096];
    for (zip_int64_t count; (count = zip_source_read(memory, chunk, sizeof chunk)) > 0;)
        rd_require(write(file, chunk, (size_t)count) == count);
    zip_source_close(memory);
    zip_source_free(memory);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    int file = memfd_create("table", 0);
    if (size > 2 && memcmp(data, "<w", 2) == 0)
        write_workbook(file, data, size);
    else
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
