/* The Comedi back end: joins a card's inputs, lines and output into one device. */
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "hw/comedi/input.h"
#include "hw/comedi/lines.h"
#include "hw/comedi/output.h"

#define DEFAULT_PATH "/dev/comedi0"

typedef struct {
    rd_device device;
    comedi_t *handle;
    rd_comedi_input input;
    rd_lines lines;
    rd_comedi_output output;
    char *arranged; /* a block in the rig file's order; NULL if that is the card's own */
} card;

static void stop(rd_device *device)
{
    rd_comedi_input_stop(&((card *)device)->input);
}

static bool start(rd_device *device)
{
    card *self = (card *)device;
    return rd_comedi_input_start(&self->input) &&
           rd_lines_start(&self->lines, rd_clock_monotonic());
}

/* Picks each channel's sample out of the card's own scans, and puts the lines among them. */
static const void *arrange(card *self, const char *from, size_t count)
{
    const rd_layout *layout = &self->device.layout;
    const rd_comedi_input *input = &self->input;
    char *to = self->arranged;
    for (uint64_t scan = input->scans - count; scan < input->scans; scan++) {
        uint32_t levels = self->lines.card
                              ? rd_lines_at(&self->lines, rd_comedi_input_time_of(input, scan + 1))
                              : 0;
        for (size_t i = 0; i < layout->channel_count; i++, to += layout->sample_size) {
            uint32_t mask = self->lines.masks[i];
            uint32_t line = levels & mask ? layout->channels[i].max_code : 0;
            if (layout->sample_size == sizeof(sampl_t))
                *(sampl_t *)to = mask ? line : ((const sampl_t *)from)[input->positions[i]];
            else
                *(lsampl_t *)to = mask ? line : ((const lsampl_t *)from)[input->positions[i]];
        }
        from += input->scan_size;
    }
    return self->arranged;
}

static rd_read_status read_scans(rd_device *device, rd_reading *reading)
{
    card *self = (card *)device;
    int64_t now = rd_clock_monotonic();
    *reading = (rd_reading){.scans = self->input.bytes, .due = now, .woke = now};
    rd_read_status status = RD_READ_OK;
    if (!rd_comedi_input_has_scans(&self->input) &&
        (status = rd_comedi_input_fetch(&self->input, &reading->woke)) == RD_READ_OK)
        status = rd_lines_look(&self->lines, rd_clock_monotonic());
    if (status != RD_READ_OK || !rd_comedi_input_has_scans(&self->input))
        return status;
    rd_comedi_input_give(&self->input, reading);
    if (self->arranged)
        reading->scans = arrange(self, reading->scans, reading->count);
    return RD_READ_OK;
}

static size_t output_room(rd_device *device)
{
    card *self = (card *)device;
    if (!device->layout.output_is_paced)
        return rd_comedi_output_room(&self->output);
    /* A level should answer the latest scans, so it waits for those that are already fetched. */
    if (rd_comedi_input_has_scans(&self->input))
        return 0;
    return rd_paced_output_room(&self->output.paced,
                                rd_comedi_input_block_at(&self->input, rd_clock_monotonic()));
}

static bool set_level(rd_device *device, double volts)
{
    return rd_comedi_output_set(&((card *)device)->output, volts);
}

static bool output_write(rd_device *device, const double *volts, size_t count)
{
    rd_comedi_output *output = &((card *)device)->output;
    return device->layout.output_is_paced
               ? rd_paced_output_write(&output->paced, volts, count, set_level)
               : rd_comedi_output_write(output, volts, count);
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
    comedi_close(self->handle);
    rd_comedi_input_release(&self->input);
    free(self->arranged);
    free(self);
}

static const rd_device_operations OPERATIONS = {
    start, stop, read_scans, output_room, output_write, output_safe, NULL, close_card,
};

static bool needs_arranging(const card *self)
{
    size_t count = self->device.layout.channel_count;
    for (size_t i = 0; i < count; i++)
        if (self->input.positions[i] != i)
            return true;
    return self->lines.card || self->input.stream.list.count != count;
}

/* A driver's test of a command passes some that it then refuses. This triggers no output. */
static bool rehearse(card *self, rd_error *error)
{
    bool ok = start(&self->device)
                  ? rd_comedi_output_rehearse(&self->output, error)
                  : rd_fail(error, "the card will not start (%s): see what `dmesg` says of it",
                            strerror(errno));
    stop(&self->device);
    return ok;
}

/* A motor that finishes each step before the next scan stands still in it, which undoes skew. */
static void doubt_skews(rd_layout *layout)
{
    if (!layout->output_is_paced || layout->block_scans > 1)
        return;
    for (rd_channel *each = layout->channels; each < layout->channels + layout->channel_count;
         each++)
        each->jitter = hypot(each->jitter, each->skew / sqrt(3));
}

static bool build(card *self, const rd_settings *settings, rd_error *error)
{
    rd_layout *layout = &self->device.layout;
    comedi_t *handle = self->handle;
    snprintf(layout->name, sizeof layout->name, "%s (%s)", comedi_get_board_name(handle),
             comedi_get_driver_name(handle));
    layout->paced = true;
    if (fcntl(comedi_fileno(handle), F_SETFL, O_NONBLOCK) < 0 ||
        fcntl(comedi_fileno(handle), F_SETFD, FD_CLOEXEC) < 0)
        return rd_fail(error, "%s: see what `dmesg` says of the card", strerror(errno));
    if (!rd_comedi_input_open(&self->input, handle, settings, layout, error) ||
        !rd_lines_open(&self->lines, handle, settings, layout, error) ||
        !rd_comedi_output_open(&self->output, handle, settings, &self->device, error))
        return false;
    doubt_skews(layout);
    if (rd_settings_stated(settings, "device.calibration") &&
        !(self->input.subdevice.flags & SDF_SOFT_CALIBRATED))
        rd_log_note("this card's inputs are calibrated in hardware, and ignore device.calibration");
    if (needs_arranging(self))
        self->arranged = rd_allocate_aligned(layout->block_scans, rd_layout_scan_size(layout));
    return rehearse(self, error);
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
    self->handle = handle;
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
    .starter = "device:\n  kind: comedi\n  path: /dev/comedi0\n  rate: 10 kHz\n",
    .can_drive = true,
    .polls_lines = true,
    .paths = {"/dev/comedi[0-9]", "/dev/comedi[0-9][0-9]"},
    .survey = rd_comedi_survey,
};
