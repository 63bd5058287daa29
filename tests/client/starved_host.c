/*
 * starved_host SERVER allocation|allocations|descriptors|megabytes N
 *
 * Uses all of the client while its Nth allocation fails, or all from the Nth on, or with only N
 * descriptors or megabytes to spare. At the first error it prints the reason, ends the shortage and
 * tries again. It prints every message as JSON.
 */
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include <rheodaq_client.h>

/* NOLINTBEGIN(*-reserved-identifier, cert-dcl*, readability-inconsistent-declaration-*) */
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *memory, size_t size);

static _Thread_local long countdown; /* 0 while nothing is to fail */
static bool keeps_failing, has_failed;
static int resource = RLIMIT_NOFILE;
static struct rlimit plenty;

/* ZeroMQ and its C++ library abort by themselves, which no caller can prevent. */
static bool fails(const void *caller)
{
    Dl_info place;
    if (!countdown || !dladdr(caller, &place) ||
        !(strstr(place.dli_fname, "librheodaq") || strstr(place.dli_fname, "libprotobuf-c") ||
          strstr(place.dli_fname, "libjansson")) ||
        --countdown > 0)
        return false;
    countdown = keeps_failing;
    errno = ENOMEM;
    return has_failed = true;
}

void *malloc(size_t size)
{
    return fails(__builtin_return_address(0)) ? NULL : __libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    return fails(__builtin_return_address(0)) ? NULL : __libc_calloc(count, size);
}

void *realloc(void *memory, size_t size)
{
    return fails(__builtin_return_address(0)) ? NULL : __libc_realloc(memory, size);
}

void *reallocarray(void *memory, size_t count, size_t size)
{
    return fails(__builtin_return_address(0)) ? NULL : __libc_realloc(memory, count * size);
}

char *strdup(const char *text)
{
    char *copy = fails(__builtin_return_address(0)) ? NULL : __libc_malloc(strlen(text) + 1);
    return copy ? memcpy(copy, text, strlen(text) + 1) : NULL;
}
/* NOLINTEND(*-reserved-identifier, cert-dcl*, readability-inconsistent-declaration-*) */

static rlim_t address_space_in_use(void)
{
    char pages[32] = "";
    FILE *file = fopen("/proc/self/statm", "re");
    if (!file || !fgets(pages, sizeof pages, file))
        abort();
    fclose(file);
    return strtoul(pages, NULL, 10) * getpagesize();
}

static void begin_shortage(const char *kind, long count)
{
    resource = strcmp(kind, "megabytes") == 0 ? RLIMIT_AS : RLIMIT_NOFILE;
    getrlimit(resource, &plenty);
    keeps_failing = strcmp(kind, "allocations") == 0;
    rlim_t limit = resource == RLIMIT_AS ? address_space_in_use() + ((rlim_t)count << 20)
                                         : (rlim_t)(STDERR_FILENO + 1 + count);
    if (strncmp(kind, "allocation", strlen("allocation")) == 0)
        countdown = count;
    else
        setrlimit(resource, &(struct rlimit){limit, plenty.rlim_max});
}

static void relent(const rd_client *client)
{
    countdown = 0;
    setrlimit(resource, &plenty);
    fprintf(stderr, "error: %s\n", rd_client_error(client));
}

static rd_client *connect_to(const char *server)
{
    for (;;) {
        rd_client *client = rd_client_create(server);
        rd_client_subscribe(client, "event");
        rd_client_subscribe(client, "raw");
        if (rd_client_connect(client, true))
            return client;
        relent(client);
        rd_client_destroy(client);
    }
}

int main(int count, char **words)
{
    if (count != 4)
        return EXIT_FAILURE;
    begin_shortage(words[2], strtol(words[3], NULL, 10));
    rd_client *client = connect_to(words[1]);
    for (rd_client_outcome outcome; (outcome = rd_client_next(client, 1000)) != RD_CLIENT_ENDED;) {
        const char *line = NULL;
        while (outcome == RD_CLIENT_MESSAGE && !(line = rd_client_json(client)))
            relent(client);
        if (line)
            puts(line);
        if (outcome == RD_CLIENT_TROUBLE)
            relent(client);
    }
    while (!rd_client_order(client, "set", "sample", "B"))
        relent(client);
    rd_client_destroy(client);
    fputs(has_failed ? "an allocation failed\n" : "", stderr);
    return EXIT_SUCCESS;
}
