#include "proto/display_value.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"

enum { MAX_DIGITS = 9 };

static int decade(double number)
{
    return (int)floor(log10(fabs(number)));
}

static rd_rounded round_to_uncertainty(double value, double u)
{
    rd_rounded rounded = {"", ""};
    if (!(u > 0) || !isfinite(u) || !isfinite(value)) {
        snprintf(rounded.value, sizeof rounded.value, "%.6g", value + 0.0); /* never -0 */
        return rounded;
    }
    /* 0.0996 rounds to 0.10, whose second digit is one place further left. */
    int lead = decade(fmax(fabs(value), u)), place = decade(u / 0.995) - 1;
    bool u_is_negligible = lead - place >= MAX_DIGITS;
    if (u_is_negligible)
        place = lead - MAX_DIGITS + 1;
    double step = pow(10, place);
    value = round(value / step) * step + 0.0;
    if (lead > 6 || lead < -4) {
        double scale = pow(10, lead);
        snprintf(rounded.value, sizeof rounded.value, "%.*fe%d", lead > place ? lead - place : 0,
                 value / scale, lead);
        snprintf(rounded.u, sizeof rounded.u, "%.1e", u);
    } else {
        int decimals = place < 0 ? -place : 0;
        snprintf(rounded.value, sizeof rounded.value, "%.*f", decimals, value);
        if (u_is_negligible)
            snprintf(rounded.u, sizeof rounded.u, "%.1e", u);
        else
            snprintf(rounded.u, sizeof rounded.u, "%.*f", decimals, round(u / step) * step);
    }
    return rounded;
}

rd_rounded rd_round_for_field(const rd_field_notes *notes, double value, double u)
{
    rd_unit unit = {1, 0};
    if (*notes->display_unit)
        rd_unit_parse(notes->display_unit, notes->unit, &unit, NULL);
    return round_to_uncertainty((value - unit.offset) / unit.scale, u / unit.scale);
}

const char *rd_display_unit(const rd_field_notes *notes)
{
    const char *unit = *notes->display_unit ? notes->display_unit : notes->unit;
    return strcmp(unit, "1") == 0 ? "" : strcmp(unit, "delta_K") == 0 ? "K" : unit;
}
