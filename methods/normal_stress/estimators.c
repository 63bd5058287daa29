#include "rheo/normal_stress.h"

#include <math.h>
#include <string.h>

#include "base/error.h"

#define RULE(name) static double name(double n, __attribute__((unused)) double constant)

RULE(steller_17)
{
    return 12 * sqrt(1 - n) / pow(1 + n, 4);
}

RULE(steller_26)
{
    return 14 * (1 - n) / (1 + 6 * n);
}

RULE(steller_28)
{
    return 11 * (1 - pow(n, 0.2)) * pow(n, -0.3);
}

RULE(steller_29)
{
    const double c = 5.0 / 3;
    return 2 * c * log((n * n - n + c) / (c * n));
}

RULE(wagner_15)
{
    return (1 - n) / constant;
}

RULE(sharma_mckinley_16)
{
    return 2 * sqrt(1 - n * n) * pow(n, -1.4);
}

/*
 * The integral, over s = ln(x / rate), of (1 - viscosity(x) / viscosity(rate)) * weight(s): over
 * all s, or over s > 0. With s = sinh(t), the midpoint rule reaches far and never meets s = 0.
 */
static double integrate_fall(const rd_flow_curve *curve, double rate, double (*weight)(double s),
                             bool both_ways, rd_span measured, double *outside)
{
    enum { STEPS = 300 };
    const double step = 0.02;
    double viscosity = rd_flow_curve_viscosity(curve, rate), sum = 0, beyond = 0;
    for (int i = both_ways ? -STEPS : 0; i < STEPS; i++) {
        double t = (i + 0.5) * step, s = sinh(t), x = rate * exp(s);
        double term = (1 - rd_flow_curve_viscosity(curve, x) / viscosity) * weight(s) * cosh(t);
        sum += term;
        beyond += x < measured.least || x > measured.most ? term : 0;
    }
    /* What is left of a Newtonian curve is rounding. */
    bool flat = fabs(sum) < 1e-9;
    *outside = flat ? 0 : beyond / sum;
    return flat ? 0 : sum * step;
}

static double kramers_kronig_weight(double s)
{
    return 1 / (2 * sinh(s));
}

static double abdel_khalik_2(const rd_flow_curve *curve, double rate, double k, rd_span measured,
                             double *outside)
{
    return 4 * k / M_PI *
           integrate_fall(curve, rate, kramers_kronig_weight, true, measured, outside);
}

static double mirror_weight(double s)
{
    return exp(-s);
}

/* With the minus sign that the paper lacks, and by parts, so that no derivative is needed. */
static double gleissle_3(const rd_flow_curve *curve, double rate, double k, rd_span measured,
                         double *outside)
{
    return 2 * k * rd_flow_curve_viscosity(curve, rate / k) / rd_flow_curve_viscosity(curve, rate) *
           integrate_fall(curve, rate / k, mirror_weight, false, measured, outside);
}

static const rd_n1_rule RULES[] = {
    {"steller", NAN, steller_17, NULL},        {"steller-26", NAN, steller_26, NULL},
    {"steller-28", NAN, steller_28, NULL},     {"steller-29", NAN, steller_29, NULL},
    {"wagner", 1.0 / 3, wagner_15, NULL},      {"sharma-mckinley", NAN, sharma_mckinley_16, NULL},
    {"abdel-khalik", 3, NULL, abdel_khalik_2}, {"gleissle", 2.5, NULL, gleissle_3},
};

const rd_n1_rule *rd_n1_rule_at(size_t index)
{
    return index < RD_COUNT(RULES) ? &RULES[index] : NULL;
}

const rd_n1_rule *rd_n1_rule_find(const char *name)
{
    for (size_t i = 0; i < RD_COUNT(RULES); i++)
        if (strcmp(RULES[i].name, name) == 0)
            return &RULES[i];
    return NULL;
}

double rd_laun_n1(double storage_modulus, double loss_modulus)
{
    return 2 * storage_modulus * pow(1 + pow(storage_modulus / loss_modulus, 2), 0.7);
}
