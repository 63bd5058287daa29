/* The state of rd_bind(), which its three files share. */
#pragma once

#include "tables/binding.h"

enum { RD_MOST_WITNESSES = 16 };

typedef struct {
    rd_column_parser value, u, u95; /* each has a role once it is bound */
    rd_match match;
    bool is_settled;
    bool is_deferred; /* until the other roles show whether it is sought */
} rd_role_slot;

typedef struct {
    rd_matcher table;
    const rd_role *roles;
    rd_role_slot *slots; /* one for each role */
    size_t count;
    rd_column_parser witnesses[RD_MOST_WITNESSES];
    size_t witness_count;
    rd_binding *binding;
} rd_binder;

static inline const rd_label *rd_binder_label(const rd_binder *self, size_t column)
{
    return rd_heading_at(self->table.heading, column);
}

/* On success `parser` is `wanted` with its unit, and the column is taken. `choice` may be NULL. */
bool rd_binder_bind_column(rd_binder *self, rd_column_parser *parser, rd_column_parser wanted,
                           const rd_column_choice *choice, rd_error *error);
/* The method's or, failing that, a witness's; NULL if the role has no column. */
rd_column_parser *rd_binder_find_parser(rd_binder *self, const char *role);

bool rd_binder_bind_witnesses(rd_binder *self, rd_error *error);

/* Adds the table's names to the error. */
void rd_binder_add_names(const rd_binder *self, rd_error *error);
/* For the roles that share the need of `first`. */
void rd_binder_explain_need(rd_binder *self, const rd_role *first, rd_error *error);
/* A column that is passed over is passed over aloud. */
bool rd_binder_review(rd_binder *self, size_t index, rd_error *error);
