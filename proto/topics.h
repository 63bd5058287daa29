/* Choosing topics by how they begin, as a subscriber does. Any thread. */
#pragma once

#include <stddef.h>

#include "base/error.h"

/* Whether a topic begins with one of the prefixes, or there are none. */
bool rd_topic_is_selected(const char *topic, char *const *prefixes, size_t count);

/* Fails unless a topic begins with `text`, or with `whole` is it: a misspelt one stays silent. */
bool rd_topic_check(const char *text, bool whole, rd_error *error);
