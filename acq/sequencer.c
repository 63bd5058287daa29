#include "acq/sequencer.h"

#include <math.h>
#include <string.h>

#include "base/numbers.h"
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

static const char AWAITING_TEMPERATURE[] = "waiting for the temperature";

bool rd_sequencer_awaits_temperature(const rd_sequencer *self)
{
    return present_point(self) && self->activity == AWAITING_TEMPERATURE;
}

static bool has_bath(const rd_setup *setup)
{
    return !rd_settings_is(setup->settings, "bath.kind", "none");
}

static const char *activity_of(bool waited, bool holds, bool settled)
{
    return !waited    ? "waiting"
           : !holds   ? AWAITING_TEMPERATURE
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
    self->has_rested = self->missed_temperature = self->is_probed = false;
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

static rd_phase phase_of(const rd_sequencer *self, const rd_setup *setup)
{
    const rd_programme_point *point = present_point(self);
    bool has_feedback = setup->drive.feedback.is_used;
    bool waits = point && (point->wait > 0 || !isnan(point->hold_within));
    bool needs_rest = has_feedback || self->was_closed ||
                      (setup->method->meter->is_done && (setup->drive.kind || waits));
    bool carries_on = has_feedback && self->is_probed;
    if (self->halt != RD_GOING || (needs_rest && !self->has_rested && !carries_on))
        return RD_RESTING;
    return has_feedback && !self->is_probed ? RD_PROBING : RD_MEASURING;
}

rd_setup *rd_sequencer_setup(rd_sequencer *self, const rd_settings *rig, const rd_layout *layout,
                             rd_error *error)
{
    /* A programme that is over rests under the settings of its last point. */
    size_t count = self->programme.count, index = self->point < count ? self->point : count - 1;
    const rd_programme_point *point = count ? &self->programme.points[index] : NULL;
    rd_settings *settings =
        point ? rd_programme_point_settings(point, rig, layout, error) : rd_settings_copy(rig);
    if (settings && !isnan(self->level) && !self->was_closed)
        rd_settings_put_number(settings, "drive.level", self->level);
    rd_setup *setup = settings ? rd_setup_create_live(settings, layout, error) : NULL;
    if (!setup)
        return NULL;
    setup->step = point ? point->step : 0;
    setup->point = point ? (unsigned)index + 1 : 0;
    rd_drive *drive = &setup->drive;
    if ((setup->phase = phase_of(self, setup)) != RD_MEASURING || !drive->feedback.is_used)
        return setup;
    drive->stimulus.amplitude = rd_either(self->level, drive->stimulus.amplitude);
    self->was_closed = true;
    self->has_rested = false;
    if (rd_feedback_tune(&drive->feedback, &self->answer, &self->gains, &drive->stimulus, settings,
                         &setup->layout, error))
        return setup;
    rd_setup_destroy(setup);
    return NULL;
}

void rd_sequencer_probed(rd_sequencer *self, const rd_tone_answer *answer)
{
    self->answer = *answer;
    self->gains = (rd_servo_gains){0};
    self->is_probed = true;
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

static bool has_amplitude(const rd_setup *setup, const ProtobufCMessage *result)
{
    const rd_drive *drive = &setup->drive;
    return !drive->measured || fabs(fabs(value_of(result, drive->measured)) / drive->target - 1) <=
                                   rd_settings_number(setup->settings, "drive.tolerance");
}

static amplitude_state adjust(rd_sequencer *self, const rd_setup *setup,
                              const ProtobufCMessage *result)
{
    const rd_drive *drive = &setup->drive;
    if (has_amplitude(setup, result)) {
        self->adjustments = 0;
        return AMPLITUDE_RIGHT;
    }
    double ratio = drive->target / fabs(value_of(result, drive->measured));
    double tolerance = rd_settings_number(setup->settings, "drive.tolerance");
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
                              const rd_setup *setup, double temperature, double start)
{
    if (isnan(point->hold_within))
        return true;
    if (self->awaits_bath || !(fabs(temperature - setup->temperature) <= point->hold_within))
        self->temperature_held_from = NAN;
    else if (isnan(self->temperature_held_from))
        self->temperature_held_from = start;
    return start >= self->temperature_held_from + point->hold_for;
}

static bool has_settled(rd_sequencer *self, const rd_programme_point *point,
                        const rd_method *method, const ProtobufCMessage *result)
{
    double value = NAN, previous = self->previous;
    for (size_t i = 0; isnan(value) && i < RD_COUNT(method->settles) && method->settles[i]; i++)
        value = value_of(result, method->settles[i]);
    self->previous = value;
    return isnan(point->settle) || fabs(value / previous - 1) <= point->settle;
}

static rd_then move_on(rd_sequencer *self, const rd_setup *setup)
{
    if (++self->point >= self->programme.count)
        return RD_THEN_END;
    rd_sequencer before = *self;
    rd_sequencer_restart(self);
    const rd_programme_point *next = present_point(self);
    /* A temperature that has held, and a loop that is tuned, serve for the next frequency too. */
    if (next->step == next[-1].step && !(fabs(next->temperature - setup->temperature) > 0)) {
        self->temperature_held_from = before.temperature_held_from;
        self->activity = activity_of(next->wait == 0, true, isnan(next->settle));
        self->is_probed = setup->drive.feedback.is_used && !setup->method->meter->is_done;
    }
    return RD_THEN_SET_UP;
}

rd_then rd_sequencer_played(rd_sequencer *self, const rd_setup *setup)
{
    const rd_programme_point *point = present_point(self);
    double kept = self->kept + 1;
    if (!point)
        return RD_THEN_END;
    if (kept >= point->results)
        return move_on(self, setup);
    rd_sequencer_restart(self);
    self->kept = kept;
    return RD_THEN_SET_UP;
}

rd_then rd_sequencer_rest(rd_sequencer *self, const rd_setup *setup, double start,
                          double temperature)
{
    const rd_programme_point *point = present_point(self);
    if (self->halt != RD_GOING)
        return RD_THEN_GO_ON;
    /* An open loop that merely follows a closed one does its waiting as it oscillates or turns. */
    if (point && (setup->drive.feedback.is_used || setup->method->meter->is_done)) {
        bool holds = temperature_holds(self, point, setup, temperature, start);
        /* A loop takes the torque that it finds as its zero, so that must have relaxed. */
        const rd_drive *drive = &setup->drive;
        bool relaxes = drive->feedback.is_used && drive->feedback.held == RD_TORQUE &&
                       (self->point > 0 || self->kept > 0);
        double wait = fmax(point->wait, relaxes ? drive->stimulus.rest / setup->layout.rate : 0);
        bool waited = start >= self->point_began + wait;
        bool insists = start >= self->point_began + wait + point->timeout;
        self->activity = activity_of(waited, holds || insists, true);
        self->missed_temperature = !holds;
        if (insists && !holds && has_bath(setup))
            return RD_THEN_GIVE_UP;
        if (!waited || !(holds || insists))
            return RD_THEN_GO_ON;
    }
    self->has_rested = true;
    self->was_closed = self->is_probed = false;
    return RD_THEN_SET_UP;
}

/* Whether the point's wait is over; past the timeout it is, with a flag. */
static bool wait_is_over(rd_sequencer *self, const rd_programme_point *point, const rd_setup *setup,
                         const ProtobufCMessage *result, double start, rd_decision *decision)
{
    bool holds = temperature_holds(self, point, setup, value_of(result, "temperature"), start);
    bool settled = has_settled(self, point, setup->method, result) || self->kept > 0;
    bool waited = start >= self->point_began + point->wait;
    bool insists = self->kept > 0 || start >= self->point_began + point->wait + point->timeout;
    decision->flags[1] = holds ? NULL : TEMPERATURE_MISSED;
    decision->flags[2] = settled ? NULL : NOT_SETTLED;
    self->activity = activity_of(waited, holds || insists, settled || insists);
    if (insists && !holds && self->kept == 0 && has_bath(setup))
        decision->then = RD_THEN_GIVE_UP;
    return waited && (insists || (holds && settled)) && decision->then != RD_THEN_GIVE_UP;
}

rd_decision rd_sequencer_decide_late(const rd_setup *setup, const ProtobufCMessage *result,
                                     bool is_unsettled)
{
    bool is_right = setup->method->meter->is_done || has_amplitude(setup, result);
    return (rd_decision){!setup->is_sequenced && !is_unsettled,
                         {is_right ? NULL : AMPLITUDE_MISSED}};
}

rd_decision rd_sequencer_decide(rd_sequencer *self, const rd_setup *setup,
                                const ProtobufCMessage *result, double start, double end,
                                bool is_unsettled)
{
    const rd_programme_point *point = present_point(self);
    if (setup->method->meter->is_done)
        return (rd_decision){true, {NULL, self->missed_temperature ? TEMPERATURE_MISSED : NULL}};
    if (is_unsettled)
        return (rd_decision){.keep = !point, .flags = {AMPLITUDE_MISSED}};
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
        decision.then = move_on(self, setup);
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
    progress->activity = (char *)(!point                    ? "done"
                                  : self->halt == RD_GOING  ? self->activity
                                  : self->halt == RD_PAUSED ? "paused"
                                                            : "aborted");
    const char *name = rd_settings_text(rig, "programme.%u.name", progress->step);
    progress->name = (char *)(name ? name : "");
    if (point) {
        const double *least = &programme->least_times[self->point];
        double spent = isnan(self->point_began) ? 0 : time - self->point_began;
        progress->time_left = ceil(fmax(least[1], least[0] - spent));
    }
    return true;
}
