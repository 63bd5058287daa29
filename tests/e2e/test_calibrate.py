"""Calibration files: written, named in a rig, copied into recordings, and kept to their range."""

import datetime
import re
import shutil

import pytest
from pytest import approx

from capillary_tools import assert_replayed, components, flags, of, simulated, table, values
from harness import EXAMPLES, ROOT, refusal, results, run

VERSION_1 = ROOT / "tests" / "fixtures" / "calibration-v1.yaml"
WATER = [("water", 100), ("water", 100.02)]


@pytest.mark.parametrize("method, kind",
                         [("kinematic", "viscosity"), ("bingham", "viscosity"), ("hths", "hths")])
def test_a_file_gives_what_its_runs_give(tmp_path, method, kind):
    data, calibration = EXAMPLES / "data" / f"{method}.csv", tmp_path / "constants.yaml"
    settings = {"hths.volume": "7 mL", "hths.check_interval": 0}
    run("calibrate", method, data, "--output", calibration, settings=settings)
    text = calibration.read_text()
    assert "calibration_format: 1" in text and "covariance: " in text and "_range: " in text
    date = datetime.date.fromisoformat(re.search(r"date: (.*)", text)[1])
    assert abs(date - datetime.date.today()).days <= 1

    unknowns = tmp_path / "unknowns.csv"
    unknowns.write_text(re.sub(r".*,(water|oil \d).*\n", "", data.read_text()))
    (tmp_path / "rig.yaml").write_text("calibration: constants.yaml\nhths: {check_interval: 0}\n")
    together = results("analyze", method, data, settings=settings, kind=kind)
    apart = results("analyze", method, unknowns, "--rig", tmp_path / "rig.yaml")
    assert [each["viscosity"] for each in apart] == [approx(each["viscosity"]) for each in together]
    assert list(map(flags, apart)) == list(map(flags, together))


@pytest.mark.parametrize("method, header, inside, outside, field, expected", [
    ("kinematic", "viscometer,density [kg/m3],time [s]", ("U1", 998.21, 50), ("U1", 998.21, 9),
     "kinematic_viscosity", 0.10512695e-6 * 50),
    ("bingham", "viscometer,density [kg/m3],pressure [mmHg],time [s]", ("B1", 800, 600, 16),
     ("B1", 800, 600, 40), "viscosity", 2.094055689e-7 * 600 * 16 - 1.748784374e-6 * 800 / 16),
    ("hths", "cell,pressure [kPa],time [s]", (2, 2000, 15.09), (2, 1100, 15.09),
     "viscosity", 1.109990786e-7 * 2000 * 15.09 - 8.369632672e-3 / 15.09),
])
def test_version_1_is_read_and_its_range_is_kept(tmp_path, method, header, inside, outside, field,
                                                 expected):
    first, second = results("analyze", method, table(tmp_path / "a.csv", header, [inside, outside]),
                            settings={"calibration": VERSION_1, "hths.check_interval": 0})
    assert first[field]["value"] == approx(expected, rel=1e-5)
    assert components(first, field)["calibration"] > 0
    assert first["valid"] and not second["valid"] and "range" in flags(second)


def test_a_later_format_is_refused(tmp_path):
    later = tmp_path / "later.yaml"
    later.write_text(VERSION_1.read_text().replace("format: 1", "format: 2\nnovelty: 3"))
    assert "newer rheodaq" in refusal("analyze", "hths", EXAMPLES / "data" / "hths.csv",
                                      settings={"calibration": later})


def test_a_replay_needs_no_calibration_file(tmp_path):
    calibration, recording = tmp_path / "u1.yaml", tmp_path / "run.rheodaq"
    calibration.write_text(VERSION_1.read_text().replace("0.10512695", "0.2102539"))
    live = of("viscosity", simulated("kinematic", 28, "--record", recording,
                                     settings={"calibration": calibration, "viscometer": "U1"}))
    assert values(live, "kinematic_viscosity") == approx([2 * 2.5e-6], rel=2e-4)
    calibration.unlink()
    assert_replayed(recording, live)


@pytest.mark.parametrize("name", ["Cannon-Fenske No. 50", "A #1: 'Müller' *", "<<", "- [a]"])
def test_any_name_survives_the_file(tmp_path, name):
    header, calibration = "viscometer,liquid,time [s]", tmp_path / "constants.yaml"
    run("calibrate", "kinematic", table(tmp_path / "w.csv", header, [(f'"{name}"', "water", 100)]),
        "--output", calibration)
    found, = results("analyze", "kinematic",
                     table(tmp_path / "o.csv", header, [(f'"{name}"', "oil", 998.21)]),
                     settings={"calibration": calibration})
    assert (found["viscometer"], found["kinematic_viscosity"]["value"]) == (name, approx(1.002e-5))


def test_a_calibration_that_breaks_a_rule_marks_its_results(tmp_path):
    runs = table(tmp_path / "water.csv", "liquid,time [s]", WATER + [("water", 101)])
    run("calibrate", "kinematic", runs, "--output", tmp_path / "a.yaml", status=3)
    found, = results("analyze", "kinematic", table(tmp_path / "oil.csv", "time [s]", [(200,)]),
                     settings={"calibration": tmp_path / "a.yaml"})
    assert flags(found).startswith("calibration: a run is") and not found["valid"]


def test_an_earlier_file_is_replaced_only_on_request_and_by_a_whole_one(tmp_path):
    output = shutil.copy(VERSION_1, tmp_path / "kept.yaml")
    good = table(tmp_path / "good.csv", "liquid,time [s]", WATER)
    bad = table(tmp_path / "bad.csv", "liquid,time [s]", WATER + [("water", -1)])
    assert "--force" in refusal("calibrate", "kinematic", good, "--output", output)
    assert "negative" in refusal("calibrate", "kinematic", bad, "--output", output, "--force")
    assert output.read_text() == VERSION_1.read_text()
    run("calibrate", "kinematic", good, "--output", output, "--force")
    assert "from 2 runs" in output.read_text()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad.csv", "good.csv", "kept.yaml"]


def test_wrong_usage_and_input_without_standards(tmp_path):
    oil, output = table(tmp_path / "oil.csv", "time [s]", [(200,)]), tmp_path / "a.yaml"
    assert "--output" in refusal("calibrate", "kinematic", oil, status=2)
    assert "choose kinematic" in refusal("calibrate", "steady", oil, "--output", output, status=2)
    assert "no run is of a standard" in refusal("calibrate", "kinematic", oil, "--output", output,
                                                settings={"viscometers.a.k": "0.01 mm2/s2"})
    assert not output.exists()
