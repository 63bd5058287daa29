#include "hw/simulated/sensor.h"

#include <gsl/gsl_randist.h>
#include <math.h>

#include "base/numbers.h"

static double fault(const rd_settings *settings, const rd_channel *channel, const char *key,
                    double fallback)
{
    double number = rd_settings_number(settings, "simulation.channels.%s.%s", channel->name, key);
    return rd_either(number, fallback);
}

/* The channel's own, or else that of all channels. */
static double shared_fault(const rd_settings *settings, const rd_channel *channel, const char *key)
{
    return fault(settings, channel, key, rd_settings_number(settings, "simulation.%s", key));
}

static void set_up_hum(rd_simulated_sensor *self, const rd_settings *settings, double amplitude)
{
    size_t count;
    const double *shares = rd_settings_list(settings, &count, "simulation.hum_harmonics");
    self->hum.frequency = 2 * M_PI * rd_settings_number(settings, "simulation.mains");
    self->hum.count = amplitude > 0 ? (size_t)fmin(count + 1, RD_HUM_TONES) : 0;
    for (size_t i = 0; i < self->hum.count; i++)
        self->hum.amplitudes[i] = amplitude * (i ? shares[i - 1] : 1);
}

void rd_simulated_sensor_setup(rd_simulated_sensor *self, const rd_channel *channel,
                               const rd_settings *settings, double rate)
{
    double per_hertz = 2 * M_PI / rate;
    double lag = per_hertz * fault(settings, channel, "bandwidth", INFINITY);
    double keep =
        exp(-per_hertz * rd_either(shared_fault(settings, channel, "noise_bandwidth"), INFINITY));
    *self = (rd_simulated_sensor){
        .calibration = rd_channel_untared_sensor(channel, settings),
        .load = fault(settings, channel, "load", 0),
        .gain = 1 + fault(settings, channel, "gain_error", 0),
        .offset = fault(settings, channel, "offset", 0),
        .drift = fault(settings, channel, "drift", 0),
        .delay = fault(settings, channel, "delay", channel->delay),
        /* Exact for an input that runs straight from scan to scan. */
        .lag = {exp(-lag), -expm1(-lag) / lag - exp(-lag)},
        .noise = {shared_fault(settings, channel, "noise"), keep, sqrt(1 - keep * keep)},
        .flicker = {shared_fault(settings, channel, "flicker")},
        .wander = {shared_fault(settings, channel, "wander") / sqrt(rate)},
        .skew = channel->skew,
    };
    double gain = fault(settings, channel, "gain", NAN);
    if (!isnan(gain))
        self->calibration = (rd_polynomial){0, {self->calibration.coefficients[0], gain}, 2};
    set_up_hum(self, settings, shared_fault(settings, channel, "hum"));
}

static double follow(rd_simulated_sensor *self, double volts)
{
    if (self->lag.take == 0)
        return volts;
    if (self->scans == 0 || isnan(self->lag.output))
        self->lag.input = self->lag.output = volts;
    self->lag.output = volts + self->lag.keep * (self->lag.output - volts) +
                       self->lag.take * (self->lag.input - volts);
    self->lag.input = volts;
    return self->lag.output;
}

/* The method of Voss and McCartney: each octave's value is held twice as long as the last's. */
static double flicker(rd_simulated_sensor *self, gsl_rng *random)
{
    double *octave = &self->flicker.octaves[__builtin_ctzll(self->scans + 1) % RD_FLICKER_OCTAVES];
    double fresh = gsl_ran_gaussian_ziggurat(random, self->flicker.size);
    self->flicker.sum += fresh - *octave;
    *octave = fresh;
    return self->flicker.sum;
}

static double noise(rd_simulated_sensor *self, gsl_rng *random)
{
    if (self->noise.size > 0)
        self->noise.value = self->noise.keep * self->noise.value +
                            (self->scans ? self->noise.fresh : 1) *
                                gsl_ran_gaussian_ziggurat(random, self->noise.size);
    if (self->wander.step > 0)
        self->wander.value += gsl_ran_gaussian_ziggurat(random, self->wander.step);
    return self->noise.value + self->wander.value +
           (self->flicker.size > 0 ? flicker(self, random) : 0);
}

static double hum(const rd_simulated_sensor *self, double time)
{
    if (self->hum.count == 0)
        return 0;
    double phase = self->hum.frequency * (time + self->skew);
    double sine = sin(phase), before = 0, twice_cosine = 2 * cos(phase), sum = 0;
    for (size_t i = 0; i < self->hum.count; i++) {
        sum += self->hum.amplitudes[i] * sine;
        double next = twice_cosine * sine - before;
        before = sine;
        sine = next;
    }
    return sum;
}

double rd_simulated_sensor_volts(rd_simulated_sensor *self, gsl_rng *random, double time,
                                 double quantity)
{
    double signal = follow(self, rd_polynomial_solve(&self->calibration, quantity + self->load));
    double volts = self->gain * signal + self->offset + self->drift * time;
    volts += hum(self, time) + noise(self, random);
    self->scans++;
    return volts;
}
