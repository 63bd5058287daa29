/* WAV and FLAC: a column for each channel, in which full scale is 1, and a clock from the rate. */
#include <math.h>
#include <sndfile.h>
#include <string.h>
#include <unistd.h>

#include "base/memory.h"
#include "tables/container.h"
#include "tables/match.h"
#include "tables/steps.h"

enum { BLOCK_FRAMES = 1024, CELL_SIZE = 32 };

static const rd_instrument SOUND = {"sound file", .marks_all_steps = true};

static void label_channels(rd_heading *heading, char (*texts)[CELL_SIZE], rd_cells *row,
                           size_t count)
{
    for (size_t i = 0; i < count; i++) {
        snprintf(texts[i], CELL_SIZE, "CH%zu", i + 1);
        rd_cells_add(row, texts[i]);
    }
    rd_heading_label(heading, row, NULL);
}

static bool read_frames(rd_table_reader *reader, SNDFILE *sound, const SF_INFO *info,
                        rd_error *error)
{
    size_t channels = (size_t)info->channels, frames = 0;
    double *block = rd_allocate(BLOCK_FRAMES * channels, sizeof *block);
    char(*texts)[CELL_SIZE] = rd_allocate(channels, CELL_SIZE);
    rd_cells row = {0};
    rd_heading heading = {0};
    label_channels(&heading, texts, &row, channels);
    rd_table_steps steps = {.reader = reader};
    bool ok = true;
    for (sf_count_t count; ok && (count = sf_readf_double(sound, block, BLOCK_FRAMES)) > 0;)
        for (size_t frame = 0; ok && frame < (size_t)count; frame++) {
            row.numbers = block + frame * channels;
            for (size_t i = 0; frames < RD_SAMPLE_ROWS && i < channels; i++)
                snprintf(texts[i], CELL_SIZE, "%.16e", row.numbers[i]);
            ok = rd_table_steps_add(&steps, &heading, "", &row, ++frames, error);
        }
    if (ok &&
        (sf_error(sound) || ((sf_count_t)frames < info->frames && info->frames < SF_COUNT_MAX)))
        ok = rd_fail(error, "it is cut short or damaged after sample %zu; copy it again", frames);
    ok = ok && rd_table_steps_finish(&steps, error);
    rd_table_steps_abandon(&steps);
    rd_heading_release(&heading);
    rd_cells_release(&row);
    free(texts);
    free(block);
    return ok;
}

/* libsndfile reads what there is of such a file, and only its log tells. */
static bool is_cut_short(SNDFILE *sound)
{
    char log[4096] = "";
    sf_command(sound, SFC_GET_LOG_INFO, log, sizeof log);
    const char *data = strstr(log, "\ndata : "), *remark = data ? strstr(data, "should be") : NULL;
    return remark && remark < strchrnul(data + 1, '\n');
}

static bool read_sound(rd_table_reader *reader, const rd_table_file *file, rd_error *error)
{
    int descriptor = rd_table_file_reopen(file, error);
    if (descriptor < 0)
        return false;
    SF_INFO info = {0};
    SNDFILE *sound = sf_open_fd(descriptor, SFM_READ, &info, SF_TRUE);
    if (!sound)
        return rd_fail(error, "this sound file is cut short or damaged: %s", sf_strerror(NULL));
    reader->instrument = &SOUND;
    reader->container = (info.format & SF_FORMAT_TYPEMASK) == SF_FORMAT_FLAC ? "FLAC" : "WAV";
    reader->separator = 0;
    if (isnan(reader->sample_rate))
        reader->sample_rate = info.samplerate;
    if (is_cut_short(sound))
        rd_reader_note(reader, "it is shorter than its header says; what is there is read");
    bool ok = read_frames(reader, sound, &info, error);
    sf_close(sound);
    return ok;
}

static bool is_sound(const rd_table_file *file)
{
    return rd_table_file_has(file, 0, "fLaC") ||
           (rd_table_file_has(file, 8, "WAVE") &&
            (rd_table_file_has(file, 0, "RIF") || rd_table_file_has(file, 0, "RF64")));
}

const rd_container rd_sound_container = {is_sound, read_sound};
