"""A file checks itself, shows its steps in its data, and survives a bad cell."""

from math import atan2, degrees, hypot, pi

import numpy as np
import pytest
from pytest import approx

from harness import EXAMPLES, ROOT, parse, refusal, results, run
from reading_tools import assert_holds, refused, saved, steps, understood

CASES = ROOT / "tests" / "tables" / "cases"
RATES = np.geomspace(1, 1000, 10)
OMEGA = np.geomspace(0.1, 100, 10)
STORAGE, LOSS = 1e4 * OMEGA**2 / (1 + OMEGA**2), 1e4 * OMEGA / (1 + OMEGA**2)
SIZE, PHASE = np.hypot(STORAGE, LOSS), np.arctan2(LOSS, STORAGE)
MODULI = {"omega [rad/s]": OMEGA, "G' [Pa]": STORAGE, "G'' [Pa]": LOSS}


def table(folder, columns, above=""):
    rows = (",".join(cell if isinstance(cell, str) else f"{cell:.6g}" for cell in row)
            for row in zip(*columns.values()))
    return saved(folder, above + "\n".join([",".join(columns), *rows]) + "\n")


def fits(path, model, *arguments):
    return results("analyze", "fit", path, *arguments, settings={"model": model}, kind="fit")


def values(fit):
    return {parameter["name"]: parameter["value"] for parameter in fit["parameters"]}


def flags(result):
    return "; ".join(result.get("flags", []))


def one_mode(path, *arguments):
    fit, = fits(path, "maxwell", "--set=fix.lambda=1 s", *arguments)
    return values(fit)["g1"], flags(fit)


@pytest.mark.parametrize("name, model, expected, flag", [
    ("segments.csv", "herschel-bulkley", {"k": 6, "n": 0.4, "tau_y": 20}, None),
    ("viscosity_no_unit.csv", "power-law", {"k": 0.05, "n": 0.8}, "1000 times stress over shear"),
    ("viscosity_wrong_unit.csv", "power-law", {"k": 0.05, "n": 0.8}, "likely in mPa.s"),
    ("units_above.dat", "power-law", {"k": 2, "n": 0.5}, None),
    ("workbook.xlsx", "herschel-bulkley", {"k": 3, "n": 0.5, "tau_y": 12}, None),
])
def test_a_flow_curve_that_was_once_misread(name, model, expected, flag):
    fit = fits(CASES / name, model)[-1]
    assert values(fit) == approx(expected, rel=1e-3)
    assert flag in flags(fit) if flag else not flags(fit)


def test_creep_is_parted_from_recovery_by_the_numbers_of_its_points():
    points = results("analyze", "creep", CASES / "creep_recovery.csv", kind="creep")
    creep = [point for point in points if not point.get("recovering")]
    assert creep[-1]["compliance"]["value"] == approx(0.08, rel=0.01)
    assert points[-1]["recovering"] and points[-1]["strain"]["value"] == approx(0.25, rel=0.01)


@pytest.mark.parametrize("name, viscosity", [("compliance.csv", 2000), ("relaxation.csv", 10400)])
def test_a_transient_is_fitted_as_it_comes(name, viscosity):
    fit, = results("analyze", "fit", CASES / name, kind="fit")
    assert values(fit)["eta0"] == approx(viscosity, rel=0.02)


def test_repeats_at_each_rate_stay_one_curve(tmp_path):
    rates = np.repeat(RATES, 5)
    fit, = fits(table(tmp_path, {"time [s]": [1, 2, 3, 4, 5] * 10, "shear rate": rates,
                                 "stress [Pa]": 2 * rates}), "power-law")
    assert fit["value_count"] == 50


def test_raw_rows_are_parted_from_their_summaries():
    point, = results("analyze", "oscillation", CASES / "raw_then_summary.csv", settings={
        "geometry.kind": "constants", "geometry.strain_constant": 10,
        "geometry.stress_constant": 20000})
    assert [point[f"{name}_modulus"]["value"] for name in ("storage", "loss")] == approx(
        [200, 30], rel=1e-4)


def test_a_ringing_stress_is_flagged_and_not_blamed_on_the_frequency():
    point, = results("analyze", "oscillation", CASES / "ringing_stress.csv")
    assert point["angular_frequency"]["value"] == approx(0.4 * pi)
    assert "ringing" in flags(point) and "dead channel" not in flags(point)


def test_the_value_of_the_instrument_stands_beside_that_of_the_waveform():
    point, = results("analyze", "oscillation", CASES / "disagrees_with_instrument.csv")
    assert point["loss_modulus"]["value"] == approx(50, rel=1e-3)
    assert point["instrument_loss_modulus"]["value"] == 62
    assert "the instrument 62 Pa" in flags(point) and "storage" not in flags(point)


@pytest.mark.parametrize("name, expected", [
    ("indented.json", {"apparent_shear_rate": [10, 30, 100, 300], "length": [0.03] * 4}),
    ("quoted_thousands.csv", {"stress": [250, 500, 1000, 2000]}),
    ("odd_byte.csv", {"stress": [2, 4, 8]}),
])
def test_an_awkward_table(name, expected):
    assert_holds(steps(CASES / name), [expected])


def test_numbers_above_the_names_are_a_title():
    assert_holds(steps(CASES / "numeric_names.csv", "time=1"), [{"time": [1, 2, 5, 10]}])


def test_a_stray_byte_is_noted_but_a_cut_number_is_refused(tmp_path):
    assert "stray byte" in understood(CASES / "odd_byte.csv")[1]
    path = tmp_path / "cut.txt"
    path.write_bytes("time,stress\n1,25".encode("utf-16")[:-1])
    assert "cut short" in refused("table", path)


@pytest.mark.parametrize("changed, flag", [
    ({"|G*| [Pa]": SIZE, "tan delta": LOSS / STORAGE, "delta": np.degrees(PHASE),
      "f [Hz]": OMEGA / 2 / pi, "strain [%]": [2] * 10, "stress [Pa]": SIZE / 50}, None),
    ({"|G*| [Pa]": SIZE / 1000}, "it is likely in kPa"),
    ({"G' [Pa]": STORAGE / 1000, "|G*| [Pa]": SIZE, "delta [deg]": np.degrees(PHASE)},
     "the storage modulus is likely in kPa"),
    ({"G' [Pa]": STORAGE / 1e6, "G'' [Pa]": LOSS / 1e6, "|G*| [Pa]": SIZE, "strain [%]": [2] * 10,
      "stress [Pa]": SIZE / 50}, "the moduli are likely in MPa"),
    ({"omega [rad/s]": OMEGA / 2 / pi, "f [Hz]": OMEGA / 2 / pi, "|eta*| [Pa.s]": SIZE / OMEGA},
     "the frequency is likely in Hz"),
    ({"f [Hz]": OMEGA}, "the second frequency is 6.28 times the first"),
    ({"tan delta": STORAGE / LOSS}, "tan delta disagrees with loss over storage modulus in 90 %"),
    ({"strain [1]": [2] * 10, "stress [Pa]": SIZE / 50}, "the strain is likely in %"),
])
def test_moduli_are_checked_against_the_other_columns(tmp_path, changed, flag):
    modulus, said = one_mode(table(tmp_path, MODULI | changed))
    assert modulus == approx(1e4, rel=1e-4)
    assert flag in said if flag else not said


@pytest.mark.parametrize("columns, arguments, k, flag", [
    ({"stress": 20 * RATES, "eta [Pa.s]": [2] * 10}, [], 2, "the stress is likely in dyn/cm2"),
    ({"stress [Pa]": 2 * RATES, "eta [Pa.s]": [2.6] * 10}, [], 2.6, "1.3 times it on line 2"),
    ({"stress [Pa]": RATES, "eta": [1000] * 10}, ["--column=viscosity=3:Pa.s"], 1000, "in kPa"),
    ({"stress [Pa]": 2 * RATES, "eta [Pa.s]": [2000] * 10}, ["--column=viscosity=none"], 2, None),
    ({"stress [Pa]": np.round(0.014 * RATES, 2), "eta [Pa.s]": [0.014] * 10}, [], 0.014, None),
    ({"eta": [2] * 10}, [], 2, "SI is assumed, as the file has no unit for viscosity (Pa.s)"),
])
def test_a_flow_curve_is_checked(tmp_path, columns, arguments, k, flag):
    fit, = fits(table(tmp_path, {"shear rate": RATES} | columns), "power-law", *arguments)
    assert values(fit)["k"] == approx(k, rel=1e-3)
    assert flag in flags(fit) if flag else not flags(fit)


def test_a_flag_stays_with_the_results_of_its_own_file():
    doubted, sound = fits(CASES / "viscosity_wrong_unit.csv", "power-law",
                          CASES / "units_above.dat")
    assert flags(doubted) and not flags(sound)


@pytest.mark.parametrize("columns", [
    {"|G*| [kPa]": SIZE / 1000, "phase angle [deg]": np.degrees(PHASE)},
    {"G* [Pa]": SIZE, "tan(δ)": LOSS / STORAGE},
    {"complex viscosity [Pa.s]": SIZE / OMEGA, "δ": np.degrees(PHASE)},
    {"G' [Pa]": STORAGE, "loss factor": LOSS / STORAGE},
])
def test_the_moduli_follow_from_a_size_and_an_angle(tmp_path, columns):
    path = table(tmp_path, {"omega [rad/s]": OMEGA} | columns)
    assert one_mode(path) == (approx(1e4, rel=1e-4), "")


def test_a_size_and_an_angle_can_be_chosen(tmp_path):
    path = saved(tmp_path, f"a,b,c\n1,{hypot(3, 4)},{degrees(atan2(4, 3))}\n")
    point, *_ = results("analyze", "replicates", path, path, "--column=angular_frequency=a:rad/s",
                        "--column=complex_modulus=b:kPa", "--column=phase_angle=c:deg")
    assert point["mean"]["value"] == approx(3000)


def test_tension_is_never_passed_off_as_shear(tmp_path):
    modulus, said = one_mode(CASES / "tension.csv")
    assert modulus == approx(30e6, rel=1e-4) and "tensile" in said
    for method in ("verify", "normal-stress", "oscillation"):
        assert "of extension" in refused(method, CASES / "tension.csv")
    assert "some of shear" in refusal("analyze", "fit", CASES / "tension.csv",
                                      CASES / "modulus_and_phase.csv")
    names = ["omega [rad/s]", "Storage modulus [Pa]", "Loss modulus [Pa]"]
    clamped = table(tmp_path, dict(zip(names, MODULI.values())), "Geometry name,Film tension\n")
    assert "tensile" in one_mode(clamped)[1]


def test_extension_is_known_by_its_content(tmp_path):
    renamed = saved(tmp_path, (CASES / "extension.uext").read_text())
    assert "of extension" in refused("steady", renamed)
    named = table(tmp_path, {"time [s]": RATES, "Hencky strain": RATES, "stress [Pa]": RATES})
    assert "of extension" in refused("steady", named)


def test_each_file_can_be_given_its_temperature():
    files = [CASES / "sweep_120C.csv", CASES / "sweep_140C.csv"]
    shifts = results("analyze", "master-curve", *files, kind="shift", settings={
        "table.temperatures": "[120, 140 degC]", "vertical_shift": "false", "degree": 8})
    assert [shift["horizontal"]["value"] for shift in shifts] == approx([1, 0.1], rel=0.01)
    assert "1 values for 2 files" in refusal("analyze", "master-curve", *files,
                                             settings={"table.temperatures": "120 degC"})


@pytest.mark.parametrize("above", [
    "Stress unit: kPa\n", "# Unit of stress = kPa\n", "Stress: [kPa]\n", "1/s,kPa\n"])
def test_a_unit_may_stand_above_the_table(tmp_path, above):
    assert_holds(steps(table(tmp_path, {"shear rate": [1, 2], "stress": [3, 4]}, above)),
                 [{"stress": [3000, 4000]}])


@pytest.mark.parametrize("text, role, value", [
    ("RATE [1/S],STRESS [MPA]\n1,2500\n", "stress", 2.5),
    ("RATE [1/S],STRESS [MPA]\n1,0.2\n", "stress", 2e5),
    ("RATE [1/S],VISCOSITY [MPA.S]\n100,12\n", "viscosity", 0.012),
    ("TIME [S],PRESSURE [MPA]\n1,20\n", "pressure", 2e7),
])
def test_milli_or_mega_is_settled_where_only_one_is_plausible(tmp_path, text, role, value):
    assert_holds(steps(saved(tmp_path, text)), [{role: [value]}])
    assert "for its size" in understood(saved(tmp_path, text))[1]


SWEEP = list(RATES)
TWICE = {"shear rate [1/s]": SWEEP * 2, "stress [Pa]": SWEEP + list(3 * RATES)}


@pytest.mark.parametrize("columns, sizes", [
    ({"Segment": [1] * 10 + [2] * 10} | TWICE, [10, 10]),
    (TWICE | {"step name": ["cold"] * 10 + ["warm"] * 10}, [10, 10]),
    ({"Pos": [f"{s}|{p}" for s in (1, 2) for p in range(1, 11)]} | TWICE, [10, 10]),
    ({"No.": list(range(1, 11)) * 2} | TWICE, [10, 10]),
    ({"time [s]": list(range(10)) * 2} | TWICE, [10, 10]),
    ({"time [s]": list(range(2500)) * 2, "stress [Pa]": [1] * 5000}, [2500, 2500]),
    ({"shear rate [1/s]": [200] * 30 + SWEEP, "stress [Pa]": list(range(40))}, [30, 10]),
    ({"shear rate [1/s]": SWEEP + [1000] * 8 + SWEEP[-2::-1], "stress [Pa]": [1] * 27}, [9, 9, 9]),
    ({"omega [rad/s]": [*OMEGA, *[6] * 7], "G' [Pa]": [1] * 17}, [10, 7]),
    ({"shear rate [1/s]": SWEEP + [1000] * 30, "stress [Pa]": [1] * 40}, [40]),
    ({"step": list(range(20))} | TWICE, [20]),
    ({"No.": [1, 2, 3, 4, 5] * 3, "shear rate [1/s]": np.repeat([1, 2, 4], 5),
      "stress [Pa]": [1] * 15}, [15]),
    ({"time [s]": [0, 1, 2, 3, 4, 5, 0, 7, 8, 9], "stress [Pa]": [1] * 10}, [10]),
])
def test_steps_are_found_from_the_data(tmp_path, columns, sizes):
    assert [int(step["rows"]) for step in understood(table(tmp_path, columns))[0]] == sizes


def test_tables_side_by_side_are_steps(tmp_path):
    path = saved(tmp_path, "shear rate,stress,,shear rate,stress\n1/s,Pa,,1/s,kPa\n"
                           "1,2,,1,3\n2,4,,2,6\n,,,4,12\n")
    assert_holds(steps(path), [{"stress": [2, 4]}, {"stress": [3000, 6000, 12000]}])


def test_a_loop_that_is_fitted_as_one_curve_says_so(tmp_path):
    rates = np.array(SWEEP + SWEEP[-2::-1])
    fit, = fits(table(tmp_path, {"shear rate": rates, "stress [Pa]": 2 * rates}), "power-law")
    assert "a rising and a falling sweep" in flags(fit)


def test_an_amplitude_sweep_stays_out_of_a_curve(tmp_path):
    strains = [0.01] * 10 + [0.1, 0.3, 1, 3]
    path = table(tmp_path, {"omega [rad/s]": [*OMEGA, *[2] * 4], "strain [1]": strains,
                            "G' [Pa]": [*STORAGE, 7000, 3000, 500, 50],
                            "G'' [Pa]": [*LOSS] + [9] * 4})
    assert one_mode(path)[0] == approx(1e4, rel=1e-4)
    assert "line 12: an amplitude sweep is left out" in run("analyze", "fit", path).stderr


@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize("cell", ["NaN", "", "<3", "01-Feb", "1e999"])
def test_no_window_spans_a_bad_cell(tmp_path, column, cell):
    phase = np.arange(400) * 2 * pi / 50
    columns = {"time [s]": list(phase), "strain [1]": list(np.sin(phase)),
               "stress [Pa]": list(3 * np.sin(phase) + 4 * np.cos(phase))}
    list(columns.values())[column][125] = cell
    done = run("analyze", "oscillation", table(tmp_path, columns), "--json",
               settings={"frequency": "1 rad/s", "cycles": 2})
    points = parse(done.stdout)
    assert [point["loss_modulus"]["value"] for point in points] == approx([4] * 3, rel=1e-4)
    assert all(abs(point["time"] - phase[125]) > 2 * pi for point in points)
    assert "line 127" in done.stderr


def test_one_bad_cell_costs_a_fit_its_row_and_many_are_refused(tmp_path):
    stresses = [*(2 * RATES[:9]), "overload"]
    done = run("analyze", "fit", table(tmp_path, {"shear rate": RATES, "stress [Pa]": stresses}),
               "--json", settings={"model": "power-law"})
    assert values(parse(done.stdout)[0])["k"] == approx(2, rel=1e-5)
    assert 'line 11, column 2: "overload" is not a number' in done.stderr
    path = table(tmp_path, {"shear rate": RATES, "stress [Pa]": stresses[:6] + ["<1"] * 4})
    assert "4 of 10 rows" in refused("fit", path)


def test_a_slip_in_the_name_of_water_is_never_silent(tmp_path):
    def calibrated(last):
        runs = [("water", 200.0), ("water", 200.1), (last, 200.2)]
        rows = "".join(f"{name},{time},20\n" for name, time in runs)
        path = saved(tmp_path, "liquid,time [s],temperature [degC]\n" + rows)
        return run("analyze", "kinematic", path, "--json", status=None)

    right, dotted, misspelt = map(calibrated, ["water", "water.", "watre"])
    assert parse(dotted.stdout, "calibration") == parse(right.stdout, "calibration") != []
    assert '"water." is taken as water' in dotted.stderr
    assert '"watre" is not taken as the standard water' in misspelt.stderr


def test_a_chirp_that_lacks_a_row_says_so(tmp_path):
    lines = (EXAMPLES / "data" / "chirp.csv").read_text().splitlines()
    lines[len(lines) // 2] = lines[len(lines) // 2].rpartition(",")[0] + ",ovf"
    (tmp_path / "chirp.csv").write_text("\n".join(lines))
    points = results("analyze", "chirp", tmp_path / "chirp.csv")
    assert len(points) > 5 and all("row that was left out" in str(each["flags"])
                                   or "missing" in str(each["flags"]) for each in points)


@pytest.mark.parametrize("column", range(3))
def test_an_empty_cell_costs_the_fit_of_a_transient_its_row(tmp_path, column):
    time = np.geomspace(0.01, 5, 40)
    columns = {"time [s]": list(time), "strain [1]": [0.1] * 40,
               "stress [Pa]": list(100 * np.exp(-time))}
    list(columns.values())[column][20] = "NaN"
    done = run("analyze", "fit", table(tmp_path, columns), "--json")
    fit, = parse(done.stdout, "fit")
    eta0, = [each for each in fit["parameters"] if each["name"] == "eta0"]
    assert eta0["value"] == approx(1000, rel=0.01) and "line 22" in done.stderr
