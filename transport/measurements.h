/* The answers to recent "measure" orders, gathered from what the server publishes. Any thread. */
#pragma once

#include "transport/history.h"

typedef struct rd_measurements rd_measurements;

rd_measurements *rd_measurements_create(void);
void rd_measurements_destroy(rd_measurements *self);

/* Before the engine gets the order with this id. */
void rd_measurements_expect(rd_measurements *self, const char *id);
void rd_measurements_observe(rd_measurements *self, const Rheodaq__V1__Envelope *envelope,
                             rd_packet *packet);
/* Ends one that the engine refused. */
void rd_measurements_refuse(rd_measurements *self, const char *id, const char *reason);

/* Adds the results to `page`, once they are all there. Fails if the measurement did. */
bool rd_measurements_answer(rd_measurements *self, const char *id, rd_history_page *page,
                            bool *is_pending, rd_error *error);
