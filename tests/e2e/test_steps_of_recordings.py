"""Analyses and workbooks respect a recording's samples and steps; names survive any export."""

import csv
import zipfile
from math import degrees

import h5py
import openpyxl
import pytest
from pytest import approx

from harness import EXAMPLES, ROOT, parse, refusal, results, run, served
from reading_tools import assert_holds, saved, steps

PROGRAMME = """
programme:
  - {name: "=amplitude", frequency: 50 rad/s, strain: [0.5 %, 1 %, 2 %], temperature: 20 degC}
  - {name: cold/sweep, frequency: [100, 50, 25 rad/s], strain: 2 %, temperature: 20 degC}
  - {name: warm, frequency: [100, 50, 25 rad/s], strain: 2 %, temperature: 40 degC}
"""


@pytest.fixture(scope="module")
def procedure(tmp_path_factory):
    folder = tmp_path_factory.mktemp("procedure")
    before, after = (EXAMPLES / "sweep.yaml").read_text().split("\nprogramme:")
    (folder / "rig.yaml").write_text(before + PROGRAMME + after[after.index("\n\n"):])
    points = served(folder / "rig.yaml", "--record", folder / "run.rheodaq", kind="oscillation",
                    settings={"device.paced": "false", "sample": "=1+1"})
    assert len(points) == 9
    return folder / "run.rheodaq", points


@pytest.mark.parametrize("ending", ["rheodaq", "csv", "jsonl"])
def test_a_step_is_picked_by_its_name_or_number(procedure, tmp_path, ending):
    path, points = procedure
    if ending != "rheodaq":
        run("export", path, "--output", path := tmp_path / f"run.{ending}")
    for name, first in [("=amplitude", 0), ("Warm", 6), (2, 3)]:
        assert_holds(steps(path, step_name=name), [{"loss_modulus": [
            point["loss_modulus"]["value"] for point in points[first:first + 3]]}])
    assert "step 3 warm" in refusal("analyze", "fit", path, settings={"table.step_name": "war"})


def test_an_amplitude_sweep_stays_out_of_a_master_curve(procedure):
    done = run("analyze", "master-curve", procedure[0], "--json", settings={"degree": 2})
    assert sum(shift["value_count"] for shift in parse(done.stdout, "shift")) == 12
    assert "an amplitude sweep is left out" in done.stderr


def test_two_named_samples_are_not_pooled(tmp_path):
    for name in ("thin", "thick"):
        served(EXAMPLES / "oscillation.yaml", "--record", tmp_path / "run.rheodaq",
               settings={"device.paced": "false", "duration": "6 s", "sample": name})
    means = results("analyze", "replicates", tmp_path / "run.rheodaq", kind="replicates")
    assert sorted(mean["sample"] for mean in means if mean["quantity"] == "loss_modulus") == [
        "thick", "thin"]


def test_a_workbook_has_a_sheet_for_each_step_in_the_usual_units(procedure, tmp_path):
    path, points = procedure
    run("export", path, "--output", tmp_path / "run.xlsx")
    book = openpyxl.load_workbook(tmp_path / "run.xlsx")
    assert book.sheetnames == ["=amplitude", "cold_sweep", "warm", "rig"]
    names, *rows = book["warm"].values
    assert names[:5] == ("angular_frequency [rad/s]", "strain_amplitude [%]",
                         "storage_modulus [Pa]", "loss_modulus [Pa]", "phase_angle [deg]")
    for row, point in zip(rows, points[6:], strict=True):
        cells = dict(zip(names, row, strict=True))
        assert cells["phase_angle [deg]"] == approx(degrees(point["phase_angle"]["value"]))
        assert cells["u_phase_angle [deg]"] == approx(degrees(point["phase_angle"]["u"]))
        assert cells["temperature [degC]"] == approx(point["temperature"]["value"] - 273.15)
        assert cells["u_temperature [K]"] == approx(point["temperature"]["u"])
        assert cells["sample"] == "=1+1"
    assert dict(book["rig"].values)["sample"] == "=1+1"
    with zipfile.ZipFile(tmp_path / "run.xlsx") as archive:
        assert not any(b"<f" in archive.read(name) for name in archive.namelist()
                       if "worksheets/" in name)
    assert_holds(steps(tmp_path / "run.xlsx", step="warm"),
                 [{"loss_modulus": [point["loss_modulus"]["value"] for point in points[6:]]}])


def test_a_workbook_of_an_analysis(tmp_path):
    fit, = results("analyze", "fit", EXAMPLES / "data/flow_curve.csv", "--output",
                   tmp_path / "fit.xlsx", settings={"model": "carreau"})
    book = openpyxl.load_workbook(tmp_path / "fit.xlsx")
    assert book.sheetnames == ["curve_point", "fit", "rig"]
    first = fit["parameters"][0]
    assert dict(zip(*book["fit"].values))[f"parameters.{first['name']}.value"] == approx(
        first["value"])
    assert dict(book["rig"].values)["model"] == "carreau"


def test_raw_counts_leave_no_workbook_behind(procedure, tmp_path):
    assert "no raw counts" in refusal("export", procedure[0], "--topic=raw", "--output",
                                      tmp_path / "run.xlsx")
    assert not list(tmp_path.iterdir())


def test_names_that_differ_never_share_a_column(tmp_path):
    text = (ROOT / "tests/tables/cases/similar_names.csv").read_text()
    path = saved(tmp_path, text + "a b,7\na b,7.1\na_b,8\na_b,8.1\n")
    names = ["oil 5%", "oil 5+", "1.5", "1/5", "A (1)", "A [1]", "a b", "a_b"]
    expected = approx({name: i + 1.05 for i, name in enumerate(names)})

    def means(cells):
        labels = [key[7:-5] for key in cells if key.startswith("groups.") and key.endswith(".mean")]
        return {cells.get(f"groups.{label}.name", label): float(cells[f"groups.{label}.mean"])
                for label in labels}

    for ending in ("csv", "h5"):
        run("analyze", "replicates", path, "--output", tmp_path / f"out.{ending}")
    with open(tmp_path / "out.csv") as file:
        assert means(list(csv.DictReader(file))[-1]) == expected
    with h5py.File(tmp_path / "out.h5") as file:
        assert means({key: column[0].decode() if key.endswith(".name") else column[0]
                      for key, column in file["result.anova"].items()}) == expected
