"""Gravity and Bingham viscometers, against Swindells, Hardy and Cottington and closed forms."""

import math

import pytest
from pytest import approx

from capillary_tools import (MMHG, UNPACED, components, flags, of, published, simulated,
                             subscribed, table, values)
from harness import EXAMPLES, REFERENCE, Server, refusal, results, run

WATER = 1.002e-3 / 998.21


def constants(calibration):
    return {each["name"]: each.get("value", 0) for each in calibration["constants"]}


def test_the_cannon_viscometers_are_stepped_up_from_water():
    messages = results("analyze", "kinematic", REFERENCE / "cannon_runs.csv")
    assert {each["viscometer"]: constants(each)["k"] for each in of("calibration", messages)} == \
        approx({"M25-1": 1.36299e-9, "M25-2": 1.48718e-9, "M104": 8.2569e-9, "M105": 8.4496e-9},
               rel=1e-4, abs=0)
    expected = {(row["liquid"], row["viscometer"]):
                float(row["published_kinematic_viscosity [mm2/s]"]) * 1e-6
                for row in published("cannon_runs.csv") if row["role"] == "determination"}
    found = {(each["liquid"], each["viscometer"]): each for each in of("viscosity", messages)}
    assert {key: each["kinematic_viscosity"]["value"] for key, each in found.items()} == \
        approx(expected, rel=1e-4)
    # Heptane ran faster than any standard in the file.
    assert [liquid for (liquid, _), each in found.items() if flags(each)] == ["heptane"] * 2
    assert components(found["C", "M104"], "kinematic_viscosity")["standards"] > 0


def without_published_columns(name, folder):
    rows = [{key: text for key, text in row.items() if not key.startswith("published_")}
            for row in published(name)]
    return table(folder / name, ",".join(rows[0]), [row.values() for row in rows])


BINGHAM_FILES = ["bingham_water_calibration.csv", "bingham_determinations.csv"]
# The paper has no water runs in viscometer 5, and gives its constant.
VISCOMETER_5 = {"viscometers.5.c": "1.0882e-4 mPa/mmHg", "viscometers.5.level_head": "-0.058 mmHg",
                "viscometers.5.initial_head": "2.36 mmHg"}
PAPERS_HEADS = {
    "viscometers.1.level_head": "0.047 mmHg", "viscometers.20.level_head": "-0.097 mmHg",
    "viscometers.1.initial_head": "2.33 mmHg", "viscometers.20.initial_head": "2.25 mmHg",
    "viscometers.1.wet_to_dry": "24 mmHg.s", "viscometers.20.wet_to_dry": "33 mmHg.s",
}


def bingham_errors(settings):
    expected = {row["series"]: float(row["published_viscosity [mPa.s]"]) * 1e-3
                for row in published("bingham_determinations.csv")}
    found = results("analyze", "bingham", *(REFERENCE / name for name in BINGHAM_FILES),
                    kind="viscosity", settings=VISCOMETER_5 | settings)
    assert [each["series"] for each in found] == list(expected)
    return [abs(each["viscosity"]["value"] / expected[each["series"]] - 1) for each in found]


@pytest.mark.parametrize("heads", [PAPERS_HEADS, {}], ids=["stated heads", "fitted heads"])
def test_the_bingham_determinations_are_reproduced(heads):
    assert max(bingham_errors(heads)) < 2e-4


def test_two_constants_miss_the_papers_curve():
    assert 5e-4 < max(bingham_errors(PAPERS_HEADS | {"bingham.equation": "two-constant"})) < 3e-3


@pytest.mark.parametrize("method, names, settings", [
    ("kinematic", ["cannon_runs.csv"], {}), ("bingham", BINGHAM_FILES, VISCOMETER_5),
    ("capillary", ["polycarbonate_wall_stress.csv"], {}),
])
def test_published_columns_are_not_used(tmp_path, method, names, settings):
    bare = [without_published_columns(name, tmp_path) for name in names]
    assert results("analyze", method, *bare, settings=settings) == \
        results("analyze", method, *(REFERENCE / name for name in names), settings=settings)


def test_an_uncalibrated_viscometer_is_named_and_the_others_are_kept():
    files = [REFERENCE / name for name in BINGHAM_FILES]
    assert "viscometer 5 is not calibrated" in refusal("analyze", "bingham", *files)
    assert len(results("analyze", "bingham", *files, kind="viscosity", status=1)) == 7


def test_effective_pressures_are_the_papers(tmp_path):
    rows = [row for row in published(BINGHAM_FILES[0]) if row["viscometer"] == "1"]
    file = table(tmp_path / "runs.csv", "series,role,liquid,direction,pressure [mmHg],time [s]", [
        (i, "determination", "water", row["direction"], row["applied_pressure [mmHg]"],
         row["time [s]"]) for i, row in enumerate(rows)])
    found = results("analyze", "bingham", file, settings=PAPERS_HEADS | {
        "viscometer": "1", "viscometers.1.c": "2.7e-5 mPa/mmHg"})
    assert values(found, "effective_pressure") == approx(
        [float(row["published_pressure [mmHg]"]) * MMHG for row in rows], abs=0.002 * MMHG)


def test_the_two_constant_equation_with_a_wet_bulb_and_a_pressure_coefficient(tmp_path):
    file = table(tmp_path / "runs.csv", "bulb,density [g/cm3],pressure_coefficient [1/mmHg],"
                 "applied_pressure [mmHg],time [s]", [("wet", 0.8, 2e-6, 400, 100)])
    found, = results("analyze", "bingham", file, settings={
        "viscometers.b.c": "3e-5 mPa/mmHg", "viscometers.b.c_prime": "2 mm2",
        "viscometers.b.wet_to_dry": "24 mmHg.s"})
    assert found["viscosity"]["value"] == approx(
        (3e-8 * (400 * 100 + 24) - 2e-6 * 800 / 100) / (1 + 2e-6 * 400))


def test_the_kinetic_energy_term_is_fitted_where_the_standards_show_it(tmp_path):
    def viscosity(time):
        return 0.01 * time - 1.5 / time
    rows = [(f"S{time}", viscosity(time), time) for time in (60, 100, 200, 400)] + [("oil", "", 80)]
    file = table(tmp_path / "runs.csv", "liquid,kinematic_viscosity [cSt],time [s]", rows)
    calibration, oil = results("analyze", "kinematic", file)
    assert constants(calibration) == approx({"k": 1e-8, "b": 1.5e-6}, rel=1e-9, abs=0)
    assert oil["kinematic_viscosity"]["value"] == approx(viscosity(80) * 1e-6)


# Viscometer M25-1 of the paper's Table 3, with K = 1.
M25 = {"viscometers.m25.k": "1 mm2/s2", "viscometers.m25.head": "46.5 cm",
       "viscometers.m25.filling_volume": "6.85 mL", "viscometers.m25.reservoir_radius": "1.52 cm"}
SWELLING = 1e-3 * 6.85 / (math.pi * 1.52**2) / 46.5


@pytest.mark.parametrize("settings, change, tolerance", [
    ({"liquids.oil.density": "0.6841 g/cm3"}, -0.00055, 5e-6),  # the paper's, for heptane
    ({"liquids.oil.density": "0.8637 g/cm3"}, -0.00019, 5e-6),  # and for oil C
    ({"kinematic.filling_temperature": "25 degC"}, 5 * SWELLING, 1e-9),
    ({"temperature": "30 degC"}, -10 * SWELLING + 0.043 / 998, 3e-6),  # the air is thinner too
    ({"gravity": "9.81 m/s2", "viscometers.m25.gravity": "9.8 m/s2"}, 0.01 / 9.8, 1e-9),
    ({"liquids.oil.drainage_factor": 0.9999}, -1e-4, 1e-9),
    ({"viscometers.m25.bulb_radius": "0.5 cm", "liquids.oil.surface_tension": "30 mN/m"},
     2 * (1 / 0.5 - 1 / 1.52) * (72.7 - 30) / 0.99821 / (980.665 * 46.5), 1e-8),
    ({"viscometers.m25.m": 1.1, "viscometers.m25.volume": "3 mL", "viscometers.m25.length": "1 cm"},
     -1.1 * 3000 / (8 * math.pi * 10) / 100**2, 1e-9),
])
def test_each_correction_from_the_dimensions(tmp_path, settings, change, tolerance):
    file = table(tmp_path / "runs.csv", "liquid,time [s]", [("oil", 100)])
    like_water = {"liquids.oil.density": "0.99821 g/cm3", "liquids.oil.expansion": "1e-3 1/K"}
    found, = results("analyze", "kinematic", file, settings=M25 | like_water | settings)
    assert found["kinematic_viscosity"]["value"] / 100e-6 - 1 == approx(change, abs=tolerance)
    assert not flags(found)


def test_a_correction_that_cannot_be_made_is_flagged(tmp_path):
    file = table(tmp_path / "runs.csv", "liquid,time [s]", [("oil", 100)])
    assert "air buoyancy" in flags(results("analyze", "kinematic", file, settings=M25)[0])


@pytest.mark.parametrize("second, valid", [(200.38, True), (200.42, False)])
def test_repeat_runs_must_agree(tmp_path, second, valid):
    file = table(tmp_path / "runs.csv", "liquid,time [s]", [("oil", 200), ("oil", second)])
    found, = results("analyze", "kinematic", file, settings={"viscometers.a.k": "0.01 mm2/s2"})
    assert found["spread"]["value"] == approx((second - 200) / (100 + second / 2))
    assert components(found, "kinematic_viscosity") == \
        approx({"repeatability": 1e-8 * (second - 200) / 2})
    assert found["valid"] == valid and ("runs differ" in flags(found)) != valid


def test_equal_readings_of_a_stopwatch_give_no_uncertainty(tmp_path):
    file = table(tmp_path / "runs.csv", "liquid,time [s]", [("water", 100), ("oil", 250)] * 2)
    oil, = results("analyze", "kinematic", file, kind="viscosity")
    assert oil["kinematic_viscosity"] == approx({"value": 2.5 * WATER})


def test_a_negative_time_costs_its_own_row(tmp_path):
    file = table(tmp_path / "runs.csv", "liquid,time [s]",
                 [("water", 100), ("oil", -250), ("oil", 300)])
    assert "runs.csv:3: the time is negative" in refusal("analyze", "kinematic", file)
    found = results("analyze", "kinematic", file, kind="viscosity", status=1)
    assert values(found, "kinematic_viscosity") == approx([3 * WATER])


def test_water_is_a_standard_only_at_20_degrees(tmp_path):
    file = table(tmp_path / "runs.csv", "liquid,time [s],temperature [degC]",
                 [("water", 100, 40), ("oil", 300, 40)])
    assert "20 degC" in refusal("analyze", "kinematic", file)


@pytest.mark.parametrize("method, expected", [("kinematic", [2e-3, 8.5e-3]), ("bingham", [2e-3])])
def test_the_sample_files(method, expected):
    found = results("analyze", method, EXAMPLES / "data" / f"{method}.csv", kind="viscosity")
    assert values(found, "viscosity") == approx(expected, rel=5e-4)
    assert all(each["valid"] for each in found)


def test_a_simulated_viscometer_calibrated_on_water_gives_its_oil(tmp_path, schema_folder):
    recording, calibration = tmp_path / "water.rheodaq", tmp_path / "u1.yaml"
    simulated("kinematic", 32, "--record", recording, settings={
        "sample": "water", "simulation.efflux.viscosity": "1.002 mPa.s",
        "simulation.efflux.density": "998.21 kg/m3", "simulation.efflux.length": "103 mm"})
    run("calibrate", "kinematic", recording, "--rig", EXAMPLES / "kinematic.yaml",
        "--output", calibration)
    first, both = subscribed("kinematic", "viscosity", 2, {
        "calibration": calibration, "simulation.efflux.length": "103 mm"})
    assert (first.runs, both.runs, both.valid) == (1, 2, True)
    assert both.kinematic_viscosity.value == approx(2.5e-6, rel=2e-4)


def test_a_live_series_outlasts_a_new_setting_and_ends_with_its_liquid():
    settings = UNPACED | {"agreement": "1 %", "publish.raw": "false", "duration": "24 h"}
    with Server(EXAMPLES / "kinematic.yaml", "--json", settings=settings) as server:
        server.message("viscosity")
        run("control", server.control, "set", "liquids.oil.density=0.9 g/cm3")
        heavier = server.message("efflux", lambda each: each["density"]["value"] == approx(900))
        series = server.message("viscosity")
        assert series["runs"] == (heavier["sequence"] - 1) % 16 + 1
        run("control", server.control, "set", "sample=other")
        assert server.message("viscosity", lambda each: each["liquid"] == "other")["runs"] == 1


def test_the_simulated_bingham_viscometer_gives_its_oil():
    found = of("viscosity", simulated("bingham", 46))[-1]
    assert (found["runs"], flags(found)) == (2, "")
    assert found["viscosity"]["value"] == approx(2e-3, rel=2e-4)


@pytest.mark.parametrize("temperature, valid", [(20, True), ("", False)])
def test_an_oil_of_two_viscosities_calibrates_only_at_a_known_temperature(tmp_path, temperature,
                                                                          valid):
    file = table(tmp_path / "runs.csv", "viscometer,liquid,time [s],temperature [degC]",
                 [("a", "water", 100, 20), ("a", "oil", 900, 20), ("a", "oil", 500, 40),
                  ("b", "oil", 100, temperature), ("b", "other", 200, 20)])
    other = results("analyze", "kinematic", file, kind="viscosity", status=None)[-1]
    assert ("disagree" not in flags(other)) == valid
    assert (other["kinematic_viscosity"]["value"] == approx(18 * WATER)) == valid


def test_a_calibration_file_keeps_its_degrees_of_freedom(tmp_path):
    standard, sample, kept = (tmp_path / name for name in ("standard.csv", "oil.csv", "u1.yaml"))
    standard.write_text("liquid,time [s],kinematic_viscosity [mm2/s]\nS,299.9,30\nS,300.1,30\n")
    sample.write_text("liquid,time [s]\noil,449.8\noil,450.2\n")
    run("calibrate", "kinematic", standard, "--output", kept)
    oil, = results("analyze", "kinematic", sample, settings={"calibration": kept})
    # Two means of two runs each, with Student's t for their pooled scatter.
    u = 45e-6 * (((0.1 / 300) ** 2 + (0.2 / 450) ** 2) ** 0.5)
    assert oil["kinematic_viscosity"] == approx({"value": 45e-6, "u": u, "u95": 4.3027 * u}, 1e-4)
