#include "tests/hw/bench_rig.h"

#include <gsl/gsl_linalg.h>
#include <gsl/gsl_statistics_double.h>

#include "base/memory.h"
#include "settings/rig.h"

static rd_device *try_rig(const char *yaml, const rd_dataset *waveform, va_list assignments,
                          rd_error *error)
{
    rd_settings *settings = rd_test_settings(yaml);
    /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): each caller has started it. */
    for (const char *assignment; (assignment = va_arg(assignments, const char *));)
        assert_succeeds(rd_rig_assign(settings, assignment, error), error);
    rd_device *device = rd_test_device(settings, waveform, error);
    rd_settings_destroy(settings);
    return device;
}

rd_device *open_rig(const char *yaml, const rd_dataset *waveform, ...)
{
    rd_error error = {""};
    va_list assignments;
    va_start(assignments, waveform);
    rd_device *device = try_rig(yaml, waveform, assignments, &error);
    va_end(assignments);
    assert_succeeds(device, &error);
    assert_true(device && device->operations->start(device));
    return device;
}

const char *refusal(const char *yaml, const rd_dataset *waveform, ...)
{
    static rd_error error;
    va_list assignments;
    va_start(assignments, waveform);
    rd_device *device = try_rig(yaml, waveform, assignments, &error);
    va_end(assignments);
    assert_null(device);
    return error.message;
}

static void fill_output(rd_device *device, stimulus *output)
{
    for (size_t room = device->operations->output_room(device); room > 0; room--) {
        double time = (double)output->written++ / device->layout.output_rate;
        double volts = output->offset + output->amplitude * sin(output->frequency * time);
        assert_true(device->operations->output_write(device, &volts, 1));
    }
}

recording take(rd_device *device, double seconds, stimulus *output)
{
    const rd_layout *layout = &device->layout;
    size_t wanted = ceil(seconds * layout->rate), channels = layout->channel_count;
    recording taken = {layout, 0,
                       rd_allocate((wanted + layout->block_scans) * channels, sizeof(double))};
    while (taken.count < wanted) {
        if (output)
            fill_output(device, output);
        rd_reading reading;
        if (device->operations->read(device, &reading) != RD_READ_OK)
            break;
        assert_true(reading.count <= layout->block_scans);
        for (size_t scan = 0; scan < reading.count; scan++, taken.count++)
            for (size_t i = 0; i < channels; i++)
                taken.values[taken.count * channels + i] = rd_channel_value(
                    &layout->channels[i], rd_layout_code(layout, reading.scans, scan, i));
    }
    return taken;
}

void discard(recording taken)
{
    free(taken.values);
}

double value_at(const recording *self, size_t scan, size_t channel)
{
    return self->values[scan * self->layout->channel_count + channel];
}

double complex phasor(const recording *self, size_t channel, double frequency)
{
    double normal[3][3] = {{0}}, sums[3] = {0};
    double offset = rd_channel_time_offset(&self->layout->channels[channel]);
    for (size_t scan = 0; scan < self->count; scan++) {
        double phase = frequency * ((double)scan / self->layout->rate + offset);
        double basis[3] = {sin(phase), cos(phase), 1};
        for (size_t row = 0; row < 3; row++) {
            sums[row] += basis[row] * value_at(self, scan, channel);
            for (size_t column = 0; column < 3; column++)
                normal[row][column] += basis[row] * basis[column];
        }
    }
    gsl_matrix_view matrix = gsl_matrix_view_array(&normal[0][0], 3, 3);
    gsl_vector_view vector = gsl_vector_view_array(sums, 3);
    gsl_linalg_cholesky_decomp1(&matrix.matrix);
    gsl_linalg_cholesky_svx(&matrix.matrix, &vector.vector);
    return sums[0] + I * sums[1];
}

double mean(const recording *self, size_t channel)
{
    return gsl_stats_mean(self->values + channel, self->layout->channel_count, self->count);
}

double deviation(const recording *self, size_t channel)
{
    return gsl_stats_sd(self->values + channel, self->layout->channel_count, self->count);
}
