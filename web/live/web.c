#include "web/live/web.h"

#include <sodium.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "proto/reflection.h"
#include "web/live/address.h"
#include "web/live/broadcast.h"
#include "web/live/inbox.h"
#include "web/live/orders.h"
#include "web/page.h"

enum { TICK_MS = 50, FAREWELL_MS = 1000, MAX_CONNECTIONS = 64, STALLED_SECONDS = 30 };
enum { SECRET_BYTES = 16 };

#include "live_script.inc"

struct rd_web {
    rd_inbox inbox;
    atomic_bool stopping;
    rd_orders *_Atomic orders; /* NULL until there is a server to take them */
    pthread_t thread;
    /* The rest belongs to that thread while it runs. */
    rd_web_address address;
    struct MHD_Daemon *daemon;
    rd_broadcast *broadcast;
    char *page;
    char secret[2 * SECRET_BYTES + 1]; /* empty if the page only watches */
};

static enum MHD_Result send_response(struct MHD_Connection *connection, unsigned status,
                                     const char *type, struct MHD_Response *response)
{
    static const char *const HEADERS[][2] = {
        {"Allow", "GET, HEAD"},
        {"Cache-Control", "no-store"},
        {"Cross-Origin-Resource-Policy", "same-origin"},
        {"X-Content-Type-Options", "nosniff"},
    };
    if (!response)
        return MHD_NO;
    MHD_add_response_header(response, "Content-Type", type);
    for (size_t i = 0; i < RD_COUNT(HEADERS); i++)
        MHD_add_response_header(response, HEADERS[i][0], HEADERS[i][1]);
    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

static struct MHD_Response *fixed(const char *text)
{
    return MHD_create_response_from_buffer(strlen(text), (void *)text, MHD_RESPMEM_PERSISTENT);
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned status, const char *why)
{
    return send_response(connection, status, "text/plain; charset=utf-8", fixed(why));
}

static enum MHD_Result send_page(const rd_web *self, struct MHD_Connection *connection)
{
    struct MHD_Response *response = fixed(self->page);
    /* A site that framed the page could trick its visitor into pressing a button. */
    if (response && *self->secret)
        MHD_add_response_header(response, "X-Frame-Options", "DENY");
    return send_response(connection, MHD_HTTP_OK, "text/html; charset=utf-8", response);
}

static const char *header(struct MHD_Connection *connection, const char *name)
{
    return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

static const char *after(const char *prefix, const char *text)
{
    return text && strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : "";
}

/* Why the sender may not operate, or NULL. Browsers name the site behind every POST. */
static const char *objection(const rd_web *self, struct MHD_Connection *connection)
{
    const char *origin = header(connection, "Origin");
    if (origin && strcasecmp(after("http://", origin), header(connection, "Host")) != 0)
        return "Another site may not operate the rig.\n";
    const char *given = after("Bearer ", header(connection, "Authorization"));
    size_t length = strlen(self->secret);
    if (strlen(given) != length || sodium_memcmp(given, self->secret, length) != 0)
        return "To operate the rig, open the whole address that rheodaq printed at its start.\n";
    return NULL;
}

/* Called for the headers, for each part of the body, at its end, and once it is answered. */
static enum MHD_Result take_order(rd_web *self, struct MHD_Connection *connection,
                                  const char *upload, size_t *upload_size, void **order)
{
    const char *why = objection(self, connection);
    if (why)
        return refuse(connection, MHD_HTTP_FORBIDDEN, why);
    if (!*order) {
        *order = rd_page_order_create(connection);
    } else if (*upload_size) {
        rd_page_order_add_text(*order, upload, *upload_size);
        *upload_size = 0;
    } else if (rd_page_order_answer(*order)) {
        return send_response(connection, MHD_HTTP_OK, "application/json",
                             fixed(rd_page_order_answer(*order)));
    } else if (self->orders) {
        rd_orders_give(self->orders, *order);
    } else {
        return refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE,
                      "The server takes no orders now.\n");
    }
    return MHD_YES;
}

static void forget_order(void *context, struct MHD_Connection *connection, void **order,
                         enum MHD_RequestTerminationCode reason)
{
    (void)context, (void)connection, (void)reason;
    rd_page_order_destroy(*order);
    *order = NULL;
}

static enum MHD_Result answer(void *context, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_size, void **state)
{
    (void)version;
    rd_web *self = context;
    if (!rd_web_host_is_ours(&self->address, header(connection, "Host")))
        return refuse(connection, MHD_HTTP_FORBIDDEN,
                      "Open this page by its IP address, or by the name given to --web.\n");
    if (*self->secret && strcmp(method, "POST") == 0 && strcmp(path, "/order") == 0)
        return take_order(self, connection, upload, upload_size, state);
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED,
                      "This page only watches. To operate the rig, use `rheodaq control`, or add "
                      "--operate to --web.\n");
    if (strcmp(path, "/") == 0)
        return send_page(self, connection);
    if (strcmp(path, "/events") == 0)
        return send_response(connection, MHD_HTTP_OK, "text/event-stream",
                             rd_broadcast_join(self->broadcast, connection));
    return refuse(connection, MHD_HTTP_NOT_FOUND, "The page is at /.\n");
}

static void take(void *broadcast, const Rheodaq__V1__Envelope *envelope)
{
    rd_broadcast_add(broadcast, envelope);
}

static void tick(rd_web *self)
{
    rd_inbox_empty(&self->inbox, take, self->broadcast);
    rd_broadcast_wake(self->broadcast);
    int64_t end = rd_clock_monotonic() + TICK_MS * RD_NS_PER_MS;
    for (int64_t left = TICK_MS; left > 0; left = (end - rd_clock_monotonic()) / RD_NS_PER_MS)
        MHD_run_wait(self->daemon, (int32_t)left);
}

static void *serve(void *context)
{
    rd_web *self = context;
    /* A batch thread never preempts the one that publishes. */
    pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){0});
    while (!self->stopping)
        tick(self);
    rd_orders_destroy(atomic_exchange(&self->orders, NULL));
    MHD_run(self->daemon); /* no connection may stay suspended when the daemon stops */
    rd_inbox_empty(&self->inbox, take, self->broadcast);
    for (int waited = 0; !rd_broadcast_end(self->broadcast) && waited < FAREWELL_MS;
         waited += TICK_MS)
        tick(self);
    return NULL;
}

static char *write_page(void)
{
    char *page = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&page, &size);
    if (!stream)
        return NULL;
    rd_page_begin(stream);
    rd_page_end(stream, (const char *)LIVE_SCRIPT);
    fclose(stream);
    return page;
}

/* A browser sends what follows the # to nobody, and so it gets into no log or Referer. */
static void announce(const rd_web_address *address, const char *secret)
{
    char *url = rd_web_url(address);
    rd_log_info("live page at %s%s%s", url, *secret ? "#" : "", secret);
    if (*secret)
        rd_log_info("that address operates the rig, so keep it to yourself; %s only watches", url);
    free(url);
    if (!address->is_loopback)
        rd_log_note("the page listens on %s without a password or encryption: anyone who can "
                    "reach that address can watch the run",
                    address->host);
}

static void release(rd_web *self)
{
    if (self->daemon)
        MHD_stop_daemon(self->daemon);
    rd_broadcast_destroy(self->broadcast);
    free(self->page);
    free(self);
}

static bool make_secret(rd_web *self, rd_error *error)
{
    if (sodium_init() < 0)
        return rd_fail(error, "cannot make a secret for --operate: there are no random numbers");
    unsigned char bytes[SECRET_BYTES];
    randombytes_buf(bytes, sizeof bytes);
    sodium_bin2hex(self->secret, sizeof self->secret, bytes, sizeof bytes);
    return true;
}

rd_web *rd_web_start(const char *address, bool operates, rd_error *error)
{
    rd_web *self = rd_allocate(1, sizeof *self);
    self->broadcast = rd_broadcast_create();
    self->page = write_page();
    int listener = -1;
    if ((operates && !make_secret(self, error)) ||
        (listener = rd_web_listen(address, operates, &self->address, error)) < 0) {
        release(self);
        return NULL;
    }
    self->daemon = MHD_start_daemon(
        MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL, answer, self,
        MHD_OPTION_LISTEN_SOCKET, listener, MHD_OPTION_CONNECTION_LIMIT, (unsigned)MAX_CONNECTIONS,
        MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)STALLED_SECONDS, MHD_OPTION_NOTIFY_COMPLETED,
        forget_order, NULL, MHD_OPTION_END);
    if (!self->page || !self->daemon) {
        rd_error_set(error, "cannot start the page's server: out of memory or of open files");
        release(self);
        return NULL;
    }
    announce(&self->address, self->secret);
    self->thread = rd_thread_start("web", serve, self);
    return self;
}

bool rd_web_connect(rd_web *self, const rd_route *route, rd_error *error)
{
    if (!self || !*self->secret)
        return true;
    self->orders = rd_orders_create(route, error);
    return self->orders != NULL;
}

void rd_web_feed(rd_web *self, const Rheodaq__V1__Envelope *envelope)
{
    if (self && rd_envelope_payload(envelope) &&
        envelope->payload_case != RHEODAQ__V1__ENVELOPE__PAYLOAD_RAW)
        rd_inbox_put(&self->inbox, envelope);
}

void rd_web_stop(rd_web *self)
{
    if (!self)
        return;
    self->stopping = true;
    pthread_join(self->thread, NULL);
    release(self);
}
