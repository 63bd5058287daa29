#include <gsl/gsl_errno.h>
#include <gsl/gsl_randist.h>

#include "rheo/models.h"
#include "rheo/nnls.h"
#include "tests/support/testing.h"

static const rd_shift_reference REFERENCE = {450, 7e-4, true};

/* ln y = p0 + p1 x + p2 x, in which p1 and p2 are the same thing. */
static double line(const double *p, const rd_point *at, __attribute__((unused)) const void *context)
{
    return p[0] + (p[1] + p[2]) * at->rate;
}

/* By hand: the intercept is 0.3, the slope 0.8, and the residual variance 0.9. */
static rd_fit fit_line(double most_slope, bool third_is_free)
{
    rd_point points[] = {{.rate = 0, .value = 1},
                         {.rate = 1, .value = exp(2)},
                         {.rate = 2, .value = exp(1)},
                         {.rate = 3, .value = exp(3)}};
    rd_fit fit = {0};
    rd_fit_add(&fit, &(rd_parameter){"p0", "1", -INFINITY, INFINITY, .scale = 1}, 5);
    rd_fit_add(&fit, &(rd_parameter){"p1", "1", 0, most_slope, .scale = 1}, 0);
    rd_fit_add(&fit, &(rd_parameter){"p2", "1", -9, 9, 1, .fixed = !third_is_free}, 0);
    rd_curve curve = {line, NULL, {points, 4}, RD_WEIGHTS_LOG};
    rd_fit_solve(&fit, &curve);
    rd_fit_assess(&fit, &curve);
    assert_true(fit.converged);
    return fit;
}

RD_TEST(leaves_a_bound_and_gives_the_textbook_covariance)
{
    rd_fit fit = fit_line(10, false);
    assert_near(fit.values[0], 0.3, 1e-7);
    assert_near(fit.values[1], 0.8, 1e-7);
    assert_near(fit.covariance[0][0], 0.9 * 14 / 20, 1e-7);
    assert_near(fit.covariance[1][1], 0.9 / 5, 1e-7);
    assert_near(rd_fit_correlation(&fit, 0, 1), -6 / sqrt(14 * 4), 1e-7);
    assert_int_equal(fit.degrees_of_freedom, 2);
}

RD_TEST(stops_on_a_bound_and_refits_the_rest)
{
    rd_fit fit = fit_line(0.5, false);
    assert_true(fit.values[1] == 0.5);
    assert_near(fit.values[0], 1.5 - 0.5 * 1.5, 1e-7);
}

RD_TEST(names_only_the_parameters_that_are_the_same_thing)
{
    rd_fit fit = fit_line(10, true);
    assert_int_not_equal(fit.parameters[0].determination, RD_UNDETERMINED);
    assert_int_equal(fit.parameters[1].determination, RD_UNDETERMINED);
    assert_int_equal(fit.parameters[2].determination, RD_UNDETERMINED);
    assert_true(isnan(fit.covariance[1][1]));
    assert_near(fit.values[1] + fit.values[2], 0.8, 1e-7);
}

static double cliff(const double *p, __attribute__((unused)) const rd_point *at,
                    __attribute__((unused)) const void *context)
{
    return log(p[0]);
}

RD_TEST(does_not_converge_where_the_model_has_no_value)
{
    rd_fit fit = {0};
    rd_fit_add(&fit, &(rd_parameter){"p", "1", -9, 9, .scale = 1}, -1);
    rd_fit_solve(&fit, &(rd_curve){cliff, NULL, {&(rd_point){.value = 1}, 1}, RD_WEIGHTS_LOG});
    assert_false(fit.converged);
}

static double log_uniform(gsl_rng *random, double least, double most)
{
    return exp(gsl_ran_flat(random, log(least), log(most)));
}

/* A material of any magnitude, whose knee lies within two decades of `knee`. */
static double random_value(gsl_rng *random, const char *name, double level, double knee)
{
    const struct {
        const char *name;
        double least, most;
    } ranges[] = {
        {"eta0", level, level},  {"k", level, level},
        {"psi", level, level},   {"d1", 1e5 * level, 1e5 * level},
        {"n", 0.1, 0.9},         {"m", 0.1, 0.9},
        {"a", 0.4, 4},           {"beta", 0.5, 50},
        {"c1", 2, 12},           {"c2", 80, 300},
        {"a1", 16, 20},          {"a3", 51.6, 51.6},
        {"d2", 350, 370},        {"d3", 1e-7, 5e-7},
        {"tau_y", level, level}, {"tau_star", level * knee / 30, level * knee * 30},
    };
    for (size_t i = 0; i < RD_COUNT(ranges); i++)
        if (strcmp(ranges[i].name, name) == 0)
            return log_uniform(random, ranges[i].least, ranges[i].most);
    return log_uniform(random, 1e-2 / knee, 1e2 / knee);
}

static void assert_found_from_its_own_start(const rd_model *model, rd_weights weights,
                                            gsl_rng *random)
{
    double level = log_uniform(random, 1e-3, 1e5), knee = log_uniform(random, 1e-2, 1e2);
    rd_fit truth, fit;
    rd_model_prepare(model, &truth);
    for (size_t i = 0; i < truth.count; i++) {
        truth.values[i] = random_value(random, truth.parameters[i].name, level, knee);
        truth.parameters[i].fixed = strcmp(truth.parameters[i].name, "a3") == 0;
    }
    rd_point items[36];
    for (size_t i = 0; i < RD_COUNT(items); i++) {
        items[i] = (rd_point){model->property, knee * pow(10, (double)i / 6 - 3),
                              430 + 20 * (double)(i % 3), .pressure = 3e7 * (double)(i % 2)};
        items[i].value = exp(model->log_value(truth.values, &items[i], &REFERENCE));
        items[i].u = 0.02 * items[i].value;
        items[i].value += gsl_ran_gaussian(random, items[i].u);
    }
    rd_curve curve = {model->log_value, &REFERENCE, {items, RD_COUNT(items)}, weights};
    rd_fit_assess(&truth, &curve);
    fit = truth;
    for (size_t i = 0; i < fit.count; i++)
        fit.values[i] = fit.parameters[i].fixed ? fit.values[i] : NAN;
    rd_model_fit(model, &REFERENCE, curve.points, weights, &fit);
    if (!(fit.sum_of_squares <= truth.sum_of_squares))
        fail_msg("%s, weights %d: %g is worse than the truth's %g", model->name, weights,
                 fit.sum_of_squares, truth.sum_of_squares);
}

RD_TEST(every_model_fits_noisy_data_at_least_as_well_as_the_truth)
{
    gsl_rng *random = gsl_rng_alloc(gsl_rng_mt19937);
    for (size_t i = 0; rd_model_at(i); i++)
        for (int trial = 0; trial < 9 && rd_model_at(i)->kind != RD_SHIFT_LAW; trial++)
            assert_found_from_its_own_start(rd_model_at(i), trial % 3, random);
    gsl_rng_free(random);
}

/* The Karush-Kuhn-Tucker conditions prove a solution, for tall and wide problems alike. */
RD_TEST(non_negative_least_squares_is_optimal)
{
    enum { MOST = 12 };
    gsl_rng *random = gsl_rng_alloc(gsl_rng_mt19937);
    for (int trial = 0; trial < 300; trial++) {
        size_t rows = 1 + gsl_rng_uniform_int(random, MOST);
        size_t columns = 1 + gsl_rng_uniform_int(random, MOST);
        double matrix[MOST * MOST], target[MOST], x[MOST], gradient[MOST] = {0};
        for (size_t i = 0; i < RD_COUNT(matrix); i++)
            matrix[i] = gsl_ran_gaussian(random, 1);
        for (size_t i = 0; i < MOST; i++)
            target[i] = gsl_ran_gaussian(random, 1);
        assert_true(rd_nnls(matrix, target, rows, columns, x));
        for (size_t i = 0; i < rows; i++) {
            for (size_t j = 0; j < columns; j++)
                target[i] -= matrix[i * columns + j] * x[j];
            for (size_t j = 0; j < columns; j++)
                gradient[j] += matrix[i * columns + j] * target[i];
        }
        for (size_t j = 0; j < columns; j++)
            assert_true(x[j] > 0 ? fabs(gradient[j]) < 1e-9 : x[j] == 0 && gradient[j] < 1e-9);
    }
    gsl_rng_free(random);
}

int main(void)
{
    gsl_set_error_handler_off();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(leaves_a_bound_and_gives_the_textbook_covariance),
        cmocka_unit_test(stops_on_a_bound_and_refits_the_rest),
        cmocka_unit_test(names_only_the_parameters_that_are_the_same_thing),
        cmocka_unit_test(does_not_converge_where_the_model_has_no_value),
        cmocka_unit_test(every_model_fits_noisy_data_at_least_as_well_as_the_truth),
        cmocka_unit_test(non_negative_least_squares_is_optimal),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
