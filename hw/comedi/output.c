#include "hw/comedi/output.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"

#define SAFE_LEVEL NAN /* as any level that is no number */
enum { CLOSED, IDLE, LOADING, RUNNING, UNDERRUN };
enum { CHUNK = 512, SAFE_ATTEMPTS = 3, BUFFER_MARGIN = 2, QUEUED_PAGES = 3 };

/* Not comedi_sampl_from_phys, which gives full scale whatever the voltage. */
static uint32_t code_of(const rd_comedi_output *self, double volts)
{
    if (!isfinite(volts))
        return self->safe_code;
    double code = round(rd_polynomial_value(&self->terminal.calibration, volts));
    return fmin(fmax(code, 0), self->terminal.max_code);
}

static bool is_paced(const rd_comedi_output *self)
{
    return self->device->layout.output_is_paced;
}

bool rd_comedi_output_set(rd_comedi_output *self, double volts)
{
    unsigned spec = self->terminal.spec;
    return comedi_data_write(self->subdevice.card, self->subdevice.index, CR_CHAN(spec),
                             CR_RANGE(spec), CR_AREF(spec), code_of(self, volts)) >= 0;
}

bool rd_comedi_output_safe(rd_comedi_output *self)
{
    if (atomic_load(&self->state) == CLOSED)
        return true;
    rd_paced_output_rest(&self->paced);
    bool held = false;
    /* The write is refused if another thread has started a stream since the cancel. */
    for (int attempt = 0; attempt < SAFE_ATTEMPTS && !held; attempt++) {
        if (!is_paced(self))
            comedi_cancel(self->subdevice.card, self->subdevice.index);
        held = rd_comedi_output_set(self, SAFE_LEVEL);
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
        if (atomic_load(&self->device->disarmed)) {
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
    double rate = self->stream.rate;
    int bytes = comedi_get_hardware_buffer_size(subdevice->card, subdevice->index, COMEDI_OUTPUT);
    size_t fifo = bytes > 0 ? bytes / subdevice->sample_size : subdevice->driver->output_fifo;
    /* The count can be a page out of date, and the driver wants a further page in hand. */
    size_t pages = QUEUED_PAGES * subdevice->driver->output_page;
    double least = (double)(fifo + (fifo > pages ? fifo : pages));
    if (least > ceil(lead * rate)) {
        double needed = ceil(1e3 * least / rate) / 1e3;
        if (rd_settings_stated(subdevice->settings, "output.lead"))
            return rd_fail(error,
                           "the card needs %.0f output samples queued: make output.lead at least "
                           "%.0f ms, or output.rate at least %.0f Hz",
                           least, 1e3 * needed, ceil(least / lead));
        rd_log_note("the card needs %.0f output samples queued, so output.lead is %g s", least,
                    lead = needed);
    }
    self->device->layout.output_lead = lead;
    self->preload = ceil(lead * rate);
    self->queue = self->preload - fifo;
    if (rd_subdevice_resize(subdevice, &self->stream, BUFFER_MARGIN * lead) < lead)
        return rd_fail(error,
                       "the card cannot queue %g s of output: lower output.lead or "
                       "output.rate",
                       lead);
    return true;
}

static bool plan_stream(rd_comedi_output *self, const rd_output_plan *plan, rd_error *error)
{
    const rd_subdevice *subdevice = &self->subdevice;
    if (subdevice->driver->output_stream == RD_STREAM_WRONG ||
        rd_subdevice_offer(subdevice, &(rd_scan_list){{self->terminal.spec}, 1}, plan->rate,
                           &self->stream) != RD_OFFER_TAKEN)
        return rd_fail(error, "the driver cannot stream its output: set output.mode to paced");
    self->device->layout.output_rate = self->stream.rate;
    return rd_subdevice_accept(subdevice, &self->stream, plan->rate, error) &&
           size_queue(self, plan->lead, error);
}

/* An output.rate that single writes cannot reach says that the frequency needs a stream. */
static bool plan_mode(rd_comedi_output *self, const rd_output_plan *plan, rd_error *error)
{
    const rd_settings *settings = self->subdevice.settings;
    rd_layout *layout = &self->device->layout;
    double paced_rate = layout->rate / (double)layout->block_scans;
    double stated = rd_settings_number(settings, "output.rate");
    layout->output_may_stream = rd_settings_is(settings, "output.mode", "auto") &&
                                rd_subdevice_streams(&self->subdevice) &&
                                self->subdevice.driver->output_stream == RD_STREAM_RIGHT;
    if (rd_settings_is(settings, "output.mode", "stream") ||
        (layout->output_may_stream && stated > paced_rate * (1 + 1e-3)))
        return plan_stream(self, plan, error);
    if (fabs(stated / paced_rate - 1) > 1e-3)
        rd_log_note("the output is paced, at %.7g Hz, and ignores output.rate", paced_rate);
    rd_paced_output_setup(&self->paced, self->device, plan->lead);
    return true;
}

bool rd_comedi_output_rehearse(rd_comedi_output *self, rd_error *error)
{
    if (atomic_load(&self->state) == CLOSED || is_paced(self))
        return true;
    const rd_subdevice *subdevice = &self->subdevice;
    if (comedi_command(subdevice->card, &self->stream.command) < 0)
        return rd_fail(error,
                       "the driver will not stream the output beside these inputs (%s): set "
                       "output.mode to paced, or use consecutive inputs with one range",
                       strerror(errno));
    /* In an underrun, DMA plays whatever the buffer holds, and zeros would be full scale. */
    double safe[CHUNK];
    for (size_t i = 0; i < CHUNK; i++)
        safe[i] = SAFE_LEVEL;
    while (send_chunk(self, safe, CHUNK))
        continue;
    comedi_cancel(subdevice->card, subdevice->index);
    return true;
}

bool rd_comedi_output_open(rd_comedi_output *self, comedi_t *card, const rd_settings *settings,
                           rd_device *device, rd_error *error)
{
    rd_layout *layout = &device->layout;
    self->device = device;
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
    layout->output_min = plan.span.low;
    layout->output_max = plan.span.high;
    return plan_mode(self, &plan, error);
}
