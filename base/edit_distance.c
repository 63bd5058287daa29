#include "formats/edit_distance.h"

#include <string.h>

enum { COMPARED = 128, SLIPS = 2 };

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

size_t rd_edit_distance(const char *a, const char *b)
{
    size_t row[COMPARED + 1], length = strnlen(b, COMPARED);
    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (size_t i = 0; i < COMPARED && a[i]; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= length; j++) {
            size_t replaced = diagonal + (a[i] != b[j - 1]);
            diagonal = row[j];
            row[j] = smaller(replaced, 1 + smaller(row[j], row[j - 1]));
        }
    }
    return row[length];
}

bool rd_is_misspelling(const char *typed, const char *word)
{
    size_t distance = rd_edit_distance(typed, word);
    return distance <= SLIPS && 2 * distance <= strlen(word);
}
