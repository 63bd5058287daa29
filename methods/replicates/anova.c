#include "rheo/anova.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

static double squares_about(rd_points points, double mean)
{
    double sum = 0;
    for (size_t i = 0; i < points.count; i++)
        sum += pow(points.items[i].value - mean, 2);
    return sum;
}

rd_mean rd_mean_of(rd_points points)
{
    double count = (double)points.count, mean = rd_points_mean(points, value);
    double deviation = count > 1 ? sqrt(squares_about(points, mean) / (count - 1)) : NAN;
    return (rd_mean){mean, deviation, deviation / sqrt(count)};
}

rd_anova rd_anova_of(rd_points points)
{
    double count = (double)points.count, overall = rd_points_mean(points, value);
    double between = 0, within = 0, squared_sizes = 0;
    size_t group_count = 0;
    for (rd_points group = {0}; rd_points_next_group(points, &group);) {
        double size = (double)group.count, mean = rd_points_mean(group, value);
        between += size * pow(mean - overall, 2);
        within += squares_about(group, mean);
        squared_sizes += size * size;
        group_count++;
    }
    rd_anova self = {group_count - 1, points.count - group_count, NAN, NAN, NAN, NAN, NAN};
    if (self.between_degrees == 0 || self.within_degrees == 0)
        return self;
    between /= (double)self.between_degrees;
    within /= (double)self.within_degrees;
    self.f = between / within;
    self.p_value = isinf(self.f) ? 0
                                 : gsl_cdf_fdist_Q(self.f, (double)self.between_degrees,
                                                   (double)self.within_degrees);
    double effective_size = (count - squared_sizes / count) / (double)self.between_degrees;
    self.between = sqrt(fmax(between - within, 0) / effective_size);
    self.within = sqrt(within);
    self.u_mean = sqrt(pow(self.between / count, 2) * squared_sizes + within / count);
    return self;
}
