#include "hw/pipe/frames.h"

#include <math.h>
#include <string.h>

#include "hw/backend.h"

static const struct {
    const char *name;
    size_t size;
} FORMATS[] = {
    [RD_FRAME_S16] = {"s16le", 2}, [RD_FRAME_S32] = {"s32le", 4}, [RD_FRAME_F32] = {"f32le", 4},
    [RD_FRAME_F64] = {"f64le", 8}, [RD_FRAME_TEXT] = {"text", 0},
};

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "frames are read as they lie in memory");

bool rd_frames_plan(rd_pipe_frames *self, rd_layout *layout, const rd_settings *settings,
                    rd_error *error)
{
    if (!rd_settings_stated(settings, "device.format"))
        return rd_fail(error, "a pipe needs device.format: s16le, s32le, f32le, f64le or text");
    while (!rd_settings_is(settings, "device.format", FORMATS[self->format].name))
        self->format++;
    self->layout = layout;
    layout->sample_size = self->format == RD_FRAME_S16 ? 2 : 4;
    size_t needed = 0;
    if (!rd_device_frame_channels(layout, settings, 8 * (unsigned)layout->sample_size,
                                  self->positions, &needed, error))
        return false;
    double inputs = rd_settings_number(settings, "device.inputs");
    self->inputs = isnan(inputs) ? needed : (size_t)inputs;
    self->size = self->inputs * FORMATS[self->format].size;
    if (self->inputs < needed)
        return rd_fail(error, "a frame of device.inputs %zu has no input %zu: inputs count from 0",
                       self->inputs, needed - 1);
    return self->size || self->inputs <= RD_MAX_FIELDS ||
           rd_fail(error, "a line of text holds at most %d inputs: use f32le", RD_MAX_FIELDS);
}

static rd_frame_status store_volts(rd_pipe_frames *self, size_t channel, double volts,
                                   uint32_t *scan)
{
    if (!isfinite(volts)) {
        snprintf(self->cause, sizeof self->cause,
                 "input %zu is no number, but nan or inf: check the writer and device.format",
                 self->positions[channel]);
        return RD_FRAME_BAD;
    }
    const double *line = self->layout->channels[channel].converter.coefficients;
    double code = (volts - line[0]) / line[1] + 0.5;
    scan[channel] = code < 0 ? 0 : code > UINT32_MAX ? UINT32_MAX : (uint32_t)code;
    return RD_FRAME_GOOD;
}

static rd_frame_status take_sample(rd_pipe_frames *self, const char *frame, size_t channel,
                                   void *scan)
{
    union {
        uint16_t s16;
        uint32_t s32;
        float f32;
        double f64;
    } sample;
    size_t position = self->positions[channel];
    if (self->format == RD_FRAME_S16) {
        memcpy(&sample, frame + position * sizeof sample.s16, sizeof sample.s16);
        ((uint16_t *)scan)[channel] = sample.s16 ^ 0x8000U;
        return RD_FRAME_GOOD;
    }
    if (self->format == RD_FRAME_F64) {
        memcpy(&sample, frame + position * sizeof sample.f64, sizeof sample.f64);
        return store_volts(self, channel, sample.f64, scan);
    }
    memcpy(&sample, frame + position * sizeof sample.s32, sizeof sample.s32);
    if (self->format == RD_FRAME_F32)
        return store_volts(self, channel, sample.f32, scan);
    ((uint32_t *)scan)[channel] = sample.s32 ^ 0x80000000U;
    return RD_FRAME_GOOD;
}

static rd_frame_status take_numbers(rd_pipe_frames *self, void *scan)
{
    const rd_text_line *line = &self->line;
    self->has_begun = true;
    /* Brackets may enclose a whole frame. Around one number they may mean a minus sign. */
    const char *text = self->buffer.text, *closing = strchr(text, ')');
    bool is_doubtful = closing && (*text != '(' || closing[1]);
    if (line->kind != RD_LINE_NUMBERS || line->count != self->inputs || is_doubtful) {
        char quote[RD_QUOTE_SIZE];
        rd_quote(quote, sizeof quote, self->buffer.text, self->buffer.length);
        snprintf(self->cause, sizeof self->cause,
                 "the line \"%s\" %s %zu plain numbers: check the writer, device.format and "
                 "device.inputs",
                 quote, line->kind == RD_LINE_TOO_LONG ? "is too long for" : "does not hold",
                 self->inputs);
        return RD_FRAME_BAD;
    }
    for (size_t i = 0; i < self->layout->channel_count; i++)
        if (store_volts(self, i, line->fields[self->positions[i]].value, scan) == RD_FRAME_BAD)
            return RD_FRAME_BAD;
    return RD_FRAME_GOOD;
}

static rd_frame_status take_line(rd_pipe_frames *self, const char **bytes, const char *end,
                                 void *scan)
{
    while (*bytes < end) {
        if (!rd_line_buffer_add(&self->buffer, *(*bytes)++))
            continue;
        rd_text_line *line = &self->line;
        rd_text_line_parse(line, self->buffer.text, self->buffer.length);
        bool is_header =
            !self->has_begun && (line->kind == RD_LINE_WORDS ||
                                 (line->begins_with_word && line->count != self->inputs));
        if (line->kind != RD_LINE_COMMENT && !is_header)
            return take_numbers(self, scan);
    }
    return RD_FRAME_UNFINISHED;
}

rd_frame_status rd_frames_take(rd_pipe_frames *self, const char **bytes, const char *end,
                               void *scan)
{
    if (self->format == RD_FRAME_TEXT)
        return take_line(self, bytes, end, scan);
    if ((size_t)(end - *bytes) < self->size)
        return RD_FRAME_UNFINISHED;
    const char *frame = *bytes;
    *bytes += self->size;
    for (size_t i = 0; i < self->layout->channel_count; i++)
        if (take_sample(self, frame, i, scan) == RD_FRAME_BAD)
            return RD_FRAME_BAD;
    return RD_FRAME_GOOD;
}
