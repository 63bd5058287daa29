#include "acq/sequencer.h"

#include <math.h>
#include <string.h>

#include "proto/reflection.h"

enum { MAX_ADJUSTMENTS = 15 };

/* The most by which one adjustment raises the level; lowering it is always safe. */
static const double MAX_RAISE = 3;
/* In standard uncertainties of the noise. */
static const double CLEAR_SIGNAL = 10;

static const char AMPLITUDE_MISSED[] = "the drive did not reach the amplitude that was asked for";
static const char TEMPERATURE_MISSED[] = "the temperature did not hold within the step's timeout";
static const char NOT_SETTLED[] = "not settled within the step's timeout";

void rd_sequencer_flags_of(const ProtobufCMessage *result, const char *flags[RD_DECISION_FLAGS])
{
    static const char *const OWN[] = {AMPLITUDE_MISSED, TEMPERATURE_MISSED, NOT_SETTLED};
    const ProtobufCFieldDescriptor *field =
        protobuf_c_message_descriptor_get_field_by_name(result->descriptor, "flags");
    for (size_t own = 0; own < RD_DECISION_FLAGS; own++) {
        flags[own] = NULL;
        for (size_t i = 0; field && i < rd_field_count(result, field); i++)
            if (strcmp(*(char *const *)rd_field_value(result, field, i), OWN[own]) == 0)
                flags[own] = OWN[own];
    }
}

static const rd_programme_point *present_point(const rd_sequencer *self)
{
    return self->point < self->programme.count ? &self->programme.points[self->point] : NULL;
}

static const char *activity_of(bool waited, bool holds, bool settled)
{
    return !waited    ? "waiting"
           : !holds   ? "waiting for the temperature"
           : !settled ? "settling"
                      : "measuring";
}

void rd_sequencer_restart(rd_sequencer *self)
{
    const rd_programme_point *point = present_point(self);
    self->level = self->point_began = self->kept_from = self->previous = NAN;
    self->temperature_held_from = NAN;
    self->adjustments = 0;
    self->kept = 0;
    if (point)
        self->activity =
            activity_of(point->wait == 0, isnan(point->hold_within), isnan(point->settle));
}

bool rd_sequencer_init(rd_sequencer *self, const rd_settings *rig, const rd_layout *layout,
                       rd_error *error)
{
    *self = (rd_sequencer){0};
    if (!rd_programme_read(&self->programme, rig, layout, error))
        return false;
    rd_sequencer_restart(self);
    return true;
}

void rd_sequencer_release(rd_sequencer *self)
{
    rd_programme_release(&self->programme);
}

rd_settings *rd_sequencer_settings(const rd_sequencer *self, const rd_settings *rig)
{
    const rd_programme_point *point = present_point(self);
    rd_settings *settings = point ? rd_programme_point_settings(point, rig) : rd_settings_copy(rig);
    if (!isnan(self->level))
        rd_settings_put_number(settings, "drive.level", self->level);
    return settings;
}

void rd_sequencer_begin(rd_sequencer *self, double time)
{
    if (isnan(self->point_began))
        self->point_began = time;
    self->previous = NAN;
}

static double value_of(const ProtobufCMessage *result, const char *field)
{
    const Rheodaq__V1__Quantity *quantity = rd_quantity_named(result, field);
    return quantity ? quantity->value : NAN;
}

/* Raising the level on the word of a dead sensor would drive the motor blind. */
static bool motor_answers(const rd_drive *drive, const ProtobufCMessage *result)
{
    const Rheodaq__V1__Quantity *answer = rd_quantity_named(result, drive->commanded);
    return answer && fabs(answer->value) > CLEAR_SIGNAL * rd_quantity_u(answer);
}

typedef enum { AMPLITUDE_RIGHT, AMPLITUDE_ADJUSTED, AMPLITUDE_OUT_OF_REACH } amplitude_state;

static amplitude_state adjust(rd_sequencer *self, const rd_setup *setup,
                              const ProtobufCMessage *result)
{
    const rd_drive *drive = &setup->drive;
    if (!drive->measured)
        return AMPLITUDE_RIGHT;
    double ratio = drive->target / fabs(value_of(result, drive->measured));
    double tolerance = rd_settings_number(setup->settings, "drive.tolerance");
    if (fabs(1 / ratio - 1) <= tolerance) {
        self->adjustments = 0;
        return AMPLITUDE_RIGHT;
    }
    double level = fabs(drive->stimulus.amplitude);
    double wanted = fmin(level * fmin(ratio, MAX_RAISE), drive->ceiling);
    if (self->adjustments == MAX_ADJUSTMENTS || fabs(wanted / level - 1) < tolerance / 2 ||
        !(wanted > 0) || (wanted > level && !motor_answers(drive, result)))
        return AMPLITUDE_OUT_OF_REACH;
    self->adjustments++;
    self->level = wanted;
    return AMPLITUDE_ADJUSTED;
}

static bool temperature_holds(rd_sequencer *self, const rd_programme_point *point,
                              const rd_setup *setup, const ProtobufCMessage *result, double start)
{
    if (isnan(point->hold_within))
        return true;
    if (!(fabs(value_of(result, "temperature") - setup->temperature) <= point->hold_within))
        self->temperature_held_from = NAN;
    else if (isnan(self->temperature_held_from))
        self->temperature_held_from = start;
    return start >= self->temperature_held_from + point->hold_for;
}

static bool has_settled(rd_sequencer *self, const rd_programme_point *point,
                        const ProtobufCMessage *result)
{
    static const char *const FIELDS[] = {"complex_modulus", "viscosity", "time"};
    double value = NAN, previous = self->previous;
    for (size_t i = 0; isnan(value) && i < RD_COUNT(FIELDS); i++)
        value = value_of(result, FIELDS[i]);
    self->previous = value;
    return isnan(point->settle) || fabs(value / previous - 1) <= point->settle;
}

static void move_on(rd_sequencer *self, const rd_setup *setup, rd_decision *decision)
{
    double held_from = self->temperature_held_from;
    self->point++;
    rd_sequencer_restart(self);
    const rd_programme_point *next = present_point(self);
    decision->then = next ? RD_THEN_SET_UP : RD_THEN_END;
    /* A temperature that has held need not prove itself again at each frequency. */
    if (next && next->step == next[-1].step &&
        !(fabs(next->temperature - setup->temperature) > 0)) {
        self->temperature_held_from = held_from;
        self->activity = activity_of(next->wait == 0, true, isnan(next->settle));
    }
}

/* Whether the point's wait is over; past the timeout it is, with a flag. */
static bool wait_is_over(rd_sequencer *self, const rd_programme_point *point, const rd_setup *setup,
                         const ProtobufCMessage *result, double start, rd_decision *decision)
{
    bool holds = temperature_holds(self, point, setup, result, start);
    bool settled = has_settled(self, point, result) || self->kept > 0;
    bool waited = start >= self->point_began + point->wait;
    bool insists = self->kept > 0 || start >= self->point_began + point->wait + point->timeout;
    decision->flags[1] = holds ? NULL : TEMPERATURE_MISSED;
    decision->flags[2] = settled ? NULL : NOT_SETTLED;
    self->activity = activity_of(waited, holds || insists, settled || insists);
    return waited && (insists || (holds && settled));
}

rd_decision rd_sequencer_decide(rd_sequencer *self, const rd_setup *setup,
                                const ProtobufCMessage *result, double start, double end)
{
    const rd_programme_point *point = present_point(self);
    amplitude_state amplitude = adjust(self, setup, result);
    rd_decision decision = {.keep = !point};
    decision.flags[0] = amplitude == AMPLITUDE_RIGHT ? NULL : AMPLITUDE_MISSED;
    decision.then = amplitude == AMPLITUDE_ADJUSTED ? RD_THEN_SET_UP : RD_THEN_GO_ON;
    if (!point)
        return decision;
    bool ready = wait_is_over(self, point, setup, result, start, &decision);
    if (amplitude == AMPLITUDE_ADJUSTED)
        self->activity = "adjusting the amplitude";
    if (!ready || amplitude == AMPLITUDE_ADJUSTED)
        return decision;
    decision.keep = true;
    if (self->kept++ == 0)
        self->kept_from = start;
    if (self->kept >= point->results && !(end - self->kept_from < point->duration))
        move_on(self, setup, &decision);
    return decision;
}

bool rd_sequencer_progress(const rd_sequencer *self, const rd_settings *rig, double time,
                           Rheodaq__V1__Progress *progress)
{
    const rd_programme *programme = &self->programme;
    const rd_programme_point *point = present_point(self);
    if (programme->count == 0)
        return false;
    rheodaq__v1__progress__init(progress);
    progress->step = point ? point->step : programme->step_count;
    progress->step_count = programme->step_count;
    progress->point = (uint32_t)(self->point + (point != NULL));
    progress->point_count = (uint32_t)programme->count;
    progress->activity = (char *)(point ? self->activity : "done");
    const char *name = rd_settings_text(rig, "programme.%u.name", progress->step);
    progress->name = (char *)(name ? name : "");
    if (point) {
        const double *least = &programme->least_times[self->point];
        double spent = isnan(self->point_began) ? 0 : time - self->point_began;
        progress->time_left = ceil(fmax(least[1], least[0] - spent));
    }
    return true;
}
