/*
 * sample DEVICE RATE: a motor and a Maxwell fluid at the far end of snd-aloop. It hears the command
 * on channel 0, and answers with the angle on channel 0 and the torque on channel 1.
 */
#include <alsa/asoundlib.h>
#include <math.h>
#include <sched.h>

enum { FRAMES = 192, QUEUED_MS = 32 };
/* The torque is this times the angle at high frequency, both as shares of full scale. */
static const double STIFFNESS = 0.8, RELAXATION_TIME = 3e-4;

static snd_pcm_t *open_pcm(const char *name, snd_pcm_stream_t direction, unsigned rate)
{
    snd_pcm_t *pcm = NULL;
    if (snd_pcm_open(&pcm, name, direction, 0) < 0 ||
        snd_pcm_set_params(pcm, SND_PCM_FORMAT_S32_LE, SND_PCM_ACCESS_RW_INTERLEAVED, 2, rate, 0,
                           40000) < 0)
        abort();
    return pcm;
}

int main(int count, char **arguments)
{
    if (count != 3)
        return 2;
    unsigned rate = (unsigned)strtoul(arguments[2], NULL, 10);
    sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = 90});
    snd_pcm_t *command = open_pcm(arguments[1], SND_PCM_STREAM_CAPTURE, rate);
    snd_pcm_t *sensors = open_pcm(arguments[1], SND_PCM_STREAM_PLAYBACK, rate);
    static int32_t frames[FRAMES][2];
    for (unsigned i = 0; i * FRAMES < rate * QUEUED_MS / 1000; i++)
        snd_pcm_writei(sensors, frames, FRAMES);
    snd_pcm_start(sensors);
    snd_pcm_start(command);
    puts("ready");
    fflush(stdout);

    /* Exact for an angle that is straight between two samples. */
    double step = 1 / (rate * RELAXATION_TIME), decay = exp(-step), angle = 0, torque = 0;
    while (snd_pcm_readi(command, frames, FRAMES) == FRAMES) {
        for (int i = 0; i < FRAMES; i++) {
            torque = torque * decay + STIFFNESS * (frames[i][0] - angle) * (1 - decay) / step;
            angle = frames[i][0];
            frames[i][1] = (int32_t)torque;
        }
        if (snd_pcm_writei(sensors, frames, FRAMES) != FRAMES)
            break;
    }
    fprintf(stderr, "the command is %s, and the sensors are %s\n",
            snd_pcm_state_name(snd_pcm_state(command)), snd_pcm_state_name(snd_pcm_state(sensors)));
    return 1;
}
