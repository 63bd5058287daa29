#include "tables/words.h"

#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "tables/vocabulary.h"

enum { MAX_WORDS_IN_A_NAME = 4 };

void rd_split_at_gaps(rd_cells *cells, const char *line)
{
    char *tabbed = rd_copy_text(line + strspn(line, " ")), *out = tabbed;
    for (const char *c = tabbed; *c;) {
        size_t spaces = strspn(c, " \t");
        *out++ = spaces > 1 ? '\t' : *c;
        c += spaces ? spaces : 1;
    }
    *out = '\0';
    rd_cells_split_copy(cells, tabbed, '\t', NULL);
    free(tabbed);
}

/* A word runs on through brackets, as in [Pa s]. */
static char *end_of_word(char *word)
{
    for (int depth = 0; *word && (*word != ' ' || depth > 0); word++)
        depth += (*word == '[' || *word == '(') - (*word == ']' || *word == ')');
    return word;
}

static char *next_word(char *end)
{
    return end + strspn(end, " ");
}

static bool is_known(const char *start, const char *end)
{
    char name[RD_KEY_SIZE];
    rd_key key;
    snprintf(name, sizeof name, "%.*s", (int)(end - start < RD_KEY_SIZE ? end - start : 0), start);
    name[strcspn(name, "[(/")] = '\0';
    rd_key_of(name, key);
    return rd_term_of_key(key);
}

static char *end_of_name(char *start)
{
    char *end = end_of_word(start), *further = end;
    if (*start == '[' || *start == '(')
        return end;
    for (int words = 2; words <= MAX_WORDS_IN_A_NAME && !strchr("[(/", *next_word(further)) &&
                        !strchr("])", further[-1]) && !memchr(start, '/', further - start);
         words++) {
        further = end_of_word(next_word(further));
        end = is_known(start, further) ? further : end;
    }
    char *next = next_word(end);
    if (strncmp(next, "in ", 3) == 0 || strncmp(next, "/ ", 2) == 0)
        return end_of_word(next_word(end_of_word(next)));
    return *next == '[' || *next == '(' ? end_of_word(next) : end;
}

void rd_split_into_names(rd_cells *cells, const char *line)
{
    if (line[strspn(line, " ")] == '"') {
        rd_cells_split_copy(cells, line, ' ', NULL);
        return;
    }
    char *tabbed = rd_copy_text(line);
    for (char *name = next_word(tabbed); *name;) {
        char *end = end_of_name(name);
        name = next_word(end);
        if (*end)
            *end = '\t';
    }
    rd_cells_split_copy(cells, tabbed, '\t', NULL);
    free(tabbed);
}
