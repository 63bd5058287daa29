#include "web/live/address.h"

#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/memory.h"

static const char DEFAULT_HOST[] = "127.0.0.1", DEFAULT_PORT[] = "5572";

static bool is_digits(const char *text)
{
    return *text && text[strspn(text, "0123456789")] == '\0';
}

/* Splits HOST, HOST:PORT or [HOST]:PORT. Returns the port, "" if there is none; NULL if it is bad.
 */
static const char *split(const char *text, char host[NI_MAXHOST])
{
    bool bracketed = *text == '[';
    text += bracketed;
    size_t length = strcspn(text, bracketed ? "]" : ":");
    if (length >= NI_MAXHOST || (bracketed && !text[length]))
        return NULL;
    snprintf(host, NI_MAXHOST, "%.*s", (int)length, text);
    const char *rest = text + length + bracketed;
    if (!*rest)
        return rest;
    return *rest == ':' && is_digits(rest + 1) ? rest + 1 : NULL;
}

static bool is_loopback(const struct sockaddr *address)
{
    if (address->sa_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
    return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
}

static int bind_and_listen(const struct addrinfo *where, unsigned *port)
{
    int descriptor = socket(where->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (descriptor < 0)
        return -1;
    struct sockaddr_in6 bound = {0}; /* both families keep the port in the same place */
    socklen_t size = sizeof bound;
    if (setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(descriptor, where->ai_addr, where->ai_addrlen) != 0 ||
        listen(descriptor, SOMAXCONN) != 0 ||
        getsockname(descriptor, (struct sockaddr *)&bound, &size) != 0) {
        close(descriptor);
        return -1;
    }
    *port = ntohs(bound.sin6_port);
    return descriptor;
}

int rd_web_listen(const char *text, bool operates, rd_web_address *address, rd_error *error)
{
    *address = (rd_web_address){0};
    const char *port = is_digits(text) ? text : split(text, address->host);
    if (!port || strtod(port, NULL) > UINT16_MAX) {
        rd_error_set(error,
                     "\"%s\" is no address for the page; give PORT or HOST:PORT, such as %s:%s",
                     text, DEFAULT_HOST, DEFAULT_PORT);
        return -1;
    }
    port = *port ? port : DEFAULT_PORT;
    if (!*address->host)
        snprintf(address->host, sizeof address->host, "%s", DEFAULT_HOST);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *found = NULL;
    int status = getaddrinfo(address->host, port, &hints, &found);
    if (status != 0) {
        rd_error_set(error, "cannot serve the page on %s: %s; give PORT or HOST:PORT",
                     address->host, gai_strerror(status));
        return -1;
    }
    address->is_loopback = is_loopback(found->ai_addr);
    if (operates && !address->is_loopback) {
        rd_error_set(error,
                     "--operate is for this machine only, since the page is not encrypted; leave "
                     "%s out of --web, and on the other machine run `rheodaq watch --web "
                     "--operate` with an operator's key",
                     address->host);
        freeaddrinfo(found);
        return -1;
    }
    int descriptor = bind_and_listen(found, &address->port);
    if (descriptor < 0)
        rd_error_set(
            error, "cannot serve the page on %s, port %s: %s; choose another with --web %s",
            address->host, port, strerror(errno), errno == EADDRNOTAVAIL ? "HOST:PORT" : "PORT");
    freeaddrinfo(found);
    return descriptor;
}

char *rd_web_url(const rd_web_address *address)
{
    const char *host = address->host;
    if (strcmp(host, "0.0.0.0") == 0 || strcmp(host, "::") == 0)
        host = "localhost";
    bool bracketed = strchr(host, ':');
    return rd_format("http://%s%s%s:%u/", bracketed ? "[" : "", host, bracketed ? "]" : "",
                     address->port);
}

static bool is_this_machine(const char *name)
{
    char own[NI_MAXHOST] = "";
    gethostname(own, sizeof own - 1);
    size_t length = strlen(own);
    return strncasecmp(name, own, length) == 0 &&
           (!name[length] || strcasecmp(name + length, ".local") == 0);
}

/* The port is not compared, since a tunnel may change it. */
bool rd_web_host_is_ours(const rd_web_address *address, const char *header)
{
    char name[NI_MAXHOST];
    if (!header || !split(header, name) || !*name)
        return false;
    if (strcasecmp(name, "localhost") == 0 || strcasecmp(name, address->host) == 0)
        return true;
    struct addrinfo hints = {.ai_flags = AI_NUMERICHOST}, *number = NULL;
    if (getaddrinfo(name, NULL, &hints, &number) != 0)
        return !address->is_loopback && is_this_machine(name);
    bool ours = !address->is_loopback || is_loopback(number->ai_addr);
    freeaddrinfo(number);
    return ours;
}
