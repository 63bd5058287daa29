#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "cli/command.h"
#include "transport/keys.h"

static int run(const rd_arguments *arguments, rd_error *error)
{
    const char *name = arguments->operands[0] ? arguments->operands[0] : "rheodaq";
    const char *ending = strrchr(name, '.');
    int length = ending && strcmp(ending, ".key") == 0 ? (int)(ending - name) : (int)strlen(name);
    if (length == 0 || name[length - 1] == '/') {
        rd_error_set(error, "give the keys a name, such as %.*srig", length, name);
        return RD_EXIT_USAGE;
    }
    char *secret_path = rd_format("%.*s.key", length, name);
    char *public_path = rd_format("%.*s.pub", length, name);
    bool made = rd_key_generate(secret_path, public_path, error);
    if (made)
        rd_log_info("keep %s secret, and give %s to the other side", secret_path, public_path);
    free(secret_path);
    free(public_path);
    return made ? RD_EXIT_OK : RD_EXIT_FAILED;
}

static const rd_option OPTIONS[] = {{0}};

const rd_command rd_command_keygen = {
    .name = "keygen",
    .operands = "[NAME]",
    .max_operands = 1,
    .summary = "Make a pair of keys, NAME.key and NAME.pub, for a server, a relay or a person",
    .example = "rheodaq keygen rig",
    .options = OPTIONS,
    .run = run,
};
