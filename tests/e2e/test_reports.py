"""Reports, opened from disk in Chromium."""

import base64
import hashlib

import numpy as np
import pytest
from pytest import approx

from analysis_tools import STEADY, carreau_yasuda, column, fits, read, write
from browser import along
from harness import EXAMPLES, Server, refusal, results, run, served
from network_tools import eventually, rows

DATA = EXAMPLES / "data"
FLOW_CURVE = DATA / "flow_curve.csv"


@pytest.fixture
def report(tmp_path):
    return tmp_path / "report.html"


def test_a_fit_is_drawn_with_its_residuals(browser, report):
    settings = {"model": "carreau-yasuda"}
    printed = run("analyze", "fit", FLOW_CURVE, "--report", report, settings=settings).stdout
    assert printed == run("analyze", "fit", FLOW_CURVE, settings=settings).stdout
    browser.open(report.as_uri())

    rate, stress = np.loadtxt(FLOW_CURVE, delimiter=",", skiprows=2, unpack=True)
    [fit] = fits("fit", FLOW_CURVE, **settings)
    model = carreau_yasuda(rate, *(fit["value"][name] for name in ("eta0", "lambda", "n", "a")))
    points, line = browser.figure("fit-1-viscosity")["series"]
    assert along(points, "x") == approx(rate) and along(points, "y") == approx(stress / rate)
    assert along(line, "y") == approx(model)
    [residuals] = browser.figure("fit-1-viscosity-residuals")["series"]
    assert along(residuals, "y") == approx(100 * (stress / rate / model - 1), abs=1e-6)

    assert hashlib.sha256(FLOW_CURVE.read_bytes()).hexdigest() in browser.text(".inputs")
    assert run("--version").stdout.strip() in browser.text("header")
    assert browser.texts(".settings td") == ["model", "carreau-yasuda"]
    assert browser.script("return performance.getEntriesByType('resource')") == []
    assert b"/Subtype /Image" in base64.b64decode(browser.driver.print_page())


def test_tables_round_as_the_terminal_does(browser, report):
    printed = run("analyze", "capillary", DATA / "capillary.csv", "--report", report).stdout
    browser.open(report.as_uri())
    rows = [row.split()[1:] for row in browser.texts("[data-table=capillary] tbody tr")]
    assert len(rows) == 6
    assert all(row in [line.split() for line in printed.splitlines()] for row in rows)
    assert "Rabinowitsch fit" in browser.text(".budgets")


def test_a_waveform_has_its_cycle_harmonics_and_flags(browser, report, tmp_path):
    time = np.arange(2000) * np.pi / 200
    waveform = write(tmp_path / "laos.csv", time=time, strain=0.5 * np.sin(time),
                     stress=200 * np.sin(time) + 20 * np.sin(3 * time))
    waveform.write_text(waveform.read_text().replace(" [Pa]", ""))
    done = run("analyze", "oscillation", waveform, "--report", report)
    browser.open(report.as_uri())
    [loop] = browser.figure("lissajous-strain")["series"]
    sine = np.array(along(loop, "x")) / 50
    assert along(loop, "y") == approx(200 * sine + 20 * (3 * sine - 4 * sine ** 3), abs=0.01)
    assert {"x": approx(3), "y": approx(0.1, rel=1e-4)} in \
        [{"x": point["x"], "y": point["y"]}
         for point in browser.figure("harmonics")["series"][0]["points"]]
    assert "nonlinear response" in browser.text(".flags")
    # That SI was assumed must not be lost with the terminal.
    notes = [line.removeprefix("rheodaq: note: ") for line in done.stderr.splitlines()]
    assert notes and browser.texts(".events li") == notes


@pytest.mark.parametrize("method, table, settings, figure", [
    ("master-curve", "frequency_sweeps.csv", {}, "fit-1-moduli-residuals"),
    ("normal-stress", "flow_curve.csv", {}, "normal-stress"),
    ("replicates", "bottles.csv", {}, "anova-1"),
    ("verify", "srm2491_check.csv", {}, "comparison"),
    ("efflux", "efflux.csv", {}, "efflux-time"),
    ("kinematic", "kinematic.csv", {}, "calibration-repeats"),
    ("bingham", "bingham.csv", {}, "viscosity-repeats"),
    ("hths", "hths.csv", {"hths.volume": "7 mL"}, "hths-viscosity"),
])
def test_each_method_has_its_figure(browser, report, method, table, settings, figure):
    run("analyze", method, DATA / table, "--report", report, settings=settings)
    browser.open(report.as_uri())
    assert figure in browser.figure_names()
    assert along(browser.figure(figure)["series"][0], "y")
    assert not {"NaN", "undefined", "null"} & set(browser.text("body").split())


def test_a_flow_curve_has_a_series_for_each_temperature(browser, report):
    run("analyze", "fit", STEADY, "--report", report, settings={"model": "carreau-wlf"})
    browser.open(report.as_uri())
    table = read(STEADY)
    assert {series["name"]: along(series, "y")
            for series in browser.figure("fit-1-viscosity")["series"] if not series["line"]} == \
        {f"{celsius} °C": approx(table["viscosity"][table["temperature"] == celsius])
         for celsius in (0, 25, 50)}


def test_names_stay_text(browser, report, tmp_path):
    sample = "</script><!--<script>window.injected = 1</script>"
    table = tmp_path / "<img src=x>.csv"
    table.write_bytes(FLOW_CURVE.read_bytes())
    run("analyze", "fit", table, "--report", report, settings={"sample": sample})
    browser.open(report.as_uri())
    assert browser.text("h1") == f"{sample}: Fit" and table.name in browser.text(".inputs")
    assert browser.script("return [window.injected, document.images.length]") == [None, 0]


def test_each_run_of_a_recording_has_its_own_part(browser, report, tmp_path):
    recording = tmp_path / "runs.rheodaq"
    sweep = served(EXAMPLES / "sweep.yaml", "--record", recording, kind="oscillation",
                   settings={"device.paced": "false", "device.rate": "1 kHz"})
    served(EXAMPLES / "oscillation.yaml", "--record", recording,
           settings={"device.paced": "false", "duration": "1 s", "sample": "other"})
    run("export", recording, "--output", report)
    browser.open(report.as_uri())
    assert browser.texts("h1") == ["SRM 2491: Oscillation", "other: Oscillation"]
    storage = browser.figure("moduli-angular_frequency")["series"][0]
    assert along(storage, "y") == approx(column(sweep[::-1], "storage_modulus"))
    assert "geometry.gap" in browser.text(".settings")
    assert hashlib.sha256(recording.read_bytes()).hexdigest() in browser.text(".inputs")


def test_a_recordings_checksum_covers_all_that_is_reported(report, tmp_path):
    recording = tmp_path / "run.rheodaq"
    with Server(EXAMPLES / "oscillation.yaml", "--record", recording):
        eventually(lambda: rows(recording))
        run("export", recording, "--output", report)
        assert '"sha256"' not in report.read_text()
    # It was killed, so its results lie in the log, and reading them changes the file.
    assert recording.with_name("run.rheodaq-wal").stat().st_size
    run("export", recording, "--output", report)
    assert hashlib.sha256(recording.read_bytes()).hexdigest() in report.read_text()


def test_a_failed_verdict_is_reported_too(report, tmp_path):
    table = write(tmp_path / "off.csv", temperature=298.15, shear_rate=np.array([0.1, 1]),
                  viscosity=950, u_viscosity=5)
    results("analyze", "verify", table, "--report", report, status=3)
    assert '"passed":false' in report.read_text()


def test_nothing_is_lost_to_a_report_that_cannot_be_made(report, tmp_path):
    report.write_text("older")
    table = tmp_path / "table.csv"
    table.write_text("kept")
    assert "must end in .html" in refusal("analyze", "fit", FLOW_CURVE, "--report", table)
    assert "--report" in refusal("analyze", "fit", FLOW_CURVE, "--output", report, status=2)
    assert "is an input" in refusal("analyze", "fit", report, "--report", report)
    assert "cannot write" in refusal("analyze", "fit", FLOW_CURVE, "--report", table / "a.html")
    refusal("analyze", "fit", table, "--report", report)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == \
        {"report.html": "older", "table.csv": "kept"}
