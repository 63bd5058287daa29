/* The input at work. wiring.c sets it up. */
#include "hw/comedi/input.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "hw/comedi/conversions.h"

/* Single conversions that are later than this, and than two periods, are scans lost. */
#define LATEST_CONVERSION (5 * RD_NS_PER_MS)

int64_t rd_comedi_input_time_of(const rd_comedi_input *self, uint64_t scans)
{
    return self->origin + llround((double)scans / self->layout->rate * RD_NS_PER_S);
}

static int64_t blocks_since_start(const rd_comedi_input *self, int64_t now)
{
    const rd_layout *layout = self->layout;
    double blocks =
        1e-9 * (double)(now - self->origin) * layout->rate / (double)layout->block_scans;
    /* The origin may just have crept past a wake-up that was exactly on time. */
    return (int64_t)fmax(0, blocks + 0.01);
}

int64_t rd_comedi_input_block_at(const rd_comedi_input *self, int64_t now)
{
    /* Feedback needs the block's scans, so they get half a block to come. */
    int64_t grace = (rd_comedi_input_time_of(self, self->layout->block_scans) - self->origin) / 2;
    return self->earlier_blocks + blocks_since_start(self, self->given ? now : now - grace);
}

/* Reads keep to the card's own blocks, so that a paced output's steps are even. */
static int64_t next_block(const rd_comedi_input *self, int64_t now)
{
    return rd_comedi_input_time_of(self,
                                   (blocks_since_start(self, now) + 1) * self->layout->block_scans);
}

void rd_comedi_input_stop(rd_comedi_input *self)
{
    if (rd_comedi_input_streams(self))
        comedi_cancel(self->subdevice.card, self->subdevice.index);
}

bool rd_comedi_input_start(rd_comedi_input *self)
{
    comedi_t *card = self->subdevice.card;
    comedi_cmd *command = &self->stream.command;
    rd_comedi_input_stop(self);
    self->held = self->given = self->scans = 0;
    self->must_flush = !(command->flags & CMDF_WAKE_EOS);
    if (rd_comedi_input_streams(self) &&
        (comedi_command(card, command) < 0 ||
         (command->start_src == TRIG_INT &&
          comedi_internal_trigger(card, self->subdevice.index, command->start_arg) < 0)))
        return false;
    int64_t now = rd_clock_monotonic();
    self->earlier_blocks += blocks_since_start(self, now);
    self->origin = self->origin_at = now;
    self->next_read = next_block(self, now);
    return true;
}

static size_t whole_scans(const rd_comedi_input *self)
{
    return (self->held - self->given) / self->scan_size;
}

bool rd_comedi_input_has_scans(const rd_comedi_input *self)
{
    return whole_scans(self) > 0;
}

/* No scan is read before it is made, so the promptest read dates the card's clock best. */
static void date_scans(rd_comedi_input *self, int64_t now)
{
    int64_t late = now - rd_comedi_input_time_of(self, self->scans + whole_scans(self));
    int64_t drift = llround(RD_CLOCK_TOLERANCE * (double)(now - self->origin_at));
    self->origin += self->scans == 0 || late < drift ? late : drift;
    self->origin_at = now;
}

static void wait_for_scans(const rd_comedi_input *self)
{
    if (self->layout->block_scans > 1) {
        rd_clock_sleep_until(self->next_read);
        return;
    }
    /* Each scan is a block, so its own interrupt is the promptest alarm. */
    int64_t left = self->next_read + self->block / 4 - rd_clock_monotonic();
    struct timespec timeout = {.tv_nsec = left < 0 ? 0 : left < self->block ? left : self->block};
    ppoll(&(struct pollfd){self->descriptor, POLLIN, 0}, 1, &timeout, NULL);
}

static rd_read_status read_stream(rd_comedi_input *self, int64_t *woke)
{
    wait_for_scans(self);
    *woke = rd_clock_monotonic();
    if (self->must_flush && comedi_poll(self->subdevice.card, self->subdevice.index) < 0)
        self->must_flush = false;
    size_t room = self->capacity - self->held;
    ssize_t bytes = read(self->descriptor, self->bytes + self->held, room);
    if (bytes == 0)
        errno = ENODATA;
    if (bytes <= 0 && errno != EAGAIN && errno != EINTR)
        return errno == EPIPE ? RD_READ_OVERRUN : RD_READ_FAILED;

    int64_t now = rd_clock_monotonic();
    if (bytes > 0) {
        self->held += bytes;
        date_scans(self, now);
    }
    /* A card's burst may fill our room exactly, time after time. */
    bool has_more = bytes == (ssize_t)room && ppoll(&(struct pollfd){self->descriptor, POLLIN, 0},
                                                    1, &(struct timespec){0}, NULL) > 0;
    self->emptied = has_more ? 0 : now;
    self->next_read = has_more ? now : next_block(self, now);
    return RD_READ_OK;
}

static rd_read_status convert_scan(rd_comedi_input *self, int64_t *woke)
{
    int64_t due = rd_comedi_input_time_of(self, self->scans + 1);
    int64_t limit = rd_clock_monotonic() + self->block;
    rd_clock_sleep_until(due < limit ? due : limit);
    *woke = rd_clock_monotonic();
    if (*woke < due)
        return RD_READ_OK;
    if (!rd_conversions_scan(&self->subdevice, &self->stream.list, self->bytes))
        return RD_READ_FAILED;
    int64_t now = rd_clock_monotonic();
    if (now > due + LATEST_CONVERSION && now > rd_comedi_input_time_of(self, self->scans + 3))
        return RD_READ_OVERRUN;
    self->held = self->scan_size;
    self->emptied = due;
    return RD_READ_OK;
}

rd_read_status rd_comedi_input_fetch(rd_comedi_input *self, int64_t *woke)
{
    /* The last read may have ended inside a scan. */
    self->held -= self->given;
    memmove(self->bytes, self->bytes + self->given, self->held);
    self->given = 0;
    return rd_comedi_input_streams(self) ? read_stream(self, woke) : convert_scan(self, woke);
}

/* A backlog is given block by block, each with its own time, so that no stall is hidden. */
void rd_comedi_input_give(rd_comedi_input *self, rd_reading *reading)
{
    size_t count = whole_scans(self), most = self->layout->block_scans;
    reading->count = count < most ? count : most;
    reading->scans = self->bytes + self->given;
    self->given += reading->count * self->scan_size;
    self->scans += reading->count;
    int64_t due = rd_comedi_input_time_of(self, self->scans);
    reading->due = due < reading->woke ? due : reading->woke;
    int64_t later = rd_comedi_input_time_of(self, self->scans + whole_scans(self)) - due;
    reading->arrived = self->emptied ? self->emptied - later : 0;
}
