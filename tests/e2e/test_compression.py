"""A compressed recording gives all that a plain one does."""

import contextlib
import random
import shutil
import sqlite3

import pytest

from harness import ROOT, parse, refusal, results, run, served
from network_tools import RIG, Logger, Rig, assert_unbroken, rows

UNPACED = {"device.paced": "false", "duration": "10 s"}


def version(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


def messages(path, status=0):
    run("export", path, "--output", f"{path}.jsonl", status=status)
    return parse(path.with_name(f"{path.name}.jsonl").read_text())


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("compressed") / "run"
    return path, served(RIG, "--record", path, "--compress", settings=UNPACED, kind="oscillation")


def test_it_holds_the_same_bytes_in_half_the_room_and_heals_a_logger(tmp_path):
    own, plain, log = tmp_path / "own", tmp_path / "plain", tmp_path / "log"
    with Rig("--record", own, "--compress", settings={"transport.history_megabytes": 0.02}) as rig:
        rig.run_for(5)
        with Logger(rig.control, plain, "--until-end") as first, \
                Logger(rig.control, log, "--until-end", "--compress") as second:
            second.wait_for(1)
            first.wait_for(1)
            assert (rig.stop(), first.wait(), second.wait()) == (0, 0, 0)
    assert [version(path) for path in (own, plain, log)] == [2, 1, 2]
    assert_unbroken(rows(plain))
    assert rows(own) == rows(plain) == rows(log)
    assert messages(own) == messages(plain)
    assert max(own.stat().st_size, log.stat().st_size) <= plain.stat().st_size / 2


def test_every_command_reads_it(whole, tmp_path):
    path, live = whole
    assert [each for each in messages(path) if each["type"] == "oscillation"] == live
    assert [each["storage_modulus"] for each in results("replay", path, kind="oscillation")] == [
        each["storage_modulus"] for each in live]
    assert results("analyze", "table", path)[0]["rows"] == len(live)
    for ending in ("csv", "h5", "html"):
        assert run("export", path, "--output", tmp_path / f"out.{ending}").stderr.count("note") == 0


def test_runs_of_both_kinds_share_a_file(tmp_path):
    path = tmp_path / "run"
    shutil.copy(ROOT / "tests/fixtures/recording-v1.rheodaq", path)
    expected = [each for each in messages(path) if each["type"] == "oscillation"]
    for options, after in [([], 1), (["--compress"], 2), ([], 2)]:
        expected += served(RIG, "--record", path, *options, kind="oscillation",
                           settings=UNPACED | {"duration": "0.5 s"})
        assert version(path) == after
    assert [each for each in messages(path) if each["type"] == "oscillation"] == expected


def test_a_cut_a_hole_or_a_changed_byte_costs_only_its_own_messages(whole, tmp_path):
    data, chance, damaged = whole[0].read_bytes(), random.Random(2), tmp_path / "damaged"
    truth = {(each["topic"], each["sequence"]): each for each in messages(whole[0])}
    with contextlib.closing(sqlite3.connect(whole[0])) as database:
        stored = database.execute("SELECT envelope FROM messages WHERE topic = 'raw'").fetchall()
    cases = [data[:len(data) * 9 // 10]]
    cases += [data[:at] + bytes(4096) + data[at + 4096:]
              for at in chance.sample(range(4096, len(data) - 4096, 4096), 3)]
    cases += [data[:at] + bytes([data[at] ^ 1]) + data[at + 1:]
              for at in (data.index(row[-60:-40]) for row, in chance.sample(stored, 2))]
    for case in cases:
        damaged.write_bytes(case)
        found = messages(damaged, status=1)
        got = {(each["topic"], each["sequence"]): each for each in found if each["type"] != "gap"}
        assert len(got) > 0.85 * len(truth)
        assert all(truth[key].items() <= each.items() for key, each in got.items())
        named = {(each["lost_topic"], number) for each in found if each["type"] == "gap"
                 for number in range(each["first_sequence"], each["last_sequence"] + 1)}
        assert len(case) < len(data) or named == set(truth) - set(got)


def test_it_needs_a_recording():
    assert "give --record" in refusal("serve", RIG, "--compress", status=2)
