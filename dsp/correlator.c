#include "dsp/correlator.h"

#include <string.h>

#include "base/memory.h"
#include "dsp/chebyshev.h"
#include "dsp/kernel.h"
#include "dsp/phase.h"
#include "dsp/solver.h"

/* Far beyond any measurement, and short enough that scan numbers are exact as doubles. */
#define MAX_WINDOW 1e12

/* Stepping a block's shifts on is far cheaper than finding them, but adds a rounding each time. */
enum { MOST_STEPS = 16 };

/* Cycles a scan. The rest is what rounding took from the ratio: it tells after 1e12 scans. */
typedef struct {
    double ratio, rest;
} pace;

struct rd_correlator {
    rd_correlator_config config;
    const rd_kernel *kernel;
    size_t most_terms, sample_size, scan_size;
    size_t row_scans, strips, block_scans;

    /* Set by the model. */
    uint64_t window;
    pace fundamental, tones[RD_MAX_TONES];
    rd_solver *solver;
    rd_references references;
    rd_chebyshev *polynomials;
    rd_shift *row_shifts; /* for each scan of a row, each term's shift to the row's first */
    rd_shift block_step[RD_MAX_FIT_TERMS];

    /* The open window. */
    uint64_t first_scan, summed;
    size_t staged;
    double complex carrier;
    char *pivot_scan;
    char *stage; /* a block that is not yet whole: blocks never depend on the pushes */
    rd_shift block_shifts[RD_MAX_FIT_TERMS]; /* from the last block's centre to the window's */
    rd_extent *extents;
    rd_lanes *totals; /* for each strip, the terms' even sums and then their odd sums */

    /* Scratch. */
    rd_lanes *block_sums, *block_moments;
};

static pace pace_of(double frequency, double rate)
{
    double ratio = frequency / rate;
    return (pace){ratio, fma(-ratio, rate, frequency) / rate};
}

static double complex turn_after(pace self, double scans)
{
    return rd_turn_product(self.ratio, scans, self.rest * scans);
}

/* The shifts that refer sums about a time to the time that many scans before it. */
static void find_shifts(const rd_correlator *self, double scans, rd_shift *shifts)
{
    const rd_harmonic_model *model = &self->config.model;
    double complex turns[RD_MAX_FIT_TERMS];
    rd_powers(turn_after(self->fundamental, scans), model->harmonics, turns);
    for (size_t tone = 0; tone < model->tone_count; tone++)
        turns[1 + model->harmonics + tone] = turn_after(self->tones[tone], scans);
    shifts[0] = (rd_shift){1, 0, scans / self->config.rate};
    for (size_t term = 1; term < self->references.terms; term++)
        shifts[term] = (rd_shift){creal(turns[term]), -cimag(turns[term]), cimag(turns[term])};
}

static void fill_tables(rd_correlator *self)
{
    rd_shift shifts[RD_MAX_FIT_TERMS];
    for (size_t pair = 0; pair < RD_BLOCK_PAIRS && 2 * pair * self->row_scans < self->window;
         pair++) {
        find_shifts(self, (pair + 0.5) * self->row_scans, shifts);
        for (size_t term = 0; term < self->references.terms; term++) {
            self->references.even[term].at[pair] = shifts[term].along;
            self->references.odd[term].at[pair] = shifts[term].even_to_odd;
        }
    }
    for (size_t scan = 0; scan < self->row_scans; scan++)
        find_shifts(self, scan, self->row_shifts + scan * self->references.terms);
    find_shifts(self, self->block_scans, self->block_step);
}

/* Sums over the scans n of a window, counted from its centre. */
typedef struct {
    double cosines;     /* cos(2 pi ratio n), which is Dirichlet's kernel */
    double timed_sines; /* n sin(2 pi ratio n), from its derivative */
} window_sums;

static window_sums sum_over(uint64_t window, double ratio)
{
    double count = window, aliases = rint(ratio), offset = ratio - aliases;
    double sign = window % 2 == 0 && fmod(aliases, 2) != 0 ? -1 : 1;
    if (fabs(offset * count) < 1e-9)
        return (window_sums){sign * count, 0};
    double complex step = rd_turn(offset / 2), whole = rd_turn_product(offset / 2, count, 0);
    double cosines = cimag(whole) / cimag(step);
    double timed_sines = (cosines * creal(step) - count * creal(whole)) / (2 * cimag(step));
    return (window_sums){sign * cosines, sign * timed_sines};
}

static double term_ratio(const rd_correlator *self, size_t term)
{
    size_t harmonics = self->config.model.harmonics;
    return term <= harmonics ? term * self->fundamental.ratio
                             : self->tones[term - harmonics - 1].ratio;
}

static void fit_polynomials(rd_correlator *self)
{
    double fastest = 0;
    for (size_t term = 1; term < self->references.terms; term++)
        fastest = fmax(fastest, term_ratio(self, term));
    if (self->window >= self->block_scans)
        rd_chebyshev_fit(self->polynomials, &self->references,
                         self->fundamental.ratio * self->row_scans, fastest * self->row_scans);
}

static void fill_moments(const rd_correlator *self, rd_moments *moments)
{
    const rd_harmonic_model *model = &self->config.model;
    double count = self->window, rate = self->config.rate;
    moments->time_squares = count * (count * count - 1) / (12 * rate * rate);
    for (size_t power = 0; power <= 2 * model->harmonics; power++)
        moments->powers[power] = sum_over(self->window, power * self->fundamental.ratio).cosines;
    for (size_t term = 0; term < self->references.terms; term++) {
        double ratio = term_ratio(self, term);
        moments->timed[term] = rd_complex(0, sum_over(self->window, ratio).timed_sines / rate);
        for (size_t tone = 0; tone < model->tone_count; tone++) {
            double own = self->tones[tone].ratio;
            moments->tone_plus[tone][term] = sum_over(self->window, own + ratio).cosines;
            moments->tone_minus[tone][term] = sum_over(self->window, own - ratio).cosines;
        }
    }
}

static double window_scans(const rd_correlator_config *config)
{
    return round(config->cycles * config->rate / config->model.frequency);
}

static bool fits_drift(const rd_correlator_config *config)
{
    return config->model.drift && config->cycles >= 2;
}

size_t rd_correlator_most_harmonics(const rd_correlator_config *config)
{
    return rd_solver_most_harmonics(window_scans(config), config->model.frequency / config->rate,
                                    fits_drift(config));
}

static bool can_tune(const rd_correlator *self, const rd_correlator_config *config)
{
    return rd_model_is_sound(&config->model) &&
           rd_model_terms(&config->model) <= self->most_terms && config->cycles >= 1 &&
           window_scans(config) <= MAX_WINDOW &&
           config->model.harmonics <= rd_correlator_most_harmonics(config);
}

static bool tune(rd_correlator *self, const rd_correlator_config *config)
{
    if (!can_tune(self, config))
        return false;
    self->config = *config;
    self->references.terms = rd_model_terms(&config->model);
    self->window = (uint64_t)window_scans(config);
    self->fundamental = pace_of(config->model.frequency, config->rate);
    for (size_t tone = 0; tone < config->model.tone_count; tone++)
        self->tones[tone] = pace_of(config->model.tones[tone], config->rate);
    self->solver->model = config->model;
    self->solver->model.drift = fits_drift(config);
    fill_tables(self);
    fit_polynomials(self);
    fill_moments(self, &self->solver->moments);
    /* This cannot fail: harmonics that fit a cycle or more of even scans are nearly orthogonal. */
    return rd_solver_factor(self->solver);
}

static bool check_stream(const rd_correlator_config *config, rd_error *error)
{
    if (config->channels < 1 || config->channels > RD_CORRELATOR_MAX_CHANNELS)
        return rd_fail(error, "cannot correlate %zu channels; use 1 to %d", config->channels,
                       RD_CORRELATOR_MAX_CHANNELS);
    if (!(config->rate > 0 && isfinite(config->rate)))
        return rd_fail(error, "the rate is %g scans a second; give one above zero", config->rate);
    if (!(config->cycles >= 1))
        return rd_fail(error, "a window of %g cycles is too short; use at least 1", config->cycles);
    return true;
}

static void explain_misfit(const rd_correlator_config *config, rd_error *error)
{
    if (rd_check_nyquist(&config->model, rd_correlator_most_harmonics(config), config->rate, error))
        rd_error_set(error,
                     "a window of %g scans is longer than %g; use fewer cycles or a lower rate",
                     window_scans(config), MAX_WINDOW);
}

static void lay_out(rd_correlator *self)
{
    static const size_t SIZES[] = {[RD_SAMPLE_UINT16] = sizeof(uint16_t),
                                   [RD_SAMPLE_UINT32] = sizeof(uint32_t),
                                   [RD_SAMPLE_DOUBLE] = sizeof(double)};
    size_t channels = self->config.channels, terms = rd_model_terms(&self->config.model);
    self->most_terms = terms;
    self->sample_size = SIZES[self->config.type];
    self->scan_size = channels * self->sample_size;
    self->row_scans = 1;
    while (self->row_scans * channels % RD_LANES != 0)
        self->row_scans *= 2;
    self->strips = self->row_scans * channels / RD_LANES;
    self->block_scans = self->row_scans * 2 * RD_BLOCK_PAIRS;

    self->references.even = rd_allocate_aligned(terms, sizeof(rd_kernel_weights));
    self->references.odd = rd_allocate_aligned(terms, sizeof(rd_kernel_weights));
    self->row_shifts = rd_allocate(self->row_scans * terms, sizeof(rd_shift));
    self->pivot_scan = rd_allocate(1, self->scan_size);
    self->stage = rd_allocate_aligned(self->block_scans, self->scan_size);
    self->extents = rd_allocate_aligned(self->strips, sizeof(rd_extent));
    self->totals = rd_allocate_aligned(self->strips * 2 * terms, sizeof(rd_lanes));
    self->block_sums = rd_allocate_aligned(2 * terms, sizeof(rd_lanes));
    self->polynomials = rd_chebyshev_create(self->row_scans / self->config.rate);
    self->block_moments = rd_allocate_aligned(RD_MOST_MOMENTS, 2 * sizeof(rd_lanes));
}

rd_correlator *rd_correlator_create(const rd_correlator_config *config, rd_error *error)
{
    const rd_kernel *kernel = rd_kernel_find(config->kernel, error);
    if (!kernel || !check_stream(config, error))
        return NULL;
    rd_solver *solver = rd_solver_create(&config->model, error);
    if (!solver)
        return NULL;

    rd_correlator *self = rd_allocate(1, sizeof *self);
    *self = (rd_correlator){.config = *config, .kernel = kernel, .solver = solver};
    lay_out(self);
    if (tune(self, config))
        return self;
    explain_misfit(config, error);
    rd_correlator_destroy(self);
    return NULL;
}

void rd_correlator_destroy(rd_correlator *self)
{
    if (!self)
        return;
    free(self->solver);
    free(self->references.even);
    free(self->references.odd);
    free(self->row_shifts);
    free(self->pivot_scan);
    free(self->stage);
    free(self->extents);
    free(self->totals);
    free(self->block_sums);
    free(self->polynomials);
    free(self->block_moments);
    free(self);
}

static double centre_scan(const rd_correlator *self)
{
    return self->first_scan + (self->window - 1) / 2.0;
}

/* The first scan is the pivot: it is never far from the others, and it is a true sample. */
static void open_window(rd_correlator *self, const char *scan)
{
    size_t channel = 0;
    for (rd_extent *extent = self->extents; extent < self->extents + self->strips; extent++) {
        for (size_t lane = 0; lane < RD_LANES; lane++) {
            extent->pivot.at[lane] = rd_sample(scan, self->config.type, channel);
            channel = channel + 1 < self->config.channels ? channel + 1 : 0;
        }
        extent->minimum = extent->maximum = extent->pivot;
        extent->squares = (rd_lanes){{0}};
    }
    memcpy(self->pivot_scan, scan, self->scan_size);
    memset(self->totals, 0, self->strips * 2 * self->references.terms * sizeof(rd_lanes));
    self->carrier = turn_after(self->fundamental, centre_scan(self));
}

static rd_term_sums term_sums(const rd_correlator *self, rd_lanes *sums, size_t strip)
{
    rd_lanes *even = sums + strip * 2 * self->references.terms;
    return (rd_term_sums){even, even + self->references.terms};
}

static void shift_to_next_block(rd_correlator *self, size_t pairs)
{
    double centre = self->summed + (pairs - 0.5) * self->row_scans - (self->window - 1) / 2.0;
    if (pairs < RD_BLOCK_PAIRS || self->summed / self->block_scans % MOST_STEPS == 0) {
        find_shifts(self, centre, self->block_shifts);
        return;
    }
    self->block_shifts[0].even_to_odd = centre / self->config.rate;
    for (size_t term = 1; term < self->references.terms; term++) {
        rd_shift last = self->block_shifts[term], step = self->block_step[term];
        double sine = last.even_to_odd * step.along + last.along * step.even_to_odd;
        self->block_shifts[term] =
            (rd_shift){last.along * step.along - last.even_to_odd * step.even_to_odd, -sine, sine};
    }
}

static void sum_block(rd_correlator *self, const char *scans, size_t pairs)
{
    const rd_kernel *kernel = self->kernel;
    size_t stride = self->row_scans * self->scan_size;
    rd_term_sums block = term_sums(self, self->block_sums, 0);
    rd_term_sums moments = {self->block_moments, self->block_moments + RD_MOST_MOMENTS};
    const rd_chebyshev *polynomials = self->polynomials;
    /* They are orthogonal only over a whole block. */
    bool by_moments =
        self->summed + self->block_scans <= self->window && polynomials->references.terms > 0;
    shift_to_next_block(self, pairs);
    for (size_t strip = 0; strip < self->strips; strip++) {
        rd_rows rows = {scans + pairs * stride + strip * RD_LANES * self->sample_size, stride,
                        pairs, self->config.type};
        if (by_moments) {
            kernel->sum(&rows, &polynomials->references, &self->extents[strip], moments);
            kernel->expand(moments, polynomials->references.terms, polynomials->expansions,
                           self->references.terms, block);
        } else {
            kernel->sum(&rows, &self->references, &self->extents[strip], block);
        }
        kernel->accumulate(block, self->block_shifts, self->references.terms,
                           term_sums(self, self->totals, strip));
    }
}

/* A window's last block is filled to whole pairs of rows with the pivot, which adds nothing. */
static void sum_stage(rd_correlator *self)
{
    size_t pair_scans = 2 * self->row_scans, pairs = (self->staged + pair_scans - 1) / pair_scans;
    for (size_t scan = self->staged; scan < pairs * pair_scans; scan++)
        memcpy(self->stage + scan * self->scan_size, self->pivot_scan, self->scan_size);
    sum_block(self, self->stage, pairs);
    self->summed += self->staged;
    self->staged = 0;
}

/* Takes scans up to the end of the block. */
static size_t take(rd_correlator *self, const char *scans, size_t count)
{
    if (self->staged == 0 && count >= self->block_scans) {
        sum_block(self, scans, RD_BLOCK_PAIRS);
        self->summed += self->block_scans;
        return self->block_scans;
    }
    if (count > self->block_scans - self->staged)
        count = self->block_scans - self->staged;
    memcpy(self->stage + self->staged * self->scan_size, scans, count * self->scan_size);
    self->staged += count;
    if (self->staged == self->block_scans || rd_correlator_remaining(self) == 0)
        sum_stage(self);
    return count;
}

size_t rd_correlator_push(rd_correlator *self, const void *scans, size_t count)
{
    if (count == 0)
        return 0;
    if (rd_correlator_remaining(self) == 0)
        rd_correlator_restart(self, self->first_scan + self->window);
    if (rd_correlator_remaining(self) == self->window)
        open_window(self, scans);
    if (count > rd_correlator_remaining(self))
        count = (size_t)rd_correlator_remaining(self);
    for (size_t taken = 0; taken < count;)
        taken += take(self, (const char *)scans + taken * self->scan_size, count - taken);
    return count;
}

uint64_t rd_correlator_first_scan(const rd_correlator *self)
{
    return self->first_scan;
}

uint64_t rd_correlator_window(const rd_correlator *self)
{
    return self->window;
}

uint64_t rd_correlator_remaining(const rd_correlator *self)
{
    return self->window - self->summed - self->staged;
}

/* Adds the lane that holds `channel` in one scan of each row. */
static void gather_lane(const rd_correlator *self, size_t channel, size_t scan, rd_sums *sums)
{
    size_t position = scan * self->config.channels + channel, lane = position % RD_LANES;
    const rd_extent *extent = &self->extents[position / RD_LANES];
    rd_term_sums totals = term_sums(self, self->totals, position / RD_LANES);
    const rd_shift *shifts = self->row_shifts + scan * self->references.terms;
    for (size_t term = 0; term < self->references.terms; term++) {
        double even = totals.even[term].at[lane], odd = totals.odd[term].at[lane];
        sums->terms[term] += rd_complex(shifts[term].along * even + shifts[term].odd_to_even * odd,
                                        shifts[term].along * odd + shifts[term].even_to_odd * even);
    }
    sums->squares += extent->squares.at[lane];
    sums->minimum = rd_lesser(sums->minimum, extent->minimum.at[lane]);
    sums->maximum = rd_greater(sums->maximum, extent->maximum.at[lane]);
}

void rd_correlator_solve(const rd_correlator *self, size_t channel, rd_harmonic_fit *fit)
{
    double pivot = rd_sample(self->pivot_scan, self->config.type, channel);
    rd_sums sums = {.additions = RD_BLOCK_PAIRS + (double)self->window / self->block_scans,
                    .pivot = pivot,
                    .minimum = pivot,
                    .maximum = pivot,
                    .centre = centre_scan(self) / self->config.rate,
                    .carrier = self->carrier};
    for (size_t scan = 0; scan < self->row_scans; scan++)
        gather_lane(self, channel, scan, &sums);
    rd_solver_solve(self->solver, &sums, fit);
}

void rd_correlator_restart(rd_correlator *self, uint64_t first_scan)
{
    self->first_scan = first_scan;
    self->summed = 0;
    self->staged = 0;
}

bool rd_correlator_retune(rd_correlator *self, const rd_harmonic_model *model, double cycles)
{
    rd_correlator_config config = self->config;
    config.model = *model;
    config.cycles = cycles;
    rd_correlator_restart(self, self->first_scan + self->summed + self->staged);
    return tune(self, &config);
}
