#include "hw/serial/command.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/numbers.h"
#include "hw/serial_port.h"

static const char LEVEL[] = "$level";

/* Never with an exponent, which Arduino's parseFloat would take for a second number. */
static void format(const rd_serial_command *self, double level, char *line, size_t size)
{
    double scale = pow(10, self->decimals);
    level = round(fmin(fmax(level, self->span.low), self->span.high) * scale) / scale + 0.0;
    const char *after = self->text + self->before + strlen(LEVEL);
    snprintf(line, size, "%.*s%.*f%s%s", (int)self->before, self->text, self->decimals, level,
             after, strpbrk(after, "\r\n") ? "" : "\n");
}

bool rd_serial_command_plan(rd_serial_command *self, const rd_settings *settings,
                            const rd_output_plan *plan, rd_error *error)
{
    const char *text = rd_settings_text(settings, "output.command");
    if (text && !rd_serial_unescape(self->text, text))
        return rd_fail(error, "output.command is too long: keep it under %d bytes", RD_MAX_COMMAND);
    const char *level = strstr(self->text, LEVEL);
    if (!level || strstr(level + 1, LEVEL))
        return rd_fail(error, "to drive, output.command must be the line that the firmware obeys, "
                              "with $level once in it, such as \"S $level\"");
    self->before = (size_t)(level - self->text);
    self->span = plan->span;
    self->decimals = (int)rd_either(rd_settings_number(settings, "output.decimals"),
                                    fmin(fmax(6 - ceil(log10(plan->span.high)), 0), 9));
    self->safe[0] = '\n';
    format(self, plan->safe_level, self->safe + 1, sizeof self->safe - 1);
    return true;
}

static bool send_line(rd_serial_command *self, int port, const char *line)
{
    size_t length = strlen(line);
    ssize_t sent = write(port, line, length);
    self->is_cut = sent != (ssize_t)length;
    if (self->is_cut && sent >= 0)
        errno = EAGAIN;
    return !self->is_cut;
}

bool rd_serial_command_send(rd_serial_command *self, int port, double level)
{
    char line[sizeof self->safe];
    format(self, level, line, sizeof line);
    return send_line(self, port, line);
}

bool rd_serial_command_send_safe(rd_serial_command *self, int port)
{
    bool is_cut = self->is_cut;
    if (is_cut)
        rd_serial_port_discard_output(port);
    return send_line(self, port, self->safe + !is_cut);
}
