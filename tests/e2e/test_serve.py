"""`serve` as a process: its start, its end, and what it refuses."""

import os
import resource
import signal
import subprocess

import pytest

from harness import (EXAMPLES, PATIENCE, PROGRAM, UNOBTRUSIVE, Server, refusal, results, run,
                     served, sets)

RIG = EXAMPLES / "oscillation.yaml"
SHORT = {"device.paced": "false", "duration": "2 s"}
FLOOD = {"frequency": "200 Hz", "cycles": 2, "harmonics": 4, "simulation.strain": 0.005}


def test_the_example_gives_five_results_a_second_inside_the_certificate():
    points = served(RIG, kind="oscillation", settings=SHORT)
    assert len(points) >= 10
    assert [point["sequence"] for point in points] == list(range(1, len(points) + 1))
    for point in points:
        assert point["storage_modulus"]["value"] == pytest.approx(21873, abs=571)
        assert point["loss_modulus"]["value"] == pytest.approx(19603, abs=499)
        assert point["flags"] == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_it_cleanly(number):
    with Server(RIG, "--json") as server:
        server.message("oscillation")
        assert server.stop(number) == 0
        server.message("event", lambda event: event["kind"] == "ended")


def test_it_uses_the_widest_kernel_and_names_it():
    with open("/proc/cpuinfo") as file:
        flags = set(file.read().split())
    widest = "avx512" if "avx512bw" in flags else "avx2" if {"avx2", "fma"} <= flags else "plain"
    with Server(RIG) as server:
        assert results("control", server.control, "status")[0]["kernel"] == widest


def test_without_privilege_it_runs_and_says_once_how_to_get_it():
    def give_up_limits():
        resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))
        resource.setrlimit(resource.RLIMIT_MEMLOCK, (1 << 16, 1 << 16))

    prefix = ["setpriv", "--bounding-set=-sys_nice,-ipc_lock"] if os.geteuid() == 0 else []
    with Server(RIG, "--json", prefix=prefix, preexec_fn=give_up_limits,
                settings={"realtime.priority": 80, "realtime.lock_memory": "true"}) as server:
        server.message("oscillation")
        [status] = results("control", server.control, "status")
        assert (status["priority"], status["memory_locked"]) == (0, False)
        assert server.stop() == 0
    assert server.stderr.text().count("limits.d") == 1


def started(settings):
    process = subprocess.Popen([PROGRAM, "serve", RIG, "--json", *sets(UNOBTRUSIVE | settings)],
                               stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    line = next(line for line in process.stderr if "serving on" in line)
    return process, line.split()[3].rstrip(",")


def test_an_output_that_nobody_reads_holds_nothing_up():
    process, control = started(FLOOD)
    with process:
        try:
            # Together, these are several times what a pipe holds.
            assert len(results("watch", control, "--topic", "result", "--count", 150)) == 150
            process.terminate()
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()


def test_it_ends_quietly_when_its_reader_has_seen_enough():
    process, _ = started({})
    with process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(PATIENCE) == 0
        assert "error" not in process.stderr.read()


def test_a_clipped_or_dead_channel_is_flagged():
    for fault in ({"simulation.strain": 0.03}, {"simulation.channels.torque.gain_error": -1},
                  {"simulation.channels.angle.gain_error": -1}):
        points = served(RIG, kind="oscillation", settings=SHORT | fault)
        assert points and all(point["flags"] for point in points)


def test_the_default_harmonics_are_cut_to_fit_with_a_note():
    done = run("serve", RIG, settings=UNOBTRUSIVE | SHORT | {"device.rate": "150 Hz"})
    assert "note:" in done.stderr and "Nyquist" in done.stderr


@pytest.mark.parametrize("settings, words", [
    ({"device.rate": "150 Hz", "harmonics": 8}, "Nyquist"),
    ({"geometry.gop": "1 mm"}, '"geometry.gap"'),
    ({"geometry.gap": "1 s"}, "geometry.gap"),
    ({"method": "fit"}, "files only"),
    ({"method": "oscilation"}, "oscillation"),
    ({"limits.pressure": "1 bar"}, "no channel has the role pressure"),
    ({"drive.kind": "sine", "drive.strain": "1 %"}, "drive.gain"),
    ({"device.kind": "playback"}, "device.path"),
    ({"realtime.cpu": 1000}, "no processor 1000"),
])
def test_a_rig_that_cannot_run_is_refused(settings, words):
    assert words in refusal("serve", RIG, settings=UNOBTRUSIVE | settings)


def test_a_missing_rig_file_is_named():
    assert "nowhere.yaml" in refusal("serve", "nowhere.yaml")


def test_check_binds_no_socket_and_moves_nothing():
    with Server(RIG) as other:
        done = run("serve", RIG, "--check", settings={"transport.control": other.control})
    assert done.stdout == "" and "can run" in done.stderr
