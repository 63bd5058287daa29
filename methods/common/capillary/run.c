#include "methods/common/capillary/run.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "base/log.h"
#include "base/numbers.h"
#include "base/text.h"

#define NUMBER(member, role) RD_NUMBER_FIELD(rd_run, member, role)
#define MEASURED(member, role) NUMBER(member, role), NUMBER(u_##member, "u_" role)
#define TEXT(member, role) RD_TEXT_FIELD(rd_run, member, role)

static const rd_field FIELDS[] = {
    TEXT(viscometer, "viscometer"),
    TEXT(viscometer, "cell"),
    TEXT(liquid, "liquid"),
    TEXT(series, "series"),
    TEXT(role_word, "role"),
    TEXT(direction, "direction"),
    TEXT(bulb, "bulb"),
    TEXT(doubts, "flags"),
    MEASURED(time, "time"),
    NUMBER(u95_time, "u95_time"),
    MEASURED(pressure, "applied_pressure"),
    MEASURED(pressure, "pressure"),
    MEASURED(temperature, "temperature"),
    MEASURED(density, "density"),
    MEASURED(viscosity, "known_viscosity"),
    MEASURED(viscosity, "viscosity"),
    MEASURED(kinematic_viscosity, "known_kinematic_viscosity"),
    MEASURED(kinematic_viscosity, "kinematic_viscosity"),
    NUMBER(filling_temperature, "filling_temperature"),
    NUMBER(surface_tension, "surface_tension"),
    NUMBER(expansion, "expansion"),
    NUMBER(pressure_coefficient, "pressure_coefficient"),
    NUMBER(drainage_factor, "drainage_factor"),
    NUMBER(head_corrections[RD_DH_FILLING], "dh_filling"),
    NUMBER(head_corrections[RD_DH_TEMPERATURE], "dh_temperature"),
    NUMBER(head_corrections[RD_DH_AIR], "dh_air"),
    NUMBER(head_corrections[RD_DH_SURFACE_TENSION], "dh_surface_tension"),
    NUMBER(head_corrections[RD_DH_GRAVITY], "dh_gravity"),
};

const rd_record_kind rd_run_kind = {sizeof(rd_run), FIELDS, RD_COUNT(FIELDS), "efflux"};

void rd_key_name(const char *name, rd_name key)
{
    size_t length = strnlen(name, RD_NAME_SIZE - 1);
    while (length > 0 && (name[length] & 0xc0) == 0x80) /* never half a UTF-8 character */
        length--;
    for (size_t i = 0; i < length; i++) {
        key[i] = (char)tolower((unsigned char)name[i]);
        if ((unsigned char)name[i] <= ' ' || strchr(".*=<\x7f", name[i]))
            key[i] = '_';
    }
    if (length == 0)
        key[length++] = '_';
    key[length] = '\0';
}

static bool is_one_of(const char *word, const char *const *words)
{
    while (*words && strcasecmp(word, *words) != 0)
        words++;
    return *words;
}

#define IS(word, ...) is_one_of(word, (const char *const[]){__VA_ARGS__, NULL})

bool rd_run_is_water(const rd_run *self)
{
    return IS(self->liquid, "water", "H2O", "distilled water", "deionized water", "DI water");
}

static const char *stated_text(const char *text, const char *setting)
{
    return *text || !setting ? text : setting;
}

static void fill_liquid(rd_run *self, const rd_settings *settings)
{
    rd_name key;
    rd_key_name(self->liquid, key);
    bool known = !isnan(self->viscosity) || !isnan(self->kinematic_viscosity);
    double unused = NAN;
    const struct {
        double *number;
        const char *name;
    } properties[] = {
        {known ? &unused : &self->viscosity, "viscosity"},
        {known ? &unused : &self->kinematic_viscosity, "kinematic_viscosity"},
        {&self->u_known, "u_relative"},
        {&self->density, "density"},
        {&self->surface_tension, "surface_tension"},
        {&self->expansion, "expansion"},
        {&self->pressure_coefficient, "pressure_coefficient"},
        {&self->drainage_factor, "drainage_factor"},
    };
    self->u_known = rd_either(self->u_viscosity / self->viscosity,
                              self->u_kinematic_viscosity / self->kinematic_viscosity);
    for (size_t i = 0; i < RD_COUNT(properties); i++)
        if (isnan(*properties[i].number))
            *properties[i].number =
                rd_settings_number(settings, "liquids.%s.%s", key, properties[i].name);
    if (!rd_run_is_water(self))
        self->density = rd_either(self->density, rd_settings_number(settings, "fluid.density"));
    self->role_word =
        stated_text(self->role_word, rd_settings_text(settings, "liquids.%s.role", key));
}

static void fill_conditions(rd_run *self, const rd_settings *settings)
{
    self->temperature = rd_either(self->temperature, rd_settings_number(settings, "temperature"));
    self->filling_temperature = rd_either(
        self->filling_temperature, rd_settings_number(settings, "kinematic.filling_temperature"));
    self->direction = stated_text(self->direction, rd_settings_text(settings, "bingham.direction"));
    self->bulb = stated_text(self->bulb, rd_settings_text(settings, "bingham.bulb"));

    double u_time =
        rd_sum_of_known(rd_settings_number(settings, "uncertainty.time"),
                        self->time * rd_settings_number(settings, "uncertainty.clock_relative"));
    double u_pressure = rd_sum_of_known(
        rd_settings_number(settings, "uncertainty.pressure"),
        self->pressure * rd_settings_number(settings, "uncertainty.pressure_relative"));
    self->u_time = rd_either(self->u_time, u_time);
    self->u_pressure = rd_either(self->u_pressure, u_pressure);
    self->u_temperature =
        rd_either(self->u_temperature, rd_settings_number(settings, "uncertainty.temperature"));
}

static bool read_words(rd_run *self, rd_error *error)
{
    const char *role = self->role_word;
    self->role = IS(role, "calibration", "standard", "reference") ? RD_CALIBRATION
                 : IS(role, "determination", "test", "sample")    ? RD_DETERMINATION
                 : IS(role, "check")                              ? RD_CHECK
                                                                  : RD_ROLE_UNSTATED;
    if (*role && self->role == RD_ROLE_UNSTATED)
        return rd_fail(error, "the role \"%.40s\" is not calibration, determination or check",
                       role);
    self->reversed = IS(self->direction, "L-R", "LR");
    if (!self->reversed && !IS(self->direction, "R-L", "RL"))
        return rd_fail(error, "the direction \"%.40s\" is not R-L or L-R", self->direction);
    self->wet = IS(self->bulb, "wet");
    return self->wet || IS(self->bulb, "dry") ||
           rd_fail(error, "the bulb \"%.40s\" is not dry or wet", self->bulb);
}

static bool check_numbers(const rd_run *self, rd_error *error)
{
    const struct {
        double number;
        const char *name, *unit;
    } positive[] = {
        {self->time, "time", "s"},
        {self->density, "density", "kg/m3"},
        {self->temperature, "temperature", "K"},
        {self->viscosity, "known viscosity", "Pa.s"},
        {self->kinematic_viscosity, "known kinematic viscosity", "m2/s"},
    };
    for (size_t i = 0; i < RD_COUNT(positive); i++)
        if (positive[i].number <= 0)
            return rd_fail(error, "the %s is %s (%g %s), so the run is left out: correct it",
                           positive[i].name, positive[i].number ? "negative" : "zero",
                           positive[i].number, positive[i].unit);
    if (self->density < 100)
        return rd_fail(error,
                       "a density of %g kg/m3 is no liquid's: give the column its unit, such "
                       "as [g/cm3]",
                       self->density);
    return true;
}

bool rd_run_complete(rd_run *self, const rd_settings *settings, rd_error *error)
{
    fill_liquid(self, settings);
    fill_conditions(self, settings);
    return read_words(self, error) && check_numbers(self, error);
}

/* Its letters and digits, in lower case. */
static void bare_name(const char *name, rd_name bare)
{
    size_t length = 0;
    for (; *name && length < RD_NAME_SIZE - 1; name++)
        if (isalnum((unsigned char)*name) || *name & 0x80)
            bare[length++] = (char)tolower((unsigned char)*name);
    bare[length] = '\0';
}

/* With a slip in its name, a standard would pass for an unknown, and drop out of the calibration.
 */
static void check_name(rd_run *self, const rd_settings *settings)
{
    enum { MOST_LIQUIDS = 64 };
    rd_name names[MOST_LIQUIDS], key, own, other;
    rd_key_name(self->liquid, key);
    bare_name(self->liquid, own);
    size_t count = rd_settings_children(settings, "liquids", names, MOST_LIQUIDS);
    const char *meant = rd_edit_distance(own, "water") <= 1 || strcmp(own, "h20") == 0 ||
                                IS(own, "watre", "wtaer", "waetr", "h2o", "distilledwater",
                                   "deionizedwater", "deionisedwater", "diwater")
                            ? "water"
                            : NULL;
    for (size_t i = 0; i < count && i < MOST_LIQUIDS; i++) {
        if (strcmp(names[i], key) == 0)
            return;
        bare_name(names[i], other);
        meant = *own && strcmp(own, other) == 0 ? names[i] : meant;
    }
    if (!meant || rd_run_is_water(self) ||
        !isnan(rd_either(self->viscosity, self->kinematic_viscosity)))
        return;
    bool is_water = strcmp(own, "water") == 0;
    rd_log_note("%s: the liquid \"%.40s\" is %s %s; mend its name%s", self->origin.source,
                self->liquid, is_water ? "taken as" : "not taken as the standard", meant,
                is_water ? "" : " if it is that, since the calibration then lacks its runs");
    if (is_water)
        self->liquid = "water";
    else if (!*self->doubts)
        self->doubts = "its liquid's name is nearly a standard's";
}

rd_run *rd_runs_read(const rd_settings *settings, const rd_datasets *tables, size_t *count,
                     rd_problems *problems, rd_error *error)
{
    size_t rows = 0;
    rd_run *runs = rd_records_read(&rd_run_kind, tables, &rows, error);
    *count = 0;
    for (size_t i = 0; runs && i < rows; i++) {
        rd_error cause;
        check_name(&runs[i], settings);
        if (rd_run_complete(&runs[i], settings, &cause))
            runs[(*count)++] = runs[i];
        else
            rd_record_reject(&runs[i].origin, cause.message, problems);
    }
    return runs;
}
