#include "hw/comedi/drivers.h"

#include <string.h>

#include "base/error.h"

#define MICROFRAME_NS 125000.0

static double usbdux_step(size_t inputs)
{
    return MICROFRAME_NS * (inputs <= 2 ? (double)inputs : inputs <= 4 ? 4 : 8);
}

static double usbduxsigma_step(size_t inputs)
{
    return MICROFRAME_NS * (inputs <= 2 ? 2 : inputs <= 8 ? 4 : 8);
}

static double usbduxfast_step(__attribute__((unused)) size_t inputs)
{
    return 1000.0 / 30;
}

static const rd_comedi_driver DRIVERS[] = {
    {"comedi_test", .output_stream = RD_STREAM_RIGHT},
    /* The firmware takes about 415 cycles of 83 ns for each input. An output command is EBUSY. */
    {"usbdux", usbdux_step, .conversion = 35e-6, .output_stream = RD_STREAM_WRONG},
    /* The converter runs at 23 kHz. The output stream counts microframes as milliseconds. */
    {"usbduxsigma", usbduxsigma_step, .conversion = 43e-6, .output_stream = RD_STREAM_WRONG},
    /* For three inputs, usbduxfast_ai_cmd leaves two states of the sequencer unwritten. */
    {"usbduxfast", usbduxfast_step, .broken_length = 3},
    {"ni_pcimio", .input_burst = 2048, .output_stream = RD_STREAM_RIGHT, .output_page = 2048},
    /* The FIFO, and a ring of 16 DMA buffers that takes whatever has been written. */
    {"cb_pcidas64", .output_fifo = 4096 + 16 * 2048},
    {"cb_pcidas", .output_fifo = 1024},
    {"amplc_pci230", .output_fifo = 1024},
    {"dt282x", .output_fifo = 4096},
};

const rd_comedi_driver *rd_comedi_driver_find(const char *name)
{
    static const rd_comedi_driver UNKNOWN = {0};
    for (size_t i = 0; i < RD_COUNT(DRIVERS); i++)
        if (strcmp(DRIVERS[i].name, name) == 0)
            return &DRIVERS[i];
    return &UNKNOWN;
}
