#include "acq/sensor_check.h"

#include <math.h>

#include "rheo/geometry.h"

static const double VISIBLE_CODES = 25;
/* Of the amplitude, and in seconds: a slow motor, or one with backlash, gets time to answer. */
static const double LEAST_SWING = 0.1, LEAST_PATIENCE = 1;
/* Of the weakest answer that adjustment would make up for, which is at most a tenth. */
static const double SILENCE = 0.2, WEAKEST_ANSWER = 0.1;
static const double BINS_PER_CYCLE = 8, LONGEST_BIN = 0.1; /* whole cycles of either mains */

static const struct {
    const char *quantity, *role;
    enum { AS_IT_IS, AS_STRAIN, AS_STRESS } scale;
    bool integrates;
} SENSORS[] = {
    {"angle", "angle", AS_IT_IS, false},
    {"angle", "strain", AS_STRAIN, false},
    {"torque", "torque", AS_IT_IS, false},
    {"torque", "stress", AS_STRESS, false},
    {"angular_velocity", "angular_velocity", AS_IT_IS, false},
    {"angular_velocity", "shear_rate", AS_STRAIN, false},
    {"angular_velocity", "angle", AS_IT_IS, true},
    {"angular_velocity", "strain", AS_STRAIN, true},
};

/* The sensor's quantity for each volt of the output; NaN if it is not known. */
static double find_sensor(rd_sensor_check_plan *self, const rd_settings *settings,
                          const rd_layout *layout)
{
    for (size_t i = 0; i < RD_COUNT(SENSORS); i++) {
        rd_geometry geometry;
        if (!rd_settings_is(settings, "drive.quantity", SENSORS[i].quantity) ||
            (self->channel = rd_layout_find(layout, SENSORS[i].role, 1)) < 0)
            continue;
        self->integrates = SENSORS[i].integrates;
        double gain = rd_settings_number(settings, "drive.gain");
        if (SENSORS[i].scale == AS_IT_IS)
            return gain;
        if (rd_geometry_read(&geometry, settings, NULL))
            return gain * (SENSORS[i].scale == AS_STRAIN ? geometry.strain_per_radian
                                                         : geometry.stress_per_torque);
    }
    return NAN;
}

rd_sensor_check_plan rd_sensor_check_plan_for(const rd_stimulus_plan *stimulus, double highest,
                                              const rd_settings *settings, const rd_layout *layout)
{
    rd_sensor_check_plan self = {0};
    double gain = find_sensor(&self, settings, layout);
    if (isnan(gain))
        return (rd_sensor_check_plan){.channel = -1};
    const rd_channel *channel = &layout->channels[self.channel];
    self.zero_code =
        rd_polynomial_solve(&channel->converter, rd_polynomial_solve(&channel->sensor, 0));
    self.codes_per_volt = fabs(gain / rd_channel_slope(channel, channel->max_code / 2.0)) /
                          (self.integrates ? layout->rate : 1);

    double amplitude = fabs(stimulus->amplitude) * self.codes_per_volt;
    if (self.integrates && stimulus->frequency > 0)
        amplitude /= stimulus->frequency;
    self.least_command = fmax(VISIBLE_CODES, LEAST_SWING * amplitude);
    self.least_share =
        SILENCE * fmin(WEAKEST_ANSWER, 1 / rd_settings_number(settings, "drive.max_adjustment"));

    double stretch = fmax(LEAST_PATIENCE, rd_settings_number(settings, "limits.stall")) / 2;
    double bin = fmin(LONGEST_BIN, 2 * M_PI / highest / BINS_PER_CYCLE);
    self.bin_scans = (uint64_t)fmax(1, round(bin * layout->rate));
    self.least_scans = (uint64_t)fmax(4, stretch * layout->rate);
    return self;
}

static void add(rd_running_sums *self, double value)
{
    self->sum += value;
    self->squares += value * value;
}

static double spread(const rd_running_sums *self, double count, bool about_mean)
{
    double mean = about_mean ? self->sum / count : 0;
    return sqrt(fmax(0, self->squares / count - mean * mean));
}

/* A level does not vary, so it is compared with the reading at rest. */
static void judge(rd_sensor_check *self, const rd_sensor_check_plan *plan, bool varies)
{
    double bins = (double)self->bins, command = spread(&self->command, bins, varies);
    if (self->scans < plan->least_scans || command < plan->least_command)
        return;
    double answer = spread(&self->answer, bins, varies);
    /* The motor may still have been turning at that first reading. */
    bool is_far_from_zero =
        !varies && fabs(self->answer.sum / bins + self->rest_code - plan->zero_code) > command / 2;
    bool is_silent = answer < plan->least_share * command && !is_far_from_zero;
    *self = (rd_sensor_check){.rest_code = self->rest_code,
                              .silent_stretches = is_silent ? self->silent_stretches + 1 : 0};
}

static void close_bin(rd_sensor_check *self, const rd_sensor_check_plan *plan,
                      const rd_stimulus *stimulus, uint64_t end_scan)
{
    double count = (double)self->bin_count, middle = (double)end_scan - (count + 1) / 2;
    double answer = (double)self->bin_sum / count - self->rest_code;
    self->bin_sum = self->bin_count = 0;
    if (middle < rd_stimulus_glided(stimulus)) /* the bins may be too long for the plan before */
        return;
    double command = rd_stimulus_level(stimulus, middle) * plan->codes_per_volt;
    add(&self->command, plan->integrates ? self->turned += command * count : command);
    add(&self->answer, answer);
    self->bins++;
    self->scans += (uint64_t)count;
    judge(self, plan, plan->integrates || stimulus->plan.timing != RD_STIMULUS_LEVEL);
}

bool rd_sensor_check_fails(rd_sensor_check *self, const rd_sensor_check_plan *plan,
                           const rd_stimulus *stimulus, const rd_layout *layout, rd_block block)
{
    for (size_t i = 0; stimulus->plan.shape && plan->channel >= 0 && i < block.count; i++) {
        uint32_t code = rd_layout_code(layout, block.scans, i, plan->channel);
        if (isnan(self->rest_code))
            self->rest_code = code;
        self->bin_sum += code;
        if (++self->bin_count >= plan->bin_scans)
            close_bin(self, plan, stimulus, block.first_scan + i + 1);
        if (self->silent_stretches >= 2)
            return true;
    }
    return false;
}
