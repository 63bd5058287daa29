"""Steps, overlays and axes of figures, and the files that they save, in a report."""

import struct

import numpy as np
import pytest
from pytest import approx

from analysis_tools import column
from browser import along, csv_rows, svg_series
from harness import EXAMPLES, run, served

MODULI = "moduli-angular_frequency"
FIRST, SECOND = (f'[data-figure={MODULI}][data-step="{step}"]' for step in (1, 2))
PROGRAMME = """
programme:
  - {name: small, strain: 1 %, frequency: [100, 50, 25 rad/s]}
  - {name: "large <b>", strain: 2 %, frequency: [100, 50, 25 rad/s]}
  - {name: isotherms, temperature: [0, 25 degC], frequency: [20, 10 rad/s],
     hold: {within: 0.02 K}}
"""


def record(folder, sample):
    """The results of each step, and the report."""
    rig, recording, report = (folder / f"{sample}.{end}" for end in ("yaml", "rheodaq", "html"))
    rig.write_text((EXAMPLES / "driven.yaml").read_text() + PROGRAMME)
    settings = {"device.paced": "false", "device.rate": "1 kHz", "autostart": "true",
                "sample": sample, "duration": "1 h"}
    results = served(rig, "--record", recording, kind="oscillation", settings=settings)
    run("export", recording, "--output", report)
    return [results[2::-1], results[5:2:-1]], report


@pytest.fixture(scope="module")
def procedure(tmp_path_factory):
    return record(tmp_path_factory.mktemp("procedure"), "A")


@pytest.fixture
def steps(browser, procedure):
    browser.open(procedure[1].as_uri())
    return procedure[0]


def test_each_step_has_its_own_plot_and_line_of_the_contents(browser, steps):
    for number, results in enumerate(steps, 1):
        storage = browser.figure(MODULI, f'[data-step="{number}"]')["series"][0]
        assert along(storage, "y") == approx(column(results, "storage_modulus"), rel=1e-9)
    assert browser.figure(MODULI, '[data-step="3"]')["legend"] == ["0 °C", "25 °C", "G′", "G″"]
    assert browser.texts(".contents b")[:3] == [
        "Step 1: small, A", "Step 2: large <b>, A", "Step 3: isotherms, A"]
    browser.click(".contents li:nth-child(2) a")
    assert browser.script("return document.querySelector(':target').matches(arguments[0])", SECOND)


def test_steps_and_another_report_are_overlaid(browser, steps, tmp_path):
    browser.click(f"{FIRST} button", "Options")
    browser.click(f"{FIRST} label", "large <b>")
    figure = browser.figure(MODULI)
    assert figure["legend"] == ["small", "large <b>", "G′", "G″"]
    assert along(figure["series"][3], "y") == approx(column(steps[1], "loss_modulus"), rel=1e-9)
    assert "large <b> G″" in svg_series(browser.save(FIRST, "SVG", tmp_path))

    others, report = record(tmp_path, "B")
    for path, words in [(report.with_suffix(".yaml"), "no report"), (report, "B, small")]:
        browser.driver.find_element("css selector", f"{FIRST} [type=file]").send_keys(str(path))
        browser.shows(FIRST, words)
    series = {each["name"]: each for each in browser.figure(MODULI)["series"]}
    assert along(series["B, small G′"], "y") == approx(column(others[0], "storage_modulus"))


def test_a_figure_saves_as_svg_png_and_csv(browser, steps, tmp_path):
    results = steps[1]
    svg = browser.save(SECOND, "SVG", tmp_path)
    assert svg.name == "A-large-b-Moduli-at-20-°C.svg"
    series, rows = svg_series(svg), csv_rows(browser.save(SECOND, "CSV", tmp_path))
    for kind, name in [("G′", "storage_modulus"), ("G″", "loss_modulus")]:
        assert series[kind][0] == approx(column(results, "angular_frequency"), rel=0.01)
        assert series[kind][1] == approx(column(results, name), rel=0.01)
        assert [[float(row[f"{part}{kind} [Pa]"]) for part in ("", "u_", "u95_")]
                for row in rows] == [list(result[name].values()) for result in results]
    png = browser.save(SECOND, "PNG", tmp_path).read_bytes()
    assert struct.unpack(">4s12xII", png[:24]) == (b"\x89PNG", 2000, 1600)


def test_axes_and_scales_are_the_readers_choice(browser, steps, tmp_path):
    results = steps[0]
    browser.click(f"{FIRST} button", "Options")
    browser.choose(f"{FIRST} .x select", "Complex modulus |G*|")
    browser.choose(f"{FIRST} .y select", "Phase angle δ")
    browser.choose(f"{FIRST} .right select", "Complex viscosity |η*|")
    browser.click(f"{FIRST} .right [type=checkbox]")
    figure = browser.figure(MODULI)
    assert figure["axes"] == {"x": {"title": "Complex modulus |G*| (Pa)", "log": False},
                              "y": {"title": "Phase angle δ (°)", "log": False},
                              "right": {"title": "Complex viscosity |η*| (Pa·s)", "log": True}}
    phase, viscosity = figure["series"]
    assert along(phase, "x") == approx(column(results, "complex_modulus"))
    assert along(phase, "y") == approx(np.degrees(column(results, "phase_angle")))
    assert along(viscosity, "y") == approx(column(results, "complex_viscosity"))
    rows = csv_rows(browser.save(FIRST, "CSV", tmp_path))
    assert [float(row["Phase angle δ [deg]"]) for row in rows] == approx(along(phase, "y"))


def test_few_repeats_show_their_wide_interval(browser, tmp_path):
    table, report = tmp_path / "three.csv", tmp_path / "three.html"
    table.write_text("shear_rate [1/s],viscosity [Pa.s]\n1,9\n1,10\n1,11\n")
    run("analyze", "replicates", table, "--report", report)
    browser.open(report.as_uri())
    # u = 1 / sqrt(3), and Student's t for two degrees of freedom is 4.303.
    assert "10.00 ± 0.58 (u95 2.5)" in browser.text("[data-table=replicates]")
