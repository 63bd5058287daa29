#include "rheo/points.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/numbers.h"

enum { FEW_POINTS = 600 };

static double number_at(const rd_point *point, size_t offset)
{
    double number;
    memcpy(&number, (const char *)point + offset, sizeof number);
    return number;
}

rd_span rd_points_span_at(rd_points points, size_t offset)
{
    rd_span span = {NAN, NAN};
    for (size_t i = 0; i < points.count; i++) {
        double number = number_at(&points.items[i], offset);
        span = (rd_span){fmin(span.least, number), fmax(span.most, number)};
    }
    return span;
}

double rd_points_mean_at(rd_points points, size_t offset)
{
    double mean = 0;
    for (size_t i = 0; i < points.count; i++)
        mean += (number_at(&points.items[i], offset) - mean) / (double)(i + 1);
    return mean;
}

static int compare_unknown_first(double a, double b)
{
    return rd_compare_numbers(rd_either(a, -INFINITY), rd_either(b, -INFINITY));
}

static int by_row(const void *first, const void *second)
{
    const rd_point *a = first, *b = second;
    int order = rd_compare_sizes(a->group, b->group);
    order = order ? order : compare_unknown_first(a->rate, b->rate);
    order = order ? order : rd_compare_sizes(a->table, b->table);
    return order ? order : rd_compare_sizes(a->row, b->row);
}

static int along_curves(const void *first, const void *second)
{
    const rd_point *a = first, *b = second;
    bool by_property = a->group == b->group && a->property != b->property;
    return by_property ? rd_compare_sizes(a->property, b->property) : by_row(a, b);
}

void rd_points_sort_by_row(rd_points points)
{
    qsort(points.items, points.count, sizeof(rd_point), by_row);
}

static int by_group_and_number(const void *first, const void *second, void *offset)
{
    const rd_point *a = first, *b = second;
    size_t at = *(const size_t *)offset;
    int order = rd_compare_sizes(a->group, b->group);
    return order ? order : compare_unknown_first(number_at(a, at), number_at(b, at));
}

size_t rd_points_split_at(rd_points points, size_t offset, double absolute, double relative)
{
    qsort_r(points.items, points.count, sizeof(rd_point), by_group_and_number, &offset);
    size_t count = 0, previous_group = 0;
    double previous = NAN;
    for (size_t i = 0; i < points.count; i++) {
        rd_point *point = &points.items[i];
        double number = number_at(point, offset);
        /* A step of just the tolerance splits, whatever unit it was rounded in. */
        bool apart = isnan(number) != isnan(previous) ||
                     number - previous > (absolute + relative * fabs(number)) * (1 - 1e-9);
        count += i == 0 || point->group != previous_group || apart;
        previous_group = point->group;
        previous = number;
        point->group = count - 1;
    }
    qsort(points.items, points.count, sizeof(rd_point), along_curves);
    return count;
}

bool rd_points_next_group(rd_points points, rd_points *group)
{
    rd_point *first = group->items ? group->items + group->count : points.items;
    size_t count = 0;
    while (first + count < points.items + points.count && first[count].group == first->group)
        count++;
    *group = (rd_points){first, count};
    return count > 0;
}

static rd_points pick(rd_points points, size_t count)
{
    rd_points picked = {rd_allocate(count, sizeof(rd_point)), count};
    for (size_t i = 0; i < count; i++)
        picked.items[i] = points.items[(2 * i + 1) * points.count / (2 * count)];
    return picked;
}

rd_points rd_points_copy(rd_points points)
{
    return pick(points, points.count);
}

rd_points rd_points_thin(rd_points points)
{
    return pick(points, points.count < FEW_POINTS ? points.count : FEW_POINTS);
}
