/* Runs the conditions, prints the table of docs/validation.md, and fails if a row misses its bar.
 */
#include "tests/coverage/trial.h"

#include <getopt.h>
#include <gsl/gsl_errno.h>
#include <gsl/gsl_statistics_double.h>
#include <stdio.h>
#include <unistd.h>

#include "proto/reflection.h"

enum { MAX_CONDITIONS = 256, FULL_TRIALS = 1000, QUICK_TRIALS = 100, FEWEST_FOR_WIDTH = 40 };

static const char USAGE[] =
    "usage: coverage [--quick] [--trials N] [--seed N] [--strength FACTOR] [--verbose] [WORD]...\n"
    "Runs the conditions whose method and name hold every WORD.\n";

static const rd_condition *conditions[MAX_CONDITIONS];
static size_t condition_count;

static struct {
    unsigned long trials, seed;
    double strength;
    bool quick, verbose;
} options = {.seed = 1, .strength = 1};

typedef struct rd_tracker {
    const char *cause;
    size_t results, covered, flagged, honest;
    double *errors, *widths; /* of the results that have no flag */
    size_t unflagged, error_capacity, width_capacity;
} rd_tracker;

void rd_conditions_add(const rd_condition *list, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        assert_true(condition_count < MAX_CONDITIONS);
        conditions[condition_count++] = &list[i];
    }
}

static bool names_cause(const char *flags, const char *cause)
{
    for (const char *word = cause; word && *word;) {
        size_t length = strcspn(word, "|");
        if (memmem(flags, strlen(flags), word, length))
            return true;
        word += length + (word[length] == '|');
    }
    return false;
}

void rd_trial_count(rd_trial *self, double value, double u95, double truth, const char *flags)
{
    rd_tracker *tally = self->tally;
    double error = fabs(value - truth);
    bool covered = error <= u95;
    if (options.verbose)
        printf("%c error %+.4g, u95 %.4g %s\n", covered ? ' ' : '!', value - truth, u95, flags);
    tally->results++;
    tally->covered += covered;
    tally->flagged += *flags != '\0';
    tally->honest += covered || names_cause(flags, tally->cause);
    if (*flags || isnan(error + u95))
        return;
    size_t count = ++tally->unflagged;
    tally->errors = rd_reserve(tally->errors, &tally->error_capacity, count, sizeof(double));
    tally->widths = rd_reserve(tally->widths, &tally->width_capacity, count, sizeof(double));
    tally->errors[count - 1] = error;
    tally->widths[count - 1] = u95;
}

void rd_trial_judge(rd_trial *self, const Rheodaq__V1__Quantity *quantity, double truth,
                    const char *flags)
{
    rd_trial_count(self, quantity ? quantity->value : NAN,
                   quantity ? rd_quantity_u95(quantity) : NAN, truth, flags);
}

/* The median u95 over the error that 95 % stay within. NaN if nearly all results are flagged. */
static double width_of(rd_tracker *tally)
{
    size_t count = tally->unflagged;
    if (count < FEWEST_FOR_WIDTH)
        return NAN;
    return gsl_stats_median(tally->widths, 1, count) /
           gsl_stats_select(tally->errors, 1, count, count * 95 / 100);
}

/* The bars are for the full count. A shorter run may stray from them by chance. */
static bool is_within(double share, double low, double high, unsigned long trials)
{
    double slack = trials < FULL_TRIALS ? 2 / sqrt((double)trials) : 0;
    return share >= low - slack * sqrt(low * (1 - low)) &&
           share <= high + slack * sqrt(high * (1 - high));
}

static bool run_condition(const rd_condition *condition)
{
    unsigned long quick = condition->quick_trials ? condition->quick_trials : QUICK_TRIALS;
    unsigned long trials = options.trials ? options.trials : options.quick ? quick : FULL_TRIALS;
    rd_tracker tally = {.cause = condition->cause};
    rd_trial trial = {gsl_rng_alloc(gsl_rng_mt19937), condition->strength * options.strength,
                      condition->variant, &tally};
    for (unsigned long i = 0; i < trials; i++) {
        gsl_rng_set(trial.random, options.seed * 1000003 + i);
        condition->run(&trial);
    }
    double all = (double)tally.results, width = width_of(&tally);
    double covered = (double)tally.covered / all, flagged = (double)tally.flagged / all;
    double honest = (double)tally.honest / all;
    bool met = is_within(honest, 0.9, 1, trials) && !(width > 3);
    if (condition->benign)
        met &= is_within(covered, 0.93, 0.98, trials) && is_within(flagged, 0, 0.05, trials);
    printf("| %s | %s | %.1f | %.1f | %.1f | ", condition->method, condition->name, 100 * covered,
           100 * flagged, 100 * honest);
    printf(isnan(width) ? "–" : "%.1f", width);
    puts(met ? " |" : " | MISSED");
    fflush(stdout);
    gsl_rng_free(trial.random);
    free(tally.errors);
    free(tally.widths);
    return met;
}

static bool read_options(int count, char **arguments)
{
    static const struct option KNOWN[] = {
        {"quick", no_argument, NULL, 'q'},          {"verbose", no_argument, NULL, 'v'},
        {"trials", required_argument, NULL, 't'},   {"seed", required_argument, NULL, 's'},
        {"strength", required_argument, NULL, 'x'}, {0}};
    for (int option; (option = getopt_long(count, arguments, "", KNOWN, NULL)) != -1;) {
        options.quick |= option == 'q';
        options.verbose |= option == 'v';
        if (option == 't' || option == 's')
            *(option == 't' ? &options.trials : &options.seed) = strtoul(optarg, NULL, 10);
        if (option == 'x')
            options.strength = strtod(optarg, NULL);
        if (option == '?')
            return false;
    }
    return true;
}

static bool is_chosen(const rd_condition *condition, char **words)
{
    for (; *words; words++)
        if (!strcasestr(condition->method, *words) && !strcasestr(condition->name, *words))
            return false;
    return true;
}

/* Trials would repeat the methods' notes without end. A failed assertion must still show. */
static ssize_t write_all_but_notes(__attribute__((unused)) void *cookie, const char *text,
                                   size_t size)
{
    return memmem(text, size, "note: ", 6) ? (ssize_t)size : write(STDERR_FILENO, text, size);
}

int main(int count, char **arguments)
{
    if (!read_options(count, arguments)) {
        fputs(USAGE, stderr);
        return 2;
    }
    gsl_set_error_handler_off();
    stderr = fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_all_but_notes});
    setvbuf(stderr, NULL, _IOLBF, BUFSIZ);
    /* Outside a cmocka test, a failed assertion says why only if it aborts. */
    setenv("CMOCKA_TEST_ABORT", "1", 1);
    puts("| Method | Condition | Covered, % | Flagged, % | Covered or explained, % | Width |\n"
         "|---|---|---|---|---|---|");
    size_t chosen = 0, met = 0;
    for (size_t i = 0; i < condition_count; i++) {
        if (is_chosen(conditions[i], arguments + optind)) {
            chosen++;
            met += run_condition(conditions[i]);
        }
    }
    if (!chosen)
        fputs("No condition has those words.\n", stderr);
    return chosen && met == chosen ? 0 : 1;
}
