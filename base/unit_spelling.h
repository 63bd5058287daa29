/* Turns a unit as people write it into the ASCII that UDUNITS-2 parses. Any thread. */
#pragma once

#include <stdbool.h>

enum { RD_UNIT_SIZE = 64, RD_SPELLING_SIZE = 16 * RD_UNIT_SIZE };

/* Liberties, to take one after another until the unit measures what it should. */
enum {
    RD_SPELL_ANY_CASE = 1,     /* PA.S is Pa.s */
    RD_SPELL_LONG_DIVISOR = 2, /* rad/N.m is rad/(N.m) */
    RD_SPELL_JARGON = 4,       /* g.cm is a torque, cs a viscosity and kS/s a rate */
    RD_SPELL_LIBERTIES = 8,
};

typedef struct {
    char text[RD_SPELLING_SIZE];
    bool cycles;       /* it counts cycles, as Hz does */
    const char *doubt; /* the two units that its letter case leaves open; NULL if none */
} rd_spelling;

/* False if `typed` does not have the form of a unit. */
bool rd_spell_unit(const char *typed, unsigned liberties, rd_spelling *spelling);
