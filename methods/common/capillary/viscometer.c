#include "methods/common/capillary/viscometer.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"

enum { MOST_VISCOMETERS = 100 };

#define MMHG 133.322387415

#define AT(member) offsetof(rd_viscometer, member)

const rd_viscometer_number rd_viscometer_numbers[] = {
    {"k", AT(k), " mm2/s2", 1e-6, "m2/s2"},
    {"b", AT(b), " mm2", 1e-6, "m2"},
    {"c", AT(curve.c), " mPa/mmHg", 1e-3 / MMHG, "1"},
    {"c_prime", AT(curve.c_prime), " mm2", 1e-6, "m2"},
    {"knee", AT(curve.knee), "", 1, "1"},
    {"c1", AT(c1), " mPa/kPa", 1e-6, "1"},
    {"c2", AT(c2), " mPa.s2", 1e-3, "Pa.s2"},
    {"c3", AT(c3), "", 1, "1"},
    {"u_relative", AT(u_relative), " %", 0.01},
    {"scatter", AT(scatter), " %", 0.01},
    {"degrees_of_freedom", AT(freedom), "", 1},
    {"standards_degrees_of_freedom", AT(standards_freedom), "", 1},
    {"radius", AT(radius), " mm", 1e-3},
    {"length", AT(length), " mm", 1e-3},
    {"volume", AT(volume), " mL", 1e-6},
    {"head", AT(glass.head), " mm", 1e-3},
    {"filling_volume", AT(glass.filling_volume), " mL", 1e-6},
    {"reservoir_radius", AT(glass.reservoir_radius), " mm", 1e-3},
    {"bulb_radius", AT(glass.bulb_radius), " mm", 1e-3},
    {"gravity", AT(gravity), " m/s2", 1},
    {"m", AT(m), "", 1},
    {"level_head", AT(heads.level), " mmHg", MMHG},
    {"initial_head", AT(heads.initial), " mmHg", MMHG},
    {"wet_to_dry", AT(heads.wet_to_dry), " mmHg.s", MMHG},
    {"reynolds_factor", AT(curve.reynolds_factor), " mm2", 1e-6},
    {0},
};

double *rd_viscometer_place(rd_viscometer *self, const rd_viscometer_number *which)
{
    return (double *)((char *)self + which->offset);
}

static bool read_list(const rd_settings *settings, const char *key, const char *name,
                      double *numbers, size_t wanted, rd_error *error)
{
    size_t count = 0;
    const double *list = rd_settings_list(settings, &count, "viscometers.%s.%s", key, name);
    if (count && count != wanted)
        return rd_fail(error, "viscometers.%s.%s has %zu numbers: give %zu", key, name, count,
                       wanted);
    for (size_t i = 0; i < wanted; i++)
        numbers[i] = count ? list[i] : NAN;
    return true;
}

bool rd_viscometer_read(rd_viscometer *self, const rd_settings *settings,
                        const rd_equation *equation, const char *name, rd_error *error)
{
    *self = (rd_viscometer){.name = name};
    rd_key_name(name, self->key);
    for (const rd_viscometer_number *which = rd_viscometer_numbers; which->name; which++)
        *rd_viscometer_place(self, which) =
            rd_settings_number(settings, "viscometers.%s.%s", self->key, which->name);
    self->corrected = rd_settings_flag(settings, "viscometers.%s.corrected", self->key);
    const char *doubts = rd_settings_text(settings, "viscometers.%s.doubts", self->key);
    snprintf(self->doubts, sizeof self->doubts, "%s", doubts ? doubts : "");
    double covariance[4];
    if (!read_list(settings, self->key, "covariance", covariance, 4, error))
        return false;
    memcpy(self->covariance, covariance, sizeof covariance);
    return read_list(settings, self->key, equation->range, self->range, 2, error);
}

void rd_viscometer_in_cell(const rd_settings *settings, unsigned cell, unsigned cells, rd_name name)
{
    const char *stated = rd_settings_text(settings, "cells.%u.viscometer", cell);
    if (!stated && cells == 1)
        stated = rd_settings_text(settings, "viscometer");
    rd_name listed[2];
    if (!stated && cells == 1 && rd_settings_children(settings, "viscometers", listed, 2) == 1)
        stated = listed[0];
    if (stated)
        rd_key_name(stated, name);
    else
        snprintf(name, RD_NAME_SIZE, "%u", cell);
}

void rd_viscometer_doubt(rd_viscometer *self, const char *format, ...)
{
    char doubt[RD_DOUBTS_SIZE];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(doubt, sizeof doubt, format, arguments);
    va_end(arguments);
    size_t used = strlen(self->doubts);
    if (used && (strstr(self->doubts, doubt) || used + 2 + (size_t)length >= sizeof self->doubts))
        return;
    snprintf(self->doubts + used, sizeof self->doubts - used, "%s%s", used ? "; " : "", doubt);
}

void rd_viscometer_take_doubts(rd_viscometer *self, const rd_builder *builder)
{
    self->doubts[0] = '\0';
    for (size_t i = 0; i < builder->flag_count; i++)
        rd_viscometer_doubt(self, "%s", builder->flags[i]);
}

void rd_viscometer_take_covariance(rd_viscometer *self, const rd_regression *fit)
{
    for (int row = 0; row < 2; row++)
        memcpy(self->covariance[row], fit->covariance[row], sizeof self->covariance[row]);
}

double rd_viscometer_u(const rd_viscometer *self, double slope1, double slope2)
{
    return sqrt(fabs(slope1 * slope1 * self->covariance[0][0] +
                     slope1 * slope2 * (self->covariance[0][1] + self->covariance[1][0]) +
                     slope2 * slope2 * self->covariance[1][1]));
}

void rd_share_freedom(rd_component *first, rd_component *second, double freedom)
{
    double a = pow(fmax(first->u, 0), 2), b = pow(fmax(second->u, 0), 2);
    first->freedom = freedom * a / (a + b);
    second->freedom = freedom * b / (a + b);
}

bool rd_viscometer_is_outside(const rd_viscometer *self, double value)
{
    return value < self->range[0] || value > self->range[1];
}

static int by_viscometer(const void *left, const void *right)
{
    const rd_run *a = left, *b = right;
    int order = strverscmp(a->viscometer, b->viscometer);
    return order ? order : rd_origin_compare(a, b);
}

static bool has_its_own_key(const rd_batch *batches, size_t last, rd_error *error)
{
    const rd_viscometer *added = &batches[last].viscometer;
    for (size_t i = 0; i < last; i++)
        if (strcmp(batches[i].viscometer.key, added->key) == 0)
            return rd_fail(error, "\"%.60s\" and \"%.60s\" are both viscometers.%s: rename one",
                           batches[i].viscometer.name, added->name, added->key);
    return true;
}

rd_batch *rd_batches_make(rd_run *runs, size_t count, const rd_settings *settings,
                          const rd_equation *equation, size_t *batch_count, rd_problems *problems)
{
    /* The name of the runs that have none lives behind the batches, and as long as they do. */
    rd_batch *batches = rd_allocate(1, MOST_VISCOMETERS * sizeof *batches + sizeof(rd_name));
    char *unnamed = (char *)(batches + MOST_VISCOMETERS);
    rd_viscometer_in_cell(settings, 1, 1, unnamed);
    for (size_t i = 0; i < count; i++)
        runs[i].viscometer = *runs[i].viscometer ? runs[i].viscometer : unnamed;
    qsort(runs, count, sizeof *runs, by_viscometer);

    *batch_count = 0;
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && strcmp(runs[end].viscometer, runs[first].viscometer) == 0)
            end++;
        if (*batch_count == MOST_VISCOMETERS) {
            rd_problem(problems, NULL, 0, "there are over %d viscometers or cells: split the input",
                       MOST_VISCOMETERS);
            break;
        }
        rd_batch *batch = &batches[*batch_count];
        *batch = (rd_batch){.runs = runs + first, .count = end - first};
        rd_error cause;
        if (rd_viscometer_read(&batch->viscometer, settings, equation, runs[first].viscometer,
                               &cause) &&
            has_its_own_key(batches, *batch_count, &cause))
            ++*batch_count;
        else
            rd_problem(problems, NULL, 0, "%s", cause.message);
    }
    return batches;
}
