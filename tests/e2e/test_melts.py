"""High-pressure capillary rheometry, against Hubmann et al. and closed forms."""

import math

import numpy as np
import pytest
from pytest import approx

from capillary_tools import components, flags, of, published, simulated, subscribed, table, values
from harness import EXAMPLES, REFERENCE, refusal, results, run, shared

HEADER = "diameter [mm],length [mm],apparent_shear_rate [1/s],pressure [Pa]"
RATES = np.array([10, 30, 100, 300, 1000, 3000])
CONSISTENCY, INDEX = 8000, 0.4
WALL_RATES = RATES * (3 * INDEX + 1) / (4 * INDEX)
STRESSES = CONSISTENCY * WALL_RATES**INDEX


def power_law(lengths=(5, 10, 20), ends=2.5, bend=0):
    return [(1, length, rate, 4 * stress * (length + ends + bend * length**2))
            for length in lengths for rate, stress in zip(RATES, STRESSES)]


@pytest.fixture
def curve(tmp_path):
    def curve(rows, header=HEADER, **options):
        return results("analyze", "capillary", table(tmp_path / "dies.csv", header, rows),
                       kind="capillary", **options)
    return curve


def assert_power_law(points):
    assert values(points, "wall_stress") == approx(STRESSES, rel=1e-9)
    assert values(points, "wall_shear_rate") == approx(WALL_RATES, rel=1e-9)
    assert values(points, "viscosity") == approx(STRESSES / WALL_RATES, rel=1e-9)
    assert not any(map(flags, points))


def test_the_polycarbonate_of_table_5():
    rows = published("polycarbonate_wall_stress.csv")
    points = results("analyze", "capillary", REFERENCE / "polycarbonate_wall_stress.csv")
    assert values(points, "wall_shear_rate") == \
        approx([float(row["published_wall_shear_rate [1/s]"]) for row in rows], rel=1e-3)
    assert [point["viscosity"]["u"] for point in points] == \
        approx([float(row["published_u_viscosity [Pa.s]"]) for row in rows], rel=0.15)
    assert set(components(points[0], "viscosity")) == {"wall stress", "Rabinowitsch fit"}


def test_a_power_law_comes_back_exactly(curve):
    points = curve(power_law())
    assert_power_law(points)
    assert values(points, "entrance_loss") == approx(10 * STRESSES)
    assert values(points, "flow_index") == approx([INDEX] * 6)


def test_a_quadratic_bagley_fit_and_an_orifice(curve):
    assert_power_law(curve(power_law((0, 5, 10, 20), bend=0.004), settings={"bagley_degree": 2}))


def test_dies_in_several_files_combine(tmp_path):
    files = [table(tmp_path / f"{n}.csv", HEADER, power_law([n])[::-1]) for n in (20, 5)]
    assert_power_law(results("analyze", "capillary", *files, kind="capillary"))


def test_temperatures_and_counter_pressures_make_curves_of_their_own(curve):
    conditions = [(200, 0, 1), (200, 3e7, 1.5), (230, 0, 0.5)]
    rows = [(celsius, counter, *row[:3], counter + factor * row[3])
            for celsius, counter, factor in conditions for row in power_law()]
    points = curve(rows, "temperature [degC],counter_pressure [Pa]," + HEADER)
    assert values(points, "viscosity") == \
        approx(np.concatenate([factor * STRESSES / WALL_RATES for *_, factor in conditions]))


@pytest.mark.parametrize("columns, cells, settings", [
    ("flow_rate [mm3/s]", lambda flow: [flow], {}),
    ("piston_speed [mm/min]", lambda flow: [60 * flow / (math.pi * 36)],
     {"capillary.barrel_diameter": "12 mm"}),
    ("mass [g],time [s]", lambda flow: [flow * 20 * 0.9e-3, 20], {"fluid.density": "0.9 g/cm3"}),
])
def test_the_rate_from_other_columns(curve, columns, cells, settings):
    rows = [(d, length, pressure, *cells(rate * math.pi / 32))
            for d, length, rate, pressure in power_law()]
    assert_power_law(curve(rows, "diameter [mm],length [mm],pressure [Pa]," + columns,
                           settings=settings))


@pytest.mark.parametrize("drops", [(3.1e6, 4.9e6, 7.2e6, 8.9e6), (1.9e6, 3.9e6, 6.1e6, 8.1e6)])
def test_bagleys_uncertainty_has_two_parameters_also_at_the_bound(curve, drops):
    lengths = np.array([10, 20, 30, 40])
    slope, loss = np.polyfit(lengths, drops, 1)
    if loss < 0:
        slope, loss = lengths @ drops / (lengths @ lengths), 0
    variance = np.sum((drops - slope * lengths - loss) ** 2) / (4 - 2)
    point, = curve([(1, length, 100, drop) for length, drop in zip(lengths, drops)])
    u = math.sqrt(variance / 500) / 4
    assert point["wall_stress"] == approx({"value": slope / 4, "u": u, "u95": 4.302653 * u})
    assert point["entrance_loss"]["value"] == approx(loss)


def test_the_dies_diameter_counts_four_times(curve):
    point = curve(power_law(), settings={"uncertainty.die_diameter": "2 um"})[0]
    assert components(point, "viscosity")["die diameter"] == \
        approx(4 * 0.002 * point["viscosity"]["value"])


def test_the_entrance_loss_has_the_sensors_and_the_dies_uncertainty(curve):
    point = curve(power_law((10, 20)), settings={"uncertainty.pressure_relative": "1 %",
                                                 "uncertainty.die_length": "0.01 mm"})[0]
    # The loss is twice the short die's pressure, less the long die's.
    assert components(point, "entrance_loss") == approx(
        {"pressure sensor": 0.1 * STRESSES[0], "die length": 0.04 * STRESSES[0] * math.hypot(2, 1)})


@pytest.mark.parametrize("cells", ["AAA", "ABC", "AAB"])
def test_each_cell_has_a_sensor_with_an_error_of_its_own(curve, cells):
    lengths = np.array([5, 10, 20])
    rows = [(cell, *row) for cell, length in zip(cells, lengths) for row in power_law([length])]
    point = curve(rows, "cell," + HEADER, settings={"uncertainty.pressure_relative": "1 %",
                                                    "uncertainty.pressure": "2 kPa"})[0]
    errors = 2000 + 0.01 * 4 * STRESSES[0] * (lengths + 2.5)
    slope, loss = np.linalg.norm([np.polyfit(lengths, errors * [c == cell for c in cells], 1)
                                  for cell in set(cells)], axis=0)
    assert point["wall_stress"]["u"] == approx(slope / 4)
    assert point["entrance_loss"]["u"] == approx(loss)
    assert point["viscosity"]["u"] == approx(slope / 4 / WALL_RATES[0])


def test_pressures_that_fall_on_a_line_by_chance_take_the_scatter_of_the_other_rates(curve):
    errors = dict(zip(RATES, [0.0002, 0.02, -0.02, -0.02, 0.02, 0]))
    points = curve([(d, length, rate, pressure * (1 + (length == 10) * errors[rate]))
                    for d, length, rate, pressure in power_law()])
    shares = [point["wall_stress"]["u"] / point["wall_stress"]["value"] for point in points]
    assert min(shares) > 0.01 and not any(map(flags, points))
    assert points[0]["wall_stress"]["u95"] / points[0]["wall_stress"]["u"] == approx(2.446912)


def test_a_viscosity_that_rises_with_pressure_is_named(curve):
    # With a wall stress of tau exp(beta p), the pressure at a die's inlet has a closed form.
    points = curve([(d, length, rate, -math.log(1 - 5e-9 * pressure) / 5e-9)
                    for d, length, rate, pressure in power_law()])
    assert all("pressure raises the viscosity, by about 5 /GPa" in flags(each) for each in points)


def test_a_simulated_melt_that_feels_pressure_is_flagged():
    points = of("capillary", simulated("capillary", 40, settings={
        "simulation.melt.pressure_coefficient": "20 /GPa"}))
    assert "pressure raises the viscosity" in flags(points[-1])


def test_the_cameron_number_flags_adiabatic_flow(curve):
    points = curve(power_law(), settings={
        "fluid.density": "900 kg/m3", "fluid.specific_heat": "2000 J/(kg.K)",
        "fluid.thermal_conductivity": "0.2 W/(m.K)"})
    expected = math.pi * 0.2 * 5e-3 / (900 * 2000 * RATES * math.pi * 1e-9 / 32)
    assert values(points, "cameron_number") == approx(expected)
    assert ["adiabatic" in flags(point) for point in points] == [False] * 5 + [True]
    assert [point["thermal_regime"] for point in points] == \
        ["equilibrium"] + ["transition"] * 4 + ["adiabatic"]


def test_one_die_gives_apparent_values_and_says_so(curve):
    points = curve(power_law([20]))
    assert values(points, "viscosity") == approx(STRESSES * 22.5 / 20 / RATES)
    assert all("apparent" in flags(each) and "wall_shear_rate" not in each for each in points)


def test_the_paste_of_another_laboratory(tmp_path):
    whole, readings = shared("exports/capillary_paste.csv"), tmp_path / "readings.csv"
    rows = [line.split(";") for line in whole.read_text("utf-8-sig").splitlines()]
    # Without its own results, the rates must come from mass, time and density.
    readings.write_text("".join(";".join(row[:7]) + "\n" for row in rows), "utf-8")
    for file in whole, readings:
        points = results("analyze", "capillary", file)
        assert values(points, "apparent_shear_rate") == \
            approx([float(row[9].replace(",", ".")) for row in rows[1:]], rel=1e-4)
        assert all("apparent" in flags(point) for point in points)


def test_too_few_rates_are_flagged(curve):
    lone, = curve([row for row in power_law() if row[2] == 10])
    assert "too few rates" in flags(lone) and "wall_shear_rate" not in lone
    points = curve([row for row in power_law() if row[2] <= 100])
    assert values(points, "wall_shear_rate") == approx(WALL_RATES[:3])
    assert all("too few rates (3)" in flags(point) for point in points)
    points = curve([row for row in power_law() if row[2] <= 300])
    assert ["too few rates (4) to test" in flags(point) for point in points] == [True] * 4


def ellis_viscosity(stress):
    return 1000 / (1 + (np.array(stress) / 50e3) ** 1.5)


def test_a_degree_that_is_too_low_is_flagged_where_it_matters(curve):
    stresses = np.geomspace(5e3, 3e5, 12)
    rates = stresses / 1000 * (1 + 4 / 5.5 * (stresses / 50e3) ** 1.5)
    points = curve(zip(rates, stresses), "apparent_shear_rate [1/s],wall_stress [Pa]")
    errors = abs(values(points, "viscosity") / ellis_viscosity(stresses) - 1)
    flagged = np.array(["rabinowitsch_degree=4" in flags(point) for point in points])
    assert errors[flagged].min() > 0.005 and errors[~flagged].max() < 0.02


@pytest.mark.parametrize("added, cause", [
    ([(1, 5, 6000, 9e6), (1, 10, 6000, 8e6)], "the pressure falls as the die gets longer"),
    ([(1, 5, -3, 9e6)], "dies.csv:20: the apparent shear rate is negative"),
])
def test_a_bad_rate_names_its_cause_and_costs_no_other(curve, tmp_path, added, cause):
    points = curve(power_law() + added, status=1)
    assert_power_law([point for point in points if "viscosity" in point])
    assert cause in refusal("analyze", "capillary", tmp_path / "dies.csv")


def test_a_cause_that_every_row_shares_is_told_once(tmp_path):
    file = table(tmp_path / "dies.csv", HEADER.replace("[mm]", "[m]"), power_law())
    lines = run("analyze", "capillary", file, status=1).stderr.splitlines()
    assert len(lines) == 2 and "17 more" in lines[0] and "give the diameter its unit" in lines[1]


def assert_ellis(stresses, viscosities):
    assert len(stresses) == 6
    assert viscosities == approx(ellis_viscosity(stresses), rel=0.02)


def test_the_sample_file():
    points = results("analyze", "capillary", EXAMPLES / "data" / "capillary.csv", kind="capillary")
    assert_ellis(values(points, "wall_stress"), values(points, "viscosity"))


def test_a_simulated_rig_with_three_dies_gives_its_flow_curve(schema_folder):
    points = subscribed("capillary", "capillary", 6, {})
    assert_ellis([each.wall_stress.value for each in points],
                 [each.viscosity.value for each in points])
    assert [each.entrance_loss.value / each.wall_stress.value for each in points] == \
        approx([4 * 3] * 6, rel=0.02)
    # Three sensors of 0.25 %, and the weights of L/d = 10, 20 and 30 in a line's intercept.
    sensors = 0.0025 * math.hypot(13 * 4 / 3, 23 / 3, 33 * 2 / 3) / 3
    assert [each.entrance_loss.u / each.entrance_loss.value for each in points] == \
        approx([sensors] * 6, rel=0.05)


def test_recordings_of_different_dies_combine(tmp_path):
    recordings = [tmp_path / f"{length}.rheodaq" for length in (5, 10)]
    for recording in recordings:
        alone = simulated("capillary", 40, "--record", recording,
                          settings={"die.length": f"{recording.stem} mm", "publish.raw": "false"})
        assert {flags(point)[:8] for point in of("capillary", alone)} == {"apparent"}
    points = results("analyze", "capillary", *recordings, kind="capillary")
    assert_ellis(values(points, "wall_stress"), values(points, "viscosity"))


def test_a_recording_keeps_the_sensors_apart(tmp_path):
    live = of("capillary", simulated("capillary", 40, "--record", tmp_path / "a.rheodaq"))
    again = results("analyze", "capillary", tmp_path / "a.rheodaq", "--rig",
                    EXAMPLES / "capillary.yaml", kind="capillary")
    assert again[0]["wall_stress"] == approx(live[0]["wall_stress"])


def test_no_plateau_names_its_cause():
    messages = simulated("capillary", 14, settings={"simulation.melt.lag": "10 s"})
    assert not of("plateau", messages) and not of("capillary", messages)
    assert "mm/s: the pressure still drifted" in \
        [each["text"] for each in of("event", messages) if each["kind"] == "no_plateau"][0]


def test_a_clipped_sensor_costs_its_own_plateau():
    messages = simulated("capillary", 40, settings={"channels.long_die.gain": "2.5 MPa/V"})
    text, = [each["text"] for each in of("event", messages) if each["kind"] == "no_plateau"]
    assert text.startswith("cell 3: no plateau at 1 mm/s") and "clipped" in text
    points = of("capillary", messages)
    assert_ellis(values(points, "wall_stress"), values(points, "viscosity"))


def test_rates_are_matched_in_dies_whose_diameter_is_measured_for_each_run(tmp_path):
    rows = [(diameter, length, rate * faster, (4 * length / diameter + 8) * 1000 * rate * faster)
            for diameter, rate in [(1, 100), (1.001, 200), (1.002, 400)]
            for length, faster in [(10, 1), (20, 1.025)]]
    points = results("analyze", "capillary", table(tmp_path / "dies.csv", HEADER, rows),
                     kind="capillary")
    assert values(points, "viscosity") == approx([1000] * 3, rel=1e-4)
