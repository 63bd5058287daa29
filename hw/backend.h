/* The back ends behind rd_device_open, and what they share. Not for the real-time thread. */
#pragma once

#include "hw/device.h"

typedef struct {
    const rd_settings *settings;
    const rd_dataset *waveform;
} rd_device_request;

rd_device *rd_comedi_open(const rd_device_request *request, rd_error *error);
rd_device *rd_simulated_open(const rd_device_request *request, rd_error *error);
rd_device *rd_playback_open(const rd_device_request *request, rd_error *error);

typedef struct {
    double low, high;
} rd_volt_range;

/* The volts that `range` and `unipolar` ask for: a channel's, or with NULL the output's. */
rd_volt_range rd_device_range(const rd_settings *settings, const rd_channel *channel);

/* What the settings ask of the output. */
typedef struct {
    double rate; /* 0 if the drive is external */
    rd_volt_range span;
    double safe_level, lead;
} rd_output_plan;

/* `layout` has the scan rate. */
bool rd_output_plan_read(rd_output_plan *self, const rd_settings *settings, const rd_layout *layout,
                         rd_error *error);
