/* Histograms as `cyclictest --histogram` prints them, with a stage in the place of each thread. */
#pragma once

#include <stdio.h>

#include "acq/histogram.h"

void rd_histogram_file_write(FILE *file, const rd_histogram *const *histograms,
                             Rheodaq__V1__Stage *const *stages, size_t count);
