"""`calibrate sensor|inertia|compliance`, `meter` and a kept tare, against closed forms."""

import re

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from analysis_tools import flags
from harness import EXAMPLES, ROOT, Server, parse, refusal, results, run, served
from test_manual import blocks, shell

RIG = EXAMPLES / "uncalibrated.yaml"
UNPACED = {"device.paced": "false", "duration": "5 min"}
UP_AND_DOWN = np.array([0, 1, 2, 3, 4, 3, 2, 1, 0]) / 4
OMEGA = np.geomspace(2, 200, 12)


def table(path, columns):
    np.savetxt(path, np.column_stack(np.broadcast_arrays(*columns.values())), "%.12g", ",",
               header=",".join(columns), comments="")
    return path


@pytest.fixture
def calibrate(tmp_path):
    def calibrate(kind, columns, *arguments, **options):
        found, = results("calibrate", kind, table(tmp_path / "in.csv", columns), "--force",
                         "--output", tmp_path / "out.yaml", *arguments, **options)
        found.update({each["name"]: each for each in found["constants"]})
        found["stated"] = {each["key"]: each["value"] for each in found["settings"]}
        return found
    return calibrate


def sweep(stiffness, angle=0.01):
    return {"angular_frequency [rad/s]": OMEGA, "torque [N.m]": abs(stiffness) * angle,
            "angle [rad]": angle, "raw_phase [rad]": np.angle(stiffness)}


def test_following_the_manual_finds_the_true_rig(tmp_path):
    script = "".join(blocks("docs/commissioning.md", "sh"))
    script = re.sub(r"rheodaq calibrate (\w+)", r"rheodaq calibrate \1 --json >\1.json", script)
    # The sweeps take as long as real ones would, unless they are unpaced.
    script = script.replace("--record", "--set device.paced=false --set duration=5min --record")
    shown = shell(script, tmp_path)
    assert re.search(r"^ *yes +NIST SRM 2491 +12 +0 ", shown, re.MULTILINE), shown
    assert "tare: " in (tmp_path / "zero.yaml").read_text()
    for kind, name, truth, within in [
            ("sensor", "gain", 3.18e-3, 0.003), ("sensor", "offset", 0.012, 0.03),
            ("inertia", "inertia", 24.3e-6, 0.003), ("inertia", "viscous_friction", 100e-6, 0.1),
            ("inertia", "delay", 250e-6, 0.5), ("compliance", "compliance", 2.2e-3, 0.004)]:
        found, = parse((tmp_path / f"{kind}.json").read_text())
        constant, = [each for each in found["constants"] if each["name"] == name]
        assert abs(constant["value"] - truth) < constant["u95"] < within * truth, constant

    point = served(tmp_path / "rig.yaml", settings=UNPACED, kind="oscillation")[0]
    budget = {part["name"]: part["u"] for part in point["budgets"][0]["components"]}
    assert all(budget[name] > 0 for name in ("torque", "inertia", "compliance", "phase offset"))
    assert budget["torque"] == approx(0.001 * point["complex_modulus"]["value"], rel=0.1)


def test_the_same_rig_fails_before_it_is_commissioned(tmp_path):
    served(RIG, "--record", tmp_path / "a.rheodaq", settings=UNPACED)
    run("analyze", "verify", tmp_path / "a.rheodaq", status=3)


def test_a_gain_is_a_least_squares_line_with_its_loads_uncertainty(calibrate):
    volts = 0.1 + 5 * UP_AND_DOWN + np.random.default_rng(1).normal(0, 0.002, 9)
    line = stats.linregress(volts, 0.1 * UP_AND_DOWN * 9.8 * 0.05)
    columns = {"mass [g]": 100 * UP_AND_DOWN, "arm [mm]": 50, "voltage [V]": volts}
    found = calibrate("sensor", columns | {"u_arm [mm]": 0.1}, settings={"gravity": "9.8 m/s2"})
    assert found["gain"]["value"] == approx(line.slope) and found["gain"]["unit"] == "N.m/V"
    assert found["gain"]["u"] == approx(np.hypot(line.stderr, line.slope * np.hypot(2e-3, 1.5e-4)))
    assert found["offset"]["value"] == approx(-line.intercept / line.slope)
    assert calibrate("sensor", columns)["gain"]["u"] > 0.0015 * line.slope


@pytest.mark.parametrize("share, status", [(0.004, 0), (0.03, 3)])
def test_hysteresis_and_nonlinearity_are_shares_of_the_span(calibrate, share, status):
    bow = 4 * UP_AND_DOWN * (1 - UP_AND_DOWN)
    lagging = calibrate("sensor", {"pressure [bar]": 10 * UP_AND_DOWN, "voltage [V]": 5 * (
        UP_AND_DOWN + share / 2 * bow * np.sign(np.arange(9) - 4))}, status=status)
    assert lagging["hysteresis"]["value"] == approx(share, rel=0.01)
    assert ("hysteresis" in flags(lagging)) == (status == 3)
    bowed = UP_AND_DOWN + share * bow
    found = calibrate("sensor", {"pressure [bar]": 10 * UP_AND_DOWN, "voltage [V]": 5 * bowed},
                      status=status)
    misses = np.polyval(np.polyfit(bowed, UP_AND_DOWN, 1), bowed) - UP_AND_DOWN
    assert found["nonlinearity"]["value"] == approx(abs(misses).max())
    # The slope is out by up to 4 times the bow, and the budget must allow for that.
    assert float(found["stated"]["uncertainty.pressure_relative"][:-2]) > 100 * 4 * share / 3


@pytest.mark.parametrize("channel, role, unit, true", [
    ("{input: 3, gain: 1 N/V}", "normal_force", "N", lambda v: 2.5 * (v - 0.3)),
    ("{input: 3, polynomial: [0, 1, 0]}", "normal_force", "N", lambda v: 1 + v + v * v / 9),
    ("{input: 3, loop: [0, 9 N], shunt: 250 ohm}", "normal_force", "N", lambda v: 3 * v - 2),
    ("{input: 3, gain: 9 K/V, at_zero_volts: 0 degC}", "temperature", "K", lambda v: 270 + 10 * v),
    ("{input: 3, gain: 1 rpm/V}", "angular_velocity", "rad/s", lambda v: -2 * v),
])
def test_a_calibration_has_its_channels_form(calibrate, tmp_path, channel, role, unit, true):
    rig = tmp_path / "rig.yaml"
    rig.write_text(RIG.read_text().replace(
        "\nchannels:\n", f"\nchannels:\n  mine: {{role: {role}, {channel[1:]}\n"))
    volts = 1 + 4 * UP_AND_DOWN
    calibrate("sensor", {"voltage [V]": volts, f"{role} [{unit}]": true(volts)}, "--rig", rig)
    with Server(rig, "--idle", settings={"calibration": tmp_path / "out.yaml"}) as server:
        reading = results("meter", server.control, "--count", 1, "--average", "0.01 s")[0]
    assert reading["channel"] == "mine"
    assert reading["value"]["value"] == approx(true(reading["voltage"]["value"]), abs=1e-6)


@pytest.mark.parametrize("columns, cause", [
    ({"voltage [V]": [0, 1], "torque [N.m]": [0, 1]}, "too few"),
    ({"voltage [V]": [1, 2, 3], "torque [N.m]": 1}, "at 1 different loads"),
    ({"voltage [V]": 1, "torque [N.m]": [0, 1, 2]}, "do not follow"),
    ({"voltage [V]": [1, 2, 3], "mass [g]": [0, 1, 2]}, "give the masses a column arm"),
    ({"voltage [V]": [1, 2, 3], "torque [N.m]": [0, 1, 2], "angle [rad]": 1}, "calibrate.channel"),
    ({"torque [N.m]": [0, 1, 2]}, "no column of voltage"),
])
def test_loads_that_tell_no_gain(tmp_path, columns, cause):
    assert cause in refusal("calibrate", "sensor", table(tmp_path / "a.csv", columns), "--rig", RIG,
                            "--output", tmp_path / "out.yaml")
    assert not (tmp_path / "out.yaml").exists()


def test_a_sweep_in_air_gives_each_term(calibrate):
    angle = 0.05 * OMEGA ** -0.5
    free = -2e-5 * OMEGA ** 2 + 1j * (3e-6 * OMEGA + 4e-7 / (np.pi * angle))
    found = calibrate("inertia", sweep(free * np.exp(1j * (0.004 - 1e-4 * OMEGA)), angle),
                      "--rig", RIG, settings={"geometry.inertia": "5e-6 kg.m2",
                                              "channels.torque.delay": "20 us"})
    assert {each["name"]: each["value"] for each in found["constants"]} == approx(
        {"inertia": 1.5e-5, "viscous_friction": 3e-6, "dry_friction": 1e-7, "phase_offset": 0.004,
         "delay": 1.2e-4}, rel=1e-5)
    assert found["inertia"]["u"] == approx(0.0005 * 2e-5, rel=0.01)
    assert "spring" in flags(calibrate("inertia", sweep(free + 1e-4, angle), status=3))


def test_a_stiff_samples_own_twist_is_taken_off(calibrate):
    coupon = 2 * 1e-3 / (np.pi * 0.025 ** 4 * 1e6)
    stiffness = 1 / (coupon + 3e-3) - 2e-5 * OMEGA ** 2
    found = calibrate("compliance", sweep(stiffness * np.exp(0.002j), 1e-5), "--rig", RIG,
                      settings={"calibrate.coupon_modulus": "1 MPa"})
    assert (found["compliance"]["value"], found["phase_offset"]["value"]) == approx((3e-3, 0.002))
    slipping = calibrate("compliance", sweep(300 + 0 * OMEGA + 90j), status=3)
    assert "not locked" in flags(slipping)


@pytest.mark.parametrize("kind, stiffness, cause", [
    ("inertia", 300 + 0j * OMEGA, "does not oppose"),
    ("inertia", 2e-5 * OMEGA ** 2 + 0j, "signs"),
    ("compliance", -2e-5 * OMEGA ** 2 + 0j, "lock the geometry"),
])
def test_the_wrong_sweep_is_refused(tmp_path, kind, stiffness, cause):
    assert cause in refusal("calibrate", kind, table(tmp_path / "a.csv", sweep(stiffness)),
                            "--output", tmp_path / "out.yaml")


@pytest.mark.parametrize("method, field, truth", [("oscillation", "loss_modulus", 500),
                                                  ("steady", "viscosity", 100)])
def test_a_stated_friction_is_taken_off(method, field, truth):
    settings = {"device.paced": "false", "duration": "20 s", "simulation.moduli": "1000 Pa",
                "simulation.relaxation_times": "0.1 s", "simulation.mobility": 0,
                "frequency": "10 rad/s", "simulation.viscous_friction": "0.01 N.m.s/rad",
                "simulation.dry_friction": "3e-5 N.m"}
    stated = {key.replace("simulation", "instrument"): value for key, value in settings.items()
              if "friction" in key} | {"uncertainty.dry_friction": "1e-6 N.m"}
    raw, corrected = (served(EXAMPLES / f"{method}.yaml", kind=method, settings=settings | more)[0]
                      for more in ({}, stated))
    assert raw[field]["value"] > 1.1 * truth
    assert corrected[field]["value"] == approx(truth, rel=0.01)
    assert "friction" in [part["name"] for part in corrected["budgets"][0]["components"]]


def test_the_meter_shows_value_and_noise_and_a_tare_is_kept(tmp_path):
    settings = {"simulation.channels.torque.load": "6.36 mN.m"}
    zero = tmp_path / "zero.yaml"
    with Server(RIG, "--idle", settings=settings) as server:
        _, torque = results("meter", server.control, "--count", 1, "--average", "0.6 s")
        assert torque["voltage"]["value"] == approx(2.012, abs=3e-4)
        assert torque["value"]["value"] == approx(3e-3 * torque["voltage"]["value"])
        assert (torque["voltage_noise"], torque["noise"]) == approx((1e-3, 3e-6), rel=0.1)
        assert "no channel" in refusal("meter", server.control, "--volts", "force")
        run("control", server.control, "tare", "--output", zero)
        assert "--force" in refusal("control", server.control, "tare", "--output", zero)
    settings |= {"calibration": zero, "simulation.channels.angle.offset": "11 V"}
    with Server(RIG, "--idle", settings=settings) as server:
        angle, torque = results("meter", server.control, "--count", 1, "--average", "0.1 s")
        assert torque["value"]["value"] == approx(0, abs=2e-6) and "clipped" in flags(angle)
        assert "clipped" in refusal("meter", server.control, "--volts", "angle")


def test_the_meter_needs_counts():
    with Server(RIG, "--idle", settings={"publish.raw": "off"}) as server:
        assert "publish.raw=true" in refusal("meter", server.control)


def test_a_diameter_is_two_radii(tmp_path):
    text = (ROOT / "examples/oscillation.yaml").read_text()
    rig = tmp_path / "rig.yaml"
    rig.write_text(text.replace("radius: 25 mm", "diameter: 40 mm")
                   .replace("radius: 0.035 mm", "diameter: 0.07 mm"))
    settings = {"device.paced": "false", "duration": "0.5 s"}
    by_diameter = served(rig, kind="oscillation", settings=settings)[0]
    by_radius = served(EXAMPLES / "oscillation.yaml", kind="oscillation",
                       settings=settings | {"geometry.radius": "20 mm"})[0]
    assert by_diameter["storage_modulus"] == approx(by_radius["storage_modulus"])
    assert "keep only one" in refusal("serve", rig, "--check", settings={"geometry.radius": "4 cm"})
