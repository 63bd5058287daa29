#include "hw/serial/shape.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/numbers.h"

enum { FEWEST_LINES = 3, MOST_PATTERNS = 256 };
/* A label that comes less often than this share of the commonest is occasional. */
static const double REGULAR_SHARE = 0.7;

/* What lines of one kind have in common, whatever their numbers. */
static uint64_t pattern_of(const rd_text_line *line)
{
    uint64_t hash = line->positions;
    for (const rd_text_field *field = line->fields; field < line->fields + line->count; field++) {
        char text[3 * RD_NAME_SIZE];
        snprintf(text, sizeof text, "%u:%s:%s", field->position, field->name, field->unit);
        for (const char *c = text; *c; c++)
            hash = (hash ^ (unsigned char)*c) * UINT64_C(0x100000001b3);
    }
    return hash;
}

static bool parse(rd_text_line *line, const rd_heard_line *heard)
{
    rd_text_line_parse(line, heard->text, heard->length);
    return line->kind == RD_LINE_NUMBERS;
}

/* The first line of the pattern that brings the most numbers. Teleplot's outweigh all its logs. */
static const rd_heard_line *commonest(const rd_heard_line *lines, size_t count, rd_text_line *line)
{
    struct pattern {
        uint64_t hash;
        size_t count, weight;
        const rd_heard_line *first;
    } patterns[MOST_PATTERNS] = {{0}}, *best = NULL;
    for (size_t i = count; i-- > 0;) {
        const rd_heard_line *heard = &lines[i];
        if (!parse(line, heard))
            continue;
        uint64_t hash = pattern_of(line);
        struct pattern *found = patterns;
        while (found < patterns + MOST_PATTERNS && found->count && found->hash != hash)
            found++;
        if (found == patterns + MOST_PATTERNS)
            continue;
        size_t weight =
            line->is_teleplot ? count * RD_MAX_FIELDS : line->count + !line->begins_with_word;
        *found = (struct pattern){hash, found->count + 1, found->weight + weight, heard};
        if (found->count >= FEWEST_LINES && (!best || found->weight > best->weight))
            best = found;
    }
    return best ? best->first : NULL;
}

static bool has_distinct_labels(const rd_text_line *line)
{
    for (size_t i = 0; i < line->count; i++)
        for (size_t k = 0; k <= i; k++)
            if (strcmp(line->fields[i].name, k < i ? line->fields[k].name : "") == 0)
                return false;
    return true;
}

static rd_shape_field column_like(const rd_text_field *field)
{
    rd_shape_field column = {.position = field->position};
    memcpy(column.name, field->name, sizeof column.name);
    memcpy(column.unit, field->unit, sizeof column.unit);
    memcpy(column.unit_hint, field->unit, sizeof column.unit_hint);
    return column;
}

/* Splits a line into cells, without their quotes and blanks. Returns how many there are. */
static size_t split(const char *text, rd_name cells[RD_MAX_FIELDS])
{
    const char *ends = strpbrk(text, ",;|") ? ",;|" : strchr(text, '\t') ? "\t" : " ";
    size_t count = 0;
    for (; *(text += strspn(text, " \t\"#")) && count < RD_MAX_FIELDS; text += *text != '\0') {
        size_t whole = strcspn(text, ends), length = whole;
        while (length > 0 && strchr(" \t\"", text[length - 1]))
            length--;
        rd_quote(cells[count++], RD_NAME_SIZE, text, length);
        text += whole;
    }
    return count;
}

/* A heading is a name, perhaps with a unit in brackets. */
static void take_heading(rd_shape_field *column, char *heading)
{
    size_t length = strcspn(heading, "([");
    if (heading[length])
        snprintf(column->unit_hint, sizeof column->unit_hint, "%.*s",
                 (int)strcspn(heading + length + 1, ")]"), heading + length + 1);
    while (length > 0 && heading[length - 1] == ' ')
        length--;
    snprintf(column->name, sizeof column->name, "%.*s", (int)length, heading);
}

/* The header is the last line before the readings with a word for each place, or each number. */
static void read_header(rd_shape *self, const rd_heard_line *lines, const rd_heard_line *example,
                        rd_text_line *line)
{
    rd_name cells[RD_MAX_FIELDS];
    size_t cell_count = split(example->text, cells);
    for (size_t i = 0; cell_count == self->positions && i < self->count; i++) {
        unsigned next = self->columns[i].position;
        if (next < cell_count && (i + 1 == self->count || self->columns[i + 1].position > next + 1))
            memcpy(self->columns[i].unit_hint, cells[next], RD_NAME_SIZE);
    }
    const rd_heard_line *header = NULL;
    bool is_comment = true;
    for (const rd_heard_line *heard = example; is_comment && heard > lines;) {
        size_t count = split((--heard)->text, cells);
        parse(line, heard);
        if ((count != self->positions && count != self->count) ||
            !(line->kind == RD_LINE_WORDS || line->begins_with_word ||
              (line->kind == RD_LINE_COMMENT && !header)) ||
            !strpbrk(heard->text, ",;|") != !strpbrk(example->text, ",;|"))
            continue;
        header = heard;
        is_comment = line->kind == RD_LINE_COMMENT;
    }
    size_t count = header ? split(header->text, cells) : 0;
    for (size_t i = 0; header && i < self->count; i++)
        if (!*self->columns[i].name)
            take_heading(&self->columns[i],
                         cells[count == self->positions ? self->columns[i].position - 1 : i]);
}

/* How one label has come. */
typedef struct {
    rd_shape_field column;
    size_t count;
    double pause; /* before its lines, in all */
    double stamp; /* its latest */
} label;

static size_t count_labels(const rd_shape *shape, const rd_heard_line *lines, size_t count,
                           rd_text_line *line, label *labels)
{
    size_t label_count = 0;
    double before = NAN, stamp = NAN;
    for (const rd_heard_line *heard = lines; heard < lines + count; heard++) {
        if (!parse(line, heard) || line->is_teleplot != (shape->kind == RD_SHAPE_TELEPLOT))
            continue;
        double pause = rd_either(1e-3 * (line->fields[0].stamp - stamp), heard->arrival - before);
        before = heard->arrival;
        stamp = line->fields[0].stamp;
        for (const rd_text_field *field = line->fields; field < line->fields + line->count;
             field++) {
            label *found = labels;
            while (found < labels + label_count && strcmp(found->column.name, field->name) != 0)
                found++;
            if (!*field->name || found == labels + RD_MAX_FIELDS - 1)
                continue;
            label_count += found == labels + label_count;
            found->column = column_like(field);
            found->count++;
            found->pause += field == line->fields && pause > 0 ? fmin(pause, 0.1) : 0;
            found->stamp = field->stamp;
        }
    }
    return label_count;
}

/* Of Teleplot's times behind that of the label which leads each reading. */
static void measure_lags(rd_shape *self, const rd_heard_line *lines, size_t count,
                         rd_text_line *line)
{
    double lead = NAN, counts[RD_MAX_FIELDS] = {0};
    for (const rd_heard_line *heard = lines; heard < lines + count; heard++) {
        int index = parse(line, heard) ? rd_shape_column(self, line->fields[0].name) : -1;
        if (index < 0)
            continue;
        lead = index == 0 ? line->fields[0].stamp : lead;
        rd_shape_field *column = &self->columns[index];
        double lag = line->fields[0].stamp - lead;
        if (lag >= 0 && lag < 1000)
            column->lag += (lag - column->lag) / ++counts[index];
    }
}

/*
 * The first line may be any of a reading's, and to pair one reading's angle with the next one's
 * torque would shift the phase. The label that leads is the one before which the board pauses.
 */
static void find_labels(rd_shape *self, const rd_heard_line *lines, size_t count,
                        rd_text_line *line)
{
    label labels[RD_MAX_FIELDS] = {{.count = 0}};
    size_t label_count = count_labels(self, lines, count, line, labels), most = 0, leader = 0;
    for (size_t i = 0; i < label_count; i++)
        most = labels[i].count > most ? labels[i].count : most;
    for (size_t i = 0; i < label_count; i++) {
        labels[i].column.is_occasional = (double)labels[i].count < REGULAR_SHARE * (double)most;
        if (!labels[i].column.is_occasional &&
            (labels[leader].column.is_occasional || labels[i].pause > labels[leader].pause))
            leader = i;
    }
    for (size_t i = 0; i < label_count; i++) {
        const label *each = &labels[(leader + i) % label_count];
        if (each->count < 2 && self->kind != RD_SHAPE_TELEPLOT)
            continue;
        self->columns[self->count] = each->column;
        self->columns[self->count].position = self->count + 1;
        self->count++;
    }
    if (isnan(labels[leader].stamp))
        return;
    measure_lags(self, lines, count, line);
    self->stamps = (int)self->count++;
    self->columns[self->stamps] = (rd_shape_field){"timestamp", "", "ms", .position = self->count};
}

bool rd_shape_find(rd_shape *self, const rd_heard_line *lines, size_t count)
{
    rd_text_line *line = rd_allocate(1, sizeof *line);
    const rd_heard_line *example = commonest(lines, count, line);
    *self = (rd_shape){.stamps = -1};
    if (example && parse(line, example) && has_distinct_labels(line)) {
        self->kind = line->is_teleplot ? RD_SHAPE_TELEPLOT : RD_SHAPE_LABELLED;
        find_labels(self, lines, count, line);
    } else if (example) {
        self->positions = line->positions;
        self->begins_with_word = line->begins_with_word;
        for (; self->count < line->count; self->count++)
            self->columns[self->count] = column_like(&line->fields[self->count]);
        read_header(self, lines, example, line);
    }
    free(line);
    return self->count > 0;
}
