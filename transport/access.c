#include "transport/access.h"

#include <string.h>

#include "base/clock.h"
#include "base/memory.h"
#include "transport/keys.h"

enum { RATE_SLOTS = 4096 };
/* The frames of a ZAP request (ZeroMQ RFC 27). */
enum { ZAP_VERSION, ZAP_ID, ZAP_CLIENT_KEY = 6, ZAP_FRAMES };

#define NO_CURVE "this libzmq cannot encrypt; install one that has CURVE"

static const char *const PERMISSIONS[] = {"nothing", "watch", "operate"};

typedef struct {
    char key[RD_KEY_TEXT_SIZE];
    rd_permission may;
} member;

struct rd_access {
    rd_curve_key key;   /* empty without encryption */
    rd_curve_key inner; /* an operator's, new with each start, which never leaves the process */
    rd_permission anyone;
    member *members;
    size_t member_count, member_capacity;
    /* By the hash of a connection: when it would have sent its requests so far, at the limit. */
    int64_t paid_until[RATE_SLOTS];
};

static rd_permission permission_named(const char *word)
{
    for (rd_permission may = 0; word && may < RD_COUNT(PERMISSIONS); may++)
        if (strcmp(word, PERMISSIONS[may]) == 0)
            return may;
    return RD_MAY_NOTHING;
}

static bool read_members(rd_access *self, const rd_settings *settings, rd_error *error)
{
    const rd_setting_value *value;
    for (size_t i = 0; (value = rd_settings_at(settings, i)); i++) {
        bool operates = rd_setting_matches("transport.operators.*", value->key);
        if (!value->text || (!operates && !rd_setting_matches("transport.watchers.*", value->key)))
            continue;
        rd_curve_key key;
        if (!rd_key_read_public(&key, value->text, error))
            return rd_fail_at(error, "%s", value->key);
        self->members = rd_reserve(self->members, &self->member_capacity, self->member_count + 1,
                                   sizeof *self->members);
        member *added = &self->members[self->member_count++];
        memcpy(added->key, key.public_key, sizeof added->key);
        added->may = operates ? RD_MAY_OPERATE : RD_MAY_WATCH;
    }
    return true;
}

static bool read_keys(rd_access *self, const rd_settings *settings, rd_error *error)
{
    const char *path = rd_settings_text(settings, "transport.key");
    if (path && !rd_key_read_secret(&self->key, path, error))
        return rd_fail_at(error, "transport.key");
    if (!read_members(self, settings, error))
        return false;
    if (!path && self->member_count)
        return rd_fail(error, "lists of watchers and operators need a key for the server too; make "
                              "one with `rheodaq keygen` and name it in transport.key");
    if (path && !self->member_count && self->anyone == RD_MAY_NOTHING)
        return rd_fail(error, "with transport.key and no list, nobody could connect; name public "
                              "keys under transport.operators or transport.watchers");
    return !path || zmq_curve_keypair(self->inner.public_key, self->inner.secret_key) == 0 ||
           rd_fail(error, NO_CURVE);
}

rd_access *rd_access_create(const rd_settings *settings, rd_error *error)
{
    rd_access *self = rd_allocate(1, sizeof *self);
    self->anyone = permission_named(rd_settings_text(settings, "transport.anyone_may"));
    if (read_keys(self, settings, error))
        return self;
    rd_access_destroy(self);
    return NULL;
}

void rd_access_destroy(rd_access *self)
{
    if (self)
        free(self->members);
    free(self);
}

bool rd_access_check(const rd_access *self, const char *endpoint, rd_error *error)
{
    return *self->key.secret_key || rd_endpoint_is_local(endpoint) ||
           self->anyone != RD_MAY_NOTHING ||
           rd_fail(error,
                   "other machines could reach %s; make keys with `rheodaq keygen` and set "
                   "transport.key, or open it with transport.anyone_may=watch or =operate",
                   endpoint);
}

bool rd_access_guard(const rd_access *self, void *socket, rd_error *error)
{
    if (!*self->key.secret_key)
        return true;
    int on = 1;
    return (zmq_setsockopt(socket, ZMQ_CURVE_SERVER, &on, sizeof on) == 0 &&
            zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, self->key.secret_key, RD_KEY_TEXT_SIZE) ==
                0 &&
            zmq_setsockopt(socket, ZMQ_ZAP_DOMAIN, "rheodaq", strlen("rheodaq")) == 0) ||
           rd_fail(error, NO_CURVE);
}

void rd_access_lend_keys(const rd_access *self, rd_route *route)
{
    route->own = self->inner;
    memcpy(route->server.public_key, self->key.public_key, RD_KEY_TEXT_SIZE);
}

static rd_permission permission_of(const rd_access *self, zmq_msg_t *key)
{
    char text[RD_KEY_TEXT_SIZE];
    if (zmq_msg_size(key) != RD_KEY_BYTES || !zmq_z85_encode(text, zmq_msg_data(key), RD_KEY_BYTES))
        return RD_MAY_NOTHING;
    rd_permission may = strcmp(self->inner.public_key, text) == 0 ? RD_MAY_OPERATE : self->anyone;
    for (size_t i = 0; i < self->member_count; i++)
        if (self->members[i].may > may && strcmp(self->members[i].key, text) == 0)
            may = self->members[i].may;
    return may;
}

void rd_access_authenticate(const rd_access *self, void *zap)
{
    rd_frames request = {0};
    if (!rd_frames_receive(&request, zap))
        return;
    rd_permission may = request.count == ZAP_FRAMES
                            ? permission_of(self, &request.frames[ZAP_CLIENT_KEY])
                            : RD_MAY_NOTHING;
    zmq_msg_send(&request.frames[ZAP_VERSION], zap, ZMQ_SNDMORE);
    zmq_msg_send(&request.frames[ZAP_ID], zap, ZMQ_SNDMORE);
    /* Status, its text, the user id that the connection's messages will carry, and metadata. */
    const char *rest[] = {may == RD_MAY_NOTHING ? "400" : "200", "", PERMISSIONS[may], ""};
    for (size_t i = 0; i < RD_COUNT(rest); i++)
        zmq_send(zap, rest[i], strlen(rest[i]), i + 1 < RD_COUNT(rest) ? ZMQ_SNDMORE : 0);
    rd_frames_clear(&request);
}

static bool is_too_fast(rd_access *self, zmq_msg_t *connection, int64_t now)
{
    const uint8_t *name = zmq_msg_data(connection);
    size_t hash = 0;
    for (size_t i = 0; i < zmq_msg_size(connection); i++)
        hash = hash * 257 + name[i];
    int64_t *paid_until = &self->paid_until[hash % RATE_SLOTS];
    if (*paid_until >= now + RD_NS_PER_S)
        return true;
    *paid_until = (*paid_until > now ? *paid_until : now) + RD_NS_PER_S / RD_REQUESTS_PER_SECOND;
    return false;
}

rd_caller rd_access_judge(rd_access *self, rd_frames *request, const char *endpoint, int64_t now)
{
    rd_caller caller = {self->anyone, is_too_fast(self, &request->frames[0], now)};
    const char *address = zmq_msg_gets(rd_frames_last(request), "Peer-Address");
    if (*self->key.secret_key)
        caller.may = permission_named(zmq_msg_gets(rd_frames_last(request), "User-Id"));
    else if (rd_endpoint_is_local(endpoint) || (address && rd_address_is_loopback(address)))
        caller.may = RD_MAY_OPERATE;
    return caller;
}
