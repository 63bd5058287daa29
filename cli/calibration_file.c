#include "cli/calibration_file.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"

/* Raise it, and the range of the setting calibration_format, when a key changes its meaning. */
enum { FORMAT_VERSION = 1 };

static bool needs_quotes(const char *text)
{
    if (!isalnum((unsigned char)text[text[0] == '-']))
        return true;
    for (const char *c = text; *c; c++)
        if (!isalnum((unsigned char)*c) && !strchr(" .,/%+-_", *c))
            return true;
    return false;
}

static void write_scalar(FILE *file, const char *text)
{
    char *line = rd_copy_text(text);
    rd_make_printable(line);
    const char *quote = needs_quotes(line) ? "'" : "";
    fputs(quote, file);
    for (const char *c = line; *c; c++) {
        if (*c == '\'')
            fputc('\'', file);
        fputc(*c, file);
    }
    fputs(quote, file);
    free(line);
}

bool rd_calibration_file_begin(rd_calibration_file *self, const rd_arguments *arguments,
                               rd_error *error)
{
    const char *path = rd_argument(arguments, "output");
    if (!rd_argument(arguments, "force") && access(path, F_OK) == 0)
        return rd_fail(error, "%s exists: choose another name, or replace it with --force", path);
    if (!rd_staging_begin(&self->staging, path, 0666, error))
        return false;
    struct tm today;
    strftime(self->date, sizeof self->date, "%F", localtime_r(&(time_t){time(NULL)}, &today));
    self->last_key[0] = '\0';
    fprintf(self->staging.file,
            "# Written by `rheodaq %s` on %s.\n"
            "# Name this file as `calibration`, or under `calibrations`, in a rig file.\n"
            "calibration_format: %d\n",
            arguments->command->name, self->date, FORMAT_VERSION);
    return true;
}

void rd_calibration_file_state(rd_calibration_file *self, const char *key, const char *value,
                               const char *comment)
{
    FILE *file = self->staging.file;
    const char *name = key;
    int indent = 0;
    for (const char *dot; (dot = strchr(name, '.')); name = dot + 1, indent += 2) {
        if (strncmp(key, self->last_key, dot + 1 - key) == 0)
            continue;
        char *section = rd_format("%.*s", (int)(dot - name), name);
        fprintf(file, "%*s", indent, "");
        write_scalar(file, section);
        fputs(":\n", file);
        free(section);
    }
    fprintf(file, "%*s%s: ", indent, "", name);
    write_scalar(file, value);
    fprintf(file, "%s%s\n", comment ? "  # " : "", comment ? comment : "");
    snprintf(self->last_key, sizeof self->last_key, "%s", key);
}

/* Other keys hold a constant's u for the program. This repeats it for people. To free(). */
static char *uncertainty_of(const Rheodaq__V1__Calibration *calibration, const char *name)
{
    for (size_t i = 0; i < calibration->n_constants; i++) {
        const Rheodaq__V1__Constant *constant = calibration->constants[i];
        if (strcmp(constant->name, name) == 0 && constant->u < fabs(constant->value) / 10 &&
            constant->uncertainty_case)
            return rd_format("u = %.2g %%", 100 * constant->u / fabs(constant->value));
    }
    return NULL;
}

void rd_calibration_file_add(rd_calibration_file *self, const Rheodaq__V1__Calibration *calibration)
{
    fprintf(self->staging.file,
            "\n# For the method %s, from %u runs. The largest deviation is %.2g %%.\n",
            calibration->method, calibration->runs, 100 * calibration->largest_deviation);
    const char *first = calibration->settings[0]->key;
    if (*calibration->viscometer) {
        char *key = rd_format("%.*s.date", (int)(strrchr(first, '.') - first), first);
        rd_calibration_file_state(self, key, self->date, NULL);
        free(key);
    } else {
        for (size_t i = 0; i < calibration->n_flags; i++)
            fprintf(self->staging.file, "# Not valid: %s.\n", calibration->flags[i]);
    }
    for (size_t i = 0; i < calibration->n_settings; i++) {
        const Rheodaq__V1__Setting *setting = calibration->settings[i];
        bool is_u = strncmp(setting->key, "uncertainty.", strlen("uncertainty.")) == 0;
        char *comment = is_u ? NULL : uncertainty_of(calibration, strrchr(setting->key, '.') + 1);
        rd_calibration_file_state(self, setting->key, setting->value, comment);
        free(comment);
    }
}
