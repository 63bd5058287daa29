"""Awkward files, from closed forms: each result is right, or it is flagged."""

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter, lsim

from harness import EXAMPLES, parse, refusal, results, run
from rotational_tools import (analyzed, error, flags, maxwell, modulus, noise, spectrum_error,
                              value, waveform, write)

AT_10 = {"frequency": "10 rad/s"}
TRUTH = 1000 + 500j


def cycles(count, samples=100):
    return np.arange(round(count * samples)) * 2 * np.pi / 10 / samples


def sine(time, third=0.0):
    turn = np.exp(1j * (10 * time + 0.4))
    return 0.01 * turn.imag, 0.01 * (TRUTH * (turn + third * turn**3)).imag


def test_the_sample_files():
    laos, = results("analyze", "oscillation", EXAMPLES / "data/oscillation.csv")
    assert error(laos, TRUTH) < 1e-3
    assert value(laos, "minimum_strain_modulus") == approx(1000 - 3 * 60, rel=0.005)
    assert value(laos, "large_strain_modulus") == approx(1000 + 60, rel=0.005)

    chirp = results("analyze", "chirp", EXAMPLES / "data/chirp.csv")
    assert value(chirp[-1], "angular_frequency") >= 95 * value(chirp[0], "angular_frequency")
    tones = results("analyze", "chirp", EXAMPLES / "data/multisine.csv",
                    settings={"frequency": "2 rad/s"})
    assert [value(tone, "angular_frequency") for tone in tones] == approx([2, 4, 10, 22, 46, 94])
    assert spectrum_error(chirp + tones) < 0.01

    flow = results("analyze", "steady", EXAMPLES / "data/steady.csv")
    assert [value(point, "viscosity") for point in flow] == approx([100] * 3, rel=0.003)
    assert [value(point, "n1") for point in flow] == approx([20, 180, 2000], rel=0.01)
    assert not any(map(flags, chirp + tones + flow))


def test_a_spectrum_is_printed_on_request():
    spectrum, = results("analyze", "oscillation", EXAMPLES / "data/oscillation.csv",
                        kind="spectrum", settings={"spectrum.enabled": "true"})
    assert spectrum["stress"]["distortion"] == approx(65 / abs(TRUTH), rel=0.01)


@pytest.mark.parametrize("stated", [AT_10, {}])
@pytest.mark.parametrize("time, printed", [
    (np.sort(np.random.default_rng(1).uniform(0, 3, 150)), lambda time: time),
    (np.delete(cycles(10), np.s_[300:700]), lambda time: time),
    (cycles(5, 600), lambda time: time.round(2)),
    (cycles(3), lambda time: time + 1.7e5),
    (cycles(20, 7.3), lambda time: time),
], ids=["random", "paused", "rounded", "late", "sparse"])
def test_awkward_times(tmp_path, time, printed, stated):
    result, = analyzed("oscillation", tmp_path, waveform(printed(time), *sine(time, 0.1)), stated)
    assert error(result, TRUTH) < 1e-5
    assert value(result["harmonics"][2], "stress_ratio") == approx(0.1, rel=1e-4)


def test_a_time_sweep_goes_on_after_a_pause(tmp_path):
    time = np.delete(cycles(14), np.s_[450:950])
    points = analyzed("oscillation", tmp_path, waveform(time, *sine(time)), AT_10 | {"cycles": 2})
    middles = [point["time"] * 10 / (2 * np.pi) for point in points]
    assert middles == approx([1, 3, 10.5, 12.5], rel=0.01)
    assert max(error(point, TRUTH) for point in points) < 1e-9


def test_a_column_of_frequencies_gives_a_result_for_each(tmp_path):
    frequency, phase = np.repeat([1.0, 3, 10], 200), np.tile(10 * cycles(2), 3)
    turn = 0.01 * np.exp(1j * phase)
    columns = waveform(phase / frequency, turn.imag, (turn * maxwell(frequency)).imag)
    points = analyzed("oscillation", tmp_path, columns | {"angular_frequency [rad/s]": frequency})
    assert len(points) == 3 and spectrum_error(points) < 1e-9


@pytest.mark.parametrize("count", [1, 1.01, 3.4])
def test_rows_without_times(tmp_path, count):
    columns = dict(zip(["strain [1]", "stress [Pa]"], sine(cycles(count), 0.1)))
    assert error(analyzed("oscillation", tmp_path, columns, AT_10)[0], TRUTH) < 1e-8


@pytest.mark.parametrize("count", [1, 2, 3, 10])
@pytest.mark.parametrize("relaxation", [0.05, 0.6])
def test_a_start_up_transient_is_flagged_or_within_the_uncertainty(tmp_path, count, relaxation):
    time, truth = cycles(count), maxwell(10, relaxation)
    stress = 0.01 * (truth * (np.exp(10j * time) - np.exp(-time / relaxation))).imag
    result, = analyzed("oscillation", tmp_path, waveform(time, 0.01 * np.sin(10 * time), stress))
    u = np.hypot(result["storage_modulus"]["u"], result["loss_modulus"]["u"])
    assert "not settled" in flags(result) or abs(modulus(result) - truth) < min(2 * u, 10)


def test_the_uncertainty_holds_for_filtered_noise(tmp_path):
    time = cycles(1600)
    strain, stress = sine(time)
    stress += lfilter([0.3], [1, -0.85], noise(time, 0.1))
    points = analyzed("oscillation", tmp_path, waveform(time, strain, stress),
                      AT_10 | {"cycles": 8})
    covered = [abs(value(p, "loss_modulus") - 500) < 2 * p["loss_modulus"]["u"] for p in points]
    assert 0.88 < np.mean(covered) < 0.99


@pytest.mark.parametrize("mains", [50.13, 59.9])
def test_hum_is_found_and_rejected_unasked(tmp_path, mains):
    time = cycles(3, 700)
    strain, stress = sine(time)
    hum = np.sin(2 * np.pi * mains * time)
    columns = waveform(time, strain + 0.1 * hum, stress + 112 * hum)
    assert error(analyzed("oscillation", tmp_path, columns, AT_10)[0], TRUTH) < 1e-6
    assert "the mains" in flags(analyzed("oscillation", tmp_path, columns)[0])


TIME = cycles(4, 200)
STRAIN, STRESS = sine(TIME)
RAMP = np.minimum(1, TIME / 1.2)


@pytest.mark.parametrize("columns, flag, confident", [
    (waveform(TIME, STRAIN, STRESS.clip(-20, 10)), "the stress is clipped", False),
    (waveform(TIME, STRAIN, noise(TIME, 0.01).cumsum()), "dead channel", False),
    (waveform(TIME, STRAIN, -STRESS), "check the signs", True),
    (waveform(TIME, STRAIN * RAMP, STRESS * RAMP), "the amplitude changes", True),
    (waveform(TIME[::50], STRAIN[::50], STRESS[::50]), "too few samples", True),
    (waveform(TIME * 1.01, STRAIN, STRESS), "wrong frequency", False),
])
def test_a_doubtful_oscillation_is_flagged(tmp_path, columns, flag, confident):
    result, = analyzed("oscillation", tmp_path, columns, AT_10)
    assert flag in flags(result) and ("u" in result["storage_modulus"]) == confident


BAD = [
    (waveform(np.where(TIME == TIME[7], 0, TIME), STRAIN, STRESS), "line 9: time runs backwards"),
    ({"time [s]": TIME, "strain [1]": STRAIN}, "--column stress="),
]


@pytest.mark.parametrize("method", ["oscillation", "chirp", "steady"])
@pytest.mark.parametrize("columns, cause", BAD)
def test_a_broken_file_is_refused(tmp_path, method, columns, cause):
    assert cause in refusal("analyze", method, write(tmp_path / "bad.csv", columns))


@pytest.mark.parametrize("method, settings, cause", [
    ("oscillation", {"frequency": "2 rad/s"}, "less than one cycle"),
    ("oscillation", {"frequency": "10 Hz"}, "oscillate at 10 rad/s"),
    ("oscillation", {"frequency": "10 Hz", "harmonics": 20}, "Nyquist"),
    ("chirp", {"frequency": "2 rad/s"}, "less than one cycle"),
    ("chirp", {"chirp.from": "1 Hz", "chirp.to": "200 Hz"}, "Nyquist"),
])
def test_settings_that_do_not_fit_the_file_are_refused(tmp_path, method, settings, cause):
    path = write(tmp_path / "sine.csv", waveform(TIME, STRAIN, STRESS))
    assert cause in refusal("analyze", method, path, settings=settings)


def test_the_budget_is_printed_largest_first_with_what_is_missing(tmp_path):
    path = write(tmp_path / "raw.csv", {"time [s]": TIME, "angle [rad]": STRAIN / 25,
                                        "torque [N.m]": STRESS * np.pi * 0.025**3 / 2})
    text = run("analyze", "oscillation", path, "--budget", "--rig", EXAMPLES / "oscillation.yaml",
               settings=AT_10).stdout
    places = [text.index(word) for word in ("gap", "radius", "torque", "missing", "tilt")]
    assert places == sorted(places)


SWEEP_TIME = np.arange(0, 24, 0.002)
EDGE = np.minimum(SWEEP_TIME, 20 - SWEEP_TIME).clip(0, 1)
SWEEP = 0.01 * np.sin(np.pi / 2 * EDGE)**2 * np.sin(10 / np.log(100) * (100**(SWEEP_TIME / 20) - 1))
BAND = {"chirp.from": "0.5 rad/s", "chirp.to": "50 rad/s"}


@pytest.fixture(scope="module")
def response():
    return lsim(([300, 0], [0.3, 1]), SWEEP, SWEEP_TIME)[1] + noise(SWEEP_TIME, 0.003)


def test_a_chirp_under_stress_control_drift_and_hum(tmp_path, response):
    flowed = lsim(([0.3, 1], [0.3, 0]), SWEEP, SWEEP_TIME)[1]
    hum = 100 * np.sin(2 * np.pi * 50.03 * SWEEP_TIME)
    for strain, stress in ((flowed, 1000 * SWEEP), (SWEEP, response + 0.05 * SWEEP_TIME),
                           (SWEEP, response + hum)):
        points = analyzed("chirp", tmp_path, waveform(SWEEP_TIME, strain, stress), BAND)
        assert len(points) == 20 and spectrum_error(points, 0.3) < 0.003
        assert not any(map(flags, points))


def test_a_nonlinear_or_interrupted_chirp_is_flagged(tmp_path, response):
    softened = response * (1 - 0.2 * (SWEEP / 0.01)**2)
    kept = abs(SWEEP_TIME - 15) > 0.2
    for columns, flag in ((waveform(SWEEP_TIME, SWEEP, softened), "nonlinear"),
                          (waveform(SWEEP_TIME[kept], SWEEP[kept], response[kept]), "missing")):
        assert all(flag in flags(point) for point in analyzed("chirp", tmp_path, columns, BAND))


SECONDS = np.arange(0, 10, 0.01)


def flow(rate, stress, **more):
    return {"time [s]": SECONDS, "shear_rate [1/s]": rate + 0 * SECONDS,
            "stress [Pa]": stress + 0 * SECONDS} | more


@pytest.mark.parametrize("columns, flag", [
    (flow(1, 100 * (1 - np.exp(-SECONDS / 6) * np.cos(SECONDS / 3.3))), "the stress changes"),
    (flow(1, 100, **{"n1 [Pa]": 50 * (1 - np.exp(-SECONDS / 3))}), "the normal force changes"),
    (flow(1 + 3 * np.exp(-SECONDS / 4), 100), "the rate changes"),
    (flow(1 + SECONDS, 100 + 100 * SECONDS), "the rate is not held"),
    (flow(np.cos(3 * SECONDS), 100 * np.sin(3 * SECONDS + 1)), "not settled"),
    (flow(1, (100 * (1 - np.exp(-SECONDS)) + noise(SECONDS, 0.1)).clip(0, 80)), "clipped"),
    (flow(1, noise(SECONDS, 0.1)), "dead channel"),
], ids=["overshoot", "slow N1", "creep", "ramp", "oscillation", "clipped", "dead"])
def test_a_doubtful_flow_is_flagged(tmp_path, columns, flag):
    points = analyzed("steady", tmp_path, columns)
    assert points and all(flag in flags(point) for point in points)


@pytest.mark.parametrize("columns", [
    flow(1 + 3 * np.exp(-SECONDS / 0.7), 100),
    flow(1, (100 * (1 - np.exp(-SECONDS / 0.5)) + noise(SECONDS, 0.15)).round()),
    flow(1.0 * (SECONDS < 2), 100 * np.exp(np.minimum(0, 2 - SECONDS))),
], ids=["creep", "coarse", "long rest"])
def test_a_flow_that_settles_is_not_flagged(tmp_path, columns):
    point, = analyzed("steady", tmp_path, columns)
    assert value(point, "viscosity") == approx(100, rel=1e-3) and not flags(point)


@pytest.mark.parametrize("geometry", [
    {}, {"geometry.kind": "cone-plate", "geometry.radius": "25 mm", "geometry.cone_angle": "2 deg"},
])
def test_the_rows_of_a_flow_curve_keep_their_stated_uncertainties(tmp_path, geometry):
    rate = np.array([1., 10, 100])
    points = analyzed("steady", tmp_path, {
        "shear_rate [1/s]": rate, "u_shear_rate [1/s]": 0.03 * rate, "stress [kPa]": 5 * rate,
        "u_stress [kPa]": 0.2 * rate, "n1 [Pa]": rate ** 2, "u_n1 [Pa]": 0.1 * rate ** 2}, geometry)
    expected = approx({"value": 5000, "u": 250, "u95": 1.959964 * 250})
    assert [point["viscosity"] for point in points] == [expected] * 3
    assert points[-1]["n1"]["u"] >= 1000


@pytest.mark.parametrize("stated, size, phase", [
    ({"u_torque [N.m]": [6e-5]}, 0.03, 0),
    ({"u_angle [rad]": [4e-5]}, 0.04, 0),
    ({"u_torque [N.m]": [6e-5], "u_angle [rad]": [4e-5], "u_raw_phase [rad]": [0.01]}, 0.05, 0.01),
])
def test_a_table_of_amplitudes_keeps_its_stated_uncertainties(tmp_path, stated, size, phase):
    point, = analyzed("oscillation", tmp_path, stated | {
        "angular_frequency [rad/s]": [1], "torque [N.m]": [2e-3], "angle [rad]": [1e-3],
        "raw_phase [rad]": [1.2]}, {"geometry.kind": "parallel-plates", "geometry.gap": "1 mm",
                                    "geometry.radius": "10 mm", "instrument.inertia": "0 kg.m2"})
    truth = 2e-3 / (np.pi * 0.01 ** 4) * 2 * np.exp(1.2j)
    u = np.hypot(size * truth.real, phase * truth.imag)
    assert point["storage_modulus"] == approx({"value": truth.real, "u": u, "u95": 1.959964 * u})


def test_opposite_rates_at_different_temperatures_are_two_points(tmp_path):
    points = analyzed("steady", tmp_path, {"shear_rate [1/s]": [1, -1], "stress [Pa]": [100, -10],
                                           "temperature [degC]": [20, 80]})
    assert [value(each, "viscosity") for each in points] == [100, 10]


def test_a_gap_that_lacks_its_temperature_is_flagged(tmp_path):
    file = tmp_path / "rows.csv"
    file.write_text("angular_velocity,torque [N.m],temperature [degC]\n1,0.01,120\n2,0.025,\n")
    hot, unknown = results("analyze", "steady", file, settings={
        "geometry.kind": "parallel-plates", "geometry.radius": "25 mm", "geometry.gap": "1 mm",
        "geometry.gap_expansion": "2 um/K", "geometry.gap_temperature": "20 degC"})
    assert value(hot, "shear_rate") == approx(25 / 0.8) and not flags(hot)
    assert "gap's expansion" in flags(unknown)


def test_a_strain_at_one_time_gives_no_rate(tmp_path):
    point, = analyzed("steady", tmp_path, waveform([0, 1, 1, 1, 1], [0, 1, 1, 1, 1], [1] * 5))
    assert "no rate" in flags(point) and "viscosity" not in point


def test_an_n1_that_the_geometry_cannot_use_is_named(tmp_path):
    file = write(tmp_path / "n1.csv", {"shear_rate": [1, 2], "stress": [9, 18], "n1": [1, 4]})
    assert "the n1 gives no N1" in run("analyze", "steady", file, settings={
        "geometry.kind": "constants", "geometry.strain_constant": "1",
        "geometry.stress_constant": "1 Pa/(N.m)"}).stderr


def test_a_file_that_cannot_be_analysed_costs_the_later_ones_nothing(tmp_path):
    short, whole = tmp_path / "short.csv", EXAMPLES / "data/oscillation.csv"
    short.write_text("".join(whole.read_text().splitlines(keepends=True)[:6]))
    done = run("analyze", "oscillation", short, whole, "--json", status=1)
    assert "error: " + str(short) in done.stderr
    assert [error(each, TRUTH) < 1e-3 for each in parse(done.stdout)] == [True]
