/* Any bytes give finite settings or a message. */
#include "settings/rig.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>

#include "cli/all_settings.h"
#include "tests/fuzz/fuzzing.h"

static bool is_parsing;

/* A rig may name a calibration file, and no path that the fuzzer makes up is to be opened. */
/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's --wrap sets these names */
FILE *__real_fopen(const char *path, const char *mode);
FILE *__wrap_fopen(const char *path, const char *mode);

FILE *__wrap_fopen(const char *path, const char *mode)
{
    errno = ENOENT;
    bool saves_a_crash = *mode == 'w';
    return is_parsing && !saves_a_crash ? NULL : __real_fopen(path, mode);
}
/* NOLINTEND(bugprone-reserved-identifier) */

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static rd_settings *defaults;
    defaults = defaults ? defaults : rd_rig_defaults();
    rd_settings *settings = rd_settings_copy(defaults);
    rd_error error = {""};
    is_parsing = true;
    rd_require(rd_rig_parse(settings, (const char *)data, size, "rigs/rig.yaml", &error) ||
               *error.message);
    is_parsing = false;
    const rd_setting_value *value;
    for (size_t i = 0; (value = rd_settings_at(settings, i)); i++)
        for (size_t k = 0; k < value->count; k++)
            rd_require(isfinite(value->numbers[k]));
    rd_settings_destroy(settings);
    return 0;
}
