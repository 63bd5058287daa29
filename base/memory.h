/*
 * Allocation that ends the program, saying so, when memory runs out. Release with free().
 * What the client library calls must not use it.
 */
#pragma once

#include <stddef.h>
#include <stdlib.h>

#include "base/error.h"

#define RD_NEVER_NULL __attribute__((returns_nonnull, warn_unused_result))

/* Returns what another allocator gave, unless that is NULL. */
RD_NEVER_NULL void *rd_checked(void *memory);

/* Zeroed. */
RD_NEVER_NULL void *rd_allocate(size_t count, size_t size);
/* Zeroed, and aligned to a cache line. */
RD_NEVER_NULL void *rd_allocate_aligned(size_t count, size_t size);
RD_NEVER_NULL void *rd_reallocate(void *items, size_t count, size_t size);
/* Returns `items` with room for `count`; the capacity at least doubles when it must grow. */
RD_NEVER_NULL void *rd_reserve(void *items, size_t *capacity, size_t count, size_t size);

/* memcpy(), quicker where the target has not been used of late and will not be read soon. */
void rd_copy_to_keep(void *target, const void *source, size_t size);

RD_NEVER_NULL char *rd_copy_text(const char *text);
RD_NEVER_NULL RD_PRINTF(1) char *rd_format(const char *format, ...);
