#include "tables/table.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>

#include "base/memory.h"
#include "tables/container.h"

/* So that a small file cannot unpack to fill the memory. */
enum { VALUES_FOR_A_BYTE = 8 };

/* Those that go by a file's first bytes come first. The last takes any file. */
static const rd_container *const CONTAINERS[] = {
    &rd_recording_container, &rd_xlsx_container,       &rd_xls_container,  &rd_sound_container,
    &rd_json_container,      &rd_json_lines_container, &rd_text_container,
};

static bool read_settings(rd_table_reader *self, const rd_settings *settings, rd_error *error)
{
    self->sample_rate = self->frequency = self->temperature = NAN;
    if (!settings)
        return true;
    static const char *const SEPARATORS[] = {",comma", ";semicolon", "\ttab", " spaces", "|bar"};
    for (size_t i = 0; i < RD_COUNT(SEPARATORS); i++)
        if (rd_settings_is(settings, "table.separator", SEPARATORS[i] + 1))
            self->separator = *SEPARATORS[i];
    if (rd_settings_stated(settings, "table.decimal"))
        self->decimal = rd_settings_is(settings, "table.decimal", "comma") ? ',' : '.';
    self->step = rd_settings_text(settings, "table.step");
    self->step_name = rd_settings_text(settings, "table.step_name");
    self->sample_rate = rd_settings_number(settings, "table.sample_rate");
    self->frequency = rd_settings_number(settings, "frequency");
    size_t count, files = self->request->file_count ? self->request->file_count : 1;
    const double *temperatures = rd_settings_list(settings, &count, "table.temperatures");
    if (count == files)
        self->temperature = temperatures[self->request->file_index];
    return count == 0 || count == files ||
           rd_fail(error, "table.temperatures has %zu values for %zu files; give one for each",
                   count, files);
}

typedef struct {
    rd_text_reader *text;
    bool is_pipe; /* which may never end */
    size_t lines, bytes;
} text_source;

static bool next_line(void *context, char **line, size_t *number, rd_error *error)
{
    text_source *self = context;
    if (!rd_text_reader_next(self->text, line, error))
        return false;
    *number = ++self->lines;
    self->bytes += self->is_pipe && *line ? strlen(*line) + 1 : 0;
    return !self->is_pipe ||
           (self->lines <= RD_MAX_PIPE_LINES && self->bytes >> 20 < RD_MAX_PIPE_MIB) ||
           rd_fail(error,
                   "it goes on past a pipe's limit of %d million lines or %d MiB; save it as a "
                   "file, or measure from it with `serve`",
                   RD_MAX_PIPE_LINES / 1000000, RD_MAX_PIPE_MIB);
}

static bool read_file(rd_table_reader *self, const char *path, rd_error *error)
{
    rd_table_file file = {.path = strcmp(path, "-") == 0 ? NULL : path};
    file.stream = file.path ? fopen(path, "rbe") : stdin;
    if (!file.stream)
        return rd_fail(error, "cannot open it: %s; check its name", strerror(errno));
    struct stat status;
    file.size = fstat(fileno(file.stream), &status) == 0 ? (double)status.st_size : 0;
    self->room = fmax(RD_MAX_VALUES, VALUES_FOR_A_BYTE * file.size);
    text_source source = {self->text = rd_text_reader_create(file.stream), file.size == 0};
    file.head = rd_text_reader_head(self->text, &file.head_size);
    file.lines = rd_table_lines_create((rd_line_source){next_line, &source});

    const rd_container *const *container = CONTAINERS;
    while (!(*container)->is_own(&file))
        container++;
    bool ok = rd_table_lines_check(file.lines, error) && (*container)->read(self, &file, error);
    if (rd_text_reader_has_stray_byte(self->text))
        rd_reader_note(self, "a stray byte at its end is ignored");
    rd_table_lines_destroy(file.lines);
    rd_text_reader_destroy(self->text);
    if (file.path)
        fclose(file.stream);
    return ok;
}

static bool check_outcome(rd_table_reader *self, rd_error *error)
{
    if (self->steps == 0 && !self->is_recording)
        return rd_fail(error, "it has no %s; check that it is the right file",
                       self->separator || self->container ? "rows of numbers" : "results");
    if (self->steps && self->picked == 0)
        return rd_fail(error, "it has no step \"%s\"; set table.step to one of: %s",
                       self->step_name ? self->step_name : self->step, self->titles.message);
    if (self->kept == 0 && self->is_recording && !self->viewer &&
        (rd_reader_role(self, "torque") || rd_reader_role(self, "upper_gate")))
        return rd_fail(error, "this method takes waveforms, and a recording gives `analyze` its "
                              "results; to measure its raw counts again, use `rheodaq replay`");
    if (self->kept == 0)
        return rd_fail(error, "%s", self->steps ? self->unfit.message : "it has no results");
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
    bool ok = read_settings(self, self->request->settings, error) &&
              rd_choices_parse(&self->choices, self->request, error) &&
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
