"""Recordings that are cut off, have holes, lack their end, or lie where nothing can be written."""

import contextlib
import csv
import os
import random
import shutil
import signal
import sqlite3
import subprocess

import h5py
import pytest

from harness import EXAMPLES, PATIENT_DRIVE, PROGRAM, Server, parse, run, served
from network_tools import RESULT, eventually, rows

RIG, SWEEP = EXAMPLES / "oscillation.yaml", EXAMPLES / "sweep.yaml"
UNPACED = {"device.paced": "false"}
PAGE = 8192


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The file, its results, and its envelopes by topic and number."""
    path = tmp_path_factory.mktemp("incomplete") / "whole.rheodaq"
    live = served(RIG, "--record", path, kind="oscillation",
                  settings=UNPACED | {"duration": "12 s"})
    with contextlib.closing(sqlite3.connect(path)) as database:
        stored = database.execute("SELECT topic, sequence, envelope FROM messages").fetchall()
    return path, live, {(topic, sequence): envelope for topic, sequence, envelope in stored}


def export(source, target, *options, status=0):
    return run("export", source, "--output", target, *options, status=status).stderr


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def moduli(results):
    return {each["first_scan"]: each["storage_modulus"] for each in results}


def damage(whole, target, at, length=None):
    """Cuts the file off at a byte, or blanks `length` bytes there."""
    data = whole[0].read_bytes()
    target.write_bytes(data[:at] + (bytes(length) + data[at + length:] if length else b""))
    return target


def test_all_three_commands_give_what_a_cut_file_holds(whole, tmp_path):
    path, live, _ = whole
    cut = damage(whole, tmp_path / "cut", path.stat().st_size * 9 // 10)
    before = cut.read_bytes()
    for ending in ("csv", "jsonl", "h5", "html"):
        said = export(cut, tmp_path / f"out.{ending}", status=1)
        assert "its end is missing" in said and ".recover" not in said
    table = [row for row in read_csv(tmp_path / "out.csv") if row["type"] == "oscillation"]
    assert 0.85 * len(live) < len(table) < len(live) and "no end" in table[0]["incomplete"]
    assert "is damaged" in (tmp_path / "out.html").read_text()

    replayed = run("replay", cut, "--json", status=1)
    found = moduli(parse(replayed.stdout, "oscillation"))
    assert len(found) > 0.85 * len(live) and found.items() <= moduli(live).items()
    analysed = run("analyze", "table", cut, "--json", "--report", tmp_path / "a.html", status=1)
    assert parse(analysed.stdout, "table")[0]["rows"] == len(table)
    assert "is damaged" in (tmp_path / "a.html").read_text()
    assert "its end is missing" in replayed.stderr and "its end is missing" in analysed.stderr
    assert cut.read_bytes() == before


def test_any_cut_or_hole_costs_only_its_own_messages_and_each_is_named(whole, tmp_path):
    path, _, stored = whole
    export(path, tmp_path / "whole.jsonl")
    truth = {(m["topic"], m["sequence"]): m for m in parse((tmp_path / "whole.jsonl").read_text())}
    size, source = path.stat().st_size, random.Random(11)
    cases = [(size - 1, None), (size - PAGE, None)] + [(n * PAGE, PAGE) for n in range(1, 6)]
    cases += [(source.randrange(size // 10, size), None) for _ in range(5)]
    cases += [(source.randrange(4, size // 4096 - 8) * 4096, source.choice([1, 2, 7]) * 4096)
              for _ in range(12)]
    for at, length in cases:
        damaged = damage(whole, tmp_path / "damaged", at, length)
        done = run("export", damaged, "--output", tmp_path / "out.jsonl", status=None)
        messages = parse((tmp_path / "out.jsonl").read_text())
        got = {(m["topic"], m["sequence"]): m for m in messages if m["type"] != "gap"}
        for key, message in got.items():
            message.pop("incomplete", None)
            assert message == truth[key], (at, length)
        assert done.returncode == 1 or got == truth, (at, length)

        # Without SQLite: a message is readable if its bytes are there, clear of the damaged pages.
        data = damaged.read_bytes()
        sound = data[:at // PAGE * PAGE] + (data[at + length + PAGE:] if length else b"")
        assert {key for key, envelope in stored.items()
                if key[0] == RESULT and envelope in sound} <= set(got), (at, length)
        named = {(m["lost_topic"], n) for m in messages if m["type"] == "gap"
                 for n in range(m["first_sequence"], m["last_sequence"] + 1)}
        assert not named & set(got)
        if "has no end" not in done.stderr:
            topics = {topic for topic, _ in got}
            assert named | set(got) == {key for key in truth if key[0] in topics}, (at, length)


def test_no_counts_are_replayed_under_the_settings_of_another_point(tmp_path):
    path = tmp_path / "sweep"
    live = served(SWEEP, "--record", path, kind="oscillation", settings=UNPACED)
    with contextlib.closing(sqlite3.connect(path)) as database:
        (sixth,), = database.execute(
            "SELECT envelope FROM messages WHERE topic = 'description' AND sequence = 6")
    at = path.read_bytes().index(sixth[:100]) // PAGE * PAGE
    done = run("replay", damage([path], tmp_path / "holed", at, PAGE), "--json", status=1)
    assert "description 6 to 6 lost" in done.stderr
    found = moduli(parse(done.stdout, "oscillation"))
    assert found.items() <= moduli(live).items()
    assert set(found) >= {each["first_scan"] for each in live[:3] + live[7:]}


def test_a_file_cut_before_its_first_message_says_so(whole, tmp_path):
    for at in (100, 5000, 2 * PAGE):
        assert "only 0 messages" in export(damage(whole, tmp_path / "cut", at), tmp_path / "a.csv",
                                           status=1)


@pytest.fixture(scope="module")
def crashed(tmp_path_factory):
    """A folder with a killed sweep's recording and its -wal, and the points that are in them."""
    path = tmp_path_factory.mktemp("crashed") / "run.rheodaq"
    rig = path.with_name("rig.yaml")
    rig.write_text(SWEEP.read_text().replace("    points: 11\n", """    points: 4
  - {wait: 1000 s, frequency: {from: 10 rad/s, to: 1 rad/s}, points: 7}
""").replace("to: 1 rad/s}\n", "to: 50 rad/s}\n"))
    with Server(rig, "--record", path, "--json", settings=PATIENT_DRIVE) as server:
        last = server.message("progress", lambda progress: progress["point"] == 5)["sequence"]
        eventually(lambda: any(row[1:3] == ("progress", last) for row in rows(path)))
        server.stop(signal.SIGKILL)
    assert path.with_name("run.rheodaq-wal").stat().st_size
    return path.parent


def test_after_a_crash_everything_says_how_far_the_programme_came(crashed, tmp_path, browser):
    path = shutil.copytree(crashed, tmp_path / "copy") / "run.rheodaq"
    said = [export(path, tmp_path / f"out.{ending}") for ending in ("csv", "jsonl", "h5", "html")]
    said += [run("replay", path).stderr,
             run("analyze", "table", path, "--report", tmp_path / "analysis.html").stderr]
    said += [read_csv(tmp_path / "out.csv")[0]["incomplete"],
             parse((tmp_path / "out.jsonl").read_text(), "status")[-1]["incomplete"]]
    with h5py.File(tmp_path / "out.h5") as file:
        said += [group.attrs["incomplete"] for group in file.values()]
    for name, part in [("out.html", ".incomplete"), ("analysis.html", ".events")]:
        browser.open((tmp_path / name).as_uri())
        said.append(browser.text(part))
    assert len(said) == 11
    for text in said:
        assert "4 of 11 points" in text and "has no end" in text


def test_a_copy_without_its_log_says_that_it_has_no_end(crashed, tmp_path):
    alone = shutil.copy(crashed / "run.rheodaq", tmp_path)
    assert "has no end" in export(alone, tmp_path / "out.html")
    assert "has no end" in (tmp_path / "out.html").read_text()


def test_the_log_of_a_damaged_file_is_read_too(crashed, tmp_path):
    path = shutil.copytree(crashed, tmp_path / "copy") / "run.rheodaq"
    os.truncate(path, 5000)
    run("export", path, "--output", tmp_path / "out.csv", status=None)
    assert any(row["type"] == "oscillation" for row in read_csv(tmp_path / "out.csv"))


@pytest.mark.parametrize("has_index", [True, False])
def test_a_recording_opens_with_its_log_where_nothing_can_be_written(crashed, tmp_path, has_index):
    medium = shutil.copytree(crashed, tmp_path / "medium")
    if not has_index:
        (medium / "run.rheodaq-shm").unlink()
    for each in [*medium.iterdir(), medium]:
        each.chmod(0o555)
    before = {file: file.read_bytes() for file in medium.iterdir()}
    # Root writes anywhere, unless it gives that right up.
    bound = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []
    for command in (["export", "--output", tmp_path / "out.csv"], ["replay"], ["analyze", "table"]):
        done = subprocess.run([*bound, PROGRAM, *command, medium / "run.rheodaq"], text=True,
                              capture_output=True)
        assert done.returncode == 0 and "4 of 11 points" in done.stderr, done.stderr
    assert len(read_csv(tmp_path / "out.csv")) == 4
    assert {file: file.read_bytes() for file in medium.iterdir()} == before


def test_counts_across_an_overrun_get_a_gap_row_and_a_note(tmp_path):
    path = tmp_path / "run"
    served(RIG, "--record", path,
           settings=UNPACED | {"duration": "1 s", "simulation.overrun_at": "0.5 s"})
    said = export(path, tmp_path / "raw.csv", "--topic", "raw")
    table = read_csv(tmp_path / "raw.csv")
    (at,) = [i for i, row in enumerate(table) if row["gap"]]
    before, after = (round(float(table[i]["time [s]"]) * 10000) for i in (at - 1, at + 1))
    missing = f"scans {before + 1} to {after - 1} are missing"
    assert after > before + 1 and missing in table[at]["gap"] and missing in said
    assert missing in export(path, tmp_path / "raw.h5")
    with h5py.File(tmp_path / "raw.h5") as file:
        assert [list(group["gap/first_scan"]) for group in file.values()] == [[before + 1]]
