#include "cli/latency/child.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LOAD_BYTES = 16 << 20 };

pid_t rd_child_start(const char *name, void (*body)(void *), void *argument, rd_error *error)
{
    pid_t parent = getpid(), child = fork();
    if (child < 0)
        return rd_fail(error, "cannot start a process: %s; raise the limit on processes",
                       strerror(errno));
    if (child > 0)
        return child;
    prctl(PR_SET_NAME, name);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    /* Ctrl-C reaches the whole group, but only the parent knows when it has done with us. */
    setpgid(0, 0);
    if (getppid() == parent)
        body(argument);
    _exit(0);
}

void rd_child_stop(pid_t child)
{
    if (child == 0)
        return;
    kill(child, SIGKILL);
    while (waitpid(child, NULL, 0) < 0 && errno == EINTR)
        continue;
}

void rd_child_load(__attribute__((unused)) void *unused)
{
    for (;;) {
        void *pages =
            mmap(NULL, LOAD_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (pages != MAP_FAILED)
            munmap(memset(pages, 1, LOAD_BYTES), LOAD_BYTES);
    }
}
