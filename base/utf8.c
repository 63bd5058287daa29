#include "base/utf8.h"

#include <stdint.h>

/* 0 if it is not valid. */
static size_t sequence_length(const unsigned char *bytes, size_t size)
{
    static const uint32_t SMALLEST[] = {0, 0x80, 0x800, 0x10000};
    size_t more = bytes[0] >= 0xf0 ? 3 : bytes[0] >= 0xe0 ? 2 : 1;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8 || more >= size)
        return 0;
    uint32_t code = bytes[0] & 0x3fU >> more;
    for (size_t i = 1; i <= more; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3fU);
    }
    return code < SMALLEST[more] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000) ? 0
                                                                                         : more + 1;
}

size_t rd_utf8_span(const char *text, size_t size)
{
    const unsigned char *bytes = (const unsigned char *)text;
    size_t good = 0;
    for (size_t length = 1; good < size && length > 0; good += length)
        length = bytes[good] < 0x80 ? 1 : sequence_length(bytes + good, size - good);
    return good;
}
