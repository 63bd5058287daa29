/* The audit, on made-up /proc and /sys trees. */
#include "cli/latency/audit.h"

#include <ftw.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/memory.h"
#include "tests/support/testing.h"

#define CPUS "/sys/devices/system/cpu/"

typedef struct {
    const char *path, *text;
} file;

typedef struct {
    const char *name, *finding, *advice; /* part of it, or "" for none */
} expectation;

static const file TUNED[] = {
    {"/proc/version", "Linux version 6.1.0-18-rt-amd64 #1 SMP PREEMPT_RT Debian 6.1.76-1\n"},
    {"/proc/cpuinfo", "model name\t: hypervisor\nflags\t\t: fpu avx2\n"},
    {"/proc/sys/kernel/sched_rt_runtime_us", "-1\n"},
    {CPUS "isolated", "1,10-12\n"},
    {CPUS "cpu0/cpufreq/scaling_governor", "performance\n"},
    {CPUS "cpu0/thermal_throttle/core_throttle_count", "0\n"},
    {CPUS "cpu11/cpufreq/scaling_governor", "performance\n"},
    {CPUS "cpu11/thermal_throttle/core_throttle_count", "0\n"},
    {CPUS "cpu3/cpufreq/scaling_governor", "powersave\n"},
    {CPUS "cpu3/thermal_throttle/core_throttle_count", "17\n"},
    {0},
};

static const file GUEST[] = {
    {"/proc/version", "Linux version 6.1.0-18-amd64 #1 SMP PREEMPT_DYNAMIC Debian 6.1.76-1\n"},
    {"/proc/cpuinfo", "processor\t: 0\nflags\t\t: fpu hypervisor avx2\n"},
    {"/proc/sys/kernel/sched_rt_runtime_us", "950000\n"},
    {"/proc/sys/kernel/sched_rt_period_us", "1000000\n"},
    {CPUS "isolated", "\n"},
    {0},
};

static const rd_realtime GRANTED = {.priority = 80, .memory_locked = true, .idle_limited = true};

static void put(const char *root, const file *what)
{
    char *path = rd_format("%s%s", root, what->path);
    for (char *slash = path + strlen(root); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(path, 0700);
        *slash = '/';
    }
    FILE *stream = fopen(path, "w");
    assert_non_null(stream);
    fputs(what->text, stream);
    fclose(stream);
    free(path);
}

static int remove_entry(const char *path, __attribute__((unused)) const struct stat *status,
                        __attribute__((unused)) int kind, __attribute__((unused)) struct FTW *place)
{
    return remove(path);
}

static void assert_found(const Rheodaq__V1__Latency *report, const expectation *expected)
{
    size_t i = 0;
    while (i + 1 < report->n_audit && strcmp(report->audit[i]->name, expected->name) != 0)
        i++;
    assert_string_equal(report->audit[i]->name, expected->name);
    assert_string_equal(report->audit[i]->finding, expected->finding);
    assert_contains(report->audit[i]->advice, expected->advice);
    assert_int_equal(!*report->audit[i]->advice, !*expected->advice);
}

/* Returns whether the kernel is taken for PREEMPT_RT. */
static bool audit(const file *files, const rd_realtime *granted, int cpu,
                  const expectation *expected)
{
    char root[] = "/tmp/rheodaq-audit-XXXXXX";
    assert_non_null(mkdtemp(root));
    for (; files->path; files++)
        put(root, files);
    rd_builder builder = {0};
    Rheodaq__V1__Latency report = RHEODAQ__V1__LATENCY__INIT;
    rd_audit(&(rd_audit_subject){root, granted, cpu}, &builder, &report);
    nftw(root, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    for (; expected->name; expected++)
        assert_found(&report, expected);
    rd_builder_discard(&builder);
    return report.preempt_rt;
}

RD_TEST(a_tuned_machine_needs_no_change)
{
    const expectation expected[] = {
        {"kernel", "PREEMPT_RT", ""},    {"priority", "SCHED_FIFO 80", ""},
        {"memory", "locked", ""},        {"idle states", "limited", ""},
        {"governor", "performance", ""}, {"isolated CPUs", "1,10-12", ""},
        {"throttling", "off", ""},       {"overheating", "never", ""},
        {"virtual machine", "no", ""},   {0}};
    assert_true(audit(TUNED, &GRANTED, 11, expected));
}

RD_TEST(a_thread_that_may_run_anywhere_meets_the_worst_processor)
{
    const expectation expected[] = {{"governor", "powersave", "performance"},
                                    {"isolated CPUs", "1,10-12", "set realtime.cpu"},
                                    {"overheating", "17 times", "cooling"},
                                    {0}};
    audit(TUNED, &GRANTED, -1, expected);
    audit(TUNED, &GRANTED, 3, expected);
}

RD_TEST(a_stock_guest_is_told_what_to_change)
{
    const expectation expected[] = {
        {"kernel", "not PREEMPT_RT", "linux-image-rt"},
        {"priority", "ordinary", "rtprio"},
        {"memory", "not locked", "memlock"},
        {"idle states", "not limited", "cpu_dma_latency"},
        {"governor", "none", ""},
        {"isolated CPUs", "none", "isolcpus"},
        {"throttling", "950000 of 1000000 us", "sched_rt_runtime_us=-1"},
        {"overheating", "unknown", ""},
        {"virtual machine", "yes", "bare metal"},
        {0}};
    assert_false(audit(GUEST, &(rd_realtime){0}, -1, expected));
}

RD_TEST(what_cannot_be_read_is_not_called_good)
{
    const expectation expected[] = {
        {"throttling", "unknown", ""}, {"virtual machine", "unknown", ""}, {0}};
    assert_false(audit((file[]){{0}}, &GRANTED, 0, expected));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_tuned_machine_needs_no_change),
        cmocka_unit_test(a_thread_that_may_run_anywhere_meets_the_worst_processor),
        cmocka_unit_test(a_stock_guest_is_told_what_to_change),
        cmocka_unit_test(what_cannot_be_read_is_not_called_good),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
