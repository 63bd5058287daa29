/* Runs a device as the engine would, and measures what it gives with GSL alone. */
#pragma once

#include <complex.h>

#include "hw/device.h"
#include "tests/support/testing.h"

/* A started device, from a rig file's text and then settings as KEY=VALUE up to a NULL. */
rd_device *open_rig(const char *yaml, const rd_dataset *waveform, ...);
/* The message with which that device is refused. Valid until the next call. */
const char *refusal(const char *yaml, const rd_dataset *waveform, ...);

/* Every channel's quantity in SI, scan by scan. */
typedef struct {
    const rd_layout *layout;
    size_t count;
    double *values;
} recording;

/* Reads for at least `seconds`, with the output at offset + amplitude * sin(frequency * t). */
typedef struct {
    double offset, amplitude, frequency;
    uint64_t written;
} stimulus;
recording take(rd_device *device, double seconds, stimulus *output);
void discard(recording taken);

double value_at(const recording *self, size_t scan, size_t channel);
/* Im(phasor * exp(i frequency t)) fits the channel best, beside an offset. Corrected for skew. */
double complex phasor(const recording *self, size_t channel, double frequency);
double mean(const recording *self, size_t channel);
double deviation(const recording *self, size_t channel);
