#include "hw/serial/survey.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "hw/serial/timing.h"
#include "hw/serial_port.h"

static const double LISTEN = 2;

/* USB keeps the product's name one or two folders above the port's own. */
static void name_board(rd_survey *self, const char *path)
{
    snprintf(self->board, sizeof self->board, "serial port");
    char *real = realpath(path, NULL);
    for (int levels = 1; real && levels <= 2; levels++) {
        char *name =
            rd_format("/sys/class/tty/%s/device/%.*sproduct", basename(real), 3 * levels, "../../");
        FILE *file = fopen(name, "re");
        char product[sizeof self->board];
        if (file && fgets(product, sizeof product, file))
            rd_quote(self->board, sizeof self->board, product, strcspn(product, "\n"));
        if (file)
            fclose(file);
        free(name);
    }
    free(real);
}

/* The first field that counts seconds, milliseconds or microseconds is the board's clock. */
static bool find_timing(rd_timing *timing, const rd_hearing *hearing, bool is_polled,
                        rd_error *error)
{
    for (int i = 0; i < (int)hearing->shape.count; i++) {
        int column = hearing->shape.stamps >= 0 ? hearing->shape.stamps : i;
        if (rd_timing_fit(timing, hearing, column, NAN, is_polled, NAN, NULL) &&
            timing->unit <= 1 && timing->unit > 1e-7 && timing->u_relative < 0.01 &&
            !(timing->unit == 1 && fabs(timing->period - 1) < 0.05))
            return true;
    }
    return rd_timing_fit(timing, hearing, -1, NAN, is_polled, NAN, error);
}

/* YAML's single quotes leave all as it is, but for themselves. */
static void print_quoted(FILE *rig, const char *text)
{
    fputc('\'', rig);
    for (; *text; text++)
        if (*text == '\n' || *text == '\r')
            fputs(*text == '\n' ? "\\n" : "\\r", rig);
        else
            fprintf(rig, "%c%s", *text, *text == '\'' ? "'" : "");
    fputc('\'', rig);
}

static void print_field(FILE *rig, const rd_shape *shape, int index)
{
    const rd_shape_field *column = &shape->columns[index];
    /* A header is printed only once, and the next run may miss it. */
    if (shape->kind == RD_SHAPE_POSITIONAL || rd_shape_column(shape, column->name) != index)
        fprintf(rig, "%u", column->position);
    else
        print_quoted(rig, column->name);
}

static void print_channels(FILE *rig, const rd_shape *shape, int clock)
{
    static const char *const GUESSES[][2] = {{"torque", "1 uN.m"}, {"angle", "1 mrad"}};
    fputs("# The roles and gains are guesses: correct them.\nchannels:\n", rig);
    for (int i = 0, count = 0; i < (int)shape->count && count < RD_MAX_CHANNELS; i++) {
        if (i == clock)
            continue;
        bool is_guessed = count < (int)RD_COUNT(GUESSES) && !shape->columns[i].is_occasional;
        if (is_guessed)
            fprintf(rig, "  %s: {gain: %s/count, field: ", GUESSES[count][0], GUESSES[count][1]);
        else
            fprintf(rig, "  # field%u: {role: voltage, field: ", shape->columns[i].position);
        count += is_guessed;
        print_field(rig, shape, i);
        bool is_named = shape->kind == RD_SHAPE_POSITIONAL && *shape->columns[i].name;
        fprintf(rig, "}%s%s\n", is_named ? "  # " : "", is_named ? shape->columns[i].name : "");
    }
}

static void write_rig(rd_survey *self, const rd_survey_request *request, const rd_shape *shape,
                      const rd_timing *timing)
{
    FILE *rig = fmemopen(self->rig, sizeof self->rig - 1, "w");
    if (!rig)
        return;
    const char *poll = rd_settings_text(request->settings, "device.poll");
    fputs("method: steady\ndevice:\n  kind: serial\n  path: ", rig);
    print_quoted(rig, request->path);
    fprintf(rig, "\n  baud: %.0f\n  rate: %.4g Hz\n",
            rd_settings_number(request->settings, "device.baud"), self->rate);
    if (poll) {
        fputs("  poll: ", rig);
        print_quoted(rig, poll);
        fputc('\n', rig);
    }
    if (timing->column >= 0) {
        fputs("  time: {field: ", rig);
        print_field(rig, shape, timing->column);
        fprintf(rig, ", unit: %s}\n", timing->unit > 0.1 ? "s" : timing->unit > 1e-4 ? "ms" : "us");
    }
    print_channels(rig, shape, timing->column);
    fputs("geometry: {kind: parallel-plates, radius: 25 mm, gap: 1 mm}\n"
          "steady: {settle: 2 s, average: 10 s, both_directions: false}\n",
          rig);
    fclose(rig);
}

static bool listen_to(rd_survey *self, const rd_survey_request *request, rd_serial_link *link,
                      rd_error *error)
{
    rd_hearing hearing = {0};
    rd_timing timing;
    bool ok = rd_hearing_listen(&hearing, link, LISTEN, error) &&
              find_timing(&timing, &hearing, *link->poll, error);
    for (size_t i = 0; ok && i < hearing.shape.count; i++) {
        const rd_shape_field *column = &hearing.shape.columns[i];
        rd_field_survey *field = &self->fields[self->field_count++];
        *field = (rd_field_survey){.number = column->position,
                                   .value = hearing.readings[hearing.count - 1].values[i],
                                   .is_clock = (int)i == timing.column};
        memcpy(field->name, column->name, sizeof field->name);
        memcpy(field->unit, column->unit_hint, sizeof field->unit);
    }
    if (ok) {
        self->rate = 1 / timing.period;
        write_rig(self, request, &hearing.shape, &timing);
    }
    rd_hearing_release(&hearing);
    return ok || rd_fail_at(error, "%s", request->path);
}

rd_survey *rd_serial_survey(const rd_survey_request *request, rd_error *error)
{
    rd_survey *self = rd_allocate(1, sizeof *self);
    name_board(self, request->path);
    snprintf(self->driver, sizeof self->driver, "serial");
    if (!request->is_named)
        return self;
    rd_serial_link link;
    bool ok = rd_serial_link_open(&link, request->path, request->settings, error) &&
              listen_to(self, request, &link, error);
    if (link.port >= 0)
        rd_serial_port_close(link.port);
    if (!ok)
        free(self);
    return ok ? self : NULL;
}
