/* A group for each run; in it, a group of columns for each topic, and the waveform. */
#include <errno.h>
#include <string.h>

#include "base/memory.h"
#include "base/staging.h"
#include "base/version.h"
#include "recording/export/hdf5_series.h"
#include "recording/export/waveform.h"
#include "recording/export/writers.h"

enum { LAYOUT_VERSION = 1 };
/* The waveform's series, which those of the channels follow. */
enum { COUNTS, TIME, FIRST_CHANNEL };

/* One topic of one run. */
typedef struct {
    char run_id[RD_RUN_ID_SIZE];
    const ProtobufCMessageDescriptor *type;
    rd_export_columns columns;
    hsize_t rows, scans;
    uint32_t channel_count, sample_size; /* of raw counts */
    rd_hdf5_series *series; /* while it is written: the columns', then the waveform's */
    size_t series_count;
} table;

typedef struct {
    rd_export_source *source;
    table *tables;
    size_t table_count, table_capacity;
    hid_t file, run;             /* 0 if no run is open */
    char run_id[RD_RUN_ID_SIZE]; /* of `run` */
    bool described;
} book;

static table *find_table(book *self, const Rheodaq__V1__Envelope *envelope)
{
    const ProtobufCMessageDescriptor *type = rd_envelope_payload(envelope)->descriptor;
    for (size_t i = self->table_count; i-- > 0;)
        if (self->tables[i].type == type &&
            strcmp(self->tables[i].run_id, self->source->run_id) == 0)
            return &self->tables[i];
    self->tables = rd_reserve(self->tables, &self->table_capacity, self->table_count + 1,
                              sizeof *self->tables);
    table *added = &self->tables[self->table_count++];
    *added = (table){.type = type};
    memcpy(added->run_id, self->source->run_id, sizeof added->run_id);
    return added;
}

static bool survey(void *context, const Rheodaq__V1__Envelope *envelope, rd_error *error)
{
    book *self = context;
    table *own = find_table(self, envelope);
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_RAW) {
        const Rheodaq__V1__Raw *raw = envelope->raw;
        if (!rd_waveform_check(self->source, raw, error))
            return false;
        if (own->rows &&
            (raw->channel_count != own->channel_count || raw->sample_size != own->sample_size))
            return rd_fail(error, "the channels change within run %s; export it to .jsonl instead",
                           own->run_id);
        own->channel_count = raw->channel_count;
        own->sample_size = raw->sample_size;
        own->scans += raw->scan_count;
    }
    own->rows++;
    return rd_export_columns_take(&own->columns, envelope, NULL, NULL, error);
}

static hid_t create_group(hid_t parent, const char *name)
{
    return H5Gcreate2(parent, name, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
}

static bool open_channel(rd_hdf5_series *series, hid_t group, const Rheodaq__V1__Channel *channel,
                         size_t index, hsize_t scans)
{
    char *name = rd_copy_text(channel->name);
    rd_export_make_name(name);
    /* A channel may bear the name of another dataset, such as "time". */
    char *free_name = !*name || H5Lexists(group, name, H5P_DEFAULT) > 0
                          ? rd_format("%s_%zu", name, index + 1)
                          : rd_copy_text(name);
    bool opened =
        rd_hdf5_series_open(series, group, free_name, rd_waveform_unit(channel),
                            H5Tcopy(H5T_NATIVE_DOUBLE), scans, 0) &&
        rd_hdf5_set_text(series->dataset, "role", channel->role) &&
        rd_hdf5_set_number(series->dataset, "counts_column", (double)index) &&
        rd_hdf5_set_number(series->dataset, "time_offset", rd_waveform_time_offset(channel));
    free(free_name);
    free(name);
    return opened;
}

static bool open_waveform(const book *self, const table *own)
{
    rd_hdf5_series *series = own->series + own->columns.count;
    hid_t group = create_group(self->run, "waveform");
    bool opened =
        group >= 0 &&
        rd_hdf5_series_open(&series[COUNTS], group, "counts", "",
                            H5Tcopy(own->sample_size == 2 ? H5T_STD_U16LE : H5T_STD_U32LE),
                            own->scans, own->channel_count) &&
        rd_hdf5_series_open(&series[TIME], group, "time", "s", H5Tcopy(H5T_NATIVE_DOUBLE),
                            own->scans, 0);
    for (size_t i = 0; opened && i < own->channel_count; i++)
        opened = open_channel(&series[FIRST_CHANNEL + i], group,
                              self->source->description->channels[i], i, own->scans);
    return group >= 0 && H5Gclose(group) >= 0 && opened;
}

/* The path of the group says these already. */
static bool is_in_path(const rd_export_column *column)
{
    return strcmp(column->name, "type") == 0 || strcmp(column->name, "run_id") == 0;
}

static bool open_table(const book *self, table *own, const ProtobufCMessage *payload)
{
    own->series_count = own->columns.count + FIRST_CHANNEL + own->channel_count;
    own->series = rd_allocate(own->series_count, sizeof *own->series);
    char topic[RD_TOPIC_SIZE];
    rd_payload_topic(payload, topic);
    hid_t group = create_group(self->run, topic);
    bool opened = group >= 0;
    for (size_t i = 0; opened && i < own->columns.count; i++)
        opened =
            is_in_path(&own->columns.items[i]) ||
            rd_hdf5_series_open_column(&own->series[i], group, &own->columns.items[i], own->rows);
    return group >= 0 && H5Gclose(group) >= 0 && opened &&
           (!own->channel_count || open_waveform(self, own));
}

static bool close_run(book *self)
{
    bool written = true;
    for (table *each = self->tables; each < self->tables + self->table_count; each++) {
        for (size_t i = 0; each->series && i < each->series_count; i++)
            written &= rd_hdf5_series_close(&each->series[i]);
        free(each->series);
        each->series = NULL;
    }
    if (self->run)
        written &= H5Gclose(self->run) >= 0;
    self->run = 0;
    return written;
}

static bool describe(hid_t run, const Rheodaq__V1__Description *description)
{
    bool written = rd_hdf5_set_text(run, "version", description->version) &&
                   rd_hdf5_set_text(run, "method", description->method) &&
                   rd_hdf5_set_text(run, "device", description->device) &&
                   rd_hdf5_set_text(run, "kernel", description->kernel) &&
                   rd_hdf5_set_number(run, "rate", description->rate);
    for (size_t i = 0; written && i < description->n_settings; i++)
        written =
            rd_hdf5_set_text(run, description->settings[i]->key, description->settings[i]->value);
    return written;
}

static bool enter_run(book *self)
{
    if (!self->run || strcmp(self->run_id, self->source->run_id) != 0) {
        if (!close_run(self))
            return false;
        char name[RD_RUN_ID_SIZE];
        memcpy(name, self->source->run_id, sizeof name);
        rd_export_make_name(name);
        self->run = *name ? create_group(self->file, name) : H5Gopen2(self->file, "/", H5P_DEFAULT);
        memcpy(self->run_id, self->source->run_id, sizeof self->run_id);
        self->described = false;
        const char *incomplete = self->source->run->incomplete;
        if (*incomplete && !rd_hdf5_set_text(self->run, "incomplete", incomplete))
            return false;
    }
    if (self->described || !self->source->description)
        return true;
    self->described = true;
    return describe(self->run, self->source->description);
}

static bool write_scans(rd_hdf5_series *series, const Rheodaq__V1__Description *description,
                        const Rheodaq__V1__Envelope *envelope)
{
    const Rheodaq__V1__Raw *raw = envelope->raw;
    bool written = true;
    for (size_t scan = 0; written && scan < raw->scan_count; scan++) {
        double time = (double)(envelope->first_scan + scan) / description->rate;
        written = rd_hdf5_series_add(&series[COUNTS], raw->counts.data + scan * series->row_size) &&
                  rd_hdf5_series_add(&series[TIME], &time);
        for (size_t i = 0; written && i < raw->channel_count; i++)
            written = rd_hdf5_series_add(&series[FIRST_CHANNEL + i],
                                         &(double){rd_waveform_value(description, raw, scan, i)});
    }
    return written;
}

static bool write_row(void *context, const Rheodaq__V1__Envelope *envelope, rd_error *error)
{
    book *self = context;
    table *own = find_table(self, envelope);
    if (!rd_export_columns_take(&own->columns, envelope, NULL, NULL, error))
        return false;
    bool written =
        enter_run(self) && (own->series || open_table(self, own, rd_envelope_payload(envelope)));
    for (size_t i = 0; written && i < own->columns.count; i++)
        written = !own->series[i].waiting ||
                  rd_hdf5_series_add_cell(&own->series[i], &own->columns.items[i]);
    if (written && own->channel_count)
        written =
            write_scans(own->series + own->columns.count, self->source->description, envelope);
    return written || rd_fail_to_write(self->source->request.output, error);
}

static bool write_file(book *self, const char *path, rd_error *error)
{
    const char *output = self->source->request.output;
    /* After a failed write, HDF5 1.10 crashes in its own handler at exit. */
    H5dont_atexit();
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    errno = EINVAL;
    self->file = H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
    if (self->file < 0)
        return rd_fail_to_write(output, error);
    bool labelled = rd_hdf5_set_text(self->file, "creator", "rheodaq " RD_VERSION) &&
                    rd_hdf5_set_number(self->file, "layout_version", LAYOUT_VERSION);
    bool read = rd_export_source_read(self->source, write_row, self, error);
    bool closed = close_run(self);
    closed &= H5Fclose(self->file) >= 0;
    return read && ((labelled && closed) || rd_fail_to_write(output, error));
}

bool rd_export_hdf5(rd_export_source *source, rd_error *error)
{
    source->marks_breaks = true;
    book self = {.source = source};
    rd_staging staging;
    bool written = rd_staging_begin(&staging, source->request.output, 0666, error) &&
                   rd_export_source_survey(source, survey, &self, error) &&
                   write_file(&self, staging.path, error) &&
                   rd_staging_commit(&staging, true, error);
    rd_staging_abandon(&staging);
    for (size_t i = 0; i < self.table_count; i++)
        rd_export_columns_release(&self.tables[i].columns);
    free(self.tables);
    return written;
}
