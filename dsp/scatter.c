#include "dsp/scatter.h"

#include <math.h>

#include "dsp/spectrum.h"

/* The smooth ratio is a parabola over a straight line, which suits a relaxation and a resonance. */
enum { TERMS = 4, SMOOTH_LINES = 16 };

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

double rd_scatter_about_ratio(const rd_spectrum_pair *pair, size_t line, size_t lowest,
                              size_t highest)
{
    if (highest + 1 < lowest + SMOOTH_LINES)
        return 0;
    size_t start =
        (size_t)fmin(fmax(line - SMOOTH_LINES / 2.0, lowest), highest + 1 - SMOOTH_LINES);
    double complex columns[TERMS + 1][SMOOTH_LINES] = {{0}};
    size_t used = 0;
    for (size_t i = 0; i < SMOOTH_LINES; i++) {
        if (!pair->excited[start + i])
            continue;
        double distance = i - (SMOOTH_LINES - 1) / 2.0;
        double complex first = pair->first[start + i], second = pair->second[start + i];
        const double complex row[] = {second, second * distance, second * distance * distance,
                                      first * distance, first};
        for (size_t term = 0; term <= TERMS; term++)
            columns[term][i] = row[term];
        used++;
    }
    for (size_t term = 0; term < TERMS; term++) {
        normalize(columns[term]);
        for (size_t later = term + 1; later <= TERMS; later++)
            deflate(columns[later], columns[term]);
    }
    return used > SMOOTH_LINES / 2 ? normalize(columns[TERMS]) / sqrt(2.0 * (used - TERMS)) : 0;
}

double rd_scatter_beside_tone(const rd_spectrum_pair *pair, size_t line, size_t stride,
                              double complex ratio)
{
    double power = 0;
    size_t used = 0;
    for (size_t i = 2; i < 2 + 2 * RD_NEARBY_LINES && used < RD_CLOSEST_LINES; i++) {
        size_t distance = i / 2 * stride, k = i % 2 ? line - distance : line + distance;
        if ((i % 2 && distance >= line) || k >= pair->count || pair->excited[k])
            continue;
        power += pow(cabs(pair->first[k] - ratio * pair->second[k]), 2);
        used++;
    }
    return used ? sqrt(power / (2.0 * used)) : 0;
}
