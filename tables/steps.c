#include "tables/steps.h"

#include <string.h>

#include "base/memory.h"
#include "tables/blocks.h"

enum { KEY_SIZE = 512 };

static void drop(rd_table_steps *self, size_t index)
{
    free(self->open[index].key);
    rd_table_step_destroy(self->open[index].step);
    memmove(&self->open[index], &self->open[index + 1],
            (--self->count - index) * sizeof *self->open);
}

static bool finish_open(rd_table_steps *self, size_t index, rd_error *error)
{
    bool ok = rd_table_step_finish(self->open[index].step, error);
    drop(self, index);
    return ok;
}

/* The parts that are not empty, each once, to free(). */
static char *join_title(const char *const *parts, size_t count)
{
    char *title = rd_copy_text("");
    for (size_t i = 0; i < count; i++) {
        if (!parts[i] || !*parts[i] || strcmp(title, parts[i]) == 0)
            continue;
        char *longer = rd_format("%s%s%s", title, *title ? ", " : "", parts[i]);
        free(title);
        title = longer;
    }
    return title;
}

/*
 * Our own results are interleaved, and so are an instrument's summaries with its raw rows.
 * Otherwise a key that comes again is a new step.
 */
static bool deal(rd_table_steps *self, const rd_heading *heading, const char *key,
                 const char *const title[2], bool is_summary, const rd_cells *row, size_t line,
                 rd_error *error)
{
    rd_table_reader *reader = self->reader;
    for (size_t i = self->count; i-- > 0;)
        if (self->open[i].is_summary == is_summary && strcmp(self->open[i].key, key) == 0)
            return rd_table_step_add(self->open[i].step, row, line, error);
    while (self->count && (reader->instrument->is_ours ? self->count == RD_MAX_OPEN_STEPS
                                                       : strcmp(self->open[0].key, key) != 0))
        if (!finish_open(self, 0, error))
            return false;
    if (reader->steps == RD_MAX_TABLES)
        return rd_fail(error, "line %zu: it has more than the limit of %d tables; split the file",
                       line, RD_MAX_TABLES);
    bool follows_raw = is_summary && self->count;
    if (follows_raw)
        rd_table_step_gain_summary(self->open[0].step);
    const char *parts[] = {reader->sheet, title[0], title[1], follows_raw ? "summary" : NULL};
    char *whole = join_title(parts, RD_COUNT(parts));
    self->open[self->count].step = rd_table_step_create(reader, heading, whole, row);
    self->open[self->count].is_summary = is_summary;
    self->open[self->count].key = rd_copy_text(key);
    free(whole);
    return rd_table_step_add(self->open[self->count++].step, row, line, error);
}

static bool take_row(void *context, const rd_cells *row, size_t line, const char *step,
                     bool is_summary, rd_error *error)
{
    rd_table_steps *self = context;
    const char *title[] = {self->reader->instrument->titles_rows ? NULL : self->title, step};
    return deal(self, self->heading, step, title, is_summary, row, line, error);
}

/* A table for each type of result, in each run, sample and step. */
static bool add_result(rd_table_steps *self, const rd_heading *heading, const rd_cells *row,
                       size_t line, rd_error *error)
{
    const char *step = rd_heading_cell(heading, row, "step"),
               *name = rd_heading_cell(heading, row, "step_name");
    const char *sample = rd_heading_cell(heading, row, "sample");
    char labels[KEY_SIZE], key[2 * KEY_SIZE];
    snprintf(labels, sizeof labels, "%.200s%s%s%.20s%s%.200s", sample, *sample && *step ? ", " : "",
             *step ? "step " : "", step, *name ? " " : "", name);
    snprintf(key, sizeof key, "%s %s %s", rd_cell(row, 0), rd_heading_cell(heading, row, "run_id"),
             labels);
    return deal(self, heading, key, (const char *[]){rd_cell(row, 0), labels}, false, row, line,
                error);
}

struct rd_table_block {
    size_t start, end;
    rd_heading heading;
    rd_cells row;
    rd_table_steps steps;
};

static void begin_splitting(rd_table_steps *self, const rd_heading *heading, char *title)
{
    self->splitter = rd_splitter_create(self->reader, heading, take_row, self);
    self->heading = heading;
    self->title = title;
}

static void begin_table(rd_table_steps *self, const rd_heading *heading, const char *title)
{
    size_t starts[RD_MAX_BLOCKS + 1];
    self->block_count = rd_find_blocks(heading, self->reader, starts);
    if (!self->block_count) {
        begin_splitting(self, heading, rd_copy_text(title));
        return;
    }
    self->blocks = rd_allocate(self->block_count, sizeof *self->blocks);
    for (size_t i = 0; i < self->block_count; i++) {
        struct rd_table_block *own = &self->blocks[i];
        *own = (struct rd_table_block){starts[i], starts[i + 1],
                                       rd_block_heading(heading, starts[i], starts[i + 1]),
                                       .steps = {self->reader}};
        begin_splitting(&own->steps, &own->heading,
                        rd_format("%s%scolumns %zu to %zu", title, *title ? ", " : "",
                                  rd_cells_lead(&own->heading.names) + 1,
                                  rd_cells_width(&own->heading.names)));
    }
}

bool rd_table_steps_add(rd_table_steps *self, const rd_heading *heading, const char *title,
                        const rd_cells *row, size_t line, rd_error *error)
{
    const rd_instrument *instrument = self->reader->instrument;
    if (instrument->is_ours)
        return add_result(self, heading, row, line, error);
    if (instrument->marks_all_steps)
        return deal(self, heading, "", (const char *[]){title, NULL}, false, row, line, error);
    if (!self->splitter && !self->blocks)
        begin_table(self, heading, title);
    for (size_t i = 0; i < self->block_count; i++) {
        struct rd_table_block *own = &self->blocks[i];
        if (rd_block_row(row, own->start, own->end, &own->row) &&
            !rd_splitter_add(own->steps.splitter, &own->row, line, error))
            return false;
    }
    return self->blocks || rd_splitter_add(self->splitter, row, line, error);
}

bool rd_table_steps_finish(rd_table_steps *self, rd_error *error)
{
    bool ok = !self->splitter || rd_splitter_flush(self->splitter, error);
    for (size_t i = 0; ok && i < self->block_count; i++)
        ok = rd_table_steps_finish(&self->blocks[i].steps, error);
    while (ok && self->count)
        ok = finish_open(self, 0, error);
    rd_table_steps_abandon(self);
    return ok;
}

void rd_table_steps_abandon(rd_table_steps *self)
{
    self->reader->steps -= self->count;
    while (self->count)
        drop(self, self->count - 1);
    rd_splitter_destroy(self->splitter);
    for (size_t i = 0; i < self->block_count; i++) {
        rd_table_steps_abandon(&self->blocks[i].steps);
        rd_heading_release(&self->blocks[i].heading);
        rd_cells_release(&self->blocks[i].row);
    }
    free(self->blocks);
    free(self->title);
    *self = (rd_table_steps){self->reader};
}
