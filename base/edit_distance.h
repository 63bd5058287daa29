/* How far a misspelt word is from a right one. Any thread. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The bytes to insert, delete or replace, within the first 128 of each. */
size_t rd_edit_distance(const char *a, const char *b);

/* Whether `typed` is near enough to `word` that it is worth suggesting. */
bool rd_is_misspelling(const char *typed, const char *word);
