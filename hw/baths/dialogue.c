#include "hw/baths/dialogue.h"

#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"

static int connect_within_patience(const struct addrinfo *address)
{
    int own = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (own < 0)
        return -1;
    int outcome = connect(own, address->ai_addr, address->ai_addrlen) == 0 ? 0 : errno;
    if (outcome == EINPROGRESS &&
        (poll(&(struct pollfd){own, POLLOUT, 0}, 1, RD_BATH_PATIENCE_MS) != 1 ||
         getsockopt(own, SOL_SOCKET, SO_ERROR, &outcome, &(socklen_t){sizeof outcome}) != 0))
        outcome = ETIMEDOUT;
    if (outcome == 0)
        return own;
    close(own);
    errno = outcome;
    return -1;
}

static int connect_to(const rd_bath_address *address, rd_error *error)
{
    struct addrinfo *found = NULL;
    int own = -1, failure = getaddrinfo(address->host, address->port,
                                        &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    for (const struct addrinfo *each = failure ? NULL : found; each && own < 0;
         each = each->ai_next)
        own = connect_within_patience(each);
    if (own < 0)
        rd_error_set(error,
                     "cannot connect (%s): check that it is on, and that bath.path is its "
                     "tcp://HOST:PORT",
                     failure ? gai_strerror(failure) : strerror(errno));
    if (!failure)
        freeaddrinfo(found);
    return own;
}

bool rd_dialogue_open(rd_dialogue *self, const rd_settings *settings, rd_error *error)
{
    const char *path = rd_settings_text(settings, "bath.path");
    if (rd_settings_stated(settings, "bath.baud"))
        self->mode.baud = (unsigned)rd_settings_number(settings, "bath.baud");
    if (rd_settings_stated(settings, "bath.parity"))
        self->mode.parity = rd_settings_is(settings, "bath.parity", "even")  ? RD_PARITY_EVEN
                            : rd_settings_is(settings, "bath.parity", "odd") ? RD_PARITY_ODD
                                                                             : RD_PARITY_NONE;
    self->mode.has_seven_bits &= self->mode.parity != RD_PARITY_NONE;
    rd_bath_address address;
    self->is_socket = rd_bath_address_of(path, &address);
    self->descriptor = self->is_socket ? connect_to(&address, error)
                                       : rd_serial_port_open(path, self->mode, error);
    return self->descriptor >= 0;
}

void rd_dialogue_close(rd_dialogue *self)
{
    rd_clock_sleep_until(self->ready); /* so that the last command has left */
    if (self->is_socket)
        close(self->descriptor);
    else
        rd_serial_port_close(self->descriptor);
}

static bool fail_link(rd_error *error)
{
    return rd_fail(error, "the connection is lost (%s): check its cable", strerror(errno));
}

bool rd_dialogue_tell(rd_dialogue *self, const char *command, rd_error *error)
{
    char line[64];
    rd_clock_sleep_until(self->ready);
    /* A reply that came too late must not pass for the next one. */
    for (int i = 0; i < 64 && read(self->descriptor, line, sizeof line) > 0; i++)
        continue;
    size_t length = snprintf(line, sizeof line, "%s%s", command, self->ending);
    ssize_t sent = self->is_socket ? send(self->descriptor, line, length, MSG_NOSIGNAL)
                                   : write(self->descriptor, line, length);
    self->ready = rd_clock_monotonic() + self->pause_ms * RD_NS_PER_MS;
    return sent == (ssize_t)length || fail_link(error);
}

bool rd_dialogue_ask(rd_dialogue *self, const char *command, rd_error *error)
{
    enum { XON = 0x11, XOFF = 0x13 };
    if (!rd_dialogue_tell(self, command, error))
        return false;
    int64_t deadline = rd_clock_monotonic() + RD_BATH_PATIENCE_MS * RD_NS_PER_MS;
    for (size_t length = 0; length + 1 < sizeof self->reply;) {
        struct pollfd watched = {self->descriptor, POLLIN, 0};
        int left = (int)((deadline - rd_clock_monotonic()) / RD_NS_PER_MS);
        if (left <= 0 || poll(&watched, 1, left) == 0)
            return rd_fail(error,
                           "no answer to %s: check its cable, bath.kind, bath.baud and "
                           "bath.parity, and that it is set to remote control",
                           command);
        char byte = 0;
        errno = ECONNRESET;
        if (read(self->descriptor, &byte, 1) != 1) {
            if (errno == EAGAIN || errno == EINTR)
                continue;
            return fail_link(error);
        }
        if (byte != '\r' && byte != '\n' && byte != XON && byte != XOFF)
            self->reply[length++] = (char)(byte >= ' ' && byte <= '~' ? byte : '?');
        self->reply[length] = '\0';
        if (length > 0 && (byte == '\r' || byte == '\n'))
            break;
    }
    return true;
}
