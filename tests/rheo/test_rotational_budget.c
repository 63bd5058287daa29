/* The budgets against NIST SP 260-147, from the inputs that it states. */
#include <stdio.h>
#include <stdlib.h>

#include "rheo/modulus.h"
#include "rheo/steady_shear.h"
#include "tests/support/testing.h"

static const double REFERENCE = 298.15, EXPANSION = 9.2e-4;

static rd_rheometer rheometer_of(const char *yaml)
{
    rd_error error = {""};
    rd_rheometer rheometer;
    rd_settings *settings = rd_test_settings(yaml);
    assert_succeeds(rd_rheometer_read(&rheometer, settings, true, &error), &error);
    rd_settings_destroy(settings);
    return rheometer;
}

enum { COLUMNS = 8 };

/* The first columns of a table's next row; an empty cell is NaN. */
static bool read_row(FILE *table, double row[COLUMNS])
{
    char line[256], *rest = line;
    if (!fgets(line, sizeof line, table))
        return false;
    for (size_t i = 0; i < COLUMNS; i++) {
        const char *cell = strsep(&rest, ",");
        row[i] = cell && *cell ? strtod(cell, NULL) : NAN;
    }
    return true;
}

static FILE *open_table(const char *path)
{
    double header[COLUMNS];
    FILE *table = fopen(path, "r");
    assert_true(table && read_row(table, header));
    return table;
}

static double log_shift(double c1, double c2, double kelvin)
{
    return -c1 * (kelvin - REFERENCE) / (c2 + kelvin - REFERENCE);
}

/* NIST's (16), (17) and (40): d ln / dT of a quantity with this slope against the shifted rate. */
static double per_kelvin(double c1, double c2, double kelvin, double slope)
{
    double above = kelvin - REFERENCE;
    return 1 / kelvin - EXPANSION / (1 - EXPANSION * above) - slope * c1 * c2 / pow(c2 + above, 2);
}

RD_TEST(all_192_uncertainties_in_oscillation_are_reproduced)
{
    rd_rheometer nist = rheometer_of(
        "geometry: {kind: parallel-plates, radius: 25 mm, gap: 1 mm}\n"
        "uncertainty: {torque: 1e-8 N.m, torque_relative: 0.002, angle_relative: 0.0025,"
        " gap: 8.3 um, tilt: 2e-4 rad, radius: 0.035 mm, temperature: 0.1 K,"
        " frequency_relative: 1e-4}");
    FILE *table = open_table(RD_SOURCE_DIR "/tests/reference/srm2491_oscillation.csv");
    double row[COLUMNS], worst = 0;
    int count = 0;
    for (; read_row(table, row); count += 2) {
        double kelvin = row[0] + 273.15, x = log_shift(6.64, 299.4, kelvin) + log(row[1]);
        double storage = 1.72838 - 2 * 0.09658 * x - 3 * 0.00309 * x * x;
        double loss = 0.95974 - 2 * 0.02790 * x - 3 * 0.00713 * x * x;
        rd_modulus_slopes slopes = {row[2] * storage + I * row[3] * loss,
                                    row[2] * per_kelvin(6.64, 299.4, kelvin, storage) +
                                        I * row[3] * per_kelvin(6.64, 299.4, kelvin, loss)};
        double complex torque = (row[2] + I * row[3]) * 0.02 * M_PI * pow(0.025, 3) / 2;
        rd_response response = {row[1], {.value = torque}, {.value = 0.02 / 25}};
        rd_modulus_budget budget;
        rd_modulus_budget_compute(&budget, &nist, &response, slopes);
        worst = fmax(worst, fabs(hypot(sqrt(budget.total.real), row[6]) / row[4] - 1));
        worst = fmax(worst, fabs(hypot(sqrt(budget.total.imaginary), row[7]) / row[5] - 1));
        assert_true(budget.total.real > 0);
    }
    fclose(table);
    assert_int_equal(count, 192);
    print_message("worst: %.2f %%\n", 100 * worst);
    assert_near(worst, 0, 0.01);
}

static double steady_u(const rd_rheometer *nist, const rd_rotation *rotation, rd_load_kind load,
                       double kelvin, double slope, double type_a)
{
    rd_steady_budget budget;
    rd_steady_budget_compute(&budget, nist, rotation, load,
                             (rd_steady_slopes){slope, per_kelvin(5.20, 232, kelvin, slope)});
    double u = type_a;
    for (size_t i = 0; i < budget.count; i++)
        u = rd_joined(u, budget.sources[i].u);
    return u;
}

RD_TEST(all_uncertainties_in_steady_shear_are_reproduced)
{
    rd_rheometer nist = rheometer_of(
        "geometry: {kind: cone-plate, radius: 25 mm, cone_angle: 0.0399 rad, truncation: 48.3 um}\n"
        "uncertainty: {torque: 1e-7 N.m, torque_relative: 0.002, normal_force: 8e-4 N,"
        " normal_force_relative: 0.002, rotation_rate_relative: 0.005, cone_angle: 1e-4 rad,"
        " gap: 3.5 um, radius: 0.035 mm, tilt: 2e-4 rad, concentricity: 25 um, temperature: 0.1 "
        "K}");
    FILE *table = open_table(RD_SOURCE_DIR "/tests/reference/srm2491_steady.csv");
    double row[COLUMNS], worst[2] = {0}, area = M_PI * 0.025 * 0.025;
    int count = 0;
    for (; read_row(table, row); count++) {
        double kelvin = row[0] + 273.15, shifted = exp(log_shift(5.20, 232, kelvin)) * row[1];
        double x = pow(0.2037 * shifted, 2), y = pow(1.22 * shifted, 2);
        rd_rotation rotation = {row[1] * tan(0.0399), row[2] * row[1] * area * 0.025 / 1.5,
                                row[3] * area / 2};
        double u =
            steady_u(&nist, &rotation, RD_LOAD_TORQUE, kelvin, (1 + 0.3 * x) / (1 + x), row[6]);
        worst[0] = fmax(worst[0], fabs(u / row[4] - 1));
        if (isnan(row[3]))
            continue;
        u = steady_u(&nist, &rotation, RD_LOAD_NORMAL_FORCE, kelvin, (2 + 1.474 * y) / (1 + y),
                     row[7]);
        worst[1] = fmax(worst[1], fabs(u / row[5] - 1));
        count++;
    }
    fclose(table);
    assert_int_equal(count, 60 + 27);
    print_message("worst: %.2f %% in viscosity, %.2f %% in N1\n", 100 * worst[0], 100 * worst[1]);
    assert_near(fmax(worst[0], worst[1]), 0, 0.01);
}

static double modulus_constant(const char *yaml)
{
    rd_geometry geometry = rheometer_of(yaml).geometry;
    return geometry.stress_per_torque / geometry.strain_per_radian;
}

RD_TEST(cylinders_follow_margules_and_so_does_their_budget)
{
#define CUP(radius, gap)                                                                           \
    "geometry: {kind: couette, radius: " radius ", gap: " gap ", length: 40 mm}\n"
    double constant = modulus_constant(CUP("14 mm", "2 mm"));
    assert_relative(constant, (1 / pow(0.014, 2) - 1 / pow(0.016, 2)) / (4 * M_PI * 0.04), 1e-12);
    rd_rheometer cup = rheometer_of(CUP("14 mm", "2 mm") "uncertainty: {radius: 1 um, gap: 1 um}");
    rd_fixture_source sources[RD_MAX_FIXTURE_SOURCES];
    rd_fixture_sources(&cup, RD_LOAD_TORQUE, 1, sources);
    assert_relative(sources[0].load + sources[0].rate,
                    constant / modulus_constant(CUP("14.001 mm", "2 mm")) - 1, 1e-3);
    assert_relative(sources[1].load + sources[1].rate,
                    constant / modulus_constant(CUP("14 mm", "2.001 mm")) - 1, 1e-3);
}

static double complex modulus_of(const rd_rheometer *rheometer, const rd_response *response)
{
    rd_sample_response sample = rd_response_correct(response, rheometer);
    return sample.stress / sample.strain;
}

RD_TEST(each_correction_s_component_is_what_changing_it_does)
{
    rd_rheometer rig = rheometer_of(
        "geometry: {kind: plates, radius: 25 mm, gap: 1 mm}\n"
        "instrument: {inertia: 2e-5 kg.m2, compliance: 0.5 rad/(N.m), phase_offset: 0.1 rad}\n"
        "uncertainty: {inertia_relative: 1e-6, compliance_relative: 1e-6, phase_offset: 1e-6 rad}");
    rd_response response = {100, {.value = 3e-4 + 2e-4 * I}, {.value = 1e-3 - 1e-4 * I}};
    rd_modulus_budget budget;
    rd_modulus_budget_compute(&budget, &rig, &response, (rd_modulus_slopes){0});
    rd_rheometer changed[] = {rig, rig, rig};
    changed[0].inertia *= 1 + 1e-6;
    changed[1].compliance *= 1 + 1e-6;
    changed[2].phase_offset += 1e-6;
    double storage = 0, loss = 0;
    for (size_t i = 0; i < RD_COUNT(changed); i++) {
        double complex shift = modulus_of(&changed[i], &response) - modulus_of(&rig, &response);
        storage = hypot(storage, creal(shift));
        loss = hypot(loss, cimag(shift));
    }
    assert_relative(sqrt(budget.total.real), storage, 1e-4);
    assert_relative(sqrt(budget.total.imaginary), loss, 1e-4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(all_192_uncertainties_in_oscillation_are_reproduced),
        cmocka_unit_test(all_uncertainties_in_steady_shear_are_reproduced),
        cmocka_unit_test(cylinders_follow_margules_and_so_does_their_budget),
        cmocka_unit_test(each_correction_s_component_is_what_changing_it_does),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
