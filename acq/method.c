#include "acq/method.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

static const rd_method *const METHODS[] = {
    &rd_method_oscillation,  &rd_method_chirp,   &rd_method_steady,        &rd_method_efflux,
    &rd_method_kinematic,    &rd_method_bingham, &rd_method_hths,          &rd_method_capillary,
    &rd_method_master_curve, &rd_method_fit,     &rd_method_normal_stress, &rd_method_replicates,
    &rd_method_verify,
};

const rd_method *rd_method_at(size_t index)
{
    return index < RD_COUNT(METHODS) ? METHODS[index] : NULL;
}

const rd_method *rd_method_find(const char *name, rd_error *error)
{
    char known[400] = "";
    const rd_method *method = NULL;
    for (size_t i = 0; (method = rd_method_at(i)); i++) {
        if (strcasecmp(method->name, name) == 0)
            return method;
        size_t length = strlen(known);
        snprintf(known + length, sizeof known - length, "%s%s", i ? ", " : "", method->name);
    }
    rd_error_set(error, "there is no method \"%s\": choose one of %s", name, known);
    return NULL;
}

const rd_method *rd_method_of_rig(const rd_settings *settings, rd_error *error)
{
    const char *name = rd_settings_text(settings, "method");
    const rd_method *method = name ? rd_method_find(name, error) : NULL;
    if (!name)
        rd_error_set(error, "the rig names no method: add a line such as \"method: oscillation\"");
    if (!method || method->meter)
        return method;
    rd_error_set(error, "the method %s works on files only: use `rheodaq analyze`", name);
    return NULL;
}
