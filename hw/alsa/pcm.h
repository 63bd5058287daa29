/* One direction of a sound card, with no resampling and as many bits as it has. */
#pragma once

#include <alsa/asoundlib.h>

#include "hw/backend.h"

typedef struct {
    snd_pcm_t *handle;
    char card[64];
    unsigned rate, channels, bits;
    size_t sample_size;
    unsigned low_bit; /* at which the significant bits begin in a sample */
    snd_pcm_uframes_t period, buffer;
} rd_pcm;

/* Takes at least `channels`. The times are wishes, in seconds. Close it even if this fails. */
typedef struct {
    const char *name;
    snd_pcm_stream_t direction;
    double rate, period, buffer;
    size_t channels;
} rd_pcm_request;

bool rd_pcm_open(rd_pcm *self, const rd_pcm_request *request, rd_error *error);
void rd_pcm_close(rd_pcm *self);

/* Real-time safe. A code runs from 0 to 2^bits - 1, as a converter's does. */
uint32_t rd_pcm_code(const rd_pcm *self, const void *frames, size_t frame, size_t channel);
/* Real-time safe. `level` runs from -1 to 1. */
void rd_pcm_put(const rd_pcm *self, void *frames, size_t frame, size_t channel, double level);

rd_survey *rd_pcm_survey(const rd_survey_request *request, rd_error *error);
