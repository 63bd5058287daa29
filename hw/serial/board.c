/* The serial back end: a board that prints its readings as lines, and may obey lines too. */
#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "base/units.h"
#include "hw/paced_output.h"
#include "hw/serial/command.h"
#include "hw/serial/stream.h"
#include "hw/serial/survey.h"
#include "hw/serial_port.h"

enum { LINES_PER_READ = 64, BITS_PER_BYTE = 10, MORE_DIGITS = 4 };
/* In seconds, but for the uncertainty at which listening may stop. */
static const double FIRST_LISTEN = 2, LONGEST_LISTEN = 6, SURE_ENOUGH = 3e-4;
static const double FRESH = 0.5, ROUND_TRIP = 0.1, OUTPUT_RATE = 50;

typedef struct {
    rd_device device;
    rd_serial_link link;
    rd_hearing hearing;
    size_t next_heard; /* the lines that were heard before the run are its first */
    rd_serial_stream stream;
    int64_t started;
    bool has_scans; /* since then */

    rd_serial_command command;
    rd_paced_output output;
    double output_origin; /* on the host's clock, less the stream's origin while that has scans */
    int64_t block;
} board;

static bool start(rd_device *device)
{
    board *self = (board *)device;
    self->started = rd_clock_monotonic();
    /* A drive's scans must be those of the present. */
    if (self->next_heard > self->hearing.greeting + 1 || device->layout.output_rate > 0 ||
        1e-9 * (double)(self->started - self->link.arrival) > FRESH + self->stream.timing.period) {
        self->next_heard = SIZE_MAX;
        rd_serial_link_restart(&self->link);
    }
    self->output_origin += self->has_scans ? self->stream.origin : 0;
    self->has_scans = false;
    rd_serial_stream_restart(&self->stream, 1e-9 * (double)self->started);
    return true;
}

static void stop(__attribute__((unused)) rd_device *device)
{
}

/* The output keeps to the board's clock, as the scans do, but not to their bursts. */
static double output_place(const board *self)
{
    double origin = self->has_scans ? self->stream.origin : 0;
    return (1e-9 * (double)rd_clock_monotonic() - origin - self->output_origin) *
           self->device.layout.output_rate;
}

static rd_link_status next_line(board *self, rd_heard_line *line)
{
    if (self->next_heard < self->hearing.line_count) {
        *line = self->hearing.lines[self->next_heard++];
        return RD_LINK_LINE;
    }
    rd_serial_link *link = &self->link;
    double wait = self->output.is_running ? ((double)self->block + 1 - output_place(self)) /
                                                self->device.layout.output_rate
                                          : 1;
    rd_link_status status = rd_serial_link_next(link, (int64_t)(1e9 * fmax(wait, 0)));
    *line = (rd_heard_line){link->line.text, link->line.length, 1e-9 * (double)link->arrival,
                            1e-9 * (double)link->asked};
    return status;
}

static rd_read_status read_scans(rd_device *device, rd_reading *reading)
{
    board *self = (board *)device;
    *reading = (rd_reading){0};
    for (size_t i = 0; !rd_serial_stream_take(&self->stream, reading); i++) {
        rd_heard_line line;
        bool may_go_on = i == 0 || self->link.taken < self->link.held;
        rd_link_status status =
            may_go_on && i < LINES_PER_READ ? next_line(self, &line) : RD_LINK_NOTHING;
        if (status == RD_LINK_FAILED) {
            reading->cause = RD_PORT_GONE;
            return RD_READ_FAILED;
        }
        if (status == RD_LINK_NOTHING) {
            double waited = 1e-9 * (double)(rd_clock_monotonic() - self->started);
            reading->may_be_silent = !self->has_scans && waited < 3 * self->stream.timing.period;
            return RD_READ_OK;
        }
        rd_read_status added = rd_serial_stream_add(&self->stream, &line, reading);
        if (added != RD_READ_OK)
            return added;
    }
    self->output_origin -= self->has_scans ? 0 : self->stream.origin;
    reading->due = reading->woke =
        self->link.arrival > self->started ? self->link.arrival : self->started;
    self->has_scans = true;
    return RD_READ_OK;
}

static size_t output_room(rd_device *device)
{
    board *self = (board *)device;
    self->block = (int64_t)fmax((double)self->block, floor(output_place(self)));
    return rd_paced_output_room(&self->output, self->block);
}

static bool set_level(rd_device *device, double level)
{
    board *self = (board *)device;
    return rd_serial_command_send(&self->command, self->link.port, level);
}

static bool output_write(rd_device *device, const double *volts, size_t count)
{
    return rd_paced_output_write(&((board *)device)->output, volts, count, set_level);
}

static bool output_safe(rd_device *device)
{
    board *self = (board *)device;
    rd_paced_output_rest(&self->output);
    return !*self->command.safe || rd_serial_command_send_safe(&self->command, self->link.port);
}

static void close_board(rd_device *device)
{
    board *self = (board *)device;
    if (self->link.port >= 0) {
        output_safe(device);
        rd_serial_port_close(self->link.port);
    }
    rd_hearing_release(&self->hearing);
    free(self);
}

static const rd_device_operations OPERATIONS = {
    .start = start,
    .stop = stop,
    .read = read_scans,
    .output_room = output_room,
    .output_write = output_write,
    .output_safe = output_safe,
    .close = close_board,
};

static bool plan_output(board *self, const rd_settings *settings, rd_error *error)
{
    rd_layout *layout = &self->device.layout;
    rd_output_plan plan;
    layout->rate = rd_settings_stated_or(settings, "output.rate", OUTPUT_RATE);
    layout->block_scans = 1;
    if (!rd_output_plan_read(&plan, settings, layout, error) ||
        (plan.rate > 0 && !rd_serial_command_plan(&self->command, settings, &plan, error)))
        return false;
    if (plan.rate == 0)
        return true;
    double bits = BITS_PER_BYTE * (double)(strlen(self->command.safe) + MORE_DIGITS);
    double most = rd_settings_number(settings, "device.baud") / bits;
    if (plan.rate > most)
        return rd_fail(error,
                       "device.baud cannot carry %g commands a second: set output.rate to at "
                       "most %.0f Hz",
                       plan.rate, floor(most));
    rd_paced_output_setup(&self->output, &self->device, plan.lead);
    layout->output_min = plan.span.low;
    layout->output_max = plan.span.high;
    return true;
}

static bool find_timing(board *self, rd_timing *timing, const rd_settings *settings,
                        rd_error *error)
{
    const char *field = rd_settings_text(settings, "device.time.field");
    const char *unit_text = rd_settings_text(settings, "device.time.unit");
    rd_unit unit = {NAN, 0};
    if (unit_text && !rd_unit_parse(unit_text, "s", &unit, error))
        return rd_fail_at(error, "device.time.unit");
    double longest = rd_settings_stated_or(settings, "device.listen", LONGEST_LISTEN);
    double seconds = rd_settings_stated_or(settings, "device.listen", FIRST_LISTEN);
    do {
        if (!rd_hearing_listen(&self->hearing, &self->link, seconds, error))
            return false;
        int column = self->hearing.shape.stamps;
        if (field && !(column >= 0 && rd_shape_column(&self->hearing.shape, field) < 0) &&
            !rd_hearing_column(&self->hearing, "device.time.field", field, &column, error))
            return false;
        if (!rd_timing_fit(timing, &self->hearing, column, unit.scale, *self->link.poll,
                           rd_settings_stated_or(settings, "device.rate", NAN), error))
            return false;
    } while (!(timing->u_relative <= SURE_ENOUGH) && (seconds += 1) <= longest);
    return true;
}

static void tell_timing(const board *self, const rd_timing *timing, const rd_settings *settings)
{
    const rd_layout *layout = &self->device.layout;
    double fast = timing->unit / timing->tick - 1;
    if (timing->source == RD_TIMED_BY_CLOCK && fast != 0)
        rd_log_note("the board's clock runs %.2f %% %s against the host's, which is corrected",
                    100 * fabs(fast), fast > 0 ? "fast" : "slow");
    if (fabs(layout->rate / rd_settings_stated_or(settings, "device.rate", NAN) - 1) > 1e-3)
        rd_log_note("the board gives %.5g readings a second, which takes the place of device.rate",
                    layout->rate);
    if (!timing->is_even)
        rd_log_note("the readings are unevenly timed, so they are resampled at %.5g Hz by a cubic",
                    layout->rate);
    if (timing->source == RD_TIMED_BY_ARRIVALS && layout->arrival_jitter > 0.8 * timing->period)
        rd_log_note("the lines arrive too unevenly to show when a single one is missing: print the "
                    "board's clock, and name it in device.time.field");
}

static bool build(board *self, const rd_settings *settings, rd_error *error)
{
    rd_layout *layout = &self->device.layout;
    const char *path = rd_settings_text(settings, "device.path");
    if (!path)
        return rd_fail(error,
                       "a serial board needs device.path: `rheodaq devices` lists the ports");
    snprintf(layout->name, sizeof layout->name, "the board on %s", path);
    if (!rd_layout_declare(layout, settings, error) || !plan_output(self, settings, error) ||
        !rd_serial_link_open(&self->link, path, settings, error))
        return false;
    rd_timing timing;
    if (!find_timing(self, &timing, settings, error) ||
        !rd_serial_stream_plan(&self->stream, layout, settings, &self->hearing, &timing, error))
        return rd_fail_at(error, "%s", path);
    self->next_heard = self->hearing.greeting + 1;
    layout->round_trip = ROUND_TRIP + 2 * timing.period;
    tell_timing(self, &timing, settings);
    return output_safe(&self->device) ||
           rd_fail(error, RD_UNSAFE_OUTPUT " (%s: %s)", path, strerror(errno));
}

static rd_device *open_board(const rd_device_request *request, rd_error *error)
{
    board *self = rd_allocate(1, sizeof *self);
    self->device.operations = &OPERATIONS;
    self->link.port = -1;
    if (build(self, request->settings, error))
        return &self->device;
    close_board(&self->device);
    return NULL;
}

static const rd_setting SETTINGS[] = {
    {"device.baud", RD_SETTING_INTEGER, NULL, "115200", "[50, 12000000]",
     "The serial port's rate, as the firmware sets it.", RD_FIXED},
    {"device.time.field", RD_SETTING_TEXT, NULL, NULL, NULL,
     "The field that is the board's own clock. Without one, time is fitted to the arrivals.",
     RD_FIXED},
    {"device.time.unit", RD_SETTING_TEXT, NULL, NULL, NULL,
     "That clock's unit, such as ms. By default it is found from the host's clock.", RD_FIXED},
    {"device.poll", RD_SETTING_TEXT, NULL, NULL, NULL,
     "The text that asks the board for a line. It is sent at device.rate, by default 10 Hz.",
     RD_FIXED},
    {"device.listen", RD_SETTING_QUANTITY, "s", NULL, "[0.1, 600]",
     "How long the board's rate and clock are measured before the run; by default 2 to 6 s.",
     RD_FIXED},
    {"channels.*.field", RD_SETTING_TEXT, NULL, NULL, NULL,
     "The field of the board's lines: a name, or a number from 1. By default, the channel's name.",
     RD_FIXED},
    {"channels.*.unit", RD_SETTING_TEXT, NULL, NULL, NULL,
     "The unit that the field is already in. Without it, the gain is for each count.", RD_FIXED},
    {"channels.*.wrap", RD_SETTING_PARAMETER, "1", NULL, "[0, 1e12]",
     "The count at which an encoder starts again, such as 4096; 0 if it never does. A wrap at 16 "
     "or 32 bits is found without it.",
     RD_FIXED},
    {"output.command", RD_SETTING_TEXT, NULL, NULL, NULL,
     "The line that commands the motor, with $level in it, such as \"S $level\".", RD_FIXED},
    {"output.decimals", RD_SETTING_INTEGER, NULL, NULL, "[0, 9]",
     "The decimals of $level; by default, those that give output.range six digits.", RD_FIXED},
};

const rd_backend rd_backend_serial = {
    .name = "serial",
    .settings = &(const rd_settings_section){"Serial boards", SETTINGS, RD_COUNT(SETTINGS)},
    .open = open_board,
    .starter = "device:\n  kind: serial\n  path: /dev/ttyACM0\n  baud: 115200\n"
               "# Only for a drive.\noutput:\n  command: S $level\n  range: 10 count\n",
    .can_drive = true,
    .reads_numbers = true,
    .paths = {"/dev/ttyACM*", "/dev/ttyUSB*", "/dev/ttyAMA*", "/dev/rfcomm*"},
    .other_paths = {"/dev/tty*", "/dev/pts/*", "/dev/serial*"},
    .survey = rd_serial_survey,
};
