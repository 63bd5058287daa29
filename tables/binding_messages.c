/* Tells the user why a role has no column, or why a column was passed over. */
#include "tables/binder.h"

#include <stdlib.h>

enum { NAMES_LISTED = 12 };

static void add_name(size_t place, const char *name, rd_error *error)
{
    rd_error_set(error, "%s%s%.24s", error->message, place ? ", " : " (it has ",
                 place < NAMES_LISTED ? name : "...");
}

void rd_binder_add_names(const rd_binder *self, rd_error *error)
{
    const rd_cells *names = &self->table.heading->names;
    size_t listed = 0;
    for (size_t i = 0; i < names->count && listed <= NAMES_LISTED; i++)
        if (*names->items[i])
            add_name(listed++, names->items[i], error);
    if (listed)
        rd_error_set(error, "%s)", error->message);
}

/* Says what is wrong with the unit of a column whose name fits. */
static void explain_misfit(rd_binder *self, size_t index, rd_error *error)
{
    rd_column_parser unused = {0},
                     wanted = {&self->roles[index], .column = self->slots[index].match.misfit};
    if (rd_binder_bind_column(self, &unused, wanted, NULL, error))
        free(unused.unit_text);
}

void rd_binder_explain_need(rd_binder *self, const rd_role *first, rd_error *error)
{
    rd_error_set(error, "there is no column of %s", first->name);
    bool wants_signal = false;
    for (const rd_role *role = first; role->name; role++) {
        const rd_role_slot *own = &self->slots[role - self->roles];
        const rd_term *term = rd_term_of_role(role->name);
        if (role->need != first->need)
            continue;
        if (!own->is_settled && own->match.misfit != RD_NO_COLUMN) {
            explain_misfit(self, (size_t)(role - self->roles), error);
            return;
        }
        wants_signal |= term && term->amplitudes;
        if (role != first)
            rd_error_set(error, "%s or %s", error->message, role->name);
    }
    if (!rd_cells_width(&self->table.heading->names))
        rd_error_set(error, "no row of names fits its %zu columns, so %s",
                     self->table.sample->width, error->message);
    if (wants_signal && self->table.has_moduli &&
        !rd_reader_role(self->table.reader, "storage_modulus")) {
        rd_error_set(error, "it holds finished moduli, and no waveform or flow curve; try `analyze "
                            "fit`, `master-curve` or `table`");
        return;
    }
    rd_error_set(error, "%s; name it with --column %s=NAME or =NUMBER", error->message,
                 first->name);
    rd_binder_add_names(self, error);
}

bool rd_binder_review(rd_binder *self, size_t index, rd_error *error)
{
    rd_table_reader *reader = self->table.reader;
    const rd_role *role = &self->roles[index];
    const rd_role_slot *own = &self->slots[index];
    const rd_match *match = &own->match;
    if (own->value.role && match->runner_up != RD_NO_COLUMN &&
        !self->table.taken[match->runner_up] && reader->instrument == &rd_plain_table)
        rd_reader_note(
            reader, "the %s is column %zu \"%.60s\"; for \"%.60s\", give --column %s=%zu",
            role->name, match->column + 1, rd_binder_label(self, match->column)->text,
            rd_binder_label(self, match->runner_up)->text, role->name, match->runner_up + 1);
    if (own->is_settled || match->misfit == RD_NO_COLUMN || self->table.taken[match->misfit])
        return true;
    explain_misfit(self, index, error);
    if (match->misfit_is_usual && !role->need)
        return rd_fail(error, "%s, or leave it out with =none", error->message);
    rd_reader_note(reader, "ignored %s", error->message);
    return true;
}
