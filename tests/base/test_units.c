#include "tests/support/testing.h"

#include "base/units.h"

typedef struct {
    const char *typed, *si_unit;
    double value;
} example;

#define DEGREE (M_PI / 180)
#define TURN (2 * M_PI)

/* The factors are those of NIST Special Publication 811, appendix B. */
static const example EXAMPLES[] = {
    {"1.5 mm", "m", 1.5e-3},
    {"1,5mm", "m", 1.5e-3},
    {"0,125 in", "m", 0.003175},
    {"200 µm", "m", 2e-4},
    {"200 μm", "m", 2e-4},
    {" 3\u00a0MM ", "m", 3e-3},
    {"2 Pa·s", "Pa.s", 2},
    {"2 Pa s", "Pa.s", 2},
    {"2 Pa-s", "Pa.s", 2},
    {"2 Pa*s", "Pa.s", 2},
    {"2 Pas", "Pa.s", 2},
    {"2 PA.S", "Pa.s", 2},
    {"2 mPas", "Pa.s", 2e-3},
    {"2 cP", "Pa.s", 2e-3},
    {"2 cps", "Pa.s", 2e-3},
    {"2 P", "Pa.s", 0.2},
    {"2 mPa.s", "Pa.s", 2e-3},
    {"2 10^-3 Pa.s", "Pa.s", 2e-3},
    {"3 cSt", "m2/s", 3e-6},
    {"3 cs", "m2/s", 3e-6},
    {"3 mm²/s", "m2/s", 3e-6},
    {"3 mm2/s2", "m2/s2", 3e-6},
    {"3 cSt/s", "m2/s2", 3e-6},
    {"20 °C", "K", 293.15},
    {"20 C", "K", 293.15},
    {"20 deg C", "K", 293.15},
    {"20℃", "K", 293.15},
    {"20 °c", "K", 293.15},
    {"−40 °F", "K", 233.15},
    {"300 k", "K", 300},
    {"20 Celsius", "K", 293.15},
    {"0.1 degC", "delta_K", 0.1},
    {"9 °F", "delta_K", 5},
    {"2 delta_K", "K", 2},
    {"2 K", "delta_K", 2},
    {"10 degC/V", "K/V", 10},
    {"6 °C/min", "K/s", 0.1},
    {"6.6e-4 /K", "1/K", 6.6e-4},
    {"2 1/°C", "1/K", 2},
    {"5 %", "1", 0.05},
    {"5%/V", "1/V", 0.05},
    {"5 ppm", "1", 5e-6},
    {"5 -", "1", 5},
    {"4 µN·m", "N.m", 4e-6},
    {"4 mNm", "N.m", 4e-3},
    {"4 Nm", "N.m", 4},
    {"4 N-m", "N.m", 4},
    {"4 NM", "N.m", 4},
    {"1 g.cm", "N.m", 9.80665e-5},
    {"1 dyn.cm", "N.m", 1e-7},
    {"4 mN.m/V", "N.m/V", 4e-3},
    {"10 dyn/cm²", "Pa", 1},
    {"2 bar/V", "Pa/V", 2e5},
    {"1 psi", "Pa", 6894.757},
    {"1 mm Hg", "Pa", 133.3224},
    {"1 MPa", "Pa", 1e6},
    {"1 mPa", "Pa", 1e-3},
    {"1 KPA", "Pa", 1e3},
    {"1 pa", "Pa", 1},
    {"1 cmH2O", "Pa", 98.0665},
    {"1 Torr", "Pa", 133.3224},
    {"1 kg/cm2", "Pa", 98066.5},
    {"1 Hz", "rad/s", TURN},
    {"1 kHz", "rad/s", 1e3 * TURN},
    {"1 hz", "rad/s", TURN},
    {"60 rpm", "rad/s", TURN},
    {"60 1/min", "rad/s", TURN},
    {"60 RPM", "rad/s", TURN},
    {"1 rev/s", "rad/s", TURN},
    {"1 rad s⁻¹", "rad/s", 1},
    {"1 rad/sec", "rad/s", 1},
    {"60 rpm/V", "rad/s/V", TURN},
    {"1 Hz/V", "rad/s/V", TURN},
    {"2°", "rad", 2 * DEGREE},
    {"2 deg/V", "rad/V", 2 * DEGREE},
    {"2 mrad", "rad", 2e-3},
    {"2 degrees", "rad", 2 * DEGREE},
    {"10 kHz", "Hz", 1e4},
    {"100 kS/s", "Hz", 1e5},
    {"10 000 Hz", "Hz", 1e4},
    {"1,234.5 Hz", "Hz", 1234.5},
    {"1.234,5 Hz", "Hz", 1234.5},
    {"10 1/s", "1/s", 10},
    {"10/s", "1/s", 10},
    {"10 s-1", "1/s", 10},
    {"10 s^(-1)", "1/s", 10},
    {"10 1/S", "1/s", 10},
    {"2 min", "s", 120},
    {"2 us", "s", 2e-6},
    {"2 h", "s", 7200},
    {"2 MS", "s", 2e-3},
    {"1 g/cm³", "kg/m3", 1e3},
    {"1 g/mL", "kg/m3", 1e3},
    {"6 mL/min", "m3/s", 1e-7},
    {"1.03 mrad/N.m", "rad/(N.m)", 1.03e-3},
    {"2 µN.m.s²", "kg.m2", 2e-6},
    {"2 µN.m/(rad/s)", "N.m.s", 2e-6},
    {"2 g.cm2", "kg.m2", 2e-7},
    {"2 Newtons", "N", 2},
    {"2 Volt", "V", 2},
    {"1 1/bar", "1/Pa", 1e-5},
    {"2 meters per second", "m/s", 2},
};

RD_TEST(usual_spellings_give_si)
{
    for (size_t i = 0; i < RD_COUNT(EXAMPLES); i++) {
        const example *e = &EXAMPLES[i];
        rd_error error;
        double value;
        bool has_unit;
        assert_succeeds(rd_quantity_parse(e->typed, e->si_unit, &value, &has_unit, &error), &error);
        assert_true(has_unit);
        rd_test_near(value, e->value, 3e-7 * fabs(e->value), e->typed, __FILE__, __LINE__);
    }
}

RD_TEST(a_bare_number_is_si)
{
    double value;
    bool has_unit;
    assert_true(rd_quantity_parse("2.5e3", "Pa", &value, &has_unit, NULL));
    assert_false(has_unit);
    assert_near(value, 2500, 0);
}

RD_TEST(doubtful_quantities_are_refused_with_the_cause)
{
    static const char *const CASES[][3] = {
        {"1,234 mm", "m", "1.234 or 1234"},
        {"1 Pa", "m", "another quantity"},
        {"1 blorp", "m", "not a known unit"},
        {"2 5 mm", "m", "not a known unit"},
        {"1.2.3 mm", "m", "not a finite number"},
        {"nan", "m", "not a finite number"},
        {"1e999 m", "m", "not a finite number"},
        {"1e308 km", "m", "too large"},
        {"", "m", "not a finite number"},
        {"10 1/s", "rad/s", "Hz or rad/s"},
        {"10 rad/s", "Hz", "angle"},
        {"10 rpm", "1/s", "angle"},
        {"2 deg", "1", "angle"},
        {"2 %", "rad", "angle"},
        {"2 deg/V", "1/V", "angle"},
        {"2 MPA", "Pa", "mPa or MPa"},
        {"2 mpa.s", "Pa.s", "mPa or MPa"},
        {"2 s", "Hz", "another quantity"},
        {"2 Hz", "s", "another quantity"},
        {"2 s since 1970", "s", "not a known unit"},
        {"2 K @ 10", "K", "not a known unit"},
        {"20 °", "K", "another quantity"},
    };
    for (size_t i = 0; i < RD_COUNT(CASES); i++) {
        rd_error error = {"accepted"};
        double value;
        bool has_unit;
        if (rd_quantity_parse(CASES[i][0], CASES[i][1], &value, &has_unit, &error))
            fail_msg("%s gave %g", CASES[i][0], value);
        assert_contains(error.message, CASES[i][2]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(usual_spellings_give_si),
        cmocka_unit_test(a_bare_number_is_si),
        cmocka_unit_test(doubtful_quantities_are_refused_with_the_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
