/* The alsa back end: a sound card as a converter, in and out. */
#include <math.h>
#include <poll.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "hw/alsa/pcm.h"

enum { USUAL_RATE = 48000, OUTPUT_FRAMES = 512, WAIT_MS = 20 };
/* In seconds. USB hands samples over in packets, and a driver may count them as coarsely. */
static const double USUAL_BLOCK = 0.005, DELIVERY_JITTER = 0.01, ROUND_TRIP = 0.1;

typedef struct {
    rd_device device;
    rd_pcm input, output;
    struct pollfd ready;
    size_t positions[RD_MAX_CHANNELS];
    void *frames, *output_frames;
    uint32_t *scans;

    size_t output_channel;
    snd_pcm_sframes_t lead;
    atomic_bool is_playing;
} card;

static bool succeeds(long status)
{
    if (status < 0)
        errno = (int)-status;
    return status >= 0;
}

static bool start(rd_device *device)
{
    snd_pcm_t *input = ((card *)device)->input.handle;
    return succeeds(snd_pcm_prepare(input)) && succeeds(snd_pcm_start(input));
}

static void stop(rd_device *device)
{
    snd_pcm_drop(((card *)device)->input.handle);
}

static rd_read_status explain_read(long status, rd_reading *reading)
{
    if (succeeds(status) || errno == EAGAIN || errno == EINTR)
        return RD_READ_OK;
    if (errno == EPIPE || errno == ESTRPIPE) {
        reading->cause = "the sound card had an xrun, as its buffer was not read in time: raise "
                         "device.buffer or realtime.priority";
        return RD_READ_OVERRUN;
    }
    reading->cause = "the sound card has stopped, as when it is unplugged: plug it in, and start "
                     "again";
    return RD_READ_FAILED;
}

static rd_read_status read_scans(rd_device *device, rd_reading *reading)
{
    card *self = (card *)device;
    const rd_layout *layout = &device->layout;
    ppoll(&self->ready, 1, &(struct timespec){.tv_nsec = WAIT_MS * RD_NS_PER_MS}, NULL);
    *reading = (rd_reading){.scans = self->scans, .woke = rd_clock_monotonic()};
    snd_pcm_sframes_t waiting = snd_pcm_avail(self->input.handle), count = waiting;
    int64_t now = rd_clock_monotonic();
    if (waiting > 0)
        count =
            snd_pcm_readi(self->input.handle, self->frames,
                          (snd_pcm_uframes_t)fmin((double)waiting, (double)layout->block_scans));
    if (count <= 0)
        return explain_read(count, reading);
    for (size_t frame = 0, i = 0; frame < (size_t)count; frame++)
        for (size_t channel = 0; channel < layout->channel_count; channel++)
            self->scans[i++] =
                rd_pcm_code(&self->input, self->frames, frame, self->positions[channel]);
    reading->count = (size_t)count;
    reading->arrived = now - (int64_t)(1e9 * (double)(waiting - count) / layout->rate);
    reading->due = reading->arrived < reading->woke ? reading->arrived : reading->woke;
    return RD_READ_OK;
}

static size_t output_room(rd_device *device)
{
    card *self = (card *)device;
    if (!self->is_playing)
        return (size_t)self->lead;
    snd_pcm_sframes_t empty = snd_pcm_avail(self->output.handle);
    snd_pcm_sframes_t room = self->lead - ((snd_pcm_sframes_t)self->output.buffer - empty);
    /* After an underrun, the write is what tells of it. */
    return empty < 0 ? 1 : room > 0 ? (size_t)room : 0;
}

/* A card that has no stream holds its output at 0 V. */
static bool output_safe(rd_device *device)
{
    card *self = (card *)device;
    self->is_playing = false;
    return !self->output.handle || succeeds(snd_pcm_drop(self->output.handle));
}

static bool output_write(rd_device *device, const double *volts, size_t count)
{
    card *self = (card *)device;
    if (!self->is_playing && !succeeds(snd_pcm_prepare(self->output.handle)))
        return false;
    self->is_playing = true;
    for (size_t done = 0; done < count && !device->disarmed;) {
        size_t frames = count - done < OUTPUT_FRAMES ? count - done : OUTPUT_FRAMES;
        for (size_t i = 0; i < frames; i++)
            rd_pcm_put(&self->output, self->output_frames, i, self->output_channel,
                       volts[done + i] / device->layout.output_max);
        snd_pcm_sframes_t written =
            snd_pcm_writei(self->output.handle, self->output_frames, frames);
        if (!succeeds(written))
            return false;
        done += (size_t)written;
    }
    if (!device->disarmed)
        return true;
    output_safe(device);
    errno = ECANCELED;
    return false;
}

static void close_card(rd_device *device)
{
    card *self = (card *)device;
    output_safe(device);
    rd_pcm_close(&self->output);
    rd_pcm_close(&self->input);
    free(self->frames);
    free(self->output_frames);
    free(self->scans);
    free(self);
}

static const rd_device_operations OPERATIONS = {
    .start = start,
    .stop = stop,
    .read = read_scans,
    .output_room = output_room,
    .output_write = output_write,
    .output_safe = output_safe,
    .close = close_card,
};

static bool check_channels(const rd_layout *layout, const rd_settings *settings, rd_error *error)
{
    static const char WAVES[] = "|angle|strain|torque|stress|angular_velocity|shear_rate|voltage|";
    for (const rd_channel *each = layout->channels; each < layout->channels + layout->channel_count;
         each++) {
        char word[RD_NAME_SIZE + 2];
        snprintf(word, sizeof word, "|%s|", each->role);
        if (layout->is_ac_coupled && !strstr(WAVES, word))
            return rd_fail(error,
                           "channels.%s needs DC, which a sound card's AC coupling blocks: "
                           "leave it out, or set device.dc_coupled if the card passes DC",
                           each->name);
        if (!rd_settings_stated(settings, "channels.%s.range", each->name))
            rd_log_note("a sound card's full scale is taken as 10 V: measure it, and state it as "
                        "each channel's range");
    }
    return true;
}

static bool open_input(card *self, rd_pcm_request *request, const rd_settings *settings,
                       rd_error *error)
{
    rd_layout *layout = &self->device.layout;
    layout->is_ac_coupled = !rd_settings_flag(settings, "device.dc_coupled");
    /* The channels are read twice, as the card's bits depend on how many are asked for. */
    if (!rd_layout_declare(layout, settings, error) || !check_channels(layout, settings, error) ||
        !rd_device_frame_channels(layout, settings, 24, self->positions, &request->channels,
                                  error) ||
        !rd_pcm_open(&self->input, request, error) ||
        !rd_device_frame_channels(layout, settings, self->input.bits, self->positions,
                                  &request->channels, error))
        return false;
    snprintf(layout->name, sizeof layout->name, "%s (alsa %s)", self->input.card, request->name);
    layout->rate = self->input.rate;
    layout->sample_size = sizeof *self->scans;
    layout->block_scans = 2 * self->input.period;
    layout->paced = true;
    layout->arrival_jitter = DELIVERY_JITTER + (double)self->input.period / layout->rate;
    self->frames = rd_allocate(layout->block_scans * self->input.channels, self->input.sample_size);
    self->scans = rd_allocate_aligned(layout->block_scans, rd_layout_scan_size(layout));
    snd_pcm_poll_descriptors(self->input.handle, &self->ready, 1);
    return true;
}

static bool open_output(card *self, rd_pcm_request request, const rd_settings *settings,
                        rd_error *error)
{
    rd_layout *layout = &self->device.layout;
    rd_output_plan plan;
    if (!rd_output_plan_read(&plan, settings, layout, error))
        return false;
    if (plan.rate == 0)
        return true;
    if (plan.safe_level != 0 || plan.span.low == 0)
        return rd_fail(error, "a sound card's output rests at 0 V, and swings about it: leave out "
                              "output.safe_level and output.unipolar");
    self->output_channel = (size_t)rd_settings_number(settings, "output.channel");
    request = (rd_pcm_request){request.name,   SND_PCM_STREAM_PLAYBACK, plan.rate,
                               request.period, 2 * plan.lead,           self->output_channel + 1};
    if (!rd_pcm_open(&self->output, &request, error))
        return false;
    self->lead = lround(fmin(plan.lead * plan.rate, (double)self->output.buffer));
    double least = 3 * fmax((double)self->input.period / layout->rate,
                            (double)self->output.period / plan.rate);
    if ((double)self->lead < least * plan.rate)
        return rd_fail(error,
                       "the output would run dry between two reads: make output.lead at "
                       "least %.0f ms, or lower device.block",
                       ceil(1e3 * least));
    self->output_frames =
        rd_allocate((size_t)OUTPUT_FRAMES * self->output.channels, self->output.sample_size);
    layout->output_rate = plan.rate;
    layout->output_lead = (double)self->lead / plan.rate;
    layout->round_trip = ROUND_TRIP;
    layout->output_min = plan.span.low;
    layout->output_max = plan.span.high;

    /* The stream starts by itself once its queue is full. */
    snd_pcm_sw_params_t *rules = rd_allocate(1, snd_pcm_sw_params_sizeof());
    snd_pcm_t *output = self->output.handle;
    bool ok = succeeds(snd_pcm_sw_params_current(output, rules)) &&
              succeeds(snd_pcm_sw_params_set_start_threshold(output, rules,
                                                             (snd_pcm_uframes_t)self->lead)) &&
              succeeds(snd_pcm_sw_params(output, rules));
    free(rules);
    return ok || rd_fail(error, "%s cannot play: %s", request.name, strerror(errno));
}

static rd_device *open_card(const rd_device_request *device_request, rd_error *error)
{
    const rd_settings *settings = device_request->settings;
    rd_pcm_request request = {
        .name = rd_settings_text(settings, "device.path"),
        .direction = SND_PCM_STREAM_CAPTURE,
        .rate = rd_settings_stated_or(settings, "device.rate", USUAL_RATE),
        .period = rd_settings_stated_or(settings, "device.block", USUAL_BLOCK),
        .buffer = rd_settings_number(settings, "device.buffer"),
    };
    if (!request.name) {
        rd_error_set(error,
                     "a sound card needs device.path, such as hw:1: `rheodaq devices` lists them");
        return NULL;
    }
    /* A name such as `default` has been taken for a file beside the rig file. */
    request.name = basename(request.name);
    card *self = rd_allocate(1, sizeof *self);
    self->device.operations = &OPERATIONS;
    if (open_input(self, &request, settings, error) && open_output(self, request, settings, error))
        return &self->device;
    close_card(&self->device);
    return NULL;
}

static const rd_setting SETTINGS[] = {
    {"device.dc_coupled", RD_SETTING_FLAG, NULL, "false", NULL,
     "The sound card passes DC, as a few do. Otherwise only oscillations can be measured.",
     RD_FIXED},
};

const rd_backend rd_backend_alsa = {
    .name = "alsa",
    .settings = &(const rd_settings_section){"Sound cards", SETTINGS, RD_COUNT(SETTINGS)},
    .open = open_card,
    .starter = "device:\n  kind: alsa\n  path: hw:1\n  rate: 48 kHz\n",
    .starter_inputs = 2,
    .can_drive = true,
    .paths = {"/dev/snd/pcmC*c"},
    .other_paths = {"hw:*", "plughw:*"},
    .survey = rd_pcm_survey,
};
