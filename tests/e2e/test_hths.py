"""ASTM D5481: its equations, and each of its rules on both sides of the limit."""

import math

import pytest
from pytest import approx

from capillary_tools import components, flags, listed, of, simulated, subscribed, table, values
from harness import EXAMPLES, refusal, results

# A cell in the standard's units: mPa.s, s and kPa.
C1, C2, C3 = 1.2e-4, 8, 0.075
T0 = 4 * 7e-6 / (math.pi * 0.075e-3**3 * 1.4e6)
VOLUME = {"hths.volume": "7 mL"}
CELL = VOLUME | {"viscometers.1.c1": f"{C1} mPa/kPa", "viscometers.1.c2": f"{C2} mPa.s2"}
UNCHECKED = CELL | {"hths.check_interval": 0}
OILS = (1.5, 2.7, 3.7, 5)
HEADER = "pressure [kPa],time [s],viscosity [mPa.s],temperature [degC],role,liquid"


def pressure_for(viscosity, time=T0):
    return (viscosity / (1 + C3 * (1 - time / T0)) + C2 / time) / (C1 * time)


def oil(viscosity=3, time=T0, known="", temperature=150, role="", name=""):
    return pressure_for(viscosity, time), time, known, temperature, role, name


def standards(oils=OILS, times=(0.99, 1, 1.01)):
    return [oil(each, share * T0, each) for each in oils for share in times]


def check_oil(measured=3):
    return oil(measured, known=3, role="check")


@pytest.fixture
def analyze(tmp_path):
    def analyze(rows, settings=UNCHECKED, **options):
        return results("analyze", "hths", table(tmp_path / "runs.csv", HEADER, rows),
                       settings=settings, **options)
    return analyze


def assert_rule(result, rule, kept):
    """A result that breaks the rule names it and is not valid. One that keeps it is valid."""
    assert (rule in flags(result), result["valid"]) == (not kept, kept), flags(result)
    assert result["type"] != "hths" or bool(result.get("report")) == kept


def test_the_constants_and_a_test_oil_come_back(analyze):
    calibration, found = analyze(standards() + [oil(3.2, 1.03 * T0)], VOLUME | {
        "hths.length": "16 mm", "uncertainty.pressure_relative": "0.1 %"})
    assert [each["value"] for each in calibration["constants"]] == \
        approx([C1 * 1e-6, C2 * 1e-3, C3], rel=1e-9, abs=0)
    pressure = pressure_for(3.2, 1.03 * T0)
    assert found["viscosity"]["value"] == approx(3.2e-3)
    assert found["shear_rate"]["value"] == approx(1.4e6 / 1.03)
    assert found["wall_stress"]["value"] == approx(pressure * 1e3 * 0.075 / 32)
    assert components(found, "viscosity")["pressure"] == \
        approx(1e-6 * C1 * 1.03 * T0 * pressure * (1 - 0.03 * C3))
    assert found["report"] == "3.20 mPa.s at 150.0 degC"
    assert found["repeatability"]["value"] == approx(0.0248 * 3.2e-3)
    assert found["reproducibility"]["value"] == approx(0.0419 * 3.2e-3)


@pytest.mark.parametrize("rows, rule, kept", [
    (standards(), "too few oils", True),
    (standards((1.5, 3, 5)), "too few oils", False),
    (standards()[1:], "three runs of each oil", False),
    (standards((1.64, 2.7, 3.7, 4.51)), "span of the oils", True),
    (standards((1.66, 2.7, 3.7, 5)), "span of the oils", False),
    (standards((1.5, 2.7, 3.7, 4.49)), "span of the oils", False),
    (standards(times=(0.9801, 1, 1.0199)), "flow time", True),
    (standards(times=(0.9799, 1, 1)), "flow time", False),
    (standards(times=(1, 1, 1.0201)), "flow time", False),
    # Equal and opposite errors leave the constants nearly as they are.
    (standards() + [oil(2.7 * (1 + e), known=2.7) for e in (-0.0148, 0.0148)], "deviation", True),
    (standards() + [oil(2.7 * (1 + e), known=2.7) for e in (-0.0152, 0.0152)], "deviation", False),
])
def test_rules_of_a_calibration_reach_its_tests(analyze, rows, rule, kept):
    calibration, found = analyze(rows + [oil()], VOLUME)
    assert_rule(calibration, rule, kept)
    assert_rule(found, rule, kept)


def weighed(*volumes):
    return {"viscometers.1.weighings": listed([0.8 * each for each in volumes], "g"),
            "hths.weighing_density": "0.8 g/cm3"}


@pytest.mark.parametrize("settings, volume, rule, kept", [
    (weighed(7.051, 7.1, 7.149), 7.1, "standard deviation", True),
    (weighed(7.049, 7.1, 7.151), 7.1, "standard deviation", False),
    (weighed(7.1, 7.1), 7.1, "needs three", False),
    *[({"hths.volume": f"{volume} mL"}, volume, "cell volume", kept)
      for volume, kept in [(5.99, False), (6, True), (8, True), (8.01, False)]],
    *[({"hths.length": f"{length} mm"}, 7, "capillary length", kept)
      for length, kept in [(14.9, False), (15, True), (18, True), (18.1, False)]],
])
def test_rules_of_a_cell(analyze, settings, volume, rule, kept):
    found, = analyze([oil(time=T0 * volume / 7)], UNCHECKED | settings)
    assert found["shear_rate"]["value"] == approx(1.4e6)
    assert_rule(found, rule, kept)


@pytest.mark.parametrize("rule, kept, broken", [
    ("bath temperature", [oil(temperature=149.9), oil(temperature=150.1)],
     [oil(temperature=149.89), oil(temperature=150.11)]),
    ("shear rate", [oil(time=T0 / 0.9501), oil(time=T0 / 1.0499)],
     [oil(time=T0 / 0.9499), oil(time=T0 / 1.0501)]),
    ("precision", [oil(1.451), oil(5.049)], [oil(1.449), oil(5.051)]),
])
def test_rules_of_a_run(analyze, rule, kept, broken):
    for found, keeps in zip(analyze(kept + broken), [True, True, False, False], strict=True):
        assert_rule(found, rule, keeps)


@pytest.mark.parametrize("limit, beyond", [(350, 349), (3500, 3501)])
def test_the_pressure_range(analyze, limit, beyond):
    cell = UNCHECKED | {"viscometers.1.c1": f"{(3 + C2 / T0) / (limit * T0)} mPa/kPa"}
    within, outside = analyze([(each, T0, "", 150, "", "") for each in (limit, beyond)], cell)
    assert_rule(within, "pressure range", True)
    assert_rule(outside, "pressure range", False)


def test_the_pressure_for_a_repeat_gives_the_right_shear_rate(analyze):
    slow, right = analyze([oil(3, 1.2 * T0), oil()])
    assert slow["repeat_pressure"]["value"] == approx(pressure_for(3) * 1e3)
    assert "repeat_pressure" not in right


@pytest.mark.parametrize("share, verdict, status",
                         [(1.001, "pass", 0), (0.999, "fail", 3), (1.2, "pass", 0)])
def test_pass_or_fail_by_the_flow_time(analyze, share, verdict, status):
    found, = analyze([(pressure_for(2.9), share * T0, "", 150, "", "")],
                     UNCHECKED | {"hths.specified_viscosity": "2.9 mPa.s"},
                     kind="hths", status=status)
    assert found["specified_pressure"]["value"] == approx(pressure_for(2.9) * 1e3)
    assert found["verdict"] == verdict


def apart(share):
    """The viscosity that differs from 3 mPa.s by this share of their mean."""
    return 3 * (2 + share) / (2 - share)


@pytest.mark.parametrize("share, kept",
                         [(0.0247, True), (-0.0247, True), (0.0249, False), (-0.0249, False)])
def test_repeatability_of_a_check_oil_and_of_two_runs(analyze, share, kept):
    check, after = analyze([check_oil(apart(share)), oil()], CELL, kind="hths",
                           status=0 if kept else 3)
    assert check["verdict"] == ("pass" if kept else "fail")
    assert_rule(check, "check oil", kept)
    assert_rule(after, "check oil", kept)
    _, second = analyze([oil(name="A"), oil(apart(share), name="A")])
    assert_rule(second, "repeatability", kept)


def test_a_check_oil_is_due_first_and_every_twentieth_run(analyze):
    found = analyze([oil(), check_oil()] + [oil()] * 20 + [check_oil(), oil()], CELL, kind="hths")
    for i, each in enumerate(found):
        assert_rule(each, "check oil", i not in (0, 21))


def test_a_cell_that_cannot_be_calibrated_costs_no_other(tmp_path):
    rows = [("A", *row) for row in standards((3,)) + [oil()]]
    rows += [("B", *row) for row in standards() + [oil(2)]]
    file = table(tmp_path / "runs.csv", "cell," + HEADER, rows)
    assert "cell A: too few oils" in refusal("analyze", "hths", file, settings=VOLUME)
    found, = results("analyze", "hths", file, settings=VOLUME, kind="hths", status=1)
    assert (found["cell"], found["viscosity"]["value"], found["valid"]) == ("B", approx(2e-3), True)


@pytest.mark.parametrize("rows, settings, cause", [
    ([(2000, -15, "", 150, "", "")], CELL, "runs.csv:2: the time is negative"),
    ([(-2000, 15, "", 150, "", "")], CELL, "the pressure is -2e+06 Pa"),
    ([oil()], VOLUME, "not calibrated"),
    (standards(), {}, "hths.volume"),
])
def test_bad_input_names_its_cause(tmp_path, rows, settings, cause):
    file = table(tmp_path / "runs.csv", HEADER, rows)
    assert cause in refusal("analyze", "hths", file, settings=settings)


def test_the_sample_file():
    found = results("analyze", "hths", EXAMPLES / "data" / "hths.csv", settings=VOLUME, kind="hths")
    assert values(found[:3], "viscosity") == approx([2.6e-3, 3.5e-3, 4.2e-3], rel=5e-3)
    assert [each["valid"] for each in found] == [True, True, True, False]


@pytest.mark.parametrize("settings, rule, kept", [
    ({"simulation.efflux.pressure_droop": "1.9 %"}, "steady pressure", True),
    ({"simulation.efflux.pressure_droop": "2.2 %"}, "steady pressure", False),
    ({"simulation.temperature": "150.09 degC"}, "bath temperature", True),
    ({"simulation.temperature": "150.11 degC"}, "bath temperature", False),
    # The mean is within the limit, and the end of the run is not.
    ({"simulation.channels.bath.drift": "0.7 mV/s"}, "bath temperature", False),
])
def test_rules_that_are_watched_live(settings, rule, kept):
    assert_rule(of("hths", simulated("hths", 19, settings=settings))[0], rule, kept)


# Not those that the example's constants are for.
LENGTHS = (15.2e-3, 15.8e-3, 16.7e-3)


def loaded_with(viscosity):
    """The simulated cells with an oil, at the pressures at which Poiseuille's law gives t0."""
    flow, area = 7e-6 / T0, math.pi * 0.075e-3**2
    pressures = [(8 * math.pi * viscosity * length * flow + 0.6 * 800 * flow**2) / area**2
                 for length in LENGTHS]
    return {"simulation.efflux.viscosity": f"{viscosity} Pa.s", "device.rate": "250 Hz",
            "simulation.efflux.length": listed(LENGTHS, "m"),
            "simulation.efflux.pressure": listed(pressures, "Pa")}


def test_three_simulated_cells_are_calibrated_on_four_oils_and_measure_a_fifth(tmp_path,
                                                                               schema_folder):
    recording, calibration = tmp_path / "oils.rheodaq", tmp_path / "cells.yaml"
    for number, viscosity in enumerate(OILS):
        names = {f"cells.{cell}.sample": f"S{number}" for cell in (1, 2, 3)}
        simulated("hths", 66, "--record", recording, settings=loaded_with(viscosity * 1e-3) | names
                  | {f"liquids.S{number}.viscosity": f"{viscosity} mPa.s", "publish.raw": "false"})
    cells = results("calibrate", "hths", recording, "--output", calibration, settings=VOLUME)
    assert [(each["runs"], each["valid"]) for each in cells] == [(12, True)] * 3
    found = subscribed("hths", "hths", 3, loaded_with(3.1e-3) | {"calibration": calibration})
    assert {each.cell: each.viscosity.value for each in found if each.valid} == \
        approx(dict.fromkeys("123", 3.1e-3), rel=5e-3)
