#include "cli/latency/probe.h"

#include <errno.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "transport/socket.h"

static const char RESULTS[] = "result.", EVENTS[] = "event";

/* Both processes share it. */
struct rd_probe {
    rd_probe_findings findings;
    pid_t process;
    int priority;
    sem_t told;
    rd_endpoint stream;
    int64_t period;
};

static void time_result(rd_probe *self, zmq_msg_t *body, int64_t arrived)
{
    Rheodaq__V1__Envelope *envelope =
        rheodaq__v1__envelope__unpack(NULL, zmq_msg_size(body), zmq_msg_data(body));
    if (!envelope)
        return;
    /* A result that sums up a run has no last sample. It still counts as having come. */
    if (envelope->due_monotonic_ns) {
        self->findings.late += arrived - envelope->due_monotonic_ns > self->period;
        self->findings.last_size = (uint32_t)zmq_msg_size(body);
        rd_histogram_add(&self->findings.whole_way, arrived - envelope->due_monotonic_ns);
    }
    self->findings.results++;
    rheodaq__v1__envelope__free_unpacked(envelope, NULL);
}

static void listen_for_ever(void *argument)
{
    rd_probe *self = argument;
    while (sem_wait(&self->told) != 0)
        continue;
    /* ZeroMQ's own thread inherits it. */
    if (self->priority > 0)
        sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = self->priority});
    void *socket = rd_socket_open(zmq_ctx_new(), ZMQ_SUB, -1);
    zmq_setsockopt(socket, ZMQ_SUBSCRIBE, RESULTS, strlen(RESULTS));
    zmq_setsockopt(socket, ZMQ_SUBSCRIBE, EVENTS, strlen(EVENTS));
    zmq_connect(socket, self->stream);
    zmq_msg_t topic, body;
    zmq_msg_init(&topic);
    zmq_msg_init(&body);
    for (;;) {
        if (zmq_msg_recv(&topic, socket, 0) < 0 || zmq_msg_recv(&body, socket, 0) < 0)
            continue;
        int64_t arrived = rd_clock_monotonic();
        self->findings.listening = true;
        if (*(const char *)zmq_msg_data(&topic) == *RESULTS)
            time_result(self, &body, arrived);
    }
}

rd_probe *rd_probe_create(int priority, rd_error *error)
{
    rd_probe *self = mmap(NULL, sizeof *self, PROT_READ | PROT_WRITE,
                          MAP_SHARED | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    if (self == MAP_FAILED) {
        rd_error_set(error, "cannot share memory with a subscriber: %s", strerror(errno));
        return NULL;
    }
    self->priority = priority;
    sem_init(&self->told, true, 0);
    if ((self->process = rd_child_start("rheodaq-probe", listen_for_ever, self, error)))
        return self;
    rd_probe_destroy(self);
    return NULL;
}

void rd_probe_destroy(rd_probe *self)
{
    if (!self)
        return;
    rd_child_stop(self->process);
    munmap(self, sizeof *self);
}

void rd_probe_connect(rd_probe *self, const char *stream, int64_t period)
{
    snprintf(self->stream, sizeof self->stream, "%s", stream);
    self->period = period;
    sem_post(&self->told);
}

const rd_probe_findings *rd_probe_results(const rd_probe *self)
{
    return &self->findings;
}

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
