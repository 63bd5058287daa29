#include "tables/table.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>

#include "base/memory.h"
#include "recording/recording.h"
#include "tables/results.h"
#include "tables/scanner.h"

/* What is looked at to tell the dialect. */
enum { ENOUGH_ROWS = 100, ENOUGH_BYTES = 1 << 20, MOST_BYTES = 2 * RD_MAX_LINE_SIZE };

static void read_settings(rd_table_reader *self, const rd_settings *settings)
{
    self->sample_rate = self->frequency = NAN;
    if (!settings)
        return;
    static const char *const SEPARATORS[] = {",comma", ";semicolon", "\ttab", " spaces", "|bar"};
    for (size_t i = 0; i < RD_COUNT(SEPARATORS); i++)
        if (rd_settings_is(settings, "table.separator", SEPARATORS[i] + 1))
            self->separator = *SEPARATORS[i];
    if (rd_settings_stated(settings, "table.decimal"))
        self->decimal = rd_settings_is(settings, "table.decimal", "comma") ? ',' : '.';
    self->step = rd_settings_text(settings, "table.step");
    self->sample_rate = rd_settings_number(settings, "table.sample_rate");
    self->frequency = rd_settings_number(settings, "frequency");
}

/* Counts the lines that show the dialect, and finds the first character that is no space. */
static bool look_ahead(rd_table_lines *lines, size_t *count, char *first, rd_error *error)
{
    *first = '\0';
    size_t rows = 0, bytes = 0;
    for (*count = 0; rows < ENOUGH_ROWS && bytes < (rows ? ENOUGH_BYTES : MOST_BYTES) &&
                     *count < 2 * RD_MAX_TEXT_LINES;
         ++*count) {
        const char *line;
        if (!rd_table_lines_peek(lines, *count, &line, error))
            return false;
        if (!line)
            return *first || rd_fail(error, "the file is empty; check that it is the right one");
        *first = *first ? *first : line[strspn(line, " \t")];
        line += strspn(line, " \t,;\"-");
        rows += *line >= '0' && *line <= '9';
        bytes += strlen(line);
    }
    return true;
}

static bool read_text(rd_table_reader *self, FILE *file, rd_error *error)
{
    self->lines = rd_table_lines_create(file);
    size_t count;
    char first;
    bool ok = look_ahead(self->lines, &count, &first, error);
    if (ok && first == '{') {
        ok = rd_read_json_lines(self, error);
    } else if (ok) {
        self->instrument = rd_instrument_recognise(self->lines, count);
        if (!self->separator)
            self->separator = rd_separator_find(self->lines, count);
        struct stat status;
        double size = fstat(fileno(file), &status) == 0 ? (double)status.st_size : 0;
        ok = rd_scan_tables(self, file, size, error);
    }
    rd_table_lines_destroy(self->lines);
    return ok;
}

static bool read_file(rd_table_reader *self, const char *path, rd_error *error)
{
    if (strcmp(path, "-") == 0)
        return read_text(self, stdin, error);
    if (rd_file_is_recording(path))
        return rd_read_recording(self, path, error);
    FILE *file = fopen(path, "rbe");
    if (!file)
        return rd_fail(error, "cannot open it: %s; check its name", strerror(errno));
    bool ok = read_text(self, file, error);
    fclose(file);
    return ok;
}

static bool check_outcome(rd_table_reader *self, rd_error *error)
{
    if (self->steps == 0)
        return rd_fail(error, "it has no %s; check that it is the right file",
                       self->separator ? "rows of numbers" : "results");
    if (self->picked == 0)
        return rd_fail(error, "it has no step \"%s\"; set table.step to one of: %s", self->step,
                       self->titles.message);
    if (self->kept == 0)
        return rd_fail(error, "%s", self->unfit.message);
    if (self->kept > 1 && !self->viewer && !self->instrument->is_ours)
        rd_reader_note(self,
                       "%zu steps are read; `analyze table` lists them, and --set table.step=N "
                       "picks one",
                       self->kept);
    return true;
}

static bool read_tables(rd_table_reader *self, const char *path, rd_error *error)
{
    self->source = strcmp(path, "-") == 0 ? "standard input" : path;
    read_settings(self, self->request->settings);
    bool ok = rd_choices_parse(&self->choices, self->request, error) &&
              ((read_file(self, path, error) && check_outcome(self, error)) ||
               rd_fail_at(error, "%s", self->source));
    rd_choices_release(&self->choices);
    rd_reader_end_notes(self, ok);
    return ok;
}

bool rd_table_read(const char *path, const rd_table_request *request, rd_datasets *tables,
                   rd_error *error)
{
    rd_table_reader self = {.request = request, .tables = tables, .first_table = tables->count};
    return read_tables(&self, path, error);
}

bool rd_table_describe(const char *path, const rd_table_request *request,
                       const rd_table_viewer *viewer, rd_error *error)
{
    size_t count = 0;
    while (rd_term_at(count))
        count++;
    rd_role *roles = rd_allocate(count + 1, sizeof *roles);
    for (size_t i = 0; i < count; i++)
        roles[i] = (rd_role){rd_term_at(i)->role, rd_term_at(i)->unit, 0, true};
    rd_table_request all = *request;
    all.roles = roles;
    bool ok = read_tables(&(rd_table_reader){.request = &all, .viewer = viewer}, path, error);
    free(roles);
    return ok;
}
