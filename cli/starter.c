#include "cli/starter.h"

#include <ctype.h>
#include <string.h>

#include "base/memory.h"

/* Ends a line of an example that must not pass into the rig file of another instrument. */
static const char EXAMPLE_ONLY[] = "# Of the simulated instrument only.\n";

static const char *next_line(const char *line)
{
    line = strchrnul(line, '\n');
    return line + (*line == '\n');
}

static bool is_divider(const char *line)
{
    return strncmp(line, "--- ", 4) == 0;
}

size_t rd_starter_drives(const rd_method *method, rd_name names[RD_MOST_STARTER_DRIVES])
{
    size_t count = 0;
    for (const char *line = (const char *)method->starter_drives;
         line && *line && count < RD_MOST_STARTER_DRIVES; line = next_line(line))
        if (is_divider(line))
            snprintf(names[count++], sizeof(rd_name), "%.*s", (int)strcspn(line + 4, "\n"),
                     line + 4);
    return count;
}

char *rd_starter_drive_text(const rd_method *method, const char *drive)
{
    char *divider = rd_format("--- %s\n", drive);
    const char *begin = strstr((const char *)method->starter_drives, divider) + strlen(divider);
    const char *end = begin;
    while (*end && !is_divider(end))
        end = next_line(end);
    free(divider);
    return rd_format("%.*s", (int)(end - begin), begin);
}

/* A top-level key, with the comments above it and the indented lines below. */
typedef struct {
    const char *begin, *key, *end;
    size_t key_length; /* with its colon */
} section;

static bool next_section(const char *text, section *self)
{
    self->begin = self->key = text;
    while (*self->key && !isalpha((unsigned char)*self->key))
        self->key = next_line(self->key);
    self->key_length = strcspn(self->key, ":") + 1;
    for (self->end = next_line(self->key); *self->end == ' ';)
        self->end = next_line(self->end);
    return *self->key;
}

static bool find_section(const char *text, const section *like, section *found)
{
    for (; next_section(text, found); text = found->end)
        if (strncmp(found->key, like->key, like->key_length) == 0)
            return true;
    return false;
}

static void write_section(const section *self, FILE *stream)
{
    if (self->end > self->key + self->key_length + 1)
        fwrite(self->begin, 1, self->end - self->begin, stream);
}

/* Each section of `changes` replaces its like in `base`, or is added. An empty one removes it. */
static char *overlaid(char *base, const char *changes)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    if (!stream)
        return base;
    section own, other;
    for (const char *rest = base; next_section(rest, &own); rest = own.end) {
        bool replaced = find_section(changes, &own, &other);
        fputs(replaced && other.end > other.key + other.key_length + 1 ? "\n" : "", stream);
        write_section(replaced ? &other : &own, stream);
    }
    for (const char *rest = changes; next_section(rest, &other); rest = other.end)
        if (!find_section(base, &other, &own)) {
            fputc('\n', stream);
            write_section(&other, stream);
        }
    fclose(stream);
    free(base);
    return text;
}

/* "input: 1, range: 10 V, gain: 2 mN.m/V" becomes "field: 2, gain: 2 mN.m/count". */
static void write_as_field(const char *line, const char *input, FILE *stream)
{
    char *rest = NULL;
    long number = strtol(input + strlen("input:"), &rest, 10);
    fprintf(stream, "%.*sfield: %ld", (int)(input - line), line, number + 1);
    if (strncmp(rest, ", range:", strlen(", range:")) == 0)
        rest += 1 + strcspn(rest + 1, ",}");
    for (const char *end = next_line(line); rest < end; rest++) {
        if (rest[-1] == '/' && *rest == 'V')
            fputs("count", stream);
        else
            fputc(*rest, stream);
    }
}

static char *edited_by_line(char *base, const rd_backend *backend)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    if (!stream)
        return base;
    for (const char *line = base, *end; *line; line = end) {
        size_t length = (end = next_line(line)) - line;
        const char *input = memmem(line, length, "input:", strlen("input:"));
        if (input && backend->starter_inputs &&
            strtoul(input + strlen("input:"), NULL, 10) >= backend->starter_inputs)
            continue;
        if (input && backend->reads_numbers)
            write_as_field(line, input, stream);
        else if (!memmem(line, length, EXAMPLE_ONLY, strlen(EXAMPLE_ONLY)))
            fwrite(line, 1, length, stream);
    }
    fclose(stream);
    free(base);
    return text;
}

char *rd_starter_text(const rd_method *method, const rd_backend *backend, const char *drive)
{
    char *text = rd_copy_text((const char *)method->starter_rig);
    char *changes = drive ? rd_starter_drive_text(method, drive) : rd_copy_text("");
    text = overlaid(overlaid(text, changes), backend->starter);
    free(changes);
    /* A real instrument is not the example's, and is not known as well. */
    if (*backend->starter) {
        text = overlaid(text, "simulation:\nuncertainty:\n");
        const char *first = text;
        while (*first == '#')
            first = next_line(first);
        memmove(text, first, strlen(first) + 1);
    }
    return edited_by_line(text, backend);
}
