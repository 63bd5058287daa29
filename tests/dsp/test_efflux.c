#include <gsl/gsl_randist.h>
#include <gsl/gsl_rng.h>
#include <malloc.h>

#include "dsp/efflux.h"
#include "tests/support/testing.h"

enum { MOST_EVENTS = 16, MOST_STEPS = 12 };

/* A gate's signal: it toggles at each of `steps`, which end with 0. */
typedef struct {
    double base, height, width;
    double steps[MOST_STEPS];
    double bubbles[MOST_STEPS]; /* in pairs: between them the gate shows its other state */
} gate_signal;

typedef struct {
    rd_efflux_listener listener;
    rd_efflux_config config;
    gate_signal gates[RD_GATES];
    double noise; /* as a share of each gate's height */
    size_t gap;   /* the scan before which others are missing; 0 for none */
    unsigned long seed;
    rd_efflux_event events[MOST_EVENTS];
    size_t count;
} bench;

static void hear(rd_efflux_listener *listener, const rd_efflux_event *event)
{
    bench *self = (bench *)listener;
    assert_true(self->count < MOST_EVENTS);
    if (event->kind != RD_EFFLUX_READY && event->kind != RD_EFFLUX_STARTED)
        self->events[self->count++] = *event;
}

static bench make_bench(gate_signal upper, gate_signal lower)
{
    return (bench){
        .listener = {hear},
        .config = {{{0.1, NAN, 0}, {0.1, NAN, 0}}, .hold = 250, .bounce = 10, .timeout = INFINITY},
        .gates = {upper, lower},
        .noise = 0.001,
    };
}

static double gate_value(const gate_signal *gate, double time)
{
    double share = 0;
    for (int i = 0; gate->steps[i] != 0; i++) {
        double x = (time - gate->steps[i]) / gate->width;
        share += (i % 2 ? -1 : 1) * (fabs(x) > 20 ? x > 0 : (1 + tanh(x)) / 2);
    }
    for (int i = 0; gate->bubbles[i] != 0; i += 2)
        if (time > gate->bubbles[i] && time < gate->bubbles[i + 1])
            share = share < 0.5 ? 0.9 : 0.1;
    return gate->base + gate->height * share;
}

/* The pressure is the scan's time, and the temperature its square. */
static void play(bench *self, size_t scans)
{
    gsl_rng *random = gsl_rng_alloc(gsl_rng_taus2);
    gsl_rng_set(random, self->seed + 1);
    rd_efflux_timer *timer = rd_efflux_timer_create(&self->config, &self->listener);
    for (size_t scan = 0; scan < scans; scan++) {
        if (scan && scan == self->gap) {
            rd_efflux_timer_interrupt(timer);
            scan += 100;
        }
        double signals[RD_EFFLUX_SIGNALS];
        for (int i = 0; i < RD_EFFLUX_SIGNALS; i++)
            signals[i] = (double)scan + self->config.offsets[i];
        for (int i = 0; i < RD_GATES; i++)
            signals[i] = gate_value(&self->gates[i], signals[i]) +
                         self->gates[i].height * gsl_ran_gaussian_ziggurat(random, self->noise);
        signals[RD_RUN_TEMPERATURE] *= signals[RD_RUN_TEMPERATURE];
        rd_efflux_timer_push(timer, scan, signals);
    }
    rd_efflux_timer_finish(timer);
    rd_efflux_timer_destroy(timer);
    gsl_rng_free(random);
}

static void assert_run(const bench *self, size_t index, double start, double stop, double tolerance)
{
    assert_true(index < self->count);
    assert_int_equal(self->events[index].kind, RD_EFFLUX_TIMED);
    assert_near(self->events[index].start, start, tolerance);
    assert_near(self->events[index].stop, stop, tolerance);
}

RD_TEST(smooth_edges_among_bubbles_are_timed_to_a_fiftieth_of_a_sample)
{
    enum { TRIALS = 40 };
    const double widths[] = {1, 2, 5, 15, 40};
    for (size_t w = 0; w < RD_COUNT(widths); w++) {
        double squares = 0, variances = 0, width = widths[w], near = 40 + 4 * width;
        for (int trial = 0; trial < TRIALS; trial++) {
            double start = 1500 + 13.137 * trial, stop = 4000 + 7.291 * trial;
            bench test = make_bench(
                (gate_signal){0.5, 4, width, {start}, {500, 560, start - near - 30, start - near}},
                (gate_signal){3, -0.7, width, {stop}, {2500, 2650, stop + near, stop + near + 40}});
            test.seed = trial;
            play(&test, 5600);
            assert_int_equal(test.count, 1);
            assert_run(&test, 0, start, stop, 0.1);
            const rd_efflux_event *run = &test.events[0];
            squares += pow(run->stop - run->start - (stop - start), 2);
            variances += pow(run->u_start, 2) + pow(run->u_stop, 2);
        }
        print_message("width %g: %.4f sample r.m.s., u %.4f\n", width, sqrt(squares / TRIALS),
                      sqrt(variances / TRIALS));
        assert_near(sqrt(squares / TRIALS), 0, 0.02);
        assert_relative(sqrt(variances), sqrt(squares), 0.4);
    }
}

RD_TEST(a_bubble_on_the_flank_costs_precision_but_not_the_edge)
{
    bench test = make_bench((gate_signal){0, 1, 100, {2000}, {1950, 1965}},
                            (gate_signal){0, 1, 100, {5000}, {5030, 5045}});
    play(&test, 7000);
    assert_run(&test, 0, 2000, 5000, 0.5);
}

RD_TEST(a_slow_edge_and_a_noisy_one_are_found)
{
    bench test = make_bench((gate_signal){0, 1, 400, .steps = {4000.5}},
                            (gate_signal){0, 1, 3, .steps = {9000.5}});
    test.noise = 0.03;
    play(&test, 11000);
    assert_int_equal(test.count, 1);
    assert_near(test.events[0].start, 4000.5, 4 * test.events[0].u_start);
    assert_near(test.events[0].stop, 9000.5, 4 * test.events[0].u_stop);
    assert_true(test.events[0].u_start < 2);
}

RD_TEST(a_bouncing_line_counts_from_its_first_step)
{
    bench test =
        make_bench((gate_signal){0, 1, 1e-6, .steps = {1000.5, 1001.5, 1006.5, 1008.5, 1012.5}},
                   (gate_signal){1, -1, 1e-6, .steps = {2000.5, 2040.5, 3000.2}});
    test.noise = 0;
    play(&test, 4000);
    assert_run(&test, 0, 1000.5, 3000.5, 1e-3);
    assert_near(test.events[0].u_stop, 1 / sqrt(12), 1e-9);
    assert_near(test.events[0].doubts[RD_UPPER_GATE], 12, 0);
    assert_near(test.events[0].doubts[RD_LOWER_GATE], 0, 0);
    assert_int_equal(test.events[0].bubbles, 3);
}

RD_TEST(a_stated_level_is_where_the_edge_is_timed)
{
    bench test = make_bench((gate_signal){0, 4, 10, .steps = {1000}},
                            (gate_signal){0, 4, 10, .steps = {3000}});
    test.config.gates[RD_UPPER_GATE].level = 1;
    play(&test, 4000);
    assert_run(&test, 0, 1000 + 10 * atanh(-0.5), 3000, 0.25);
}

RD_TEST(skew_is_corrected_and_means_cover_exactly_the_run)
{
    const double holds[] = {250, 2000}, start = 6000.3, stop = 90000.9;
    for (size_t i = 0; i < RD_COUNT(holds); i++) {
        bench test = make_bench((gate_signal){0, 1, 8, .steps = {start}},
                                (gate_signal){0, 1, 8, .steps = {stop}});
        test.config.hold = holds[i];
        test.noise = 0;
        memcpy(test.config.offsets, (double[]){0.1, 0.35, 0.6, -20}, sizeof test.config.offsets);
        play(&test, 95000);
        assert_run(&test, 0, start, stop, 0.005);
        const rd_efflux_event *run = &test.events[0];
        assert_near(run->pressure.mean, (start + stop) / 2, 0.005);
        assert_relative(run->temperature.mean, (pow(stop, 3) - pow(start, 3)) / 3 / (stop - start),
                        2e-7);
        assert_near(run->pressure.lowest, start + holds[i] / 2, 4);
        assert_near(run->pressure.highest, stop - holds[i], holds[i] / 2 + 4);
    }
}

RD_TEST(edges_close_to_the_ends_of_the_signal_are_found)
{
    bench test =
        make_bench((gate_signal){0, 1, 3, .steps = {300}}, (gate_signal){0, 1, 3, .steps = {1000}});
    play(&test, 1400);
    assert_run(&test, 0, 300, 1000, 0.05);
}

RD_TEST(refilling_is_not_timed)
{
    bench test = make_bench((gate_signal){0, 1, 3, .steps = {1000, 6000, 7000}},
                            (gate_signal){2, -1, 3, .steps = {4000, 5000, 10010}});
    play(&test, 11000);
    assert_int_equal(test.count, 2);
    assert_run(&test, 0, 1000, 4000, 0.05);
    assert_run(&test, 1, 7000, 10010, 0.05);
    assert_true(isnan(test.events[1].filling));
    assert_false(test.events[1].unsure_start);
}

RD_TEST(a_lower_gate_that_fires_first_is_a_fault_or_a_filling)
{
    bench test = make_bench((gate_signal){0, 1, 3, .steps = {2000, 3000}},
                            (gate_signal){0, 1, 3, .steps = {1000, 6000}});
    bench stated = test;
    play(&test, 7000);
    assert_int_equal(test.events[0].kind, RD_EFFLUX_UNSTARTED);
    assert_run(&test, 1, 3000, 6000, 0.05);
    assert_near(test.events[1].filling, 1000, 0.1);

    stated.config.gates[0].polarity = stated.config.gates[1].polarity = -1;
    play(&stated, 7000);
    assert_int_equal(stated.count, 1);
    assert_run(&stated, 0, 3000, 6000, 0.05);
    assert_true(isnan(stated.events[0].filling));
}

RD_TEST(signals_that_begin_half_way_through_a_filling_are_understood)
{
    bench test = make_bench((gate_signal){1, -1, 3, .steps = {1000, 2500, 7500, 9000}},
                            (gate_signal){0, 1, 3, .steps = {5000, 6500, 11500}});
    play(&test, 13000);
    assert_int_equal(test.count, 3);
    assert_run(&test, 1, 2500, 5000, 0.05);
    assert_near(test.events[1].pressure.mean, 3750, 0.05);
    assert_false(isnan(test.events[1].filling));
    assert_run(&test, 2, 9000, 11500, 0.05);
    assert_true(isnan(test.events[2].filling));
}

RD_TEST(gates_that_never_fire_are_told_apart)
{
    const gate_signal dead = {1, 1, 3, .steps = {0}}, live = {0, 1, 3, .steps = {1000}};
    bench tests[] = {make_bench(dead, dead), make_bench(dead, live), make_bench(live, dead),
                     make_bench(live, (gate_signal){0, 1, 3, .steps = {3000}})};
    tests[3].config.timeout = 1500;
    const rd_efflux_kind kinds[] = {RD_EFFLUX_SILENT, RD_EFFLUX_UNSTARTED, RD_EFFLUX_UNFINISHED,
                                    RD_EFFLUX_UNSTOPPED};
    for (size_t i = 0; i < RD_COUNT(tests); i++) {
        play(&tests[i], 4000);
        assert_int_equal(tests[i].count, 1);
        assert_int_equal(tests[i].events[0].kind, kinds[i]);
    }
}

RD_TEST(missing_scans_cost_their_run_and_no_other)
{
    bench test = make_bench((gate_signal){0, 1, 3, .steps = {1000, 6000, 7000}},
                            (gate_signal){0, 1, 3, .steps = {4000, 5000, 10000}});
    test.gap = 2500;
    play(&test, 11000);
    assert_int_equal(test.count, 2);
    assert_int_equal(test.events[0].kind, RD_EFFLUX_INTERRUPTED);
    assert_run(&test, 1, 7000, 10000, 0.05);
}

RD_TEST(a_bubble_longer_than_the_hold_is_never_silently_believed)
{
    bench test = make_bench((gate_signal){0, 1, 3, .steps = {1000, 3000, 3800}},
                            (gate_signal){0, 1, 3, .steps = {6000, 6800, 9000}});
    play(&test, 10000);
    assert_int_equal(test.count, 3);
    assert_true(test.events[1].unsure_start);
    assert_int_equal(test.events[2].kind, RD_EFFLUX_REFIRED);
}

static size_t bytes_in_use(void)
{
#ifdef __SANITIZE_ADDRESS__
    /* NOLINTNEXTLINE(bugprone-reserved-identifier): GCC ships no header that declares it. */
    size_t __sanitizer_get_current_allocated_bytes(void);
    return __sanitizer_get_current_allocated_bytes();
#else
    return mallinfo2().uordblks + mallinfo2().hblkhd;
#endif
}

RD_TEST(a_run_of_an_hour_takes_no_more_memory_than_one_of_a_second)
{
    enum { START = 1000, STOP = START + 3600 * 1000 };
    bench test = make_bench((gate_signal){0}, (gate_signal){0});
    size_t before = bytes_in_use(), after_a_second = 0;
    rd_efflux_timer *timer = rd_efflux_timer_create(&test.config, &test.listener);
    for (uint64_t scan = 0; scan < STOP + 1000; scan++) {
        rd_efflux_timer_push(timer, scan, (double[]){scan >= START, scan >= STOP, 2, 300});
        if (scan == START + 1000)
            after_a_second = bytes_in_use();
    }
    assert_true(after_a_second > before);
    assert_int_equal(bytes_in_use(), after_a_second);
    assert_run(&test, 0, START - 0.5, STOP - 0.5, 0.01);
    assert_near(test.events[0].temperature.mean, 300, 1e-9);
    rd_efflux_timer_destroy(timer);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(smooth_edges_among_bubbles_are_timed_to_a_fiftieth_of_a_sample),
        cmocka_unit_test(a_bubble_on_the_flank_costs_precision_but_not_the_edge),
        cmocka_unit_test(a_slow_edge_and_a_noisy_one_are_found),
        cmocka_unit_test(a_bouncing_line_counts_from_its_first_step),
        cmocka_unit_test(a_stated_level_is_where_the_edge_is_timed),
        cmocka_unit_test(skew_is_corrected_and_means_cover_exactly_the_run),
        cmocka_unit_test(edges_close_to_the_ends_of_the_signal_are_found),
        cmocka_unit_test(refilling_is_not_timed),
        cmocka_unit_test(signals_that_begin_half_way_through_a_filling_are_understood),
        cmocka_unit_test(a_run_of_an_hour_takes_no_more_memory_than_one_of_a_second),
        cmocka_unit_test(a_lower_gate_that_fires_first_is_a_fault_or_a_filling),
        cmocka_unit_test(gates_that_never_fire_are_told_apart),
        cmocka_unit_test(missing_scans_cost_their_run_and_no_other),
        cmocka_unit_test(a_bubble_longer_than_the_hold_is_never_silently_believed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
