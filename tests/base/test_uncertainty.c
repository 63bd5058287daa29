#include "base/uncertainty.h"
#include "proto/builder.h"
#include "tests/support/testing.h"

/* Printed tables of t, to three decimals. */
static const double T_TABLE[][2] = {{1, 12.706}, {2, 4.303},  {3, 3.182},  {7, 2.365},
                                    {8, 2.306},  {16, 2.120}, {50, 2.009}, {0, 1.960}};

RD_TEST(coverage_factors_are_students)
{
    for (size_t i = 0; i < sizeof T_TABLE / sizeof *T_TABLE; i++) {
        double freedom = T_TABLE[i][0], t = T_TABLE[i][1];
        assert_near(rd_coverage_factor(freedom), t, 5e-4);
        assert_near(rd_estimate_p_value((rd_estimate){-2 * t, 2, freedom}), 0.05, 1e-4);
        assert_near(rd_freedom_from_u95(3, 3 * rd_coverage_factor(freedom)), freedom, 1e-4);
    }
}

/* The example in G.4.1 of the GUM, with t for 19 degrees of freedom. */
RD_TEST(a_budget_has_the_freedom_of_welch_and_satterthwaite)
{
    const rd_component parts[] = {{"a", 0.25, 9}, {"b", 0.57, 4}, {"c", 0.82, 14}, {"d", NAN, 1}};
    rd_builder builder = {0};
    const Rheodaq__V1__Quantity *quantity = rd_builder_budgeted(&builder, "time", 100, parts, 4);
    assert_near(quantity->u, 1.03, 0.005);
    assert_near(quantity->u95 / quantity->u, 2.093, 0.001);
    assert_near(builder.budgets[0]->components[0]->degrees_of_freedom, 14, 0);
    rd_builder_discard(&builder);
}

RD_TEST(a_stated_part_adds_freedom)
{
    rd_estimate sum = rd_estimate_widened((rd_estimate){5, 1, 3}, 1, 0);
    assert_near(sum.u, sqrt(2), 1e-15);
    assert_near(sum.freedom, 12, 1e-12);
    assert_near(rd_estimate_widened((rd_estimate){5, NAN, 0}, 2, 3).freedom, 3, 1e-12);
    assert_true(isnan(rd_estimate_widened((rd_estimate){5, NAN, 0}, NAN, 3).u));
}

RD_TEST(u95_is_absent_where_u_is)
{
    rd_builder builder = {0};
    assert_int_equal(rd_builder_quantity(&builder, 1, NAN)->interval_case, 0);
    assert_near(rd_builder_quantity(&builder, 1, 2)->u95, 3.92, 1e-4);
    rd_builder_discard(&builder);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(coverage_factors_are_students),
        cmocka_unit_test(a_budget_has_the_freedom_of_welch_and_satterthwaite),
        cmocka_unit_test(a_stated_part_adds_freedom),
        cmocka_unit_test(u95_is_absent_where_u_is),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
