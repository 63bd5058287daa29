#include "base/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"

enum { CACHE_LINE = 64 };

static void *checked(void *memory)
{
    if (!memory) {
        rd_log_error("out of memory");
        exit(1);
    }
    return memory;
}

void *rd_allocate(size_t count, size_t size)
{
    return checked(calloc(count ? count : 1, size ? size : 1));
}

void *rd_allocate_aligned(size_t count, size_t size)
{
    size_t bytes = 0;
    void *memory = NULL;
    if (!__builtin_mul_overflow(count, size, &bytes) && posix_memalign(&memory, CACHE_LINE, bytes))
        memory = NULL;
    return memset(checked(memory), 0, bytes);
}

void *rd_reallocate(void *items, size_t count, size_t size)
{
    return checked(reallocarray(items, count ? count : 1, size));
}

void *rd_reserve(void *items, size_t *capacity, size_t count, size_t size)
{
    if (items && count <= *capacity)
        return items;
    *capacity = count > 2 * *capacity ? count : 2 * *capacity;
    return rd_reallocate(items, *capacity, size);
}

char *rd_copy_text(const char *text)
{
    return checked(strdup(text));
}

char *rd_format(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return checked(length < 0 ? NULL : text);
}
