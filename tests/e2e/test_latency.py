"""`rheodaq latency`. Nothing here depends on how fast the machine is."""

import os
import signal
import time
from pathlib import Path

import pytest

from harness import EXAMPLES, PATIENCE, UNOBTRUSIVE, Process, Server, parse, refusal, results, run

STAGES = ["wake-up", "read", "processing", "hand-over", "publish", "whole way"]
# With this buffer, no stall of a loaded machine becomes an overrun.
QUIET = UNOBTRUSIVE | {"device.buffer": "100 s"}


def measure(*arguments, duration="0.2", settings=None, **options):
    report, = results("latency", "--duration", duration, *arguments,
                      settings=QUIET | (settings or {}), **options)
    return report


def stages(report):
    return {stage["name"]: stage for stage in report["stages"]}


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def threads(process):
    return {(task / "comm").read_text().strip(): int(task.name)
            for task in Path(f"/proc/{process.process.pid}/task").iterdir()}


def real_time_thread(process):
    return until(lambda: threads(process).get("rheodaq-rt"))


def sleeps(thread):
    status = Path(f"/proc/{thread}/status").read_text()
    return int(status.split("\nvoluntary_ctxt_switches:")[1].split()[0])


def await_periods(process):
    thread = real_time_thread(process)
    until(lambda: sleeps(thread) > 20)


def name_of(pid):
    try:
        name, rest = Path(f"/proc/{pid}/stat").read_text().split("(")[1].split(") ")
    except (FileNotFoundError, ProcessLookupError):
        return None
    return None if rest.startswith("Z") else name


def test_every_period_is_timed_through_every_stage():
    report = measure("--rate", "500 Hz")
    assert (report["type"], report["rate"], report["periods"]) == ("latency", 500, 100)
    assert (report["lost_results"], report["overruns"], report["priority"]) == (0, 0, 0)
    assert list(stages(report)) == STAGES
    for stage in report["stages"]:
        assert stage["count"] == 100
        assert 0 < stage["median"] <= stage["p99"] <= stage["p999"] <= stage["maximum"]
    for quantile in ("median", "p99", "maximum"):
        assert stages(report)["whole way"][quantile] >= stages(report)["wake-up"][quantile]


def test_a_stall_counts_against_every_period_that_it_delays():
    with Process("latency", "--duration", "1.5", "--rate", "200", "--limit", "100 ms", "--json",
                 settings=QUIET) as latency:
        await_periods(latency)
        latency.process.send_signal(signal.SIGSTOP)
        time.sleep(0.4)  # the stall itself
        latency.process.send_signal(signal.SIGCONT)
        assert latency.wait() == 3
        report, = parse(latency.stdout.text())
    assert (report["verdict"], report["periods"]) == ("fail", 300)
    assert report["missed_deadlines"] >= 60 and report["late_results"] >= 60
    assert stages(report)["whole way"]["p99"] > 0.3


def test_the_limit_decides_the_exit_status():
    assert measure("--limit", "100 s")["verdict"] == "pass"
    assert measure("--limit", "1us", status=3)["verdict"] == "fail"


def test_dropped_periods_fail_any_limit():
    report = measure("--limit", "100 s", settings={"simulation.overrun_at": "50 ms"}, status=3)
    assert report["overruns"] == 1
    assert "overrun" in report["flags"][0]


def test_the_histogram_reads_as_cyclictest_writes_it(tmp_path):
    report = measure("--histogram", tmp_path / "histogram")
    lines = (tmp_path / "histogram").read_text().splitlines()
    rows = [list(map(int, line.split())) for line in lines if not line.startswith("#")]
    notes = dict(line[2:].split(": ") for line in lines if line.startswith("#") and ":" in line)
    assert [row[0] for row in rows] == list(range(10000))
    for column, stage in enumerate(report["stages"]):
        total, overflows, least, mean, most = (
            int(notes[name].split()[column]) for name in (
                "Total", "Histogram Overflows", "Min Latencies", "Avg Latencies", "Max Latencies"))
        times = [row[0] for row in rows for _ in range(row[column + 1])]
        assert notes[f"Column {column + 2}"] == stage["name"]
        assert len(times) == total == 200 - overflows
        assert most == round(stage["maximum"] * 1e9) // 1000
        assert least <= mean <= most
        if total >= 100:
            assert (times[0], times[99]) == (least, round(stage["median"] * 1e9) // 1000)


def test_people_get_the_stages_and_what_to_change():
    text = run("latency", "--duration", "50ms", settings=QUIET).stdout
    for words in (*STAGES, "[us]", "missed_deadlines", "PREEMPT_RT", "rtprio", "memlock",
                  "governor", "isolated CPUs", "throttling", "virtual machine"):
        assert words in text


def test_a_rig_file_runs_its_own_method_and_never_its_drive():
    """The sweep's drive would pass this limit, and the trip would fail the run."""
    report = measure(EXAMPLES / "sweep.yaml", "--rate", "100", duration="0.35",
                     settings={"frequency": "20 Hz", "limits.angle": "20 urad",
                               "simulation.strain": 0})
    assert report["periods"] == 35
    assert stages(report)["whole way"]["count"] == 3


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_helper_outlives_the_command(ending):
    with Process("latency", "--duration", "1 h", "--load", "2", "--json", settings=QUIET,
                 prefix=["nice"]) as latency:
        await_periods(latency)
        pid = latency.process.pid
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        until(lambda: sorted(map(name_of, children)) == ["rheodaq-load"] * 2 + ["rheodaq-probe"])
        status = latency.stop(ending)
        until(lambda: not any(map(name_of, children)))
        if ending == signal.SIGINT:
            report, = parse(latency.stdout.text())
            assert (status, report["load"]) == (0, 2)
            assert "stopped before the end" in report["flags"][0]


def may_have_priority(priority):
    pid = os.fork()
    if pid == 0:
        try:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
        except OSError:
            os._exit(1)
        os._exit(0)
    return os.waitpid(pid, 0)[1] == 0


def test_threads_get_their_priorities_and_processors_where_permitted():
    cpus, granted = os.sched_getaffinity(0), 4 if may_have_priority(4) else 0
    with Process("latency", "--duration", "1 h", "--rate", "100", "--priority", "4", "--cpu",
                 max(cpus), "--json", settings={"realtime.publisher_cpu": min(cpus)}) as latency:
        await_periods(latency)
        found = {name: (os.sched_getparam(thread).sched_priority, os.sched_getaffinity(thread))
                 for name, thread in threads(latency).items()}
        latency.stop()
        report, = parse(latency.stdout.text())
    assert report["priority"] == granted
    assert found["rheodaq-rt"] == (granted, {max(cpus)})
    assert found["rheodaq"] == (granted // 2, {min(cpus)})
    assert found["ZMQbg/IO/0"] == (granted // 2, cpus)
    assert found["control"] == (0, cpus)


def test_a_spinning_publisher_gives_every_result():
    assert stages(measure(settings={"realtime.spin": "true"}))["whole way"]["count"] == 200


def test_a_server_has_the_same_counters_in_its_status():
    with Server(EXAMPLES / "oscillation.yaml", "--json") as server:
        server.message("oscillation")
        server.message("oscillation")
        status, = results("control", server.control, "status")
    assert [stage["name"] for stage in status["latency"]] == STAGES[:-1]
    assert all(stage["count"] > 0 and stage["maximum"] > 0 for stage in status["latency"])
    assert status["missed_deadlines"] <= status["latency"][0]["count"]


@pytest.mark.parametrize("arguments, status, words", [
    (["--limit", "500"], 2, "with its unit"),
    (["--limit", "5 V"], 2, "--limit takes a time"),
    (["--duration", "-1"], 2, "--duration takes a time"),
    (["--rate", "1 MHz"], 2, "10 Hz to 100 kHz"),
    (["--load", "many"], 2, "whole number"),
    (["--priority", "100"], 1, "--priority"),
    (["--cpu", "1023"], 1, "no processor 1023"),
    (["--set", "realtime.publisher_cpu=1023"], 1, "no processor 1023"),
    (["--device", "/nonexistent/comedi0"], 1, "/nonexistent/comedi0"),
    (["--histogram", "/nonexistent/histogram"], 1, "cannot write"),
    (["--set", "device.paced=false"], 1, "device.paced"),
    ([EXAMPLES / "oscillation.yaml", "--duration", "20 ms"], 1, "no result"),
])
def test_bad_input_is_refused(arguments, status, words):
    assert words in refusal("latency", *arguments, status=status)
