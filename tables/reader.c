#include "tables/reader.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "tables/consistency.h"

static const rd_role *find_role(const rd_role *roles, const char *key)
{
    const rd_term *term = rd_term_of_key(key);
    const rd_role *alike = NULL;
    for (; roles->name; roles++) {
        if (rd_key_place(key, roles->name))
            return roles;
        alike = term && strcmp(term->role, roles->name) == 0 ? roles : alike;
    }
    return alike;
}

static bool refuse_role(const rd_role *roles, rd_error *error)
{
    rd_error_set(error, "there is no such role here; use %s", roles->name);
    while (error && (++roles)->name)
        rd_error_set(error, "%s, %s", error->message, roles->name);
    return false;
}

static bool parse(rd_column_choice *self, const char *text, const rd_role *roles, rd_error *error)
{
    const char *equals = strchr(text, '=');
    if (!equals || !equals[1])
        return rd_fail(error, "write ROLE=NAME or ROLE=NUMBER, with :UNIT if need be");
    char role[RD_KEY_SIZE];
    rd_key key;
    snprintf(role, sizeof role, "%.*s", (int)(equals - text), text);
    self->is_uncertainty = strncmp(role, "u_", 2) == 0;
    rd_key_of(role + (self->is_uncertainty ? 2 : 0), key);
    self->role = find_role(roles, key);
    if (!self->role && find_role(roles, "storagemodulus") &&
        rd_key_place(key, "complex modulus|complex viscosity|phase angle|loss factor"))
        self->role = find_role(RD_WITNESSES, key);
    if (!self->role || (self->is_uncertainty && !self->role->unit))
        return refuse_role(roles, error);

    self->whole = equals + 1;
    const char *colon = strrchr(self->whole, ':');
    self->unit = colon ? colon + 1 : NULL;
    self->name = rd_format("%.*s", colon ? (int)(colon - self->whole) : -1, self->whole);
    self->is_none = strcmp(self->whole, "none") == 0;
    if (self->name[strspn(self->name, "0123456789")])
        return true;
    self->number = strtoul(self->name, NULL, 10);
    return self->number || rd_fail(error, "give a column's name, or its number counted from 1");
}

bool rd_choices_parse(rd_column_choices *self, const rd_table_request *request, rd_error *error)
{
    *self =
        (rd_column_choices){rd_allocate(request->column_count + 1, sizeof(rd_column_choice)), 0};
    while (self->count < request->column_count) {
        const char *text = request->columns[self->count];
        if (!parse(&self->items[self->count++], text, request->roles, error))
            return rd_fail_at(error, "--column %s", text);
    }
    return true;
}

void rd_choices_release(rd_column_choices *self)
{
    for (size_t i = 0; i < self->count; i++)
        free(self->items[i].name);
    free(self->items);
}

const rd_column_choice *rd_choice_for(const rd_column_choices *self, const rd_role *role,
                                      bool is_uncertainty)
{
    for (size_t i = self->count; i-- > 0;)
        if (self->items[i].role == role && self->items[i].is_uncertainty == is_uncertainty)
            return &self->items[i];
    return NULL;
}

int rd_choice_fit(const rd_column_choice *self, const rd_label *label)
{
    if (self->number || !*label->text)
        return 0;
    if (strcmp(self->whole, label->text) == 0 || strcmp(self->whole, label->name) == 0)
        return 3;
    if (strcmp(self->name, label->text) == 0 || strcmp(self->name, label->name) == 0)
        return 2;
    rd_key key;
    rd_key_of(self->name, key);
    return (*key && strcasecmp(key, label->key) == 0) || strcasecmp(self->name, label->text) == 0;
}

enum { MAX_NOTES = 40 };

void rd_reader_note(rd_table_reader *self, const char *format, ...)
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

void rd_reader_note_count(rd_table_reader *self, rd_occurrences occurrences, const char *noun,
                          const char *what)
{
    bool several = occurrences.count > 1;
    if (occurrences.count)
        rd_reader_note(self, "%zu %s%s %s (%sline %zu%s%.60s)", occurrences.count, noun,
                       several ? "s" : "", what, several ? "the first on " : "", occurrences.line,
                       self->sheet ? " of sheet " : "", self->sheet ? self->sheet : "");
}

void rd_reader_end_notes(rd_table_reader *self, bool aloud)
{
    for (size_t i = 0; i < self->notes.count; i++) {
        if (aloud)
            rd_log_note("%s: %s", self->source, self->notes.items[i]);
        free(self->notes.items[i]);
    }
    rd_cells_release(&self->notes);
}

const rd_role *rd_reader_role(const rd_table_reader *self, const char *name)
{
    for (const rd_role *role = self->request->roles; role->name; role++)
        if (strcmp(role->name, name) == 0)
            return role;
    return NULL;
}

bool rd_reader_takes_oscillations(const rd_table_reader *self)
{
    return rd_reader_role(self, "angular_frequency") && !rd_reader_role(self, "storage_modulus");
}
