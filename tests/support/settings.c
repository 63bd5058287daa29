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
