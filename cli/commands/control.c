#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/text.h"
#include "cli/calibration_file.h"
#include "cli/help.h"
#include "cli/printer.h"
#include "cli/remote.h"
#include "cli/signals.h"
#include "proto/reflection.h"
#include "settings/rig_yaml.h"

enum { MOST_SETTINGS = 64, POLL_MS = 20 };

typedef struct {
    const char *name, *operands;
    size_t min_operands, max_operands;
    const char *help;
} verb;

static const verb VERBS[] = {
    {"status", "", 0, 0, "what the server is doing"},
    {"start", "", 0, 0, "start acquiring"},
    {"stop", "", 0, 0, "stop acquiring, and make the drive safe"},
    {"set", "KEY=VALUE...", 1, MOST_SETTINGS, "change settings together, between two windows"},
    {"measure", "[KEY=VALUE]...", 0, MOST_SETTINGS,
     "set these, and print the first result under them"},
    {"programme", "FILE", 1, 1, "run the programme in this file, in the place of any other"},
    {"check", "FILE", 1, 1, "check that programme, and move nothing"},
    {"pause", "", 0, 0, "bring the drive to rest, and go on reading"},
    {"resume", "", 0, 0, "begin the paused point again"},
    {"skip", "", 0, 0, "go on to the programme's next point"},
    {"abort", "", 0, 0, "give up the programme or measurement, and rest"},
    {"tare", "[CHANNEL]", 0, 1, "take the present load as zero"},
    {"clear", "", 0, 0, "clear a latched trip"},
    {"describe", "", 0, 0, "the rig, its calibration, the granted rate and the version"},
    {"last", "[PREFIX]", 0, 1, "the last message of each topic"},
    {"range", "TOPIC [FIRST [LAST]]", 1, 3, "past messages, by their sequence numbers"},
};

typedef struct {
    const char *server;
    Rheodaq__V1__Request request;
    Rheodaq__V1__Setting settings[MOST_SETTINGS], *setting_list[MOST_SETTINGS];
    char *programme;
    long timeout_s;
    rd_calibration_file kept; /* for a tare, with --output */
} call;

static const verb *find_verb(const char *word)
{
    for (size_t i = 0; word && i < RD_COUNT(VERBS); i++)
        if (strcmp(VERBS[i].name, word) == 0)
            return &VERBS[i];
    return NULL;
}

static bool read_sequence(const char *word, uint64_t *sequence, rd_error *error)
{
    char *end = NULL;
    long long number = strtoll(word, &end, 10);
    *sequence = number;
    return (number > 0 && !*end) ||
           rd_fail(error, "\"%s\" is no sequence number; they count from 1", word);
}

static bool read_range(Rheodaq__V1__Request *request, const char **words, rd_error *error)
{
    request->topic = (char *)words[0];
    if (!rd_topic_check(words[0], true, error) ||
        (words[1] && !read_sequence(words[1], &request->first_sequence, error)))
        return false;
    if (!words[1] || !words[2])
        return true;
    return read_sequence(words[2], &request->last_sequence, error) &&
           (request->first_sequence <= request->last_sequence ||
            rd_fail(error, "the range ends before it begins; give the lower number first"));
}

static bool read_settings(call *self, const char **words, rd_error *error)
{
    Rheodaq__V1__Request *request = &self->request;
    request->settings = self->setting_list;
    for (; *words; words++) {
        const char *equals = strchr(*words, '=');
        if (!equals)
            return rd_fail(error, "write the setting as KEY=VALUE, such as frequency=\"2 Hz\"");
        Rheodaq__V1__Setting *setting = &self->settings[request->n_settings];
        rheodaq__v1__setting__init(request->settings[request->n_settings++] = setting);
        setting->key = rd_rig_key(*words, equals - *words);
        setting->value = rd_rig_value(equals + 1);
    }
    /* Any server takes one setting in this form. */
    if (request->n_settings == 1) {
        request->key = self->settings->key;
        request->value = self->settings->value;
        request->n_settings = 0;
    }
    return true;
}

static bool read_programme(call *self, const char *path, rd_error *error)
{
    enum { MOST_BYTES = RD_REQUEST_BYTES - 200 };
    char bytes[2 * MOST_BYTES];
    FILE *file = fopen(path, "rbe");
    size_t size = file ? fread(bytes, 1, sizeof bytes, file) : 0, length = 0;
    bool ok =
        (file && !ferror(file)) || rd_fail(error, "cannot read %s: %s", path, strerror(errno));
    if (file)
        fclose(file);
    if (ok && size < sizeof bytes &&
        !(self->programme = rd_text_decode(bytes, size, &length, error)))
        return rd_fail_at(error, "%s", path);
    if (ok && (size == sizeof bytes || length > MOST_BYTES))
        return rd_fail(error, "%s is past the limit of %d bytes: put it in the rig file", path,
                       MOST_BYTES);
    self->request.key = "";
    self->request.value = self->programme;
    return ok;
}

static bool is_asking(const call *self, const char *command)
{
    return strcmp(self->request.command, command) == 0;
}

static bool read_operands(call *self, const char **words, rd_error *error)
{
    Rheodaq__V1__Request *request = &self->request;
    if (!*words)
        return true;
    if (strcmp(request->command, "range") == 0)
        return read_range(request, words, error);
    if (strcmp(request->command, "last") == 0) {
        request->prefixes = (char **)words;
        request->n_prefixes = 1;
        return rd_topic_check(*words, false, error);
    }
    if (is_asking(self, "set") || is_asking(self, "measure"))
        return read_settings(self, words, error);
    request->key = (char *)*words;
    return true;
}

static bool read_call(call *self, const rd_arguments *arguments, rd_error *error)
{
    const char **words = arguments->operands;
    if (!find_verb(words[0]) && (find_verb(words[1]) || strchr(words[0], ':')))
        self->server = *words++;
    if (!*words)
        return rd_fail(error, "say what to ask of %s, such as status", self->server);
    const verb *own = find_verb(*words);
    if (!own)
        return rd_fail(error,
                       "\"%s\" is no request; say status, start, stop, set, measure, or another "
                       "that `rheodaq control --help` lists",
                       *words);
    size_t count = arguments->operands + arguments->operand_count - ++words;
    if (count < own->min_operands || count > own->max_operands)
        return rd_fail(error, "write `rheodaq control [SERVER] %s%s%s`", own->name,
                       *own->operands ? " " : "", own->operands);
    if (rd_argument(arguments, "output") && strcmp(own->name, "tare") != 0)
        return rd_fail(error, "--output keeps a tare; leave it out of %s", own->name);
    self->request.command = (char *)own->name;
    const char *run_id = rd_argument(arguments, "run");
    rd_order order;
    if (run_id && (rd_command_is_order(own->name, &order) || strcmp(own->name, "status") == 0))
        return rd_fail(error, "%s is always of the present run; leave out --run", own->name);
    if (run_id)
        self->request.run_id = (char *)run_id;
    return read_operands(self, words, error) &&
           rd_argument_integer(arguments, "timeout", 1, INT_MAX / 1000, &self->timeout_s, error);
}

static void print_description(const Rheodaq__V1__Description *description)
{
    for (size_t i = 0; i < description->n_settings; i++) {
        char *line =
            rd_format("  %s: %s", description->settings[i]->key, description->settings[i]->value);
        rd_make_printable(line);
        puts(line);
        free(line);
    }
}

static void print_details(rd_printer *printer, const Rheodaq__V1__Envelope *envelope)
{
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_DESCRIPTION)
        print_description(envelope->description);
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS &&
        envelope->status->progress)
        rd_printer_print(printer, &envelope->status->progress->base, NULL);
    if (envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_STATUS && envelope->status->bath)
        rd_printer_print(printer, &envelope->status->bath->base, NULL);
}

/* Moves the request on to what follows the reply. */
static bool print_reply(const Rheodaq__V1__Reply *reply, Rheodaq__V1__Request *request,
                        rd_printer *printer, bool in_full, rd_error *error)
{
    Rheodaq__V1__Event event = RHEODAQ__V1__EVENT__INIT;
    event.kind = request->command;
    event.text = reply->text;
    if (*event.text)
        rd_printer_print(printer, &event.base, NULL);
    for (size_t i = 0; i < reply->n_entries; i++) {
        rd_arrival message;
        if (!rd_arrival_read_entry(&message, reply->entries[i]))
            return rd_fail(error, "the reply makes no sense; check that the server is rheodaq");
        const ProtobufCMessage *payload = rd_envelope_payload(message.envelope);
        if (payload)
            rd_printer_print(printer, payload, message.envelope);
        if (in_full)
            print_details(printer, message.envelope);
        request->first_sequence = message.packet->record.last_sequence + 1;
        rd_arrival_clear(&message);
    }
    return true;
}

/* Gives the measurement up if a signal comes first, so that it holds no other up. */
static Rheodaq__V1__Reply *await_measurement(rd_link *link, const char *order, int timeout_ms,
                                             rd_error *error)
{
    char id[RD_REQUEST_ID_SIZE];
    snprintf(id, sizeof id, "%s", order);
    Rheodaq__V1__Request request = RHEODAQ__V1__REQUEST__INIT;
    request.key = id;
    for (int signalled = rd_signals_catch();;) {
        request.command = rd_signals_caught() ? "abort" : "measurement";
        Rheodaq__V1__Reply *reply = rd_link_ask(link, &request, timeout_ms, error);
        if (!reply || (!reply->pending && reply->n_entries > 0))
            return reply;
        bool is_pending = reply->pending;
        rheodaq__v1__reply__free_unpacked(reply, NULL);
        if (!is_pending) {
            rd_error_set(error, rd_signals_caught() ? "the measurement was aborted"
                                                    : "the measurement gave no result");
            return NULL;
        }
        poll(&(struct pollfd){signalled, POLLIN, 0}, 1, POLL_MS);
    }
}

/* The answer reads "tared NAME at VALUE UNIT, NAME at VALUE UNIT". */
static bool keep_tares(rd_calibration_file *file, const char *answer, bool replace, rd_error *error)
{
    const char *at = NULL;
    for (const char *item = strchr(answer, ' '); item && (at = strstr(item, " at "));
         item = strstr(at, ", ")) {
        item += strspn(item, ", ");
        char *key = rd_format("channels.%.*s.tare", (int)(at - item), item);
        char *value = rd_format("%.*s", (int)strcspn(at + 4, ","), at + 4);
        rd_calibration_file_state(file, key, value, NULL);
        free(key);
        free(value);
    }
    return (*file->last_key || rd_fail(error, "the server is too old to tell its tare")) &&
           rd_staging_commit(&file->staging, replace, error);
}

static bool converse(call *self, rd_link *link, const rd_arguments *arguments, rd_error *error)
{
    const char *command = self->request.command;
    bool in_full = (strcmp(command, "describe") == 0 || strcmp(command, "status") == 0) &&
                   !rd_argument(arguments, "json");
    int timeout_ms = self->timeout_s ? (int)self->timeout_s * 1000 : RD_ANSWER_MS;
    rd_printer *printer = rd_printer_create(arguments, false);
    bool ok = true;
    size_t printed = 0;
    for (bool more = true; more && !rd_printer_is_closed(printer);) {
        Rheodaq__V1__Reply *reply = rd_link_ask(link, &self->request, timeout_ms, error);
        if (reply && is_asking(self, "measure")) {
            rheodaq__v1__reply__free_unpacked(reply, NULL);
            reply = await_measurement(link, self->request.id, timeout_ms, error);
        }
        ok = reply && print_reply(reply, &self->request, printer, in_full, error);
        if (ok && rd_argument(arguments, "output"))
            ok = keep_tares(&self->kept, reply->text, rd_argument(arguments, "force"), error);
        more = ok && reply->more && reply->n_entries;
        printed += ok ? reply->n_entries : 0;
        rheodaq__v1__reply__free_unpacked(reply, NULL);
    }
    rd_printer_destroy(printer);
    rd_order order;
    if (ok && !printed && !rd_command_is_order(command, &order))
        rd_log_note("the server has no such message");
    return ok;
}

static int run(const rd_arguments *arguments, rd_error *error)
{
    call self = {.request = RHEODAQ__V1__REQUEST__INIT};
    int status = read_call(&self, arguments, error) ? RD_EXIT_FAILED : RD_EXIT_USAGE;
    rd_route route;
    bool keeps = rd_argument(arguments, "output");
    bool has_file =
        status != RD_EXIT_USAGE && (is_asking(&self, "programme") || is_asking(&self, "check"));
    if (status != RD_EXIT_USAGE && (!has_file || read_programme(&self, self.request.key, error)) &&
        rd_remote_route(&route, arguments, self.server, error) &&
        (!keeps || rd_calibration_file_begin(&self.kept, arguments, error))) {
        rd_link *link = rd_link_create(&route, error);
        if (link && converse(&self, link, arguments, error))
            status = RD_EXIT_OK;
        rd_link_destroy(link);
        if (keeps)
            rd_staging_abandon(&self.kept.staging);
    }
    for (Rheodaq__V1__Setting *each = self.settings; each < self.settings + MOST_SETTINGS; each++) {
        free(each->key);
        free(each->value);
    }
    free(self.programme);
    return status;
}

static void print_verbs(void)
{
    puts("Requests:");
    for (const verb *each = VERBS; each < VERBS + RD_COUNT(VERBS); each++) {
        char *usage = rd_format("%s %s", each->name, each->operands);
        rd_help_row(stdout, usage, 28, each->help);
        free(usage);
    }
}

static const rd_option OPTIONS[] = {
    {"run", "RUN_ID", "ask about an earlier run in the server's recording"},
    {"timeout", "SECONDS", "wait this long for each answer, and not 2.5 s"},
    {"output", "FILE", "keep a tare in this calibration file"},
    RD_OPTION_FORCE,
    RD_OPTION_JSON,
    RD_OPTION_BUDGET,
    RD_OPTIONS_KEYS,
    {0},
};

const rd_command rd_command_control = {
    .name = "control",
    .operands = "[SERVER] REQUEST...",
    .min_operands = 1,
    .max_operands = 2 + MOST_SETTINGS,
    .summary = "Operate a server, or ask what it holds",
    .example = "rheodaq control set frequency=\"2 Hz\"",
    .options = OPTIONS,
    .print_help = print_verbs,
    .run = run,
};
