#include <math.h>
#include <string.h>

#include "base/log.h"
#include "methods/common/rotational/modulus_result.h"
#include "methods/oscillation/oscillation.h"

static double cell(const rd_dataset *table, const char *role, size_t row)
{
    const double *column = rd_dataset_numbers(table, role);
    return column ? column[row] : NAN;
}

/* A row's readings, with whichever of their u the table states. */
static rd_response response_of(const rd_dataset *table, size_t row)
{
    double torque = cell(table, "torque", row);
    double complex turn = cexp(I * cell(table, "raw_phase", row));
    rd_spread load = {pow(fmax(cell(table, "u_torque", row), 0), 2),
                      pow(torque * fmax(cell(table, "u_raw_phase", row), 0), 2), 0};
    rd_spread motion = {pow(fmax(cell(table, "u_angle", row), 0), 2), 0, 0};
    if (load.real + load.imaginary + motion.real == 0)
        load = motion = rd_spread_round(NAN);
    return (rd_response){cell(table, "angular_frequency", row),
                         {torque * turn, rd_spread_times(load, turn)},
                         {cell(table, "angle", row), motion}};
}

static bool check_columns(const rd_dataset *table, rd_error *error)
{
    static const char *const ROLES[] = {"angular_frequency", "torque", "angle", "raw_phase", "gap"};
    size_t count = RD_COUNT(ROLES) - !rd_dataset_numbers(table, "gap");
    for (size_t i = 0; i < count; i++) {
        if (!rd_column_is_finite(table, ROLES[i], error))
            return false;
        for (size_t row = 0; row < table->rows; row++)
            if (cell(table, ROLES[i], row) <= 0 && strcmp(ROLES[i], "raw_phase") != 0)
                return rd_fail(error,
                               "line %zu: the %s must be above zero: mend or delete that row",
                               rd_dataset_line(table, row), ROLES[i]);
    }
    return true;
}

/* A gap that is read for each row is truer than one that is stated for all. */
static bool read_setup(rd_rotational_setup *setup, const rd_settings *settings,
                       const rd_dataset *table, rd_error *error)
{
    double gap = cell(table, "gap", 0), stated = rd_settings_number(settings, "geometry.gap");
    rd_settings *own = rd_settings_copy(settings);
    if (isfinite(gap) && rd_settings_is(settings, "geometry.kind", "parallel-plates")) {
        if (fabs(stated / gap - 1) > 0.001)
            rd_log_note(
                "%s: each row's gap, %.5g mm in the first, is used in place of geometry.gap",
                table->source, gap * 1e3);
        rd_settings_put_number(own, "geometry.gap", gap);
    }
    rd_geometry needed;
    bool ok = rd_geometry_read(&needed, own, error) &&
              rd_oscillatory_setup_read(setup, own, (rd_signal_source){.table = table}, error);
    rd_settings_destroy(own);
    return ok;
}

bool rd_oscillation_analyze_amplitudes(const rd_settings *settings, const rd_dataset *table,
                                       void *context, rd_error *error)
{
    rd_rotational_setup setup;
    if (!check_columns(table, error) || !read_setup(&setup, settings, table, error))
        return false;
    bool inertia_stated = rd_settings_stated(settings, "instrument.inertia");
    for (size_t row = 0; row < table->rows; row++) {
        double temperature = cell(table, "temperature", row), gap = cell(table, "gap", row);
        rd_rheometer rheometer = rd_rotational_rheometer_at(&setup, &temperature);
        if (isfinite(gap) && rheometer.geometry.kind == RD_GEOMETRY_PLATES) {
            rheometer.geometry = rd_geometry_with_gap(&rheometer.geometry, gap);
            rheometer.geometry.gap_expansion = NAN; /* a gap that is read has it already */
        }
        rd_response response = response_of(table, row);
        rd_modulus_result result;
        rd_modulus_result_begin(&result, &rheometer, cell(table, "time", row), temperature);
        rd_modulus_result_fill(&result, &rheometer, &response, NAN);
        if (!inertia_stated)
            rd_builder_flag(&result.builder, "not corrected for inertia: state instrument.inertia");
        rd_modulus_result_emit(&result, context);
    }
    return true;
}
