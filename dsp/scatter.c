#include "dsp/scatter.h"

#include <math.h>
#include <string.h>

#include "dsp/phase.h"
#include "dsp/spectrum.h"

/* The smooth ratio is a parabola over a straight line, which suits a relaxation and a resonance.
 * Where the noise is so small that its misfit shows, it is a cubic over a parabola. */
enum { USUAL_TERMS = 4, TERMS = 6, SMOOTH_LINES = 16, TONE_LINES = 24 };
/* Noise puts this share of a scatter in one line, or at one moment, once in a thousand times. */
static const double CONCENTRATED = 0.65;
/* And it makes the closest lines this much stronger than expected as seldom. */
static const double CLEARLY_MORE = 1.8;

/* Takes from `vector` its part along `unit`. */
static void deflate(double complex *vector, const double complex *unit)
{
    double complex overlap = 0;
    for (size_t i = 0; i < SMOOTH_LINES; i++)
        overlap += conj(unit[i]) * vector[i];
    for (size_t i = 0; i < SMOOTH_LINES; i++)
        vector[i] -= overlap * unit[i];
}

static double normalize(double complex *vector)
{
    double length = 0;
    for (size_t i = 0; i < SMOOTH_LINES; i++)
        length = hypot(length, cabs(vector[i]));
    for (size_t i = 0; length > 0 && i < SMOOTH_LINES; i++)
        vector[i] /= length;
    return length;
}

/* Makes the terms orthonormal, and leaves the misfit in the last column. Returns the terms used. */
static size_t fit_smooth_ratio(double complex columns[TERMS + 1][SMOOTH_LINES], size_t lines)
{
    for (size_t term = 0; term < TERMS; term++) {
        normalize(columns[term]);
        for (size_t later = term + 1; later < TERMS; later++)
            deflate(columns[later], columns[term]);
    }
    for (size_t term = 0; term < USUAL_TERMS; term++)
        deflate(columns[TERMS], columns[term]);
    double complex finer[SMOOTH_LINES];
    memcpy(finer, columns[TERMS], sizeof finer);
    normalize(finer);
    for (size_t term = USUAL_TERMS; term < TERMS; term++)
        deflate(finer, columns[term]);
    if (lines < SMOOTH_LINES - 2 || normalize(finer) > 0.3)
        return USUAL_TERMS;
    for (size_t term = USUAL_TERMS; term < TERMS; term++)
        deflate(columns[TERMS], columns[term]);
    return TERMS;
}

/* A harmonic, a transient or a spike comes at one moment, and interference at one frequency. */
static bool is_concentrated(const double complex *unit)
{
    double most = 0;
    for (int moment = 0; moment < 4 * SMOOTH_LINES; moment++) {
        double complex sum = 0, turn = rd_turn(moment / (4.0 * SMOOTH_LINES));
        for (size_t i = 0; i < SMOOTH_LINES; i++)
            sum = rd_times(sum, turn) + unit[i];
        most = fmax(most, fmax(rd_power(sum) / SMOOTH_LINES, rd_power(unit[moment / 4])));
    }
    return most > CONCENTRATED;
}

/* What the two floors would leave in an excited line. */
static double floor_at(const rd_spectrum_pair *pair, size_t line)
{
    return hypot(pair->floors[0], pair->floors[1] * cabs(pair->first[line] / pair->second[line]));
}

rd_scatter rd_scatter_about_ratio(const rd_spectrum_pair *pair, size_t line, size_t lowest,
                                  size_t highest)
{
    const rd_scatter unknown = {{NAN, NAN}};
    if (highest + 1 < lowest + SMOOTH_LINES)
        return unknown;
    size_t start =
        (size_t)fmin(fmax(line - SMOOTH_LINES / 2.0, lowest), highest + 1 - SMOOTH_LINES);
    double complex columns[TERMS + 1][SMOOTH_LINES] = {{0}};
    rd_noise_line lines[SMOOTH_LINES] = {{0}};
    size_t used = 0;
    for (size_t i = 0; i < SMOOTH_LINES; i++) {
        if (!pair->excited[start + i])
            continue;
        double distance = i - (SMOOTH_LINES - 1) / 2.0;
        double weight = floor_at(pair, line) / floor_at(pair, start + i);
        double complex first = pair->first[start + i], second = pair->second[start + i];
        const double complex row[] = {second,
                                      second * distance,
                                      second * distance * distance,
                                      first * distance,
                                      first * distance * distance,
                                      second * distance * distance * distance,
                                      first};
        for (size_t term = 0; term <= TERMS; term++)
            columns[term][i] = weight * row[term];
        lines[i] = (rd_noise_line){start + i, 0, 2};
        used++;
    }
    if (used <= SMOOTH_LINES / 2)
        return unknown;
    size_t terms = fit_smooth_ratio(columns, used);
    for (size_t term = 0; term < terms; term++)
        for (size_t i = 0; i < SMOOTH_LINES; i++)
            lines[i].freedom -= 2 * rd_power(columns[term][i]);
    for (size_t i = 0; i < SMOOTH_LINES; i++) {
        /* A line that the fit follows closely shows its neighbours' noise, and not its own. */
        lines[i].freedom = lines[i].freedom > 1 ? lines[i].freedom : 0;
        lines[i].power = rd_power(columns[TERMS][i]) / lines[i].freedom;
    }
    normalize(columns[TERMS]);
    return (rd_scatter){rd_noise_at(lines, SMOOTH_LINES, line), is_concentrated(columns[TERMS])};
}

/* The closest empty lines at multiples of `stride` from the tone, but at none of `skipped`. */
static size_t lines_beside(const rd_spectrum_pair *pair, size_t line, double complex ratio,
                           size_t stride, size_t skipped, rd_noise_line *lines, size_t most)
{
    size_t count = 0;
    for (size_t i = 2; i < 2 + 4 * RD_NEARBY_LINES && count < most; i++) {
        size_t distance = i / 2 * stride, k = i % 2 ? line - distance : line + distance;
        if ((i % 2 && distance >= line) || k >= pair->count || pair->excited[k] ||
            (skipped > 1 && distance % skipped == 0))
            continue;
        lines[count++] =
            (rd_noise_line){k, rd_power(pair->first[k] - ratio * pair->second[k]) / 2, 2};
    }
    return count;
}

rd_scatter rd_scatter_beside_tone(const rd_spectrum_pair *pair, size_t line, size_t stride,
                                  double complex ratio)
{
    rd_noise_line lines[TONE_LINES];
    size_t count = lines_beside(pair, line, ratio, 1, stride, lines, TONE_LINES);
    rd_noise noise = rd_noise_at(lines, count, line);
    /* In a single period, harmonics fill all lines, and only the floor shows what noise is. */
    double usual = stride > 1 ? noise.u : floor_at(pair, line), power = 0;
    count = lines_beside(pair, line, ratio, stride, 1, lines, RD_CLOSEST_LINES);
    for (size_t i = 0; i < count; i++)
        power += lines[i].power / count;
    bool rough = sqrt(power) > CLEARLY_MORE * usual;
    return (rd_scatter){
        rough && sqrt(power) > noise.u ? (rd_noise){sqrt(power), 2.0 * count} : noise, rough};
}
