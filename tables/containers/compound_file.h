/* Microsoft's compound file (MS-CFB): the small file system that an .xls workbook lies in. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

#define RD_COMPOUND_SIGNATURE "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"

typedef struct {
    uint8_t *bytes;
    size_t size;
} rd_byte_span;

/*
 * Copies the stream of that name in the top folder, to free(). Its bytes are NULL if there is
 * none. Fails if the file is cut short or damaged.
 */
bool rd_compound_file_stream(rd_byte_span file, const char *name, rd_byte_span *stream);

/* Of up to eight bytes, the least first. */
static inline uint64_t rd_little_endian(const uint8_t *bytes, size_t size)
{
    uint64_t number = 0;
    while (size--)
        number = number << 8 | bytes[size];
    return number;
}
