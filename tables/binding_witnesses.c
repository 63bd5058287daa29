/* Columns that the method does not ask for, but that check its own or stand in for them. */
#include <math.h>
#include <string.h>

#include "tables/binder.h"
#include "tables/consistency.h"

/* Fails only on a column that the user chose. */
static bool bind_witness(rd_binder *self, const rd_role *role, rd_error *error)
{
    const rd_table_reader *reader = self->table.reader;
    const rd_role *own = rd_reader_role(reader, role->name);
    const rd_column_choice *choice = rd_choice_for(&reader->choices, own ? own : role, false);
    bool is_frequency = strcmp(role->name, "angular_frequency") == 0; /* there may be two */
    bool is_modulus =
        strcmp(role->name, "storage_modulus") == 0 || strcmp(role->name, "loss_modulus") == 0;
    if ((own && choice) || (choice && choice->is_none) ||
        (self->table.reads_waveforms && !is_modulus) ||
        (!is_frequency && (reader->viewer || rd_binder_find_parser(self, role->name))))
        return true;
    rd_column_parser wanted = {role, .use = RD_WITNESS};
    bool is_ambiguous;
    if (choice && !rd_match_choice(&self->table, choice, &wanted.column, &is_ambiguous, error))
        return false;
    if (!choice) {
        rd_match match = rd_match_role(&self->table, role, true);
        if (match.column == RD_NO_COLUMN || match.rival != RD_NO_COLUMN ||
            !self->table.sample->columns[match.column].first)
            return true;
        wanted.column = match.column;
    }
    bool is_bound =
        rd_binder_bind_column(self, &self->witnesses[self->witness_count], wanted, choice, error);
    self->witness_count += is_bound;
    return is_bound || !choice;
}

/* An angle, with the size of the modulus or with one of its parts, gives both parts. */
static void derive_moduli(rd_binder *self)
{
    static const char *const ANGLES[] = {"phase_angle", "loss_factor"};
    static const char *const SIZES[] = {"storage_modulus", "complex_modulus", "complex_viscosity",
                                        "loss_modulus"};
    rd_column_parser *angle = NULL, *size = NULL;
    for (size_t i = 0; !angle && i < RD_COUNT(ANGLES); i++)
        angle = rd_binder_find_parser(self, ANGLES[i]);
    for (size_t i = 0; !size && i < RD_COUNT(SIZES); i++)
        size = rd_binder_find_parser(self, SIZES[i]);
    for (size_t i = 0; angle && size && !self->table.reader->viewer && i < self->count; i++) {
        const rd_role *role = &self->roles[i];
        if (self->slots[i].is_settled || self->slots[i].match.misfit != RD_NO_COLUMN ||
            (strcmp(role->name, "storage_modulus") != 0 && strcmp(role->name, "loss_modulus") != 0))
            continue;
        self->slots[i].is_settled = true;
        self->slots[i].value =
            (rd_column_parser){role, .column = RD_NO_COLUMN, .use = RD_DERIVED, .unit = {0, NAN}};
        angle->use = angle->use == RD_WITNESS ? RD_SOURCE : angle->use;
        size->use = size->use == RD_WITNESS ? RD_SOURCE : size->use;
        rd_reader_note(self->table.reader, "the %s follows from the %s and the %s", role->name,
                       size->role->name, angle->role->name);
    }
}

bool rd_binder_bind_witnesses(rd_binder *self, rd_error *error)
{
    rd_matcher before = self->table;
    bool ok = true;
    self->table.seeks_witnesses = true;
    /* Backwards, since the roles with usual names of their own come last. */
    const rd_role *role = RD_WITNESSES;
    while (role->name)
        role++;
    /* Our own results need no check, but their strain shows an amplitude sweep. */
    while (ok && role-- > RD_WITNESSES)
        if (!self->table.reader->instrument->is_ours || strcmp(role->name, "strain") == 0)
            ok = bind_witness(self, role, error);
    self->table = before;
    if (!self->table.reader->instrument->is_ours)
        derive_moduli(self);
    return ok;
}
