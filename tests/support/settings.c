#include "acq/method.h"
#include "cli/all_settings.h"
#include "hw/backend.h"
#include "settings/rig.h"
#include "tests/support/testing.h"

rd_settings *rd_test_settings(const char *yaml)
{
    rd_error error = {""};
    rd_settings *settings = rd_rig_defaults();
    assert_succeeds(!*yaml || rd_rig_parse(settings, yaml, strlen(yaml), "test.yaml", &error),
                    &error);
    return settings;
}

rd_device *rd_test_device(const rd_settings *settings, const rd_dataset *waveform, rd_error *error)
{
    const rd_method *method = rd_method_of_rig(settings, NULL);
    return rd_device_open(
        &(rd_device_request){settings, waveform, method ? method->simulated_rig : NULL}, error);
}
