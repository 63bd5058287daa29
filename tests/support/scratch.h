/* An empty working folder for each test, as cmocka's setup and teardown. */
#pragma once

#define rd_test_in_scratch(test)                                                                   \
    cmocka_unit_test_setup_teardown(test, rd_scratch_enter, rd_scratch_leave)

int rd_scratch_enter(void **state);
int rd_scratch_leave(void **state);
