#include "cli/terminal.h"

#include <limits.h>
#include <string.h>
#include <sys/ioctl.h>

int rd_terminal_width(FILE *stream)
{
    struct winsize size;
    return ioctl(fileno(stream), TIOCGWINSZ, &size) == 0 && size.ws_col ? size.ws_col : INT_MAX;
}

int rd_text_width(const char *text)
{
    int width = 0;
    for (; text && *text; text++)
        width += (*text & 0xc0) != 0x80;
    return width;
}

void rd_terminal_wrap(FILE *stream, int indent, const char *text)
{
    int room = rd_terminal_width(stream) - indent;
    while (rd_text_width(text) > room && room > 0) {
        const char *space = memrchr(text, ' ', (size_t)room + 1);
        if (!space)
            break;
        fprintf(stream, "%.*s\n%*s", (int)(space - text), text, indent, "");
        text = space + 1;
    }
    fprintf(stream, "%s\n", text);
}
