/* Settings that change within a run: by an operator, or by a step of a programme. */
#pragma once

#include "hw/layout.h"

typedef struct {
    const char *key, *text;
} rd_change;

/*
 * States them together. An amplitude takes the place of any other, and may go by its name in a step
 * ("strain"). Fails on a key that the device or the threads were built on.
 */
bool rd_changes_apply(rd_settings *settings, const rd_change *changes, size_t count,
                      const rd_layout *layout, rd_error *error);

/* Takes back every setting that asks for an amplitude. */
void rd_changes_clear_amplitudes(rd_settings *settings);
