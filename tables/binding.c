#include "tables/binding.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "tables/consistency.h"

enum { NAMES_LISTED = 12, MOST_WITNESSES = 16 };

typedef struct {
    rd_column_parser value, u, u95; /* each has a role once it is bound */
    rd_match match;
    bool is_settled;
    bool is_deferred; /* until the other roles show whether it is sought */
} slot;

typedef struct {
    rd_matcher table;
    const rd_role *roles;
    slot *slots; /* one for each role */
    size_t count;
    rd_column_parser witnesses[MOST_WITNESSES];
    size_t witness_count;
    rd_binding *binding;
} binder;

static const rd_label *label_of(const binder *self, size_t column)
{
    return rd_heading_at(self->table.heading, column);
}

static const char *u_of(const rd_column_parser *parser)
{
    return parser->is_uncertainty ? "u_" : "";
}

static bool fail_at_column(const binder *self, size_t column, rd_error *error)
{
    if (!*label_of(self, column)->text)
        return rd_fail_at(error, "column %zu", column + 1);
    return rd_fail_at(error, "line %zu, column %zu \"%.60s\"", self->table.heading->line,
                      column + 1, label_of(self, column)->text);
}

/* When a file is only described, what would stop a method is shown instead. */
static bool tolerate(binder *self, rd_error *error)
{
    if (self->table.reader->viewer)
        rd_cells_add(&self->binding->doubts, rd_copy_text(error->message));
    return self->table.reader->viewer;
}

/* Where there is no unit SI is taken, unless another is as likely. */
static bool check_bare(const binder *self, const rd_column_parser *parser, rd_error *error)
{
    const char *name = parser->role->name, *unit = parser->role->unit, *choices = NULL;
    const rd_label *label = label_of(self, parser->column);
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

static bool bind_column(binder *self, rd_column_parser *parser, rd_column_parser wanted,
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
                       label_of(self, wanted.column)->unit, wanted.column + 1, label->unit);
    self->table.taken[wanted.column] = true;
    *parser = wanted;
    return true;
}

static void add_name(size_t place, const char *name, rd_error *error)
{
    rd_error_set(error, "%s%s%.24s", error->message, place ? ", " : " (it has ",
                 place < NAMES_LISTED ? name : "...");
}

static void add_names(const binder *self, rd_error *error)
{
    const rd_cells *names = &self->table.heading->names;
    size_t listed = 0;
    for (size_t i = 0; i < names->count && listed <= NAMES_LISTED; i++)
        if (*names->items[i])
            add_name(listed++, names->items[i], error);
    if (listed)
        rd_error_set(error, "%s)", error->message);
}

static rd_binding_result bind_choice(binder *self, slot *own, const rd_role *role,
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
        add_names(self, error);
        return is_ambiguous ? RD_REFUSED : RD_UNFIT;
    }
    return bind_column(self, is_uncertainty ? &own->u : &own->value, wanted, choice, error)
               ? RD_BOUND
               : RD_REFUSED;
}

static void bind_stated(binder *self, slot *own, const rd_role *role)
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

static void bind_temperature(binder *self, slot *own, const rd_role *role)
{
    double temperature = self->table.reader->temperature;
    if (own->is_settled || isnan(temperature) || strcmp(role->name, "temperature") != 0)
        return;
    own->value = (rd_column_parser){role, .column = RD_NO_COLUMN, .unit = {0, temperature}};
    own->is_settled = true;
}

/* An oscilloscope's first column counts samples; LabVIEW's is the time, or empty. */
static void bind_clock(binder *self, slot *own, const rd_role *role)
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

static bool bind_by_name(binder *self, slot *own, const rd_role *role, bool loosely,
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
    const char *name = label_of(self, match.column)->text;
    if (match.rival != RD_NO_COLUMN)
        return rd_fail(error,
                       "line %zu: columns %zu \"%.60s\" and %zu \"%.60s\" could both be the %s; "
                       "pick one, as in --column %s=%zu",
                       self->table.heading->line, match.column + 1, name, match.rival + 1,
                       label_of(self, match.rival)->text, role->name, role->name, match.rival + 1);
    return bind_column(self, &own->value, (rd_column_parser){role, .column = match.column}, NULL,
                       error);
}

static bool bind_uncertainty(binder *self, slot *own, const rd_role *role, rd_error *error)
{
    if (!own->value.role || own->value.use == RD_DERIVED || !role->unit ||
        rd_choice_for(&self->table.reader->choices, role, true))
        return true;
    size_t column = rd_match_uncertainty(&self->table, &own->value, "u");
    if (column == RD_NO_COLUMN)
        return true;
    if (!bind_column(self, &own->u, (rd_column_parser){role, true, .column = column}, NULL, error))
        return false;
    /* A u95 only adds to u, so one that cannot be read stops nothing. */
    column = rd_match_uncertainty(&self->table, &own->value, "u95");
    rd_error unread;
    if (column != RD_NO_COLUMN &&
        !bind_column(self, &own->u95,
                     (rd_column_parser){role, true, .is_u95 = true, .column = column}, NULL,
                     &unread))
        rd_reader_note(self->table.reader, "ignored column %zu, which needs a unit of %s",
                       column + 1, role->name);
    return true;
}

/* The method's or, failing that, a witness's; NULL if the role has no column. */
static rd_column_parser *find_parser(binder *self, const char *role)
{
    for (size_t i = 0; i < self->count; i++)
        if (self->slots[i].value.role && strcmp(self->roles[i].name, role) == 0)
            return &self->slots[i].value;
    for (size_t i = 0; i < self->witness_count; i++)
        if (strcmp(self->witnesses[i].role->name, role) == 0)
            return &self->witnesses[i];
    return NULL;
}

/* Fails only on a column that the user chose. */
static bool bind_witness(binder *self, const rd_role *role, rd_error *error)
{
    const rd_table_reader *reader = self->table.reader;
    const rd_role *own = rd_reader_role(reader, role->name);
    const rd_column_choice *choice = rd_choice_for(&reader->choices, own ? own : role, false);
    bool is_frequency = strcmp(role->name, "angular_frequency") == 0; /* there may be two */
    bool is_modulus =
        strcmp(role->name, "storage_modulus") == 0 || strcmp(role->name, "loss_modulus") == 0;
    if ((own && choice) || (choice && choice->is_none) ||
        (self->table.reads_waveforms && !is_modulus) ||
        (!is_frequency && (reader->viewer || find_parser(self, role->name))))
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
    bool is_bound = bind_column(self, &self->witnesses[self->witness_count], wanted, choice, error);
    self->witness_count += is_bound;
    return is_bound || !choice;
}

/* An angle, with the size of the modulus or with one of its parts, gives both parts. */
static void derive_moduli(binder *self)
{
    static const char *const ANGLES[] = {"phase_angle", "loss_factor"};
    static const char *const SIZES[] = {"storage_modulus", "complex_modulus", "complex_viscosity",
                                        "loss_modulus"};
    rd_column_parser *angle = NULL, *size = NULL;
    for (size_t i = 0; !angle && i < RD_COUNT(ANGLES); i++)
        angle = find_parser(self, ANGLES[i]);
    for (size_t i = 0; !size && i < RD_COUNT(SIZES); i++)
        size = find_parser(self, SIZES[i]);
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

static bool bind_witnesses(binder *self, rd_error *error)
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

/* Moduli of tension may be fitted and shifted as those of shear are. Nothing else may pass. */
static bool check_deformation(binder *self, rd_error *error)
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

static bool is_need_met(const binder *self, unsigned need)
{
    for (size_t i = 0; i < self->count; i++)
        if (self->roles[i].need == need && self->slots[i].value.role)
            return true;
    return false;
}

/* Says what is wrong with the unit of a column whose name fits. */
static void explain_misfit(binder *self, size_t index, rd_error *error)
{
    rd_column_parser unused = {0},
                     wanted = {&self->roles[index], .column = self->slots[index].match.misfit};
    if (bind_column(self, &unused, wanted, NULL, error))
        free(unused.unit_text);
}

static void explain_need(binder *self, const rd_role *first, rd_error *error)
{
    rd_error_set(error, "there is no column of %s", first->name);
    bool wants_signal = false;
    for (const rd_role *role = first; role->name; role++) {
        const slot *own = &self->slots[role - self->roles];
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
    add_names(self, error);
}

/* A column that is passed over is passed over aloud. */
static bool review(binder *self, size_t index, rd_error *error)
{
    rd_table_reader *reader = self->table.reader;
    const rd_role *role = &self->roles[index];
    const slot *own = &self->slots[index];
    const rd_match *match = &own->match;
    if (own->value.role && match->runner_up != RD_NO_COLUMN &&
        !self->table.taken[match->runner_up] && reader->instrument == &rd_plain_table)
        rd_reader_note(reader,
                       "the %s is column %zu \"%.60s\"; for \"%.60s\", give --column %s=%zu",
                       role->name, match->column + 1, label_of(self, match->column)->text,
                       label_of(self, match->runner_up)->text, role->name, match->runner_up + 1);
    if (own->is_settled || match->misfit == RD_NO_COLUMN || self->table.taken[match->misfit])
        return true;
    explain_misfit(self, index, error);
    if (match->misfit_is_usual && !role->need)
        return rd_fail(error, "%s, or leave it out with =none", error->message);
    rd_reader_note(reader, "ignored %s", error->message);
    return true;
}

static bool is_sought(const binder *self, const rd_role *role)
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

static bool bind_deferred(binder *self, rd_error *error)
{
    slot *slots = self->slots;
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

static rd_binding_result bind_roles(binder *self, rd_error *error)
{
    const rd_role *roles = self->roles;
    slot *slots = self->slots;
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
    if (!bind_witnesses(self, error) && !tolerate(self, error))
        return RD_REFUSED;
    for (const rd_role *role = roles; role->name; role++)
        if (role->need && !is_need_met(self, role->need)) {
            explain_need(self, role, error);
            return RD_UNFIT;
        }
    for (size_t i = 0; i < self->count; i++)
        if (!(bind_uncertainty(self, &slots[i], &roles[i], error) && review(self, i, error)) &&
            !tolerate(self, error))
            return RD_REFUSED;
    return RD_BOUND;
}

/* A column of a waveform that is mostly filled. */
static bool is_signal(binder *self, const rd_column_parser *parser)
{
    const rd_table_reader *reader = self->table.reader;
    const rd_row_sample *sample = self->table.sample;
    const rd_column_parser *time = find_parser(self, "time");
    bool is_sampled = rd_reader_role(reader, "torque") || (time && time->role->only_with);
    if (reader->viewer || !parser->role || parser->use != RD_USED || parser->is_uncertainty ||
        !is_sampled)
        return false;
    rd_key role;
    rd_key_of(parser->role->name, role);
    return rd_key_place(role, "time|strain|angle|stress|torque|shear rate|angular velocity") &&
           4 * sample->columns[parser->column].filled >= 3 * sample->count;
}

static void add_parser(binder *self, rd_column_parser parser)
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
    binder state = {rd_matcher_of(reader, heading, sample), reader->request->roles,
                    .binding = self};
    while (state.roles[state.count].name)
        state.count++;
    state.slots = rd_allocate(state.count + 1, sizeof(slot));
    for (size_t i = 0; i < state.count; i++)
        state.slots[i].match = RD_NO_MATCH;
    *self = (rd_binding){
        rd_allocate(3 * state.count + MOST_WITNESSES + sample->width, sizeof(rd_column_parser)),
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
