#include <string.h>

#include "acq/description.h"
#include "acq/replay.h"
#include "base/log.h"
#include "base/memory.h"
#include "cli/all_settings.h"
#include "cli/printer.h"
#include "dsp/correlator.h"
#include "proto/labels.h"
#include "proto/message.h"
#include "recording/input.h"
#include "settings/rig.h"

static const ProtobufCMessageDescriptor *const ENVELOPE = &rheodaq__v1__envelope__descriptor;

/* A run's descriptions and their gaps, which are read ahead of its counts. */
typedef struct {
    rd_setup_source source;
    Rheodaq__V1__Envelope **envelopes;
    size_t count, capacity, next;
    uint64_t sequence; /* of the one handed over last, which is the next to come into force */
    bool is_of_damaged_file;
    const rd_arguments *arguments;
} descriptions;

typedef struct {
    rd_stream stream;
    rd_printer *printer;
    Rheodaq__V1__Envelope envelope; /* with the run and the host times of the latest counts */
    uint64_t *sequences;            /* for each field of the Envelope */
    uint64_t scans, results;
    rd_labels labels;
    const descriptions *setups;
} output;

static bool is_role(const char *key)
{
    return rd_setting_matches("channels.*.role", key);
}

static bool restate(rd_settings *settings, const Rheodaq__V1__Description *description,
                    rd_error *error)
{
    /* A channel's role goes first, since it gives the units of its other settings. */
    for (int roles = 1; roles >= 0; roles--) {
        for (size_t i = 0; i < description->n_settings; i++) {
            const Rheodaq__V1__Setting *setting = description->settings[i];
            if (is_role(setting->key) == roles &&
                !rd_rig_set(settings, setting->key, setting->value, error))
                return false;
        }
    }
    bool has_kernel = rd_correlator_kernel(description->kernel, NULL);
    if (!has_kernel)
        rd_log_note("this processor lacks the kernel %s, so the last digits may differ",
                    description->kernel);
    return rd_rig_set(settings, "kernel", has_kernel ? description->kernel : "auto", error);
}

/* What the card was opened with, and what never reaches a meter. */
static bool is_past_correcting(const char *key)
{
    static const char *const SECTIONS[] = {"device.",   "output.",  "simulation.", "transport.",
                                           "realtime.", "publish.", "bath."};
    static const char *const KEYS[] = {
        "channels.*.role",  "channels.*.cell",     "channels.*.input",     "channels.*.line",
        "channels.*.range", "channels.*.unipolar", "channels.*.reference", "duration"};
    for (size_t i = 0; i < RD_COUNT(SECTIONS); i++)
        if (strncmp(key, SECTIONS[i], strlen(SECTIONS[i])) == 0)
            return true;
    for (size_t i = 0; i < RD_COUNT(KEYS); i++)
        if (rd_setting_matches(KEYS[i], key))
            return true;
    return false;
}

/* A --set that did nothing would pass the old numbers off as corrected ones. */
static bool correct(rd_settings *settings, const rd_arguments *arguments, const rd_layout *layout,
                    rd_error *error)
{
    rd_settings *recorded = rd_settings_copy(settings);
    bool ok = rd_arguments_apply(arguments, settings, error);
    const rd_setting_value *value = NULL;
    for (size_t i = 0; ok && (value = rd_settings_at(settings, i)); i++) {
        if (!value->stated || rd_settings_is(recorded, value->key, value->text))
            continue;
        if (!rd_layout_check_key(layout, value->key, error))
            ok = false;
        else if (is_past_correcting(value->key))
            ok = rd_fail(error,
                         "%s cannot change counts that are already taken; correct a sensor, "
                         "the geometry or the method's settings",
                         value->key);
    }
    rd_settings_destroy(recorded);
    return ok;
}

static bool next_setup(rd_setup_source *source, rd_setup **setup, uint64_t *first_scan,
                       rd_error *error)
{
    descriptions *self = (descriptions *)source;
    if (self->next == self->count)
        return true;
    const Rheodaq__V1__Envelope *envelope = self->envelopes[self->next++];
    *first_scan = envelope->first_scan;
    /* Counts under the wrong settings would give wrong numbers. */
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_GAP)
        return self->is_of_damaged_file ||
               rd_fail(error, "a description of its settings was lost (%s)", envelope->gap->reason);
    rd_layout layout;
    rd_settings *settings = rd_rig_defaults();
    if (!rd_description_layout(envelope->description, &layout, error) ||
        !restate(settings, envelope->description, error) ||
        !correct(settings, self->arguments, &layout, error)) {
        rd_settings_destroy(settings);
        return false;
    }
    if (!(*setup = rd_setup_create(settings, &layout, error)))
        return false;
    rd_description_restore(envelope->description, *setup);
    self->sequence = envelope->sequence;
    return true;
}

static bool is_gap_of(const Rheodaq__V1__Envelope *envelope, const char *topic)
{
    return envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_GAP &&
           strcmp(envelope->gap->lost_topic, topic) == 0;
}

static bool read_descriptions(descriptions *self, rd_recording *recording, const char *run,
                              rd_error *error)
{
    const Rheodaq__V1__Envelope *envelope = NULL;
    rd_recording_select(recording, run, "description");
    while (rd_recording_next(recording, &envelope, error)) {
        if (!envelope)
            return true;
        if (envelope->payload_case != RHEODAQ__V1__ENVELOPE__PAYLOAD_DESCRIPTION &&
            !is_gap_of(envelope, "description"))
            continue;
        self->envelopes =
            rd_reserve((void *)self->envelopes, &self->capacity, self->count + 1, sizeof(void *));
        self->envelopes[self->count++] = rd_message_copy(&envelope->base);
    }
    return false;
}

static void print(rd_stream *stream, const ProtobufCMessage *payload, uint64_t first_scan,
                  __attribute__((unused)) int64_t due)
{
    output *self = (output *)stream;
    if (payload->descriptor == &rheodaq__v1__event__descriptor)
        rd_log_info("%s", ((const Rheodaq__V1__Event *)payload)->text);
    Rheodaq__V1__Envelope described = RHEODAQ__V1__ENVELOPE__INIT;
    described.sequence = self->setups->sequence;
    rd_labels_apply(&self->labels, rd_payload_is_result(payload) ? &self->envelope : &described,
                    payload);
    if (!rd_payload_is_result(payload))
        return;
    self->envelope.first_scan = first_scan;
    self->envelope.sequence = ++self->sequences[rd_payload_field(payload) - ENVELOPE->fields];
    self->results++;
    rd_printer_print(self->printer, payload, &self->envelope);
}

static bool recall(rd_replay *replay, rd_recording *recording, const char *run, const char *topic,
                   rd_error *error)
{
    const Rheodaq__V1__Envelope *envelope = NULL;
    rd_recording_select(recording, run, topic);
    while (rd_recording_next(recording, &envelope, error)) {
        if (!envelope)
            return true;
        if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_EVENT)
            rd_replay_recall_event(replay, envelope->event, envelope->first_scan);
        else if (rd_payload_is_result(rd_envelope_payload(envelope)))
            rd_replay_recall(replay, rd_envelope_payload(envelope), envelope->first_scan);
    }
    return false;
}

static bool feed_counts(rd_replay *replay, rd_recording *recording, output *results,
                        rd_error *error)
{
    const Rheodaq__V1__Envelope *envelope = NULL;
    rd_recording_select(recording, results->envelope.run_id, "raw");
    while (rd_recording_next(recording, &envelope, error)) {
        if (!envelope || rd_printer_is_closed(results->printer))
            return true;
        if (is_gap_of(envelope, "raw"))
            rd_log_note("the recording lacks some of the counts, so results after them may differ "
                        "from the live ones");
        if (envelope->payload_case != RHEODAQ__V1__ENVELOPE__PAYLOAD_RAW)
            continue;
        results->envelope.unix_time_ns = envelope->unix_time_ns;
        results->envelope.monotonic_time_ns = envelope->monotonic_time_ns;
        results->scans += envelope->raw->scan_count;
        if (!rd_replay_feed(replay, envelope->raw, envelope->first_scan, error))
            return false;
        rd_log_progress("replaying", rd_recording_progress(recording));
    }
    return false;
}

static bool has_counts(rd_recording *recording, const char *run)
{
    return rd_recording_find(recording, run, "raw", 1);
}

static bool replay_run(const char *run, rd_recording_input *input, const rd_arguments *arguments,
                       output *results, rd_error *error)
{
    rd_recording *recording = input->recording;
    results->envelope.run_id = (char *)run;
    memset(results->sequences, 0, ENVELOPE->n_fields * sizeof(uint64_t));
    descriptions setups = {.source = {next_setup},
                           .is_of_damaged_file = *input->damage.message,
                           .arguments = arguments};
    results->setups = &setups;
    rd_replay *replay = read_descriptions(&setups, recording, run, error)
                            ? rd_replay_create(&setups.source, &results->stream, error)
                            : NULL;
    bool ok = replay && recall(replay, recording, run, "event", error) &&
              recall(replay, recording, run, "result.", error) &&
              feed_counts(replay, recording, results, error);
    if (ok)
        rd_replay_finish(replay);
    rd_replay_destroy(replay);
    rd_labels_release(&results->labels);
    results->setups = NULL;
    while (setups.count)
        rheodaq__v1__envelope__free_unpacked(setups.envelopes[--setups.count], NULL);
    free((void *)setups.envelopes);
    return ok || rd_fail_at(error, "cannot replay run %s", run);
}

static bool replay_runs(rd_recording_input *input, const rd_arguments *arguments, output *results,
                        rd_error *error)
{
    const char *path = input->request.path, *wanted = input->request.run_id;
    const char *damage = input->damage.message;
    for (size_t i = 0; i < input->run_count; i++) {
        const char *run = input->runs[i].id;
        if ((wanted && strcmp(run, wanted) != 0) || !has_counts(input->recording, run) ||
            replay_run(run, input, arguments, results, error))
            continue;
        if (!*damage)
            return false;
        rd_log_note("%s", error->message); /* the other runs may have fared better */
    }
    rd_recording_input_note(input);
    if (*damage)
        return rd_fail(error, "%s", damage);
    if (results->scans == 0)
        return rd_fail(error, "%s holds no raw counts: record the topic raw, with publish.raw on",
                       path);
    if (results->results == 0)
        rd_log_note("the counts in %s give no result", path);
    return true;
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    static const char *const TOPICS[] = {"raw", "result."};
    const rd_recording_request request = {.path = arguments->operands[0],
                                          .run_id = rd_argument(arguments, "run"),
                                          .prefixes = TOPICS,
                                          .prefix_count = RD_COUNT(TOPICS)};
    output results = {.stream = {print},
                      .printer = rd_printer_create(arguments, false),
                      .envelope = RHEODAQ__V1__ENVELOPE__INIT,
                      .sequences = rd_allocate(ENVELOPE->n_fields, sizeof(uint64_t))};
    rd_recording_input input;
    bool ok = rd_recording_input_open(&input, &request, error) &&
              replay_runs(&input, arguments, &results, error);
    rd_printer_destroy(results.printer);
    free(results.sequences);
    rd_recording_input_close(&input);
    return ok ? RD_EXIT_OK : RD_EXIT_FAILED;
}

static const rd_option OPTIONS[] = {
    {"run", "ID", "replay this run alone, where the file holds several"},
    RD_OPTION_SET,
    RD_OPTION_JSON,
    RD_OPTION_BUDGET,
    {0},
};

const rd_command rd_command_replay = {
    .name = "replay",
    .operands = "RECORDING",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Process a recording's raw counts again",
    .example = "rheodaq replay run.rheodaq --set geometry.gap=\"0.98 mm\"",
    .options = OPTIONS,
    .run = run,
};
