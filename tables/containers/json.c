/*
 * JSON of other programs. Each array of records is a table, and the plain values of the objects
 * around it are columns too. Records may also follow one another without an array.
 */
#include <ctype.h>
#include <jansson.h>
#include <string.h>

#include "base/memory.h"
#include "tables/containers/sheet.h"

enum { MAX_FILE_MIB = 32, MAX_RECORDS = 500000, MAX_DEPTH = 8 };

typedef struct {
    rd_sheet sheet;
    json_t *records, *outer; /* and the plain values around them */
    json_t *names;           /* as the keys of an object, which keeps them in order */
} table;

/* A quantity may be {"value": 2, "u": 0.1, "unit": "Pa"}. */
static const json_t *value_of(const json_t *field)
{
    const json_t *value = json_is_object(field) ? json_object_get(field, "value") : field;
    return json_is_object(value) || json_is_array(value) ? NULL : value;
}

static void put_field(rd_sheet *sheet, size_t column, const json_t *field, const char *part)
{
    const json_t *value = part ? json_object_get(field, part) : value_of(field);
    const char *unit = json_string_value(json_object_get(field, "unit"));
    if (json_is_number(value) && unit) {
        char *quantity = rd_format("%.16e %s", json_number_value(value), unit);
        rd_sheet_put_text(sheet, column, quantity);
        free(quantity);
    } else if (json_is_number(value)) {
        rd_sheet_put_number(sheet, column, json_number_value(value), NULL, RD_AS_NUMBER);
    } else if (json_is_string(value) || json_is_boolean(value)) {
        const char *text = json_string_value(value);
        rd_sheet_put_text(sheet, column, text ? text : json_is_true(value) ? "true" : "false");
    }
}

/* The names are row 1, so that a record is on the line after its number. */
static bool next_row(rd_sheet *sheet, rd_error *error)
{
    (void)error;
    table *self = (table *)sheet;
    const json_t *record = json_array_get(self->records, sheet->last_row - 1);
    if (sheet->last_row && !record)
        return true;
    sheet->row = sheet->last_row + 1;
    size_t column = 0;
    const char *name;
    json_t *is_uncertainty;
    json_object_foreach(self->names, name, is_uncertainty)
    {
        const char *key = json_is_true(is_uncertainty) ? name + strlen("u_") : name;
        const json_t *field = json_object_get(record, key);
        if (record)
            put_field(sheet, column++, field ? field : json_object_get(self->outer, key),
                      json_is_true(is_uncertainty) ? "u" : NULL);
        else
            rd_sheet_put_text(sheet, column++, name);
    }
    return true;
}

static void add_names(json_t *names, json_t *record)
{
    const char *key;
    json_t *field;
    json_object_foreach(record, key, field)
    {
        if (value_of(field))
            json_object_set_new(names, key, json_false());
        char *name = json_object_get(field, "u") ? rd_format("u_%s", key) : NULL;
        if (name)
            json_object_set_new(names, name, json_true());
        free(name);
    }
}

static bool read_records(rd_workbook *book, json_t *records, json_t *outer, const char *name,
                         rd_error *error)
{
    table self = {{book, next_row}, records, outer, json_object()};
    for (size_t i = 0; i < json_array_size(records); i++)
        add_names(self.names, json_array_get(records, i));
    add_names(self.names, outer);
    size_t width = json_object_size(self.names);
    book->sheet_count = *name ? 2 : 1;
    bool ok =
        width <= RD_MAX_TABLE_COLUMNS
            ? rd_workbook_unpack(book, 64.0 * width * json_array_size(records), error) &&
                  rd_sheet_read(&self.sheet, name, error)
            : rd_fail(error, "it has more than the limit of %d columns", RD_MAX_TABLE_COLUMNS);
    json_decref(self.names);
    return ok;
}

static bool is_records(const json_t *value)
{
    return json_is_object(json_array_get(value, 0));
}

static bool holds_records(json_t *object)
{
    const char *key;
    json_t *field;
    json_object_foreach(object, key, field)
    {
        if (is_records(field) || holds_records(field))
            return true;
    }
    return false;
}

static bool walk(rd_workbook *book, json_t *value, json_t *outer, const char *name, int depth,
                 rd_error *error)
{
    if (is_records(value) && !holds_records(json_array_get(value, 0)))
        return read_records(book, value, outer, name, error);
    if (depth == MAX_DEPTH || !(is_records(value) || json_is_object(value)))
        return true;
    json_t *around = json_copy(outer), *field;
    const char *key;
    bool ok = rd_workbook_unpack(book, 256.0 * json_object_size(outer), error);
    json_object_foreach(value, key, field)
    {
        if (value_of(field))
            json_object_set(around, key, field);
    }
    json_object_foreach(value, key, field)
    {
        ok = ok && walk(book, field, around, key, depth + 1, error);
    }
    for (size_t i = 0; ok && i < json_array_size(value); i++)
        ok = walk(book, json_array_get(value, i), around, name, depth + 1, error);
    json_decref(around);
    return ok;
}

static size_t count_of(const char *text, size_t size, char sign)
{
    size_t count = 0;
    while (size--)
        count += text[size] == sign;
    return count;
}

/* Appends each value of the text to `values`. */
static bool parse(const char *text, size_t size, json_t *values, rd_error *error)
{
    if (count_of(text, size, '{') + count_of(text, size, '[') > MAX_RECORDS ||
        count_of(text, size, ',') > 8 * MAX_RECORDS)
        return rd_fail(error,
                       "it has more than the limit of %d records or %d values; save it as CSV",
                       MAX_RECORDS, 8 * MAX_RECORDS);
    for (size_t at = 0; (at += strspn(text + at, " \t\r\n")) < size;) {
        json_error_t problem;
        json_t *value = json_loadb(text + at, size - at,
                                   JSON_DISABLE_EOF_CHECK | JSON_DECODE_INT_AS_REAL, &problem);
        if (!value)
            return rd_fail(error, "line %zu: its JSON is cut short or damaged (%s)",
                           count_of(text, at, '\n') + (size_t)problem.line, problem.text);
        json_array_append_new(values, value);
        at += (size_t)problem.position;
    }
    return true;
}

/* Python writes NaN and Infinity, which are no JSON. */
static void blank_not_numbers(char *text)
{
    static const char *const WORDS[] = {"NaN", "Infinity", "-Infinity"};
    bool in_string = false;
    for (char *c = text; *c; c++) {
        if (in_string && *c == '\\' && c[1])
            c++;
        else if (*c == '"')
            in_string = !in_string;
        for (size_t i = 0; !in_string && i < RD_COUNT(WORDS); i++)
            if (*c == *WORDS[i] && strncmp(c, WORDS[i], strlen(WORDS[i])) == 0) {
                memset(c, ' ', strlen(WORDS[i]));
                c[0] = c[1] = '"';
                c++;
            }
    }
}

static bool read_json(rd_table_reader *reader, const rd_table_file *file, rd_error *error)
{
    size_t size;
    char *text = rd_table_file_load(file, MAX_FILE_MIB, &size, error);
    if (text && (*text & 0x80 || strlen(text) < size)) { /* it has a mark, or is wide */
        char *decoded = rd_text_decode(text, size, &size, error);
        free(text);
        text = decoded;
    }
    if (!text)
        return false;
    blank_not_numbers(text);
    rd_workbook book = {reader};
    json_t *values = json_array(), *outer = json_object();
    reader->container = "JSON";
    bool ok = parse(text, size, values, error);
    json_t *root = json_array_size(values) == 1 ? json_array_get(values, 0) : values;
    ok = ok && (is_records(root) || holds_records(root) ||
                rd_fail(error, "this JSON holds no array of records, such as [{\"time\": 0, "
                               "\"stress\": 2}, ...], and is not rheodaq's; save the data as CSV"));
    ok = ok && walk(&book, root, outer, "", 0, error);
    json_decref(values);
    json_decref(outer);
    free(text);
    return ok;
}

/* Our own results are one object to a line, each with its "type". */
static bool is_our_line(const char *line)
{
    static const char KEY[] = "\"type\":\"";
    const char *type = strstr(line, KEY);
    if (!type)
        return false;
    char name[32];
    snprintf(name, sizeof name, "%s", type + strlen(KEY));
    *strchrnul(name, '"') = '\0';
    return protobuf_c_message_descriptor_get_field_by_name(&rheodaq__v1__envelope__descriptor,
                                                           name) ||
           (strstr(line, "\"run_id\":") && strstr(line, "\"topic\":"));
}

static bool is_json(const rd_table_file *file)
{
    char start[1 << 16];
    size_t length = 0;
    for (size_t i = 0; i < file->head_size && length < sizeof start - 1; i++) {
        unsigned char c = (unsigned char)file->head[i];
        if (c && c < 0x80 && (!isspace(c) || (length && c == '\n')))
            start[length++] = (char)c;
    }
    start[length] = '\0';
    char second = length ? start[1 + strspn(start + 1, "\n")] : '\0';
    if (*start != '{')
        return *start == '[' && second == '{';
    *strchrnul(start, '\n') = '\0';
    return second == '"' && !is_our_line(start);
}

const rd_container rd_json_container = {is_json, read_json};
