/*
 * Units at the program's edges. An SI unit is spelled as UDUNITS-2 spells it ("Pa.s", "m3/s", "1"),
 * and four spellings say more than a dimension can:
 *   "rad/s"    an angular frequency or velocity: 1 Hz is 2 pi of them, and 60 rpm likewise
 *   "Hz"       a count per second, such as a scan rate: rad/s is refused
 *   "K"        a temperature: 20 degC is 293.15 of them
 *   "delta_K"  a difference of temperatures: 0.1 degC is 0.1 of them
 */
#pragma once

#include <stdbool.h>

#include "base/error.h"

/* SI = scale * typed + offset */
typedef struct {
    double scale, offset;
} rd_unit;

/* Fails if `text` is no unit, or does not measure what `si_unit` does. */
bool rd_unit_parse(const char *text, const char *si_unit, rd_unit *unit, rd_error *error);

/* Whether `text` is a unit of anything. */
bool rd_unit_is_known(const char *text);

/* Reads a finite number and its unit, such as "1.5 mm". With no unit it is SI, and not `has_unit`.
 */
bool rd_quantity_parse(const char *text, const char *si_unit, double *value, bool *has_unit,
                       rd_error *error);

/* Whether `text` is a number with a unit that measures what `si_unit` does. */
bool rd_quantity_has_unit_of(const char *text, const char *si_unit);

/* Turns a unit as people write it into the ASCII that UDUNITS-2 parses. Any thread. */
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
