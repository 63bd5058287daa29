#include "tables/reading.h"

#include <stdarg.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"

enum { MAX_NOTES = 40 };

void rd_reading_note(rd_reading *self, const char *format, ...)
{
    char note[sizeof(rd_error)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(note, sizeof note, format, arguments);
    va_end(arguments);
    for (size_t i = 0; i < self->notes.count; i++)
        if (strcmp(self->notes.items[i], note) == 0)
            return;
    if (self->notes.count <= MAX_NOTES)
        rd_cells_add(&self->notes, rd_copy_text(self->notes.count < MAX_NOTES
                                                    ? note
                                                    : "and more; pick one step with table.step"));
}

void rd_reading_note_count(rd_reading *self, rd_occurrences occurrences, const char *noun,
                           const char *what)
{
    bool several = occurrences.count > 1;
    if (occurrences.count)
        rd_reading_note(self, "%zu %s%s %s (%sline %zu)", occurrences.count, noun,
                        several ? "s" : "", what, several ? "the first on " : "", occurrences.line);
}

void rd_reading_end_notes(rd_reading *self, bool aloud)
{
    for (size_t i = 0; i < self->notes.count; i++) {
        if (aloud)
            rd_log_note("%s: %s", self->source, self->notes.items[i]);
        free(self->notes.items[i]);
    }
    rd_cells_release(&self->notes);
}

const rd_role *rd_reading_role(const rd_reading *self, const char *name)
{
    for (const rd_role *role = self->request->roles; role->name; role++)
        if (strcmp(role->name, name) == 0)
            return role;
    return NULL;
}
