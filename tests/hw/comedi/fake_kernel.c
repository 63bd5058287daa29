#include <errno.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/error.h"
#include "tests/hw/comedi/fake_driver.h"

enum { PAGE = 4096, POLL_STEP = 10000 };

fake_card fake;
int64_t fake_now = 1000 * RD_NS_PER_S;
static int descriptor = -1;

static double flat(unsigned input, __attribute__((unused)) double time)
{
    return input;
}

int fake_plug_in(__attribute__((unused)) void **state)
{
    fake = (fake_card){
        .subdevices = {{COMEDI_SUBD_AI, SDF_CMD_READ | SDF_GROUND | SDF_DIFF, UINT16_MAX, TRIG_NOW,
                        TRIG_TIMER | TRIG_FOLLOW, TRIG_TIMER, .buffer_size = PAGE},
                       {COMEDI_SUBD_AO, SDF_CMD_WRITE | SDF_GROUND, UINT16_MAX, TRIG_INT,
                        TRIG_TIMER, TRIG_NOW, .buffer_size = PAGE},
                       {.type = COMEDI_SUBD_DIO, .max_code = 1}},
        .driver = "fake_driver",
        .tick = 1000,
        .call_time = 4e-6,
        .fastest_conversion = 4000,
        .max_buffer_size = 20 << 20,
        .longest_read = UINT32_MAX,
        .volts = flat,
    };
    return 0;
}

void fake_pass(double seconds)
{
    fake_now += llround(seconds * RD_NS_PER_S);
    fake_catch_up();
}

double fake_seconds(int64_t monotonic)
{
    return 1e-9 * (double)(monotonic - fake.subdevices[FAKE_INPUT].started);
}

static int describe_card(comedi_devinfo *card)
{
    *card = (comedi_devinfo){.version_code = 0x74c,
                             .n_subdevs = FAKE_SUBDEVICES,
                             .board_name = "fake-6251",
                             .read_subdevice = FAKE_INPUT,
                             .write_subdevice = FAKE_OUTPUT};
    snprintf(card->driver_name, sizeof card->driver_name, "%s", fake.driver);
    return -fake.open_error;
}

static int describe_subdevices(comedi_subdinfo *each)
{
    for (const fake_subdevice *self = fake.subdevices; self < fake.subdevices + FAKE_SUBDEVICES;
         self++)
        *each++ = (comedi_subdinfo){.type = self->type,
                                    .n_chan = FAKE_CHANNELS,
                                    .subd_flags = self->flags,
                                    .len_chanlist = FAKE_CHANNELS,
                                    .maxdata = self->max_code,
                                    .range_type = RD_COUNT(FAKE_RANGES),
                                    .insn_bits_support = COMEDI_SUPPORTED};
    return 0;
}

static int configure_buffer(comedi_bufconfig *request)
{
    fake_subdevice *self = &fake.subdevices[request->subdevice];
    if (request->size > fake.max_buffer_size || (request->size && self->busy))
        return -EPERM;
    if (request->size)
        self->buffer_size = (request->size + PAGE - 1) / PAGE * PAGE;
    request->size = self->buffer_size;
    request->maximum_size = fake.max_buffer_size;
    return 0;
}

static void convert_once(const comedi_insn *instruction)
{
    fake_pass(fake.call_time / 2);
    if (instruction->insn == INSN_READ)
        *instruction->data = fake_convert(instruction->chanspec, 1e-9 * (double)fake_now);
    else
        fake.level = *instruction->data;
    fake_pass(fake.call_time / 2);
}

static int instruct(const comedi_insn *instruction)
{
    if (instruction->insn == INSN_GTOD)
        return 2;
    if (instruction->insn == INSN_WAIT)
        fake_pass(1e-9 * *instruction->data);
    if (instruction->insn == INSN_WAIT || instruction->n == 0)
        return instruction->n;
    fake_subdevice *self = &fake.subdevices[instruction->subdev];
    lsampl_t *data = instruction->data;
    if (instruction->insn == INSN_INTTRIG)
        return fake_trigger(self);
    if (self->busy)
        return -EBUSY;
    if (instruction->insn == INSN_READ ||
        (instruction->insn == INSN_WRITE && data[0] <= self->max_code))
        convert_once(instruction);
    else if (instruction->insn == INSN_BITS)
        data[1] = fake.lines(fake_seconds(fake_now));
    else if (instruction->insn == INSN_CONFIG && data[0] == INSN_CONFIG_DIO_INPUT)
        fake.input_lines |= 1U << CR_CHAN(instruction->chanspec);
    else if (instruction->insn == INSN_CONFIG && self->fifo && !self->hides_fifo)
        data[2] = self->fifo * sizeof(sampl_t);
    else
        return -EINVAL;
    return instruction->n;
}

static int instruct_all(const comedi_insnlist *list)
{
    for (unsigned i = 0; i < list->n_insns; i++) {
        int result = instruct(&list->insns[i]);
        if (result < 0)
            return result;
    }
    return list->n_insns;
}

static int control(unsigned request, void *argument)
{
    size_t index = (uintptr_t)argument % FAKE_SUBDEVICES;
    switch (request) {
    case COMEDI_DEVINFO:
        return describe_card(argument);
    case COMEDI_SUBDINFO:
        return describe_subdevices(argument);
    case COMEDI_CHANINFO:
        return 0;
    case COMEDI_RANGEINFO:
        memcpy(((comedi_rangeinfo *)argument)->range_ptr, FAKE_RANGES, sizeof FAKE_RANGES);
        return 0;
    case COMEDI_LOCK:
        return fake.subdevices[index].locked_by_another ? -EBUSY : 0;
    case COMEDI_CANCEL:
        fake.subdevices[index].busy = fake.subdevices[index].running = false;
        return 0;
    case COMEDI_POLL:
        if (fake.poll == FAKE_POLL_FLUSHES)
            fake_flush();
        return fake.poll == FAKE_POLL_FAILS ? -EINVAL : 0;
    case COMEDI_CMDTEST:
        return fake_test_command(argument);
    case COMEDI_CMD:
        return fake_command(argument);
    case COMEDI_BUFCONFIG:
        return configure_buffer(argument);
    case COMEDI_BUFINFO:
        return fake_output_counts(argument);
    case COMEDI_INSN:
        return instruct(argument);
    case COMEDI_INSNLIST:
        return instruct_all(argument);
    default:
        return -ENOTTY;
    }
}

static long finish(long result)
{
    if (result >= 0)
        return result;
    errno = -result;
    return -1;
}

int ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    if (_IOC_TYPE(request) != CIO)
        return syscall(SYS_ioctl, fd, request, argument);
    descriptor = fd;
    return finish(fake.unplugged ? -ENODEV : control(request, argument));
}

ssize_t read(int fd, void *buf, size_t nbytes)
{
    if (fd != descriptor)
        return syscall(SYS_read, fd, buf, nbytes);
    return finish(fake.unplugged ? -ENODEV : fake_read(buf, nbytes));
}

ssize_t write(int fd, const void *buf, size_t n)
{
    return fd == descriptor ? finish(fake_write(buf, n)) : syscall(SYS_write, fd, buf, n);
}

int close(int fd)
{
    if (fd == descriptor)
        descriptor = -1;
    return syscall(SYS_close, fd);
}

static int64_t nanoseconds(const struct timespec *time)
{
    return time->tv_sec * RD_NS_PER_S + time->tv_nsec;
}

int ppoll(struct pollfd *fds, nfds_t nfds, const struct timespec *timeout,
          __attribute__((unused)) const sigset_t *ss)
{
    for (int64_t end = fake_now + nanoseconds(timeout); !fake_is_readable() && fake_now < end;)
        fake_pass(1e-9 * fmin(POLL_STEP, end - fake_now));
    fds->revents = fake_is_readable() ? POLLIN : 0;
    return fds->revents ? (int)nfds : 0;
}

int clock_gettime(__attribute__((unused)) clockid_t clock_id, struct timespec *tp)
{
    *tp = (struct timespec){fake_now / RD_NS_PER_S, fake_now % RD_NS_PER_S};
    return 0;
}

int clock_nanosleep(__attribute__((unused)) clockid_t clock_id, int flags,
                    const struct timespec *req, __attribute__((unused)) struct timespec *rem)
{
    fake_pass(1e-9 * fmax(0, nanoseconds(req) - (flags & TIMER_ABSTIME ? fake_now : 0)));
    return 0;
}
