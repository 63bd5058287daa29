#include "web/report.h"

#include <fcntl.h>
#include <sodium.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/staging.h"
#include "base/version.h"
#include "proto/json.h"
#include "proto/reflection.h"
#include "recording/recording.h"
#include "web/excerpt.h"
#include "web/page.h"

#include "report_script.inc"

struct rd_report {
    rd_staging staging;
    rd_excerpt *excerpt; /* of the latest run; the earlier ones are in the file */
};

static bool is_standard_input(const char *path)
{
    return strcmp(path, "-") == 0;
}

static bool is_regular_file(const char *path, struct stat *status)
{
    int failed = is_standard_input(path) ? fstat(STDIN_FILENO, status) : stat(path, status);
    return !failed && S_ISREG(status->st_mode);
}

/* pread leaves standard input where it is, for the analysis that follows. */
static void add_checksum(json_t *input, int descriptor)
{
    crypto_hash_sha256_state state;
    crypto_hash_sha256_init(&state);
    unsigned char block[1 << 16], digest[crypto_hash_sha256_BYTES];
    off_t size = 0;
    ssize_t count = 0;
    for (; (count = pread(descriptor, block, sizeof block, size)) > 0; size += count)
        crypto_hash_sha256_update(&state, block, count);
    if (count < 0)
        return;
    crypto_hash_sha256_final(&state, digest);
    char hex[2 * sizeof digest + 1];
    sodium_bin2hex(hex, sizeof hex, digest, sizeof digest);
    json_object_set_new(input, "sha256", json_string(hex));
    json_object_set_new(input, "size", json_integer(size));
}

/* A pipe can be read only once, and a growing recording is not all in its file: no checksum. */
static json_t *describe_input(const char *path)
{
    json_t *input = json_pack("{so}", "name", rd_json_text(path));
    struct stat status;
    if (!is_regular_file(path, &status) ||
        (rd_file_is_recording(path) && !rd_recording_make_whole(path)))
        return input;
    int descriptor = is_standard_input(path) ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor >= 0) {
        add_checksum(input, descriptor);
        close(descriptor);
    }
    return input;
}

static json_t *describe_settings(const rd_settings *settings)
{
    json_t *list = json_array();
    const rd_setting_value *value = NULL;
    for (size_t i = 0; (value = rd_settings_at(settings, i)); i++)
        if (value->stated && value->text)
            json_array_append_new(list, json_pack("{soso}", "key", rd_json_text(value->key),
                                                  "value", rd_json_text(value->text)));
    return list;
}

static json_t *describe(const rd_report_config *config)
{
    json_t *inputs = json_array();
    for (const char *const *path = config->inputs; *path; path++)
        json_array_append_new(inputs, describe_input(*path));
    return json_pack(
        "{so*sssIso*so}", "title", config->title ? rd_json_text(config->title) : NULL, "version",
        RD_VERSION, "unix_time", (json_int_t)(rd_clock_unix() / RD_NS_PER_S), "settings",
        config->settings ? describe_settings(config->settings) : NULL, "inputs", inputs);
}

/* `--report *.csv` must not cost the first of the files. */
static bool is_named_as_html(const char *path, rd_error *error)
{
    const char *ending = strrchr(path, '.');
    return (ending && (strcasecmp(ending, ".html") == 0 || strcasecmp(ending, ".htm") == 0)) ||
           rd_fail(error, "a report's name must end in .html, and \"%s\" does not", path);
}

rd_report *rd_report_open(const char *path, const rd_report_config *config, rd_error *error)
{
    rd_staging staging;
    if (!is_named_as_html(path, error) || !rd_output_spares_inputs(path, config->inputs, error) ||
        !rd_staging_begin(&staging, path, DEFFILEMODE, error))
        return NULL;
    rd_page_begin(staging.file);
    json_t *about = describe(config);
    rd_page_add_json(staging.file, "about", about);
    json_decref(about);
    rd_report *self = rd_allocate(1, sizeof *self);
    *self = (rd_report){staging, rd_excerpt_create("")};
    return self;
}

static void write_run(const rd_report *self)
{
    uint64_t cursor = 0;
    for (char *line = NULL; (line = rd_excerpt_next(self->excerpt, &cursor)); free(line))
        rd_page_add_line(self->staging.file, "message", line);
}

void rd_report_enter_run(rd_report *self, const char *run_id)
{
    if (rd_excerpt_is_of(self->excerpt, run_id))
        return;
    write_run(self);
    rd_excerpt_destroy(self->excerpt);
    self->excerpt = rd_excerpt_create(run_id);
}

void rd_report_add(rd_report *self, const ProtobufCMessage *payload)
{
    rd_excerpt_add(self->excerpt, payload, 0, NULL);
}

void rd_report_add_envelope(rd_report *self, const Rheodaq__V1__Envelope *envelope)
{
    rd_excerpt_add(self->excerpt, rd_envelope_payload(envelope), 0, envelope);
}

void rd_report_add_note(rd_report *self, const char *kind, const char *text)
{
    Rheodaq__V1__Event event = RHEODAQ__V1__EVENT__INIT;
    event.kind = (char *)kind;
    event.text = (char *)text;
    rd_report_add(self, &event.base);
}

static void release(rd_report *self)
{
    rd_excerpt_destroy(self->excerpt);
    free(self);
}

bool rd_report_commit(rd_report *self, rd_error *error)
{
    write_run(self);
    rd_page_end(self->staging.file, (const char *)REPORT_SCRIPT);
    bool ok = rd_staging_commit(&self->staging, true, error);
    release(self);
    return ok;
}

void rd_report_abandon(rd_report *self)
{
    if (!self)
        return;
    rd_staging_abandon(&self->staging);
    release(self);
}
