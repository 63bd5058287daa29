#include "methods/common/capillary/gates.h"

#include <math.h>
#include <string.h>

#include "hw/layout.h"
#include "proto/reflection.h"

/* Of a run. The best glass viscometers repeat to this, so a smaller doubt only enters u. */
static const double HARMLESS_DOUBT = 1e-4;

bool rd_gates_check_names(const rd_settings *settings, const char *const *names, size_t count,
                          rd_error *error)
{
    rd_name stated[RD_MAX_CHANNELS + 1];
    size_t listed = rd_settings_children(settings, "gates", stated, RD_COUNT(stated));
    for (size_t i = 0; i < listed && i < RD_COUNT(stated); i++) {
        size_t match = 0;
        while (match < count && strcmp(names[match], stated[i]) != 0)
            match++;
        if (match == count)
            return rd_fail(error, "gates.%s names no gate: use the name of its channel, such as %s",
                           stated[i], names[0]);
    }
    return true;
}

rd_efflux_config rd_gates_configure(const rd_settings *settings, double rate,
                                    const char *const names[RD_GATES])
{
    rd_efflux_config config = {
        .hold = rd_settings_number(settings, "efflux.hold") * rate,
        .bounce = rd_settings_number(settings, "efflux.bounce") * rate,
        .timeout = rd_settings_number(settings, "efflux.timeout") * rate,
    };
    for (int i = 0; i < RD_GATES; i++) {
        const char *polarity = rd_settings_text(settings, "gates.%s.polarity", names[i]);
        config.gates[i].hysteresis = rd_settings_number(settings, "gates.%s.hysteresis", names[i]);
        config.gates[i].level = rd_settings_number(settings, "gates.%s.level", names[i]);
        if (polarity)
            config.gates[i].polarity = strcmp(polarity, "rising") == 0 ? 1 : -1;
    }
    return config;
}

#define LOOK_AT_THE_GATE "check its signal, its settings under `gates`, and efflux.hold"
#define IF_THEY_PULSE                                                                              \
    ". Gates that only pulse as the meniscus passes must be latched, or analysed from a file of "  \
    "one run"

rd_gate_fault rd_gates_fault(const rd_efflux_event *event)
{
    static const rd_gate_fault FAULTS[] = {
        [RD_EFFLUX_UNSTOPPED] = {"gate_silent", "the upper gate fired, but the lower gate never "
                                                "did: " LOOK_AT_THE_GATE IF_THEY_PULSE},
        [RD_EFFLUX_UNSTARTED] = {"gate_order", "the lower gate fired first: the gates are in the "
                                               "wrong order, or the upper gate never fires. If the "
                                               "bulb was being filled, state each gate's polarity"},
        [RD_EFFLUX_REFIRED] = {"gate_repeated", "the lower gate fired again, so the last run may "
                                                "have been stopped by a bubble: discard it, and "
                                                "raise efflux.hold"},
        [RD_EFFLUX_INTERRUPTED] = {"run_lost", "scans went missing during the run (an overrun or "
                                               "a stop), so it has no time: repeat it"},
        [RD_EFFLUX_UNFINISHED] =
            {"run_unfinished",
             "the signals ended before the lower gate fired. If it should have, " LOOK_AT_THE_GATE},
        [RD_EFFLUX_SILENT] =
            {"gate_silent",
             "the upper gate never fired, nor did the lower: " LOOK_AT_THE_GATE IF_THEY_PULSE},
    };
    /* Liquid is drawn up faster than it runs down. Here it would be the other way round. */
    bool backwards = event->kind == RD_EFFLUX_TIMED && event->stop - event->start < event->filling;
    return FAULTS[backwards ? RD_EFFLUX_UNSTARTED : event->kind];
}

rd_run rd_gates_run(const rd_efflux_event *event, rd_builder *builder)
{
    if (event->unsure_start)
        rd_builder_flag(builder, "the upper gate fired twice, and the first may have been the true "
                                 "start: raise efflux.hold if a bubble passed");
    if (!isnan(event->filling))
        rd_builder_flag(builder,
                        "the first steps were taken as the bulb filling: check that the gates "
                        "are not in the wrong order, and state their polarities");
    for (int i = 0; i < RD_GATES; i++)
        if (event->doubts[i] > HARMLESS_DOUBT * (event->stop - event->start))
            rd_builder_flag(builder,
                            "the %s gate has a repeated crossing, from a bubble or a bounce at "
                            "its step: the time may be off by %.2g s",
                            i == RD_UPPER_GATE ? "upper" : "lower", event->doubts[i]);
    rd_run run;
    rd_record_clear(&rd_run_kind, &run);
    run.time = event->stop - event->start;
    run.pressure = event->pressure.mean;
    run.temperature = event->temperature.mean;
    return run;
}

void rd_gates_describe(Rheodaq__V1__Efflux *efflux, const rd_efflux_event *event, rd_run *run,
                       const rd_settings *settings, rd_builder *builder)
{
    double doubt = event->doubts[RD_UPPER_GATE] + event->doubts[RD_LOWER_GATE];
    const rd_component parts[] = {
        {"upper gate", event->u_start, event->freedoms[RD_UPPER_GATE]},
        {"lower gate", event->u_stop, event->freedoms[RD_LOWER_GATE]},
        {"clock", run->time * rd_settings_number(settings, "uncertainty.clock_relative")},
        {"repeated crossing", doubt / sqrt(3)},
    };
    efflux->time =
        rd_builder_budgeted(builder, "time", run->time, parts, RD_COUNT(parts) - (doubt == 0));
    run->u_time = rd_quantity_u(efflux->time);
    run->u95_time = rd_quantity_u95(efflux->time);
    efflux->start = event->start;
    efflux->stop = event->stop;
    efflux->bubbles = event->bubbles;
    efflux->liquid = (char *)run->liquid;
    efflux->pressure = rd_builder_quantity(builder, run->pressure, run->u_pressure);
    efflux->temperature = rd_builder_quantity(builder, run->temperature, run->u_temperature);
}

void rd_cell_state_emit(unsigned cell, const char *state, double since, const char *reason,
                        rd_sink *sink)
{
    Rheodaq__V1__CellState message = RHEODAQ__V1__CELL_STATE__INIT;
    message.cell = cell;
    message.state = (char *)state;
    message.since = since;
    message.reason = (char *)reason;
    sink->emit(sink, &message.base);
}
