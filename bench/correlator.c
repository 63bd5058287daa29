/*
 * Times the correlator beside its peers, in turns, on the same counts, and checks their answers.
 *
 *     correlator KERNEL TURNS [slow_]CHANNELSxHARMONICS...
 *
 * A cycle has 85.3 scans, or 16,384 in a slow shape: that is 96 rad/s at 250 kS/s.
 * Prints a line of JSON for each shape, with each contender's CPU seconds in each turn.
 */
#include "dsp/correlator.h"

#include <cblas.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <volk/volk.h>
#include <wchar.h>

#include "base/log.h"
#include "base/memory.h"
#include "bench/correlator/peer.h"

/* About 2 MiB of counts, as a window. */
enum { SAMPLES = 1 << 20, LONGEST_BLOCK = 1 << 14, MAX_TURNS = 1000 };

static const peer *const PEERS[] = {&OPENBLAS, &VOLK, &FFTW};
enum { PEER_COUNT = RD_COUNT(PEERS), OURS = PEER_COUNT, READ, CONTENDERS };

double complex reference[LONGEST_PERIOD];
size_t period_scans, period_cycles;

static double cpu_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

/* A distorted wave and a saw of another period on each channel. */
static uint16_t *make_counts(size_t scans, size_t channels)
{
    uint16_t *counts = rd_allocate_aligned(scans * channels, sizeof *counts);
    for (size_t scan = 0; scan < scans; scan++)
        for (size_t channel = 0; channel < channels; channel++) {
            double wave = creal(term_weight(1, scan + 5 * channel));
            counts[scan * channels + channel] =
                (uint16_t)(9000 + 15000 * exp(wave) + (scan * 37 + channel) % 1009);
        }
    return counts;
}

static double time_peer(const peer *which, void *state, sums *channels)
{
    memset(channels, 0, MAX_CHANNELS * sizeof *channels);
    double start = cpu_seconds();
    which->run(state, channels);
    return cpu_seconds() - start;
}

static void *fastest_variant(const peer *which, const job *work)
{
    job trial = *work;
    trial.scans = work->scans / 4 > LONGEST_BLOCK ? work->scans / 4 / LONGEST_BLOCK * LONGEST_BLOCK
                                                  : LONGEST_BLOCK;
    sums channels[MAX_CHANNELS];
    double least = INFINITY;
    int best = 0;
    for (int variant = 0; variant < which->variants; variant++) {
        void *state = which->create(&trial, variant);
        double seconds = time_peer(which, state, channels);
        for (int again = 0; again < 4 && seconds < 2 * least; again++)
            seconds = fmin(seconds, time_peer(which, state, channels));
        if (seconds < least) {
            least = seconds;
            best = variant;
        }
        which->destroy(state);
    }
    return which->create(work, best);
}

/* Ours includes the solve, which the peers are let off. */
static double time_ours(rd_correlator *correlator, const job *work, rd_harmonic_fit *fits)
{
    double start = cpu_seconds();
    rd_correlator_restart(correlator, 0);
    rd_correlator_push(correlator, work->counts, work->scans);
    for (size_t channel = 0; channel < work->channels; channel++)
        rd_correlator_solve(correlator, channel, &fits[channel]);
    return cpu_seconds() - start;
}

/* No count is below 9000 or above 51000, so the C library's vector search reads every byte. */
static double time_read(const job *work)
{
    double start = cpu_seconds();
    size_t length = work->scans * work->channels * sizeof(uint16_t) / sizeof(wchar_t);
    bool found = wmemchr((const wchar_t *)work->counts, 0, length) != NULL;
    return found ? NAN : cpu_seconds() - start;
}

/* Over whole periods, and with no drift in the model, the fit is the plain sums, scaled. */
static double disagreement(const sums *theirs, const rd_harmonic_fit *fit, size_t harmonics)
{
    double count = fit->count, offset = creal(theirs->terms[0]) / count;
    double unexplained = theirs->squares - count * offset * offset;
    double worst = fabs(offset - fit->offset) + fabs(theirs->minimum - fit->minimum) +
                   fabs(theirs->maximum - fit->maximum);
    for (size_t k = 1; k <= harmonics; k++) {
        double complex phasor = 2 * theirs->terms[k] / count;
        unexplained -= count / 2 * creal(phasor * conj(phasor));
        worst += cabs(phasor - fit->phasors[k - 1].value);
    }
    double variance = unexplained / (count - 1 - 2 * harmonics);
    return worst / UINT16_MAX + fabs(variance - pow(fit->residual, 2)) / pow(UINT16_MAX, 2);
}

static bool agrees(const peer *which, const job *work, const sums *channels,
                   const rd_harmonic_fit *fits, rd_error *error)
{
    for (size_t channel = 0; channel < work->channels; channel++) {
        double miss = disagreement(&channels[channel], &fits[channel], work->harmonics);
        if (!(miss <= which->tolerance))
            return rd_fail(error, "%s differs from us by %g of full scale on channel %zu of %zu",
                           which->name, miss, channel + 1, work->channels);
    }
    return true;
}

static void print_turns(const job *work, double seconds[][MAX_TURNS], size_t turns)
{
    printf("{\"channels\": %zu, \"harmonics\": %zu, \"samples\": %zu, \"kernel\": \"%s\", "
           "\"openblas_kernel\": \"%s\", \"volk_machine\": \"%s\"",
           work->channels, work->harmonics, work->scans * work->channels, work->kernel,
           openblas_get_corename(), volk_get_machine());
    for (size_t i = 0; i < CONTENDERS; i++) {
        printf(", \"%s\": [", i == OURS ? "rheodaq" : i == READ ? "read" : PEERS[i]->name);
        for (size_t turn = 0; turn < turns; turn++)
            printf("%.9f%s", seconds[i][turn], turn + 1 < turns ? ", " : "]");
    }
    puts("}");
}

static bool race(rd_correlator *correlator, const job *work, size_t turns, rd_error *error)
{
    static double seconds[CONTENDERS][MAX_TURNS];
    static rd_harmonic_fit fits[MAX_CHANNELS];
    sums channels[MAX_CHANNELS];
    void *states[PEER_COUNT];
    for (size_t i = 0; i < PEER_COUNT; i++)
        states[i] = fastest_variant(PEERS[i], work);
    bool agreed = true;
    for (size_t turn = 0; agreed && turn < turns; turn++) {
        seconds[READ][turn] = time_read(work);
        seconds[OURS][turn] = time_ours(correlator, work, fits);
        for (size_t i = 0; agreed && i < PEER_COUNT; i++) {
            seconds[i][turn] = time_peer(PEERS[i], states[i], channels);
            agreed = agrees(PEERS[i], work, channels, fits, error);
        }
    }
    for (size_t i = 0; i < PEER_COUNT; i++)
        PEERS[i]->destroy(states[i]);
    if (agreed)
        print_turns(work, seconds, turns);
    return agreed;
}

static void choose_period(bool is_slow)
{
    period_scans = is_slow ? LONGEST_PERIOD : 256;
    period_cycles = is_slow ? 1 : 3;
    for (size_t scan = 0; scan < period_scans; scan++)
        reference[scan] = rd_turn(-(double)scan * period_cycles / period_scans);
}

static bool measure(const char *kernel, const char *shape, size_t turns, rd_error *error)
{
    bool is_slow = strncmp(shape, "slow_", 5) == 0;
    choose_period(is_slow);
    char *rest;
    size_t channels = strtoul(shape + (is_slow ? 5 : 0), &rest, 10),
           harmonics = *rest == 'x' ? strtoul(rest + 1, NULL, 10) : 0;
    if (channels < 2 || (channels != 3 && MAX_CHANNELS % channels != 0) ||
        harmonics > MAX_HARMONICS)
        return rd_fail(error,
                       "%s is no shape: use 2, 3, 4, 8, 16 or 32 channels, and up to %d harmonics",
                       shape, MAX_HARMONICS);
    size_t scans = SAMPLES / channels / LONGEST_BLOCK * LONGEST_BLOCK;
    rd_correlator_config config = {.model = {.frequency = period_cycles, .harmonics = harmonics},
                                   .rate = period_scans,
                                   .cycles = (double)scans / period_scans * period_cycles,
                                   .channels = channels,
                                   .type = RD_SAMPLE_UINT16,
                                   .kernel = kernel};
    rd_correlator *correlator = rd_correlator_create(&config, error);
    if (!correlator)
        return false;
    uint16_t *counts = make_counts(scans, channels);
    bool agreed = race(
        correlator, &(job){counts, scans, channels, harmonics, rd_correlator_kernel(kernel, NULL)},
        turns, error);
    free(counts);
    rd_correlator_destroy(correlator);
    return agreed;
}

int main(int argc, char **argv)
{
    size_t turns = argc > 3 ? strtoul(argv[2], NULL, 10) : 0;
    if (turns < 1 || turns > MAX_TURNS) {
        rd_log_error("usage: correlator KERNEL TURNS [slow_]CHANNELSxHARMONICS...");
        return 2;
    }
    /* One core each, and only this thread's time is counted. */
    openblas_set_num_threads(1);
    rd_error error;
    for (int i = 3; i < argc; i++)
        if (!measure(argv[1], argv[i], turns, &error)) {
            rd_log_error("%s", error.message);
            return 1;
        }
    return 0;
}
