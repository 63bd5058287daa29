#include "acq/programme.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "acq/changes.h"
#include "acq/setup.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "settings/rig.h"

enum { MAX_STEPS = 1000, MAX_POINTS = 10000 };

/* Kelvin. A bath takes minutes to follow, so a step that commands one always waits for it. */
static const double BATH_WITHIN = 0.2;

/* One quantity's values in one step. */
typedef struct {
    const double *list; /* NULL for a sweep, and for a quantity that the step leaves alone */
    size_t count;
    double from, to;
    bool linear;
} axis;

/* The method's first kind of drive, unless the one that is stated is the method's too. */
static void bring_drive(rd_settings *settings, const rd_method *method)
{
    const rd_drive_kind *kind = method->drives;
    while (kind && kind->name && !rd_settings_is(settings, "drive.kind", kind->name))
        kind++;
    if (!kind || !kind->name)
        rd_rig_set(settings, "drive.kind", kind ? method->drives->name : "external", NULL);
}

void rd_programme_complete(rd_settings *rig)
{
    /* Every delay costs a loop some margin, so it is served a hundred times in its period. */
    double block = 2 * M_PI / 100 / rd_settings_number(rig, "drive.bandwidth");
    if (!rd_settings_stated(rig, "device.block") && block < rd_settings_number(rig, "device.block"))
        rd_settings_put_number(rig, "device.block", fmax(block, 1e-4));
    bool names_methods = false;
    const rd_setting_value *value = NULL;
    for (size_t i = 0; (value = rd_settings_at(rig, i)); i++)
        names_methods |= value->stated && rd_setting_matches("programme.*.method", value->key);
    const char *first = rd_settings_text(rig, "programme.1.method");
    if (first && !rd_settings_stated(rig, "method"))
        rd_rig_set(rig, "method", first, NULL);
    const rd_method *method = rd_method_of_rig(rig, NULL);
    if (method && names_methods && !rd_settings_stated(rig, "drive.kind") &&
        rd_settings_stated(rig, "drive.gain"))
        bring_drive(rig, method);
}

/* States the step's method, its drive, and what it has under `set`. */
static bool enter_step(rd_settings *settings, unsigned step, const rd_layout *layout,
                       rd_error *error)
{
    bool is_driven = !rd_settings_is(settings, "drive.kind", "external");
    const char *name = rd_settings_text(settings, "programme.%u.method", step);
    const char *kind = rd_settings_text(settings, "programme.%u.set.drive.kind", step);
    const rd_method *method = NULL;
    if (name && !(rd_rig_set(settings, "method", name, error) &&
                  (method = rd_method_of_rig(settings, error))))
        return false;
    if (method && is_driven)
        bring_drive(settings, method);
    if (kind && !rd_rig_set(settings, "drive.kind", kind, error))
        return false;

    char prefix[RD_NAME_SIZE];
    size_t length = snprintf(prefix, sizeof prefix, "programme.%u.set.", step);
    rd_change *changes = NULL;
    size_t count = 0, capacity = 0;
    const rd_setting_value *value = NULL;
    for (size_t i = 0; (value = rd_settings_at(settings, i)); i++) {
        if (strncmp(value->key, prefix, length) != 0 || value->text == kind)
            continue;
        changes = rd_reserve(changes, &capacity, count + 1, sizeof *changes);
        changes[count++] = (rd_change){value->key + length, value->text};
    }
    bool ok = count == 0 || rd_changes_apply(settings, changes, count, layout, error);
    free(changes);
    return ok;
}

/* Without the other steps, which would make the cost of each point grow with the programme. */
static rd_settings *step_settings(const rd_settings *rig, unsigned step, bool keeps_others,
                                  const rd_layout *layout, rd_error *error)
{
    rd_name name;
    snprintf(name, sizeof name, "%u", step);
    rd_settings *settings =
        keeps_others ? rd_settings_copy(rig) : rd_settings_copy_one_child(rig, "programme", name);
    if (enter_step(settings, step, layout, error))
        return settings;
    rd_settings_destroy(settings);
    return NULL;
}

static double step_number(const rd_settings *settings, unsigned step, const char *name)
{
    return rd_settings_number(settings, "programme.%u.%s", step, name);
}

static bool read_axis(axis *self, const rd_settings *settings, unsigned step, const rd_sweep *sweep,
                      rd_error *error)
{
    const char *name = sweep->name;
    if (sweep->is_single) {
        *self = (axis){.count = 1, .to = step_number(settings, step, name)};
        return true;
    }
    const char *spacing = rd_settings_text(settings, "programme.%u.spacing", step);
    self->from = rd_settings_number(settings, "programme.%u.%s.from", step, name);
    self->to = rd_settings_number(settings, "programme.%u.%s.to", step, name);
    self->linear = spacing ? strcmp(spacing, "linear") == 0 : strcmp(name, "temperature") == 0;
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

static bool declares(const rd_sweep *sweeps, const char *name)
{
    while (sweeps->name && strcmp(sweeps->name, name) != 0)
        sweeps++;
    return sweeps->name;
}

static bool check_sweeps(const rd_sweep *own, const rd_settings *settings, unsigned step,
                         rd_error *error)
{
    const rd_drive_kind *kind = NULL;
    for (size_t i = 0; (kind = rd_drive_kind_at(i)); i++) {
        for (const rd_sweep *sweep = kind->sweeps; sweep->name; sweep++) {
            axis stated;
            if (!read_axis(&stated, settings, step, sweep, error))
                return false;
            if (!isnan(axis_value(&stated, 0)) && !declares(own, sweep->name) &&
                strcmp(sweep->name, "duration") != 0)
                return rd_fail(error, "drive.kind is %s, which cannot set a %s",
                               rd_settings_text(settings, "drive.kind"), sweep->name);
        }
    }
    return true;
}

static bool add_step(rd_programme *self, const rd_settings *settings, unsigned step,
                     rd_error *error)
{
    static const rd_sweep NONE[] = {{0}};
    const rd_drive_kind *kind = rd_drive_kind_of(settings);
    const rd_sweep *sweeps = kind ? kind->sweeps : NONE;
    /* The temperature comes first, since it changes least often. */
    axis axes[1 + RD_MAX_SWEEPS];
    size_t count = 1, axis_count = 0;
    static const rd_sweep TEMPERATURE = {"temperature"};
    for (const rd_sweep *sweep = &TEMPERATURE; sweep->name; sweep = &sweeps[axis_count++]) {
        if (!read_axis(&axes[axis_count], settings, step, sweep, error))
            return false;
        if (self->count + (count *= axes[axis_count].count) > MAX_POINTS)
            return rd_fail(error, "the programme is past the limit of %d points", MAX_POINTS);
    }
    rd_programme_point point = {
        .step = step,
        .sweeps = sweeps,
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
        for (size_t each = axis_count, rest = i; each-- > 0; rest /= axes[each].count)
            *(each ? &point.values[each - 1] : &point.temperature) =
                axis_value(&axes[each], rest % axes[each].count);
        bool commands_bath =
            !rd_settings_is(settings, "bath.kind", "none") &&
            (!isnan(point.temperature) || rd_settings_stated(settings, "temperature"));
        point.hold_within = rd_either(point.hold_within, commands_bath ? BATH_WITHIN : NAN);
        point.is_first = self->count == 0;
        self->points[self->count++] = point;
    }
    return check_sweeps(sweeps, settings, step, error);
}

rd_settings *rd_programme_point_settings(const rd_programme_point *self, const rd_settings *rig,
                                         const rd_layout *layout, rd_error *error)
{
    rd_settings *settings = step_settings(rig, self->step, self->is_first, layout, error);
    if (!settings)
        return NULL;
    for (size_t i = 0; self->sweeps[i].name; i++)
        if (self->sweeps[i].is_amplitude && !isnan(self->values[i]))
            rd_changes_clear_amplitudes(settings);
    for (size_t i = 0; self->sweeps[i].name; i++)
        if (!isnan(self->values[i]))
            rd_settings_put_number(settings, self->sweeps[i].setting, self->values[i]);
    if (!isnan(self->temperature))
        rd_settings_put_number(settings, "temperature", self->temperature);
    return settings;
}

static bool check_point(const rd_programme_point *point, const rd_setup *setup, rd_error *error)
{
    if (isnan(point->hold_within))
        return point->hold_for == 0 || rd_fail(error, "hold.for needs hold.within");
    if (rd_layout_find(&setup->layout, "temperature", 1) < 0)
        return rd_fail(error, "hold needs a channel with the role temperature, and there is none");
    return !isnan(setup->temperature) || rd_fail(error, "hold needs a temperature to wait for");
}

static double least_time(const rd_programme_point *point, const rd_setup *setup)
{
    double before = rd_drive_hold_off(setup->settings, &setup->layout) + setup->drive.skip;
    double window = setup->drive.window;
    bool follows_stimulus = !point->is_first || setup->drive.feedback.is_used;
    double rest = follows_stimulus ? setup->drive.stimulus.rest / setup->layout.rate : 0;
    if (setup->method->meter->is_done)
        return point->results * (fmax(point->wait, point->hold_for) + rest + window);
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

double *rd_programme_check(const rd_programme *self, const rd_settings *settings,
                           const rd_layout *layout, rd_error *error)
{
    double *times = rd_allocate(self->count + 1, sizeof *times), angle = 0;
    for (size_t i = 0; i < self->count; i++) {
        const rd_programme_point *point = &self->points[i];
        rd_settings *own = rd_programme_point_settings(point, settings, layout, error);
        rd_setup *setup = own ? rd_setup_create_live(own, layout, error) : NULL;
        double turn = setup ? setup->drive.net_travel : 0;
        bool ok = setup && check_point(point, setup, error) &&
                  rd_drive_check_travel(&setup->drive, angle + turn * (point->results - 1), error);
        angle += turn * point->results;
        times[i] = ok ? least_time(point, setup) : NAN;
        rd_setup_destroy(setup);
        if (!ok) {
            fail_in_step(settings, point->step, error);
            free(times);
            return NULL;
        }
    }
    for (size_t i = self->count; i-- > 0;)
        times[i] += times[i + 1];
    return times;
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
        rd_settings *own = step_settings(settings, step, false, layout, error);
        bool ok = own && add_step(self, own, step, error);
        rd_settings_destroy(own);
        if (!ok)
            return fail_in_step(settings, step, error);
    }
    return (self->least_times = rd_programme_check(self, settings, layout, error));
}

void rd_programme_release(rd_programme *self)
{
    free(self->points);
    free(self->least_times);
    *self = (rd_programme){0};
}
