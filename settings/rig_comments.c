#include "formats/rig_comments.h"

#include <string.h>

#include "base/memory.h"
#include "formats/rig_yaml.h"
#include "formats/settings_table.h"

static bool is_first_use(const rd_rig_entries *entries, size_t index, const rd_setting *row)
{
    for (size_t i = 0; i < index; i++)
        if (rd_settings_row(entries->items[i].key, NULL) == row)
            return false;
    return true;
}

static void write_line(const rd_rig_entries *entries, size_t number, const char *line, FILE *stream)
{
    int indent = (int)strspn(line, " ");
    /* Where a line holds several settings, each comment must say which one it is about. */
    bool several = line[strcspn(line, "{\n")] == '{', names_file = false;
    for (size_t i = 0; i < entries->count; i++) {
        const char *key = entries->items[i].key, *dot = strrchr(key, '.');
        const rd_setting *row = rd_settings_row(key, NULL);
        if (entries->items[i].line != number || !row)
            continue;
        names_file |= row->kind == RD_SETTING_PATH && !several;
        if (!is_first_use(entries, i, row))
            continue;
        fprintf(stream, "%*s# ", indent, "");
        if (several)
            fprintf(stream, "%s: ", dot ? dot + 1 : key);
        fprintf(stream, "%s\n", row->help);
    }
    if (names_file)
        fprintf(stream, "%*s# %.*s: FILE\n", indent, "", (int)strcspn(line + indent, ":"),
                line + indent);
    else
        fprintf(stream, "%.*s\n", (int)strcspn(line, "\n"), line);
}

bool rd_rig_write_commented(const char *text, FILE *stream, rd_error *error)
{
    char *copy = rd_copy_text(text);
    rd_rig_entries entries = {0};
    bool ok = rd_rig_flatten(copy, "the rig", &entries, error);
    bool in_heading = true;
    for (size_t number = 1; ok && text[strspn(text, "\n")]; number++) {
        if (in_heading && number > 1 && !strchr("#\n", *text))
            fputc('\n', stream);
        in_heading &= *text == '#';
        write_line(&entries, number, text, stream);
        text = strchrnul(text, '\n');
        text += *text == '\n';
    }
    rd_rig_entries_release(&entries);
    free(copy);
    return ok;
}
