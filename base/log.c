#include "base/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/clock.h"

void rd_make_printable(char *text)
{
    for (unsigned char *c = (unsigned char *)text; *c; c++) {
        if (c[0] == 0xc2 && c[1] >= 0x80 && c[1] < 0xa0) /* C1 controls, in UTF-8 */
            c[0] = c[1] = ' ';
        else if (*c < ' ' || *c == 0x7f)
            *c = ' ';
    }
}

static atomic_int passing_width; /* of the line that is now shown */

bool rd_log_passing(const char *format, ...)
{
    struct winsize terminal;
    if (ioctl(STDERR_FILENO, TIOCGWINSZ, &terminal) != 0)
        return false;
    char line[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    rd_make_printable(line);
    /* A line that wraps cannot be taken back. */
    size_t width = strnlen(line, terminal.ws_col ? terminal.ws_col - 1U : 79);
    while (width > 0 && (line[width] & 0xc0) == 0x80) /* within a UTF-8 character */
        width--;
    fprintf(stderr, "\r%-*.*s", atomic_exchange(&passing_width, (int)width), (int)width, line);
    return true;
}

void rd_log_progress(const char *work, double done)
{
    static int64_t due;
    int64_t now = rd_clock_monotonic();
    if (due == 0)
        due = now + 500 * RD_NS_PER_MS;
    else if (now >= due)
        due =
            rd_log_passing("%s: %.0f %%", work, 100 * done) ? now + 100 * RD_NS_PER_MS : INT64_MAX;
}

void rd_log_passing_clear(void)
{
    int width = atomic_exchange(&passing_width, 0);
    if (width)
        fprintf(stderr, "\r%*s\r", width, "");
}

static const char NOTE[] = "note: ";

static void (*copy_note)(void *context, const char *note);
static void *copy_context;

void rd_log_copy_notes(void (*copy)(void *context, const char *note), void *context)
{
    copy_note = copy;
    copy_context = context;
}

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
    rd_log_passing_clear();
    if (label == NOTE && was_said(line))
        return;
    fprintf(stderr, "rheodaq: %s%s\n", label, line);
    if (label == NOTE && copy_note)
        copy_note(copy_context, line);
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
