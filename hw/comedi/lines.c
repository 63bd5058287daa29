#include "hw/comedi/lines.h"

#include <math.h>

#include "base/clock.h"
#include "base/log.h"

/* A change must lie between two looks that are at most this many blocks, or seconds, apart. */
#define GAP_BLOCKS 5
#define GAP_SECONDS 0.02

static bool find_subdevice(rd_lines *self, const rd_settings *settings, rd_error *error)
{
    double stated = rd_settings_number(settings, "device.digital_subdevice");
    for (int i = 0; i < comedi_get_n_subdevices(self->card); i++) {
        int type = comedi_get_subdevice_type(self->card, i);
        if ((isnan(stated) || i == stated) && (type == COMEDI_SUBD_DI || type == COMEDI_SUBD_DIO)) {
            self->subdevice = i;
            return true;
        }
    }
    return rd_fail(error, "the card has no digital inputs%s: wire the signal to an analog `input`",
                   isnan(stated) ? "" : " on device.digital_subdevice");
}

static bool make_input(const rd_lines *self, unsigned line, rd_error *error)
{
    int count = comedi_get_n_channels(self->card, self->subdevice);
    if ((int)line >= count)
        return rd_fail(error, "the card has no digital line %u: use one from 0 to %d", line,
                       count - 1);
    if (comedi_get_subdevice_type(self->card, self->subdevice) == COMEDI_SUBD_DIO &&
        comedi_dio_config(self->card, self->subdevice, line, COMEDI_INPUT) < 0)
        return rd_fail(error, "line %u cannot be made an input (%s): use another", line,
                       comedi_strerror(comedi_errno()));
    return true;
}

bool rd_lines_open(rd_lines *self, comedi_t *card, const rd_settings *settings, rd_layout *layout,
                   rd_error *error)
{
    for (size_t i = 0; i < layout->channel_count; i++) {
        rd_channel *channel = &layout->channels[i];
        if (!channel->digital)
            continue;
        self->card = card;
        unsigned line = rd_settings_number(settings, "channels.%s.line", channel->name);
        if (!find_subdevice(self, settings, error) || !make_input(self, line, error))
            return rd_fail_at(error, "channels.%s", channel->name);
        self->used |= self->masks[i] = UINT32_C(1) << line;
        channel->max_code = UINT16_MAX;
        channel->converter = rd_polynomial_spanning(0, RD_LOGIC_HIGH_VOLTS, channel->max_code);
    }
    double block = rd_settings_number(settings, "device.block");
    self->longest_gap = fmax(GAP_BLOCKS * block, GAP_SECONDS) * RD_NS_PER_S;
    if (self->card)
        rd_log_note("digital lines are polled, so their edges are good to about %g ms; an analog "
                    "input times them on the card's own clock",
                    1e3 * block);
    return true;
}

static bool read_levels(const rd_lines *self, uint32_t *levels)
{
    unsigned bits = 0;
    if (comedi_dio_bitfield2(self->card, self->subdevice, 0, &bits, 0) < 0)
        return false;
    *levels = bits & self->used;
    return true;
}

bool rd_lines_start(rd_lines *self, int64_t now)
{
    if (self->card && !read_levels(self, &self->seen))
        return false;
    self->given = self->seen;
    self->seen_at = now;
    self->count = 0;
    return true;
}

rd_read_status rd_lines_look(rd_lines *self, int64_t now)
{
    uint32_t levels = self->seen;
    if (self->card && !read_levels(self, &levels))
        return RD_READ_FAILED;
    int64_t gap = now - self->seen_at;
    if (levels != self->seen) {
        if (gap > self->longest_gap || self->count == RD_LINE_CHANGES)
            return RD_READ_OVERRUN;
        size_t last = (self->first + self->count++) % RD_LINE_CHANGES;
        self->changes[last].time = now - gap / 2;
        self->changes[last].levels = levels;
    }
    self->seen = levels;
    self->seen_at = now;
    return RD_READ_OK;
}

uint32_t rd_lines_at(rd_lines *self, int64_t time)
{
    for (; self->count > 0 && self->changes[self->first].time <= time; self->count--) {
        self->given = self->changes[self->first].levels;
        self->first = (self->first + 1) % RD_LINE_CHANGES;
    }
    return self->given;
}
