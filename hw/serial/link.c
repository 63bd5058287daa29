#include "hw/serial/link.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "hw/serial_port.h"

static const int64_t LONGEST_WAIT = 50 * RD_NS_PER_MS, ANSWER_TIMEOUT = 500 * RD_NS_PER_MS;

void rd_serial_link_restart(rd_serial_link *self)
{
    rd_serial_port_discard_input(self->port);
    self->held = self->taken = self->line.length = 0;
    self->line.is_skipping = !*self->poll;
    self->next_poll = rd_clock_monotonic();
}

/* One poll is out at a time, so that an answer is never taken for another's. Returns the wait. */
static int64_t ask(rd_serial_link *self, int64_t now)
{
    if (!*self->poll)
        return LONGEST_WAIT;
    int64_t due = self->next_poll;
    if (self->is_asking && due < self->asked + ANSWER_TIMEOUT)
        due = self->asked + ANSWER_TIMEOUT;
    if (now < due)
        return due - now < LONGEST_WAIT ? due - now : LONGEST_WAIT;
    self->is_asking = write(self->port, self->poll, strlen(self->poll)) > 0;
    self->asked = now;
    self->next_poll += self->period;
    if (self->next_poll < now)
        self->next_poll = now + self->period;
    return LONGEST_WAIT;
}

static bool fetch(rd_serial_link *self, int64_t longest)
{
    int64_t until_poll = ask(self, rd_clock_monotonic());
    struct timespec wait = {.tv_nsec = (long)(until_poll < longest ? until_poll : longest)};
    int ready = ppoll(&(struct pollfd){self->port, POLLIN, 0}, 1, &wait, NULL);
    if (ready <= 0)
        return true;
    ssize_t count = read(self->port, self->bytes, sizeof self->bytes);
    if (count == 0)
        errno = EIO;
    if (count <= 0)
        return errno == EAGAIN || errno == EINTR;
    self->held = (size_t)count;
    self->taken = 0;
    self->arrival = rd_clock_monotonic();
    return true;
}

rd_link_status rd_serial_link_next(rd_serial_link *self, int64_t wait)
{
    if (self->taken == self->held && !fetch(self, wait))
        return RD_LINK_FAILED;
    while (self->taken < self->held) {
        if (rd_line_buffer_add(&self->line, self->bytes[self->taken++])) {
            self->is_asking = false;
            return RD_LINK_LINE;
        }
    }
    return RD_LINK_NOTHING;
}

bool rd_serial_unescape(char to[RD_MAX_COMMAND], const char *text)
{
    static const char LETTERS[] = "nrt", BYTES[] = "\n\r\t";
    size_t length = 0;
    for (; *text && length + 1 < RD_MAX_COMMAND; text++) {
        const char *letter = *text == '\\' && text[1] ? strchr(LETTERS, text[1]) : NULL;
        to[length++] = *(letter ? BYTES + (letter - LETTERS) : text);
        text += letter != NULL;
    }
    to[length] = '\0';
    return !*text;
}
