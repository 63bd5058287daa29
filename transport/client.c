#include "transport/rheodaq_client.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "proto/json.h"
#include "transport/follower.h"

struct rd_client {
    char *server, *stream, *key, *server_key;
    char **prefixes;
    size_t prefix_count;
    bool lacks_setting; /* memory ran out for one, so connecting would not do what was asked */

    rd_follower *follower;
    const rd_arrival *message;
    char *json;
    rd_error error;
};

/* Stands in where there is no memory for a client. All threads share it, so it never changes. */
static const rd_client NO_CLIENT = {.lacks_setting = true};

static void replace_text(rd_client *self, char **text, const char *with)
{
    if (self->lacks_setting)
        return;
    free(*text);
    *text = with ? strdup(with) : NULL;
    self->lacks_setting = with && !*text;
}

rd_client *rd_client_create(const char *server)
{
    rd_client *self = calloc(1, sizeof *self);
    if (!self)
        return (rd_client *)&NO_CLIENT;
    replace_text(self, &self->server, server);
    return self;
}

void rd_client_destroy(rd_client *self)
{
    if (!self || self == &NO_CLIENT)
        return;
    rd_follower_destroy(self->follower);
    for (size_t i = 0; i < self->prefix_count; i++)
        free(self->prefixes[i]);
    free((void *)self->prefixes);
    free(self->server);
    free(self->stream);
    free(self->key);
    free(self->server_key);
    free(self->json);
    free(self);
}

const char *rd_client_error(const rd_client *self)
{
    return self->lacks_setting ? RD_OUT_OF_MEMORY : self->error.message;
}

/* The error may quote a peer. */
static bool pass_on(rd_client *self, bool succeeded)
{
    if (!succeeded)
        rd_make_printable(self->error.message);
    return succeeded;
}

void rd_client_use_keys(rd_client *self, const char *key_file, const char *server_key_file)
{
    replace_text(self, &self->key, key_file);
    replace_text(self, &self->server_key, server_key_file);
}

void rd_client_use_stream(rd_client *self, const char *endpoint)
{
    replace_text(self, &self->stream, endpoint);
}

void rd_client_subscribe(rd_client *self, const char *prefix)
{
    if (self->lacks_setting)
        return;
    char **grown = reallocarray((void *)self->prefixes, self->prefix_count + 1, sizeof *grown);
    self->lacks_setting = !grown;
    if (!grown)
        return;
    self->prefixes = grown;
    grown[self->prefix_count] = NULL;
    replace_text(self, &grown[self->prefix_count++], prefix);
}

static bool find_route(rd_client *self, rd_route *route)
{
    return rd_route_init(route, self->server, self->stream, self->key, self->server_key,
                         &self->error);
}

static void disconnect(rd_client *self)
{
    rd_follower_destroy(self->follower);
    self->follower = NULL;
    self->message = NULL;
}

bool rd_client_connect(rd_client *self, bool from_start)
{
    if (self->lacks_setting)
        return false;
    disconnect(self);
    rd_route route;
    if (find_route(self, &route))
        self->follower = rd_follower_create(&route, (const char *const *)self->prefixes,
                                            self->prefix_count, &self->error);
    if (self->follower &&
        !rd_follower_connect(self->follower, from_start ? RD_FROM_START : RD_FROM_NOW,
                             &self->error))
        disconnect(self);
    return pass_on(self, self->follower);
}

rd_client_outcome rd_client_next(rd_client *self, int timeout_ms)
{
    if (self->lacks_setting)
        return RD_CLIENT_TROUBLE;
    if (!self->follower) {
        rd_error_set(&self->error, "the client is not connected; call rd_client_connect first");
        return RD_CLIENT_TROUBLE;
    }
    rd_client_outcome outcome =
        rd_follower_next(self->follower, timeout_ms, &self->message, &self->error);
    pass_on(self, outcome != RD_CLIENT_TROUBLE);
    return outcome;
}

const char *rd_client_topic(const rd_client *self)
{
    return self->message ? rd_packet_topic(self->message->packet) : "";
}

const char *rd_client_run_id(const rd_client *self)
{
    return self->message ? self->message->envelope->run_id : "";
}

uint64_t rd_client_sequence(const rd_client *self)
{
    return self->message ? self->message->envelope->sequence : 0;
}

static const ProtobufCMessage *payload_of(const rd_client *self)
{
    return self->message ? rd_envelope_payload(self->message->envelope) : NULL;
}

/* NULL unless the payload has a value there. */
static const ProtobufCFieldDescriptor *find_field(const rd_client *self, const char *name,
                                                  size_t index)
{
    const ProtobufCMessage *payload = payload_of(self);
    const ProtobufCFieldDescriptor *field =
        payload ? protobuf_c_message_descriptor_get_field_by_name(payload->descriptor, name) : NULL;
    return field && index < rd_field_count(payload, field) ? field : NULL;
}

double rd_client_value(const rd_client *self, const char *field)
{
    const ProtobufCFieldDescriptor *found = find_field(self, field, 0);
    return found ? rd_field_number(payload_of(self), found, 0) : NAN;
}

double rd_client_uncertainty(const rd_client *self, const char *field)
{
    const ProtobufCFieldDescriptor *found = find_field(self, field, 0);
    if (!found || !rd_field_is_quantity(found))
        return NAN;
    return rd_quantity_u(
        *(Rheodaq__V1__Quantity *const *)rd_field_value(payload_of(self), found, 0));
}

const char *rd_client_text(const rd_client *self, const char *field, size_t index)
{
    const ProtobufCFieldDescriptor *found = find_field(self, field, index);
    if (!found || found->type != PROTOBUF_C_TYPE_STRING)
        return NULL;
    return *(char *const *)rd_field_value(payload_of(self), found, index);
}

const char *rd_client_json(rd_client *self)
{
    if (!payload_of(self))
        return NULL;
    free(self->json);
    if (!(self->json = rd_json_try_line(payload_of(self), self->message->envelope)))
        rd_error_set(&self->error, RD_OUT_OF_MEMORY);
    return self->json;
}

const void *rd_client_bytes(const rd_client *self, size_t *size)
{
    *size = self->message ? self->message->packet->record.size : 0;
    return self->message ? self->message->packet->bytes : NULL;
}

bool rd_client_order(rd_client *self, const char *order, const char *key, const char *value)
{
    Rheodaq__V1__Request request = RHEODAQ__V1__REQUEST__INIT;
    request.command = (char *)order;
    request.key = (char *)(key ? key : "");
    request.value = (char *)(value ? value : "");
    rd_route route;
    if (self->lacks_setting)
        return false;
    rd_link *link = find_route(self, &route) ? rd_link_create(&route, &self->error) : NULL;
    if (!link)
        return pass_on(self, false);
    Rheodaq__V1__Reply *reply = rd_link_ask(link, &request, RD_ANSWER_MS, &self->error);
    bool done = reply != NULL;
    rheodaq__v1__reply__free_unpacked(reply, NULL);
    rd_link_destroy(link);
    return pass_on(self, done);
}
