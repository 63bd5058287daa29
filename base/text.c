#include "base/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <string.h>

#include "base/memory.h"
#include "base/utf8.h"

enum { CHUNK_SIZE = 1 << 16, UTF8_GROWTH = 3 };

struct rd_text_reader {
    FILE *file;
    const char *encoding;
    iconv_t wide, legacy; /* NULL until needed */
    char chunk[CHUNK_SIZE];
    size_t chunk_size; /* bytes read and not yet decoded */
    char *text;        /* decoded, with a NUL at `end` */
    size_t start, end, capacity;
    char *recoded;
    size_t recoded_capacity, line;
    bool begun, ended, ascii, has_stray_byte;
};

typedef struct {
    const char *bytes;
    size_t size;
    const char *name;
} signature;

static const signature MARKS[] = {
    {"\xff\xfe\0\0", 4, "UTF-32LE"},
    {"\0\0\xfe\xff", 4, "UTF-32BE"},
    {"\xff\xfe", 2, "UTF-16LE"},
    {"\xfe\xff", 2, "UTF-16BE"},
};

static const signature BINARIES[] = {
    {"PK\3\4", 4, "a workbook or ZIP archive"},
    {"\xd0\xcf\x11\xe0", 4, "an Excel workbook"},
    {"\x1f\x8b", 2, "a compressed file"},
    {"\x89HDF", 4, "an HDF5 file"},
    {"%PDF", 4, "a PDF document"},
    {"SQLite format 3", 15, "a recording or other database"},
};

static const char *find_signature(const rd_text_reader *self, const signature *list, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (self->chunk_size >= list[i].size && !memcmp(self->chunk, list[i].bytes, list[i].size))
            return list[i].name;
    return NULL;
}

/* Tables and settings are mostly ASCII, which in UTF-16 makes every other byte zero. */
static const char *unmarked_utf16(const rd_text_reader *self)
{
    size_t zeros[2] = {0, 0};
    for (size_t i = 0; i < self->chunk_size; i++)
        zeros[i % 2] += self->chunk[i] == 0;
    for (int odd = 0; odd < 2; odd++)
        if (zeros[odd] > self->chunk_size / 4 && zeros[!odd] <= zeros[odd] / 16)
            return odd ? "UTF-16LE" : "UTF-16BE";
    return NULL;
}

static bool open_converter(iconv_t *converter, const char *encoding, rd_error *error)
{
    iconv_t opened = iconv_open("UTF-8", encoding);
    if ((intptr_t)opened == -1)
        return rd_fail(error, "this system cannot decode %s; save the file as UTF-8", encoding);
    *converter = opened;
    return true;
}

static bool detect_encoding(rd_text_reader *self, rd_error *error)
{
    const char *binary = find_signature(self, BINARIES, RD_COUNT(BINARIES));
    if (binary)
        return rd_fail(error, "this is %s, not text; save or export it as text or CSV", binary);
    const char *wide = find_signature(self, MARKS, RD_COUNT(MARKS));
    wide = wide ? wide : unmarked_utf16(self);
    self->encoding = wide ? wide : "UTF-8";
    return !wide || open_converter(&self->wide, wide, error);
}

/* After a whole line, or as a line's end, one byte is no sign that a number was cut. */
static bool drop_stray_byte(rd_text_reader *self, const char *in, const char *out)
{
    self->has_stray_byte =
        self->chunk_size == 1 && (strchr("\r\n\x1a", *in) || (out > self->text && out[-1] == '\n'));
    self->chunk_size -= self->has_stray_byte;
    return self->has_stray_byte;
}

static bool decode_chunk(rd_text_reader *self, rd_error *error)
{
    char *in = self->chunk, *out = self->text + self->end;
    size_t room = self->capacity - self->end - 1;
    if (!self->wide) {
        out = mempcpy(out, in, self->chunk_size);
        self->chunk_size = 0;
    } else if (iconv(self->wide, &in, &self->chunk_size, &out, &room) == (size_t)-1 &&
               (errno != EINVAL || (self->ended && !drop_stray_byte(self, in, out)))) {
        return rd_fail(error, "its %s is damaged or cut short; save the file again",
                       self->encoding);
    }
    memmove(self->chunk, in, self->chunk_size);
    self->end = (size_t)(out - self->text);
    *out = '\0';
    return true;
}

static bool is_ascii(const char *text, size_t size)
{
    uint64_t all = 0, word;
    for (; size >= sizeof word; size -= sizeof word, text += sizeof word) {
        memcpy(&word, text, sizeof word);
        all |= word;
    }
    while (size--)
        all |= (unsigned char)text[size];
    return !(all & UINT64_C(0x8080808080808080));
}

static bool refill(rd_text_reader *self, rd_error *error)
{
    self->end -= self->start;
    memmove(self->text, self->text + self->start, self->end);
    self->start = 0;
    self->text = rd_reserve(self->text, &self->capacity, self->end + 2 * CHUNK_SIZE + 1, 1);
    self->chunk_size +=
        fread(self->chunk + self->chunk_size, 1, CHUNK_SIZE - self->chunk_size, self->file);
    if (ferror(self->file))
        return rd_fail(error, "cannot read it: %s", strerror(errno));
    self->ended = self->chunk_size < CHUNK_SIZE;
    if ((!self->begun && !detect_encoding(self, error)) || !decode_chunk(self, error))
        return false;
    self->begun = true;
    self->ascii = is_ascii(self->text, self->end);
    return true;
}

static bool is_utf8(const char *text)
{
    return !text[rd_utf8_span(text, strlen(text))];
}

/* Windows-1252 holds every printable character of Latin-1, so it serves for both. */
static bool recode_legacy(rd_text_reader *self, char **line, rd_error *error)
{
    self->encoding = "Windows-1252";
    if (!self->legacy && !open_converter(&self->legacy, "CP1252", error))
        return false;
    size_t left = strlen(*line), room = UTF8_GROWTH * left;
    self->recoded = rd_reserve(self->recoded, &self->recoded_capacity, room + 1, 1);
    char *in = *line, *out = self->recoded;
    while (iconv(self->legacy, &in, &left, &out, &room) == (size_t)-1)
        *in = '?'; /* one of the five bytes that it leaves undefined */
    *out = '\0';
    *line = self->recoded;
    return true;
}

/* Makes the buffer hold a whole line and all of its ending. */
static bool find_line(rd_text_reader *self, size_t *length, rd_error *error)
{
    for (*length = 0;;) {
        *length += strcspn(self->text + self->start + *length, "\r\n");
        size_t stop = self->start + *length;
        if (*length > RD_MAX_LINE_SIZE)
            return rd_fail(error,
                           "line %zu is longer than the limit of %d MiB; is this a text file?",
                           self->line + 1, RD_MAX_LINE_SIZE >> 20);
        if (stop < self->end && !self->text[stop])
            return rd_fail(error,
                           "line %zu holds a zero byte, so this is binary or damaged; save or "
                           "export it as text",
                           self->line + 1);
        if (self->ended || stop + 2 < self->end)
            return true;
        if (!refill(self, error))
            return false;
    }
}

bool rd_text_reader_next(rd_text_reader *self, char **line, rd_error *error)
{
    size_t length;
    *line = NULL;
    if (!find_line(self, &length, error))
        return false;
    if (self->start == self->end)
        return true;
    char *text = self->text + self->start, *stop = text + length;
    /* \r\r\n is what \r\n becomes when a program on Windows translates it again. */
    size_t ending = *stop != '\r'                        ? *stop == '\n'
                    : stop[1] == '\n'                    ? 2
                    : stop[1] == '\r' && stop[2] == '\n' ? 3
                                                         : 1;
    self->start += length + ending;
    self->line++;
    *stop = '\0';
    if (length && stop[-1] == '\x1a') /* the end-of-file mark of DOS */
        stop[-1] = '\0';
    while (!self->ascii && strncmp(text, "\ufeff", 3) == 0)
        text += 3;
    *line = text;
    return self->ascii || is_utf8(text) || recode_legacy(self, line, error);
}

rd_text_reader *rd_text_reader_create(FILE *file)
{
    rd_text_reader *self = rd_allocate(1, sizeof *self);
    self->file = file;
    self->text = rd_allocate(1, 1);
    self->capacity = 1;
    return self;
}

const char *rd_text_reader_head(rd_text_reader *self, size_t *size)
{
    *size = self->chunk_size = fread(self->chunk, 1, CHUNK_SIZE, self->file);
    return self->chunk;
}

void rd_text_reader_destroy(rd_text_reader *self)
{
    if (self->wide)
        iconv_close(self->wide);
    if (self->legacy)
        iconv_close(self->legacy);
    free(self->recoded);
    free(self->text);
    free(self);
}

const char *rd_text_reader_encoding(const rd_text_reader *self)
{
    return self->encoding;
}

bool rd_text_reader_has_stray_byte(const rd_text_reader *self)
{
    return self->has_stray_byte;
}

char *rd_text_decode(const char *bytes, size_t size, size_t *length, rd_error *error)
{
    FILE *file = fmemopen((char *)(size ? bytes : ""), size, "r");
    if (!file) {
        rd_error_set(error, "cannot read it: %s", strerror(errno));
        return NULL;
    }
    rd_text_reader *reader = rd_text_reader_create(file);
    size_t capacity = 1;
    char *text = rd_allocate(capacity, 1), *line;
    bool read;
    *length = 0;
    while ((read = rd_text_reader_next(reader, &line, error)) && line) {
        text = rd_reserve(text, &capacity, *length + strlen(line) + 2, 1);
        *length = (size_t)(stpcpy(stpcpy(text + *length, line), "\n") - text);
    }
    rd_text_reader_destroy(reader);
    fclose(file);
    if (read)
        return text;
    free(text);
    return NULL;
}

/* The length of the space that `text` begins with; 0 if it begins with none. */
static size_t space_size(const char *text)
{
    static const char *const WIDE[] = {"\u00a0", "\u2009", "\u202f", "\u200b", "\u3000"};
    if ((unsigned char)*text < 0x80)
        return *text == ' ' || (*text >= '\t' && *text <= '\r');
    for (size_t i = 0; i < RD_COUNT(WIDE); i++)
        if (strncmp(text, WIDE[i], strlen(WIDE[i])) == 0)
            return strlen(WIDE[i]);
    return 0;
}

char *rd_text_trim(char *text)
{
    for (size_t size; (size = space_size(text));)
        text += size;
    char *end = text;
    for (char *c = text; *c;) {
        size_t size = space_size(c);
        c += size ? size : 1;
        end = size ? end : c;
    }
    *end = '\0';
    return text;
}

size_t rd_text_plain_spaces(char *text)
{
    char *out = text;
    for (const char *c = text; *c;) {
        size_t size = space_size(c);
        *out++ = size > 1 ? ' ' : *c;
        c += size ? size : 1;
    }
    *out = '\0';
    return (size_t)(out - text);
}

enum { COMPARED = 128, SLIPS = 2 };

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

size_t rd_edit_distance(const char *a, const char *b)
{
    size_t row[COMPARED + 1], length = strnlen(b, COMPARED);
    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (size_t i = 0; i < COMPARED && a[i]; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= length; j++) {
            size_t replaced = diagonal + (a[i] != b[j - 1]);
            diagonal = row[j];
            row[j] = smaller(replaced, 1 + smaller(row[j], row[j - 1]));
        }
    }
    return row[length];
}

bool rd_is_misspelling(const char *typed, const char *word)
{
    size_t distance = rd_edit_distance(typed, word);
    return distance <= SLIPS && 2 * distance <= strlen(word);
}
