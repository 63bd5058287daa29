#include "hw/thermostat.h"

#include <math.h>
#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/numbers.h"
#include "base/thread.h"
#include "base/units.h"
#include "hw/bath.h"

enum { POLL_MS = 250, TRIES = 2, LEAVING_MS = 10000 };

/* What the bath should be doing. With a NaN for its set point, it is only read. */
typedef struct {
    double set_point;
    enum { AS_IT_IS, RUNNING, STOPPED } power;
} wish;

struct rd_thermostat {
    rd_settings *settings;
    wish on_exit;
    pthread_t thread;
    int bell;
    atomic_bool leaves, has_left, quits;
    _Atomic double temperature;

    pthread_mutex_t lock; /* over these three */
    wish wanted;
    uint64_t wishes;
    rd_bath_state state;

    /* The thread's own. */
    rd_bath *bath;  /* NULL after a failure */
    double written; /* so that a bath which rounds it, or refuses it, is not worn out */
    uint64_t granted;
    bool is_running;
};

static bool grant(rd_thermostat *self, wish wanted, bool is_new, double *set_point, rd_error *error)
{
    rd_bath *bath = self->bath;
    const rd_bath_operations *operations = bath->operations;
    if (wanted.power == STOPPED && !operations->run)
        wanted.set_point = rd_settings_number(self->settings, "bath.min");
    if (is_new && wanted.power == STOPPED && operations->run) {
        self->is_running = false;
        if (!operations->run(bath, false, error))
            return false;
    }
    if (!operations->read_set_point(bath, set_point, error))
        return false;
    /* Some controllers keep their set point in a memory that many writes destroy. */
    double leeway = 0.51 * bath->step, off = fabs(*set_point - wanted.set_point);
    if (is_new && off > (self->written == wanted.set_point ? leeway : 0.005)) {
        self->written = wanted.set_point;
        if (!operations->write_set_point(bath, wanted.set_point, error) ||
            !operations->read_set_point(bath, set_point, error))
            return false;
    }
    if (fabs(*set_point - wanted.set_point) > leeway)
        return rd_fail(error,
                       "its set point reads %.2f degC, and not %.2f: check that it is set to "
                       "remote control, and its own limits",
                       *set_point - RD_ZERO_CELSIUS, wanted.set_point - RD_ZERO_CELSIUS);
    if (wanted.power != RUNNING || self->is_running || !operations->run)
        return true;
    return self->is_running = operations->run(bath, true, error);
}

static bool connect_bath(rd_thermostat *self, rd_error *error)
{
    return self->bath || (self->bath = rd_bath_open(self->settings, error));
}

static void disconnect(rd_thermostat *self)
{
    if (self->bath)
        self->bath->operations->close(self->bath);
    self->bath = NULL;
    self->is_running = false;
}

static void visit(rd_thermostat *self)
{
    bool leaves = self->leaves;
    pthread_mutex_lock(&self->lock);
    wish wanted = leaves ? self->on_exit : self->wanted;
    uint64_t wishes = leaves ? UINT64_MAX : self->wishes;
    rd_bath_state state = self->state;
    pthread_mutex_unlock(&self->lock);

    /* The wish comes first, so that a dead probe cannot keep the bath from stopping. */
    bool is_granted = false, is_read = false;
    for (int i = 0; i < TRIES && !is_read && (self->leaves == leaves) && !(leaves && is_granted);
         i++) {
        if (i > 0)
            disconnect(self);
        is_granted = connect_bath(self, &state.failure) &&
                     grant(self, wanted, wishes != self->granted, &state.set_point, &state.failure);
        if (is_granted)
            self->granted = wishes;
        double temperature = NAN;
        is_read =
            is_granted && !leaves &&
            self->bath->operations->read_temperature(self->bath, &temperature, &state.failure);
        if (is_read)
            self->temperature = state.temperature = temperature;
    }
    if (leaves && !is_granted && self->bath)
        disconnect(self);
    if (is_read || (leaves && is_granted))
        state.failure.message[0] = '\0';
    else if (self->leaves != leaves)
        return;
    state.readings += is_read;
    pthread_mutex_lock(&self->lock);
    state.is_confirmed = is_read && wishes == self->wishes;
    self->state = state;
    pthread_mutex_unlock(&self->lock);
    self->has_left = leaves && is_granted;
}

static void *attend(void *argument)
{
    rd_thermostat *self = argument;
    while (!self->quits && !self->has_left) {
        poll(&(struct pollfd){self->bell, POLLIN, 0}, 1, POLL_MS);
        eventfd_read(self->bell, &(eventfd_t){0});
        if (!self->quits)
            visit(self);
    }
    return NULL;
}

static bool read_on_exit(wish *self, const rd_settings *settings, rd_error *error)
{
    const char *text = rd_settings_text(settings, "bath.on_exit");
    *self = (wish){NAN, strcasecmp(text, "stop") == 0 ? STOPPED : AS_IT_IS};
    bool has_unit = false;
    if (self->power == STOPPED || strcasecmp(text, "hold") == 0)
        return rd_bath_allows(settings, NAN, error);
    if (!rd_quantity_parse(text, "K", &self->set_point, &has_unit, NULL) || !has_unit)
        return rd_fail(error, "bath.on_exit must be a temperature such as 20 degC, stop, or hold");
    return rd_bath_allows(settings, self->set_point, error) || rd_fail_at(error, "bath.on_exit");
}

rd_thermostat *rd_thermostat_open(const rd_settings *settings, rd_error *error)
{
    wish on_exit;
    if (!read_on_exit(&on_exit, settings, error))
        return NULL;
    rd_thermostat *self = rd_allocate(1, sizeof *self);
    self->settings = rd_settings_copy(settings);
    self->on_exit = on_exit;
    self->wanted.set_point = self->written = NAN;
    self->bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    rd_mutex_init(&self->lock);
    visit(self);
    rd_error failure = self->state.failure;
    self->quits = *failure.message;
    self->thread = rd_thread_start("bath", attend, self);
    if (!*failure.message)
        return self;
    rd_error_set(error, "the bath: %s", failure.message);
    rd_thermostat_destroy(self);
    return NULL;
}

void rd_thermostat_destroy(rd_thermostat *self)
{
    if (!self)
        return;
    self->quits = true;
    eventfd_write(self->bell, 1);
    pthread_join(self->thread, NULL);
    disconnect(self);
    close(self->bell);
    pthread_mutex_destroy(&self->lock);
    rd_settings_destroy(self->settings);
    free(self);
}

static void wish_for(rd_thermostat *self, wish wanted)
{
    pthread_mutex_lock(&self->lock);
    if (wanted.power != self->wanted.power || wanted.set_point != self->wanted.set_point) {
        self->wanted = wanted;
        self->wishes++;
        self->state.is_confirmed = false;
        eventfd_write(self->bell, 1);
    }
    pthread_mutex_unlock(&self->lock);
}

void rd_thermostat_set(rd_thermostat *self, double temperature)
{
    if (!isnan(temperature))
        wish_for(self, (wish){temperature, RUNNING});
}

void rd_thermostat_release(rd_thermostat *self)
{
    wish_for(self, self->on_exit);
}

bool rd_thermostat_leave(rd_thermostat *self)
{
    self->leaves = true;
    eventfd_write(self->bell, 1);
    for (int waited = 0; waited < LEAVING_MS && !self->has_left; waited += 10)
        poll(NULL, 0, 10);
    return self->has_left;
}

rd_bath_state rd_thermostat_state(rd_thermostat *self)
{
    pthread_mutex_lock(&self->lock);
    rd_bath_state state = self->state;
    pthread_mutex_unlock(&self->lock);
    return state;
}

double rd_thermostat_temperature(const rd_thermostat *self)
{
    return self->temperature;
}
