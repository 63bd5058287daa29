#include "tests/hw/comedi/fake_driver.h"

#include <errno.h>
#include <math.h>
#include <string.h>

const comedi_krange FAKE_RANGES[] = {
    {-10000000, 10000000, UNIT_volt}, {-5000000, 5000000, UNIT_volt},
    {0, 10000000, UNIT_volt},         {-1000000, 1000000, UNIT_none | RF_EXTERNAL},
    {4000000, 20000000, UNIT_mA},     {0, 20000000, UNIT_mA}};

static fake_subdevice *const INPUT = &fake.subdevices[FAKE_INPUT];
static fake_subdevice *const OUTPUT = &fake.subdevices[FAKE_OUTPUT];

/* Each returns whether it had to change the value. */
static bool force(unsigned *value, unsigned to)
{
    bool changed = *value != to;
    *value = to;
    return changed;
}

static bool narrow(unsigned *source, unsigned offered)
{
    return force(source, *source & offered) || *source == 0;
}

static bool raise_to(unsigned *value, unsigned least)
{
    return *value < least && force(value, least);
}

static bool round_to_tick(unsigned *value)
{
    return force(value, (*value + fake.tick / 2) / fake.tick * fake.tick);
}

int fake_test_command(comedi_cmd *command)
{
    const fake_subdevice *self = &fake.subdevices[command->subdev];
    if (!(self->flags & (SDF_CMD_READ | SDF_CMD_WRITE)))
        return -EIO;
    int wrong_sources = narrow(&command->start_src, self->starts) +
                        narrow(&command->scan_begin_src, self->scans) +
                        narrow(&command->convert_src, self->conversions);
    if (wrong_sources)
        return 1;
    /* Without a list, the library only asks which sources there are. */
    int own = self == INPUT && fake.test_input && command->chanlist ? fake.test_input(command) : 0;
    if (own != 0 && own != 5)
        return own;
    if (command->convert_src == TRIG_TIMER &&
        raise_to(&command->convert_arg, fake.fastest_conversion))
        return 3;
    if (round_to_tick(&command->convert_arg))
        return 4;
    unsigned shortest = fmax(command->convert_arg * command->chanlist_len, fake.tick);
    if (command->scan_begin_src == TRIG_TIMER &&
        (round_to_tick(&command->scan_begin_arg) || raise_to(&command->scan_begin_arg, shortest)))
        return 4;
    return own;
}

int fake_command(comedi_cmd *command)
{
    fake_subdevice *self = &fake.subdevices[command->subdev];
    if (self->busy)
        return -EBUSY;
    if (fake_test_command(command) != 0)
        return -EAGAIN;
    if (self == OUTPUT && fake.command_output && fake.command_output() < 0)
        return fake.command_output();
    self->command = *command;
    memcpy(self->specs, command->chanlist, command->chanlist_len * sizeof *self->specs);
    self->busy = true;
    self->failed = false;
    self->bytes = 0;
    if (self == INPUT)
        fake.flushed = 0;
    return command->start_src == TRIG_NOW ? fake_trigger(self) : 0;
}

static size_t sample_size(const fake_subdevice *self)
{
    return self->flags & SDF_LSAMPL ? 4 : 2;
}

int fake_trigger(fake_subdevice *self)
{
    if (!self->busy || self->running || (self == OUTPUT && self->bytes == 0))
        return -EAGAIN;
    self->synced = 0;
    self->allotted = self->bytes / sample_size(self);
    if (self->allotted < self->least_preload)
        return -EPIPE;
    self->running = true;
    self->started = fake_now;
    return 0;
}

static double conversion(const comedi_cmd *command)
{
    return fake.true_conversion               ? fake.true_conversion(command)
           : command->convert_src == TRIG_NOW ? fake.untimed_conversion
                                              : command->convert_arg;
}

static double period(const comedi_cmd *command)
{
    return command->scan_begin_src == TRIG_TIMER ? command->scan_begin_arg
                                                 : conversion(command) * command->chanlist_len;
}

static uint64_t samples_made(const fake_subdevice *self)
{
    uint64_t scans = (double)(fake_now - self->started) / period(&self->command);
    return scans * self->command.chanlist_len;
}

static void fail(fake_subdevice *self)
{
    self->running = false;
    self->failed = true;
}

/* The error of a stream that has stopped is told once. */
static int tell_failure(fake_subdevice *self)
{
    self->busy = self->failed = false;
    return -EPIPE;
}

static void deliver(uint64_t samples)
{
    uint64_t full = (INPUT->bytes + INPUT->buffer_size) / sample_size(INPUT);
    if (samples > full)
        fail(INPUT);
    if (samples > fake.flushed)
        fake.flushed = samples < full ? samples : full;
}

void fake_flush(void)
{
    if (INPUT->running)
        deliver(samples_made(INPUT));
}

/* The samples that have left the driver's buffer, as far as the driver knows. */
static uint64_t samples_taken(void)
{
    uint64_t taken = samples_made(OUTPUT) + OUTPUT->fifo;
    uint64_t written = OUTPUT->bytes / sample_size(OUTPUT);
    return OUTPUT->page                            ? taken / OUTPUT->page * OUTPUT->page
           : OUTPUT->hides_fifo && taken > written ? written
                                                   : taken;
}

static void play(void)
{
    uint64_t played = samples_made(OUTPUT), written = OUTPUT->bytes / sample_size(OUTPUT);
    if (!OUTPUT->page) {
        if (played + (OUTPUT->hides_fifo ? 0 : OUTPUT->fifo) >= written)
            fail(OUTPUT);
        fake.level = fake.written[(played < written ? played : written - 1) % FAKE_QUEUE];
        return;
    }
    /* DMA goes on regardless, and the driver learns of an underrun only at the page's end. */
    fake.played_unwritten |= played >= written;
    fake.level = fake.written[played % FAKE_QUEUE];
    if (samples_taken() == OUTPUT->synced)
        return;
    OUTPUT->synced = samples_taken();
    if (OUTPUT->synced >= OUTPUT->allotted)
        fail(OUTPUT);
    OUTPUT->allotted = written;
}

void fake_catch_up(void)
{
    bool wakes = INPUT->command.flags & CMDF_WAKE_EOS && !fake.never_wakes;
    unsigned burst = wakes || !INPUT->fifo ? 1 : INPUT->fifo / 2;
    if (INPUT->running)
        deliver(samples_made(INPUT) / burst * burst);
    if (OUTPUT->running)
        play();
}

uint32_t fake_convert(unsigned spec, double time)
{
    const comedi_krange *range = &FAKE_RANGES[CR_RANGE(spec)];
    double share = (1e6 * fake.volts(CR_CHAN(spec), time) - range->min) / (range->max - range->min);
    return llround(fmin(fmax(share, 0), 1) * INPUT->max_code);
}

static uint32_t convert(uint64_t sample)
{
    const comedi_cmd *command = &INPUT->command;
    uint64_t scan = sample / command->chanlist_len, position = sample % command->chanlist_len;
    return fake_convert(INPUT->specs[position], 1e-9 * ((double)scan * period(command) +
                                                        (double)position * conversion(command)));
}

bool fake_is_readable(void)
{
    return !INPUT->running || INPUT->bytes < fake.flushed * sample_size(INPUT);
}

long fake_read(char *bytes, size_t size)
{
    if (!INPUT->busy)
        return -EINVAL;
    size_t width = sample_size(INPUT), count = 0;
    for (; count < size && count < fake.longest_read && INPUT->bytes < fake.flushed * width;
         INPUT->bytes++)
        bytes[count++] = convert(INPUT->bytes / width) >> 8 * (INPUT->bytes % width);
    return count ? (long)count : INPUT->failed ? tell_failure(INPUT) : -EAGAIN;
}

int fake_output_counts(comedi_bufinfo *counts)
{
    if (!OUTPUT->busy)
        return -EINVAL;
    if (OUTPUT->failed)
        return tell_failure(OUTPUT);
    counts->buf_write_count = OUTPUT->bytes;
    counts->buf_read_count = OUTPUT->running ? samples_taken() * sample_size(OUTPUT) : 0;
    return 0;
}

long fake_write(const char *bytes, size_t size)
{
    comedi_bufinfo counts;
    int error = fake_output_counts(&counts);
    if (error)
        return error;
    size_t width = sample_size(OUTPUT), count = 0;
    for (; count < size && OUTPUT->bytes - counts.buf_read_count < OUTPUT->buffer_size;
         count += width, OUTPUT->bytes += width) {
        uint32_t code = 0;
        memcpy(&code, bytes + count, width);
        fake.written[OUTPUT->bytes / width % FAKE_QUEUE] = code;
    }
    return count ? (long)count : -EAGAIN;
}
