/*
 * uno FIRMWARE: an Arduino Uno in simavr behind a pseudo-terminal, with an HX711, a stepper, and a
 * power-law fluid between cone and plate. It prints the port, and then what its motor does. On
 * standard error it says "late" if the host has kept it waiting.
 */
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <termios.h>
#include <unistd.h>

#include <avr_extint.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

#include "base/clock.h"

enum { DATA_PIN = 2, CLOCK_PIN, STEP_PIN, DIRECTION_PIN, DISABLE_PIN, LOAD_BITS = 24 };
enum { USB_CYCLES = 65536, BYTES_PER_TURN = 32, LATE_MS = 100 };
/* Its resonator is 0.3 % fast, and the HX711 has an oscillator of its own. */
static const double HERTZ = 16e6 * 1.003, CONVERSIONS = 83.7;
static const double RADIANS_PER_STEP = 2 * M_PI / 3200, TORQUE_PER_COUNT = 2e-9, ZERO = -83112;
static const double RADIUS = 0.025, CONE = 0.1, CONSISTENCY = 20, INDEX = 0.6;

static avr_t *avr;
static int port;
static int64_t began;
static char sent[4096];
static size_t sent_count;

static uint32_t load, pulses = LOAD_BITS + 1;
static double last_step, speed;
static bool is_turning;

static avr_irq_t *pin(int number)
{
    return avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), number);
}

static double now(void)
{
    return (double)avr->cycle / HERTZ;
}

/* The pull-up would otherwise raise the line whenever the firmware writes to its port. */
static void drive_data(unsigned level)
{
    avr_ioport_external_t line = {.name = 'D', .mask = 1 << DATA_PIN, .value = level << DATA_PIN};
    avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('D'), &line);
    avr_raise_irq(pin(DATA_PIN), level);
}

static void take_edge(avr_irq_t *irq, uint32_t level, __attribute__((unused)) void *context)
{
    if (!level || irq->value)
        return;
    if (irq == pin(CLOCK_PIN)) {
        pulses++;
        drive_data(pulses > LOAD_BITS || (load >> (LOAD_BITS - pulses) & 1));
    } else if (!pin(DISABLE_PIN)->value) {
        speed = (pin(DIRECTION_PIN)->value ? 1 : -1) * RADIANS_PER_STEP / (now() - last_step);
        last_step = now();
        if (!is_turning)
            puts("turning");
        is_turning = true;
    }
}

static avr_cycle_count_t convert(__attribute__((unused)) avr_t *chip, avr_cycle_count_t when,
                                 __attribute__((unused)) void *context)
{
    if (is_turning && now() - last_step > 0.3) {
        speed = 0;
        is_turning = false;
        puts("stopped");
    }
    double stress = copysign(CONSISTENCY * pow(fabs(speed) / CONE, INDEX), speed);
    double counts = ZERO + stress * 2 * M_PI * pow(RADIUS, 3) / 3 / TORQUE_PER_COUNT;
    if (pulses == 0 || pulses > LOAD_BITS) {
        load = (uint32_t)lround(counts + 100 * (drand48() - 0.5));
        pulses = 0;
        drive_data(0);
    }
    return when + (avr_cycle_count_t)(HERTZ / CONVERSIONS);
}

static void take_byte(__attribute__((unused)) avr_irq_t *irq, uint32_t byte,
                      __attribute__((unused)) void *context)
{
    if (sent_count < sizeof sent)
        sent[sent_count++] = (char)byte;
}

/* Keeps to the host's clock, and moves bytes in bursts as a USB adapter does. */
static avr_cycle_count_t exchange(avr_t *chip, avr_cycle_count_t when,
                                  __attribute__((unused)) void *context)
{
    static bool was_late;
    int64_t due = began + (int64_t)(1e9 * now());
    rd_clock_sleep_until(due);
    if (!was_late && (was_late = rd_clock_monotonic() - due > LATE_MS * RD_NS_PER_MS))
        fputs("late\n", stderr);
    if (sent_count > 0 && write(port, sent, sent_count) != 0)
        sent_count = 0;
    unsigned char bytes[BYTES_PER_TURN];
    ssize_t count = read(port, bytes, sizeof bytes);
    for (ssize_t i = 0; i < count; i++)
        avr_raise_irq(avr_io_getirq(chip, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), bytes[i]);
    return when + USB_CYCLES;
}

static void stay_awake(__attribute__((unused)) avr_t *chip,
                       __attribute__((unused)) avr_cycle_count_t cycles)
{
}

/* The board restarts when its port is opened. */
static void wait_for_host(void)
{
    struct termios modes;
    port = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    if (port < 0 || unlockpt(port) < 0 || tcgetattr(port, &modes) < 0)
        abort();
    cfmakeraw(&modes);
    tcsetattr(port, TCSANOW, &modes);
    close(open(ptsname(port), O_RDWR | O_NOCTTY));
    printf("port %s\n", ptsname(port));
    while (poll(&(struct pollfd){.fd = port}, 1, 0) > 0)
        rd_clock_sleep_until(rd_clock_monotonic() + 10 * RD_NS_PER_MS);
}

int main(int count, char **arguments)
{
    static elf_firmware_t firmware;
    setlinebuf(stdout);
    if (count != 2 || elf_read_firmware(arguments[1], &firmware) != 0)
        return 1;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = 16000000;
    avr_load_firmware(avr, &firmware);
    avr->sleep = stay_awake;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &(uint32_t){0});
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT),
                            take_byte, NULL);
    avr_irq_register_notify(pin(CLOCK_PIN), take_edge, NULL);
    avr_irq_register_notify(pin(STEP_PIN), take_edge, NULL);
    /* Or simavr would look at these two pins in every cycle for which they are low. */
    avr_extint_set_strict_lvl_trig(avr, 0, false);
    avr_extint_set_strict_lvl_trig(avr, 1, false);
    drive_data(1);
    avr_cycle_timer_register(avr, (avr_cycle_count_t)(0.05 * HERTZ), convert, NULL);
    avr_cycle_timer_register(avr, USB_CYCLES, exchange, NULL);
    /* A real board is never kept waiting by a busy host. Without the right, it does its best. */
    setpriority(PRIO_PROCESS, 0, -15);
    wait_for_host();
    began = rd_clock_monotonic();
    for (int state = cpu_Running; state != cpu_Done && state != cpu_Crashed;)
        state = avr_run(avr);
    return 1;
}
