/* CURVE keys, in the text files that CZMQ and pyzmq also read. Any thread. */
#pragma once

#include "base/error.h"

enum { RD_KEY_BYTES = 32, RD_KEY_TEXT_SIZE = 41 };

/* In Z85. */
typedef struct {
    char public_key[RD_KEY_TEXT_SIZE], secret_key[RD_KEY_TEXT_SIZE];
} rd_curve_key;

/* Writes a new pair to two files of mode 0600, neither of which may exist. */
bool rd_key_generate(const char *secret_path, const char *public_path, rd_error *error);

/* Reads either file of a pair. */
bool rd_key_read_public(rd_curve_key *key, const char *path, rd_error *error);
bool rd_key_read_secret(rd_curve_key *key, const char *path, rd_error *error);
