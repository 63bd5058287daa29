#include "tables/consistency.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/numbers.h"

/* In the order in which they are suspected: what an instrument computes before what it measures. */
typedef enum {
    LOSS_FACTOR,
    PHASE,
    COMPLEX_VISCOSITY,
    COMPLEX_MODULUS,
    VISCOSITY,
    COMPLIANCE,
    RELAXATION_MODULUS,
    OTHER_FREQUENCY,
    STRAIN,
    STRESS,
    FREQUENCY,
    STORAGE,
    LOSS,
    RATE,
    QUANTITIES,
} quantity;

const rd_role RD_WITNESSES[QUANTITIES + 1] = {
    [LOSS_FACTOR] = {"loss_factor", "1", 0, true},
    [PHASE] = {"phase_angle", "rad", 0, true},
    [COMPLEX_VISCOSITY] = {"complex_viscosity", "Pa.s", 0, true},
    [COMPLEX_MODULUS] = {"complex_modulus", "Pa", 0, true},
    [VISCOSITY] = {"viscosity", "Pa.s", 0, true},
    [COMPLIANCE] = {"compliance", "1/Pa", 0, true},
    [RELAXATION_MODULUS] = {"relaxation_modulus", "Pa", 0, true},
    [OTHER_FREQUENCY] = {"angular_frequency", "rad/s", 0, true},
    [STRAIN] = {"strain", "1", 0, true},
    [STRESS] = {"stress", "Pa", 0, true},
    [FREQUENCY] = {"angular_frequency", "rad/s", 0, true},
    [STORAGE] = {"storage_modulus", "Pa", 0, true},
    [LOSS] = {"loss_modulus", "Pa", 0, true},
    [RATE] = {"shear_rate", "1/s", 0, true},
};

#define BIT(quantity) (1U << (quantity))
#define MODULI (BIT(STORAGE) | BIT(LOSS))

static const char *const NAMES[QUANTITIES] = {
    "tan delta",        "the phase angle", "the complex viscosity",  "the complex modulus",
    "the viscosity",    "the compliance",  "the relaxation modulus", "the second frequency",
    "the strain",       "the stress",      "the frequency",          "the storage modulus",
    "the loss modulus", "the shear rate"};

static double modulus(const double *x)
{
    return hypot(x[STORAGE], x[LOSS]);
}

static double tangent(const double *x)
{
    return x[LOSS] / x[STORAGE];
}

static double phase(const double *x)
{
    return atan2(x[LOSS], x[STORAGE]);
}

static double complex_viscosity(const double *x)
{
    return modulus(x) / x[FREQUENCY];
}

static double amplitude(const double *x)
{
    return modulus(x) * x[STRAIN];
}

static double viscosity(const double *x)
{
    return x[STRESS] / x[RATE];
}

static double compliance(const double *x)
{
    return x[STRAIN] / x[STRESS];
}

static double relaxation_modulus(const double *x)
{
    return x[STRESS] / x[STRAIN];
}

static double frequency(const double *x)
{
    return x[FREQUENCY];
}

typedef struct {
    quantity stated;
    unsigned sources;
    double (*compute)(const double *x);
    const char *computed;
    /* Instruments define it in several ways, so that only a mistaken unit counts. */
    bool is_loose;
} relation;

static const relation RELATIONS[] = {
    {VISCOSITY, BIT(STRESS) | BIT(RATE), viscosity, "stress over shear rate"},
    {COMPLEX_MODULUS, MODULI, modulus, "what the two moduli give"},
    {LOSS_FACTOR, MODULI, tangent, "loss over storage modulus"},
    {PHASE, MODULI, phase, "what the two moduli give"},
    {COMPLEX_VISCOSITY, MODULI | BIT(FREQUENCY), complex_viscosity, "modulus over frequency"},
    {STRESS, MODULI | BIT(STRAIN), amplitude, "modulus times strain"},
    {OTHER_FREQUENCY, BIT(FREQUENCY), frequency, "the first"},
    {COMPLIANCE, BIT(STRAIN) | BIT(STRESS), compliance, "strain over stress", true},
    {RELAXATION_MODULUS, BIT(STRAIN) | BIT(STRESS), relaxation_modulus, "stress over strain", true},
};

/* Relative, beside the rounding of the columns. */
static const double TOLERANCE = 0.05;
/* Instruments write a placeholder for tan delta where one modulus is lost beside the other. */
static const double LEAST_TANGENT = 1e-3;
enum { MOST_ROWS = 1000, MOST_DECADES = 9, MOST_MENDS = 3 };

typedef struct {
    rd_dataset *table;
    double *columns[QUANTITIES];
    rd_column_parser *parsers[QUANTITIES];
    double places[QUANTITIES]; /* the last decimal place that a column uses, in SI */
    unsigned present, used;
} checker;

/* Some columns, times a factor. */
typedef struct {
    unsigned columns;
    double factor;
} mend;

typedef struct {
    size_t rows, misfits, first; /* that could be compared; that disagree; the first of those */
    double ratio;                /* stated over computed, in that one */
} comparison;

static size_t stride_of(const rd_dataset *table)
{
    return 1 + table->rows / MOST_ROWS;
}

static double last_place(const checker *self, quantity which)
{
    double scale = fabs(self->parsers[which]->unit.scale), place = 1;
    for (size_t row = 0; row < self->table->rows; row += stride_of(self->table))
        for (double typed = self->columns[which][row] / scale;
             place > 1e-15 && fabs(remainder(typed, place)) > 1e-9 * fabs(typed);)
            place /= 10;
    return place * scale;
}

static bool is_extreme(double tangent)
{
    return !(tangent > LEAST_TANGENT && tangent < 1 / LEAST_TANGENT);
}

static comparison compare(const checker *self, const relation *rule, mend trial)
{
    comparison result = {0};
    unsigned members = rule->sources | BIT(rule->stated);
    /* Beside moduli, stress and strain are amplitudes. */
    if ((self->present & members) != members ||
        (self->present & MODULI && !(members & MODULI) && members & BIT(STRESS)))
        return result;
    for (size_t row = 0; row < self->table->rows; row += stride_of(self->table)) {
        double x[QUANTITIES] = {0}, allowed = TOLERANCE;
        for (quantity i = 0; i < QUANTITIES; i++)
            if (members & BIT(i)) {
                allowed += self->places[i] / 2 / fabs(self->columns[i][row]);
                x[i] = self->columns[i][row] * (trial.columns & BIT(i) ? trial.factor : 1);
            }
        double ratio = fabs(x[rule->stated] / rule->compute(x));
        double stated = rule->stated == PHASE ? tan(x[PHASE]) : x[rule->stated];
        bool is_lost = (rule->stated == LOSS_FACTOR || rule->stated == PHASE) &&
                       is_extreme(tangent(x)) && is_extreme(stated);
        if (!isnormal(ratio) || !isfinite(allowed) || is_lost)
            continue;
        result.rows++;
        if (fabs(log(ratio)) > allowed && result.misfits++ == 0)
            result.first = row, result.ratio = ratio;
    }
    return result;
}

static bool mostly_fails(comparison found)
{
    return 2 * found.misfits > found.rows;
}

/* As bits, by their places in RELATIONS. One that failed `before` must now hold in nearly all. */
static unsigned find_failures(const checker *self, mend trial, unsigned before)
{
    unsigned failures = 0;
    for (size_t i = 0; i < RD_COUNT(RELATIONS); i++) {
        comparison found = compare(self, &RELATIONS[i], trial);
        bool fails = before & BIT(i) ? 5 * found.misfits >= found.rows : mostly_fails(found);
        failures |= fails ? BIT(i) : 0;
    }
    return failures;
}

/* A unit that is missing is doubted before one that the file states, and the user's last. */
static int trust_in(const checker *self, unsigned columns)
{
    const rd_column_parser *parser = self->parsers[__builtin_ctz(columns)];
    return parser->is_typed ? 2 : parser->unit_text != NULL;
}

/* The factors by which a column's unit is mistaken, from 0 on; NaN past the last. */
static double usual_factor(unsigned columns, int index)
{
    bool is_frequency = columns & (BIT(FREQUENCY) | BIT(OTHER_FREQUENCY));
    int power = (index / 2 + 1) * (index % 2 ? 1 : -1);
    if (is_frequency || columns == BIT(PHASE))
        return index < 2 ? pow(is_frequency ? 2 * M_PI : 180 / M_PI, power) : NAN;
    return abs(power) <= MOST_DECADES ? pow(10, power) : NAN;
}

/* The one change of unit that settles the most; no columns if none settles anything. */
static mend find_mend(const checker *self, unsigned failures, unsigned *settled)
{
    mend best = {0};
    int best_worth = 0;
    for (quantity suspect = 0; suspect <= RATE; suspect++) {
        /* A shear rate has but one unit. In its place, both moduli are tried together. */
        mend trial = {suspect == RATE ? MODULI : BIT(suspect)};
        if ((self->present & trial.columns) != trial.columns)
            continue;
        for (int i = 0; !isnan(trial.factor = usual_factor(trial.columns, i)); i++) {
            unsigned left = find_failures(self, trial, failures);
            int worth = 3 * __builtin_popcount(failures & ~left) - trust_in(self, trial.columns);
            if (!(left & ~failures) && worth > best_worth) {
                best = trial;
                best_worth = worth;
                *settled = failures & ~left;
            }
        }
    }
    return best;
}

/* The unit in which the column's numbers would be right, if it is a usual one. */
static const char *likely_unit(const checker *self, quantity which, double factor)
{
    static const struct {
        const char *si_unit, *name;
        double scale;
    } UNITS[] = {{"Pa.s", "mPa.s", 1e-3},
                 {"Pa.s", "poise", 0.1},
                 {"Pa.s", "Pa.s", 1},
                 {"Pa.s", "kPa.s", 1e3},
                 {"Pa", "mPa", 1e-3},
                 {"Pa", "dyn/cm2", 0.1},
                 {"Pa", "Pa", 1},
                 {"Pa", "kPa", 1e3},
                 {"Pa", "MPa", 1e6},
                 {"Pa", "GPa", 1e9},
                 {"1/Pa", "1/Pa", 1},
                 {"1/Pa", "1/kPa", 1e-3},
                 {"1/Pa", "1/MPa", 1e-6},
                 {"1", "%", 0.01},
                 {"1", "fractions", 1},
                 {"rad", "rad", 1},
                 {"rad", "degrees", M_PI / 180},
                 {"rad/s", "rad/s", 1},
                 {"rad/s", "Hz", 2 * M_PI}};
    double scale = self->parsers[which]->unit.scale * factor;
    for (size_t i = 0; i < RD_COUNT(UNITS); i++)
        if (strcmp(UNITS[i].si_unit, RD_WITNESSES[which].unit) == 0 &&
            fabs(scale / UNITS[i].scale - 1) < 1e-6)
            return UNITS[i].name;
    return "another unit";
}

static bool matters(const checker *self, const relation *rule)
{
    return (rule->sources | BIT(rule->stated)) & self->used;
}

static double to_three_digits(double number)
{
    double place = pow(10, floor(log10(number)) - 2);
    return round(number / place) * place;
}

static void apply(checker *self, mend chosen, unsigned settled)
{
    quantity first = __builtin_ctz(chosen.columns);
    const relation *rule = &RELATIONS[__builtin_ctz(settled)];
    double off = rule->stated == first ? 1 / chosen.factor : compare(self, rule, (mend){0}).ratio;
    /* An angle without a unit is as often in degrees as not. */
    if (matters(self, rule) && (first != PHASE || self->parsers[PHASE]->unit_text))
        rd_dataset_flag(self->table,
                        "%s is %g times %s, so %s %s likely in %s, and taken so; the other "
                        "columns are used as they are",
                        NAMES[rule->stated], to_three_digits(off), rule->computed,
                        chosen.columns == MODULI ? "the moduli"
                        : rule->stated == first  ? "it"
                                                 : NAMES[first],
                        chosen.columns == MODULI ? "are" : "is",
                        likely_unit(self, first, chosen.factor));
    for (quantity i = 0; i < QUANTITIES; i++) {
        if (!(chosen.columns & BIT(i)))
            continue;
        for (size_t row = 0; row < self->table->rows; row++)
            self->columns[i][row] *= chosen.factor;
        self->places[i] *= chosen.factor;
        self->parsers[i]->is_mended = true;
    }
}

static void flag_misfits(const checker *self, const relation *rule)
{
    comparison found = compare(self, rule, (mend){0});
    /* Amplitudes and their harmonics' ratios part ways where a material is not linear. */
    bool counts = rule->stated == STRESS ? mostly_fails(found) : found.misfits > 0;
    if (counts && !rule->is_loose && matters(self, rule))
        rd_dataset_flag(
            self->table,
            "%s disagrees with %s in %.0f %% of the rows (%.3g times it on line %zu); "
            "%s",
            NAMES[rule->stated], rule->computed, ceil(100.0 * found.misfits / found.rows),
            found.ratio, rd_dataset_line(self->table, found.first),
            self->used & BIT(rule->stated) ? "it is used as it stands" : "it is not used");
}

static double cell(const checker *self, quantity which, size_t row)
{
    return self->columns[which] ? self->columns[which][row] : NAN;
}

static void derive_moduli(checker *self)
{
    double largest = 0;
    for (size_t row = 0; row < self->table->rows; row++)
        largest = fmax(largest, cell(self, PHASE, row));
    bool in_degrees = largest > M_PI && !self->parsers[PHASE]->unit_text;
    for (size_t row = 0; row < self->table->rows; row++) {
        if (in_degrees) {
            self->columns[PHASE][row] *= M_PI / 180;
            self->parsers[PHASE]->is_mended = true;
        }
        double angle = rd_either(cell(self, PHASE, row), atan(cell(self, LOSS_FACTOR, row)));
        double size = rd_either(cell(self, COMPLEX_MODULUS, row),
                                cell(self, COMPLEX_VISCOSITY, row) * cell(self, FREQUENCY, row));
        size = rd_either(rd_either(cell(self, STORAGE, row) / cos(angle), size),
                         cell(self, LOSS, row) / sin(angle));
        for (quantity i = STORAGE; i <= LOSS; i++)
            if (self->parsers[i] && self->parsers[i]->use == RD_DERIVED)
                self->columns[i][row] =
                    !isfinite(size) ? NAN : size * (i == LOSS ? sin : cos)(angle);
    }
}

static void find_columns(checker *self, const rd_binding *binding)
{
    for (size_t i = 0; i < binding->count; i++) {
        rd_column_parser *parser = &binding->parsers[i];
        const char *name = parser->role ? parser->role->name : "";
        name += strncmp(name, "tensile_", 8) == 0 ? 8 : 0;
        bool is_constant = parser->column == RD_NO_COLUMN && parser->use != RD_DERIVED;
        for (quantity own = QUANTITIES; own-- > 0 && !parser->is_uncertainty && !is_constant;)
            if (!self->columns[own] && strcmp(name, RD_WITNESSES[own].name) == 0) {
                self->columns[own] = self->table->columns[i].numbers;
                self->parsers[own] = parser;
                self->present |= self->columns[own] ? BIT(own) : 0;
                self->used |= parser->use != RD_WITNESS ? BIT(own) : 0;
                break;
            }
    }
}

void rd_check_consistency(rd_dataset *table, const rd_binding *binding)
{
    checker self = {table};
    find_columns(&self, binding);
    bool is_derived = false;
    for (quantity i = STORAGE; i <= LOSS; i++)
        is_derived |= self.parsers[i] && self.parsers[i]->use == RD_DERIVED;
    if (is_derived)
        derive_moduli(&self);
    for (quantity i = 0; i < QUANTITIES; i++)
        self.places[i] = self.columns[i] ? last_place(&self, i) : 0;
    for (int mends = 0; !is_derived && mends < MOST_MENDS; mends++) {
        unsigned failures = find_failures(&self, (mend){0}, 0), settled = 0;
        mend chosen = failures ? find_mend(&self, failures, &settled) : (mend){0};
        if (!chosen.columns)
            break;
        apply(&self, chosen, settled);
    }
    for (size_t i = 0; i < RD_COUNT(RELATIONS); i++)
        flag_misfits(&self, &RELATIONS[i]);
}
