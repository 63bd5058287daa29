#include "acq/changes.h"

#include <string.h>

#include "acq/drive.h"
#include "base/memory.h"
#include "settings/rig.h"
#include "settings/table.h"

/* The amplitude that has this name or this setting. */
static const rd_sweep *amplitude_named(const char *key)
{
    const rd_drive_kind *kind = NULL;
    for (size_t i = 0; (kind = rd_drive_kind_at(i)); i++)
        for (const rd_sweep *sweep = kind->sweeps; sweep->name; sweep++)
            if (sweep->is_amplitude &&
                (strcmp(sweep->name, key) == 0 || strcmp(sweep->setting, key) == 0))
                return sweep;
    return NULL;
}

void rd_changes_clear_amplitudes(rd_settings *settings)
{
    const rd_drive_kind *kind = NULL;
    for (size_t i = 0; (kind = rd_drive_kind_at(i)); i++)
        if (kind->motion)
            rd_settings_clear(settings, kind->motion);
    rd_settings_clear(settings, "drive.stress");
    rd_settings_clear(settings, "drive.level");
}

bool rd_changes_apply(rd_settings *settings, const rd_change *changes, size_t count,
                      const rd_layout *layout, rd_error *error)
{
    char **assignments = rd_allocate(count + 1, sizeof *assignments);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        const rd_sweep *amplitude = amplitude_named(changes[i].key);
        const char *key = amplitude ? amplitude->setting : changes[i].key;
        const rd_setting *row = rd_settings_row(settings, key, error);
        if (amplitude)
            rd_changes_clear_amplitudes(settings);
        assignments[i] = rd_format("%s=%s", key, changes[i].text);
        ok = row && (row->flags & RD_FIXED
                         ? rd_fail(error, "%s cannot change while the server runs: restart it", key)
                         : rd_layout_check_key(layout, key, error));
    }
    ok = ok && rd_rig_assign_all(settings, (const char *const *)assignments, count, error);
    for (size_t i = 0; i < count; i++)
        free(assignments[i]);
    free((void *)assignments);
    return ok;
}
