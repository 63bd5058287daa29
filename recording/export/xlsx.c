/* A workbook for people: a sheet for each step and type of result, and one for the rig. */
#include <math.h>
#include <string.h>
#include <xlsxwriter.h>

#include "base/memory.h"
#include "base/staging.h"
#include "base/units.h"
#include "base/utf8.h"
#include "proto/display_value.h"
#include "proto/labels.h"
#include "recording/export/columns.h"
#include "recording/export/writers.h"

/* Each sheet holds a temporary file open. The other limits are the format's. */
enum { MAX_SHEETS = 250, MAX_NAME_SIZE = 31, MAX_TEXT_SIZE = 32767, NUMBER_WIDTH = 12 };

typedef struct {
    size_t index; /* among the sheet's columns */
    rd_unit unit; /* from the one shown to SI */
} shown_column;

typedef struct {
    char run_id[RD_RUN_ID_SIZE];
    const char *type;
    uint32_t step;
    char *title; /* of the step or the sample; "" for neither */
    char *sample;
    rd_export_columns columns;
    size_t rows;

    lxw_worksheet *worksheet;
    shown_column *shown; /* from left to right */
} sheet;

typedef struct {
    rd_export_source *source;
    lxw_workbook *workbook;
    lxw_format *bold;
    sheet sheets[MAX_SHEETS];
    size_t count;
    lxw_worksheet *rig;
    lxw_row_t rig_rows;
    char described[RD_RUN_ID_SIZE]; /* the run whose rig was last written */
} book;

/* Always as a string, which no spreadsheet runs. */
static void write_text(lxw_worksheet *worksheet, size_t row, size_t column, const char *text,
                       lxw_format *format)
{
    char *valid = rd_format("%.*s", (int)rd_utf8_span(text, strnlen(text, MAX_TEXT_SIZE)), text);
    worksheet_write_string(worksheet, (lxw_row_t)row, (lxw_col_t)column, valid, format);
    free(valid);
}

static const char *sample_of(const book *self, const Rheodaq__V1__Envelope *envelope)
{
    return *envelope->sample ? envelope->sample : rd_description_sample(self->source->description);
}

/* NULL past the limit. */
static sheet *sheet_of(book *self, const Rheodaq__V1__Envelope *envelope)
{
    const char *type = rd_payload_field(rd_envelope_payload(envelope))->name;
    const char *sample = sample_of(self, envelope);
    /* A programme is one, however often it was resumed. */
    const rd_recorded_run *run = self->source->run;
    const char *run_id = run->first ? run->first->id : "";
    for (sheet *each = self->sheets + self->count; each-- > self->sheets;)
        if (each->type == type && each->step == envelope->step &&
            strcmp(each->sample, sample) == 0 && strcmp(each->run_id, run_id) == 0)
            return each;
    if (self->count == MAX_SHEETS)
        return NULL;
    sheet *own = &self->sheets[self->count++];
    *own = (sheet){.type = type, .step = envelope->step, .sample = rd_copy_text(sample)};
    snprintf(own->run_id, sizeof own->run_id, "%s", run_id);
    own->title = *envelope->step_name ? rd_copy_text(envelope->step_name)
                 : envelope->step     ? rd_format("step %u", envelope->step)
                                      : rd_copy_text(sample);
    return own;
}

static sheet *take_row(book *self, const Rheodaq__V1__Envelope *envelope, rd_error *error)
{
    sheet *own = NULL;
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_RAW)
        rd_error_set(error, "a workbook takes no raw counts; export those to .csv or .h5");
    else if (!(own = sheet_of(self, envelope)))
        rd_error_set(error,
                     "the workbook would have more than %d sheets; pick a --run, or export "
                     "to .csv",
                     MAX_SHEETS);
    else if (++own->rows == LXW_ROW_MAX)
        rd_error_set(error, "a sheet would have more than %d rows; export to .csv or .h5",
                     LXW_ROW_MAX);
    else if (rd_export_columns_take(&own->columns, envelope, own->sample,
                                    self->source->run->incomplete, error))
        return own;
    return NULL;
}

static bool survey(void *context, const Rheodaq__V1__Envelope *envelope, rd_error *error)
{
    return take_row(context, envelope, error);
}

static bool is_one_of(const char *name, const char *const *names)
{
    while (*names && strcmp(name, *names) != 0)
        names++;
    return *names;
}

/* The lower, the further left. */
static int rank_of(const rd_export_column *column)
{
    static const char *const DOUBTS[] = {"flags", "incomplete", NULL};
    static const char *const LABELS[] = {"sample", "step", "point", "step_name", NULL};
    static const char *const OF_ENVELOPE[] = {"type",       "run_id",       "sequence",
                                              "first_scan", "unix_time_ns", NULL};
    if (column->is_main)
        return column->is_uncertainty ? 2 : 0;
    return is_one_of(column->name, DOUBTS)        ? 1
           : is_one_of(column->name, LABELS)      ? 3
           : is_one_of(column->name, OF_ENVELOPE) ? 6
                                                  : 4 + column->nested;
}

static void name_sheet(const book *self, const sheet *own, char name[MAX_NAME_SIZE + 1])
{
    bool shares_step = false;
    for (const sheet *other = self->sheets; other < own; other++)
        shares_step |= other->type != own->type && strcmp(other->title, own->title) == 0;
    char *whole = !*own->title ? rd_copy_text(own->type)
                  : shares_step
                      ? rd_format("%.*s %s", (int)rd_utf8_span(own->title, strnlen(own->title, 16)),
                                  own->title, own->type)
                      : rd_copy_text(own->title);
    for (char *c = whole; *c; c++)
        *c = (unsigned char)*c < ' ' || strchr("[]:*?/\\'", *c) ? '_' : *c;
    for (int copy = 1;; copy++) {
        char suffix[16] = "";
        if (copy > 1)
            snprintf(suffix, sizeof suffix, " (%d)", copy);
        size_t size = rd_utf8_span(whole, strnlen(whole, MAX_NAME_SIZE - strlen(suffix)));
        snprintf(name, MAX_NAME_SIZE + 1, "%.*s%s", (int)size, whole, suffix);
        /* Excel keeps "History" for itself. */
        if (*name && strcasecmp(name, "rig") != 0 && strcasecmp(name, "history") != 0 &&
            !workbook_get_worksheet_by_name(self->workbook, name))
            break;
    }
    free(whole);
}

static void write_heading(const book *self, sheet *own, size_t index, size_t place)
{
    const rd_export_column *column = &own->columns.items[index];
    const char *unit = column->notes ? rd_display_unit(column->notes) : "";
    shown_column *shown = &own->shown[place];
    *shown = (shown_column){index, {1, 0}};
    if (column->notes && *column->notes->display_unit)
        rd_unit_parse(column->notes->display_unit, column->notes->unit, &shown->unit, NULL);
    if (column->is_uncertainty && shown->unit.offset != 0) {
        shown->unit.offset = 0;
        unit = "K";
    }
    char *heading = *unit ? rd_format("%s [%s]", column->name, unit) : rd_copy_text(column->name);
    worksheet_set_column(own->worksheet, (lxw_col_t)place, (lxw_col_t)place,
                         fmin(fmax(NUMBER_WIDTH, (double)strlen(heading) + 2), 40), NULL);
    write_text(own->worksheet, 0, place, heading, self->bold);
    free(heading);
}

static bool open_sheet(book *self, sheet *own)
{
    char name[MAX_NAME_SIZE + 1];
    name_sheet(self, own, name);
    if (!(own->worksheet = workbook_add_worksheet(self->workbook, name)))
        return false;
    worksheet_freeze_panes(own->worksheet, 1, 0);
    own->shown = rd_allocate(own->columns.count, sizeof *own->shown);
    own->rows = 0;
    for (size_t place = 0, rank = 0; place < own->columns.count; rank++)
        for (size_t i = 0; i < own->columns.count; i++)
            if (rank_of(&own->columns.items[i]) == (int)rank)
                write_heading(self, own, i, place++);
    return true;
}

static void write_list(const sheet *own, size_t place, const rd_export_column *column)
{
    rd_unit unit = own->shown[place].unit;
    char *text = rd_allocate(MAX_TEXT_SIZE, 1), *end = text;
    for (size_t i = 0; i < column->number_count && end < text + MAX_TEXT_SIZE - 32; i++)
        end += snprintf(end, 32, "%c%.9g", i ? ' ' : '[',
                        (column->numbers[i] - unit.offset) / unit.scale);
    stpcpy(end, end < text + MAX_TEXT_SIZE - 32 ? "]" : " ...]");
    write_text(own->worksheet, own->rows, place, text, NULL);
    free(text);
}

static void write_cell(const sheet *own, size_t place)
{
    const rd_export_column *column = &own->columns.items[own->shown[place].index];
    rd_unit unit = own->shown[place].unit;
    lxw_row_t row = (lxw_row_t)own->rows;
    double number = column->kind == RD_CELL_NUMBER ? (column->number - unit.offset) / unit.scale
                                                   : (double)column->integer;
    if (!column->filled)
        return;
    if (column->kind == RD_CELL_TEXT)
        write_text(own->worksheet, row, place, column->text, NULL);
    else if (column->kind == RD_CELL_NUMBERS)
        write_list(own, place, column);
    else if (column->kind == RD_CELL_FLAG)
        worksheet_write_boolean(own->worksheet, row, (lxw_col_t)place, number != 0, NULL);
    else if (isfinite(number))
        worksheet_write_number(own->worksheet, row, (lxw_col_t)place, number, NULL);
}

static void write_setting(book *self, const char *key, const char *value, lxw_format *format)
{
    if (!*value)
        return;
    write_text(self->rig, self->rig_rows, 0, key, format);
    write_text(self->rig, self->rig_rows++, 1, value, format);
}

/* Of each run, as it stood at the first result. */
static void write_rig(book *self, const Rheodaq__V1__Description *rig, const char *run_id)
{
    if (!rig || (self->rig_rows && strcmp(self->described, run_id) == 0))
        return;
    snprintf(self->described, sizeof self->described, "%s", run_id);
    self->rig_rows += self->rig_rows > 0;
    write_setting(self, "rheodaq", rig->version, self->bold);
    write_setting(self, "run_id", run_id, NULL);
    write_setting(self, "method used", rig->method, NULL);
    write_setting(self, "source", rig->device, NULL);
    for (size_t i = 0; i < rig->n_settings; i++)
        write_setting(self, rig->settings[i]->key, rig->settings[i]->value, NULL);
}

static bool write_row(void *context, const Rheodaq__V1__Envelope *envelope, rd_error *error)
{
    book *self = context;
    const sheet *own = take_row(self, envelope, error);
    for (size_t place = 0; own && place < own->columns.count; place++)
        write_cell(own, place);
    write_rig(self, self->source->description, self->source->run_id);
    return own;
}

static bool write_book(book *self, const char *path, rd_error *error)
{
    const rd_export_request *request = &self->source->request;
    self->workbook = workbook_new_opt(path, &(lxw_workbook_options){.constant_memory = true});
    bool ok = self->workbook && (self->bold = workbook_add_format(self->workbook));
    if (ok)
        format_set_bold(self->bold);
    for (size_t i = 0; ok && i < self->count; i++)
        ok = open_sheet(self, &self->sheets[i]);
    ok = (ok && (self->rig = workbook_add_worksheet(self->workbook, "rig"))) ||
         rd_fail_to_write(request->output, error);
    if (ok) {
        worksheet_set_column(self->rig, 0, 1, 40, NULL);
        write_rig(self, request->rig, "");
        ok = rd_export_source_read(self->source, write_row, self, error);
    }
    bool is_closed = self->workbook && workbook_close(self->workbook) == LXW_NO_ERROR;
    return ok && (is_closed || rd_fail_to_write(request->output, error));
}

bool rd_export_xlsx(rd_export_source *source, rd_error *error)
{
    book *self = rd_allocate(1, sizeof *self);
    self->source = source;
    rd_staging staging = {0};
    bool written = rd_staging_begin(&staging, source->request.output, 0666, error) &&
                   rd_export_source_survey(source, survey, self, error) &&
                   write_book(self, staging.path, error) &&
                   rd_staging_commit(&staging, true, error);
    rd_staging_abandon(&staging);
    for (sheet *own = self->sheets; own < self->sheets + self->count; own++) {
        rd_export_columns_release(&own->columns);
        free(own->title);
        free(own->sample);
        free(own->shown);
    }
    free(self);
    return written;
}
