/* Frames as a program writes them, and the codes that they become. */
#pragma once

#include "hw/device.h"
#include "hw/text_line.h"

typedef struct {
    enum { RD_FRAME_S16, RD_FRAME_S32, RD_FRAME_F32, RD_FRAME_F64, RD_FRAME_TEXT } format;
    size_t inputs, size; /* in a frame; its bytes, or 0 for text */
    const rd_layout *layout;
    size_t positions[RD_MAX_CHANNELS];

    rd_line_buffer buffer;
    rd_text_line line;
    bool has_begun; /* a header may come until then */
    char cause[RD_CAUSE_SIZE];
} rd_pipe_frames;

/* Gives the layout's declared channels their converters. */
bool rd_frames_plan(rd_pipe_frames *self, rd_layout *layout, const rd_settings *settings,
                    rd_error *error);

typedef enum { RD_FRAME_GOOD, RD_FRAME_BAD, RD_FRAME_UNFINISHED } rd_frame_status;

/* Real-time safe. Takes a frame from the bytes and moves past it. A bad one leaves `cause`. */
rd_frame_status rd_frames_take(rd_pipe_frames *self, const char **bytes, const char *end,
                               void *scan);
