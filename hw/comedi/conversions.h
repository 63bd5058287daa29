/* Scans made of single conversions, for a card that cannot stream its inputs. */
#pragma once

#include "hw/comedi/subdevice.h"

#define RD_MAX_CONVERSION_RATE 1000.0

/* What a trial of such scans showed. All is in seconds, for each position in the list. */
typedef struct {
    double rate;
    double skews[RD_MAX_CHANNELS];
    double jitters[RD_MAX_CHANNELS]; /* the standard uncertainty of each skew */
} rd_conversion_timing;

/*
 * Times some scans, and chooses the rate or checks the stated one. `other_calls` to the card, for
 * the output or the lines, must fit in each period too.
 */
bool rd_conversions_plan(const rd_subdevice *input, const rd_scan_list *list, size_t other_calls,
                         rd_conversion_timing *timing, rd_error *error);

/* Real-time thread. Makes one scan, of samples of `input->sample_size`. */
bool rd_conversions_scan(const rd_subdevice *input, const rd_scan_list *list, void *scan);
