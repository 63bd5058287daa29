#include "hw/serial/hearing.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/clock.h"
#include "base/memory.h"
#include "hw/serial_port.h"

enum { MOST_LINES = 200000, MOST_BYTES = 16 << 20, ENOUGH_GARBAGE = 400 };
/* In seconds. A board that restarts is silent for a time, and may then take as long to tare. */
static const double PATIENCE = 8, RESTART_PAUSE = 0.4, STUDY_PERIOD = 0.25, USUAL_RATE = 10;

bool rd_serial_link_open(rd_serial_link *link, const char *path, const rd_settings *settings,
                         rd_error *error)
{
    const char *poll = rd_settings_text(settings, "device.poll");
    double period = 1 / rd_settings_stated_or(settings, "device.rate", USUAL_RATE);
    *link = (rd_serial_link){.port = -1, .period = (int64_t)(1e9 * period)};
    if (poll && !rd_serial_unescape(link->poll, poll))
        return rd_fail(error, "device.poll is too long: keep it under %d bytes", RD_MAX_COMMAND);
    rd_serial_mode mode = {.baud = (unsigned)rd_settings_number(settings, "device.baud")};
    if ((link->port = rd_serial_port_open(path, mode, error)) < 0)
        return false;
    link->next_poll = rd_clock_monotonic();
    return true;
}

void rd_hearing_add(rd_hearing *self, const rd_serial_link *link)
{
    size_t size = link->line.length + 1;
    self->lines =
        rd_reserve(self->lines, &self->line_capacity, self->line_count + 1, sizeof *self->lines);
    self->lines[self->line_count++] =
        (rd_heard_line){memcpy(rd_allocate(size, 1), link->line.text, size), link->line.length,
                        1e-9 * (double)link->arrival, 1e-9 * (double)link->asked};
    self->bytes += size;
}

bool rd_hearing_is_full(const rd_hearing *self)
{
    return self->line_count >= MOST_LINES || self->bytes >= MOST_BYTES;
}

static void forget_readings(rd_hearing *self)
{
    while (self->count > 0)
        free(self->readings[--self->count].values);
}

static void keep_reading(rd_hearing *self, const rd_gatherer *gatherer, const rd_heard_line *line,
                         size_t number)
{
    size_t count = self->shape.count;
    double *values = rd_allocate(2 * count, sizeof *values);
    memcpy(values, gatherer->values, count * sizeof *values);
    memcpy(values + count, gatherer->steps, count * sizeof *values);
    self->readings =
        rd_reserve(self->readings, &self->capacity, self->count + 1, sizeof *self->readings);
    self->readings[self->count++] = (rd_heard_reading){
        line->arrival, line->asked, number, (size_t)(line - self->lines), values, values + count};
}

/* Lines from before the board restarted may have waited in the adapter. A pause follows them. */
static size_t find_restart(const rd_hearing *self)
{
    const rd_heard_reading *readings = self->readings;
    for (size_t i = self->count; self->count > 2 && --i > 0;) {
        double pause = readings[i].arrival - readings[i - 1].arrival;
        double others = readings[self->count - 1].arrival - readings->arrival - pause;
        if (pause > RESTART_PAUSE + 4 * others / (double)(self->count - 2))
            return i;
    }
    return 0;
}

/* The first reading may have been cut, so it goes too. */
static void keep_since_restart(rd_hearing *self)
{
    size_t first = find_restart(self);
    self->greeting = self->readings[first].line;
    for (size_t i = 0; i <= first; i++)
        free(self->readings[i].values);
    self->count -= first + 1;
    memmove(self->readings, self->readings + first + 1, self->count * sizeof *self->readings);
}

bool rd_hearing_study(rd_hearing *self)
{
    forget_readings(self);
    if (!rd_shape_find(&self->shape, self->lines, self->line_count))
        return false;
    rd_gatherer gatherer;
    rd_gatherer_init(&gatherer, &self->shape);
    for (size_t i = 0; i < self->shape.count; i++)
        gatherer.awaited |= (uint64_t)!self->shape.columns[i].is_occasional << i;
    rd_text_line *line = rd_allocate(1, sizeof *line);
    size_t number = 0;
    for (size_t i = 0; i < self->line_count; i++) {
        const rd_heard_line *heard = &self->lines[i];
        rd_text_line_parse(line, heard->text, heard->length);
        rd_gather_status status = rd_gatherer_add(&gatherer, line);
        if (status == RD_GATHER_READING)
            keep_reading(self, &gatherer, heard, number);
        number += status >= RD_GATHER_READING;
    }
    free(line);
    if (self->count > 0)
        keep_since_restart(self);
    return self->count > 0;
}

static size_t count_garbage(const char *text, size_t length)
{
    size_t count = 0;
    for (const unsigned char *c = (const unsigned char *)text; length-- > 0; c++)
        count += (*c < ' ' && *c != '\t') || *c > '~';
    return count;
}

/* Returns how many bytes have come, if a good share of them is no text. */
static size_t garbled_bytes(const rd_hearing *self, const rd_serial_link *link)
{
    size_t garbage = count_garbage(link->line.text, link->line.length);
    for (size_t i = 0; i < self->line_count; i++)
        garbage += count_garbage(self->lines[i].text, self->lines[i].length);
    size_t bytes = self->bytes + link->line.length;
    return 4 * garbage > bytes ? bytes : 0;
}

static bool explain(const rd_hearing *self, const rd_serial_link *link, rd_error *error)
{
    if (garbled_bytes(self, link))
        return rd_fail(error,
                       "what comes is garbage, as from a wrong baud rate: set device.baud to "
                       "the firmware's, such as the 9600 of Serial.begin(9600)");
    if (self->count > 0)
        return rd_fail(error, "too few readings came: if the board is slow, state its device.rate");
    if (self->bytes + link->line.length == 0)
        return rd_fail(error, "the board is silent: check that its firmware prints lines, and "
                              "device.baud. If it waits to be asked, set device.poll");
    const rd_heard_line *last = self->line_count ? &self->lines[self->line_count - 1] : NULL;
    if (!last || last->length >= RD_MAX_TEXT_LINE)
        return rd_fail(error,
                       "the board's line does not end within %d bytes: end each reading "
                       "with a newline, as Serial.println does, and check device.baud",
                       RD_MAX_TEXT_LINE);
    char quote[RD_QUOTE_SIZE];
    rd_quote(quote, sizeof quote, last->text, last->length);
    return rd_fail(error,
                   "no lines of numbers came, and the last line was \"%s\": check the firmware and "
                   "device.baud. If the board waits to be asked, set device.poll",
                   quote);
}

static bool has_enough(const rd_hearing *self, double seconds)
{
    return self->count >= RD_FEWEST_READINGS &&
           (self->readings[self->count - 1].arrival - self->readings->arrival >= seconds ||
            rd_hearing_is_full(self));
}

bool rd_hearing_listen(rd_hearing *self, rd_serial_link *link, double seconds, rd_error *error)
{
    double began = 1e-9 * (double)rd_clock_monotonic(), studied = began;
    double patience = PATIENCE + (RD_FEWEST_READINGS + 3) * 1e-9 * (double)link->period;
    for (;;) {
        rd_link_status status = rd_serial_link_next(link, INT64_MAX);
        if (status == RD_LINK_FAILED)
            return rd_fail(error, "%s (%s)", RD_PORT_GONE, strerror(errno));
        if (status == RD_LINK_LINE)
            rd_hearing_add(self, link);
        /* A study delays the lines that wait meanwhile, so it is seldom made in vain. */
        double now = 1e-9 * (double)rd_clock_monotonic();
        double due = self->count > 0 ? self->readings->arrival + seconds : 0;
        if (!rd_hearing_is_full(self) && (now < studied + STUDY_PERIOD || now < due))
            continue;
        studied = now;
        if (rd_hearing_study(self) && has_enough(self, seconds))
            return true;
        if (rd_hearing_is_full(self) || now > began + patience + (self->count ? seconds : 0) ||
            (now > began + PATIENCE / 2 && garbled_bytes(self, link) > ENOUGH_GARBAGE))
            return self->count >= RD_FEWEST_READINGS || explain(self, link, error);
    }
}

void rd_hearing_release(rd_hearing *self)
{
    forget_readings(self);
    for (size_t i = 0; i < self->line_count; i++)
        free(self->lines[i].text);
    free(self->lines);
    free(self->readings);
}

bool rd_hearing_column(const rd_hearing *self, const char *key, const char *name, int *column,
                       rd_error *error)
{
    if ((*column = rd_shape_column(&self->shape, name)) >= 0)
        return true;
    char list[400] = "";
    for (size_t i = 0, length = 0; i < self->shape.count && length < sizeof list; i++) {
        const rd_shape_field *each = &self->shape.columns[i];
        length +=
            snprintf(list + length, sizeof list - length, "%s%u%s%s%s", i ? ", " : "",
                     each->position, *each->name ? " (" : "", each->name, *each->name ? ")" : "");
    }
    return rd_fail(error, "%s: the board's lines have no field \"%.40s\": choose from %s", key,
                   name, list);
}
