/*
 * Stands in for the kernel beneath the real comedilib, by replacing system calls at link time. It
 * plays the cards that comedi_test cannot, on a clock that moves only when the program waits.
 */
#pragma once

#include <comedilib.h>
#include <stdbool.h>
#include <stdint.h>

enum { FAKE_INPUT, FAKE_OUTPUT, FAKE_LINES, FAKE_SUBDEVICES };
enum { FAKE_CHANNELS = 8, FAKE_QUEUE = 1 << 16 };

typedef struct {
    unsigned type, flags, max_code;
    unsigned starts, scans, conversions; /* the trigger sources that it offers */
    unsigned fifo;                       /* samples */
    bool locked_by_another;

    /* What the program has made of it. */
    unsigned buffer_size;
    comedi_cmd command;
    unsigned specs[FAKE_CHANNELS];
    bool busy, running, failed;
    int64_t started;
    uint64_t bytes; /* read or written since the command */
} fake_subdevice;

typedef struct {
    int open_error;
    fake_subdevice subdevices[FAKE_SUBDEVICES];
    unsigned tick, fastest_conversion; /* nanoseconds */
    unsigned max_buffer_size;
    unsigned longest_read; /* bytes */
    bool needs_rising_channels, can_flush, unplugged;
    /* What is wired to it, by the seconds since the input's start. */
    double (*volts)(unsigned input, double time);
    uint32_t (*lines)(double time);

    uint64_t flushed;             /* input samples out of the FIFO */
    uint32_t written[FAKE_QUEUE]; /* the output stream, as a ring */
    uint32_t level;               /* the output's code now */
    uint32_t input_lines;         /* those that were made inputs */
} fake_card;

extern fake_card fake;

/* Any file that is opened as a card is this one. */
#define FAKE_DEVICE "device: {kind: comedi, path: /dev/null}\n"
#define FAKE_TEST(name) cmocka_unit_test_setup(name, fake_plug_in)

/* A multiplexed 16-bit card with ranges of 10 V, 5 V and 0 to 10 V. A cmocka setup. */
int fake_plug_in(void **state);
/* Lets time go by without the program. */
void fake_pass(double seconds);
double fake_seconds(int64_t monotonic); /* since the input's start */
