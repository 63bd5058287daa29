/* What every libFuzzer target includes. */
#pragma once

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/memory.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void rd_require(bool holds)
{
    if (!holds)
        abort();
}
