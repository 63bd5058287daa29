/*
 * The floor under a feedback loop: opens a rig's device and, with the same real-time treatment,
 * reads each block and writes a level. It checks nothing and computes nothing.
 *
 *     loop_floor PERIODS [KEY=VALUE]...
 *
 * Prints the quantiles of the time from a block being due to its level being written, as JSON.
 */
#include <stdio.h>
#include <stdlib.h>

#include "acq/histogram.h"
#include "acq/method.h"
#include "acq/realtime.h"
#include "base/clock.h"
#include "base/log.h"
#include "cli/all_settings.h"
#include "hw/backend.h"
#include "settings/rig.h"

typedef struct {
    rd_device *device;
    size_t periods;
    rd_histogram times;
} loop;

static void *answer_each_block(void *argument)
{
    loop *self = argument;
    rd_device *device = self->device;
    const rd_device_operations *operations = device->operations;
    rd_realtime_enter();
    bool ok = operations->start(device);
    for (size_t i = 0; ok && i < self->periods; i++) {
        rd_reading reading;
        ok = operations->read(device, &reading) == RD_READ_OK &&
             operations->output_room(device) == 1 &&
             operations->output_write(device, &(double){0}, 1);
        if (ok)
            rd_histogram_add(&self->times, rd_clock_monotonic() - reading.due);
    }
    operations->stop(device);
    return NULL;
}

static bool measure(loop *self, const rd_settings *settings, rd_error *error)
{
    const rd_method *method = rd_method_of_rig(settings, error);
    rd_realtime realtime;
    if (!method || !(self->device = rd_device_open(
                         &(rd_device_request){settings, NULL, method->simulated_rig}, error)))
        return false;
    if (!self->device->layout.paced || !self->device->layout.output_is_paced)
        return rd_fail(error, "the device and its output must both be paced");
    if (!rd_realtime_start(&realtime, settings, answer_each_block, self, error))
        return false;
    rd_realtime_join(&realtime);
    Rheodaq__V1__Stage way;
    rd_histogram_summarise(&self->times, "", &way);
    printf("{\"median\": %g, \"p99\": %g}\n", way.median, way.p99);
    return way.count == self->periods ||
           rd_fail(error, "the device overran, or its output stopped");
}

int main(int argc, char **argv)
{
    static loop self;
    self.periods = argc > 1 ? strtoul(argv[1], NULL, 10) : 0;
    if (self.periods == 0) {
        rd_log_error("usage: loop_floor PERIODS [KEY=VALUE]...");
        return 2;
    }
    rd_error error;
    rd_settings *settings = rd_rig_defaults();
    bool ok = true;
    for (int i = 2; ok && i < argc; i++)
        ok = rd_rig_assign(settings, argv[i], &error);
    ok = ok && measure(&self, settings, &error);
    if (!ok)
        rd_log_error("%s", error.message);
    rd_device_close(self.device);
    rd_settings_destroy(settings);
    return !ok;
}
