#include <csv.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/staging.h"
#include "proto/labels.h"
#include "proto/message.h"
#include "recording/export/columns.h"
#include "recording/export/waveform.h"
#include "recording/export/writers.h"

typedef struct {
    rd_export_source *source;
    rd_staging staging;
    rd_export_columns columns;

    /* Of a waveform. */
    char run_id[RD_RUN_ID_SIZE];
    size_t channel_count;
    bool has_gaps;
} sheet;

/* A spreadsheet would run text that starts as a formula does. Readers take the ' off again. */
static void write_text(FILE *file, const char *text)
{
    const char *start = text + strspn(text, " ");
    char *guarded = rd_format("%s%s", *start && strchr("=+-@'\t\r\n", *start) ? "'" : "", text);
    if (strpbrk(guarded, ",;\"\t\r\n"))
        csv_fwrite(file, guarded, strlen(guarded));
    else
        fputs(guarded, file);
    free(guarded);
}

static void write_heading(FILE *file, const char *name, const char *unit)
{
    char *heading = *unit ? rd_format("%s [%s]", name, unit) : rd_copy_text(name);
    write_text(file, heading);
    free(heading);
}

/* With as few digits as give the same double back. */
static void write_number(FILE *file, double number)
{
    char text[32];
    snprintf(text, sizeof text, "%.15g", number);
    if (strtod(text, NULL) != number)
        snprintf(text, sizeof text, "%.17g", number);
    fputs(isfinite(number) ? text : "", file);
}

static void write_cell(FILE *file, const rd_export_column *column)
{
    if (!column->filled)
        return;
    switch (column->kind) {
    case RD_CELL_NUMBER:
        write_number(file, column->number);
        break;
    case RD_CELL_INTEGER:
        fprintf(file, "%" PRId64, column->integer);
        break;
    case RD_CELL_FLAG:
        fputs(column->integer ? "true" : "false", file);
        break;
    case RD_CELL_TEXT:
        write_text(file, column->text);
        break;
    case RD_CELL_NUMBERS:
        for (size_t i = 0; i < column->number_count; i++) {
            fputc(i ? ' ' : '[', file);
            write_number(file, column->numbers[i]);
        }
        fputc(']', file);
    }
}

static void write_column_heading(FILE *file, const rd_export_column *column)
{
    write_heading(file, column->name, column->unit);
}

/* The payload's own fields go before what is nested in them. */
static bool write_line(sheet *self, void (*write)(FILE *, const rd_export_column *),
                       rd_error *error)
{
    const char *separator = "";
    for (int nested = 0; nested <= 1; nested++)
        for (size_t i = 0; i < self->columns.count; i++) {
            if (self->columns.items[i].nested != nested)
                continue;
            fputs(separator, self->staging.file);
            write(self->staging.file, &self->columns.items[i]);
            separator = ",";
        }
    fputs(self->columns.count ? "\n" : "type\n", self->staging.file);
    return rd_staging_check(&self->staging, error);
}

static bool take_row(void *context, const Rheodaq__V1__Envelope *envelope, rd_error *error)
{
    sheet *self = context;
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_RAW)
        return rd_fail(error, "raw counts fill a CSV file by themselves; give --topic raw alone, "
                              "or export to .h5");
    return rd_export_columns_take(&self->columns, envelope,
                                  rd_description_sample(self->source->description),
                                  self->source->run->incomplete, error);
}

static bool write_row(void *context, const Rheodaq__V1__Envelope *envelope, rd_error *error)
{
    return take_row(context, envelope, error) && write_line(context, write_cell, error);
}

static bool write_table(sheet *self, rd_error *error)
{
    return rd_export_source_survey(self->source, take_row, self, error) &&
           write_line(self, write_column_heading, error) &&
           rd_export_source_read(self->source, write_row, self, error);
}

static void write_channel_headings(sheet *self, const Rheodaq__V1__Description *description)
{
    self->channel_count = description->n_channels;
    for (size_t i = 0; i < description->n_channels; i++) {
        const Rheodaq__V1__Channel *channel = description->channels[i];
        fputc(',', self->staging.file);
        write_heading(self->staging.file, channel->name, rd_waveform_unit(channel));
        if (rd_waveform_time_offset(channel) != 0)
            rd_log_note("%s was sampled %+.3g us from the file's times; `rheodaq replay` allows "
                        "for that, and `analyze` of this file does not",
                        channel->name, rd_waveform_time_offset(channel) * 1e6);
    }
}

static bool survey_scans(void *context, const Rheodaq__V1__Envelope *envelope, rd_error *error)
{
    sheet *self = context;
    if (!*self->run_id)
        memcpy(self->run_id, self->source->run_id, sizeof self->run_id);
    if (strcmp(self->run_id, self->source->run_id) != 0)
        return rd_fail(error,
                       "a waveform is of one run, and there are more; choose one, such as "
                       "with --run %s",
                       self->source->run_id);
    if (envelope->payload_case != RHEODAQ__V1__ENVELOPE__PAYLOAD_RAW) {
        self->has_gaps = true;
        return true;
    }
    if (!rd_waveform_check(self->source, envelope->raw, error))
        return false;
    if (!self->channel_count)
        write_channel_headings(self, self->source->description);
    return true;
}

static void write_gap(const sheet *self, const Rheodaq__V1__Gap *gap)
{
    for (size_t i = 0; i <= self->channel_count; i++)
        fputc(',', self->staging.file);
    char *text = rd_gap_text(gap);
    write_text(self->staging.file, text);
    fputc('\n', self->staging.file);
    free(text);
}

static bool write_scans(void *context, const Rheodaq__V1__Envelope *envelope, rd_error *error)
{
    sheet *self = context;
    FILE *file = self->staging.file;
    if (envelope->payload_case != RHEODAQ__V1__ENVELOPE__PAYLOAD_RAW) {
        write_gap(self, envelope->gap);
        return true;
    }
    const Rheodaq__V1__Description *description = self->source->description;
    for (size_t scan = 0; scan < envelope->raw->scan_count; scan++) {
        fprintf(file, "%.15g", (double)(envelope->first_scan + scan) / description->rate);
        /* Twelve digits are finer than any converter. */
        for (size_t i = 0; i < description->n_channels; i++)
            fprintf(file, ",%.12g", rd_waveform_value(description, envelope->raw, scan, i));
        fputs(self->has_gaps ? ",\n" : "\n", file);
    }
    return rd_staging_check(&self->staging, error);
}

static bool write_waveform(sheet *self, rd_error *error)
{
    self->source->marks_breaks = true;
    write_heading(self->staging.file, "time", "s");
    if (!rd_export_source_survey(self->source, survey_scans, self, error))
        return false;
    fputs(self->has_gaps ? ",gap\n" : "\n", self->staging.file);
    return rd_export_source_read(self->source, write_scans, self, error);
}

bool rd_export_csv(rd_export_source *source, rd_error *error)
{
    const rd_export_request *request = &source->request;
    bool is_waveform = request->prefix_count == 1 && strcmp(*request->prefixes, "raw") == 0;
    sheet self = {.source = source};
    bool written = rd_staging_begin(&self.staging, request->output, 0666, error) &&
                   (is_waveform ? write_waveform : write_table)(&self, error) &&
                   rd_staging_commit(&self.staging, true, error);
    rd_staging_abandon(&self.staging);
    rd_export_columns_release(&self.columns);
    return written;
}
