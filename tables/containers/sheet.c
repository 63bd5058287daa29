#include "tables/containers/sheet.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <time.h>

#include "base/memory.h"

enum { MAX_POOL_MIB = 256, MAX_CELL_FORMATS = 1 << 20, DAY = 86400 };
/* Serial numbers of days: 1970-01-01, the same from 1904, and the year 10,000. */
enum { UNIX_DAY = 25569, UNIX_DAY_FROM_1904 = 24107, LAST_DAY = 2958466 };

bool rd_text_pool_add(rd_text_pool *self, const char *text, rd_error *error)
{
    size_t size = strlen(text) + 1;
    if (self->size + size + self->count * sizeof *self->starts > MAX_POOL_MIB << 20)
        return rd_fail(error, "its text is larger than the limit of %d MiB; save it as CSV",
                       MAX_POOL_MIB);
    self->bytes = rd_reserve(self->bytes, &self->capacity, self->size + size, 1);
    self->starts =
        rd_reserve(self->starts, &self->start_capacity, self->count + 1, sizeof *self->starts);
    self->starts[self->count++] = (uint32_t)self->size;
    memcpy(self->bytes + self->size, text, size);
    self->size += size;
    return true;
}

const char *rd_text_pool_at(const rd_text_pool *self, size_t index)
{
    return index < self->count ? self->bytes + self->starts[index] : NULL;
}

/* Quotes, escapes, colours and conditions say nothing of the number; [h], [m] and [s] do. */
static rd_number_style style_of_code(const char *code)
{
    bool has[UINT8_MAX + 1] = {false};
    for (const char *c = code; *c && *c != ';'; c++) {
        if (*c == '[' && c[1] && c[1 + strspn(c + 1, "hHmMsS")] == ']')
            return RD_AS_CLOCK;
        const char *last = *c == '"'            ? strchr(c + 1, '"')
                           : *c == '['          ? strchr(c, ']')
                           : strchr("\\_*", *c) ? c + 1
                                                : c;
        if (!last || !*last)
            break;
        has[tolower((unsigned char)*c)] = true;
        c = last;
    }
    bool is_plain = has['n'] || has['#'] || (has['0'] && !has['s']); /* General, or Standard */
    if (is_plain || has['%'])
        return has['%'] ? RD_AS_PERCENT : RD_AS_NUMBER;
    if (has['y'] || has['d'])
        return RD_AS_DATE;
    return has['h'] || has['s'] ? RD_AS_CLOCK : has['m'] ? RD_AS_DATE : RD_AS_NUMBER;
}

void rd_workbook_define_format(rd_workbook *self, uint16_t number, const char *code)
{
    if (!self->format_styles)
        self->format_styles = rd_allocate(UINT16_MAX + 1, 1);
    self->format_styles[number] = (uint8_t)(style_of_code(code) + 1);
}

void rd_workbook_add_cell_format(rd_workbook *self, uint16_t number)
{
    if (self->cell_format_count == MAX_CELL_FORMATS)
        return;
    self->cell_formats = rd_reserve(self->cell_formats, &self->cell_format_capacity,
                                    self->cell_format_count + 1, sizeof number);
    self->cell_formats[self->cell_format_count++] = number;
}

rd_number_style rd_workbook_style(const rd_workbook *self, size_t cell_format)
{
    static const struct {
        uint16_t first, last;
        rd_number_style style;
    } BUILT_IN[] = {{9, 10, RD_AS_PERCENT}, {14, 17, RD_AS_DATE},  {18, 21, RD_AS_CLOCK},
                    {22, 22, RD_AS_DATE},   {27, 31, RD_AS_DATE},  {32, 35, RD_AS_CLOCK},
                    {36, 36, RD_AS_DATE},   {45, 47, RD_AS_CLOCK}, {50, 58, RD_AS_DATE}};
    uint16_t number = cell_format < self->cell_format_count ? self->cell_formats[cell_format] : 0;
    if (self->format_styles && self->format_styles[number])
        return self->format_styles[number] - 1;
    for (size_t i = 0; i < RD_COUNT(BUILT_IN) && number >= BUILT_IN[i].first; i++)
        if (number <= BUILT_IN[i].last)
            return BUILT_IN[i].style;
    return RD_AS_NUMBER;
}

static bool check_size(double size, rd_error *error)
{
    return size <= ldexp(RD_MAX_UNPACKED_MIB, 20) ||
           rd_fail(error, "it unpacks to more than the limit of %d GiB; save it as CSV",
                   RD_MAX_UNPACKED_MIB >> 10);
}

bool rd_workbook_unpack(rd_workbook *self, double size, rd_error *error)
{
    return check_size(self->unpacked += size, error);
}

void rd_workbook_release(rd_workbook *self)
{
    free(self->texts.bytes);
    free(self->texts.starts);
    free(self->format_styles);
    free(self->cell_formats);
}

void rd_sheet_put_text(rd_sheet *self, size_t column, const char *text)
{
    if (!*text || self->length > RD_MAX_LINE_SIZE)
        return;
    size_t tabs = column - self->column;
    self->line =
        rd_reserve(self->line, &self->capacity, self->length + tabs + 2 * strlen(text) + 3, 1);
    char *out = (char *)memset(self->line + self->length, '\t', tabs) + tabs;
    bool is_quoted = text[strspn(text, " \t\r\n")] == '"';
    if (is_quoted)
        *out++ = '"';
    for (; *text; text++) {
        *out++ = (unsigned char)*text < ' ' ? ' ' : *text;
        if (is_quoted && *text == '"')
            *out++ = '"';
    }
    if (is_quoted)
        *out++ = '"';
    self->length = (size_t)(out - self->line);
    self->column = column;
}

/* As the reader takes times: h:mm:ss, or as in ISO 8601. Dates are good to a millisecond. */
static void spell_time(char *text, size_t size, double days, bool is_date, bool from_1904)
{
    double ticks = is_date ? 1e3 : 1e6, all = round(days * DAY * ticks);
    time_t seconds = (time_t)(all / ticks);
    size_t length;
    if (is_date) {
        struct tm date;
        time_t moment = seconds - (time_t)(from_1904 ? UNIX_DAY_FROM_1904 : UNIX_DAY) * DAY;
        length = strftime(text, size, "%Y-%m-%d %H:%M:%S", gmtime_r(&moment, &date));
    } else {
        length = (size_t)snprintf(text, size, "%d:%02d:%02d", (int)(seconds / 3600),
                                  (int)(seconds / 60 % 60), (int)(seconds % 60));
    }
    if (fmod(all, ticks) > 0)
        snprintf(text + length, size - length, ".%06.0f", fmod(all, ticks) * 1e6 / ticks);
}

void rd_sheet_put_number(rd_sheet *self, size_t column, double value, const char *stored,
                         rd_number_style style)
{
    enum { LONGEST_CLOCK = 10000 }; /* in days; past it, a date is shown without its day */
    char text[64];
    if (style >= RD_AS_CLOCK && value >= 0 && value < LAST_DAY) {
        spell_time(text, sizeof text, value, style == RD_AS_DATE || value > LONGEST_CLOCK,
                   self->book->counts_from_1904);
    } else if (style == RD_AS_PERCENT) { /* or 5 % under "strain [%]" would be 0.05 % */
        snprintf(text, sizeof text, "%.14e %%", 100 * value);
    } else {
        if (stored && strlen(stored) < sizeof text - 2)
            stpcpy(text, stored);
        else if (snprintf(text, sizeof text, "%.15g", value) && strtod(text, NULL) != value)
            snprintf(text, sizeof text, "%.17g", value);
        /* The point in a stored 1.234 never sets off thousands. */
        char *point = strchr(text, '.');
        if (point && strspn(point + 1, "0123456789") == 3 && !point[4])
            stpcpy(point + 4, "e0");
    }
    rd_sheet_put_text(self, column, text);
}

static bool fetch_row(rd_sheet *self, rd_error *error)
{
    self->row = self->length = self->column = 0;
    if (!self->next_row(self, error))
        return false;
    if (self->row && self->row <= self->last_row)
        return rd_fail(error, "its rows are out of order, so it is damaged; save it again");
    if (self->length > RD_MAX_LINE_SIZE)
        return rd_fail(error, "row %zu is longer than the limit of %d MiB", self->row,
                       RD_MAX_LINE_SIZE >> 20);
    self->line[self->length] = '\0';
    return check_size(self->book->written += (double)self->length, error);
}

static bool next_line(void *context, char **line, size_t *number, rd_error *error)
{
    rd_sheet *self = context;
    bool has_ended = self->last_row && !self->row;
    if (!self->is_waiting && !has_ended && !fetch_row(self, error))
        return false;
    self->is_waiting = !self->is_waiting && self->row > self->last_row + 1;
    *number = self->last_row = self->row ? self->row - self->is_waiting : SIZE_MAX;
    *line = self->row ? self->line + (self->is_waiting ? self->length : 0) : NULL;
    return true;
}

bool rd_sheet_read(rd_sheet *self, const char *name, rd_error *error)
{
    rd_table_reader *reader = self->book->reader;
    self->line = rd_reserve(NULL, &self->capacity, 1, 1);
    reader->lines = rd_table_lines_create((rd_line_source){next_line, self});
    reader->sheet = self->book->sheet_count > 1 ? name : NULL;
    reader->is_grid = true;
    bool ok = rd_scan_lines(reader, NULL, error);
    rd_reader_note_count(reader, self->unsaved, "formula",
                         "without a saved value, which saving from a spreadsheet would give");
    if (!ok && reader->sheet)
        rd_error_prefix(error, "sheet \"%.60s\"", name);
    rd_table_lines_destroy(reader->lines);
    reader->lines = NULL;
    reader->sheet = NULL;
    free(self->line);
    return ok;
}
