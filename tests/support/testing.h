/* What every cmocka test includes. */
#pragma once

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "base/error.h"
#include "hw/device.h"
#include "settings/settings.h"

#define RD_TEST(name) static void name(__attribute__((unused)) void **state)

/* cmocka's own comparison rounds to float. A NaN fails. */
#define assert_near(actual, expected, tolerance)                                                   \
    rd_test_near(actual, expected, tolerance, #actual, __FILE__, __LINE__)
#define assert_relative(actual, expected, tolerance)                                               \
    assert_near(actual, expected, fabs(expected) * (tolerance))
#define assert_contains(text, part) rd_test_contains(text, part, __FILE__, __LINE__)
/* Shows the error's message if `succeeded` is false or NULL. */
#define assert_succeeds(succeeded, error) rd_test_succeeds(succeeded, error, __FILE__, __LINE__)

void rd_test_near(double actual, double expected, double tolerance, const char *name,
                  const char *file, int line);
void rd_test_contains(const char *text, const char *part, const char *file, int line);
void rd_test_succeeds(bool succeeded, const rd_error *error, const char *file, int line);

/* The defaults, with a rig file's text stated over them. */
rd_settings *rd_test_settings(const char *yaml);
/* Opens the device as `serve` does, with the simulated rig of the method that the settings name. */
rd_device *rd_test_device(const rd_settings *settings, const rd_dataset *waveform, rd_error *error);
