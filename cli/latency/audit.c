#include "cli/latency/audit.h"

#include <glob.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"

#define CPUS "/sys/devices/system/cpu/"

typedef struct {
    const rd_audit_subject *subject;
    rd_builder *builder;
} audit;

typedef struct {
    const char *name, *finding, *advice;
} check;

/* The first line that begins with `start`; "" if there is none, or no such file. */
static const char *line_in(const audit *self, const char *path, const char *start)
{
    FILE *file = fopen(path, "re");
    char *line = NULL, *found = "";
    for (size_t size = 0; file && !*found && getline(&line, &size, file) > 0;)
        if (strncmp(line, start, strlen(start)) == 0) {
            size_t length = strcspn(line, "\n");
            found = memcpy(rd_builder_allocate(self->builder, length + 1, 1), line, length);
        }
    free(line);
    if (file)
        fclose(file);
    return found;
}

static const char *rooted(const audit *self, const char *path)
{
    return rd_builder_text(self->builder, "%s%s", self->subject->root, path);
}

static const char *content(const audit *self, const char *path)
{
    return line_in(self, rooted(self, path), "");
}

/* What a file says of the real-time thread's processor, or of any, unless that is `good`. */
static const char *any_cpu_unlike(const audit *self, const char *file, const char *good)
{
    int cpu = self->subject->cpu;
    const char *number = cpu < 0 ? "[0-9]*" : rd_builder_text(self->builder, "%d", cpu), *said = "";
    glob_t paths = {0};
    glob(rooted(self, rd_builder_text(self->builder, CPUS "cpu%s/%s", number, file)), 0, NULL,
         &paths);
    for (size_t i = 0; i < paths.gl_pathc && (i == 0 || strcmp(said, good) == 0); i++)
        said = line_in(self, paths.gl_pathv[i], "");
    globfree(&paths);
    return said;
}

/* The list is like "1,4-7". */
static bool is_listed(const char *list, long cpu)
{
    for (char *end = NULL; *list >= '0' && *list <= '9'; list = end + (*end == ',')) {
        long first = strtol(list, &end, 10), last = *end == '-' ? strtol(end + 1, &end, 10) : first;
        if (first <= cpu && cpu <= last)
            return true;
    }
    return false;
}

static bool is_preempt_rt(const audit *self)
{
    return strstr(content(self, "/proc/version"), " PREEMPT_RT") ||
           strcmp(content(self, "/sys/kernel/realtime"), "1") == 0;
}

static check check_kernel(const audit *self)
{
    if (is_preempt_rt(self))
        return (check){"kernel", "PREEMPT_RT", ""};
    return (check){"kernel", "not PREEMPT_RT", "install and boot linux-image-rt-amd64"};
}

static check check_priority(const audit *self)
{
    int priority = self->subject->granted->priority;
    if (priority > 0)
        return (check){"priority", rd_builder_text(self->builder, "SCHED_FIFO %d", priority), ""};
    return (check){"priority", "ordinary",
                   "ask for one, as root or with \"rtprio 99\" in /etc/security/limits.d"};
}

static check check_memory(const audit *self)
{
    if (self->subject->granted->memory_locked)
        return (check){"memory", "locked", ""};
    return (check){"memory", "not locked",
                   "lock it, as root or with \"memlock unlimited\" in /etc/security/limits.d"};
}

static check check_idle_states(const audit *self)
{
    if (self->subject->granted->idle_limited)
        return (check){"idle states", "limited", ""};
    return (check){"idle states", "not limited",
                   "limit them, with write access to /dev/cpu_dma_latency"};
}

static check check_governor(const audit *self)
{
    const char *governor = any_cpu_unlike(self, "cpufreq/scaling_governor", "performance");
    if (!*governor)
        return (check){"governor", "none", ""};
    bool steady = strcmp(governor, "performance") == 0;
    return (check){"governor", governor, steady ? "" : "cpupower frequency-set -g performance"};
}

static check check_isolation(const audit *self)
{
    const char *isolated = content(self, CPUS "isolated");
    if (!*isolated)
        return (check){"isolated CPUs", "none",
                       "boot with isolcpus=N nohz_full=N, and set realtime.cpu to N"};
    bool used = is_listed(isolated, self->subject->cpu);
    return (check){"isolated CPUs", isolated, used ? "" : "set realtime.cpu to one of them"};
}

static check check_throttling(const audit *self)
{
    const char *runtime = content(self, "/proc/sys/kernel/sched_rt_runtime_us");
    const char *period = content(self, "/proc/sys/kernel/sched_rt_period_us");
    if (!*runtime)
        return (check){"throttling", "unknown", ""};
    if (strcmp(runtime, "-1") == 0 || strcmp(runtime, period) == 0)
        return (check){"throttling", "off", ""};
    return (check){"throttling", rd_builder_text(self->builder, "%s of %s us", runtime, period),
                   "sysctl kernel.sched_rt_runtime_us=-1, if a processor may be kept busy"};
}

static check check_heat(const audit *self)
{
    const char *count = any_cpu_unlike(self, "thermal_throttle/core_throttle_count", "0");
    if (!*count || strcmp(count, "0") == 0)
        return (check){"overheating", *count ? "never" : "unknown", ""};
    return (check){"overheating", rd_builder_text(self->builder, "%s times", count),
                   "improve the cooling, or turn off turbo boost"};
}

static check check_hypervisor(const audit *self)
{
    const char *flags = line_in(self, rooted(self, "/proc/cpuinfo"), "flags");
    if (!strstr(flags, " hypervisor") && !*content(self, "/sys/hypervisor/type"))
        return (check){"virtual machine", *flags ? "no" : "unknown", ""};
    return (check){"virtual machine", "yes", "use bare metal: a host can pause its guest at will"};
}

void rd_audit(const rd_audit_subject *subject, rd_builder *builder, Rheodaq__V1__Latency *report)
{
    static check (*const CHECKS[])(const audit *) = {
        check_kernel,    check_priority,   check_memory, check_idle_states, check_governor,
        check_isolation, check_throttling, check_heat,   check_hypervisor};
    const audit self = {subject, builder};
    report->preempt_rt = is_preempt_rt(&self);
    report->n_audit = RD_COUNT(CHECKS);
    report->audit = rd_builder_allocate(builder, RD_COUNT(CHECKS), sizeof(void *));
    for (size_t i = 0; i < RD_COUNT(CHECKS); i++) {
        check found = CHECKS[i](&self);
        Rheodaq__V1__Check *entry = RD_NEW_MESSAGE(builder, check);
        entry->name = (char *)found.name;
        entry->finding = (char *)found.finding;
        entry->advice = (char *)found.advice;
        report->audit[i] = entry;
    }
}
