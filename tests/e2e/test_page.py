"""The live page in Chromium. What it plots is checked against what the server publishes."""

import pytest
from pytest import approx

from analysis_tools import OSCILLATION, column, read
from browser import along, csv_rows
from harness import EXAMPLES, Page, Process, Server, run

RIG = EXAMPLES / "oscillation.yaml"
UNPACED = {"device.paced": "false"}
MARKUP = "</script><script>window.injected = 1</script><img src=x>"


def open_after_the_end(browser, server):
    server.says("the page stays up")
    browser.open(server.url)
    browser.shows("header", "ended")


@pytest.fixture(scope="module")
def sweep():
    with Page(EXAMPLES / "sweep.yaml", UNPACED | {"sample": "=1+1"}) as server:
        server.published = server.messages("oscillation", 11)
        server.says("the page stays up")
        yield server


def test_a_late_page_plots_the_whole_sweep(browser, sweep):
    browser.open(sweep.url)
    figure = browser.figure("moduli-angular_frequency")
    assert figure["axes"] == {"x": {"title": "Angular frequency ω (rad/s)", "log": True},
                              "y": {"title": "G′, G″ (Pa)", "log": True}}
    published = sweep.published[::-1]
    table = read(OSCILLATION)
    certified = table[(table["temperature"] == 20) & (table["angular_frequency"] >= 1)]
    for series, name in zip(figure["series"], ["storage_modulus", "loss_modulus"], strict=True):
        assert along(series, "x") == approx(column(published, "angular_frequency"), rel=1e-9)
        assert along(series, "y") == approx(column(published, name), rel=1e-9)
        assert along(series, "u") == [result[name]["u"] for result in published]
        assert all(abs(along(series, "y") - certified[name]) < certified[f"u_{name}"])
    assert "point 11 of 11" in browser.text("header")
    assert browser.script("return performance.getEntriesByType('resource')"
                          ".filter(({ name }) => !name.startsWith(location.origin))") == []


def test_a_chosen_point_shows_its_cycle_and_budget(browser, sweep):
    browser.open(sweep.url)
    browser.shows(".budget", "#11")
    browser.click("[data-table=oscillation] tbody tr:last-child")
    browser.shows("[data-figure=lissajous-strain]", "at 100 rad/s")
    first = sweep.published[0]
    [loop] = browser.figure("lissajous-strain")["series"]
    assert max(along(loop, "x")) == approx(100 * first["strain_amplitude"]["value"], rel=2e-3)
    assert max(along(loop, "y")) == approx(first["stress_amplitude"]["value"], rel=2e-3)
    harmonics = {series["name"]: series for series in browser.figure("harmonics")["series"]}
    assert along(harmonics["Stress"], "y") == approx(column(first["harmonics"], "stress_ratio"))
    assert 0 < along(harmonics["Noise floor of stress"], "y")[0] < 1e-4
    # The gap is 1 mm, with a u of 8.3 um.
    assert ["Gap", "0.83", "0.83"] in [row.split() for row in browser.texts(".budget tr")]


def test_the_download_is_at_full_precision_and_runs_no_formula(browser, sweep, tmp_path):
    browser.open(sweep.url)
    browser.shows("header", "ended")
    path = browser.save("[data-table=oscillation]", "Download CSV", tmp_path)
    assert path.name == "oscillation.csv"
    rows = csv_rows(path)
    assert [[float(row[f"{part}storage_modulus [Pa]"]) for part in ("", "u_", "u95_")]
            for row in rows] == [list(result["storage_modulus"].values())
                                 for result in sweep.published]
    assert {row["sample"] for row in rows} == {"'=1+1"}


def test_it_fits_a_tablet(browser, sweep):
    browser.driver.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride",
        {"width": 768, "height": 1024, "deviceScaleFactor": 1, "mobile": False})
    try:
        browser.open(sweep.url)
        browser.shows("header", "ended")
        assert browser.script("return document.documentElement.scrollWidth") <= 768
    finally:
        browser.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_a_melt_has_its_flow_curve_bagley_lines_and_plateaus(browser):
    with Page(EXAMPLES / "capillary.yaml", UNPACED | {"duration": "45 s"}) as server:
        plateaus = [each for each in server.messages("plateau", 18) if each["cell"] == 3]
        points = server.messages("capillary", 6)
        open_after_the_end(browser, server)
    curve = browser.figure("flow-curve")["series"][0]
    assert along(curve, "x") == approx(column(points, "wall_shear_rate"), rel=1e-9)
    assert along(curve, "y") == approx(column(points, "viscosity"), rel=1e-9)
    # The simulated melt is an Ellis fluid.
    stress = column(points, "wall_stress")
    assert along(curve, "y") == approx(1000 / (1 + (stress / 50e3) ** 1.5), rel=0.01)

    megapascals = column(plateaus, "pressure") / 1e6
    lines = [series for series in browser.figure("bagley-0")["series"] if not series["line"]]
    assert [along(line, "x") for line in lines] == [approx([10, 20, 30])] * 6
    assert [along(line, "y")[-1] for line in lines] == approx(megapascals, rel=1e-3)

    trace = browser.figure("traces-3")
    assert trace["axes"]["y"]["title"] == "Pressure (MPa)"
    for band, plateau, pressure in zip(trace["bands"], plateaus, megapascals, strict=True):
        assert (band["from"], band["to"]) == (plateau["start"], plateau["stop"])
        within = [point["y"] for point in trace["series"][0]["points"]
                  if band["from"] < point["x"] < band["to"] - 0.2]
        assert sum(within) / len(within) == approx(pressure, rel=0.01)
    assert browser.texts(".cell") == [f"Cell {cell}\ndone" for cell in (1, 2, 3)]


def test_steady_shear_has_its_flow_curve(browser):
    with Page(EXAMPLES / "steady.yaml", UNPACED) as server:
        points = server.messages("steady", 5)
        open_after_the_end(browser, server)
    [curve] = browser.figure("steady-viscosity-shear_rate")["series"]
    assert along(curve, "x") == approx(column(points, "shear_rate"), rel=1e-9)
    assert along(curve, "y") == approx(column(points, "viscosity"), rel=1e-9)


def test_gate_traces_have_the_timed_interval_marked(browser):
    with Page(EXAMPLES / "kinematic.yaml", UNPACED | {"duration": "28 s"}) as server:
        efflux = server.message("efflux")
        open_after_the_end(browser, server)
    trace = browser.figure("traces-1")
    assert [series["name"] for series in trace["series"]] == ["upper_gate", "lower_gate"]
    assert trace["bands"] == [{"from": efflux["start"], "to": efflux["stop"],
                               "label": f"{efflux['time']['value']:.5g} s"}]


def test_a_time_sweep_is_plotted_in_the_order_of_time(browser):
    with Page(RIG, UNPACED | {"duration": "4 s"}) as server:
        open_after_the_end(browser, server)
    times = along(browser.figure("moduli-time")["series"][0], "x")
    assert len(times) > 20 and times == sorted(times)


def test_it_grows_says_that_the_server_is_lost_and_recovers(browser):
    def points():
        return along(browser.figure("moduli-time")["series"][0], "y")

    with Page(RIG, {"sample": "first"}) as server:
        browser.open(server.url)
        count = len(points())
        browser.until(lambda: len(points()) > count)
        assert [series["name"] for series in browser.figure("waveforms")["series"]] == \
            ["angle", "torque"]
        assert "Latency" in browser.text("header") and browser.text(".alarm") == ""
    browser.shows(".alarm", "No connection to the server")
    assert "running" not in browser.text("header")
    assert points()[0] == approx(21873, rel=0.026)

    with Page(RIG, {"sample": MARKUP, "frequency": "63.1 rad/s"}, server.port):
        browser.shows("h1", MARKUP)
        assert browser.text(".alarm") == ""
        assert all(value == approx(15898, rel=0.027) for value in points())
    assert browser.script("return [window.injected, document.images.length]") == [None, 0]


def test_flags_losses_and_a_trip_are_in_words(browser):
    settings = {"channels.torque.range": "5 V", "simulation.overrun_at": "1 s", "duration": "3 s"}
    with Page(RIG, UNPACED | settings) as server:
        flag = server.message("oscillation")["flags"][0]
        open_after_the_end(browser, server)
        assert flag in browser.text(".flags") and flag in browser.text("[data-table=oscillation]")
        assert "1 overrun" in browser.text("header")
    with Page(EXAMPLES / "sweep.yaml", {"limits.torque": "1 mN.m"}) as server:
        browser.open(server.url)
        browser.shows(".alarm", "The drive has tripped")


def test_watch_shows_the_run_so_far_of_a_server_elsewhere(browser):
    with Server(RIG, "--json") as server:
        first = server.message("oscillation")
        run("control", server.control, "set", "sample=second")
        with Process("watch", server.control, "--web", 0) as watcher:
            browser.open(watcher.says(r"live page at (\S+)")[1])
            browser.shows("[data-table=oscillation]", "second")
            figure = browser.figure("moduli-time")
            assert figure["legend"] == ["SRM 2491", "second", "G′", "G″"]
            series = figure["series"]
            assert along(series[0], "y")[0] == approx(first["storage_modulus"]["value"], rel=1e-9)
            browser.figure("waveforms")
