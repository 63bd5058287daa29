#include "base/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>

void rd_make_printable(char *text)
{
    for (unsigned char *c = (unsigned char *)text; *c; c++) {
        if (c[0] == 0xc2 && c[1] >= 0x80 && c[1] < 0xa0) /* C1 controls, in UTF-8 */
            c[0] = c[1] = ' ';
        else if (*c < ' ' || *c == 0x7f)
            *c = ' ';
    }
}

static const char NOTE[] = "note: ";

static bool was_said(const char *line)
{
    static _Atomic uint64_t said[1024];
    uint64_t hash = UINT64_C(0xcbf29ce484222325); /* FNV-1a */
    for (; *line; line++)
        hash = (hash ^ (unsigned char)*line) * UINT64_C(0x100000001b3);
    return atomic_exchange(&said[hash % RD_COUNT(said)], hash) == hash;
}

__attribute__((format(printf, 2, 0))) static void write_line(const char *label, const char *format,
                                                             va_list arguments)
{
    char line[1024];
    vsnprintf(line, sizeof line, format, arguments);
    rd_make_printable(line);
    if (label != NOTE || !was_said(line))
        fprintf(stderr, "rheodaq: %s%s\n", label, line);
}

void rd_log_info(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_line("", format, arguments);
    va_end(arguments);
}

void rd_log_note(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_line(NOTE, format, arguments);
    va_end(arguments);
}

void rd_log_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_line("error: ", format, arguments);
    va_end(arguments);
}
