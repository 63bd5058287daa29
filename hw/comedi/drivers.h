/* What particular drivers do that they do not tell, as read in the source of Linux 6.1. */
#pragma once

#include <stddef.h>

typedef struct {
    const char *name;

    /* The input's timer counts whole steps of so many nanoseconds, whatever period was granted. */
    double (*step)(size_t inputs);
    /* Seconds from one conversion to the next, in a scan that is said to be simultaneous. */
    double conversion;
    /* A length of the list of inputs that is accepted, but does not work. */
    size_t broken_length;
    /* Samples that stay in the card, even when polled, unless it interrupts after each scan. */
    size_t input_burst;

    enum { RD_STREAM_UNTRIED, RD_STREAM_RIGHT, RD_STREAM_WRONG } output_stream;
    /* Output samples that the card holds beyond the driver's buffer, and does not report. */
    size_t output_fifo;
    /* The count of the output's queue moves only by so many samples. */
    size_t output_page;
} rd_comedi_driver;

/* A row of zeros for a driver of which nothing special is known. */
const rd_comedi_driver *rd_comedi_driver_find(const char *name);
