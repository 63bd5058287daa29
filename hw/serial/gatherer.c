#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "hw/serial/shape.h"

#define BIT(column) (UINT64_C(1) << (column))

int rd_shape_column(const rd_shape *self, const char *name)
{
    for (size_t i = 0; *name && i < self->count; i++)
        if (strcasecmp(self->columns[i].name, name) == 0)
            return (int)i;
    char *end = NULL;
    unsigned long position = strtoul(name, &end, 10);
    for (size_t i = 0; !*end && i < self->count; i++)
        if (self->columns[i].position == position)
            return (int)i;
    return -1;
}

void rd_gatherer_init(rd_gatherer *self, const rd_shape *shape)
{
    *self = (rd_gatherer){.shape = shape};
    for (size_t i = 0; i < RD_MAX_FIELDS; i++)
        self->values[i] = NAN;
}

static int column_of(const rd_shape *shape, const rd_text_field *field)
{
    for (size_t i = 0; i < shape->count; i++)
        if (shape->kind == RD_SHAPE_POSITIONAL ? shape->columns[i].position == field->position
                                               : strcmp(shape->columns[i].name, field->name) == 0)
            return (int)i;
    return -1;
}

static rd_gather_status lose(rd_gatherer *self, rd_gather_status fault, size_t culprit)
{
    self->seen = 0;
    self->is_given = false;
    self->culprit = culprit;
    return fault;
}

static size_t first_lacking(const rd_gatherer *self)
{
    uint64_t lacking = self->awaited & ~self->seen;
    return lacking ? (size_t)__builtin_ctzll(lacking) : 0;
}

static rd_gather_status take_fields(rd_gatherer *self, const rd_text_line *line, uint64_t columns)
{
    const rd_shape *shape = self->shape;
    for (const rd_text_field *field = line->fields; field < line->fields + line->count; field++) {
        int index = column_of(shape, field);
        if (index < 0)
            continue;
        bool is_wanted = self->wanted & BIT(index);
        bool is_other = strcmp(field->unit, shape->columns[index].unit) != 0;
        self->values[index] = is_other ? NAN : field->value;
        if (isnan(self->values[index]) && is_wanted)
            return lose(
                self, is_other && !isnan(field->value) ? RD_GATHER_OTHER_UNIT : RD_GATHER_NO_NUMBER,
                index);
        self->fresh |= BIT(index);
        self->steps[index] = field->step;
        if (index == 0 && shape->stamps >= 0 && !isnan(field->stamp)) {
            self->values[shape->stamps] = field->stamp;
            self->steps[shape->stamps] = 1;
            columns |= BIT(shape->stamps);
        }
    }
    self->seen |= columns;
    if (self->is_given || !self->seen || (self->awaited & ~self->seen))
        return RD_GATHER_MORE;
    self->is_given = true;
    return RD_GATHER_READING;
}

static rd_gather_status add_positional(rd_gatherer *self, const rd_text_line *line,
                                       uint64_t columns)
{
    if (line->begins_with_word && !self->shape->begins_with_word)
        return RD_GATHER_LOG;
    if (line->positions != self->shape->positions)
        return lose(self, RD_GATHER_MISFIT, 0);
    self->seen = columns;
    self->is_given = false;
    return self->awaited & ~columns ? lose(self, RD_GATHER_NO_FIELD, first_lacking(self))
                                    : take_fields(self, line, columns);
}

static rd_gather_status add_labelled(rd_gatherer *self, const rd_text_line *line, uint64_t columns)
{
    if (!(columns & BIT(0))) {
        if (self->seen & columns)
            return lose(self, RD_GATHER_NO_FIELD, self->is_given ? 0 : first_lacking(self));
        return take_fields(self, line, self->seen ? columns : 0);
    }
    bool is_unfinished = self->seen && !self->is_given;
    size_t lacking = first_lacking(self);
    self->seen = 0;
    self->is_given = false;
    rd_gather_status status = take_fields(self, line, columns);
    if (!is_unfinished)
        return status;
    self->culprit = lacking;
    return RD_GATHER_NO_FIELD;
}

rd_gather_status rd_gatherer_add(rd_gatherer *self, const rd_text_line *line)
{
    const rd_shape *shape = self->shape;
    if (line->kind == RD_LINE_GARBAGE || line->kind == RD_LINE_TOO_LONG)
        return lose(self, RD_GATHER_MISFIT, 0);
    if (line->kind != RD_LINE_NUMBERS || (shape->kind == RD_SHAPE_TELEPLOT && !line->is_teleplot))
        return RD_GATHER_LOG;
    uint64_t columns = 0;
    bool is_known = false;
    for (size_t i = 0; i < line->count; i++) {
        int index = column_of(shape, &line->fields[i]);
        is_known |= index >= 0;
        if (index >= 0 && !shape->columns[index].is_occasional)
            columns |= BIT(index);
    }
    if (shape->kind == RD_SHAPE_POSITIONAL)
        return add_positional(self, line, columns);
    if (is_known)
        return add_labelled(self, line, columns);
    return line->begins_with_word || line->is_teleplot ? RD_GATHER_LOG
                                                       : lose(self, RD_GATHER_MISFIT, 0);
}
