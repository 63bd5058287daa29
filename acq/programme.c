#include "acq/programme.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "acq/setup.h"
#include "base/memory.h"

enum { MAX_STEPS = 1000, MAX_POINTS = 10000 };

static const struct {
    const char *name, *setting;
} SWEPT[RD_SWEPT_COUNT] = {
    [RD_SWEPT_TEMPERATURE] = {"temperature", "temperature"},
    [RD_SWEPT_STRAIN] = {"strain", "drive.strain"},
    [RD_SWEPT_STRESS] = {"stress", "drive.stress"},
    [RD_SWEPT_FREQUENCY] = {"frequency", "frequency"},
    [RD_SWEPT_SHEAR_RATE] = {"shear_rate", "drive.shear_rate"},
};

/* One quantity's values in one step. */
typedef struct {
    const double *list; /* NULL for a sweep, and for a quantity that the step leaves alone */
    size_t count;
    double from, to;
    bool linear;
} axis;

/* Without the other steps, which would make the cost of each point grow with the programme. */
static rd_settings *step_settings(const rd_settings *rig, unsigned step)
{
    rd_name name;
    snprintf(name, sizeof name, "%u", step);
    return rd_settings_copy_one_child(rig, "programme", name);
}

static double step_number(const rd_settings *settings, unsigned step, const char *name)
{
    return rd_settings_number(settings, "programme.%u.%s", step, name);
}

static bool read_axis(axis *self, const rd_settings *settings, unsigned step, rd_swept swept,
                      rd_error *error)
{
    const char *name = SWEPT[swept].name;
    const char *spacing = rd_settings_text(settings, "programme.%u.spacing", step);
    self->from = rd_settings_number(settings, "programme.%u.%s.from", step, name);
    self->to = rd_settings_number(settings, "programme.%u.%s.to", step, name);
    self->linear = spacing ? strcmp(spacing, "linear") == 0 : swept == RD_SWEPT_TEMPERATURE;
    self->list = rd_settings_list(settings, &self->count, "programme.%u.%s", step, name);
    bool is_sweep = !isnan(self->from) || !isnan(self->to);
    if (self->count > 0)
        return !is_sweep || rd_fail(error, "%s has both values and from/to: keep one", name);
    double points = is_sweep ? step_number(settings, step, "points") : 1;
    if (is_sweep && isnan(self->from + self->to + points))
        return rd_fail(error, "a sweep needs %s.from, %s.to and points", name, name);
    self->list = NULL;
    self->count = (size_t)points;
    return true;
}

static double axis_value(const axis *self, size_t index)
{
    if (self->list)
        return self->list[index];
    if (index + 1 == self->count)
        return self->to;
    double share = (double)index / (double)(self->count - 1);
    return self->linear ? self->from + (self->to - self->from) * share
                        : self->from * pow(self->to / self->from, share);
}

static bool add_step(rd_programme *self, const rd_settings *settings, unsigned step,
                     rd_error *error)
{
    axis axes[RD_SWEPT_COUNT];
    size_t count = 1;
    for (rd_swept swept = 0; swept < RD_SWEPT_COUNT; swept++) {
        if (!read_axis(&axes[swept], settings, step, swept, error))
            return false;
        if (self->count + (count *= axes[swept].count) > MAX_POINTS)
            return rd_fail(error, "the programme is past the limit of %d points", MAX_POINTS);
    }
    rd_programme_point point = {
        .step = step,
        .results = step_number(settings, step, "results"),
        .duration = step_number(settings, step, "duration"),
        .wait = step_number(settings, step, "wait"),
        .settle = step_number(settings, step, "settle"),
        .hold_within = step_number(settings, step, "hold.within"),
        .hold_for = step_number(settings, step, "hold.for"),
        .timeout = step_number(settings, step, "timeout"),
    };
    self->points = rd_reallocate(self->points, self->count + count, sizeof point);
    for (size_t i = 0; i < count; i++) {
        for (size_t swept = RD_SWEPT_COUNT, rest = i; swept-- > 0; rest /= axes[swept].count)
            point.values[swept] = axis_value(&axes[swept], rest % axes[swept].count);
        point.is_first = self->count == 0;
        self->points[self->count++] = point;
    }
    return true;
}

rd_settings *rd_programme_point_settings(const rd_programme_point *self, const rd_settings *rig)
{
    static const rd_swept AMPLITUDES[] = {RD_SWEPT_STRAIN, RD_SWEPT_STRESS, RD_SWEPT_SHEAR_RATE};
    rd_settings *settings = self->is_first ? rd_settings_copy(rig) : step_settings(rig, self->step);
    bool states_amplitude = false;
    for (size_t i = 0; i < RD_COUNT(AMPLITUDES); i++)
        states_amplitude |= !isnan(self->values[AMPLITUDES[i]]);
    for (size_t i = 0; states_amplitude && i < RD_COUNT(AMPLITUDES); i++)
        rd_settings_clear(settings, SWEPT[AMPLITUDES[i]].setting);
    if (states_amplitude)
        rd_settings_clear(settings, "drive.level");
    for (rd_swept swept = 0; swept < RD_SWEPT_COUNT; swept++)
        if (!isnan(self->values[swept]))
            rd_settings_put_number(settings, SWEPT[swept].setting, self->values[swept]);
    return settings;
}

static bool drive_can_sweep(const rd_stimulus_plan *plan, rd_swept swept)
{
    switch (swept) {
    case RD_SWEPT_STRAIN:
        return plan->kind == RD_STIMULUS_TONES || plan->kind == RD_STIMULUS_CHIRP;
    case RD_SWEPT_STRESS:
        return plan->kind != RD_STIMULUS_NONE;
    case RD_SWEPT_FREQUENCY:
        return plan->kind == RD_STIMULUS_TONES;
    case RD_SWEPT_SHEAR_RATE:
        return plan->kind == RD_STIMULUS_STEADY;
    default:
        return true;
    }
}

static bool check_point(const rd_programme_point *point, const rd_setup *setup, rd_error *error)
{
    for (rd_swept swept = 0; swept < RD_SWEPT_COUNT; swept++)
        if (!isnan(point->values[swept]) && !drive_can_sweep(&setup->drive.stimulus, swept))
            return rd_fail(error, "drive.kind is %s, which cannot set a %s",
                           rd_settings_text(setup->settings, "drive.kind"), SWEPT[swept].name);
    if (isnan(point->hold_within))
        return point->hold_for == 0 || rd_fail(error, "hold.for needs hold.within");
    if (rd_layout_find(&setup->layout, "temperature", 1) < 0)
        return rd_fail(error, "hold needs a channel with the role temperature, and there is none");
    return !isnan(setup->temperature) || rd_fail(error, "hold needs a temperature to wait for");
}

static double least_time(const rd_programme_point *point, const rd_setup *setup)
{
    const rd_settings *settings = setup->settings;
    const rd_stimulus_plan *plan = &setup->drive.stimulus;
    double before = rd_drive_hold_off(settings), window = 0;
    if (plan->kind == RD_STIMULUS_TONES) {
        double period = 2 * M_PI / plan->frequency, cycles = rd_settings_number(settings, "cycles");
        before += period * rd_settings_number(settings, "skip_cycles");
        window = period * (isnan(cycles) ? 2 : cycles);
    } else if (plan->kind == RD_STIMULUS_CHIRP) {
        window = plan->duration + plan->rest;
    } else if (plan->kind == RD_STIMULUS_STEADY) {
        window = (plan->reversal > 0 ? 2 : 1) * (rd_settings_number(settings, "steady.settle") +
                                                 rd_settings_number(settings, "steady.average"));
    }
    before += isnan(point->settle) ? 0 : window;
    return fmax(before, fmax(point->wait, point->hold_for)) +
           fmax(point->duration, point->results * window);
}

static bool fail_in_step(const rd_settings *settings, unsigned step, rd_error *error)
{
    const char *name = rd_settings_text(settings, "programme.%u.name", step);
    return name ? rd_fail_at(error, "programme step %u (%s)", step, name)
                : rd_fail_at(error, "programme step %u", step);
}

bool rd_programme_check(const rd_programme *self, const rd_settings *settings,
                        const rd_layout *layout, rd_error *error)
{
    for (rd_programme_point *point = self->points; point < self->points + self->count; point++) {
        rd_setup *setup =
            rd_setup_create_live(rd_programme_point_settings(point, settings), layout, error);
        bool ok = setup && check_point(point, setup, error);
        if (ok)
            point->least_time = least_time(point, setup);
        rd_setup_destroy(setup);
        if (!ok)
            return fail_in_step(settings, point->step, error);
    }
    for (size_t i = self->count; i-- > 1;)
        self->points[i - 1].least_time += self->points[i].least_time;
    return true;
}

static bool count_steps(rd_programme *self, const rd_settings *settings, rd_error *error)
{
    rd_name *names = rd_allocate(MAX_STEPS, sizeof *names);
    size_t count = rd_settings_children(settings, "programme", names, MAX_STEPS);
    bool ok = count <= MAX_STEPS ||
              rd_fail(error, "the programme is past the limit of %d steps", MAX_STEPS);
    for (size_t i = 0; ok && i < count; i++) {
        unsigned long number = strtoul(names[i], NULL, 10);
        rd_name plain;
        snprintf(plain, sizeof plain, "%lu", number);
        ok = (number >= 1 && number <= count && strcmp(plain, names[i]) == 0) ||
             rd_fail(error,
                     "programme.%s: a programme is a list, each step after a \"- \"; its "
                     "steps count from 1",
                     names[i]);
    }
    self->step_count = (unsigned)count;
    free(names);
    return ok;
}

bool rd_programme_read(rd_programme *self, const rd_settings *settings, const rd_layout *layout,
                       rd_error *error)
{
    *self = (rd_programme){0};
    if (!count_steps(self, settings, error))
        return false;
    for (unsigned step = 1; step <= self->step_count; step++) {
        rd_settings *own = step_settings(settings, step);
        bool ok = add_step(self, own, step, error);
        rd_settings_destroy(own);
        if (!ok)
            return fail_in_step(settings, step, error);
    }
    return self->count == 0 || rd_programme_check(self, settings, layout, error);
}

void rd_programme_release(rd_programme *self)
{
    free(self->points);
    *self = (rd_programme){0};
}
