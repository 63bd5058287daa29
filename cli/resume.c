#include "cli/resume.h"

#include <math.h>
#include <string.h>

#include "acq/programme.h"
#include "base/log.h"
#include "cli/all_settings.h"
#include "recording/input.h"
#include "settings/rig.h"

/* What a point measures, where its step is silent. A sensor or a gap may have changed since. */
static const char *const MEASURED[] = {
    "method",     "sample",       "temperature",  "frequency",
    "drive.kind", "drive.strain", "drive.stress", "drive.shear_rate",
};

static bool is_of_programme(const char *key)
{
    return strncmp(key, "programme.", strlen("programme.")) == 0;
}

static bool is_measured(const char *key)
{
    for (size_t i = 0; i < RD_COUNT(MEASURED); i++)
        if (strcmp(key, MEASURED[i]) == 0)
            return true;
    return false;
}

/* By value, so that 1 Hz and 1000 mHz are the same. */
static bool is_same(const rd_setting_value *value, const rd_settings *other)
{
    size_t count = 0;
    const double *numbers = rd_settings_list(other, &count, "%s", value->key);
    if (count != value->count || count == 0)
        return count == value->count && rd_settings_is(other, value->key, value->text);
    for (size_t i = 0; i < count; i++)
        if (!(fabs(numbers[i] - value->numbers[i]) <= 1e-9 * fabs(numbers[i])))
            return false;
    return true;
}

static bool agree(const rd_settings *recorded, const rd_settings *rig,
                  bool (*matters)(const char *), rd_error *error)
{
    const rd_settings *const sides[] = {recorded, rig};
    const rd_setting_value *value = NULL;
    for (size_t side = 0; side < RD_COUNT(sides); side++)
        for (size_t i = 0; (value = rd_settings_at(sides[side], i)); i++) {
            if (!value->stated || !value->text || !matters(value->key) ||
                is_same(value, sides[!side]))
                continue;
            const char *then = rd_settings_text(recorded, "%s", value->key);
            const char *now = rd_settings_text(rig, "%s", value->key);
            return rd_fail(error,
                           "it holds a different programme: %s was %s, and is now %s; use the same "
                           "settings, or leave --resume out",
                           value->key, then ? then : "not set", now ? now : "not set");
        }
    return true;
}

static rd_settings *settings_of(const rd_record *description, bool (*matters)(const char *),
                                rd_error *error)
{
    Rheodaq__V1__Envelope *envelope =
        description ? rheodaq__v1__envelope__unpack(NULL, description->size, description->bytes)
                    : NULL;
    rd_settings *settings = rd_rig_defaults();
    bool ok = (envelope && envelope->payload_case == RHEODAQ__V1__ENVELOPE__PAYLOAD_DESCRIPTION) ||
              rd_fail(error, "it lacks the description of its programme");
    for (size_t i = 0; ok && i < envelope->description->n_settings; i++) {
        const Rheodaq__V1__Setting *setting = envelope->description->settings[i];
        ok = !matters(setting->key) || rd_rig_set(settings, setting->key, setting->value, error);
    }
    rheodaq__v1__envelope__free_unpacked(envelope, NULL);
    if (ok)
        return settings;
    rd_settings_destroy(settings);
    return NULL;
}

/* Only the description of a programme's first point has all of its steps. */
static bool has_same_steps(rd_recording *recording, const rd_recorded_run *run,
                           const rd_settings *rig, rd_error *error)
{
    rd_settings *recorded = settings_of(
        rd_recording_find(recording, run->first->id, "description", 1), is_of_programme, error);
    bool same = recorded && agree(recorded, rig, is_of_programme, error);
    rd_settings_destroy(recorded);
    return same;
}

/* The last description is of the unfinished point or, if that never began, of the one before. */
static bool has_same_point(rd_recording *recording, const rd_recorded_run *run,
                           const rd_programme *programme, const rd_settings *rig,
                           const rd_layout *layout, rd_error *error)
{
    const rd_record *last = NULL;
    for (const rd_recorded_run *part = run; !last && part >= run->first; part--)
        last = rd_recording_find_last(recording, part->id, "description");
    rd_settings *recorded = settings_of(last, is_measured, error);
    bool same = false;
    for (size_t i = run->points_done - (run->points_done > 0);
         recorded && !same && i <= run->points_done; i++) {
        rd_settings *point = rd_programme_point_settings(&programme->points[i], rig, layout, error);
        same = point && agree(recorded, point, is_measured, error);
        rd_settings_destroy(point);
    }
    rd_settings_destroy(recorded);
    return same;
}

static bool find(const rd_recording_input *input, const rd_programme *programme,
                 const rd_settings *rig, const rd_layout *layout, size_t *points_done,
                 rd_error *error)
{
    size_t count = input->run_count;
    while (count > 0 && !input->runs[count - 1].point_count)
        count--;
    if (*input->damage.message)
        return rd_fail(error, "%s", input->damage.message);
    if (!programme->count)
        return rd_fail(error, "the rig file has no programme; leave --resume out");
    if (!count)
        return rd_fail(error, "it holds no programme; leave --resume out");
    const rd_recorded_run *run = &input->runs[count - 1];
    if (run->was_handed_a_programme)
        return rd_fail(error, "its latest programme was handed to a running server, and is not the "
                              "rig file's; leave --resume out");
    if (!has_same_steps(input->recording, run, rig, error))
        return false;
    if (run->point_count != programme->count)
        return rd_fail(error, "it holds a different programme, of %u points", run->point_count);
    if (run->points_done >= run->point_count)
        return rd_fail(error,
                       "its programme is finished, at the last of its %u points; to run it again, "
                       "leave --resume out",
                       run->point_count);
    *points_done = run->points_done;
    return has_same_point(input->recording, run, programme, rig, layout, error);
}

bool rd_resume_find(const char *recording, const rd_settings *rig, const rd_layout *layout,
                    size_t *points_done, rd_error *error)
{
    rd_programme programme = {0};
    rd_recording_input input;
    bool ok = rd_recording_input_open(&input, &(rd_recording_request){.path = recording}, error) &&
              rd_programme_read(&programme, rig, layout, error) &&
              find(&input, &programme, rig, layout, points_done, error);
    if (ok)
        rd_log_info("resuming at point %zu of %zu", *points_done + 1, programme.count);
    rd_recording_input_close(&input);
    rd_programme_release(&programme);
    return ok || rd_fail_at(error, "cannot resume %s", recording);
}
