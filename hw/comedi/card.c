/* The Comedi back end: streams a card's analog inputs by command, and reads them with read(). */
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "hw/comedi/lines.h"
#include "hw/comedi/output.h"

#define DEFAULT_PATH "/dev/comedi0"
#define CLOCK_TOLERANCE 2e-4 /* how far the card's crystal and the host's may differ */
enum { BLOCKS_PER_READ = 8, MAX_BLOCK_SCANS = 8192 };

typedef struct {
    rd_device device;
    rd_subdevice input;
    rd_comedi_stream stream;
    rd_lines lines;
    rd_comedi_output output;
    int descriptor;
    int64_t block; /* nanoseconds */

    bool must_flush; /* the card keeps scans in its FIFO until it is asked for them */
    int64_t next_read;
    size_t scan_size; /* of the analog inputs alone */
    char *bytes;
    size_t capacity, held, given; /* of those bytes */
    char *merged;                 /* the same scans with the lines among them, if there are any */

    uint64_t scans;            /* given since the start */
    int64_t origin, origin_at; /* the host's time of that start, as last estimated */
} card;

static void stop(rd_device *device)
{
    card *self = (card *)device;
    comedi_cancel(self->input.card, self->input.index);
}

static bool start(rd_device *device)
{
    card *self = (card *)device;
    comedi_cmd *command = &self->stream.command;
    stop(device);
    self->held = self->given = self->scans = 0;
    self->must_flush = !(command->flags & CMDF_WAKE_EOS);
    if (comedi_command(self->input.card, command) < 0 ||
        (command->start_src == TRIG_INT &&
         comedi_internal_trigger(self->input.card, self->input.index, command->start_arg) < 0))
        return false;
    self->next_read = rd_clock_monotonic();
    return rd_lines_start(&self->lines, self->next_read);
}

/* The host's time at which this many scans had been made. */
static int64_t time_of(const card *self, uint64_t scans)
{
    return self->origin + llround((double)scans / self->device.layout.rate * RD_NS_PER_S);
}

static size_t whole_scans(const card *self)
{
    return (self->held - self->given) / self->scan_size;
}

/* No scan is read before it is made, so the promptest read dates the card's clock best. */
static void date_scans(card *self, int64_t now)
{
    int64_t late = now - time_of(self, self->scans + whole_scans(self));
    int64_t drift = llround(CLOCK_TOLERANCE * (double)(now - self->origin_at));
    self->origin += self->scans == 0 || late < drift ? late : drift;
    self->origin_at = now;
}

/* Puts the lines among the analog samples of the scans that are about to be given. */
static const void *merge_lines(card *self, const char *from, size_t count)
{
    const rd_layout *layout = &self->device.layout;
    size_t size = layout->sample_size;
    char *to = self->merged;
    for (size_t scan = 0; scan < count; scan++) {
        uint32_t levels = rd_lines_at(&self->lines, time_of(self, self->scans + scan + 1));
        const char *analog = from + scan * self->scan_size;
        for (size_t i = 0; i < layout->channel_count; i++, to += size) {
            uint32_t mask = self->lines.masks[i];
            uint32_t wide = levels & mask ? layout->channels[i].max_code : 0;
            uint16_t narrow = wide;
            const void *level = size == sizeof wide ? (const void *)&wide : &narrow;
            memcpy(to, mask ? level : analog, size);
            analog += mask ? 0 : size;
        }
    }
    return self->merged;
}

static ssize_t fetch(card *self, size_t room, int64_t *woke)
{
    *woke = rd_clock_monotonic();
    if (self->must_flush && comedi_poll(self->input.card, self->input.index) < 0)
        self->must_flush = false;
    return read(self->descriptor, self->bytes + self->held, room);
}

/* Waits no longer than a block in all, since the output and the lines need their turns. */
static ssize_t wait_and_fetch(card *self, size_t room, int64_t *woke)
{
    int64_t deadline = rd_clock_monotonic() + self->block;
    rd_clock_sleep_until(self->next_read);
    ssize_t bytes = fetch(self, room, woke);
    if (bytes >= 0 || errno != EAGAIN || *woke >= deadline)
        return bytes;
    ppoll(&(struct pollfd){self->descriptor, POLLIN, 0}, 1,
          &(struct timespec){.tv_nsec = deadline - *woke}, NULL);
    return fetch(self, room, woke);
}

/* Adds what has come to the part of a scan that the last read left. */
static rd_read_status gather(card *self, int64_t *woke)
{
    self->held -= self->given;
    memmove(self->bytes, self->bytes + self->given, self->held);
    self->given = 0;
    size_t room = self->capacity - self->held;
    ssize_t bytes = wait_and_fetch(self, room, woke);
    if (bytes == 0)
        errno = ENODATA;
    if (bytes <= 0 && errno != EAGAIN && errno != EINTR)
        return errno == EPIPE ? RD_READ_OVERRUN : RD_READ_FAILED;

    int64_t now = rd_clock_monotonic();
    if (bytes > 0) {
        self->held += bytes;
        self->next_read = (size_t)bytes < room ? *woke + self->block : now;
        date_scans(self, now);
    }
    return rd_lines_look(&self->lines, now);
}

/* A backlog is given block by block, each with its own time, so that no stall is hidden. */
static rd_read_status read_scans(rd_device *device, rd_reading *reading)
{
    card *self = (card *)device;
    int64_t now = rd_clock_monotonic();
    *reading = (rd_reading){.scans = self->bytes, .due = now, .woke = now};
    rd_read_status status = whole_scans(self) > 0 ? RD_READ_OK : gather(self, &reading->woke);
    size_t count = whole_scans(self), most = device->layout.block_scans;
    if (status != RD_READ_OK || count == 0)
        return status;

    const char *from = self->bytes + self->given;
    reading->count = count < most ? count : most;
    reading->scans = self->merged ? merge_lines(self, from, reading->count) : from;
    self->given += reading->count * self->scan_size;
    self->scans += reading->count;
    int64_t due = time_of(self, self->scans);
    reading->due = due < reading->woke ? due : reading->woke;
    return RD_READ_OK;
}

static size_t output_room(rd_device *device)
{
    return rd_comedi_output_room(&((card *)device)->output);
}

static bool output_write(rd_device *device, const double *volts, size_t count)
{
    return rd_comedi_output_write(&((card *)device)->output, volts, count);
}

static bool output_safe(rd_device *device)
{
    return rd_comedi_output_safe(&((card *)device)->output);
}

static void close_card(rd_device *device)
{
    card *self = (card *)device;
    if (!rd_comedi_output_safe(&self->output))
        rd_log_error(RD_UNSAFE_OUTPUT);
    comedi_close(self->input.card);
    free(self->bytes);
    free(self->merged);
    free(self);
}

static const rd_device_operations OPERATIONS = {
    start, stop, read_scans, output_room, output_write, output_safe, NULL, close_card,
};

static bool check_wire(const rd_channel *channel, const rd_settings *settings, rd_error *error)
{
    return channel->digital || rd_settings_stated(settings, "channels.%s.input", channel->name) ||
           rd_fail(error, "it is wired to nothing: give its `input` on the card");
}

static bool wire_channel(card *self, rd_channel *channel, size_t position, rd_error *error)
{
    const rd_settings *settings = self->input.settings;
    double input = rd_settings_number(settings, "channels.%s.input", channel->name);
    const char *reference = rd_settings_text(settings, "channels.%s.reference", channel->name);
    rd_terminal terminal;
    if (!rd_subdevice_terminal(&self->input, input, rd_device_range(settings, channel), reference,
                               &terminal, error))
        return false;
    self->stream.specs[position] = terminal.spec;
    channel->max_code = terminal.max_code;
    channel->converter = terminal.calibration;
    return true;
}

static bool plan_stream(card *self, rd_error *error)
{
    rd_layout *layout = &self->device.layout;
    rd_channel *analog[RD_MAX_CHANNELS];
    size_t count = 0;
    for (rd_channel *each = layout->channels; each < layout->channels + layout->channel_count;
         each++) {
        if (!check_wire(each, self->input.settings, error) ||
            (!each->digital && !wire_channel(self, each, count, error)))
            return rd_fail_at(error, "channels.%s", each->name);
        if (!each->digital)
            analog[count++] = each;
    }
    /* A rig of lines alone streams input 0 for the sake of its clock. */
    size_t streamed = count ? count : 1;
    if (!rd_subdevice_negotiate(&self->input, &self->stream, streamed,
                                rd_settings_number(self->input.settings, "device.rate"), error))
        return false;
    for (size_t i = 0; i < count; i++)
        analog[i]->skew = (double)i * self->stream.conversion;
    layout->rate = self->stream.rate;
    layout->sample_size = self->input.sample_size;
    self->scan_size = streamed * layout->sample_size;
    return true;
}

static void size_buffers(card *self, const rd_settings *settings)
{
    rd_layout *layout = &self->device.layout;
    double block = rd_settings_number(settings, "device.block");
    self->block = llround(block * RD_NS_PER_S);
    layout->block_scans = fmax(1, fmin(round(block * layout->rate), MAX_BLOCK_SCANS));
    self->capacity = BLOCKS_PER_READ * layout->block_scans * self->scan_size;
    self->bytes = rd_allocate_aligned(self->capacity, 1);
    if (self->lines.card)
        self->merged = rd_allocate_aligned(layout->block_scans, rd_layout_scan_size(layout));

    double wanted = rd_settings_number(settings, "device.buffer");
    double granted = rd_subdevice_resize(&self->input, &self->stream, wanted);
    if (granted < 0.99 * wanted)
        rd_log_note("the card's buffer holds only %.3g s of the %g s in device.buffer; "
                    "`comedi_config --read-buffer` raises its limit",
                    granted, wanted);
}

static bool build(card *self, const rd_settings *settings, rd_error *error)
{
    rd_layout *layout = &self->device.layout;
    comedi_t *handle = self->input.card;
    snprintf(layout->name, sizeof layout->name, "%s (%s)", comedi_get_board_name(handle),
             comedi_get_driver_name(handle));
    layout->paced = true;
    self->descriptor = comedi_fileno(handle);
    if (fcntl(self->descriptor, F_SETFL, O_NONBLOCK) < 0 ||
        fcntl(self->descriptor, F_SETFD, FD_CLOEXEC) < 0)
        return rd_fail(error, "%s: see what `dmesg` says of the card", strerror(errno));
    if (!rd_subdevice_claim(&self->input, error) || !plan_stream(self, error) ||
        !rd_lines_open(&self->lines, handle, settings, layout, error) ||
        !rd_comedi_output_open(&self->output, handle, settings, &self->device, error))
        return false;
    if (rd_settings_stated(settings, "device.calibration") &&
        !(self->input.flags & SDF_SOFT_CALIBRATED))
        rd_log_note("this card's inputs are calibrated in hardware, and ignore device.calibration");
    size_buffers(self, settings);
    return true;
}

static rd_device *open_card(const rd_device_request *request, rd_error *error)
{
    const rd_settings *settings = request->settings;
    const char *path = rd_settings_text(settings, "device.path");
    path = path ? path : DEFAULT_PATH;
    comedi_t *handle = rd_comedi_connect(path, error);
    if (!handle)
        return NULL;
    card *self = rd_allocate(1, sizeof *self);
    self->device.operations = &OPERATIONS;
    self->input = (rd_subdevice){handle, settings, .is_output = false};
    if (rd_layout_declare(&self->device.layout, settings, error)) {
        if (build(self, settings, error))
            return &self->device;
        rd_error_prefix(error, "%s", path);
    }
    close_card(&self->device);
    return NULL;
}

extern const rd_settings_section rd_settings_comedi;
const rd_backend rd_backend_comedi = {
    .name = "comedi",
    .settings = &rd_settings_comedi,
    .open = open_card,
    .can_drive = true,
    .polls_lines = true,
    .paths = {"/dev/comedi[0-9]", "/dev/comedi[0-9][0-9]"},
    .survey = rd_comedi_survey,
};
