#include "commissioning/findings.h"

#include <math.h>
#include <string.h>

enum { MOST_CHANNELS = 32 };

void rd_findings_show(rd_findings *self, const char *name, rd_estimate estimate, const char *unit)
{
    if (!isfinite(estimate.value))
        return;
    Rheodaq__V1__Constant *constant = RD_NEW_MESSAGE(&self->builder, constant);
    constant->name = (char *)name;
    constant->value = estimate.value;
    constant->unit = (char *)unit;
    if (estimate.u > 0 && isfinite(estimate.u)) {
        constant->uncertainty_case = RHEODAQ__V1__CONSTANT__UNCERTAINTY_U;
        constant->u = estimate.u;
        constant->interval_case = RHEODAQ__V1__CONSTANT__INTERVAL_U95;
        constant->u95 = rd_u95(estimate);
    }
    self->constants[self->constant_count++] = constant;
}

void rd_findings_state(rd_findings *self, const char *key, const char *value)
{
    Rheodaq__V1__Setting *setting = RD_NEW_MESSAGE(&self->builder, setting);
    setting->key = (char *)key;
    setting->value = (char *)value;
    self->settings[self->setting_count++] = setting;
}

void rd_findings_state_number(rd_findings *self, const char *key, double value, const char *unit)
{
    bool plain = strcmp(unit, "1") == 0;
    rd_findings_state(
        self, key,
        rd_builder_text(&self->builder, "%.8g%s%s", value, plain ? "" : " ", plain ? "" : unit));
}

void rd_findings_state_u(rd_findings *self, const char *key, rd_estimate estimate, const char *unit)
{
    double u = rd_u95(estimate) / rd_coverage_factor(0);
    if (strcmp(unit, "%") == 0)
        u = fmin(100 * u / fabs(estimate.value), 99);
    if (isfinite(estimate.u))
        rd_findings_state(self, key, rd_builder_text(&self->builder, "%.3g %s", u, unit));
}

void rd_findings_emit(rd_findings *self, const rd_commissioning *kind, rd_sink *sink)
{
    Rheodaq__V1__Calibration message = RHEODAQ__V1__CALIBRATION__INIT;
    message.method = (char *)kind->name;
    message.summary = (char *)self->summary;
    message.runs = (uint32_t)self->rows;
    message.largest_deviation = self->largest_deviation;
    message.valid = self->builder.flag_count == 0;
    message.constants = self->constants;
    message.n_constants = self->constant_count;
    message.settings = self->settings;
    message.n_settings = self->setting_count;
    rd_builder_emit(&self->builder, &message.base, sink);
}

size_t rd_channels_with_role(const rd_settings *settings, const char *role, rd_name *names,
                             size_t capacity)
{
    rd_name all[MOST_CHANNELS];
    size_t count = rd_settings_children(settings, "channels", all, MOST_CHANNELS), found = 0;
    for (size_t i = 0; i < count && i < MOST_CHANNELS; i++) {
        const char *own = rd_settings_text(settings, "channels.%s.role", all[i]);
        if (strcmp(own ? own : all[i], role) == 0 && found++ < capacity)
            memcpy(names[found - 1], all[i], sizeof(rd_name));
    }
    return found;
}
