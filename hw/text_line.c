#include "hw/text_line.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define BLANKS " \"{}[]()"
#define CELL_ENDS ",;|\t"
#define TOKEN_ENDS BLANKS CELL_ENDS ":="

bool rd_line_buffer_add(rd_line_buffer *self, char byte)
{
    if (self->is_whole)
        self->length = 0;
    if (byte == '\n' || byte == '\r') {
        self->is_whole = self->length > 0;
        self->is_skipping = false;
    } else {
        if (!self->is_skipping)
            self->text[self->length++] = byte;
        self->is_whole = self->length == RD_MAX_TEXT_LINE;
        self->is_skipping |= self->is_whole;
    }
    self->text[self->length] = '\0';
    return self->is_whole;
}

/* UTF-8 from U+00A0 to U+03FF, which has the degree sign, the micro sign and Greek. */
static bool is_plain_pair(const unsigned char *pair)
{
    return pair[0] >= 0xc2 && pair[0] <= 0xcf && pair[1] >= (pair[0] == 0xc2 ? 0xa0 : 0x80) &&
           pair[1] <= 0xbf;
}

void rd_quote(char *to, size_t size, const char *text, size_t length)
{
    const unsigned char *from = (const unsigned char *)text;
    length = length < size ? length : size - 1;
    memcpy(to, text, length);
    to[length] = '\0';
    for (size_t i = 0; i < length; i++) {
        if (i + 1 < length && is_plain_pair(from + i))
            i++;
        else if (from[i] == '\t')
            to[i] = ' ';
        else if (from[i] < ' ' || from[i] > '~' || from[i] == '\\')
            to[i] = '?';
    }
}

static size_t count_digits(const char *text)
{
    return strspn(text, "0123456789");
}

static size_t scan_unprintable_number(const char *text)
{
    static const char *const WORDS[] = {"nan", "inf", "infinity", "ovf", "null", "none"};
    size_t length = strcspn(text, TOKEN_ENDS "\xc2\xa7");
    for (size_t i = 0; i < RD_COUNT(WORDS); i++)
        if (strlen(WORDS[i]) == length && strncasecmp(text, WORDS[i], length) == 0)
            return length;
    return 0;
}

/* Returns the length of the decimal number with which `text` begins; 0 if there is none. */
static size_t scan_number(const char *text, rd_text_field *field)
{
    const char *digits = text + (*text == '-' || *text == '+');
    size_t whole = count_digits(digits);
    size_t decimals = digits[whole] == '.' ? count_digits(digits + whole + 1) : 0;
    field->value = NAN;
    field->step = 1;
    if (whole + decimals == 0) {
        size_t length = scan_unprintable_number(digits);
        return length ? (size_t)(digits - text) + length : 0;
    }
    if (whole == 1 && tolower((unsigned char)digits[1]) == 'x')
        return 0;
    char *end = NULL;
    double value = strtod(text, &end);
    const char *exponent = digits + whole + (digits[whole] == '.') + decimals;
    double power = (exponent < end ? (double)strtol(exponent + 1, NULL, 10) : 0) - (double)decimals;
    field->value = fabs(value) < 1e100 ? value : NAN;
    field->step = power == 0 ? 1 : pow(10, fmax(-100, fmin(power, 0)));
    return (size_t)(end - text);
}

/* >name:value or >name:time:value, then perhaps a section sign with a unit, and |flags. */
static bool parse_teleplot(rd_text_line *self, const char *text)
{
    rd_text_field *field = self->fields;
    *field = (rd_text_field){.position = 1, .stamp = NAN};
    size_t length = strcspn(text, ":");
    if (length == 0 || !text[length])
        return false;
    rd_quote(field->name, sizeof field->name, text, length);
    text += length + 1;
    text += strspn(text, " ");
    if ((length = scan_number(text, field)) && text[length] == ':') {
        field->stamp = field->value;
        text += length + 1;
        length = scan_number(text, field);
    }
    text += length;
    text += strspn(text, " \xc2");
    if (*text == '\xa7')
        rd_quote(field->unit, sizeof field->unit, text + 1, strcspn(text + 1, "|"));
    else if (*text && *text != '|')
        return false;
    self->count = self->positions = length > 0;
    return self->is_teleplot = length > 0;
}

/* The text between two commas, semicolons, bars or tabs. */
typedef struct {
    rd_text_line *line;
    size_t first_field;
    const char *words, *words_end; /* those since the last number; NULL if there are none */
    const char *second_word;
    bool has_words, is_labelled; /* the words end in a colon or an equals sign */
    bool labels_by_space;        /* as in "x 1 y 2", where y is no unit */
} cell;

static void add_word(cell *self, const char *word, const char *end, bool is_label)
{
    if (!self->words || self->is_labelled) {
        self->words = word;
        self->second_word = NULL;
    } else if (!self->second_word) {
        self->second_word = word;
    }
    self->line->begins_with_word |= self->line->count == 0;
    self->words_end = end;
    self->has_words = true;
    self->is_labelled = is_label;
}

/* The first word after a number is its unit, unless the next number needs it for a name. */
static void take_unit(cell *self, bool number_follows)
{
    if (!self->words || self->line->count == self->first_field)
        return;
    rd_text_field *last = &self->line->fields[self->line->count - 1];
    bool is_name = self->is_labelled || (number_follows && self->labels_by_space);
    if (*last->unit || (is_name && !self->second_word))
        return;
    rd_quote(last->unit, sizeof last->unit, self->words, strcspn(self->words, TOKEN_ENDS));
    self->words = self->second_word;
}

static bool add_number(cell *self, rd_text_field field)
{
    rd_text_line *line = self->line;
    if (line->count == RD_MAX_FIELDS)
        return false;
    take_unit(self, true);
    if (self->words) {
        rd_quote(field.name, sizeof field.name, self->words, self->words_end - self->words);
        self->labels_by_space |= !self->is_labelled && line->count == self->first_field;
    }
    self->words = NULL;
    self->is_labelled = false;
    field.position = ++line->positions;
    line->fields[line->count++] = field;
    return true;
}

/* Returns where the cell ends; NULL if the line has too many fields. */
static const char *parse_cell(rd_text_line *line, const char *text)
{
    cell self = {.line = line, .first_field = line->count};
    while (*(text += strspn(text, BLANKS ":=")) && !strchr(CELL_ENDS, *text)) {
        const char *end = text + strcspn(text, TOKEN_ENDS);
        const char *after = end + strspn(end, " \")]");
        bool is_label = *after == ':' || *after == '=';
        rd_text_field field = {.stamp = NAN};
        const char *unit = is_label ? text : text + scan_number(text, &field);
        if (unit == text || (unit < end && strchr(".-+", *unit))) {
            add_word(&self, text, end, is_label);
        } else {
            rd_quote(field.unit, sizeof field.unit, unit, end - unit);
            if (!add_number(&self, field))
                return NULL;
        }
        text = is_label ? after + 1 + strspn(after + 1, " \t") : end;
    }
    take_unit(&self, false);
    if (line->count == self.first_field && (self.has_words || *text == ',' || *text == ';'))
        line->positions++;
    return text;
}

static bool has_control_character(const char *text, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if ((unsigned char)text[i] < ' ' && text[i] != '\t')
            return true;
    return false;
}

void rd_text_line_parse(rd_text_line *self, const char *text, size_t length)
{
    self->count = self->positions = 0;
    self->is_teleplot = self->begins_with_word = false;
    const char *start = text + (strncmp(text, "\xef\xbb\xbf", 3) == 0 ? 3 : 0);
    start += strspn(start, " \t");
    if (has_control_character(text, length)) {
        self->kind = RD_LINE_GARBAGE;
    } else if (length >= RD_MAX_TEXT_LINE) {
        self->kind = RD_LINE_TOO_LONG;
    } else if (!*start || *start == '#') {
        self->kind = RD_LINE_COMMENT;
    } else if (*start == '>' && parse_teleplot(self, start + 1)) {
        self->kind = RD_LINE_NUMBERS;
    } else {
        while ((start = parse_cell(self, start)) && *start)
            start++;
        self->kind = !start ? RD_LINE_TOO_LONG : self->count ? RD_LINE_NUMBERS : RD_LINE_WORDS;
    }
}
