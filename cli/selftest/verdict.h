/* What a self-test's measurements say of the device. */
#pragma once

#include "cli/selftest/loopback.h"
#include "proto/builder.h"

/* Fills the report, whose parts belong to `builder` and `found`. Returns whether it passed. */
bool rd_selftest_judge(const rd_loopback *found, rd_builder *builder,
                       Rheodaq__V1__Selftest *report);
