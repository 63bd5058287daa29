/* What instruments and people call each role. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    RD_TERM_CONSTANT = 1,  /* a file may state it once for a whole table */
    RD_TERM_FLOW = 2,      /* it belongs to steady flow, and means nothing in an oscillation */
    RD_TERM_PARAMETER = 4, /* RepTate may state it in its first line, in place of a column */
    RD_TERM_TENSILE = 8,   /* it shows that a table is not of shear */
};

/* Lists have "|" between their names, which are spelled as keys are, with spaces at will. */
typedef struct {
    const char *role;
    const char *unit;       /* SI; NULL for text */
    const char *names;      /* as good as the role's own name */
    const char *loose;      /* taken if there is none better, and the earlier first */
    const char *symbols;    /* the same, but only with a unit that fits */
    const char *amplitudes; /* the best names in a table of an oscillation's points */
    unsigned traits;
} rd_term;

/* NULL past the last. */
const rd_term *rd_term_at(size_t index);
/* NULL if the role goes by its own name only. */
const rd_term *rd_term_of_role(const char *role);

enum { RD_KEY_SIZE = 64 };
typedef char rd_key[RD_KEY_SIZE];

/*
 * Reduces a name to what tells it from others: no spaces, accents or punctuation, Greek letters
 * spelled out, and lower case unless it is a single letter. "" if it is too long for a name.
 */
void rd_key_of(const char *name, rd_key key);

/* The key's place in a list, from 1; 0 if it is not there, or the list is NULL. */
unsigned rd_key_place(const char *key, const char *list);
/* Whether the key is the role's own name, or one of its `names`. */
bool rd_key_names_role(const char *key, const char *role);
/* Whether the term has the key in any list, or in any but `symbols`. */
bool rd_term_has(const rd_term *self, const char *key, bool with_symbols);
/* The first term that has the key, symbols aside; NULL if none has. */
const rd_term *rd_term_of_key(const char *key);
