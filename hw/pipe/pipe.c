/* The pipe back end: frames from another program, on a FIFO or standard input. */
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "hw/backend.h"
#include "hw/pipe/frames.h"

enum { BUFFER_BYTES = 1 << 20, BLOCK_BYTES = 256 << 10, WAIT_MS = 20 };
/* In seconds: the most that one read gives, and how late a writer may hand its frames over. */
static const double BLOCK = 0.05, WRITER_DELAY = 0.1;

typedef struct {
    rd_device device;
    int input;
    bool is_file;
    rd_pipe_frames frames;
    void *scans;
    bool has_scans, has_bad_frame, has_ended;
    int64_t stale;   /* bytes that waited while the stream was stopped */
    int64_t arrival; /* of the latest */
    size_t taken, held;
    char bytes[BUFFER_BYTES];
} reader;

static bool start(rd_device *device)
{
    reader *self = (reader *)device;
    int waiting = 0;
    if (device->layout.paced && self->has_scans && ioctl(self->input, FIONREAD, &waiting) == 0)
        self->stale = waiting + (int64_t)(self->held - self->taken);
    return true;
}

static void stop(__attribute__((unused)) rd_device *device)
{
}

static bool fetch(reader *self)
{
    memmove(self->bytes, self->bytes + self->taken, self->held - self->taken);
    self->held -= self->taken;
    self->taken = 0;
    /* A FIFO that no writer has opened yet would read as ended. */
    struct timespec wait = {.tv_nsec = WAIT_MS * RD_NS_PER_MS};
    if (ppoll(&(struct pollfd){self->input, POLLIN, 0}, 1, &wait, NULL) <= 0)
        return true;
    ssize_t count = read(self->input, self->bytes + self->held, sizeof self->bytes - self->held);
    if (count < 0)
        return errno == EAGAIN || errno == EINTR;
    self->arrival = rd_clock_monotonic();
    self->held += (size_t)count;
    self->has_ended = count == 0;
    /* A file's last line often lacks its ending, but a writer's has been cut. */
    if (self->has_ended && self->is_file && self->frames.size == 0)
        self->bytes[self->held++] = '\n';
    return true;
}

/* Stops at a bad frame, so that the scans before it are given first. */
static size_t take_frames(reader *self)
{
    const rd_layout *layout = &self->device.layout;
    const char *next = self->bytes + self->taken, *end = self->bytes + self->held;
    size_t count = 0;
    for (rd_frame_status status = RD_FRAME_GOOD;
         status != RD_FRAME_UNFINISHED && !self->has_bad_frame && count < layout->block_scans;) {
        const char *frame = next;
        status = rd_frames_take(&self->frames, &next, end,
                                (char *)self->scans + count * rd_layout_scan_size(layout));
        if (self->stale > 0) {
            self->stale -= next - frame;
        } else {
            count += status == RD_FRAME_GOOD;
            self->has_bad_frame = status == RD_FRAME_BAD;
        }
    }
    self->taken = (size_t)(next - self->bytes);
    return count;
}

static rd_read_status finish(const reader *self, rd_reading *reading)
{
    const rd_line_buffer *line = &self->frames.buffer;
    if (self->held > self->taken || (line->length > 0 && !line->is_whole))
        reading->cause = "the input ended in the middle of a frame: see whether the writer died, "
                         "and check device.format and device.inputs";
    else if (!self->has_scans)
        reading->cause = "the input ended without one good frame: see whether the writer died, and "
                         "check device.format and device.inputs";
    errno = EPIPE;
    return reading->cause ? RD_READ_FAILED : RD_READ_END;
}

static rd_read_status read_scans(rd_device *device, rd_reading *reading)
{
    reader *self = (reader *)device;
    size_t count = take_frames(self);
    if (count == 0 && !self->has_bad_frame && !self->has_ended) {
        if (!fetch(self))
            return RD_READ_FAILED;
        count = take_frames(self);
    }
    int64_t now = device->layout.paced ? self->arrival : 0;
    bool is_last = self->held - self->taken < (self->frames.size ? self->frames.size : 1);
    *reading =
        (rd_reading){.scans = self->scans,
                     .count = count,
                     .due = now,
                     .woke = now,
                     .arrived = is_last ? now : 0,
                     /* Unless the pipe is paced, its writer may take all the time it likes. */
                     .may_be_silent = !self->has_scans || !device->layout.paced};
    self->has_scans |= count > 0;
    if (count == 0 && self->has_bad_frame) {
        self->has_bad_frame = false;
        reading->lost = 1;
        reading->cause = self->frames.cause;
        return RD_READ_OVERRUN;
    }
    return count == 0 && self->has_ended ? finish(self, reading) : RD_READ_OK;
}

static void close_reader(rd_device *device)
{
    reader *self = (reader *)device;
    if (self->input > STDIN_FILENO)
        close(self->input);
    free(self->scans);
    free(self);
}

static const rd_device_operations OPERATIONS = {
    .start = start, .stop = stop, .read = read_scans, .close = close_reader};

static bool open_input(reader *self, const char *path, rd_error *error)
{
    bool is_standard = strcmp(path, "-") == 0;
    snprintf(self->device.layout.name, sizeof self->device.layout.name, "the pipe on %s",
             is_standard ? "standard input" : path);
    self->input =
        is_standard ? STDIN_FILENO : open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    struct stat status;
    if (self->input < 0 || fstat(self->input, &status) < 0)
        return errno == ENOENT
                   ? rd_fail(error,
                             "%s does not exist: make it with `mkfifo`, or set device.path "
                             "to - for standard input",
                             path)
                   : rd_fail(error, "cannot open %s: %s. Check its owner and mode", path,
                             strerror(errno));
    if (S_ISDIR(status.st_mode))
        return rd_fail(error, "%s is a folder: give a FIFO as device.path", path);
    if (isatty(self->input))
        rd_log_note(
            "the frames are to come from a terminal: did you mean `SCRIPT | rheodaq serve`?");
    self->is_file = S_ISREG(status.st_mode);
    fcntl(self->input, F_SETPIPE_SZ, BUFFER_BYTES);
    return true;
}

static bool build(reader *self, const rd_settings *settings, rd_error *error)
{
    rd_layout *layout = &self->device.layout;
    const char *path = rd_settings_text(settings, "device.path");
    if (!rd_settings_stated(settings, "device.rate"))
        return rd_fail(error, "a pipe needs device.rate: give the frames a second of its writer");
    if (!rd_layout_declare(layout, settings, error) ||
        !rd_frames_plan(&self->frames, layout, settings, error) ||
        !open_input(self, path ? path : "-", error))
        return false;
    layout->rate = rd_settings_number(settings, "device.rate");
    layout->paced =
        rd_settings_stated(settings, "device.paced") && rd_settings_flag(settings, "device.paced");
    layout->block_scans =
        (size_t)fmin(ceil(BLOCK * layout->rate), BLOCK_BYTES / (double)rd_layout_scan_size(layout));
    layout->arrival_jitter = WRITER_DELAY;
    layout->clock_advice = "set device.rate to the rate that the card's driver granted";
    self->scans = rd_allocate_aligned(layout->block_scans, rd_layout_scan_size(layout));
    return true;
}

static rd_device *open_reader(const rd_device_request *request, rd_error *error)
{
    reader *self = rd_allocate(1, sizeof *self);
    self->device.operations = &OPERATIONS;
    if (build(self, request->settings, error))
        return &self->device;
    close_reader(&self->device);
    return NULL;
}

static const rd_setting SETTINGS[] = {
    {"device.format", RD_SETTING_CHOICE, "s16le|s32le|f32le|f64le|text", NULL, NULL,
     "A pipe's samples. Floats and text are volts; integers span the channel's range.", RD_FIXED},
    {"device.inputs", RD_SETTING_INTEGER, NULL, NULL, "[1, 65536]",
     "The samples in each frame of a pipe; by default, the highest input plus one.", RD_FIXED},
};

const rd_backend rd_backend_pipe = {
    .name = "pipe",
    .settings = &(const rd_settings_section){"Pipes", SETTINGS, RD_COUNT(SETTINGS)},
    .open = open_reader,
    .starter = "device:\n  kind: pipe\n  path: \"-\"\n  rate: 10 kHz\n  format: f32le\n",
};
