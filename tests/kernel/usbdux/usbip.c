/* The format is that of Documentation/usb/usbip_protocol.rst in Linux. */
#include "tests/kernel/usbdux/usbip.h"

#include <arpa/inet.h>
#include <err.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { SUBMIT = 1, UNLINK, SUBMITTED, UNLINKED };
enum { HIGH_SPEED = 3, DEVICE_ID = 0x10002 };

/* Both are big-endian on the wire. */
typedef struct {
    uint32_t command, sequence, device, is_in, endpoint;
    uint32_t status; /* in a request its flags, or what it unlinks */
    uint32_t length, start_frame, packets, interval;
    uint8_t setup[8];
} header;

typedef struct {
    uint32_t offset, length, actual_length, status;
} packet;

static int connection;
static uint8_t incoming[1 << 16], outgoing[1 << 16];
static size_t received, taken, queued;

int usbip_plug_in(void)
{
    int ends[2];
    FILE *port = fopen("/sys/devices/platform/vhci_hcd.0/attach", "w");
    if (!port || socketpair(AF_UNIX, SOCK_STREAM, 0, ends) < 0)
        err(1, "vhci_hcd");
    fprintf(port, "0 %d %d %d", ends[1], DEVICE_ID, HIGH_SPEED);
    if (fclose(port) != 0)
        err(1, "attach");
    close(ends[1]);
    return connection = ends[0];
}

/* Whether so many bytes have come. One system call serves all the requests that wait. */
static bool has(size_t size)
{
    if (received - taken >= size)
        return true;
    memmove(incoming, incoming + taken, received -= taken);
    taken = 0;
    ssize_t bytes = recv(connection, incoming + received, sizeof incoming - received, MSG_DONTWAIT);
    if (bytes == 0)
        errx(1, "the host has gone");
    received += bytes > 0 ? bytes : 0;
    return received >= size;
}

bool usbip_receive(usbip_request *request, const uint8_t **data)
{
    header head;
    if (!has(sizeof head))
        return false;
    memcpy(&head, incoming + taken, sizeof head);
    *request = (usbip_request){.is_unlink = ntohl(head.command) == UNLINK,
                               .is_in = head.is_in,
                               .is_isochronous = ntohl(head.packets) == 1,
                               .sequence = ntohl(head.sequence),
                               .endpoint = ntohl(head.endpoint),
                               .length = ntohl(head.length),
                               .interval = ntohl(head.interval),
                               .victim = ntohl(head.status)};
    memcpy(request->setup, head.setup, sizeof head.setup);
    size_t size = sizeof head + (request->is_in ? 0 : request->length) +
                  (request->is_isochronous ? sizeof(packet) : 0);
    if (!has(size))
        return false;
    *data = incoming + taken + sizeof head;
    taken += size;
    return true;
}

static void queue(const void *bytes, size_t size)
{
    memcpy(outgoing + queued, bytes, size);
    queued += size;
}

void usbip_answer(const usbip_request *request, int status, const void *data, size_t size)
{
    size = status < 0 ? 0 : request->is_in && size < request->length ? size : request->length;
    queue(&(header){.command = htonl(request->is_unlink ? UNLINKED : SUBMITTED),
                    .sequence = htonl(request->sequence),
                    .status = htonl(status),
                    .length = htonl(size),
                    .packets = htonl(request->is_isochronous)},
          sizeof(header));
    if (request->is_in && data)
        queue(data, size);
    if (request->is_isochronous)
        queue(&(packet){.length = htonl(request->length), .actual_length = htonl(size)},
              sizeof(packet));
}

void usbip_flush(void)
{
    if (queued && write(connection, outgoing, queued) != (ssize_t)queued)
        err(1, "write");
    queued = 0;
}
