#pragma once

#include <stddef.h>

/* How many bytes at the start of `text` are valid UTF-8. Any thread. */
size_t rd_utf8_span(const char *text, size_t size);
