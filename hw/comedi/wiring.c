/* Sets the input up: from the rig file's channels to the card's own scan, its rate and buffers. */
#include <math.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "hw/comedi/conversions.h"
#include "hw/comedi/input.h"
#include "hw/comedi/scan_list.h"

#define DELIVERY_JITTER 2e-3 /* of an interrupt's thread, or of a USB frame */
#define SHORT_WAIT 1e-3
enum { BLOCKS_PER_READ = 8, MAX_BLOCK_SCANS = 8192 };

static bool wire_channel(const rd_subdevice *input, rd_channel *channel, unsigned *spec,
                         rd_error *error)
{
    const rd_settings *settings = input->settings;
    double wire = rd_settings_number(settings, "channels.%s.input", channel->name);
    if (isnan(wire))
        return rd_fail(error, "it is wired to nothing: give its `input` on the card");
    const char *reference = rd_settings_text(settings, "channels.%s.reference", channel->name);
    rd_terminal terminal;
    if (!rd_subdevice_terminal(input, wire, rd_device_range(settings, channel), reference,
                               &terminal, error))
        return false;
    *spec = terminal.spec;
    channel->max_code = terminal.max_code;
    channel->converter = terminal.calibration;
    return true;
}

/* Streams the inputs if the driver can, and else converts them one by one. */
static bool plan_scan(rd_comedi_input *self, const rd_scan_list *wanted, bool has_lines,
                      rd_conversion_timing *timing, rd_error *error)
{
    const rd_settings *settings = self->subdevice.settings;
    rd_comedi_stream *stream = &self->stream;
    double rate = rd_settings_number(settings, "device.rate");
    rd_offer offer = rd_scan_list_offer(wanted, &self->subdevice, rate, stream);
    if (offer == RD_OFFER_BAD_LIST && rate > RD_MAX_CONVERSION_RATE)
        return rd_fail(error, "the card cannot stream these inputs together: give them one range "
                              "and one reference, or set device.rate to 1 kHz or less, at which "
                              "they are converted one by one");
    if (offer != RD_OFFER_TAKEN) {
        stream->list = *wanted;
        size_t other_calls = has_lines + !rd_settings_is(settings, "drive.kind", "external");
        return rd_conversions_plan(&self->subdevice, wanted, other_calls, timing, error);
    }
    timing->rate = stream->rate;
    for (size_t i = 0; i < stream->list.count; i++) {
        timing->skews[i] = (double)i * stream->conversion;
        timing->jitters[i] = (double)i * stream->u_conversion;
    }
    return rd_subdevice_accept(&self->subdevice, stream, rate, error);
}

static void size_buffers(rd_comedi_input *self, rd_layout *layout, bool has_lines)
{
    const rd_settings *settings = self->subdevice.settings;
    double block = rd_settings_number(settings, "device.block");
    /* Only lines are worth a look between two scans, as long as a wait stays short. */
    if (!has_lines)
        block = fmax(block, fmin(1 / layout->rate, SHORT_WAIT));
    self->block = llround(block * RD_NS_PER_S);
    layout->block_scans = fmax(1, fmin(round(block * layout->rate), MAX_BLOCK_SCANS));
    self->scan_size = self->stream.list.count * layout->sample_size;
    self->capacity = BLOCKS_PER_READ * layout->block_scans * self->scan_size;
    self->bytes = rd_allocate_aligned(self->capacity, 1);
    layout->arrival_jitter = RD_HOST_CLOCK_JITTER;
    if (!rd_comedi_input_streams(self))
        return;

    layout->arrival_jitter = DELIVERY_JITTER + block + 1 / layout->rate;
    double wanted = rd_settings_number(settings, "device.buffer");
    double granted = rd_subdevice_resize(&self->subdevice, &self->stream, wanted);
    if (granted < 0.99 * wanted)
        rd_log_note("the card's buffer holds only %.3g s of the %g s in device.buffer; "
                    "`comedi_config --read-buffer` raises its limit",
                    granted, wanted);
    size_t burst = self->subdevice.driver->input_burst;
    if (burst && !(self->stream.command.flags & CMDF_WAKE_EOS))
        rd_log_note("above %g kHz this card gives its scans in bursts, so a limit can act up to "
                    "%.0f ms late",
                    1e-3 * RD_MAX_WAKE_RATE,
                    ceil(1e3 * (double)burst / (layout->rate * (double)self->stream.list.count)));
}

bool rd_comedi_input_open(rd_comedi_input *self, comedi_t *card, const rd_settings *settings,
                          rd_layout *layout, rd_error *error)
{
    *self = (rd_comedi_input){.subdevice = {card, settings, .is_output = false},
                              .layout = layout,
                              .descriptor = comedi_fileno(card)};
    if (!rd_subdevice_claim(&self->subdevice, error))
        return false;
    unsigned specs[RD_MAX_CHANNELS] = {0};
    rd_scan_list wanted = {0};
    bool has_lines = false;
    for (size_t i = 0; i < layout->channel_count; i++) {
        rd_channel *channel = &layout->channels[i];
        has_lines |= channel->digital;
        if (channel->digital)
            continue;
        if (!wire_channel(&self->subdevice, channel, &specs[i], error))
            return rd_fail_at(error, "channels.%s", channel->name);
        rd_scan_list_add(&wanted, specs[i]);
    }
    /* A rig of lines alone scans input 0 for the sake of its clock. */
    if (wanted.count == 0)
        rd_scan_list_add(&wanted, CR_PACK(0, 0, AREF_GROUND));

    rd_conversion_timing timing = {0};
    if (!plan_scan(self, &wanted, has_lines, &timing, error))
        return false;
    for (size_t i = 0; i < layout->channel_count; i++) {
        if (layout->channels[i].digital)
            continue;
        size_t position = self->positions[i] = rd_scan_list_position(&self->stream.list, specs[i]);
        layout->channels[i].skew = timing.skews[position];
        layout->channels[i].jitter = timing.jitters[position];
    }
    layout->rate = timing.rate;
    layout->sample_size = self->subdevice.sample_size;
    size_buffers(self, layout, has_lines);
    return true;
}

void rd_comedi_input_release(rd_comedi_input *self)
{
    free(self->bytes);
}
