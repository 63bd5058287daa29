#include <math.h>

#include "base/memory.h"
#include "hw/comedi/subdevice.h"

static const char *kind_of(int type)
{
    static const char *const KINDS[] = {
        [COMEDI_SUBD_AI] = "analog input",   [COMEDI_SUBD_AO] = "analog output",
        [COMEDI_SUBD_DI] = "digital input",  [COMEDI_SUBD_DO] = "digital output",
        [COMEDI_SUBD_DIO] = "digital lines", [COMEDI_SUBD_COUNTER] = "counter",
        [COMEDI_SUBD_TIMER] = "timer",       [COMEDI_SUBD_MEMORY] = "memory",
        [COMEDI_SUBD_CALIB] = "calibration",
    };
    return (size_t)type < RD_COUNT(KINDS) ? KINDS[type] : "other";
}

static void survey_analog(comedi_t *card, unsigned flags, rd_subdevice_survey *self)
{
    for (const rd_reference *each = RD_REFERENCES; each->name; each++)
        if (flags & each->flag)
            self->references[self->reference_count++] = each->name;
    size_t room = RD_COUNT(self->ranges);
    int count = fmin(comedi_get_n_ranges(card, self->index, 0), (double)room);
    const comedi_range *range = NULL;
    for (int i = 0; i < count && (range = comedi_get_range(card, self->index, 0, i)); i++) {
        const char *unit = range->unit == UNIT_volt ? "V" : range->unit == UNIT_mA ? "mA" : "";
        self->ranges[self->range_count++] = (rd_range_survey){range->min, range->max, unit};
    }
}

static void survey_subdevice(comedi_t *card, unsigned index, rd_subdevice_survey *self)
{
    int type = comedi_get_subdevice_type(card, index);
    unsigned flags = comedi_get_subdevice_flags(card, index);
    *self = (rd_subdevice_survey){.index = index,
                                  .kind = kind_of(type),
                                  .channel_count = comedi_get_n_channels(card, index),
                                  .bits = ceil(log2(comedi_get_maxdata(card, index, 0) + 1.0)),
                                  .streams = flags & (SDF_CMD_READ | SDF_CMD_WRITE),
                                  .busy = flags & (SDF_BUSY | SDF_LOCKED),
                                  .soft_calibrated = flags & SDF_SOFT_CALIBRATED};
    if (type == COMEDI_SUBD_AI || type == COMEDI_SUBD_AO)
        survey_analog(card, flags, self);
}

rd_survey *rd_comedi_survey(const rd_survey_request *request, rd_error *error)
{
    comedi_t *card = rd_comedi_connect(request->path, error);
    if (!card)
        return NULL;
    int count = comedi_get_n_subdevices(card);
    rd_survey *self = rd_allocate(1, sizeof *self + count * sizeof *self->subdevices);
    snprintf(self->board, sizeof self->board, "%s", comedi_get_board_name(card));
    snprintf(self->driver, sizeof self->driver, "%s", comedi_get_driver_name(card));
    for (int i = 0; i < count; i++)
        if (comedi_get_subdevice_type(card, i) > COMEDI_SUBD_UNUSED)
            survey_subdevice(card, i, &self->subdevices[self->count++]);
    comedi_close(card);
    return self;
}
