/* The kinds of noise that the rotational methods are tried with. */
#pragma once

#include "tests/coverage/trial.h"

/* A condition's variant is one of these, or a fault of its own from RD_COLOURS on, and may have
 * RD_LIVE set. */
typedef enum {
    RD_WHITE,
    RD_ANTI_ALIASED,
    RD_AR1,
    RD_FLICKER,
    RD_FLICKER_ON_WHITE,
    RD_WALK,
    RD_COLOURS
} rd_colour;
enum { RD_LIVE = 64 };

/* Adds noise of about this size. Any kind that is no colour gets white noise. */
void rd_add_noise(rd_trial *trial, int kind, double *values, size_t count, double size,
                  double correlation);

/* Two conditions. The last arguments are an rd_condition's, from `cause` on. */
#define RD_FILE_AND_LIVE(method, name, run, variant, ...)                                          \
    {method ", file", name, run, 1, variant, __VA_ARGS__},                                         \
    {                                                                                              \
        method ", live", name, run, 1, (variant) | RD_LIVE, __VA_ARGS__                            \
    }
