/*
 * Stands in for the kernel beneath the real comedilib, by replacing system calls at link time. It
 * plays the cards that comedi_test cannot, on a clock that moves only when the program waits.
 */
#pragma once

#include <comedilib.h>
#include <stdbool.h>
#include <stdint.h>

enum { FAKE_INPUT, FAKE_OUTPUT, FAKE_LINES, FAKE_SUBDEVICES };
enum { FAKE_CHANNELS = 16, FAKE_QUEUE = 1 << 18 };

typedef struct {
    unsigned type, flags, max_code;
    unsigned starts, scans, conversions; /* the trigger sources that it offers */
    unsigned fifo;                       /* samples */
    bool locked_by_another;
    /* Of an output, in samples. */
    bool hides_fifo;        /* the driver fills it as far as it can, and does not report it */
    unsigned page;          /* DMA tells the driver how far it is only after so many */
    unsigned least_preload; /* the trigger fails with fewer */

    /* What the program has made of it. */
    unsigned buffer_size;
    comedi_cmd command;
    unsigned specs[FAKE_CHANNELS];
    bool busy, running, failed;
    int64_t started;
    uint64_t bytes;            /* read or written since the command */
    uint64_t synced, allotted; /* samples that DMA had taken and could take, at the last page */
} fake_subdevice;

typedef struct {
    const char *driver;
    int open_error;
    fake_subdevice subdevices[FAKE_SUBDEVICES];
    unsigned tick, fastest_conversion; /* nanoseconds */
    unsigned max_buffer_size;
    unsigned longest_read;       /* bytes */
    unsigned untimed_conversion; /* nanoseconds between inputs under TRIG_NOW */
    double call_time;            /* seconds for a single read or write, which acts halfway */
    enum { FAKE_POLL_FAILS, FAKE_POLL_FLUSHES, FAKE_POLL_IDLE } poll;
    bool never_wakes; /* it ignores CMDF_WAKE_EOS */
    bool unplugged;
    /* A driver's own ways; each may be NULL. */
    int (*test_input)(comedi_cmd *command);
    int (*command_output)(void);
    double (*true_conversion)(const comedi_cmd *command); /* nanoseconds */
    /* What is wired to it, by the seconds since the input's start. */
    double (*volts)(unsigned input, double time);
    uint32_t (*lines)(double time);

    uint64_t flushed;             /* input samples out of the FIFO */
    uint32_t written[FAKE_QUEUE]; /* the output stream, as a ring */
    bool played_unwritten;
    uint32_t level;       /* the output's code now */
    uint32_t input_lines; /* those that were made inputs */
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
