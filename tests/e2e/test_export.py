"""`export`, judged by Python's csv, json and h5py."""

import contextlib
import csv
import os
import pty
import shutil
import signal
import sqlite3
import subprocess

import h5py
import numpy as np
import pytest

from harness import PROGRAM, Process, parse, refusal, results, run, served
from network_tools import RESULT, RIG, Logger, Rig, eventually, rows

ENDINGS = ["csv", "jsonl", "h5", "html"]


def record(path, **settings):
    return served(RIG, "--record", path, kind="oscillation", settings={
        "device.paced": "false", "duration": "1 s", "transport.linger": "0 s"} | settings)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "run.rheodaq"
    return path, record(path, sample='=HYPERLINK("a,b"); é')


@pytest.fixture(scope="module")
def long_recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "long.rheodaq"
    record(path, **{"device.rate": "1 MHz", "duration": "2 s"})
    return path


def export(source, target, *options):
    assert "has no end" not in run("export", source, "--output", target, *options).stderr
    return target


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, strict=True))


def alter(source, target, statement):
    with contextlib.closing(sqlite3.connect(shutil.copy(source, target))) as database:
        database.executescript(statement)
    return target


def test_csv_has_the_live_results_to_the_bit_with_their_units(recorded, tmp_path):
    path, live = recorded
    table = read_csv(export(path, tmp_path / "results.CSV"))
    assert len(table) == len(live) > 5
    for row, result in zip(table, live):
        assert (row["type"], int(row["sequence"])) == ("oscillation", result["sequence"])
        assert float(row["storage_modulus [Pa]"]) == result["storage_modulus"]["value"]
        assert float(row["u_phase_angle [rad]"]) == result["phase_angle"]["u"]
        third, = [each for each in result["harmonics"] if each["order"] == 3]
        assert float(row["harmonics.3.stress_ratio [1]"]) == third["stress_ratio"]["value"]
        assert row["sample"] == '\'=HYPERLINK("a,b"); é'


def test_json_lines_have_every_message_in_order(recorded, tmp_path):
    path, live = recorded
    lines = parse(export(path, tmp_path / "all.jsonl").read_text())
    assert [line for line in lines if line["topic"] == RESULT] == live
    assert sorted((line["topic"], line["sequence"]) for line in lines) == [
        (row.topic, row.sequence) for row in rows(path)]
    times = [line["monotonic_time_ns"] for line in lines]
    assert times == sorted(times)
    chosen = export(path, tmp_path / "some.jsonl", "--topic", "event", "--topic", "res")
    assert {line["topic"] for line in parse(chosen.read_text())} == {"event", RESULT}


def test_hdf5_has_results_and_waveform_with_units_and_the_rig(recorded, tmp_path):
    path, live = recorded
    raw = parse(export(path, tmp_path / "raw.jsonl", "--topic", "raw").read_text())
    counts = np.frombuffer(bytes.fromhex("".join(each["counts"] for each in raw)), "<u2")
    previews = parse(export(path, tmp_path / "preview.jsonl", "--topic", "preview").read_text())
    with h5py.File(export(path, tmp_path / "all.h5")) as file:
        group = file[live[0]["run_id"]]
        assert (group.attrs["geometry.gap"], group.attrs["rate"]) == ("1 mm", 10000)
        assert group.attrs["sample"] == '=HYPERLINK("a,b"); é'
        modulus = group[RESULT]["u_loss_modulus"]
        assert list(modulus) == [each["loss_modulus"]["u"] for each in live]
        assert modulus.attrs["units"] == "Pa"
        assert group["event/kind"].asstr()[0] == "started"
        maxima = group["preview/traces.angle.maximum"]
        assert list(maxima[-1]) == previews[-1]["traces"][0]["maximum"]

        waveform = group["waveform"]
        assert np.array_equal(waveform["counts"], counts.reshape(10000, 3))
        assert np.array_equal(waveform["time"], np.arange(10000) / 10000)
        # The rig file: 16 bits over +/-10 V, and 2 mN.m/V.
        volts = counts[1::3] / 65535 * 20 - 10
        assert np.allclose(waveform["torque"], 2e-3 * volts, rtol=0, atol=1e-15)
        assert waveform["torque"].attrs["units"] == "N.m"


def test_the_waveform_as_csv_reads_back_and_its_skew_is_told(recorded, tmp_path):
    path, live = recorded
    waveform = tmp_path / "waveform.csv"
    done = run("export", path, "--output", waveform, "--topic", "raw")
    assert "torque was sampled +5 us from the file's times" in done.stderr
    assert waveform.read_text().startswith("time [s],angle [rad],torque [N.m],temperature [K]\n0,")
    again = results("analyze", "oscillation", waveform, "--rig", RIG, kind="oscillation")[0]
    for name, expected in [("complex_modulus", 0), ("phase_angle", 100 * 5e-6)]:
        assert again[name]["value"] == pytest.approx(live[0][name]["value"] + expected, rel=1e-4)


def test_a_report(recorded, tmp_path):
    page = export(recorded[0], tmp_path / "report.html").read_text()
    assert recorded[0].name in page and "storage_modulus" in page


def test_a_second_run_is_added_and_one_can_be_chosen(recorded, tmp_path):
    both = shutil.copy(recorded[0], tmp_path / "both")
    first, second = recorded[1][0]["run_id"], record(both)[0]["run_id"]
    assert set(rows(recorded[0])) < set(rows(both))
    table = read_csv(export(both, tmp_path / "both.csv"))
    assert {(row["run_id"], row["sample"][:4]) for row in table} == {
        (first, "'=HY"), (second, "SRM ")}
    assert {row["run_id"] for row in read_csv(export(both, tmp_path / "a.csv", "--run", second))
            } == {second}
    with h5py.File(export(both, tmp_path / "both.h5")) as file:
        assert set(file) == {first, second} and file[second].attrs["sample"] == "SRM 2491"
    assert first in refusal("export", both, "--output", tmp_path / "b.csv", "--run", "other")
    assert "--run" in refusal("export", both, "--output", tmp_path / "b.csv", "--topic", "raw")


def test_a_recording_is_exported_while_it_grows(tmp_path):
    with Rig() as server, Logger(server.control, tmp_path / "log", "--topic", "result") as logger:
        logger.wait_for(2)
        eventually(lambda: any(row.topic == "status" for row in rows(logger.path)))
        assert "still going" in run("export", logger.path, "--output", tmp_path / "log.h5").stderr
        with h5py.File(tmp_path / "log.h5") as file:
            group, = file.values()
            assert set(group) == {RESULT, "description", "status"}
            count = len(group[RESULT]["sequence"])
            assert list(group[RESULT]["sequence"]) == list(range(1, count + 1)) and count >= 2
        logger.wait_for(count + 1)


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_failed_export_leaves_the_older_file_and_no_other(recorded, tmp_path, ending):
    target = tmp_path / f"old.{ending}"
    target.write_text("older")
    with Process("export", recorded[0], "--output", target,
                 prefix=["prlimit", "--fsize=8000"]) as cramped:
        assert cramped.wait() == 1 and "free some space" in cramped.stderr.text()
    assert list(tmp_path.iterdir()) == [target] and target.read_text() == "older"


def test_a_message_that_is_garbled_costs_no_other(recorded, tmp_path):
    damaged = alter(recorded[0], tmp_path / "damaged",
                    "UPDATE messages SET envelope = x'ff' WHERE sequence = 4")
    assert "is damaged" in refusal("export", damaged, "--output", tmp_path / "out.csv")
    assert [row["type"] for row in read_csv(tmp_path / "out.csv")] == [
        "gap" if each["sequence"] == 4 else "oscillation" for each in recorded[1]]


def test_progress_shows_on_a_terminal_and_an_interrupt_leaves_nothing(long_recording, tmp_path):
    ours, theirs = pty.openpty()
    with subprocess.Popen([PROGRAM, "export", long_recording, "--topic", "raw", "--output",
                           tmp_path / "long.csv"], stderr=theirs) as process:
        os.close(theirs)
        eventually(lambda: any(file.stat().st_size > 1e5 for file in tmp_path.iterdir()))
        shown = b""
        while b"%" not in shown:
            shown += os.read(ours, 100)
        process.send_signal(signal.SIGINT)
    os.close(ours)
    assert b"exporting: " in shown and process.returncode == 1 and not any(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ["jsonl", "h5"])
def test_memory_does_not_grow_with_the_recording(recorded, long_recording, tmp_path, ending):
    def peak_bytes(source):
        with Process("export", source, "--output", tmp_path / f"out.{ending}",
                     prefix=["/usr/bin/time", "--format=%M"]) as process:
            assert process.wait() == 0
            return 1024 * int(process.stderr.text().split()[-1])
    growth = peak_bytes(long_recording) - peak_bytes(recorded[0])
    assert growth < long_recording.stat().st_size * 0.6


def test_what_is_no_recording_of_ours_is_refused_untouched(recorded, tmp_path):
    newer = alter(recorded[0], tmp_path / "newer", "PRAGMA user_version = 3")
    foreign = alter(recorded[0], tmp_path / "foreign", "PRAGMA application_id = 7")
    text = shutil.copy(RIG, tmp_path / "text")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with Rig(settings={"autostart": "false"}) as server:
        for file, words in [(newer, "format version 3"), (foreign, "not a rheodaq recording"),
                            (text, "not a rheodaq recording")]:
            assert words in refusal("export", file, "--output", tmp_path / "out.csv")
            assert words in refusal("record", server.control, "--output", file)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_wrong_names(recorded, tmp_path):
    path = recorded[0]
    assert ".csv, .jsonl, .h5 or .html" in refusal("export", path, "--output", "a.xls", status=2)
    assert "--output" in refusal("export", path, status=2)
    assert "make its folder" in refusal("export", path, "--output", tmp_path / "absent" / "a.csv")
    assert "No such file" in refusal("export", tmp_path / "absent", "--output", tmp_path / "a.h5")
    assert "--topic raw alone" in refusal("export", path, "--output", tmp_path / "a.csv",
                                          "--topic", "r")
    disguised = shutil.copy(path, tmp_path / "run.h5")
    assert "never overwritten" in refusal("export", disguised, "--output", disguised)
    (tmp_path / "cut").write_bytes(path.read_bytes()[:50000])
    assert "copy it again" in refusal("export", tmp_path / "cut", "--output", tmp_path / "a.csv")


def test_a_logger_of_results_alone_still_shows_that_it_ended_early(tmp_path):
    recording = tmp_path / "results.csv"
    with Rig() as server, Logger(server.control, recording, "--topic", "result") as logger:
        eventually(lambda: {row.topic for row in rows(recording)} >= {RESULT, "status"})
        assert logger.stop() == 0
    assert "is a recording, in SQLite, whatever its name" in logger.stderr.text()
    assert "has no end" in run("export", recording, "--output", tmp_path / "out.csv").stderr
