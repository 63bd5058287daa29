#include "formats/calibration_file.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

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

/* The covariance holds a constant's u for the program. This repeats it for people. */
static void write_uncertainty(FILE *file, const Rheodaq__V1__Calibration *calibration,
                              const char *name)
{
    for (size_t i = 0; i < calibration->n_constants; i++) {
        const Rheodaq__V1__Constant *constant = calibration->constants[i];
        if (strcmp(constant->name, name) == 0 && constant->uncertainty_case && constant->value != 0)
            fprintf(file, "  # u = %.2g %%", 100 * constant->u / fabs(constant->value));
    }
}

void rd_calibration_file_begin(FILE *file)
{
    fprintf(file,
            "# Written by `rheodaq calibrate`. Name this file as `calibration` in a rig file.\n"
            "calibration_format: %d\n"
            "viscometers:\n",
            FORMAT_VERSION);
}

void rd_calibration_file_add(FILE *file, const Rheodaq__V1__Calibration *calibration,
                             const char *date)
{
    /* Each key is viscometers.<name>.<setting>. */
    const char *name = strchr(calibration->settings[0]->key, '.') + 1;
    char *section = rd_format("%.*s", (int)strcspn(name, "."), name);
    fprintf(file, "\n  # For the method %s, from %u runs. The largest deviation is %.2g %%.\n  ",
            calibration->method, calibration->runs, 100 * calibration->largest_deviation);
    write_scalar(file, section);
    fprintf(file, ":\n    date: %s\n", date);
    for (size_t i = 0; i < calibration->n_settings; i++) {
        const char *setting = strrchr(calibration->settings[i]->key, '.') + 1;
        fprintf(file, "    %s: ", setting);
        write_scalar(file, calibration->settings[i]->value);
        write_uncertainty(file, calibration, setting);
        fputc('\n', file);
    }
    free(section);
}
