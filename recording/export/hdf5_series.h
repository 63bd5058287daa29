/*
 * HDF5 datasets that are filled from first row to last, and attributes. One thread at a time. A
 * failure leaves its cause in errno.
 */
#pragma once

#include <hdf5.h>
#include <stdbool.h>

#include "recording/export/columns.h"

/* Zeroed, it is closed. */
typedef struct {
    hid_t dataset, type;
    hsize_t written;
    size_t width, row_size;
    unsigned char *waiting;
    size_t waiting_rows, capacity;
} rd_hdf5_series;

/* Takes over `type`. `width` is 0 for one dimension. Close it even if this fails. */
bool rd_hdf5_series_open(rd_hdf5_series *self, hid_t group, const char *name, const char *unit,
                         hid_t type, hsize_t rows, size_t width);
/* Takes over the malloc()ed memory that a text or a list in `row` points to. */
bool rd_hdf5_series_add(rd_hdf5_series *self, const void *row);
bool rd_hdf5_series_close(rd_hdf5_series *self);

/* The same for a column of an export. An empty cell is NaN, 0, false or "". */
bool rd_hdf5_series_open_column(rd_hdf5_series *self, hid_t group, const rd_export_column *column,
                                hsize_t rows);
bool rd_hdf5_series_add_cell(rd_hdf5_series *self, const rd_export_column *column);

/* Both leave an attribute that exists as it is. */
bool rd_hdf5_set_text(hid_t object, const char *name, const char *text);
bool rd_hdf5_set_number(hid_t object, const char *name, double number);
