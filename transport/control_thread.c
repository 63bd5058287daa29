#include "transport/control_thread.h"

#include <poll.h>
#include <semaphore.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/thread.h"

/* A call that the control thread has the publishing thread make. */
typedef struct {
    rd_packet *(*fetch)(void *context); /* NULL for an order */
    rd_packet *fetched;
    rd_order order;
    const Rheodaq__V1__Request *request;
    rd_answer *answer;
    bool obeyed;
} errand;

struct rd_control_thread {
    rd_listener *listener;
    rd_control_config engine;
    rd_control *control;
    pthread_t thread;
    int bell, quit;
    errand *_Atomic waiting;
    sem_t done;
    atomic_bool finished;
};

static void hand_over(rd_control_thread *self, errand *call)
{
    self->waiting = call;
    eventfd_write(self->bell, 1);
    while (sem_wait(&self->done) != 0)
        continue;
    eventfd_read(self->bell, &(eventfd_t){0});
}

static rd_packet *fetch_status(void *context)
{
    rd_control_thread *self = context;
    errand call = {.fetch = self->engine.status};
    hand_over(self, &call);
    return call.fetched;
}

static rd_packet *fetch_description(void *context)
{
    rd_control_thread *self = context;
    errand call = {.fetch = self->engine.description};
    hand_over(self, &call);
    return call.fetched;
}

static bool pass_order(void *context, rd_order order, const Rheodaq__V1__Request *request,
                       rd_answer *answer)
{
    errand call = {.order = order, .request = request, .answer = answer};
    hand_over(context, &call);
    return call.obeyed;
}

void rd_control_thread_dispatch(rd_control_thread *self)
{
    errand *call = self->waiting;
    if (!call)
        return;
    if (call->fetch)
        call->fetched = call->fetch(self->engine.context);
    else
        call->obeyed =
            self->engine.obey(self->engine.context, call->order, call->request, call->answer);
    eventfd_read(self->bell, &(eventfd_t){0});
    self->waiting = NULL;
    sem_post(&self->done);
}

static void *serve(void *argument)
{
    rd_control_thread *self = argument;
    rd_frames request = {0};
    rd_caller caller;
    for (zmq_pollitem_t quit = {NULL, self->quit, ZMQ_POLLIN, 0}; !quit.revents;) {
        if (!rd_listener_receive(self->listener, &quit, -1, &request, &caller))
            continue;
        zmq_msg_t *body = rd_frames_last(&request);
        rd_listener_reply(
            self->listener, &request,
            rd_control_answer(self->control, zmq_msg_data(body), zmq_msg_size(body), caller));
    }
    self->finished = true;
    eventfd_write(self->bell, 1);
    return NULL;
}

rd_control_thread *rd_control_thread_create(rd_listener *listener, const rd_control_config *config)
{
    rd_control_thread *self = rd_allocate(1, sizeof *self);
    self->listener = listener;
    self->engine = *config;
    self->control = rd_control_create(
        &(rd_control_config){config->archive, config->stream, self, fetch_status, pass_order,
                             config->recorder, config->measurements, fetch_description});
    self->bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    self->quit = eventfd(0, EFD_CLOEXEC);
    sem_init(&self->done, 0, 0);
    self->thread = rd_thread_start("control", serve, self);
    return self;
}

void rd_control_thread_destroy(rd_control_thread *self)
{
    if (!self)
        return;
    eventfd_write(self->quit, 1);
    while (!self->finished) {
        poll(&(struct pollfd){self->bell, POLLIN, 0}, 1, -1);
        rd_control_thread_dispatch(self);
    }
    pthread_join(self->thread, NULL);
    rd_control_destroy(self->control);
    sem_destroy(&self->done);
    close(self->bell);
    close(self->quit);
    free(self);
}

int rd_control_thread_descriptor(const rd_control_thread *self)
{
    return self->bell;
}

int64_t rd_control_thread_last_followed(const rd_control_thread *self)
{
    return rd_control_last_followed(self->control);
}
