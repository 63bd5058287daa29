#include "tables/binding.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "tables/binder.h"

static const char *u_of(const rd_column_parser *parser)
{
    return parser->is_uncertainty ? "u_" : "";
}

static bool fail_at_column(const rd_binder *self, size_t column, rd_error *error)
{
    if (!*rd_binder_label(self, column)->text)
        return rd_fail_at(error, "column %zu", column + 1);
    return rd_fail_at(error, "line %zu, column %zu \"%.60s\"", self->table.heading->line,
                      column + 1, rd_binder_label(self, column)->text);
}

/* When a file is only described, what would stop a method is shown instead. */
static bool tolerate(rd_binder *self, rd_error *error)
{
    if (self->table.reader->viewer)
        rd_cells_add(&self->binding->doubts, rd_copy_text(error->message));
    return self->table.reader->viewer;
}

/* Where there is no unit SI is taken, unless another is as likely. */
static bool check_bare(const rd_binder *self, const rd_column_parser *parser, rd_error *error)
{
    const char *name = parser->role->name, *unit = parser->role->unit, *choices = NULL;
    const rd_label *label = rd_binder_label(self, parser->column);
    const rd_term *term = rd_term_of_role(name);
    const rd_column_parser *value =
        parser->is_uncertainty ? &self->slots[parser->role - self->roles].value : NULL;
    if (value)
        choices = value->unit.scale != 1 ? value->unit_text : NULL;
    else if (strcmp(unit, "K") == 0)
        choices = "degC";
    else if (strcmp(unit, "rad/s") == 0 && term && rd_term_has(term, label->key, true) &&
             !rd_label_counts_radians(label))
        choices = strcmp(name, "angular_frequency") == 0 ? "Hz" : "rpm";
    return !choices ||
           rd_fail(error,
                   "it has no unit, and could be in %s or %s; give it, as in --column %s%s=%zu:%s",
                   choices, unit, u_of(parser), name, parser->column + 1, choices);
}

bool rd_binder_bind_column(rd_binder *self, rd_column_parser *parser, rd_column_parser wanted,
                           const rd_column_choice *choice, rd_error *error)
{
    const rd_label meant = rd_matcher_label(&self->table, wanted.column), *label = &meant;
    const char *si_unit = wanted.role->unit;
    const char *typed = choice && rd_choice_fit(choice, label) < 3 ? choice->unit : NULL;
    char *suffix = choice && si_unit && !label->unit ? rd_label_suffix(label->name, si_unit) : NULL;
    const char *first = self->table.sample->columns[wanted.column].first;
    wanted.is_text = !si_unit;
    bool fits =
        !si_unit || rd_column_parser_set_unit(&wanted, typed ? typed : suffix, label, first, error);
    free(suffix);
    if (!fits && !typed)
        rd_error_set(error, "%s, as in --column %s%s=%zu:UNIT", error->message, u_of(&wanted),
                     wanted.role->name, wanted.column + 1);
    if (!fits || (si_unit && !wanted.unit_text && !check_bare(self, &wanted, error))) {
        free(wanted.unit_text);
        return fail_at_column(self, wanted.column, error);
    }
    if (self->table.sample->columns[wanted.column].unit && !typed && wanted.use != RD_WITNESS)
        rd_reader_note(self->table.reader, "the %s of column %zu is taken as %s, for its size",
                       rd_binder_label(self, wanted.column)->unit, wanted.column + 1, label->unit);
    self->table.taken[wanted.column] = true;
    *parser = wanted;
    return true;
}

static rd_binding_result bind_choice(rd_binder *self, rd_role_slot *own, const rd_role *role,
                                     bool is_uncertainty, rd_error *error)
{
    const rd_column_choice *choice =
        rd_choice_for(&self->table.reader->choices, role, is_uncertainty);
    own->is_settled |= choice && !is_uncertainty;
    if (!choice || choice->is_none)
        return RD_BOUND;
    rd_column_parser wanted = {role, .is_uncertainty = is_uncertainty};
    bool is_ambiguous;
    if (!rd_match_choice(&self->table, choice, &wanted.column, &is_ambiguous, error)) {
        rd_error_set(error, "%s; check --column %s%s", error->message, u_of(&wanted), role->name);
        rd_binder_add_names(self, error);
        return is_ambiguous ? RD_REFUSED : RD_UNFIT;
    }
    return rd_binder_bind_column(self, is_uncertainty ? &own->u : &own->value, wanted, choice,
                                 error)
               ? RD_BOUND
               : RD_REFUSED;
}

static void bind_stated(rd_binder *self, rd_role_slot *own, const rd_role *role)
{
    const rd_stated_value *stated = rd_statements_find(&self->table.heading->stated, role->name);
    if (!stated || own->is_settled)
        return;
    own->value = (rd_column_parser){role, .column = RD_NO_COLUMN, .unit = {0, stated->value}};
    own->is_settled = true;
    if (!self->table.reader->instrument->has_parameters)
        rd_reader_note(self->table.reader, "the %s is taken from line %zu", role->name,
                       stated->line);
}

static void bind_temperature(rd_binder *self, rd_role_slot *own, const rd_role *role)
{
    double temperature = self->table.reader->temperature;
    if (own->is_settled || isnan(temperature) || strcmp(role->name, "temperature") != 0)
        return;
    own->value = (rd_column_parser){role, .column = RD_NO_COLUMN, .unit = {0, temperature}};
    own->is_settled = true;
}

/* An oscilloscope's first column counts samples; LabVIEW's is the time, or empty. */
static void bind_clock(rd_binder *self, rd_role_slot *own, const rd_role *role)
{
    const rd_table_reader *reader = self->table.reader;
    const rd_statements *stated = &self->table.heading->stated;
    bool is_filled = self->table.sample->columns[0].first;
    if (own->is_settled || strcmp(role->name, "time") != 0)
        return;
    if (!isnan(reader->sample_rate))
        own->value =
            (rd_column_parser){role, .column = RD_NO_COLUMN, .unit.scale = 1 / reader->sample_rate};
    else if (stated->interval > 0 && !(is_filled && reader->instrument->names_key))
        own->value = (rd_column_parser){role, .column = is_filled ? 0 : RD_NO_COLUMN,
                                        .unit = {stated->interval, stated->start},
                                        .unit_text = rd_format("%g s", stated->interval)};
    own->is_settled = own->value.role;
    self->table.taken[0] |= own->is_settled && own->value.column == 0;
}

static bool bind_by_name(rd_binder *self, rd_role_slot *own, const rd_role *role, bool loosely,
                         rd_error *error)
{
    if (own->is_settled)
        return true;
    rd_match match = own->match = rd_match_role(&self->table, role, loosely);
    /* A value that the file states is better than a column that is empty so far. */
    own->is_settled = match.column != RD_NO_COLUMN &&
                      (self->table.sample->columns[match.column].first ||
                       !rd_statements_find(&self->table.heading->stated, role->name));
    if (!own->is_settled)
        return true;
    const char *name = rd_binder_label(self, match.column)->text;
    if (match.rival != RD_NO_COLUMN)
        return rd_fail(error,
                       "line %zu: columns %zu \"%.60s\" and %zu \"%.60s\" could both be the %s; "
                       "pick one, as in --column %s=%zu",
                       self->table.heading->line, match.column + 1, name, match.rival + 1,
                       rd_binder_label(self, match.rival)->text, role->name, role->name,
                       match.rival + 1);
    return rd_binder_bind_column(self, &own->value,
                                 (rd_column_parser){role, .column = match.column}, NULL, error);
}

static bool bind_uncertainty(rd_binder *self, rd_role_slot *own, const rd_role *role,
                             rd_error *error)
{
    if (!own->value.role || own->value.use == RD_DERIVED || !role->unit ||
        rd_choice_for(&self->table.reader->choices, role, true))
        return true;
    size_t column = rd_match_uncertainty(&self->table, &own->value, "u");
    if (column == RD_NO_COLUMN)
        return true;
    if (!rd_binder_bind_column(self, &own->u, (rd_column_parser){role, true, .column = column},
                               NULL, error))
        return false;
    /* A u95 only adds to u, so one that cannot be read stops nothing. */
    column = rd_match_uncertainty(&self->table, &own->value, "u95");
    rd_error unread;
    if (column != RD_NO_COLUMN &&
        !rd_binder_bind_column(self, &own->u95,
                               (rd_column_parser){role, true, .is_u95 = true, .column = column},
                               NULL, &unread))
        rd_reader_note(self->table.reader, "ignored column %zu, which needs a unit of %s",
                       column + 1, role->name);
    return true;
}

rd_column_parser *rd_binder_find_parser(rd_binder *self, const char *role)
{
    for (size_t i = 0; i < self->count; i++)
        if (self->slots[i].value.role && strcmp(self->roles[i].name, role) == 0)
            return &self->slots[i].value;
    for (size_t i = 0; i < self->witness_count; i++)
        if (strcmp(self->witnesses[i].role->name, role) == 0)
            return &self->witnesses[i];
    return NULL;
}

/* Moduli of tension may be fitted and shifted as those of shear are. Nothing else may pass. */
static bool check_deformation(rd_binder *self, rd_error *error)
{
    const rd_table_reader *reader = self->table.reader;
    const rd_role *storage = rd_reader_role(reader, "storage_modulus");
    const rd_role *stress = rd_reader_role(reader, "stress");
    bool is_insisted = stress && rd_choice_for(&reader->choices, stress, false);
    if (!self->table.is_tensile || !(storage || stress) || is_insisted)
        return true;
    self->binding->is_tensile = self->table.has_moduli;
    if (reader->viewer && !self->table.has_moduli)
        rd_cells_add(&self->binding->doubts, rd_copy_text("it is of extension, and not of shear"));
    return reader->viewer || (self->table.has_moduli && storage && storage->may_be_tensile) ||
           rd_fail(error, "it is of extension, and this method is for shear; %s",
                   self->table.has_moduli ? "`analyze fit` and `master-curve` take E' and E''"
                                          : "`analyze table` shows its columns");
}

static bool is_need_met(const rd_binder *self, unsigned need)
{
    for (size_t i = 0; i < self->count; i++)
        if (self->roles[i].need == need && self->slots[i].value.role)
            return true;
    return false;
}

static bool is_sought(const rd_binder *self, const rd_role *role)
{
    for (size_t i = 0; i < self->count; i++) {
        for (const char *const *name = role->only_with; *name; name++)
            if (self->slots[i].value.role && strcmp(self->roles[i].name, *name) == 0)
                return true;
        if (self->roles[i].need && !is_need_met(self, self->roles[i].need))
            return true;
    }
    return false;
}

static bool bind_deferred(rd_binder *self, rd_error *error)
{
    rd_role_slot *slots = self->slots;
    for (size_t i = 0; i < self->count; i++)
        slots[i].is_deferred = slots[i].is_deferred && is_sought(self, &self->roles[i]);
    for (size_t i = 0; i < self->count; i++) {
        if (!slots[i].is_deferred)
            continue;
        slots[i].is_settled = false;
        bind_clock(self, &slots[i], &self->roles[i]);
        if (!bind_by_name(self, &slots[i], &self->roles[i], false, error) ||
            !bind_by_name(self, &slots[i], &self->roles[i], true, error))
            return false;
        bind_stated(self, &slots[i], &self->roles[i]);
    }
    return true;
}

static rd_binding_result bind_roles(rd_binder *self, rd_error *error)
{
    const rd_role *roles = self->roles;
    rd_role_slot *slots = self->slots;
    if (!check_deformation(self, error))
        return RD_UNFIT;
    for (size_t i = 0; i < 2 * self->count; i++) {
        rd_binding_result result = bind_choice(self, &slots[i / 2], &roles[i / 2], i % 2, error);
        if (result == RD_REFUSED || (result == RD_UNFIT && !tolerate(self, error)))
            return result;
    }
    for (size_t i = 0; i < self->count; i++) {
        slots[i].is_deferred = roles[i].only_with && !slots[i].is_settled;
        slots[i].is_settled |= slots[i].is_deferred;
        bind_clock(self, &slots[i], &roles[i]);
        bind_temperature(self, &slots[i], &roles[i]);
        const rd_term *term = rd_term_of_role(roles[i].name);
        if (self->table.reader->instrument->has_parameters && term &&
            term->traits & RD_TERM_CONSTANT)
            bind_stated(self, &slots[i], &roles[i]);
    }
    for (int loosely = 0; loosely < 2; loosely++)
        for (size_t i = 0; i < self->count; i++)
            if (!bind_by_name(self, &slots[i], &roles[i], loosely, error) && !tolerate(self, error))
                return RD_REFUSED;
    for (size_t i = 0; i < self->count; i++)
        bind_stated(self, &slots[i], &roles[i]);
    if (!bind_deferred(self, error))
        return RD_REFUSED;
    if (!rd_binder_bind_witnesses(self, error) && !tolerate(self, error))
        return RD_REFUSED;
    for (const rd_role *role = roles; role->name; role++)
        if (role->need && !is_need_met(self, role->need)) {
            rd_binder_explain_need(self, role, error);
            return RD_UNFIT;
        }
    for (size_t i = 0; i < self->count; i++)
        if (!(bind_uncertainty(self, &slots[i], &roles[i], error) &&
              rd_binder_review(self, i, error)) &&
            !tolerate(self, error))
            return RD_REFUSED;
    return RD_BOUND;
}

/* A column of a waveform that is mostly filled. */
static bool is_signal(rd_binder *self, const rd_column_parser *parser)
{
    const rd_table_reader *reader = self->table.reader;
    const rd_row_sample *sample = self->table.sample;
    if (reader->viewer || !parser->role || parser->use != RD_USED || parser->is_uncertainty)
        return false;
    const rd_column_parser *time = rd_binder_find_parser(self, "time");
    if (!rd_reader_role(reader, "torque") && !(time && time->role->only_with))
        return false;
    rd_key role;
    rd_key_of(parser->role->name, role);
    return rd_key_place(role, "time|strain|angle|stress|torque|shear rate|angular velocity") &&
           4 * sample->columns[parser->column].filled >= 3 * sample->count;
}

static void add_parser(rd_binder *self, rd_column_parser parser)
{
    const rd_table_reader *reader = self->table.reader;
    if (parser.column != RD_NO_COLUMN) {
        const rd_sampled_column *sampled = &self->table.sample->columns[parser.column];
        parser.grouping = reader->decimal ? ',' + '.' - reader->decimal : sampled->grouping;
        /* Where commas separate and the column has decimal points, a quoted 1,000 is a thousand. */
        if (!parser.grouping && reader->separator == ',' && sampled->has_mark[0] &&
            !reader->has_mark[1])
            parser.grouping = ',';
        /* A blank in a row of units says that a strain is a fraction. */
        parser.is_mended = self->table.heading->has_units && parser.role &&
                           strcmp(parser.role->name, "strain") == 0;
        parser.is_signal = is_signal(self, &parser);
    }
    self->binding->parsers[self->binding->count++] = parser;
}

rd_binding_result rd_bind(rd_binding *self, rd_table_reader *reader, const rd_heading *heading,
                          const rd_row_sample *sample, rd_error *error)
{
    rd_binder state = {rd_matcher_of(reader, heading, sample), reader->request->roles,
                       .binding = self};
    while (state.roles[state.count].name)
        state.count++;
    state.slots = rd_allocate(state.count + 1, sizeof(rd_role_slot));
    for (size_t i = 0; i < state.count; i++)
        state.slots[i].match = RD_NO_MATCH;
    *self = (rd_binding){
        rd_allocate(3 * state.count + RD_MOST_WITNESSES + sample->width, sizeof(rd_column_parser)),
        .reads_waveforms = state.table.reads_waveforms};
    rd_binding_result result = bind_roles(&state, error);

    for (size_t i = 0; i < state.count; i++) {
        if (state.slots[i].value.role)
            add_parser(&state, state.slots[i].value);
        if (state.slots[i].value.role && state.slots[i].u.role)
            add_parser(&state, state.slots[i].u);
        else
            free(state.slots[i].u.unit_text);
        if (state.slots[i].u95.role)
            add_parser(&state, state.slots[i].u95);
    }
    for (size_t i = 0; i < state.witness_count; i++)
        add_parser(&state, state.witnesses[i]);
    for (size_t i = 0; reader->viewer && i < sample->width; i++) {
        const char *first = sample->columns[i].first;
        if (!state.table.taken[i] && (first || *rd_heading_at(heading, i)->text))
            add_parser(&state, (rd_column_parser){.is_text = first && isnan(rd_cell_value(first)),
                                                  .column = i,
                                                  .unit = {1, 0}});
    }
    free(state.slots);
    rd_matcher_release(&state.table);
    return result;
}

void rd_binding_release(rd_binding *self)
{
    for (size_t i = 0; i < self->count; i++)
        free(self->parsers[i].unit_text);
    for (size_t i = 0; i < self->doubts.count; i++)
        free(self->doubts.items[i]);
    rd_cells_release(&self->doubts);
    free(self->parsers);
}
