/* The fake card's streams, for the fake kernel. Errors are negative, as in a real driver. */
#pragma once

#include <stddef.h>

#include "tests/hw/comedi/fake_kernel.h"

extern int64_t fake_now;
extern const comedi_krange FAKE_RANGES[6];

int fake_test_command(comedi_cmd *command);
int fake_command(comedi_cmd *command);
int fake_trigger(fake_subdevice *self);

/* Brings both streams up to the present. */
void fake_catch_up(void);
void fake_flush(void);
uint32_t fake_convert(unsigned spec, double time);
bool fake_is_readable(void);
long fake_read(char *bytes, size_t size);
long fake_write(const char *bytes, size_t size);
int fake_output_counts(comedi_bufinfo *counts);
