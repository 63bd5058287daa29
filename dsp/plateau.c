#include "dsp/plateau.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

/* A speed that is kept for fewer chunks is a part of the ramp between two others. */
enum { LEAST_CHUNKS = 4 };
static const double SPEED_TOLERANCE = 0.05;
/* Relative. A pressure that swings by more about its trend is in unstable flow. */
static const double MOST_SCATTER = 0.02;

static size_t chunk_scans(const rd_plateau_finder *self)
{
    return (size_t)ceil(self->config.window / RD_PLATEAU_CHUNKS);
}

bool rd_plateau_finder_is_moving(const rd_plateau_finder *self)
{
    return self->chunk_count >= LEAST_CHUNKS;
}

/* The change across a window of the straight line through it. */
static double trend(const double *chunks, double *scatter)
{
    double moment = 0, squares = 0;
    for (int i = 0; i < RD_PLATEAU_CHUNKS; i++) {
        double x = i - (RD_PLATEAU_CHUNKS - 1) / 2.0;
        moment += x * chunks[i];
        squares += x * x;
    }
    double residual = gsl_stats_tss(chunks, 1, RD_PLATEAU_CHUNKS) - moment * moment / squares;
    *scatter = sqrt(fabs(residual) / (RD_PLATEAU_CHUNKS - 2));
    return moment / squares * RD_PLATEAU_CHUNKS;
}

/* The newest chunk is left out: the change to the next speed may have begun in it. */
static rd_plateau describe_window(const rd_plateau_finder *self, uint64_t end)
{
    double chunk = (double)chunk_scans(self), stop = (double)end - chunk;
    rd_plateau window = {
        .start = stop - RD_PLATEAU_CHUNKS * chunk, .stop = stop, .history = self->history};
    for (int i = 0; i < RD_PLATEAU_SIGNALS; i++) {
        window.means[i] = gsl_stats_mean(self->chunks[i], 1, RD_PLATEAU_CHUNKS);
        window.u[i] = gsl_stats_sd(self->chunks[i], 1, RD_PLATEAU_CHUNKS) / sqrt(RD_PLATEAU_CHUNKS);
    }
    double pressure = fabs(window.means[RD_MELT_PRESSURE]);
    window.drift = trend(self->chunks[RD_MELT_PRESSURE], &window.scatter) / pressure;
    window.scatter /= pressure;
    return window;
}

/* Whether a steady window has ended within the last window's time. */
static bool was_steady(const rd_plateau_finder *self)
{
    return self->steady_at && self->chunk_count - self->steady_at < RD_PLATEAU_CHUNKS;
}

static rd_plateau_news end_speed(rd_plateau_finder *self, rd_plateau *plateau)
{
    rd_plateau_news news = !rd_plateau_finder_is_moving(self) ? RD_PLATEAU_NOTHING
                           : was_steady(self)                 ? RD_PLATEAU_FOUND
                                                              : RD_PLATEAU_MISSED;
    if (news != RD_PLATEAU_NOTHING)
        self->chunks_to_rest = RD_PLATEAU_CHUNKS;
    else if (self->chunks_to_rest && --self->chunks_to_rest == 0)
        news = RD_PLATEAU_RESTING;
    *plateau = self->latest;
    self->chunk_count = self->steady_at = 0;
    self->speed_sum = 0;
    return news;
}

static rd_plateau_news judge_window(rd_plateau_finder *self, uint64_t end)
{
    rd_plateau window = describe_window(self, end);
    bool steady = fabs(window.drift) <= self->config.tolerance && window.scatter <= MOST_SCATTER;
    bool already = was_steady(self);
    if (steady)
        self->steady_at = self->chunk_count;
    if (steady || !already)
        self->latest = window;
    return steady && !already ? RD_PLATEAU_STEADY : RD_PLATEAU_NOTHING;
}

/* Takes the chunk before the newest, which is the last of `chunks` at this speed. */
static void remember(rd_plateau_finder *self, uint64_t chunks)
{
    rd_plateau_history *history = &self->history;
    if (chunks == 1) {
        history->count = 0;
        history->chunks_per_bin = 1;
        self->bin_sum = 0;
    }
    self->bin_sum += self->chunks[RD_MELT_PRESSURE][RD_PLATEAU_CHUNKS - 1];
    if (chunks % history->chunks_per_bin)
        return;
    history->bins[history->count++] = self->bin_sum / (double)history->chunks_per_bin;
    self->bin_sum = 0;
    if (history->count < RD_PLATEAU_BINS)
        return;
    history->count /= 2;
    history->chunks_per_bin *= 2;
    for (size_t i = 0; i < history->count; i++)
        history->bins[i] = (history->bins[2 * i] + history->bins[2 * i + 1]) / 2;
}

static rd_plateau_news take_chunk(rd_plateau_finder *self, uint64_t end, const double *means,
                                  rd_plateau *plateau)
{
    double speed = means[RD_PISTON];
    bool moving = speed > self->config.least_speed;
    if (!moving || (self->chunk_count && fabs(speed * (double)self->chunk_count / self->speed_sum -
                                              1) > SPEED_TOLERANCE))
        return end_speed(self, plateau);

    for (int i = 0; i < RD_PLATEAU_SIGNALS; i++) {
        memmove(self->chunks[i], self->chunks[i] + 1, RD_PLATEAU_CHUNKS * sizeof(double));
        self->chunks[i][RD_PLATEAU_CHUNKS] = means[i];
    }
    if (self->chunk_count++)
        remember(self, self->chunk_count - 1);
    self->speed_sum += speed;

    rd_plateau_news news = RD_PLATEAU_NOTHING;
    if (self->chunk_count > RD_PLATEAU_CHUNKS) {
        news = judge_window(self, end);
    } else {
        double start = (double)(end - self->chunk_count * chunk_scans(self));
        self->latest = (rd_plateau){start, (double)end, {speed}, .drift = NAN, .scatter = NAN};
        news = self->chunk_count == LEAST_CHUNKS ? RD_PLATEAU_SETTLING : news;
    }
    *plateau = self->latest;
    return news;
}

rd_plateau_news rd_plateau_finder_push(rd_plateau_finder *self, uint64_t scan,
                                       const double signals[RD_PLATEAU_SIGNALS],
                                       rd_plateau *plateau)
{
    for (int i = 0; i < RD_PLATEAU_SIGNALS; i++)
        self->sums[i] = signals[i] + (self->summed ? self->sums[i] : 0);
    if (++self->summed < chunk_scans(self))
        return RD_PLATEAU_NOTHING;

    double means[RD_PLATEAU_SIGNALS], count = (double)self->summed;
    for (int i = 0; i < RD_PLATEAU_SIGNALS; i++)
        means[i] = self->sums[i] / count;
    self->summed = 0;
    if (self->config.from_position) {
        double position = means[RD_PISTON];
        means[RD_PISTON] = self->has_position ? (position - self->last_position) / count : 0;
        self->last_position = position;
        self->has_position = true;
    }
    return take_chunk(self, scan + 1, means, plateau);
}

rd_plateau_news rd_plateau_finder_close(rd_plateau_finder *self, rd_plateau *plateau)
{
    self->summed = 0;
    self->has_position = false;
    return end_speed(self, plateau);
}
