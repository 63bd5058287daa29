#include "transport/socket.h"

#include <arpa/inet.h>
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"

#define CONTROL_PORT "5570"
#define STREAM_PORT "5571"

enum { SCHEME = sizeof "tcp://" - 1, KEEPALIVE_S = 5, UNACKNOWLEDGED_MS = 30000 };

static bool is_tcp(const char *endpoint)
{
    return strncmp(endpoint, "tcp://", SCHEME) == 0;
}

static bool is_ipc(const char *endpoint)
{
    return strncmp(endpoint, "ipc://", SCHEME) == 0;
}

/* The colon before the port, or the end. */
static const char *port_of(const char *address)
{
    const char *colon = strrchr(address, ':');
    return colon && !strchr(colon, ']') ? colon : address + strlen(address);
}

static bool is_port(const char *text)
{
    size_t digits = strspn(text, "0123456789");
    return strcmp(text, "*") == 0 ||
           (digits && !text[digits] && strtoul(text, NULL, 10) <= UINT16_MAX);
}

bool rd_endpoint_parse(rd_endpoint endpoint, const char *text, rd_error *error)
{
    if (is_ipc(text) && text[SCHEME]) {
        snprintf(endpoint, RD_ENDPOINT_SIZE, "%s", text);
        return strlen(text + SCHEME) < sizeof((struct sockaddr_un){0}.sun_path) ||
               rd_fail(error, "the path in %s is too long for a socket; keep it within 107 bytes",
                       text);
    }
    const char *host = is_tcp(text) ? text + SCHEME : text, *port = port_of(host);
    int length =
        snprintf(endpoint, RD_ENDPOINT_SIZE, "tcp://%s%s", host, *port ? "" : ":" CONTROL_PORT);
    if (length >= RD_ENDPOINT_SIZE || port == host || strpbrk(host, "/; ") ||
        (*port && !is_port(port + 1)))
        return rd_fail(error, "\"%s\" is no endpoint; write tcp://HOST:PORT or ipc://PATH", text);
    return true;
}

bool rd_address_is_loopback(const char *address)
{
    struct in_addr four;
    struct in6_addr six;
    if (inet_pton(AF_INET6, address, &six) == 1)
        return IN6_IS_ADDR_LOOPBACK(&six) ||
               (IN6_IS_ADDR_V4MAPPED(&six) && six.s6_addr[12] == IN_LOOPBACKNET);
    return inet_pton(AF_INET, address, &four) == 1 && ntohl(four.s_addr) >> 24 == IN_LOOPBACKNET;
}

static void copy_host(rd_endpoint host, const char *endpoint)
{
    const char *start = endpoint + SCHEME;
    int brackets = *start == '[';
    snprintf(host, RD_ENDPOINT_SIZE, "%.*s", (int)(port_of(start) - start) - 2 * brackets,
             start + brackets);
}

bool rd_endpoint_is_local(const char *endpoint)
{
    if (!is_tcp(endpoint))
        return true;
    rd_endpoint host;
    copy_host(host, endpoint);
    return rd_address_is_loopback(host) || strcmp(host, "localhost") == 0 ||
           strcmp(host, "lo") == 0;
}

static void with_port(rd_endpoint result, const char *endpoint, const char *port)
{
    snprintf(result, RD_ENDPOINT_SIZE, "%.*s%s", (int)(port_of(endpoint + SCHEME) - endpoint),
             endpoint, port);
}

void rd_endpoint_beside(rd_endpoint stream, const char *control)
{
    if (is_ipc(control))
        snprintf(stream, RD_ENDPOINT_SIZE, "%s.stream", control);
    else
        with_port(stream, control,
                  strcmp(port_of(control), ":" CONTROL_PORT) == 0 ? ":" STREAM_PORT : ":*");
}

void rd_endpoint_resolve(rd_endpoint stream, const char *named, const char *control)
{
    snprintf(stream, RD_ENDPOINT_SIZE, "%s", named);
    if (!is_tcp(named))
        return;
    rd_endpoint host;
    copy_host(host, named);
    bool anywhere = strcmp(host, "0.0.0.0") == 0 || strcmp(host, "::") == 0;
    if (anywhere || (rd_endpoint_is_local(named) && !rd_endpoint_is_local(control)))
        with_port(stream, is_tcp(control) ? control : "tcp://127.0.0.1", port_of(named));
}

void rd_context_close(void *context)
{
    while (zmq_ctx_term(context) != 0 && errno == EINTR)
        continue;
}

void rd_socket_set(void *socket, int option, int value)
{
    zmq_setsockopt(socket, option, &value, sizeof value);
}

bool rd_fail_to_open_socket(rd_error *error)
{
    return errno == ENOMEM
               ? rd_fail(error, RD_OUT_OF_MEMORY)
               : rd_fail(error, "cannot open a socket: %s; raise the limit on open files",
                         strerror(errno));
}

/* libzmq aborts if it lacks a descriptor or a stack for the threads of a context, so try first. */
void *rd_context_try_open(void)
{
    enum { DESCRIPTORS = 9, THREADS = 2, BUFFERS = 4 << 20 };
    int spare[DESCRIPTORS], count = 0;
    while (count < DESCRIPTORS && (spare[count] = eventfd(0, EFD_CLOEXEC)) >= 0)
        count++;
    bool has_descriptors = count == DESCRIPTORS;
    while (count > 0)
        close(spare[--count]);
    pthread_attr_t usual;
    size_t stack = 0;
    pthread_attr_init(&usual);
    pthread_attr_getstacksize(&usual, &stack);
    pthread_attr_destroy(&usual);
    size_t size = THREADS * stack + BUFFERS;
    void *room = has_descriptors
                     ? mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)
                     : MAP_FAILED;
    return room != MAP_FAILED && munmap(room, size) == 0 ? zmq_ctx_new() : NULL;
}

void *rd_socket_checked(void *socket)
{
    rd_error error;
    if (socket || rd_fail_to_open_socket(&error))
        return socket;
    rd_log_error("%s", error.message);
    exit(1);
}

void *rd_socket_open(void *context, int type, int64_t frame_limit)
{
    return rd_socket_checked(rd_socket_try_open(context, type, frame_limit));
}

void *rd_socket_try_open(void *context, int type, int64_t frame_limit)
{
    void *socket = context ? zmq_socket(context, type) : NULL;
    if (!socket)
        return NULL;
    rd_socket_set(socket, ZMQ_LINGER, 0);
    zmq_setsockopt(socket, ZMQ_MAXMSGSIZE, &frame_limit, sizeof frame_limit);
    /*
     * The kernel finds dead peers for a listener, and the status message does for a client.
     * ZMTP's own heartbeats can abort libzmq 4.3.4 when a peer leaves while its queue is full.
     */
    rd_socket_set(socket, ZMQ_TCP_KEEPALIVE, 1);
    rd_socket_set(socket, ZMQ_TCP_KEEPALIVE_IDLE, KEEPALIVE_S);
    rd_socket_set(socket, ZMQ_TCP_KEEPALIVE_INTVL, KEEPALIVE_S);
    rd_socket_set(socket, ZMQ_TCP_MAXRT, UNACKNOWLEDGED_MS);
    return socket;
}

/* ZeroMQ would delete whatever lies at the path: a live server's socket, or a user's file. */
static bool path_is_taken(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return false;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    bool stale = S_ISSOCK(status.st_mode) &&
                 connect(probe, (struct sockaddr *)&address, sizeof address) != 0 &&
                 errno == ECONNREFUSED;
    close(probe);
    return !stale;
}

bool rd_socket_bind(void *socket, rd_endpoint endpoint, const char *setting, rd_error *error)
{
    rd_endpoint address;
    if (strncmp(endpoint, "tcp://localhost:", strlen("tcp://localhost:")) == 0)
        with_port(address, "tcp://127.0.0.1", port_of(endpoint));
    else
        memcpy(address, endpoint, sizeof address);
    rd_socket_set(socket, ZMQ_IPV6, address[SCHEME] == '[');
    bool taken = is_ipc(address) && path_is_taken(address + SCHEME);
    if (taken || zmq_bind(socket, address) != 0) {
        if (taken || errno == EADDRINUSE)
            return rd_fail(error,
                           "%s is in use; stop the program that has it, or set %s to another",
                           endpoint, setting);
        bool foreign = errno == ENODEV || errno == EADDRNOTAVAIL;
        return rd_fail(error, "cannot listen on %s: %s; set %s to another endpoint", endpoint,
                       foreign ? "this machine has no such address" : zmq_strerror(errno), setting);
    }
    size_t size = RD_ENDPOINT_SIZE;
    zmq_getsockopt(socket, ZMQ_LAST_ENDPOINT, endpoint, &size);
    /* Clients are told this endpoint, and work in other folders. */
    char *whole = is_ipc(endpoint) ? realpath(endpoint + SCHEME, NULL) : NULL;
    if (whole && endpoint[SCHEME] != '/' &&
        strlen(whole) < sizeof((struct sockaddr_un){0}.sun_path))
        snprintf(endpoint, RD_ENDPOINT_SIZE, "ipc://%s", whole);
    free(whole);
    return true;
}

bool rd_socket_connect(void *socket, const char *endpoint, rd_error *error)
{
    bool known = is_ipc(endpoint) || is_tcp(endpoint);
    if (known)
        rd_socket_set(socket, ZMQ_IPV6, endpoint[SCHEME] == '[');
    rd_socket_set(socket, ZMQ_RECONNECT_IVL, 50);
    return (known && zmq_connect(socket, endpoint) == 0) ||
           rd_fail(error, "cannot connect to \"%s\"; write tcp://HOST:PORT or ipc://PATH",
                   endpoint);
}

long rd_milliseconds_until(int64_t deadline)
{
    int64_t left = deadline - rd_clock_monotonic();
    return left > 0 ? (left - 1) / RD_NS_PER_MS + 1 : 0;
}

bool rd_frames_receive(rd_frames *self, void *socket)
{
    rd_frames_clear(self);
    do {
        if (self->count < RD_MAX_FRAMES)
            zmq_msg_init(&self->frames[self->count++]);
        if (zmq_msg_recv(rd_frames_last(self), socket, ZMQ_DONTWAIT) < 0) {
            rd_frames_clear(self);
            return false;
        }
    } while (zmq_msg_more(rd_frames_last(self)));
    return true;
}

zmq_msg_t *rd_frames_last(rd_frames *self)
{
    return &self->frames[self->count - 1];
}

void rd_frames_replace_last(rd_frames *self, const void *bytes, size_t size)
{
    zmq_msg_t *last = rd_frames_last(self);
    zmq_msg_close(last);
    if (zmq_msg_init_size(last, size) == 0)
        memcpy(zmq_msg_data(last), bytes, size);
    else
        zmq_msg_init(last);
}

bool rd_frames_send(rd_frames *self, void *socket)
{
    for (size_t i = 0; i < self->count; i++)
        if (zmq_msg_send(&self->frames[i], socket,
                         ZMQ_DONTWAIT | (i + 1 < self->count ? ZMQ_SNDMORE : 0)) < 0)
            return false;
    rd_frames_clear(self);
    return true;
}

void rd_frames_clear(rd_frames *self)
{
    while (self->count)
        zmq_msg_close(&self->frames[--self->count]);
}
