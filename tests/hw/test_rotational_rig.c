#include <stdio.h>
#include <stdlib.h>

#include "tests/hw/bench_rig.h"

#define EXACT_CARD                                                                                 \
    "method: oscillation\n"                                                                        \
    "device: {kind: simulated, rate: 1 kHz, paced: false}\n"                                       \
    "geometry: {kind: parallel-plates, radius: 25 mm, gap: 1 mm}\n"                                \
    "simulation.bits: 32\n"                                                                        \
    "simulation.noise: 0 V\n"
#define TWO_MODES "simulation: {moduli: [30 kPa, 2 kPa], relaxation_times: [0.1 ms, 50 ms]}\n"
#define ONE_MODE "simulation: {moduli: [1 kPa], relaxation_times: [0.1 s]}\n"
#define OSCILLATION "channels: {angle: {gain: 0.2 mrad/V}, torque: {gain: 5 mN.m/V}}\n"
#define STEADY                                                                                     \
    "channels: {shear_rate: {gain: 10 1/s/V}, torque: {gain: 20 mN.m/V}, "                         \
    "normal_force: {gain: 5 N/V}}\n"
enum { MOTION, TORQUE, THRUST };

static const double RADIUS = 0.025, GAP = 0.001;

static double complex maxwell(double modulus, double time, double frequency)
{
    return modulus * I * frequency * time / (1 + I * frequency * time);
}

/* Of TWO_MODES between the plates, in N.m/rad. */
static double complex stiffness(double frequency)
{
    return (maxwell(30e3, 1e-4, frequency) + maxwell(2e3, 0.05, frequency)) * M_PI *
           pow(RADIUS, 4) / (2 * GAP);
}

static double complex measure_stiffness(rd_device *device, double frequency, stimulus *output)
{
    if (output)
        discard(take(device, 1, output));
    recording taken = take(device, fmax(2 * M_PI / frequency, 0.5), output);
    double complex ratio = phasor(&taken, TORQUE, frequency) / phasor(&taken, MOTION, frequency);
    discard(taken);
    rd_device_close(device);
    return ratio;
}

static void assert_moduli(double complex measured, double complex expected, double tolerance)
{
    assert_relative(creal(measured), creal(expected), tolerance);
    assert_relative(cimag(measured), cimag(expected), tolerance);
}

static const char *setting(const char *key, double number, const char *unit)
{
    static char texts[4][64];
    static size_t next;
    char *text = texts[next++ % RD_COUNT(texts)];
    snprintf(text, sizeof texts[0], "%s=%.17g %s", key, number, unit);
    return text;
}

RD_TEST(maxwell_modes_are_right_from_the_first_scan_at_any_rate)
{
    static const double CASES[][2] = {{0.1, 20}, {1, 1000}, {100, 200}, {100, 1000}, {100, 25e4}};
    for (size_t i = 0; i < RD_COUNT(CASES); i++) {
        double frequency = CASES[i][0];
        rd_device *device = open_rig(EXACT_CARD TWO_MODES OSCILLATION, NULL,
                                     setting("frequency", frequency, "rad/s"),
                                     setting("device.rate", CASES[i][1], "Hz"), NULL);
        assert_moduli(measure_stiffness(device, frequency, NULL), stiffness(frequency), 1e-4);
    }
}

RD_TEST(the_default_fluid_meets_every_certified_modulus_of_srm_2491)
{
    FILE *table = fopen(RD_SOURCE_DIR "/tests/reference/srm2491_oscillation.csv", "r");
    char line[512];
    assert_non_null(fgets(line, sizeof line, table));
    size_t rows = 0;
    for (; fgets(line, sizeof line, table); rows++) {
        enum { CELSIUS, FREQUENCY, STORAGE, LOSS, U_STORAGE, U_LOSS, COLUMNS };
        double row[COLUMNS];
        char *cell = line;
        for (size_t i = 0; i < COLUMNS; i++, cell++)
            row[i] = strtod(cell, &cell);
        rd_device *device = open_rig(EXACT_CARD OSCILLATION, NULL, "device.rate=100 Hz",
                                     setting("frequency", row[FREQUENCY], "rad/s"),
                                     setting("simulation.temperature", row[CELSIUS], "degC"), NULL);
        double complex modulus =
            measure_stiffness(device, row[FREQUENCY], NULL) * 2 * GAP / (M_PI * pow(RADIUS, 4));
        assert_near(creal(modulus), row[STORAGE], 1.2 * row[U_STORAGE]);
        assert_near(cimag(modulus), row[LOSS], 1.2 * row[U_LOSS]);
    }
    fclose(table);
    assert_int_equal(rows, 96);
}

RD_TEST(each_kind_of_motor_meets_inertia_and_compliance)
{
    static const char *const MOTORS[][2] = {
        {"drive.quantity=angle", "drive.gain=0.1 mrad/V"},
        {"drive.quantity=torque", "drive.gain=0.1 mN.m/V"},
        {"drive.quantity=angular_velocity", "drive.gain=5 mrad/s/V"},
    };
    double frequency = 100, inertia = 2e-5, compliance = 0.05;
    double complex expected =
        1 / (1 / stiffness(frequency) + compliance) - inertia * frequency * frequency;
    for (size_t i = 0; i < RD_COUNT(MOTORS); i++) {
        rd_device *device = open_rig(EXACT_CARD TWO_MODES OSCILLATION, NULL, "drive.kind=sine",
                                     MOTORS[i][0], MOTORS[i][1], "instrument.inertia=2e-5 kg.m2",
                                     "instrument.compliance=0.05 rad/(N.m)", NULL);
        stimulus output = {.amplitude = 8, .frequency = frequency};
        assert_moduli(measure_stiffness(device, frequency, &output), expected, 1e-4);
    }
}

RD_TEST(the_motor_lags_its_command)
{
    rd_device *device =
        open_rig(EXACT_CARD TWO_MODES OSCILLATION, NULL, "drive.kind=sine", "device.rate=10 kHz",
                 "drive.gain=0.1 mrad/V", "simulation.motor_lag=10 ms", NULL);
    stimulus output = {.amplitude = 8, .frequency = 100};
    discard(take(device, 0.2, &output));
    recording taken = take(device, 0.2, &output);
    assert_relative(cabs(phasor(&taken, MOTION, 100)), 8e-4 / sqrt(2), 1e-4);
    discard(taken);
    rd_device_close(device);
}

RD_TEST(a_sensor_is_late_by_its_delay_and_its_skew)
{
    rd_device *device = open_rig(EXACT_CARD TWO_MODES OSCILLATION, NULL, "frequency=100 rad/s",
                                 "simulation.skew=0.4 ms", "channels.torque.delay=3.3 ms",
                                 "simulation.channels.angle.delay=1 ms", NULL);
    assert_near(device->layout.channels[TORQUE].skew, 4e-4, 1e-12);
    assert_moduli(measure_stiffness(device, 100, NULL), stiffness(100) * cexp(0.1 * I), 1e-4);
}

static void measure_steady(rd_device *device, double values[3])
{
    discard(take(device, 3, NULL));
    recording taken = take(device, 0.1, NULL);
    for (size_t i = 0; i < 3; i++)
        values[i] = mean(&taken, i);
    discard(taken);
    rd_device_close(device);
}

/* The closed form of Giesekus for steady shear, in units of the modulus. */
static void giesekus(double alpha, double weissenberg, double *shear, double *n1, double *n2)
{
    double x = 8 * alpha * (1 - alpha) * weissenberg * weissenberg;
    double chi = sqrt((sqrt(1 + 2 * x) - 1) / x), f = (1 - chi) / (1 + (1 - 2 * alpha) * chi);
    *shear = weissenberg * (1 - f) * (1 - f) / (1 + (1 - 2 * alpha) * f);
    *n1 = 2 * f * (1 - alpha * f) / (alpha * (1 - f));
    *n2 = -f;
}

RD_TEST(a_giesekus_fluid_thins_and_pushes_the_cone)
{
    double values[3], shear, n1, n2, velocity = 30 * tan(0.04);
    measure_steady(open_rig(EXACT_CARD ONE_MODE STEADY, NULL, "geometry.kind=cone-plate",
                            "geometry.cone_angle=0.04 rad", "simulation.mobility=0.3",
                            "simulation.shear_rate=-30 1/s", "fluid.density=970 kg/m3", NULL),
                   values);
    giesekus(0.3, 3, &shear, &n1, &n2);
    assert_relative(values[MOTION], -30.0, 1e-7);
    assert_relative(values[TORQUE], -1e3 * shear * 2 * M_PI * pow(RADIUS, 3) / 3, 1e-6);
    assert_relative(values[THRUST] * 2 / (M_PI * RADIUS * RADIUS),
                    1e3 * n1 - 0.15 * 970 * pow(velocity * RADIUS, 2), 1e-6);
}

RD_TEST(plates_integrate_a_thinning_fluid_over_the_radius)
{
    double values[3], torque = 0, thrust = 0;
    measure_steady(open_rig(EXACT_CARD ONE_MODE STEADY, NULL, "simulation.mobility=0.3",
                            "simulation.shear_rate=30 1/s", NULL),
                   values);
    for (int ring = 0; ring < 1000; ring++) {
        double r = (ring + 0.5) * RADIUS / 1000, area = 2 * M_PI * r * RADIUS / 1000, shear, n1, n2;
        giesekus(0.3, 3 * r / RADIUS, &shear, &n1, &n2);
        torque += 1e3 * shear * r * area;
        thrust += 1e3 * (n1 - n2) / 2 * area;
    }
    assert_relative(values[TORQUE], torque, 1e-3);
    assert_relative(values[THRUST], thrust, 1e-3);
}

RD_TEST(cylinders_follow_the_equation_of_margules)
{
    double values[3], inner = RADIUS * RADIUS, outer = pow(RADIUS + GAP, 2);
    measure_steady(open_rig(EXACT_CARD ONE_MODE "channels: {angular_velocity: {gain: 1 rad/s/V}, "
                                                "torque: {gain: 20 mN.m/V}, n1: {gain: 1 kPa/V}}",
                            NULL, "geometry.kind=concentric-cylinders", "geometry.length=40 mm",
                            "simulation.shear_rate=5 1/s", NULL),
                   values);
    assert_relative(values[TORQUE] / values[MOTION],
                    4 * M_PI * 100 * 0.04 * inner * outer / (outer - inner), 1e-6);
}

RD_TEST(the_sample_follows_the_bath_and_softens)
{
    const char *rig =
        EXACT_CARD OSCILLATION "frequency: 10 rad/s\n"
                               "channels.temperature: {gain: 10 K/V, at_zero_volts: 0 degC}\n";
    rd_device *device = open_rig(rig, NULL, "simulation.temperature_lag=2 s", NULL);
    device->operations->set_temperature(device, 323.15);
    recording taken = take(device, 30, NULL);
    assert_near(value_at(&taken, 1999, 2), 323.15 - 30 / M_E, 0.01);
    discard(taken);
    assert_moduli(
        measure_stiffness(device, 10, NULL),
        measure_stiffness(open_rig(rig, NULL, "simulation.temperature=50 degC", NULL), 10, NULL),
        1e-4);
}

#define AIR "simulation: {moduli: [0 Pa], relaxation_times: [1 s]}\n"

RD_TEST(in_air_a_motor_meets_its_true_inertia_and_friction)
{
    static const char *const MOTORS[][2] = {{"drive.quantity=angle", "drive.gain=0.1 mrad/V"},
                                            {"drive.quantity=torque", "drive.gain=10 uN.m/V"}};
    for (size_t i = 0; i < RD_COUNT(MOTORS); i++) {
        rd_device *device =
            open_rig(EXACT_CARD AIR OSCILLATION, NULL, "drive.kind=sine", MOTORS[i][0],
                     MOTORS[i][1], "instrument.inertia=1e-5 kg.m2", "simulation.inertia=2e-5 kg.m2",
                     "simulation.viscous_friction=1 mN.m.s/rad", NULL);
        stimulus output = {.amplitude = 8, .frequency = 100};
        assert_moduli(measure_stiffness(device, 100, &output), -0.2 + 0.1 * I, 2e-4);
    }
}

RD_TEST(dry_friction_holds_a_weak_motor_and_slows_a_strong_one)
{
    rd_device *device =
        open_rig(EXACT_CARD ONE_MODE STEADY, NULL, "drive.kind=steady", "drive.quantity=torque",
                 "drive.gain=1 mN.m/V", "simulation.motor_gain_error=25 %",
                 "simulation.inertia=2e-5 kg.m2", "simulation.dry_friction=2 mN.m", NULL);
    static const double CASES[][2] = {{1.5, 0}, {-4, -3e-3}, {1.5, 0}};
    for (size_t i = 0; i < RD_COUNT(CASES); i++) {
        stimulus output = {.offset = CASES[i][0]};
        discard(take(device, 4, &output));
        recording taken = take(device, 0.1, &output);
        assert_near(mean(&taken, MOTION), CASES[i][1] / (100 * M_PI * pow(RADIUS, 3) / 2), 1e-3);
        discard(taken);
    }
    rd_device_close(device);
}

RD_TEST(a_turning_bearing_has_friction_and_run_out)
{
    rd_device *device = open_rig(EXACT_CARD AIR STEADY, NULL, "simulation.shear_rate=-50 1/s",
                                 "simulation.dry_friction=2 mN.m", "simulation.run_out=1 mN.m",
                                 "simulation.channels.torque.load=5 mN.m", NULL);
    recording taken = take(device, M_PI, NULL);
    assert_near(mean(&taken, TORQUE), 3e-3, 1e-6);
    assert_relative(cabs(phasor(&taken, TORQUE, 2)), 1e-3, 1e-6);
    discard(taken);
    rd_device_close(device);
}

RD_TEST(a_fluid_breaks_down_in_shear_and_stiffens_as_it_cures)
{
    rd_device *device = open_rig(EXACT_CARD ONE_MODE STEADY, NULL, "simulation.shear_rate=3 1/s",
                                 "simulation.thixotropy=20 %", "simulation.thixotropy_time=3 s",
                                 "simulation.curing=0.01 1/s", NULL);
    recording taken = take(device, 4, NULL);
    assert_relative(value_at(&taken, 3000, TORQUE) * 2 / (M_PI * pow(RADIUS, 3)),
                    300 * (1 + 0.2 * (0.1 + 0.9 / M_E)) * 1.03, 1e-4);
    discard(taken);
    rd_device_close(device);
}

RD_TEST(a_rig_that_cannot_be_simulated_is_refused)
{
    const char *rig = EXACT_CARD OSCILLATION;
    assert_contains(refusal(rig, NULL, NULL), "nothing moves");
    assert_contains(refusal(rig, NULL, "drive.kind=sine", NULL), "drive.gain");
    assert_contains(refusal(rig, NULL, "simulation.rig=bathtub", NULL), "rotational");
    assert_contains(refusal(rig, NULL, "frequency=1 Hz", "simulation.moduli=[1 Pa]", NULL),
                    "one of each");
    assert_contains(refusal(rig, NULL, "frequency=1 Hz", "channels.pressure.gain=1 Pa/V", NULL),
                    "has no pressure");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(maxwell_modes_are_right_from_the_first_scan_at_any_rate),
        cmocka_unit_test(the_default_fluid_meets_every_certified_modulus_of_srm_2491),
        cmocka_unit_test(each_kind_of_motor_meets_inertia_and_compliance),
        cmocka_unit_test(the_motor_lags_its_command),
        cmocka_unit_test(a_sensor_is_late_by_its_delay_and_its_skew),
        cmocka_unit_test(a_giesekus_fluid_thins_and_pushes_the_cone),
        cmocka_unit_test(plates_integrate_a_thinning_fluid_over_the_radius),
        cmocka_unit_test(cylinders_follow_the_equation_of_margules),
        cmocka_unit_test(the_sample_follows_the_bath_and_softens),
        cmocka_unit_test(in_air_a_motor_meets_its_true_inertia_and_friction),
        cmocka_unit_test(dry_friction_holds_a_weak_motor_and_slows_a_strong_one),
        cmocka_unit_test(a_turning_bearing_has_friction_and_run_out),
        cmocka_unit_test(a_fluid_breaks_down_in_shear_and_stiffens_as_it_cures),
        cmocka_unit_test(a_rig_that_cannot_be_simulated_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
