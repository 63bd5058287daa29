#include "hw/alsa/pcm.h"

#include <math.h>

#include "base/log.h"
#include "base/memory.h"
#include "hw/text_line.h"

/* The best first. */
static const snd_pcm_format_t FORMATS[] = {SND_PCM_FORMAT_S32_LE, SND_PCM_FORMAT_S24_3LE,
                                           SND_PCM_FORMAT_S24_LE, SND_PCM_FORMAT_S16_LE};

/* The library would print its own complaints, and from the real-time thread too. */
static void keep_quiet(__attribute__((unused)) const char *file, __attribute__((unused)) int line,
                       __attribute__((unused)) const char *function,
                       __attribute__((unused)) int number,
                       __attribute__((unused)) const char *format, ...)
{
}

static bool explain(const char *name, snd_pcm_stream_t direction, int number, rd_error *error)
{
    /* The library takes a card that it may not open for one that is not there. */
    if (number == -EACCES || number == -EPERM ||
        (access("/dev/snd/timer", R_OK) < 0 && errno == EACCES))
        return rd_fail(error,
                       "you have no permission to use %s: run `sudo adduser $USER audio`, "
                       "and log in again",
                       name);
    if (number == -EBUSY)
        return rd_fail(error,
                       "%s is busy: close the program that has it open, or switch the card "
                       "off in the desktop's sound settings",
                       name);
    return rd_fail(error, "%s is no sound card's %s (%s): `rheodaq devices` lists the cards", name,
                   direction == SND_PCM_STREAM_CAPTURE ? "input" : "output", snd_strerror(number));
}

static bool connect_to(rd_pcm *self, const char *name, snd_pcm_stream_t direction,
                       snd_pcm_hw_params_t *choices, rd_error *error)
{
    snd_lib_error_set_handler(keep_quiet);
    *self = (rd_pcm){0};
    int status = snd_pcm_open(&self->handle, name, direction,
                              SND_PCM_NONBLOCK | SND_PCM_NO_AUTO_RESAMPLE | SND_PCM_NO_SOFTVOL);
    if (status < 0 || (status = snd_pcm_hw_params_any(self->handle, choices)) < 0)
        return explain(name, direction, status, error);
    snd_pcm_info_t *info = rd_allocate(1, snd_pcm_info_sizeof());
    const char *card = snd_pcm_info(self->handle, info) == 0 ? snd_pcm_info_get_name(info) : "";
    rd_quote(self->card, sizeof self->card, card, strlen(card));
    free(info);
    for (size_t i = 0; i < RD_COUNT(FORMATS); i++) {
        if (snd_pcm_hw_params_set_format(self->handle, choices, FORMATS[i]) < 0)
            continue;
        unsigned width = (unsigned)snd_pcm_format_width(FORMATS[i]);
        self->bits = width < 24 ? width : 24;
        self->low_bit = width - self->bits;
        self->sample_size = (size_t)snd_pcm_format_physical_width(FORMATS[i]) / 8;
        return true;
    }
    return rd_fail(error, "%s has no samples of 16, 24 or 32 bits: use another card", name);
}

static bool negotiate(rd_pcm *self, const rd_pcm_request *request, snd_pcm_hw_params_t *choices,
                      rd_error *error)
{
    snd_pcm_t *pcm = self->handle;
    const char *name = request->name;
    bool is_input = request->direction == SND_PCM_STREAM_CAPTURE;
    unsigned most = 0;
    snd_pcm_hw_params_get_channels_max(choices, &most);
    /* A card that is opened with one channel may mix its two. */
    self->channels = request->channels > 1 || most < 2 ? (unsigned)request->channels : 2;
    if (snd_pcm_hw_params_set_channels_min(pcm, choices, &self->channels) < 0 ||
        snd_pcm_hw_params_set_channels_first(pcm, choices, &self->channels) < 0)
        return rd_fail(error, "%s has no %s %zu: it has %u, which count from 0", name,
                       is_input ? "input" : "output.channel", request->channels - 1, most);
    self->rate = (unsigned)lround(request->rate);
    if (snd_pcm_hw_params_set_rate_near(pcm, choices, &self->rate, NULL) < 0 ||
        fabs(self->rate / request->rate - 1) > 1e-6)
        return rd_fail(error, "%s cannot run at %g Hz: set %s to a rate that it has, such as %u Hz",
                       name, request->rate, is_input ? "device.rate" : "output.rate", self->rate);
    self->period = (snd_pcm_uframes_t)ceil(request->period * self->rate);
    self->buffer = (snd_pcm_uframes_t)ceil(request->buffer * self->rate);
    int status = snd_pcm_hw_params_set_access(pcm, choices, SND_PCM_ACCESS_RW_INTERLEAVED);
    if (status < 0 ||
        (status = snd_pcm_hw_params_set_buffer_size_near(pcm, choices, &self->buffer)) < 0 ||
        (status = snd_pcm_hw_params_set_period_size_near(pcm, choices, &self->period, NULL)) < 0 ||
        (status = snd_pcm_hw_params(pcm, choices)) < 0)
        return rd_fail(error, "%s cannot stream (%s): try another device.rate or device.block",
                       name, snd_strerror(status));
    /* A converter of fewer bits would clip short of the highest code. */
    int bits = snd_pcm_hw_params_get_sbits(choices);
    if (bits >= 16 && (unsigned)bits < self->bits) {
        self->low_bit += self->bits - (unsigned)bits;
        self->bits = (unsigned)bits;
    }
    return true;
}

bool rd_pcm_open(rd_pcm *self, const rd_pcm_request *request, rd_error *error)
{
    snd_pcm_hw_params_t *choices = rd_allocate(1, snd_pcm_hw_params_sizeof());
    bool ok = connect_to(self, request->name, request->direction, choices, error) &&
              negotiate(self, request, choices, error);
    free(choices);
    if (ok && snd_pcm_type(self->handle) != SND_PCM_TYPE_HW)
        rd_log_note(
            "%s is not the card itself, and may mix, scale or drop samples: name it as hw:N",
            request->name);
    return ok;
}

void rd_pcm_close(rd_pcm *self)
{
    if (self->handle)
        snd_pcm_close(self->handle);
}

uint32_t rd_pcm_code(const rd_pcm *self, const void *frames, size_t frame, size_t channel)
{
    const uint8_t *bytes =
        (const uint8_t *)frames + (frame * self->channels + channel) * self->sample_size;
    uint32_t sample = 0, half = UINT32_C(1) << (self->bits - 1);
    for (size_t i = 0; i < self->sample_size; i++)
        sample |= (uint32_t)bytes[i] << 8 * i;
    return (sample >> self->low_bit ^ half) & (2 * half - 1);
}

void rd_pcm_put(const rd_pcm *self, void *frames, size_t frame, size_t channel, double level)
{
    uint8_t *bytes = (uint8_t *)frames + (frame * self->channels + channel) * self->sample_size;
    double half = (double)(UINT32_C(1) << (self->bits - 1));
    uint32_t sample = (uint32_t)lround(fmin(fmax(level * half, -half), half - 1)) << self->low_bit;
    for (size_t i = 0; i < self->sample_size; i++)
        bytes[i] = (uint8_t)(sample >> 8 * i);
}

static bool survey_direction(rd_survey *self, snd_pcm_stream_t direction, rd_error *error)
{
    snd_pcm_hw_params_t *choices = rd_allocate(1, snd_pcm_hw_params_sizeof());
    rd_pcm pcm;
    bool ok = connect_to(&pcm, self->path, direction, choices, error);
    if (ok) {
        bool is_input = direction == SND_PCM_STREAM_CAPTURE;
        rd_subdevice_survey *found = &self->subdevices[self->count];
        *found = (rd_subdevice_survey){.index = (unsigned)self->count++,
                                       .kind = is_input ? "analog input" : "analog output",
                                       .bits = pcm.bits,
                                       .streams = true};
        snd_pcm_hw_params_get_channels_max(choices, &found->channel_count);
        snd_pcm_hw_params_get_rate_max(choices, &pcm.rate, NULL);
        self->rate = is_input ? pcm.rate : self->rate;
        memcpy(self->board, pcm.card, sizeof self->board);
    }
    rd_pcm_close(&pcm);
    free(choices);
    return ok;
}

rd_survey *rd_pcm_survey(const rd_survey_request *request, rd_error *error)
{
    rd_survey *self = rd_allocate(1, sizeof *self + 2 * sizeof *self->subdevices);
    static const char NODE[] = "/dev/snd/pcmC";
    snprintf(self->driver, sizeof self->driver, "alsa");
    snprintf(self->path, sizeof self->path, "%s", request->path);
    if (strncmp(request->path, NODE, strlen(NODE)) == 0) {
        char *rest = NULL;
        unsigned long card = strtoul(request->path + strlen(NODE), &rest, 10);
        snprintf(self->path, sizeof self->path, "hw:%lu,%lu", card,
                 strtoul(rest + (*rest == 'D'), NULL, 10));
    }
    if (!survey_direction(self, SND_PCM_STREAM_CAPTURE, error)) {
        free(self);
        return NULL;
    }
    survey_direction(self, SND_PCM_STREAM_PLAYBACK, NULL);
    return self;
}
