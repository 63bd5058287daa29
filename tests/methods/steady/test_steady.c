#include "tests/support/waveforms.h"

#define CONE "geometry: {kind: cone, radius: 25 mm, cone_angle: 0.04 rad}\n"
#define TIMING "steady: {settle: 1 s, average: 1 s, zero_below: 0.01 1/s}\n"
#define SENSORS                                                                                    \
    "device: {rate: 500 Hz}\nchannels:\n  torque: {gain: 50 mN.m/V}\n"                             \
    "  normal_force: {gain: 5 N/V}\n"
#define TACHOMETER "  angular_velocity: {gain: 0.1 (rad/s)/V}\n"

typedef const Rheodaq__V1__Steady *result;

static const double RADIUS = 0.025;
static const char *const RAW[] = {"time", "angular_velocity", "torque", "normal_force", NULL};
static const char *const FROM_ANGLE[] = {"time", "angle", "torque", "normal_force", NULL};

/* Each rate lasts 2 s, and is reached in 0.1 s. The stress lags it. */
static struct {
    double rates[8];
    double viscosity, lag, noise, offset, density;
    double fails_above; /* the shear rate past which half of the sample is lost */
} flow;

static rd_transcript transcript;

static double rate_before(size_t step)
{
    return step ? flow.rates[step - 1] : 0;
}

static double strain_at(size_t step, double since)
{
    double ramp = fmin(since, 0.1), change = flow.rates[step] - rate_before(step);
    double strain = rate_before(step) * since + change * (ramp * ramp / 0.2 + since - ramp);
    return strain + (step ? strain_at(step - 1, 2) : 0);
}

static double sensors(const char *role, double time)
{
    size_t step = (size_t)(time / 2 + 1e-9);
    double since = time - 2.0 * step, change = flow.rates[step] - rate_before(step);
    double rate = rate_before(step) + change * fmin(since / 0.1, 1), speed = rate * tan(0.04);
    double felt = flow.rates[step] - change * exp(-since / flow.lag);
    double noise = flow.noise * rd_test_gaussian(), area = M_PI * RADIUS * RADIUS;
    if (strcmp(role, "time") == 0)
        return time;
    if (strcmp(role, "angular_velocity") == 0)
        return speed * (1 + noise);
    if (strcmp(role, "angle") == 0)
        return strain_at(step, since) * tan(0.04) + 1e-5 * noise;
    if (strcmp(role, "normal_force") == 0)
        return (200 * felt * felt - 0.15 * flow.density * pow(speed * RADIUS, 2)) * area / 2 +
               300 * flow.offset;
    double reynolds = flow.density * speed * pow(tan(0.04) * RADIUS, 2) / flow.viscosity;
    double stress = flow.viscosity * felt * (1 + 6.1e-4 * reynolds * reynolds) * (1 + noise);
    return stress * area * RADIUS / 1.5 / (fabs(rate) > flow.fails_above ? 2 : 1) + flow.offset;
}

static size_t analyze(const char *const *roles, const char *yaml, double duration)
{
    rd_transcript_release(&transcript);
    rd_transcribe_table(&transcript, &rd_method_steady, yaml, roles, sensors,
                        lround(duration * 200), 0.005);
    return COUNT_OF(&transcript, steady);
}

static result at(size_t index)
{
    return MESSAGE(&transcript, steady, index);
}

static void set_rates(double first, double second, double third, double fourth)
{
    memcpy(flow.rates, (double[]){first, second, third, fourth}, 4 * sizeof(double));
}

static void check_two_rates(double tolerance)
{
    assert_int_equal(COUNT_OF(&transcript, steady), 2);
    assert_relative(at(0)->viscosity->value, 800.0, tolerance);
    assert_null(at(0)->n1);
    assert_relative(at(1)->shear_rate->value, 2.0, tolerance);
    assert_relative(at(1)->viscosity->value, 800.0, tolerance);
    assert_relative(at(1)->n1->value, 800.0, tolerance);
    assert_int_equal(at(1)->directions, 2);
    assert_string_equal(FLAGS(at(1)), "");
}

RD_TEST(both_directions_and_the_zero_cancel_the_offsets)
{
    set_rates(0.01, -0.01, 2, -2);
    flow.offset = 1e-3;
    analyze(RAW, CONE TIMING, 8);
    check_two_rates(1e-4);
    analyze(FROM_ANGLE, CONE "steady: {zero_below: 0.01 1/s}", 8);
    check_two_rates(1e-4);
    static const char *const RIGS[] = {CONE TIMING SENSORS TACHOMETER,
                                       CONE TIMING SENSORS "  angle: {gain: 0.1 rad/V}\n"};
    for (size_t i = 0; i < RD_COUNT(RIGS); i++) {
        rd_transcript_release(&transcript);
        rd_transcribe_live(&transcript, &rd_method_steady, RIGS[i], sensors,
                           (rd_live_run){.duration = 4, .replace = true});
        check_two_rates(1e-4);
    }
}

RD_TEST(two_u_covers_the_viscosity)
{
    int covered = 0;
    flow.noise = 0.02;
    for (int i = 0; i < 400; i++) {
        assert_int_equal(analyze(RAW, CONE, 2), 1);
        covered += fabs(at(0)->viscosity->value - 800) < 2 * at(0)->viscosity->u;
    }
    assert_in_range(covered, 0.91 * 400, 0.98 * 400);
}

RD_TEST(the_fluid_s_inertia_is_taken_out_of_both_readings)
{
    set_rates(300, 0, 0, 0);
    flow.viscosity = 0.004;
    flow.density = 1000;
    analyze(RAW, CONE "fluid: {density: 1000 kg/m3}", 2);
    assert_relative(at(0)->viscosity->value, 0.004, 1e-6);
    assert_relative(at(0)->n1->value, 200 * 300 * 300.0, 1e-8);
    set_rates(1000, 0, 0, 0);
    analyze(RAW, CONE "fluid: {density: 1000 kg/m3}", 2);
    assert_contains(FLAGS(at(0)), "secondary flow");
}

RD_TEST(edge_failure_heating_and_the_floor_are_flagged)
{
    set_rates(1, 10, 14, 18);
    flow.fails_above = 12;
    assert_int_equal(analyze(RAW, CONE "instrument: {torque_floor: 0.1 N.m}", 8), 4);
    assert_string_equal(FLAGS(at(0)), "torque under the transducer's floor; ");
    assert_string_equal(FLAGS(at(1)), "");
    assert_contains(FLAGS(at(2)), "edge failure");
    assert_contains(FLAGS(at(3)), "edge failure");
    assert_contains(FLAGS(at(3)), "shear heating: up to 0.11 K");
}

RD_TEST(a_stress_that_still_rises_is_not_settled)
{
    flow.lag = 1;
    analyze(RAW, CONE, 2);
    assert_contains(FLAGS(at(0)), "not settled: the stress");
    flow.lag = 0.05;
    analyze(RAW, CONE "steady: {average: 30 s}", 2);
    assert_contains(FLAGS(at(0)), "held for less");
}

RD_TEST(live_faults_are_flagged)
{
    set_rates(1, 1, 0, 0);
    rd_transcribe_live(&transcript, &rd_method_steady, CONE TIMING SENSORS TACHOMETER, sensors,
                       (rd_live_run){.duration = 4});
    assert_relative(at(0)->viscosity->value, 800.0, 1e-6);
    assert_contains(FLAGS(at(0)), "did not reverse");
    assert_contains(FLAGS(at(0)), "not zeroed");

    rd_transcript_release(&transcript);
    set_rates(20, -20, 0, 0);
    rd_transcribe_live(&transcript, &rd_method_steady, CONE TIMING SENSORS TACHOMETER, sensors,
                       (rd_live_run){.duration = 4});
    assert_contains(FLAGS(at(0)), "the torque is clipped");
    assert_false(at(0)->viscosity->uncertainty_case);

    rd_transcript_release(&transcript);
    set_rates(1, -1, 0, 0);
    flow.viscosity = 1e-30;
    flow.offset = 1e-3;
    rd_transcribe_live(&transcript, &rd_method_steady, CONE TIMING SENSORS TACHOMETER, sensors,
                       (rd_live_run){.duration = 4});
    assert_contains(FLAGS(at(0)), "no signal in the torque");
}

static double power_law(const char *role, double time)
{
    if (strcmp(role, "time") == 0)
        return time;
    double rate = pow(10, time / 5);
    /* The integral of r^2 * sqrt(shear rate) over plates of 25 mm radius and 1 mm gap. */
    return strcmp(role, "torque") == 0 ? 2 * M_PI * pow(RADIUS, 3) * sqrt(rate) / 3.5 : rate / 25;
}

RD_TEST(a_flow_curve_gives_a_result_for_each_row_and_plates_say_that_it_is_apparent)
{
    rd_transcribe_table(
        &transcript, &rd_method_steady, "geometry: {kind: plates, radius: 25 mm, gap: 1 mm}",
        (const char *const[]){"angular_velocity", "torque", NULL}, power_law, 11, 1);
    assert_int_equal(COUNT_OF(&transcript, steady), 11);
    assert_relative(at(10)->stress->value * 0.875, 10.0, 1e-9);
    assert_contains(FLAGS(at(10)), "0.875 times");
    assert_false(at(10)->viscosity->uncertainty_case);
}

static int reset(__attribute__((unused)) void **state)
{
    memset(&flow, 0, sizeof flow);
    flow.rates[0] = 1;
    flow.viscosity = 800;
    flow.lag = 0.05;
    flow.fails_above = INFINITY;
    rd_transcript_release(&transcript);
    return 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(both_directions_and_the_zero_cancel_the_offsets, reset),
        cmocka_unit_test_setup(two_u_covers_the_viscosity, reset),
        cmocka_unit_test_setup(the_fluid_s_inertia_is_taken_out_of_both_readings, reset),
        cmocka_unit_test_setup(edge_failure_heating_and_the_floor_are_flagged, reset),
        cmocka_unit_test_setup(a_stress_that_still_rises_is_not_settled, reset),
        cmocka_unit_test_setup(live_faults_are_flagged, reset),
        cmocka_unit_test_setup(
            a_flow_curve_gives_a_result_for_each_row_and_plates_say_that_it_is_apparent, reset),
    };
    return cmocka_run_group_tests(tests, NULL, reset);
}
