#include "rheo/regression.h"
#include "tests/support/testing.h"

static const double X[] = {1, 2, 3, 4, 5}, Y[] = {2, 4, 5, 4, 5};

RD_TEST(a_line_has_the_textbook_uncertainties)
{
    /* Sxx = 10 and Sxy = 6, and the residuals' squares sum to 2.4. */
    rd_regression line;
    assert_true(rd_regression_polynomial(&line, 1, X, Y, NULL, 5));
    assert_near(rd_regression_at(&line, 0, 1).value, 0.6, 1e-14);
    assert_near(rd_regression_at(&line, 0, 1).u, sqrt(0.8 / 10), 1e-14);
    assert_near(rd_regression_at(&line, 0, 0).value, 2.2, 1e-14);
    assert_near(rd_regression_at(&line, 0, 0).u, sqrt(0.8 * (1.0 / 5 + 9.0 / 10)), 1e-14);
}

RD_TEST(stated_uncertainties_weight_the_fit_and_make_its_covariance)
{
    rd_regression mean;
    assert_true(rd_regression_polynomial(&mean, 0, X, Y, (double[]){1, 2}, 2));
    assert_near(mean.coefficients[0], (2 + 4.0 / 4) / 1.25, 1e-14);
    assert_near(mean.covariance[0][0], 1 / 1.25, 1e-14);
}

RD_TEST(a_cubic_far_from_zero_gives_its_derivatives)
{
    double x[4], y[4];
    for (int i = 0; i < 4; i++) {
        x[i] = 1e6 + i;
        y[i] = i * i * i;
    }
    rd_regression cubic;
    assert_true(rd_regression_polynomial(&cubic, 3, x, y, NULL, 4));
    assert_near(rd_regression_at(&cubic, 1e6 + 2, 1).value, 12, 1e-11);
    assert_near(rd_regression_at(&cubic, 1e6 + 2, 2).value, 12, 1e-11);
    assert_true(isnan(rd_regression_at(&cubic, 1e6, 0).u));
}

RD_TEST(points_that_leave_a_coefficient_open_are_refused)
{
    rd_regression fit;
    assert_false(rd_regression_polynomial(&fit, 2, (double[]){1, 1, 2, 2}, Y, NULL, 4));
    assert_false(rd_regression_polynomial(&fit, 2, X, Y, NULL, 2));
    assert_false(rd_regression_polynomial(&fit, 1, (double[]){1, NAN, 2}, Y, NULL, 3));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_line_has_the_textbook_uncertainties),
        cmocka_unit_test(stated_uncertainties_weight_the_fit_and_make_its_covariance),
        cmocka_unit_test(a_cubic_far_from_zero_gives_its_derivatives),
        cmocka_unit_test(points_that_leave_a_coefficient_open_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
