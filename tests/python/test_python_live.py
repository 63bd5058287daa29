"""`connect` and `serve`."""

import contextlib
import itertools
import os
import re
import select
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from pytest import approx

import rheodaq
from harness import (EXAMPLES, PATIENCE, PATIENT, PATIENT_DRIVE, ROOT, UNOBTRUSIVE, Lines, refusal,
                     run)
from network_tools import RESULT, RIG, Cable, Relay, Rig, eventually, head, rows, status

SWEEP = EXAMPLES / "sweep.yaml"
QUIET = UNOBTRUSIVE | PATIENT


def connect(control, **options):
    return rheodaq.connect(control, **{"timeout": PATIENCE, "from_start": True} | options)


def serve(rig, settings=None, **options):
    return rheodaq.serve(rig, QUIET | (settings or {}), timeout=PATIENCE, **options)


def numbers(messages):
    return [each.sequence for each in messages]


@contextlib.contextmanager
def script(text, *arguments):
    with subprocess.Popen([sys.executable, "-uBc", f"import rheodaq, sys\n{text}", *arguments],
                          cwd=ROOT / "python", stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, Lines(process.stdout)
        finally:
            process.kill()


def test_a_programme_is_served_followed_to_its_end_and_recorded(tmp_path):
    settings = {"device.paced": False, "device.rate": "2 kHz", "autostart": False}
    with serve(SWEEP, settings, record=tmp_path / "run", compress=True, sample="a, b=c") as rig:
        assert rig.status().state == "stopped" and rig.describe().rate == 2000
        rig.start()
        live = [next(rig.results()), *rig.results("oscillation")]
        assert list(rig.results()) == []
    assert [each.angular_frequency.value for each in live] == approx(np.logspace(2, 0, 11), 1e-3)
    recording = rheodaq.open(tmp_path / "run")
    assert live == list(recording.messages("result"))
    assert set(recording.results()["sample"]) == {"a, b=c"}
    with pytest.raises(rheodaq.Error, match="has been closed"):
        rig.status()


def test_orders_counts_and_refusals(tmp_path):
    with Rig("--record", tmp_path / "run") as server, connect(server.control) as rig:
        server.run_for(0.3)
        blocks = rig.waveforms()
        before = next(blocks)
        descriptions = rig.messages("description")
        rig.set({"channels.torque.gain": "4 mN.m/V"})
        assert next(descriptions) == rig.describe()
        assert rig.describe().settings["channels.torque.gain"].value == "4 mN.m/V"
        with pytest.raises(rheodaq.Error, match='"3" needs a unit'):
            rig.set(frequency=3)
        until = rig.status().scans / 10000 + 0.3
        live = [before, *itertools.takewhile(lambda block: block.time[0] < until, blocks)]
        events = rig.messages("event")
        rig.stop()
        assert "stopped" in (event.kind for event in events)
        with pytest.raises(rheodaq.Timeout, match="nothing has come for 0.2 s"):
            list(rig.results(timeout=0.2))
        eventually(lambda: rig._results.status.state == "stopped")
        rig.timeout = 0.5
        with pytest.raises(rheodaq.Timeout, match="the rig has stopped"):
            list(rig.results())
        assert server.stop() == 0
    recorded = rheodaq.open(tmp_path / "run").waveform(before.time[0], live[-1].time[-1] + 1e-5)
    for name in recorded:
        assert np.array_equal(np.concatenate([block[name] for block in live]), recorded[name])
    # The rim's stress is 2 T / (pi R^3), and |G*| of the fluid is 29.37 kPa. The gain was doubled.
    assert np.ptp(recorded["torque"][-700:]) / 2 == approx(
        2 * 0.02 * 29370 * np.pi * 0.025**3 / 2, rel=0.03)


def test_two_scripts_that_measure_at_once_each_get_their_own_points():
    def sweep(rig, seed, found):
        for hertz in np.random.default_rng(seed).uniform(10, 40, 8):
            found.append((hertz, rig.measure(frequency=f"{hertz} Hz", cycles=2, sample=seed)))

    ours, theirs = [], []
    with serve(RIG) as rig, connect(rig.endpoint) as other:
        second = threading.Thread(target=sweep, args=(other, 2, theirs))
        second.start()
        sweep(rig, 1, ours)
        second.join()
        assert next(rig.results()).sequence == ours[-1][1].sequence + 1
    for sample, found in (("1", ours), ("2", theirs)):
        assert [each.sample for _, each in found] == [sample] * 8
        assert [each.angular_frequency.value for _, each in found] == approx(
            [2 * np.pi * hertz for hertz, _ in found], rel=1e-4)


def test_a_measurement_that_is_refused_given_up_or_stopped_is_an_error():
    with serve(RIG) as rig:
        with pytest.raises(rheodaq.Error, match="needs a unit"):
            rig.measure(cycles=3, frequency=3)
        assert "cycles" not in [each.key for each in rig.describe().settings]
        with pytest.raises(rheodaq.Timeout, match="was aborted"):
            rig.measure(frequency="0.001 Hz", timeout=0.2)
        assert rig.measure(frequency="20 Hz").angular_frequency.value == approx(40 * np.pi, 1e-4)
        descriptions = rig.messages("description")
        stopper = threading.Thread(target=lambda: (next(descriptions), rig.stop()))
        stopper.start()
        with pytest.raises(rheodaq.Error, match="stop"):
            rig.measure(frequency="0.001 Hz")
        stopper.join()


def test_a_programme_is_handed_to_a_running_server(tmp_path):
    (tmp_path / "rig.yaml").write_text(re.sub(r"\nprogramme:\n(  .*\n)+", "", SWEEP.read_text()))
    steps = [{"name": "à la carte", "frequency": ["20 Hz", "30 Hz"], "strain": np.float32(0.01)}]
    with serve(tmp_path / "rig.yaml", PATIENT_DRIVE, frequency="10 Hz") as rig:
        with pytest.raises(rheodaq.Error, match="frequncy"):
            rig.programme([{"frequncy": "1 Hz"}])
        assert rig.check(steps) > 0
        rig.pause()
        assert rig.status().paused
        rig.resume()
        rig.programme([{"frequency": "1 Hz", "duration": "1 h"}])
        assert [(each.step_name, each.point) for each in rig.programme(steps)] == [
            ("à la carte", 1), ("à la carte", 2)]
        (tmp_path / "steps.yaml").write_text("programme: [{wait: 1 h}]\r\n", encoding="utf-16")
        waiting = rig.programme(tmp_path / "steps.yaml")
        rig.abort()
        with pytest.raises(rheodaq.Error, match="interrupted after 0 of 1 points"):
            list(waiting)


def test_skipped_points_and_several_programmes_are_counted_as_the_program_does(tmp_path):
    quick, path = {"frequency": "5 Hz"}, tmp_path / "run"
    slow = quick | {"wait": "1 h"}

    def assert_counted(words):
        with pytest.warns(rheodaq.Note) as notes:
            eventually(lambda: rheodaq.open(path).results() is None
                       or words.partition(": ")[2] in str(notes[-1].message))
        assert words in run("export", path, "--output", tmp_path / "out.csv").stderr

    with serve(SWEEP, PATIENT_DRIVE, autostart=False, record=path) as rig:
        first = rig.programme([quick, slow, quick])
        next(first)
        rig.skip()
        assert [each.point for each in first] == [3]
        eventually(lambda: rheodaq.open(path).types)
        assert_counted("skipped part of its programme: 2 of 3 points")
        next(rig.programme([quick, slow, slow]))
        assert len(list(rig.programme([quick] * 3))) == 3
        again = rig.messages("event")
        rig.start()
        assert "finished" in (event.kind for event in again)
    assert_counted("has only part of its programmes: 9 of 12 points")
    assert "was handed to a running server" in refusal("serve", SWEEP, "--record", path, "--resume")


def test_a_client_that_is_stopped_for_ten_seconds_gets_every_result_once():
    text = """rig = rheodaq.connect(sys.argv[1], from_start=True)
for each in rig.results(): print(each.sequence)"""
    # So many, and so large, that the server must drop some of them.
    settings = {"frequency": "400 Hz", "cycles": 1, "simulation.strain": 0.002,
                "spectrum.enabled": "false", "publish.raw": "false"}
    with Rig("--quiet", settings=settings) as server, script(text, server.control) as (client, out):
        out.next()
        client.send_signal(signal.SIGSTOP)
        until = status(server.control)["scans"] + 10 * 10000
        with connect(server.control) as watcher:
            next(each for each in watcher.messages("status") if each.scans >= until)
        client.send_signal(signal.SIGCONT)
        run("control", server.control, "stop")
        last = head(status(server.control), RESULT)
        assert server.stop() == 0 and client.wait(PATIENCE) == 0
    assert list(map(int, out.text().split()))[:last] == list(range(1, last + 1)) and last > 3000


def test_a_cut_link_is_healed_and_what_the_server_has_forgotten_is_a_gap():
    with Rig(settings={"transport.history_megabytes": 0.02}) as server, \
            Cable(server.control) as control, Cable(server.stream) as stream, \
            connect(control.endpoint, stream=stream.endpoint) as rig:
        got = [next(rig.results())]
        control.cut = stream.cut = True
        server.run_for(3)
        control.cut = False  # everything then comes in pages
        wanted = head(status(server.control), RESULT) + 5
        got += itertools.takewhile(lambda each: each.sequence < wanted, rig.results())
    assert [number for each in got for number in (
        range(each.first_sequence, each.last_sequence + 1) if isinstance(each, rheodaq.Gap)
        else [each.sequence])][:wanted - 1] == list(range(1, wanted))
    assert any("no longer in the server's history" in str(each) for each in got)


def test_a_server_that_is_killed_is_an_error_and_its_successor_is_followed(tmp_path):
    options = {"settings": {"transport.control": f"ipc://{tmp_path}/control"}}
    with Rig("--record", tmp_path / "run", **options) as first, connect(first.control) as rig:
        got = [next(rig.results())]
        first.stop(signal.SIGKILL)
        rig.timeout = 0.5
        with pytest.raises(rheodaq.Unreachable, match="control"):
            for each in rig.results():
                got.append(each)
        rig.timeout = PATIENCE
        with Rig("--record", tmp_path / "run", **options) as second:
            second.run_for(0.3)
            for each in rig.results():
                got.append(each)
                if each.run_id != got[0].run_id:
                    second.process.terminate()
            assert second.wait() == 0
    (at,) = [i for i, each in enumerate(got) if isinstance(each, rheodaq.Gap)]
    assert "end was not seen" in str(got[at]) and numbers(got[:at]) == list(range(1, at + 1))
    assert numbers(got[at + 1:]) == [row.sequence for row in rows(tmp_path / "run")
                                     if (row.run, row.topic) == (got[-1].run_id, RESULT)]


def test_keys_and_a_relay(tmp_path):
    for name in ("rig", "ana", "bo", "eve"):
        run("keygen", name, cwd=tmp_path)

    def keys(name):
        return {"key": tmp_path / f"{name}.key", "server_key": tmp_path / "rig.pub"}
    with serve(RIG, transport={"key": tmp_path / "rig.key", "watchers.bo": tmp_path / "bo.pub",
                               "operators.ana": tmp_path / "ana.pub"}, **keys("ana")) as rig:
        with connect(rig.endpoint, **keys("bo")) as watcher:
            assert next(watcher.results()) == next(rig.results())
            with pytest.raises(rheodaq.Error, match="may watch but not operate"):
                watcher.stop()
        for options, words in [(keys("eve"), "does not know your key"), ({}, "key and server_key"),
                               ({"key": tmp_path / "ana.key"}, "needs two keys"),
                               (keys("ana") | {"key": tmp_path / "ana.pub"}, "only a public key"),
                               (keys("ana") | {"key": RIG}, "cannot read a key")]:
            with pytest.raises(rheodaq.Error, match=words):
                connect(rig.endpoint, **options, timeout=5 if not options else PATIENCE)
        with Relay(rig.endpoint, "--key", tmp_path / "bo.key", "--server-key",
                   tmp_path / "rig.pub") as relay, connect(relay.control) as far:
            assert numbers(itertools.islice(far.results(), 5)) == [1, 2, 3, 4, 5]


def test_no_server_and_no_endpoint(tmp_path):
    with pytest.raises(rheodaq.Unreachable, match="no server at ipc://"):
        rheodaq.connect(f"ipc://{tmp_path}/nobody", timeout=0.3)
    with pytest.raises(rheodaq.Error, match="is no endpoint"):
        rheodaq.connect("http://127.0.0.1:1/")


def test_a_server_that_fails_says_why_once(tmp_path):
    with pytest.raises(rheodaq.Error, match="geometry.gap.*out of range"):
        serve(RIG, geometry={"gap": "-1 mm"})
    with pytest.raises(rheodaq.Error, match="vanished during the run"):
        with serve(RIG, record=tmp_path / "run") as rig:
            events = rig.messages("event")
            (tmp_path / "run").unlink()
            assert "recording_vanished" in (event.kind for event in events)
    with serve(RIG) as rig:
        rig._process.server.kill()
        with pytest.raises(rheodaq.Error, match="killed by signal 9"):
            list(rig.results())
    assert not [each for each in threading.enumerate() if each.name.startswith("rheodaq")]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_server_ends_with_its_script(tmp_path, number):
    text = f"""import signal; signal.signal(signal.SIGINT, signal.default_int_handler)
rig = rheodaq.serve({str(RIG)!r}, {QUIET!r}, record=sys.argv[1], timeout={PATIENCE})
for each in rig.results(): print(rig._process.server.pid)"""
    with script(text, tmp_path / "run") as (process, lines):
        server = os.pidfd_open(int(lines.next()))
        process.send_signal(number)
        assert process.wait(PATIENCE) == -number
        assert select.select([server], [], [], PATIENCE)[0]
        os.close(server)
    assert list(rheodaq.open(tmp_path / "run").messages("status"))[-1].state == "ended"
