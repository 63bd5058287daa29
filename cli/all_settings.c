#include "cli/all_settings.h"

#include "acq/method.h"
#include "hw/backend.h"
#include "settings/table.h"

extern const rd_settings_section rd_settings_engine, rd_settings_device, rd_settings_transport,
    rd_settings_drive, rd_settings_table, rd_settings_rheometer, rd_settings_rotational,
    rd_settings_transient, rd_settings_efflux, rd_settings_viscometers, rd_settings_analysis,
    rd_settings_bath, rd_settings_commissioning;

/* Those that belong to no one method or back end. */
static const rd_settings_section *const SHARED[] = {
    &rd_settings_engine,        &rd_settings_device,      &rd_settings_transport,
    &rd_settings_drive,         &rd_settings_bath,        &rd_settings_table,
    &rd_settings_rheometer,     &rd_settings_rotational,  &rd_settings_transient,
    &rd_settings_efflux,        &rd_settings_viscometers, &rd_settings_analysis,
    &rd_settings_commissioning,
};

const rd_settings_section *rd_settings_section_at(size_t index)
{
    if (index < RD_COUNT(SHARED))
        return SHARED[index];
    size_t next = RD_COUNT(SHARED);
    for (size_t i = 0; rd_method_at(i); i++)
        if (next++ == index)
            return &rd_method_at(i)->settings;
    const rd_backend *backend = rd_backend_at(index - next);
    return backend ? backend->settings : NULL;
}

rd_settings *rd_rig_defaults(void)
{
    rd_settings *settings = rd_settings_create();
    for (size_t i = 0; rd_settings_section_at(i); i++)
        rd_settings_declare(settings, rd_settings_section_at(i));
    return settings;
}
