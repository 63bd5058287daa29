/* High-pressure capillary rheometry of melts and pastes. */
#include <stdlib.h>

#include "acq/capillary/flow_curve.h"
#include "acq/capillary/melt_meter.h"

static bool analyze(const rd_settings *settings, const rd_datasets *tables, rd_sink *sink,
                    rd_error *error)
{
    size_t rows = 0, count = 0;
    rd_extrusion *all = rd_records_read(&rd_extrusion_kind, tables, &rows, error);
    if (!all)
        return false;
    rd_problems problems = {0};
    for (const rd_extrusion *row = all; row < all + rows; row++) {
        rd_error cause;
        all[count] = *row;
        if (rd_extrusion_complete(&all[count], settings, &cause))
            count++;
        else
            rd_problem(&problems, row->origin.source, row->origin.line, "%s", cause.message);
    }
    rd_flow_curves_emit(all, count, 0, settings, sink, &problems);
    free(all);
    return rd_problems_close(&problems, error);
}

static const rd_role ROLES[] = {
    {"apparent_shear_rate", "1/s", 1, true},
    {"flow_rate", "m3/s", 1, true},
    {"piston_speed", "m/s", 1, true},
    {"mass", "kg", 1, true},
    {"pressure", "Pa", 2, true},
    {"wall_stress", "Pa", 2, true},
    {"time", "s", 0, true},
    {"density", "kg/m3", 0, true},
    {"diameter", "m", 0, true},
    {"length", "m", 0, true},
    {"length_ratio", "1", 0, true},
    {"temperature", "K", 0, true},
    {"counter_pressure", "Pa", 0, true},
    {"material", NULL, 0, true},
    {"cell", NULL, 0, true},
    {"flags", NULL, 0, true},
    {0},
};

const rd_method rd_method_capillary = {
    "capillary", "Flow curves of melts, with the Bagley and Rabinowitsch corrections", ROLES,
    analyze, &rd_melt_meter};
