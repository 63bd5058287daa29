#include "recording/export/hdf5_series.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"

enum { WAITING_BYTES = 32 << 10, WAITING_LISTS = 64 };

static hid_t text_type(void)
{
    hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, H5T_VARIABLE);
    H5Tset_cset(type, H5T_CSET_UTF8);
    return type;
}

/* As h5py writes and reads a bool. */
static hid_t flag_type(void)
{
    hid_t type = H5Tenum_create(H5T_NATIVE_INT8);
    H5Tenum_insert(type, "FALSE", &(int8_t){0});
    H5Tenum_insert(type, "TRUE", &(int8_t){1});
    return type;
}

static bool set_attribute(hid_t object, const char *name, hid_t type, const void *value)
{
    if (!*name || H5Aexists(object, name) > 0)
        return true;
    hid_t space = H5Screate(H5S_SCALAR);
    hid_t attribute = H5Acreate2(object, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
    H5Sclose(space);
    bool written = attribute >= 0 && H5Awrite(attribute, type, value) >= 0;
    return attribute >= 0 && H5Aclose(attribute) >= 0 && written;
}

bool rd_hdf5_set_text(hid_t object, const char *name, const char *text)
{
    hid_t type = text_type();
    bool written = set_attribute(object, name, type, (const void *)&text);
    H5Tclose(type);
    return written;
}

bool rd_hdf5_set_number(hid_t object, const char *name, double number)
{
    return set_attribute(object, name, H5T_NATIVE_DOUBLE, &number);
}

static bool holds_lists(hid_t type)
{
    return H5Tget_class(type) == H5T_VLEN || H5Tget_class(type) == H5T_STRING;
}

bool rd_hdf5_series_open(rd_hdf5_series *self, hid_t group, const char *name, const char *unit,
                         hid_t type, hsize_t rows, size_t width)
{
    size_t row_size = H5Tget_size(type) * (width ? width : 1);
    size_t capacity = holds_lists(type) ? WAITING_LISTS : WAITING_BYTES / row_size + 1;
    capacity = rows && rows < capacity ? rows : capacity;
    hid_t space = H5Screate_simple(width ? 2 : 1, (hsize_t[]){rows, width}, NULL);
    *self = (rd_hdf5_series){
        .dataset = H5Dcreate2(group, name, type, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT),
        .type = type,
        .width = width,
        .row_size = row_size,
        .waiting = rd_allocate(capacity, row_size),
        .capacity = capacity};
    H5Sclose(space);
    return self->dataset >= 0 && (!*unit || rd_hdf5_set_text(self->dataset, "units", unit));
}

static bool flush(rd_hdf5_series *self)
{
    if (!self->waiting_rows)
        return true;
    hsize_t extent[] = {self->waiting_rows, self->width};
    hid_t source = H5Screate_simple(self->width ? 2 : 1, extent, NULL);
    hid_t target = H5Dget_space(self->dataset);
    bool written =
        H5Sselect_hyperslab(target, H5S_SELECT_SET, (hsize_t[]){self->written, 0}, NULL, extent,
                            NULL) >= 0 &&
        H5Dwrite(self->dataset, self->type, source, target, H5P_DEFAULT, self->waiting) >= 0;
    if (holds_lists(self->type))
        H5Dvlen_reclaim(self->type, source, H5P_DEFAULT, self->waiting);
    H5Sclose(source);
    H5Sclose(target);
    self->written += self->waiting_rows;
    self->waiting_rows = 0;
    return written;
}

bool rd_hdf5_series_add(rd_hdf5_series *self, const void *row)
{
    memcpy(self->waiting + self->waiting_rows++ * self->row_size, row, self->row_size);
    return self->waiting_rows < self->capacity || flush(self);
}

bool rd_hdf5_series_close(rd_hdf5_series *self)
{
    if (!self->waiting)
        return true;
    bool written = flush(self);
    written = self->dataset >= 0 && H5Dclose(self->dataset) >= 0 && written;
    H5Tclose(self->type);
    free(self->waiting);
    *self = (rd_hdf5_series){0};
    return written;
}

bool rd_hdf5_series_open_column(rd_hdf5_series *self, hid_t group, const rd_export_column *column,
                                hsize_t rows)
{
    hid_t type = column->kind == RD_CELL_NUMBER    ? H5Tcopy(H5T_NATIVE_DOUBLE)
                 : column->kind == RD_CELL_INTEGER ? H5Tcopy(H5T_NATIVE_INT64)
                 : column->kind == RD_CELL_FLAG    ? flag_type()
                 : column->kind == RD_CELL_TEXT    ? text_type()
                                                   : H5Tvlen_create(H5T_NATIVE_DOUBLE);
    /* In HDF5 a slash leads into a group. */
    char *name = rd_allocate(strlen(column->name) + 1, strlen("%2F")), *end = name;
    for (const char *c = column->name; *c; c++)
        end = *c == '/' ? stpcpy(end, "%2F") : mempcpy(end, c, 1);
    bool opened = rd_hdf5_series_open(self, group, name, column->unit, type, rows, 0);
    free(name);
    return opened;
}

bool rd_hdf5_series_add_cell(rd_hdf5_series *self, const rd_export_column *column)
{
    bool filled = column->filled;
    union {
        double number;
        int64_t integer;
        int8_t flag;
        char *text;
        hvl_t numbers;
    } cell = {.numbers = {0}};
    if (column->kind == RD_CELL_NUMBER) {
        cell.number = filled ? column->number : NAN;
    } else if (column->kind == RD_CELL_TEXT) {
        cell.text = rd_copy_text(filled ? column->text : "");
    } else if (column->kind == RD_CELL_INTEGER && filled) {
        cell.integer = column->integer;
    } else if (column->kind == RD_CELL_FLAG && filled) {
        cell.flag = (int8_t)(column->integer != 0);
    } else if (filled) {
        cell.numbers.len = column->number_count;
        cell.numbers.p = memcpy(rd_allocate(column->number_count, sizeof(double)), column->numbers,
                                column->number_count * sizeof(double));
    }
    return rd_hdf5_series_add(self, &cell);
}
