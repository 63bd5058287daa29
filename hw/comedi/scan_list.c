#include "hw/comedi/scan_list.h"

void rd_scan_list_add(rd_scan_list *self, unsigned spec)
{
    if (rd_scan_list_position(self, spec) < self->count)
        return;
    size_t place = self->count++;
    for (; place > 0 && CR_CHAN(self->specs[place - 1]) > CR_CHAN(spec); place--)
        self->specs[place] = self->specs[place - 1];
    self->specs[place] = spec;
}

size_t rd_scan_list_position(const rd_scan_list *self, unsigned spec)
{
    size_t position = 0;
    while (position < self->count && self->specs[position] != spec)
        position++;
    return position;
}

/* Every input from `first` to `last`. One that nobody asked for is set up as the first wanted. */
static bool pad(const rd_scan_list *wanted, unsigned first, unsigned last, rd_scan_list *padded)
{
    unsigned model = wanted->specs[0];
    size_t used = 0;
    padded->count = 0;
    for (unsigned input = first; input <= last && padded->count < RD_MAX_CHANNELS; input++) {
        bool is_wanted = used < wanted->count && CR_CHAN(wanted->specs[used]) == input;
        padded->specs[padded->count++] =
            is_wanted ? wanted->specs[used++] : CR_PACK(input, CR_RANGE(model), CR_AREF(model));
    }
    return used == wanted->count;
}

static rd_offer offer_padded(const rd_scan_list *wanted, unsigned first, unsigned last,
                             const rd_subdevice *input, double rate, rd_comedi_stream *stream)
{
    rd_scan_list padded;
    return pad(wanted, first, last, &padded) ? rd_subdevice_offer(input, &padded, rate, stream)
                                             : RD_OFFER_BAD_LIST;
}

rd_offer rd_scan_list_offer(const rd_scan_list *wanted, const rd_subdevice *input, double rate,
                            rd_comedi_stream *stream)
{
    unsigned first = CR_CHAN(wanted->specs[0]), last = CR_CHAN(wanted->specs[wanted->count - 1]);
    rd_offer offer = rd_subdevice_offer(input, wanted, rate, stream);
    if (offer != RD_OFFER_BAD_LIST)
        return offer;
    offer = offer_padded(wanted, first, last, input, rate, stream);
    /* Some start at input 0 only, and some take only certain lengths. */
    int count = comedi_get_n_channels(input->card, input->index);
    for (; offer != RD_OFFER_TAKEN && (int)last < count && last < RD_MAX_CHANNELS; last++)
        offer = offer_padded(wanted, 0, last, input, rate, stream);
    return offer == RD_OFFER_TAKEN ? offer : RD_OFFER_BAD_LIST;
}
