/*
 * A USB-DUX-D or USB-DUXsigma for the kernel's own drivers to talk to, in the guest. It does what
 * those drivers and their firmware's source say; no real one was at hand. Stop it to stall it, and
 * kill it to unplug it. The output's latest voltage is in /tmp/output after SIGUSR1.
 *
 *     mock_usbdux usbdux|usbduxsigma generator|angle|torque|loop [OPTION]...
 *       -c        cross the wires of inputs 0 and 1
 *       -s SPEED  of its clock; 1 is true
 *       -t TIME   the fluid's relaxation time, in seconds
 */
#include <endian.h>
#include <err.h>
#include <errno.h>
#include <glob.h>
#include <math.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "tests/kernel/usbdux/bench.h"
#include "tests/kernel/usbdux/usbip.h"

#define MICROFRAME 125e-6
#define FRAME 1e-3 /* the host hears of finished packets this often */
#define IDLE_FRAMES 10
#define NOISE 1e-3                                           /* volts */
enum { CONTROL = 0, COMMANDS = 1, SCANS = 6, REPLIES = 8 };  /* endpoints */
enum { SCAN_LIST = 0, SET_OUTPUT = 1, SIGMA_SCAN_LIST = 9 }; /* commands */
enum { MAX_INPUTS = 16, MAX_REQUESTS = 16, MAX_PACKETS = 64, PRIORITY = 90 };

typedef struct {
    bool is_sigma, is_crossed;
    double speed;
    bench bench;

    uint8_t command; /* the latest, which a reply repeats */
    struct {
        unsigned number;
        double low, high;
    } inputs[MAX_INPUTS];
    size_t input_count;
    unsigned microframes; /* from one scan to the next */

    enum { IDLE, ARMED, SCANNING } activity;
    double scan_time;
    size_t converted; /* of that scan */
    /* Scans wait here for a request. When it is full they are lost, and nobody is told. */
    uint32_t packets[MAX_PACKETS][1 + MAX_INPUTS], scan[1 + MAX_INPUTS];
    size_t made, sent;
    usbip_request requests[MAX_REQUESTS];
    size_t request_count;
} card;

static double now(void)
{
    static time_t start;
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    start = start ? start : time.tv_sec;
    return (double)(time.tv_sec - start) + 1e-9 * (double)time.tv_nsec;
}

/* A bipolar range gives two's complement. */
static void convert(card *self, size_t position)
{
    unsigned input = self->inputs[position].number;
    double low = self->inputs[position].low, high = self->inputs[position].high;
    double volts = bench_volts(&self->bench, self->is_crossed && input < 2 ? 1 - input : input) +
                   NOISE * sqrt(12) * (drand48() - 0.5);
    uint32_t top = self->is_sigma ? 0xffffff : 0xfff;
    uint32_t code = lround(top * fmin(fmax((volts - low) / (high - low), 0), 1));
    code ^= low < 0 ? (top + 1) / 2 : 0;
    if (self->is_sigma)
        self->scan[1 + position] = htobe32(code); /* after the digital lines */
    else
        memcpy((char *)self->scan + 2 * position, &(uint16_t){htole16(code)}, 2);
}

/* One converter serves the inputs in turn. */
static void run_until(card *self, double time)
{
    double conversion = self->is_sigma ? 43e-6 : 35e-6;
    while (self->activity == SCANNING) {
        double due = self->scan_time + conversion * (double)self->converted;
        if (due > time)
            break;
        bench_advance(&self->bench, due);
        convert(self, self->converted++);
        if (self->converted < self->input_count)
            continue;
        if (self->made - self->sent < MAX_PACKETS)
            memcpy(self->packets[self->made++ % MAX_PACKETS], self->scan, sizeof self->scan);
        self->converted = 0;
        self->scan_time += MICROFRAME * self->microframes / self->speed;
    }
    bench_advance(&self->bench, time);
}

static void forget_request(card *self, size_t index)
{
    memmove(&self->requests[index], &self->requests[index + 1],
            (--self->request_count - index) * sizeof *self->requests);
}

static void send_scans(card *self)
{
    for (; self->request_count > 0 && self->sent < self->made; forget_request(self, 0))
        usbip_answer(self->requests, 0, self->packets[self->sent++ % MAX_PACKETS],
                     sizeof self->scan);
}

static void take_scan_list(card *self, const uint8_t *command)
{
    self->activity = ARMED;
    self->input_count = self->converted = self->made = self->sent = 0;
    for (unsigned i = 0; i < (self->is_sigma ? MAX_INPUTS : command[1]); i++) {
        /* The sigma gets its inputs as a mask, so their order is lost. */
        if (self->is_sigma && !((command[6] | command[7] << 8) >> i & 1))
            continue;
        unsigned code = command[2 + i];
        double high = self->is_sigma ? 4.0 / 3 : code & 8 ? 4.096 : 2.048;
        self->inputs[self->input_count].number = self->is_sigma ? i : code >> 4;
        self->inputs[self->input_count].low = self->is_sigma || code & 4 ? -high : 0;
        self->inputs[self->input_count++].high = high;
    }
    self->microframes = command[1];
}

static void obey(card *self, const uint8_t *command)
{
    self->command = command[0];
    if (self->command == (self->is_sigma ? SIGMA_SCAN_LIST : SCAN_LIST))
        take_scan_list(self, command);
    else if (self->command == SET_OUTPUT)
        self->bench.output = self->is_sigma ? 2.5 * command[2] / 255
                                            : 8.192 * (command[2] | command[3] << 8) / 4095 - 4.096;
}

/* The sigma's firmware keeps its own interval; the empty packets between are left out here. */
static void take_scan_request(card *self, const usbip_request *request)
{
    if (self->activity == ARMED) {
        self->activity = SCANNING;
        self->scan_time = self->bench.time + MICROFRAME;
        self->microframes = self->is_sigma ? self->microframes : request->interval;
    }
    self->requests[self->request_count++] = *request;
}

static void unlink_request(card *self, const usbip_request *request)
{
    size_t i = 0;
    while (i < self->request_count && self->requests[i].sequence != request->victim)
        i++;
    usbip_answer(request, i < self->request_count ? -ECONNRESET : 0, NULL, 0);
    if (i < self->request_count)
        forget_request(self, i);
    self->activity = IDLE;
}

static void describe(const card *self, const usbip_request *request)
{
    enum { GET_DESCRIPTOR = 6, DEVICE = 1, CONFIGURATION, INTERFACE = 4, ENDPOINT };
    enum { ISOCHRONOUS = 1, BULK, IN = 0x80, VENDOR = 255 };
    uint8_t product = self->is_sigma ? 0x20 : 0x01;
    /* clang-format off */
    const uint8_t device[] = {
        18, DEVICE, 0, 2, VENDOR, VENDOR, VENDOR, 64, 0xd8, 0x13, product, 0, 0, 1, 0, 0, 0, 1};
    static const uint8_t configuration[] = {
        9, CONFIGURATION, 62, 0, 1, 1, 0, 0x80, 50,
        9, INTERFACE, 0, 0, 0, VENDOR, VENDOR, VENDOR, 0,
        9, INTERFACE, 0, 3, 5, VENDOR, VENDOR, VENDOR, 0, /* the drivers choose this setting */
        7, ENDPOINT, COMMANDS,     BULK,        0, 2, 0,
        7, ENDPOINT, 2,            ISOCHRONOUS, 0, 2, 1,
        7, ENDPOINT, 4,            BULK,        0, 2, 0,
        7, ENDPOINT, IN | SCANS,   ISOCHRONOUS, 0, 2, 1,
        7, ENDPOINT, IN | REPLIES, BULK,        0, 2, 0};
    /* clang-format on */
    int wanted = request->setup[1] == GET_DESCRIPTOR ? request->setup[3] : 0;
    if (wanted == DEVICE)
        usbip_answer(request, 0, device, sizeof device);
    else
        usbip_answer(request, wanted == CONFIGURATION ? 0 : -EPIPE, configuration,
                     sizeof configuration);
}

/* Whatever else is sent, such as the firmware, is taken and ignored. */
static void serve(card *self, const usbip_request *request, const uint8_t *data)
{
    const uint8_t reply[16] = {self->command};
    if (request->is_unlink) {
        unlink_request(self, request);
    } else if (request->endpoint == SCANS) {
        take_scan_request(self, request);
    } else if (request->endpoint == CONTROL && request->is_in) {
        describe(self, request);
    } else {
        if (request->endpoint == COMMANDS)
            obey(self, data);
        usbip_answer(request, 0, reply, sizeof reply);
    }
}

/* We and the virtual controller's threads stand for hardware, which waits for no program. */
static void take_priority(void)
{
    const struct sched_param priority = {PRIORITY};
    glob_t names = {0};
    glob("/proc/[0-9]*/comm", 0, NULL, &names);
    for (size_t i = 0; i < names.gl_pathc; i++) {
        char name[32] = "";
        FILE *file = fopen(names.gl_pathv[i], "r");
        if (file && fgets(name, sizeof name, file) && strncmp(name, "vhci_", 5) == 0)
            sched_setscheduler((pid_t)strtol(names.gl_pathv[i] + strlen("/proc/"), NULL, 10),
                               SCHED_FIFO, &priority);
        if (file)
            fclose(file);
    }
    globfree(&names);
    sched_setscheduler(0, SCHED_FIFO, &priority);
}

static void read_arguments(card *self, int count, char **words)
{
    static const char *const KINDS[] = {"generator", "angle", "torque", "loop"};
    for (int option; (option = getopt(count, words, "cs:t:")) != -1;) {
        self->is_crossed |= option == 'c';
        if (option == 's' || option == 't')
            *(option == 's' ? &self->speed : &self->bench.relaxation_time) = strtod(optarg, NULL);
    }
    if (count - optind != 2)
        errx(2, "name a driver, and what is wired to the card");
    self->is_sigma = strcmp(words[optind], "usbduxsigma") == 0;
    self->bench.output = self->bench.centre = self->is_sigma ? 1.25 : 0;
    while (self->bench.kind < BENCH_LOOP && strcmp(KINDS[self->bench.kind], words[optind + 1]) != 0)
        self->bench.kind++;
}

static volatile sig_atomic_t is_asked;

static void ask(__attribute__((unused)) int number)
{
    is_asked = true;
}

static void tell_output(const card *self)
{
    FILE *file = fopen("/tmp/output", "w");
    if (!file || fprintf(file, "%f\n", self->bench.output) < 0 || fclose(file) != 0)
        err(1, "/tmp/output");
    is_asked = false;
}

int main(int count, char **words)
{
    static card self = {.speed = 1, .bench.relaxation_time = 0.02};
    read_arguments(&self, count, words);
    signal(SIGUSR1, ask);
    struct pollfd host = {usbip_plug_in(), POLLIN, 0};
    take_priority();
    for (double frame_end = 0;;) {
        double time = now();
        run_until(&self, time);
        usbip_request request;
        for (const uint8_t *data = NULL; usbip_receive(&request, &data);)
            serve(&self, &request, data);
        if (time >= frame_end) {
            send_scans(&self);
            frame_end = FRAME * (floor(time / FRAME) + 1);
        }
        usbip_flush();
        if (is_asked)
            tell_output(&self);
        double wait = self.activity == IDLE ? IDLE_FRAMES * FRAME : fmax(0, frame_end - now());
        ppoll(&host, 1, &(struct timespec){.tv_nsec = lround(1e9 * wait)}, NULL);
    }
}
