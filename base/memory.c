#include "base/memory.h"

#include <malloc.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "base/log.h"

enum { CACHE_LINE = 64, LONG_COPY = 16 << 10, LARGE = 4 << 20 };

void *rd_checked(void *memory)
{
    if (!memory) {
        rd_log_error(RD_OUT_OF_MEMORY);
        exit(1);
    }
    return memory;
}

/*
 * Page faults would take a third of the time to read a long file. The advice covers the whole
 * mapping, since realloc() must copy one that it has split.
 */
static void *in_huge_pages(void *memory, size_t bytes)
{
    if (bytes >= LARGE) {
        size_t lead = (uintptr_t)memory % (size_t)getpagesize();
        madvise((char *)memory - lead, lead + malloc_usable_size(memory), MADV_HUGEPAGE);
    }
    return memory;
}

void *rd_allocate(size_t count, size_t size)
{
    return in_huge_pages(rd_checked(calloc(count ? count : 1, size ? size : 1)), count * size);
}

void *rd_allocate_aligned(size_t count, size_t size)
{
    size_t bytes = 0;
    void *memory = NULL;
    if (!__builtin_mul_overflow(count, size, &bytes) && posix_memalign(&memory, CACHE_LINE, bytes))
        memory = NULL;
    return memset(rd_checked(memory), 0, bytes);
}

void *rd_reallocate(void *items, size_t count, size_t size)
{
    return in_huge_pages(rd_checked(reallocarray(items, count ? count : 1, size)), count * size);
}

void *rd_reserve(void *items, size_t *capacity, size_t count, size_t size)
{
    if (items && count <= *capacity)
        return items;
    *capacity = count > 2 * *capacity ? count : 2 * *capacity;
    return rd_reallocate(items, *capacity, size);
}

void rd_copy_to_keep(void *target, const void *source, size_t size)
{
    size_t done = 0;
#ifdef __SSE2__
    /* These stores pass the cache by, and so need not first read what they will replace. */
    if (size >= LONG_COPY) {
        done = -(uintptr_t)target % CACHE_LINE;
        memcpy(target, source, done);
        for (size_t end = size - (size - done) % CACHE_LINE; done < end; done += sizeof(__m128i))
            _mm_stream_si128((void *)((char *)target + done),
                             _mm_loadu_si128((const void *)((const char *)source + done)));
        _mm_sfence();
    }
#endif
    if (done < size)
        memcpy((char *)target + done, (const char *)source + done, size - done);
}

char *rd_copy_text(const char *text)
{
    return rd_checked(strdup(text));
}

char *rd_format(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return rd_checked(length < 0 ? NULL : text);
}
