#include "hw/comedi/output.h"

#include <errno.h>
#include <math.h>
#include <unistd.h>

#include "base/log.h"

enum { CLOSED, IDLE, LOADING, RUNNING, UNDERRUN };
enum { CHUNK = 512, SAFE_ATTEMPTS = 3, BUFFER_MARGIN = 2 };

/* Not comedi_sampl_from_phys, which gives full scale whatever the voltage. */
static uint32_t code_of(const rd_comedi_output *self, double volts)
{
    if (!isfinite(volts))
        return self->safe_code;
    double code = round(rd_polynomial_value(&self->terminal.calibration, volts));
    return fmin(fmax(code, 0), self->terminal.max_code);
}

bool rd_comedi_output_safe(rd_comedi_output *self)
{
    if (atomic_load(&self->state) == CLOSED)
        return true;
    comedi_t *card = self->subdevice.card;
    unsigned index = self->subdevice.index, spec = self->terminal.spec;
    bool held = false;
    /* The write is refused if another thread has started a stream since the cancel. */
    for (int attempt = 0; attempt < SAFE_ATTEMPTS && !held; attempt++) {
        comedi_cancel(card, index);
        held = comedi_data_write(card, index, CR_CHAN(spec), CR_RANGE(spec), CR_AREF(spec),
                                 self->safe_code) >= 0;
    }
    atomic_store(&self->state, IDLE);
    return held;
}

size_t rd_comedi_output_room(rd_comedi_output *self)
{
    int state = atomic_load(&self->state);
    if (state != RUNNING)
        return self->preload - (state == LOADING ? self->loaded : 0);
    int bytes = comedi_get_buffer_contents(self->subdevice.card, self->subdevice.index);
    if (bytes < 0) {
        /* The driver tells of an underrun only once, so it is kept for the write to come. */
        atomic_store(&self->state, UNDERRUN);
        return self->queue;
    }
    size_t queued = bytes / self->subdevice.sample_size;
    return queued < self->queue ? self->queue - queued : 0;
}

static bool send_chunk(const rd_comedi_output *self, const double *volts, size_t count)
{
    union {
        sampl_t narrow[CHUNK];
        lsampl_t wide[CHUNK];
    } codes;
    size_t sample_size = self->subdevice.sample_size, size = count * sample_size;
    for (size_t i = 0; i < count; i++) {
        if (sample_size == sizeof(sampl_t))
            codes.narrow[i] = code_of(self, volts[i]);
        else
            codes.wide[i] = code_of(self, volts[i]);
    }
    for (size_t sent = 0; sent < size;) {
        ssize_t bytes =
            write(comedi_fileno(self->subdevice.card), (char *)&codes + sent, size - sent);
        if (bytes == 0)
            errno = EPIPE;
        if (bytes <= 0)
            return false;
        sent += bytes;
    }
    return true;
}

bool rd_comedi_output_write(rd_comedi_output *self, const double *volts, size_t count)
{
    comedi_t *card = self->subdevice.card;
    if (atomic_load(&self->state) == UNDERRUN) {
        errno = EPIPE;
        return false;
    }
    if (atomic_load(&self->state) == IDLE) {
        if (atomic_load(self->disarmed)) {
            errno = ECANCELED;
            return false;
        }
        if (comedi_command(card, &self->stream.command) < 0)
            return false;
        self->loaded = 0;
        atomic_store(&self->state, LOADING);
    }
    for (size_t done = 0; done < count; done += CHUNK)
        if (!send_chunk(self, volts + done, count - done < CHUNK ? count - done : CHUNK))
            return false;
    self->loaded += count;
    int loading = LOADING;
    if (self->loaded >= self->preload &&
        atomic_compare_exchange_strong(&self->state, &loading, RUNNING))
        return comedi_internal_trigger(card, self->subdevice.index,
                                       self->stream.command.start_arg) >= 0;
    return true;
}

/* The card's own FIFO is part of the lead: the engine counts on a change being out by then. */
static bool size_queue(rd_comedi_output *self, double lead, rd_error *error)
{
    const rd_subdevice *subdevice = &self->subdevice;
    int bytes = comedi_get_hardware_buffer_size(subdevice->card, subdevice->index, COMEDI_OUTPUT);
    size_t fifo = bytes > 0 ? bytes / subdevice->sample_size : 0;
    self->preload = ceil(lead * self->stream.rate);
    if (2 * fifo > self->preload)
        return rd_fail(error,
                       "the card's FIFO of %zu samples takes over half of output.lead: make that "
                       "at least %.0f ms, or output.rate at least %.0f Hz",
                       fifo, ceil(2e3 * (double)fifo / self->stream.rate),
                       ceil(2 * (double)fifo / lead));
    self->queue = self->preload - fifo;
    if (rd_subdevice_resize(subdevice, &self->stream, BUFFER_MARGIN * lead) < lead)
        return rd_fail(error,
                       "the card cannot queue %g s of output: lower output.lead or "
                       "output.rate",
                       lead);
    return true;
}

bool rd_comedi_output_open(rd_comedi_output *self, comedi_t *card, const rd_settings *settings,
                           rd_device *device, rd_error *error)
{
    rd_layout *layout = &device->layout;
    self->disarmed = &device->disarmed;
    rd_output_plan plan;
    if (!rd_output_plan_read(&plan, settings, layout, error))
        return false;
    if (plan.rate == 0)
        return true;
    self->subdevice = (rd_subdevice){card, settings, .is_output = true};
    if (!rd_subdevice_claim(&self->subdevice, error))
        return false;
    if (!rd_subdevice_terminal(&self->subdevice, rd_settings_number(settings, "output.channel"),
                               plan.span, NULL, &self->terminal, error))
        return rd_fail_at(error, "output");
    self->safe_code = code_of(self, plan.safe_level);
    atomic_store(&self->state, IDLE);
    if (!rd_comedi_output_safe(self))
        return rd_fail(error, "the output will not take its safe level (%s): use another card",
                       comedi_strerror(comedi_errno()));

    self->stream.specs[0] = self->terminal.spec;
    if (!rd_subdevice_negotiate(&self->subdevice, &self->stream, 1, plan.rate, error))
        return false;
    layout->output_rate = self->stream.rate;
    layout->output_min = plan.span.low;
    layout->output_max = plan.span.high;
    return size_queue(self, plan.lead, error);
}
