"""`serve --resume`, and what exports say before and after it."""

import csv
import shutil
import signal

import pytest

from harness import EXAMPLES, PATIENT_DRIVE, UNOBTRUSIVE, Server, refusal, results, run, served
from network_tools import eventually, rows

SWEEP = EXAMPLES / "sweep.yaml"
UNPACED = {"device.paced": "false"}
FREQUENCIES = [100 * 10 ** (-i / 5) for i in range(11)]


def sweep(path, *options, **settings):
    return served(SWEEP, "--record", path, *options, kind="oscillation",
                  settings=UNPACED | settings)


def exported(path, *options):
    """The notes, and the rows of results."""
    said = run("export", path, "--output", path.with_suffix(".csv"), *options).stderr
    with open(path.with_suffix(".csv"), newline="", encoding="utf-8") as file:
        return said, list(csv.DictReader(file))


def frequencies(table):
    return pytest.approx([float(row["angular_frequency [rad/s]"]) for row in table], rel=1e-3)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A sweep that ended half-way through its fifth point."""
    folder = tmp_path_factory.mktemp("resume")
    fifth = sweep(folder / "whole")[4]
    assert len(sweep(folder / "part", duration=f"{fifth['time']} s")) == 4
    return folder / "part"


@pytest.fixture
def part(original, tmp_path):
    return shutil.copyfile(original, tmp_path / "run.rheodaq")


def test_an_interrupted_programme_ends_with_an_event_that_says_how_far_it_came(original):
    def said(path):
        return [row["text"] for row in exported(path, "--topic", "event")[1]
                if row["kind"] == "interrupted"]
    assert said(original) == ["the programme was interrupted after 4 of 11 points"]
    assert said(original.with_name("whole")) == []


def test_a_programme_is_carried_on_twice_and_is_then_whole(part, browser):
    said, table = exported(part)
    assert "4 of 11 points" in said and {row["incomplete"] for row in table} == {"4 of 11 points"}
    more = sweep(part, "--resume", duration="12 s")
    assert 0 < len(more) < 7 and f"{4 + len(more)} of 11 points" in exported(part)[0]
    last = sweep(part, "--resume", **{"programme.1.frequency.from": "0.1 krad/s"})

    said, table = exported(part)
    assert FREQUENCIES == frequencies(table) and "incomplete" not in table[0]
    assert "11 of 11 points" in said and "4 of 11" not in said
    assert f"{len(last)} of 11 points" in exported(part, "--run", last[0]["run_id"])[0]
    assert [each["rows"] for each in results("analyze", "table", part, kind="table")] == [11]
    assert len(results("replay", part, kind="oscillation")) == 11
    run("export", part, "--output", part.with_suffix(".html"))
    browser.open(part.with_suffix(".html").as_uri())
    (report,) = browser.texts("article")
    assert "11 of 11 points" in report and "4 of 11" not in report and "Incomplete" not in report
    assert "is finished" in refusal("serve", SWEEP, "--record", part, "--resume")


def test_a_programme_is_carried_on_after_a_crash(tmp_path):
    path = tmp_path / "run.rheodaq"
    with Server(SWEEP, "--record", path, settings=PATIENT_DRIVE) as server:
        eventually(lambda: any(row.topic == "result.oscillation" for row in rows(path)))
        server.stop(signal.SIGKILL)
    assert 0 < len(sweep(path, "--resume")) < 11
    said, table = exported(path)
    assert "11 of 11 points" in said and "no end" not in said and "incomplete" not in table[0]
    assert len({row["run_id"] for row in table}) == 2
    assert [float(f"{each:.3g}") for each in FREQUENCIES] == list(dict.fromkeys(
        float(f"{float(row['angular_frequency [rad/s]']):.3g}") for row in table))


def test_a_fresh_start_does_not_complete_an_earlier_run(part):
    assert len(sweep(part)) == 11
    said, table = exported(part)
    assert "4 of 11 points" in said
    assert [row["incomplete"] for row in table] == ["4 of 11 points"] * 4 + [""] * 11


@pytest.mark.parametrize("key, value", [
    ("programme.1.points", 12), ("programme.1.frequency.to", "2 rad/s"),
    ("programme.1.wait", "1 s"), ("programme.2.frequency", "1 Hz"),
    ("drive.strain", "1 %"), ("sample", "another"),
])
def test_a_different_programme_is_refused_and_the_file_left_alone(part, key, value):
    before = part.read_bytes()
    said = refusal("serve", SWEEP, "--record", part, "--resume",
                   settings=UNOBTRUSIVE | {key: value})
    assert "different programme" in said and key in said and part.read_bytes() == before


def test_what_cannot_be_resumed_says_why(part, tmp_path):
    plain, absent = EXAMPLES / "oscillation.yaml", tmp_path / "absent"
    assert "point 5 of 11" in run("serve", SWEEP, "--record", part, "--resume", "--check").stderr
    assert "--record" in refusal("serve", SWEEP, "--resume", status=2)
    assert "No such file" in refusal("serve", SWEEP, "--record", absent, "--resume")
    assert not absent.exists()
    assert "has no programme" in refusal("serve", plain, "--record", part, "--resume")
    served(plain, "--record", tmp_path / "plain", settings=UNPACED | {"duration": "0.2 s"})
    assert "holds no programme" in refusal("serve", SWEEP, "--record", tmp_path / "plain",
                                           "--resume")
    part.write_bytes(part.read_bytes()[:-9000])
    assert "is damaged" in refusal("serve", SWEEP, "--record", part, "--resume")
