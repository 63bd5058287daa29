"""Files of each released format, which every later release must open whole. Never rewrite them."""

import contextlib
import csv
import shutil
import sqlite3

import h5py
import pytest

from harness import ROOT, parse, results, run, served

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(params=["v1", "v2"])
def recording(request, tmp_path):
    return shutil.copy(FIXTURES / f"recording-{request.param}.rheodaq", tmp_path)


def exported(recording, path):
    run("export", recording, "--output", path)
    return path


def assert_certified(storage, loss):
    assert storage == pytest.approx(21873, abs=571) and loss == pytest.approx(19603, abs=499)


def test_a_recording_exports_every_message(recording, tmp_path):
    with contextlib.closing(sqlite3.connect(recording)) as database:
        stored = database.execute("SELECT topic, sequence FROM messages").fetchall()
    messages = parse(exported(recording, tmp_path / "run.jsonl").read_text())
    assert sorted((each["topic"], each["sequence"]) for each in messages) == sorted(stored)

    with exported(recording, tmp_path / "run.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["sample"] for row in rows] == ["SRM 2491, bottle 7"] * 5
    for row in rows:
        assert_certified(float(row["storage_modulus [Pa]"]), float(row["loss_modulus [Pa]"]))

    with h5py.File(exported(recording, tmp_path / "run.h5")) as file:
        (only,) = file.values()
        assert only["waveform/counts"].shape == (7000, 3)  # 0.7 s at 10 kHz


def test_a_recording_replays_to_its_results(recording, tmp_path):
    stored = parse(exported(recording, tmp_path / "run.jsonl").read_text(), "oscillation")
    replayed = results("replay", recording, kind="oscillation")
    assert len(replayed) == len(stored) == 5
    for new, old in zip(replayed, stored):
        for field in ("storage_modulus", "loss_modulus"):
            assert new[field]["value"] == pytest.approx(old[field]["value"], rel=1e-9)


def test_a_reversing_drive_replays_with_the_order_of_its_legs(tmp_path):
    recording = shutil.copy(FIXTURES / "reversing-v1.rheodaq", tmp_path)
    stored = parse(exported(recording, tmp_path / "run.jsonl").read_text(), "steady")
    replayed = results("replay", recording, kind="steady")
    assert len(replayed) == len(stored) == 3
    for new, old in zip(replayed, stored):
        assert new["viscosity"]["value"] == pytest.approx(old["viscosity"]["value"], rel=1e-9)
        assert new["viscosity"]["value"] == pytest.approx(100, rel=1e-3)
        assert new["directions"] == 2 and not new["flags"]


def test_a_rig_file_runs():
    settings = {"device.paced": "false", "duration": "0.2 s"}
    (result,) = served(FIXTURES / "rig-v1.yaml", settings=settings, kind="oscillation")
    assert_certified(result["storage_modulus"]["value"], result["loss_modulus"]["value"])
