#include "transport/keys.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>
#include <zmq.h>

#include "base/staging.h"

enum { MAX_FILE_SIZE = 4096 };

static bool write_key(const rd_curve_key *key, bool secret, const char *path, rd_error *error)
{
    rd_staging staging;
    if (!rd_staging_begin(&staging, path, 0600, error))
        return false;
    fprintf(staging.file, "# A %s\ncurve\n    public-key = \"%s\"\n",
            secret ? "secret rheodaq key. Keep it on this machine."
                   : "public rheodaq key. Give it to the other side.",
            key->public_key);
    if (secret)
        fprintf(staging.file, "    secret-key = \"%s\"\n", key->secret_key);
    return rd_staging_commit(&staging, false, error);
}

bool rd_key_generate(const char *secret_path, const char *public_path, rd_error *error)
{
    const char *paths[] = {secret_path, public_path};
    for (size_t i = 0; i < RD_COUNT(paths); i++)
        if (access(paths[i], F_OK) == 0)
            return rd_fail(error, "%s exists, and a key is never overwritten; choose another name",
                           paths[i]);
    rd_curve_key key;
    if (zmq_curve_keypair(key.public_key, key.secret_key) != 0)
        return rd_fail(error, "this libzmq cannot make keys; install one that has CURVE");
    if (!write_key(&key, true, secret_path, error))
        return false;
    if (write_key(&key, false, public_path, error))
        return true;
    unlink(secret_path);
    return false;
}

/* Leaves `key` empty unless `text` has a sound one under `name`. */
static void find_key(const char *text, const char *name, char key[RD_KEY_TEXT_SIZE])
{
    uint8_t bytes[RD_KEY_BYTES];
    const char *line = strstr(text, name);
    if (!line || sscanf(line + strlen(name), " = \"%40[^\"]", key) != 1 ||
        strlen(key) != RD_KEY_TEXT_SIZE - 1 || !zmq_z85_decode(bytes, key))
        *key = '\0';
}

bool rd_key_read_public(rd_curve_key *key, const char *path, rd_error *error)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return rd_fail(error, "cannot read the key %s: %s; name a file from `rheodaq keygen`", path,
                       strerror(errno));
    char text[MAX_FILE_SIZE + 1];
    text[fread(text, 1, MAX_FILE_SIZE, file)] = '\0';
    fclose(file);
    find_key(text, "public-key", key->public_key);
    find_key(text, "secret-key", key->secret_key);
    return *key->public_key ||
           rd_fail(error, "%s holds no key; name a file from `rheodaq keygen`", path);
}

bool rd_key_read_secret(rd_curve_key *key, const char *path, rd_error *error)
{
    if (!rd_key_read_public(key, path, error))
        return false;
    return *key->secret_key ||
           rd_fail(error, "%s holds only a public key; name the .key file of the pair", path);
}
