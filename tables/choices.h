/* The user's --column ROLE=NAME|NUMBER[:UNIT]. */
#pragma once

#include "tables/label.h"
#include "tables/table.h"

typedef struct {
    const rd_role *role;
    bool is_uncertainty;
    const char *whole; /* all after the "=", since a name may hold a colon */
    char *name;
    const char *unit; /* NULL if none is given */
    size_t number;    /* from 1; 0 if it is no number */
    bool is_none;     /* the role is to have no column */
} rd_choice;

typedef struct {
    rd_choice *items;
    size_t count;
} rd_choices;

/* Release `self` even if this fails. */
bool rd_choices_parse(rd_choices *self, const rd_table_request *request, rd_error *error);
void rd_choices_release(rd_choices *self);

/* NULL if the user made none. */
const rd_choice *rd_choice_for(const rd_choices *self, const rd_role *role, bool is_uncertainty);
/* How well a label fits the chosen name: 3 with all of `whole`, 2 exactly, 1 nearly, or 0. */
int rd_choice_fit(const rd_choice *self, const rd_label *label);
