#include "transport/request.h"

#include <string.h>

/* In the order of rd_order. */
static const char *const ORDERS[] = {"start",     "stop",  "set",   "tare",   "clear", "measure",
                                     "programme", "check", "pause", "resume", "skip",  "abort"};

bool rd_command_is_order(const char *command, rd_order *order)
{
    for (*order = 0; *order < RD_COUNT(ORDERS); ++*order)
        if (strcmp(command, ORDERS[*order]) == 0)
            return true;
    return false;
}

bool rd_request_check_size(size_t size, rd_error *error)
{
    return size <= RD_REQUEST_BYTES ||
           rd_fail(error, "the request has %zu bytes; keep it within %d", size, RD_REQUEST_BYTES);
}

static bool check(const Rheodaq__V1__Request *request, size_t size, rd_caller caller,
                  rd_error *refusal)
{
    rd_order order;
    if (!rd_request_check_size(size, refusal))
        return false;
    if (!request)
        return rd_fail(refusal, "the request cannot be read; send a rheodaq.v1.Request, as "
                                "rheodaq.proto defines it");
    if (strlen(request->id) >= RD_REQUEST_ID_SIZE)
        return rd_fail(refusal, "the request's id is too long; keep it within %d bytes",
                       RD_REQUEST_ID_SIZE - 1);
    if (caller.too_fast)
        return rd_fail(refusal, "too many requests; wait a moment and ask again");
    if (caller.may == RD_MAY_NOTHING)
        return rd_fail(refusal, "this server takes no requests from other machines; its owner can "
                                "give it keys, or set transport.anyone_may");
    if (caller.may != RD_MAY_OPERATE && rd_command_is_order(request->command, &order))
        return rd_fail(refusal,
                       "you may watch but not operate, so `%s` is refused; use a key that is "
                       "listed under transport.operators, at the server and at each relay",
                       request->command);
    return true;
}

Rheodaq__V1__Request *rd_request_admit(const void *bytes, size_t size, rd_caller caller,
                                       Rheodaq__V1__Reply *reply, rd_error *refusal)
{
    Rheodaq__V1__Request *request =
        size <= RD_REQUEST_BYTES ? rheodaq__v1__request__unpack(NULL, size, bytes) : NULL;
    reply->watch_only = caller.may != RD_MAY_OPERATE;
    if (request)
        reply->id = request->id;
    if (!check(request, size, caller, refusal)) {
        reply->error = refusal->message;
        reply->retry = caller.too_fast;
    }
    return request;
}
