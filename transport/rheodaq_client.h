/*
 * The rheodaq client: every message of a server once and in order, or a gap in its place. It heals
 * what the network drops, and follows a server that starts again. Link with -lrheodaq_client.
 *
 * One thread at a time may use a client. No call waits for longer than it says.
 *
 * A call that lacks memory or descriptors fails, and may be made again with nothing lost. If that
 * was rd_client_create or one of the three after it, connecting fails: make a new client.
 */
#ifndef RHEODAQ_CLIENT_H
#define RHEODAQ_CLIENT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct rd_client rd_client;

/* `server` is a control endpoint; NULL means tcp://127.0.0.1:5570. Never returns NULL. */
rd_client *rd_client_create(const char *server);
void rd_client_destroy(rd_client *self);

/* After a call has failed or met trouble: the cause and the mend, in one line. */
const char *rd_client_error(const rd_client *self);

/* These three come before any other call. What is wrong with them shows at connecting. */

/* Encrypts, with your .key file and the server's .pub file from `rheodaq keygen`. */
void rd_client_use_keys(rd_client *self, const char *key_file, const char *server_key_file);
/* Reaches the stream here and not where the server says, as through a tunnel. */
void rd_client_use_stream(rd_client *self, const char *endpoint);
/* Adds the topics that begin with `prefix`. Without this call, all topics come. */
void rd_client_subscribe(rd_client *self, const char *prefix);

/* Begins with what is published from now on, or from the run's start. Fails within 3 s. */
bool rd_client_connect(rd_client *self, bool from_start);

typedef enum {
    RD_CLIENT_MESSAGE,
    RD_CLIENT_TIMEOUT, /* nothing came in time, or a signal did */
    RD_CLIENT_ENDED,   /* the run is over and all of it is delivered; another may follow */
    RD_CLIENT_TROUBLE, /* see rd_client_error; call again, and the client keeps trying */
} rd_client_outcome;

/* Waits for the next message for up to `timeout_ms`, and at the end of a run 0.25 s more. */
rd_client_outcome rd_client_next(rd_client *self, int timeout_ms);

/* These tell of the message that has just come, and hold until the next rd_client_next. */

/* "gap" for the record that stands in the place of lost messages. */
const char *rd_client_topic(const rd_client *self);
const char *rd_client_run_id(const rd_client *self);
uint64_t rd_client_sequence(const rd_client *self);
/* A field of the payload by its name in the schema, in SI; NaN if it is absent. */
double rd_client_value(const rd_client *self, const char *field);
/* Its standard uncertainty; NaN if that is unknown. */
double rd_client_uncertainty(const rd_client *self, const char *field);
/* A field of text, or one of a list such as "flags"; NULL past the last. */
const char *rd_client_text(const rd_client *self, const char *field, size_t index);
/* The line that `rheodaq watch --json` prints; NULL for a later version's, or without memory. */
const char *rd_client_json(rd_client *self);
/* The packed rheodaq.v1.Envelope. */
const void *rd_client_bytes(const rd_client *self, size_t *size);

/*
 * Operates the server, connected or not: "start", "stop", "set" (`key` to `value`), "tare" (the
 * channel `key`) or "clear". Unused arguments are NULL. Acts at most once, and returns within 3 s.
 */
bool rd_client_order(rd_client *self, const char *order, const char *key, const char *value);

#ifdef __cplusplus
}
#endif

#endif
