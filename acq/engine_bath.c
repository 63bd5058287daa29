/* The engine's side of a bath. */
#include <math.h>

#include "acq/engine_state.h"
#include "base/numbers.h"

/* Seconds that a device without a clock may run on one reading, while it waits for a temperature.
 */
static const double UNPACED_STRIDE = 10;

void rd_engine_use_bath(rd_engine *self, rd_thermostat *bath, bool is_a_channel)
{
    self->bath = bath;
    self->bath_is_a_channel = is_a_channel;
    self->bath_state = rd_thermostat_state(bath);
}

void rd_engine_check_bath(rd_engine *self)
{
    if (!self->bath)
        return;
    rd_bath_state before = self->bath_state, *now = &self->bath_state;
    *now = rd_thermostat_state(self->bath);
    if (now->readings != before.readings)
        self->bath_read_at = self->scan;
    if (now->is_confirmed && now->set_point != self->told_set_point)
        RD_ENGINE_EVENT(self, "bath", "the bath is set to %.2f degC",
                        (self->told_set_point = now->set_point) - RD_ZERO_CELSIUS);
    if (*now->failure.message && !*before.failure.message)
        RD_ENGINE_EVENT(self, "bath_failed", "the bath: %s", now->failure.message);
    if (*self->trip.message || *self->requested_trip.message || self->ended || self->exchange->quit)
        return;
    const rd_limit limit = rd_limits_temperature(self->rig);
    if (*now->failure.message)
        rd_error_set(&self->requested_trip, "the bath: %s", now->failure.message);
    else if (now->temperature > limit.bound || now->temperature < limit.least)
        rd_error_set(&self->requested_trip, "the bath reached %.2f degC, beyond limits.temperature",
                     now->temperature - RD_ZERO_CELSIUS);
    if (*self->requested_trip.message)
        rd_engine_trip(self);
}

bool rd_engine_awaits_bath(const rd_engine *self)
{
    if (!self->bath || *self->trip.message || *self->requested_trip.message || !self->running)
        return false;
    double unread = (double)(self->scan - self->bath_read_at) / self->device->layout.rate;
    return !self->bath_state.is_confirmed || (self->bath_is_a_channel && unread > UNPACED_STRIDE &&
                                              rd_sequencer_awaits_temperature(&self->sequencer));
}

void rd_engine_bath_status(rd_engine *self, Rheodaq__V1__Status *status)
{
    if (!self->bath)
        return;
    rheodaq__v1__bath__init(status->bath = &self->bath_status);
    status->bath->temperature = self->bath_state.temperature;
    status->bath->set_point = self->bath_state.set_point;
    status->bath->failure = self->bath_state.failure.message;
}
