#include "tables/steps.h"

#include <string.h>

#include "base/memory.h"

enum { KEY_SIZE = 128 };

/* Returns the length of the key's start that serves as a title. */
static int find_key(const rd_steps *self, const rd_heading *heading, const rd_cells *row,
                    char key[KEY_SIZE])
{
    const rd_instrument *instrument = self->reading->instrument;
    const char *first = rd_cell(row, 0);
    const char *mark = instrument->segment_mark ? strchr(first, instrument->segment_mark) : NULL;
    *key = '\0';
    if (mark)
        return snprintf(key, KEY_SIZE, "segment %.*s", (int)(mark - first), first);
    if (instrument->titles_rows)
        return snprintf(key, KEY_SIZE, "%.*s", KEY_SIZE - 1, first);
    if (!instrument->is_ours)
        return 0;
    bool has_runs = strcmp(rd_heading_at(heading, 1)->text, "run_id") == 0;
    snprintf(key, KEY_SIZE, "%s %s", first, has_runs ? rd_cell(row, 1) : "");
    return (int)strlen(first);
}

bool rd_steps_add(rd_steps *self, const rd_heading *heading, const char *title, const rd_cells *row,
                  size_t line, rd_error *error)
{
    char key[KEY_SIZE];
    int length = find_key(self, heading, row, key);
    for (size_t i = self->count; i-- > 0;)
        if (strcmp(self->open[i].key, key) == 0)
            return rd_sheet_add(self->open[i].sheet, row, line, error);

    /* Only our own results are interleaved. An instrument's title that comes again is a new step.
     */
    size_t most = self->reading->instrument->is_ours ? RD_MAX_OPEN_STEPS : 1;
    if (self->count == most && !rd_steps_finish(self, error))
        return false;
    if (self->reading->steps == RD_MAX_TABLES)
        return rd_fail(error, "line %zu: it has more than the limit of %d tables; split the file",
                       line, RD_MAX_TABLES);
    char *own_title = *key ? rd_format("%.*s", length, key) : rd_copy_text(title);
    rd_sheet *sheet = rd_sheet_create(self->reading, heading, own_title);
    free(own_title);
    self->open[self->count].key = rd_copy_text(key);
    self->open[self->count++].sheet = sheet;
    return rd_sheet_add(sheet, row, line, error);
}

static void release(rd_steps *self)
{
    for (size_t i = 0; i < self->count; i++) {
        free(self->open[i].key);
        rd_sheet_destroy(self->open[i].sheet);
    }
    self->count = 0;
}

bool rd_steps_finish(rd_steps *self, rd_error *error)
{
    bool ok = true;
    for (size_t i = 0; ok && i < self->count; i++)
        ok = rd_sheet_finish(self->open[i].sheet, error);
    release(self);
    return ok;
}

void rd_steps_abandon(rd_steps *self)
{
    self->reading->steps -= self->count;
    release(self);
}
