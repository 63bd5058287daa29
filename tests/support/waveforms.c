#include "tests/support/waveforms.h"

#include <gsl/gsl_randist.h>
#include <stdio.h>

#include "base/memory.h"

static void keep(rd_sink *sink, const ProtobufCMessage *payload)
{
    rd_transcript *self = (rd_transcript *)sink;
    uint8_t *bytes = rd_allocate(protobuf_c_message_get_packed_size(payload), 1);
    size_t size = protobuf_c_message_pack(payload, bytes);
    self->messages = rd_reserve(self->messages, &self->capacity, self->count + 1, sizeof(void *));
    self->messages[self->count++] =
        protobuf_c_message_unpack(payload->descriptor, NULL, size, bytes);
    free(bytes);
}

void rd_transcript_begin(rd_transcript *self)
{
    *self = (rd_transcript){.sink = {keep}};
}

bool rd_transcribe_table(rd_transcript *self, const rd_method *method, const char *yaml,
                         const char *const *roles, rd_waveform *waveform, size_t rows, double step)
{
    *self = (rd_transcript){.sink = {keep}};
    rd_column columns[8];
    rd_dataset table = {.source = "test.csv", .title = "", .rows = rows, .columns = columns};
    for (; *roles; roles++) {
        double *numbers = rd_allocate(rows, sizeof *numbers);
        for (size_t row = 0; row < rows; row++) {
            double time = waveform("time", row * step);
            numbers[row] = strcmp(*roles, "time") == 0 ? time : waveform(*roles, time);
        }
        columns[table.column_count++] = (rd_column){(char *)*roles, numbers, NULL};
    }
    rd_settings *settings = rd_test_settings(yaml);
    bool ok = method->analyze(settings, &(rd_datasets){&table, 1, 1}, &self->sink, &self->error);
    rd_settings_destroy(settings);
    for (size_t i = 0; i < table.column_count; i++)
        free(columns[i].numbers);
    return ok;
}

typedef struct {
    rd_outbox outbox;
    const rd_meter_operations *operations;
    void *meter;
    rd_sink *sink;
} relay;

static void report_at_once(rd_outbox *outbox, __attribute__((unused)) uint64_t first_scan,
                           const void *record, size_t size)
{
    relay *self = (relay *)outbox;
    assert_true(size <= RD_MAX_RECORD_SIZE);
    void *copy = memcpy(rd_allocate(1, size), record, size);
    self->operations->report(self->meter, copy, size, self->sink);
    free(copy);
}

static void declare(rd_layout *layout, const rd_settings *settings, double skew)
{
    rd_error error = {""};
    assert_succeeds(rd_layout_declare(layout, settings, &error), &error);
    layout->rate = rd_settings_number(settings, "device.rate");
    layout->sample_size = sizeof(uint32_t);
    for (size_t i = 0; i < layout->channel_count; i++) {
        layout->channels[i].max_code = UINT32_MAX;
        layout->channels[i].converter = rd_polynomial_spanning(-10, 10, UINT32_MAX);
        layout->channels[i].skew = i * skew;
    }
}

static void convert(const rd_layout *layout, rd_waveform *waveform, uint64_t scan, uint32_t *codes)
{
    for (size_t i = 0; i < layout->channel_count; i++) {
        const rd_channel *channel = &layout->channels[i];
        double value =
            waveform(channel->role, scan / layout->rate + channel->skew - channel->delay);
        double volts = rd_polynomial_solve(&channel->sensor, value);
        codes[i] = (uint32_t)round(fmin(fmax((volts + 10) / 20, 0), 1) * UINT32_MAX);
    }
}

static void feed(relay *self, const rd_layout *layout, rd_waveform *waveform, size_t block,
                 double from, double to)
{
    uint32_t *codes = rd_allocate(block * layout->channel_count, sizeof *codes);
    uint64_t end = llround(to * layout->rate);
    for (uint64_t first = llround(from * layout->rate); first < end; first += block) {
        size_t count = end - first < block ? end - first : block;
        for (size_t i = 0; i < count; i++)
            convert(layout, waveform, first + i, &codes[i * layout->channel_count]);
        for (size_t taken = 0; taken < count;) {
            rd_block rest = {&codes[taken * layout->channel_count], count - taken, first + taken};
            taken += self->operations->push(self->meter, &rest, &self->outbox);
        }
    }
    free(codes);
}

bool rd_transcribe_live(rd_transcript *self, const rd_method *method, const char *yaml,
                        rd_waveform *waveform, rd_live_run run)
{
    *self = (rd_transcript){.sink = {keep}};
    const rd_meter_operations *operations = method->meter;
    rd_settings *settings = rd_test_settings(yaml);
    rd_layout layout = {0};
    declare(&layout, settings, run.skew);
    relay out = {{report_at_once},
                 operations,
                 operations->create(settings, &layout, &self->error),
                 &self->sink};
    if (out.meter) {
        size_t block = run.block ? run.block : 97;
        if (run.break_at > 0) {
            feed(&out, &layout, waveform, block, 0, run.break_at);
            operations->interrupt(out.meter, &out.outbox);
        }
        feed(&out, &layout, waveform, block, run.break_at > 0 ? run.break_at + 0.1 : 0,
             run.duration);
        if (run.replace) {
            void *previous = out.meter;
            out.meter = operations->create(settings, &layout, &self->error);
            operations->inherit(out.meter, previous);
            operations->destroy(previous);
            feed(&out, &layout, waveform, block, run.duration, 2 * run.duration);
        }
        if (operations->finish)
            operations->finish(out.meter, &self->sink);
        operations->destroy(out.meter);
    }
    rd_settings_destroy(settings);
    return out.meter != NULL;
}

void rd_transcript_release(rd_transcript *self)
{
    for (size_t i = 0; i < self->count; i++)
        protobuf_c_message_free_unpacked(self->messages[i], NULL);
    free(self->messages);
    *self = (rd_transcript){0};
}

size_t rd_transcript_count(const rd_transcript *self, const ProtobufCMessageDescriptor *type)
{
    size_t count = 0;
    for (size_t i = 0; i < self->count; i++)
        count += self->messages[i]->descriptor == type;
    return count;
}

const void *rd_transcript_at(const rd_transcript *self, const ProtobufCMessageDescriptor *type,
                             size_t index)
{
    for (size_t i = 0, left = index; i < self->count; i++)
        if (self->messages[i]->descriptor == type && left-- == 0)
            return self->messages[i];
    fail_msg("no %s number %zu; error: \"%s\"", type->short_name, index, self->error.message);
    abort();
}

const char *rd_flags_line(char *const *flags, size_t count)
{
    static char line[2048];
    line[0] = '\0';
    for (size_t i = 0; i < count; i++)
        snprintf(line + strlen(line), sizeof line - strlen(line), "%s; ", flags[i]);
    return line;
}

double rd_test_gaussian(void)
{
    static gsl_rng *generator;
    if (!generator)
        generator = gsl_rng_alloc(gsl_rng_taus2);
    return gsl_ran_gaussian_ziggurat(generator, 1);
}
