#include <gsl/gsl_randist.h>

#include "hw/clock_check.h"
#include "tests/support/testing.h"

#define RATE 10000.0
#define BLOCK 1e-3

/* A card that is read once a block by a thread that is sometimes late. */
typedef struct {
    rd_clock_check check;
    gsl_rng *random;
    double time, made; /* seconds on the host's clock, and scans on the card's */
    double speed;      /* of the card's clock */
    double burst;      /* scans that it delivers at a time */
    uint64_t read;
} trial;

static trial begin(double speed, unsigned seed)
{
    static gsl_rng *random;
    random = random ? random : gsl_rng_alloc(gsl_rng_mt19937);
    gsl_rng_set(random, seed);
    trial self = {.random = random, .time = 1e6, .speed = speed, .burst = 1};
    rd_clock_check_init(&self.check,
                        &(rd_layout){.rate = RATE, .paced = true, .arrival_jitter = 3.1e-3});
    return self;
}

static void pass(trial *self, double seconds)
{
    self->time += seconds;
    self->made += seconds * RATE * self->speed;
}

/* Returns the first finding, if there is one within so many seconds. */
static rd_clock_finding run(trial *self, double seconds)
{
    for (double end = self->time + seconds; self->time < end;) {
        pass(self, BLOCK + gsl_ran_exponential(self->random, 1e-4));
        uint64_t delivered = self->burst * floor(self->made / self->burst);
        if (delivered == self->read)
            continue;
        self->read = delivered;
        /* Now and then the thread is preempted between its read and its look at the clock. */
        if (gsl_rng_uniform(self->random) < 0.01)
            pass(self, gsl_ran_exponential(self->random, 0.02));
        rd_clock_finding finding =
            rd_clock_check_observe(&self->check, self->read, llround(1e9 * self->time));
        if (finding.kind != RD_CLOCK_NO_NEWS)
            return finding;
    }
    return (rd_clock_finding){RD_CLOCK_NO_NEWS};
}

RD_TEST(a_true_clock_is_never_doubted_and_its_rate_is_measured)
{
    for (unsigned seed = 1; seed <= 12; seed++) {
        trial card = begin(1 + 5e-4 * (seed % 3 - 1.0), seed);
        card.burst = seed % 2 ? 1 : 512;
        assert_int_equal(run(&card, 600).kind, RD_CLOCK_NO_NEWS);
        assert_relative(card.check.rate, RATE * card.speed, 1e-5);
        assert_true(card.read - card.check.judged < 0.3 * RATE);
    }
}

RD_TEST(the_first_scans_are_judged_within_a_second)
{
    trial card = begin(1, 1);
    run(&card, 0.3);
    assert_int_equal(card.check.judged, 0);
    run(&card, 0.7);
    assert_true(card.check.judged > 0.5 * RATE);
}

RD_TEST(a_wrong_rate_is_found_before_any_scan_is_vouched_for)
{
    static const double SPEEDS[] = {1.5, 1.02, 1.002, 1.0012, 0.9988, 0.998, 0.98, 0.96, 0.8, 0.1};
    for (unsigned i = 0; i < 20 * RD_COUNT(SPEEDS); i++) {
        trial card = begin(SPEEDS[i % RD_COUNT(SPEEDS)], i + 1);
        rd_clock_finding finding = run(&card, 10);
        assert_int_equal(finding.kind, RD_CLOCK_WRONG);
        assert_int_equal(finding.first_scan, 0);
        assert_int_equal(run(&card, 60).kind, RD_CLOCK_NO_NEWS);
        assert_relative(card.check.rate, RATE * card.speed, 2e-4);
    }
}

RD_TEST(a_clock_that_goes_wrong_for_a_while_is_right_again_afterwards)
{
    trial card = begin(1, 1);
    run(&card, 30);
    uint64_t onset = card.read;
    card.speed = 1.02;
    rd_clock_finding finding = run(&card, 5);
    assert_int_equal(finding.kind, RD_CLOCK_WRONG);
    /* By then it has gained no more than the jitter and the tolerance of one horizon. */
    assert_true(0.02 * (double)(finding.first_scan - onset) / RATE < 3.1e-3 + 20 * 6e-4);
    assert_int_equal(run(&card, 5).kind, RD_CLOCK_NO_NEWS);
    card.speed = 1;
    assert_int_equal(run(&card, 5).kind, RD_CLOCK_RIGHT_AGAIN);
}

RD_TEST(scans_that_go_missing_are_found_and_nothing_after_them_is_vouched_for)
{
    for (unsigned seed = 1; seed <= 100; seed++) {
        trial card = begin(1, seed);
        double gap = seed % 2 ? 0.006 : 0.08;
        run(&card, 0.15 * seed);
        uint64_t last_good = card.read;
        card.time += gap;
        rd_clock_finding finding = run(&card, 1);
        assert_int_equal(finding.kind, RD_CLOCK_LOST_SCANS);
        assert_true(finding.first_scan <= last_good && card.check.judged <= last_good);
        assert_near(finding.lost, gap, 2e-4);
    }
}

RD_TEST(a_pause_of_the_program_loses_nothing)
{
    trial card = begin(1, 1);
    run(&card, 2);
    pass(&card, 1.5);
    rd_clock_check_observe(&card.check, card.read + 80, 0);
    assert_true(card.check.judged <= card.read);
    assert_int_equal(run(&card, 2).kind, RD_CLOCK_NO_NEWS);
    assert_true(card.check.judged > 5 * RATE);
}

RD_TEST(a_run_that_ends_before_a_verdict_is_doubted_only_if_it_was_off)
{
    for (int is_fast = 0; is_fast < 2; is_fast++) {
        trial card = begin(is_fast ? 1.5 : 1, 3);
        assert_int_equal(run(&card, 0.05).kind, RD_CLOCK_NO_NEWS);
        assert_int_equal(rd_clock_check_conclude(&card.check, card.read).kind,
                         is_fast ? RD_CLOCK_UNSURE : RD_CLOCK_NO_NEWS);
        assert_int_equal(card.check.judged, card.read);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_true_clock_is_never_doubted_and_its_rate_is_measured),
        cmocka_unit_test(the_first_scans_are_judged_within_a_second),
        cmocka_unit_test(a_wrong_rate_is_found_before_any_scan_is_vouched_for),
        cmocka_unit_test(a_clock_that_goes_wrong_for_a_while_is_right_again_afterwards),
        cmocka_unit_test(scans_that_go_missing_are_found_and_nothing_after_them_is_vouched_for),
        cmocka_unit_test(a_pause_of_the_program_loses_nothing),
        cmocka_unit_test(a_run_that_ends_before_a_verdict_is_doubted_only_if_it_was_off),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
