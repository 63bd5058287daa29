/* A bath's reading as one more channel, so that limits, meters and recordings need know no bath. */
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "hw/thermostat.h"

/* Its range reaches this many kelvin beyond bath.min, bath.max and the room. */
static const double MARGIN = 100, ROOM = 293.15;

typedef struct {
    rd_device device;
    rd_device *inner;
    const rd_thermostat *thermostat;
    char *scans;
} widened;

static rd_device *inner(rd_device *device)
{
    return ((widened *)device)->inner;
}

static bool start(rd_device *device)
{
    return inner(device)->operations->start(inner(device));
}

static void stop(rd_device *device)
{
    inner(device)->operations->stop(inner(device));
}

static rd_read_status read_scans(rd_device *device, rd_reading *reading)
{
    widened *self = (widened *)device;
    const rd_layout *layout = &device->layout;
    rd_read_status status = self->inner->operations->read(self->inner, reading);
    device->late_writes = self->inner->late_writes;
    if (status != RD_READ_OK)
        return status;
    const double *line = layout->channels[layout->channel_count - 1].converter.coefficients;
    double place = (rd_thermostat_temperature(self->thermostat) - line[0]) / line[1];
    uint16_t narrow = (uint16_t)fmin(fmax(round(place), 0), UINT16_MAX);
    uint32_t wide = narrow;
    size_t size = rd_layout_scan_size(&self->inner->layout);
    for (size_t i = 0; i < reading->count; i++) {
        char *scan = self->scans + i * rd_layout_scan_size(layout);
        memcpy(scan, (const char *)reading->scans + i * size, size);
        memcpy(scan + size, layout->sample_size == 2 ? (void *)&narrow : &wide,
               layout->sample_size);
    }
    reading->scans = self->scans;
    return status;
}

static size_t output_room(rd_device *device)
{
    return inner(device)->operations->output_room(inner(device));
}

static bool output_write(rd_device *device, const double *volts, size_t count)
{
    return inner(device)->operations->output_write(inner(device), volts, count);
}

static bool output_safe(rd_device *device)
{
    return device->disarmed ? rd_device_disarm(inner(device))
                            : inner(device)->operations->output_safe(inner(device));
}

static void set_temperature(rd_device *device, double temperature)
{
    if (inner(device)->operations->set_temperature)
        inner(device)->operations->set_temperature(inner(device), temperature);
}

static double set_frequency(rd_device *device, double frequency)
{
    const rd_device_operations *operations = inner(device)->operations;
    return operations->set_frequency ? operations->set_frequency(inner(device), frequency) : 0;
}

static void close_device(rd_device *device)
{
    rd_device_close(inner(device));
    free(((widened *)device)->scans);
    free(device);
}

rd_device *rd_thermostat_add_channel(const rd_thermostat *thermostat, rd_device *device,
                                     const rd_settings *settings, rd_error *error)
{
    static const rd_device_operations OPERATIONS = {.start = start,
                                                    .stop = stop,
                                                    .read = read_scans,
                                                    .output_room = output_room,
                                                    .output_write = output_write,
                                                    .output_safe = output_safe,
                                                    .set_temperature = set_temperature,
                                                    .close = close_device,
                                                    .set_frequency = set_frequency};
    if (device->layout.channel_count == RD_MAX_CHANNELS) {
        rd_error_set(error, "the bath's reading needs a channel, and all %d are taken",
                     RD_MAX_CHANNELS);
        rd_device_close(device);
        return NULL;
    }
    widened *self = rd_allocate(1, sizeof *self);
    self->device.operations = &OPERATIONS;
    self->inner = device;
    self->thermostat = thermostat;
    rd_layout *layout = &self->device.layout;
    *layout = device->layout;
    double low = fmin(ROOM, rd_settings_number(settings, "bath.min")) - MARGIN;
    double high = fmax(ROOM, rd_settings_number(settings, "bath.max")) + MARGIN;
    layout->channels[layout->channel_count++] =
        (rd_channel){"bath",
                     "temperature",
                     1,
                     UINT16_MAX,
                     .converter = rd_polynomial_spanning(low, high, UINT16_MAX),
                     .sensor = {0, {0, 1}, 2}};
    self->scans = rd_allocate_aligned(layout->block_scans, rd_layout_scan_size(layout));
    return &self->device;
}
