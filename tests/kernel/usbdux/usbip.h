/* The device's end of USB/IP, behind the kernel's virtual host controller. A failure exits. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    bool is_unlink, is_in, is_isochronous;
    uint32_t sequence, endpoint, length;
    uint32_t interval; /* microframes from one isochronous packet to the next */
    uint32_t victim;   /* the sequence of the request to unlink */
    uint8_t setup[8];
} usbip_request;

/* Plugs a high-speed device into the first port, and returns the socket to wait on. */
int usbip_plug_in(void);
/* Takes one request if there is any. `data` is what came with it, and lasts until the next. */
bool usbip_receive(usbip_request *request, const uint8_t **data);
/* Queues the answer: a negative errno, or 0 and for an IN request its data. */
void usbip_answer(const usbip_request *request, int status, const void *data, size_t size);
void usbip_flush(void);
