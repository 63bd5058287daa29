"""`replay` gives a live run's numbers again, bit for bit."""

import sqlite3

import pytest

from harness import (EXAMPLES, PATIENT_DRIVE, Server, comparable, parse, refusal, results, run,
                     served)

SHORT = {"device.paced": "false", "duration": "2 s"}


@pytest.fixture
def recording(tmp_path):
    return tmp_path / "run.rheodaq"


def record(recording, rig="oscillation.yaml", settings=SHORT):
    return comparable(served(EXAMPLES / rig, "--record", recording, settings=settings))


@pytest.mark.parametrize("rig, settings", [
    ("oscillation.yaml", SHORT),
    ("oscillation.yaml", SHORT | {"kernel": "plain", "simulation.bits": 24,
                                  "hum.frequency": "50 Hz"}),
    ("oscillation.yaml", SHORT | {"track_frequency": "true", "simulation.overrun_at": "1 s"}),
    ("sweep.yaml", {"device.paced": "false", "simulation.overrun_at": "3 s"}),
    ("sweep.yaml", SHORT | {"programme.1.settle": 1e-12, "programme.1.timeout": "0.5 s"}),
    ("flow_curve.yaml", {"simulation.overrun_at": "130 s"}),
    ("creep.yaml", {"device.paced": "false", "simulation.overrun_at": "1 s", "duration": "60 s"}),
    ("startup.yaml", {"device.paced": "false", "duration": "3 s"}),
    ("hths.yaml", {"device.paced": "false", "duration": "90 s"}),
    ("capillary.yaml", {"device.paced": "false", "duration": "45 s"}),
])
def test_an_unpaced_run(recording, rig, settings):
    live = record(recording, rig, settings)
    assert live and comparable(results("replay", recording)) == live


@pytest.mark.parametrize("drive", [
    {},
    {"drive.kind": "sine", "drive.gain": "0.1 mrad/V", "drive.strain": "1 %",
     "simulation.motor_lag": "5 ms", "simulation.underrun_at": "0.4 s"},
])
def test_a_live_run_with_an_operator_at_work(recording, drive):
    settings = PATIENT_DRIVE | drive
    with Server(EXAMPLES / "oscillation.yaml", "--json", "--record", recording,
                settings=settings) as server:
        if drive:
            server.message("event", lambda event: event["kind"] == "trip")
        for orders in (["clear"], ["set geometry.gap=1.1mm"], ["tare"], ["stop", "start"]):
            for order in orders:
                run("control", server.control, *order.split(), "--timeout", 60)
            if orders != ["clear"] or drive:
                scan = server.message("event", lambda e: e["kind"] != "stopped")["first_scan"]
                server.message("oscillation", lambda point: point["first_scan"] > scan)
        assert server.stop() == 0
    assert comparable(results("replay", recording)) == comparable(parse(server.stdout.text()))


@pytest.mark.parametrize("rig, settings", [("oscillation.yaml", SHORT), ("sweep.yaml", SHORT)])
def test_a_corrected_gap_and_calibration_scale_the_moduli(recording, rig, settings):
    live = record(recording, rig, settings)
    corrected = results("replay", recording,
                        settings={"geometry.gap": "1.25 mm", "channels.torque.gain": "3 mN.m/V"})
    assert len(corrected) == len(live) > 0
    for before, after in zip(live, corrected):
        for field in ("storage_modulus", "loss_modulus"):
            ratio = after[field]["value"] / before[field]["value"]
            assert ratio == pytest.approx(1.25 * 1.5, rel=1e-12)


def test_each_run_of_a_file_replays_and_one_can_be_picked(recording):
    first, second = record(recording), record(recording, settings=SHORT | {"simulation.seed": 2})
    assert comparable(results("replay", recording)) == first + second
    assert comparable(results("replay", recording, "--run", second[0]["run_id"])) == second
    assert "no run" in refusal("replay", recording, "--run", "other")


def delete(recording, where):
    with sqlite3.connect(recording) as database:
        assert database.execute(f"DELETE FROM messages WHERE {where}").rowcount


def test_no_result_spans_counts_that_the_file_lacks(recording):
    record(recording, settings=SHORT | {"duration": "4 s"})
    exported = recording.with_suffix(".jsonl")
    run("export", recording, "--topic", "raw", "--output", exported)
    lost = parse(exported.read_text(), "raw")[1]
    delete(recording, "topic = 'raw' AND sequence = 2")
    window = round(2 * 2 * 3.14159265 / 100 * 10000)
    starts = [point["first_scan"] for point in results("replay", recording)]
    resumed = lost["first_scan"] + lost["scan_count"]
    assert resumed in starts
    assert all(start + window <= lost["first_scan"] or start >= resumed for start in starts)


def test_what_cannot_be_replayed_says_why(recording, tmp_path):
    assert "run.rheodaq" in refusal("replay", recording)
    assert "not a" in refusal("replay", EXAMPLES / "oscillation.yaml")
    record(recording)
    assert "geometry.gap" in refusal("replay", recording, settings={"geometry.gop": "1 mm"})
    delete(recording, "topic = 'description'")
    assert "description" in refusal("replay", recording)
    bare = tmp_path / "bare.rheodaq"
    record(bare, settings=SHORT | {"publish.raw": "false"})
    assert "no raw counts" in refusal("replay", bare)


def test_a_correction_that_would_do_nothing_is_refused(recording):
    live = record(recording)
    for key, value in {"device.rate": "5 kHz", "channels.torque.range": "1 V",
                       "channels.torque.input": 3, "simulation.strain": 0.01}.items():
        assert f"{key} cannot change" in refusal("replay", recording, settings={key: value})
    for key, value in {"channels.stress.gain": "1 Pa/V", "channels.torq.delay": "1 ms"}.items():
        assert f"{key} names no channel" in refusal("replay", recording, settings={key: value})
    assert comparable(results("replay", recording, settings={"device.rate": "10 kHz"})) == live
