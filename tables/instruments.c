#include "tables/instruments.h"

#include <ctype.h>
#include <fnmatch.h>

const rd_instrument rd_plain_table = {"plain table", .states_values = true};

const rd_instrument rd_own_export = {"rheodaq export",
                                     {"type[,;\t]run_id[,;\t]*", "type[,;\t]*u_*"},
                                     .marks_all_steps = true,
                                     .is_ours = true};

static const rd_instrument INSTRUMENTS[] = {
    {"TA Instruments TRIOS",
     {"\\[step]*", "trios version*", "proceduresegments*"},
     .title_section = "[step]",
     .marks_all_steps = true,
     .has_idle_flow = true},
    {"Anton Paar Rheoplus",
     {"data series information*", "datenreihen*information*", "meas. pts.*", "messpkt.*"},
     .title_keys = {"name", NULL, "interval|abschnitt"},
     .has_waveforms = true,
     .has_idle_flow = true},
    {"Anton Paar RheoCompass",
     {"interval* dat*:*", "*point no.*", "abschnittsdaten:*", "intervalldaten:*", "*punkt*nr.*",
      "donn*intervalle*:*"},
     .title_keys = {"test|versuch|essai|ensayo", "result|ergebnis|resultat|resultado",
                    "interval and data points|interval|abschnitt und datenpunkte|abschnitt|"
                    "intervall und datenpunkte|intervalle et points de donnees"},
     .invalid_row = "[0-9]* (*)",
     .has_waveforms = true,
     .has_idle_flow = true},
    {"HAAKE RheoWin", {"*rheowin*", "n[or]-seg*", "segindex*"}},
    {"Kinexus rSpace", {"action name[,;\t]*"}, .titles_rows = true, .has_idle_flow = true},
    {"RepTate",
     {"mw=*;*", "*;mw=*", "gdot=*;*", "*;gdot=*", "*omega=[0-9]*;*", "t=*[0-9];", "gamma=*;*",
      "stress=*;*", "*;stress=*"},
     .implied = {{"shear_rate", "time [s],stress [Pa],N1 [Pa]"},
                 {"angular_frequency", "time [s],strain [1],stress [Pa]"},
                 {"strain", "time [s],stress [Pa]"},
                 {"stress", "time [s],strain [1]"},
                 {NULL, "omega [rad/s],G' [Pa],G'' [Pa]"}},
     .marks_all_steps = true,
     .states_values = true,
     .has_parameters = true},
    {"LabVIEW measurement",
     {"labview measurement*"},
     .names_key = "x value",
     .units_key = "y unit label",
     .start_key = "x0",
     .interval_key = "delta x"},
    {"Rigol oscilloscope",
     {"x[,;\t]*start[,;\t]increment*"},
     .start_key = "start",
     .interval_key = "increment"},
    {"Rigol DS1000 oscilloscope", {"x[,;\t]ch[1-4]*", "x[,;\t]ch [1-4]*"}, .names_key = "X|x"},
    {"Keysight oscilloscope", {"x-axis[,;\t]*"}, .names_key = "x axis"},
    {"Tektronix TDS oscilloscope",
     {"record length*[,\t]*[,\t]*[,\t]*[0-9][,\t]*[0-9]*"},
     .implied = {{NULL, ",,,time [s],channel [V]"}},
     .margin = 3},
    {"Tektronix oscilloscope",
     {"model[,\t][dm][ps][os]*", "model[,\t]mdo*", "model[,\t]tbs*"},
     .names_key = "time",
     .units_key = "vertical units"},
};

static bool has_signature(const rd_instrument *self, const char *line)
{
    for (size_t i = 0; i < RD_COUNT(self->signatures) && self->signatures[i]; i++)
        if (fnmatch(self->signatures[i], line, FNM_CASEFOLD) == 0)
            return true;
    return false;
}

const rd_instrument *rd_instrument_recognise(rd_table_lines *lines, size_t count)
{
    const char *line;
    for (size_t ahead = 0; ahead < count && (line = rd_table_lines_peek(lines, ahead)); ahead++) {
        char start[160]; /* without the quotes and padding that a spreadsheet adds */
        size_t length = 0;
        for (; *line && length < sizeof start - 1; line++)
            if (*line != '"' && (length || !isspace((unsigned char)*line)))
                start[length++] = *line;
        start[length] = '\0';
        if (isdigit((unsigned char)*start))
            continue;
        if (has_signature(&rd_own_export, start))
            return &rd_own_export;
        for (size_t i = 0; i < RD_COUNT(INSTRUMENTS); i++)
            if (has_signature(&INSTRUMENTS[i], start))
                return &INSTRUMENTS[i];
    }
    return &rd_plain_table;
}
