/* What a server and a relay both do with a request: check it, and pack its reply. Any thread. */
#pragma once

#include "base/error.h"
#include "proto/message.h"
#include "proto/rheodaq.pb-c.h"
#include "transport/server.h"

enum { RD_REQUEST_BYTES = 8192, RD_REQUEST_ID_SIZE = 64 };

typedef enum { RD_MAY_NOTHING, RD_MAY_WATCH, RD_MAY_OPERATE } rd_permission;

/* The sender of a request. */
typedef struct {
    rd_permission may;
    bool too_fast;
} rd_caller;

/* Whether `command` is one that only an operator may give, and which. */
bool rd_command_is_order(const char *command, rd_order *order);
bool rd_request_check_size(size_t size, rd_error *error);

/*
 * Unpacks a request and gives `reply` its id. If it may not be carried out, `reply` also gets the
 * reason, which lies in `refusal`. Free the request, which may be NULL, after the reply is sent.
 */
Rheodaq__V1__Request *rd_request_admit(const void *bytes, size_t size, rd_caller caller,
                                       Rheodaq__V1__Reply *reply, rd_error *refusal);
