"""The rotational methods through `serve`, from the simulated rig's counts."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import trapezoid

from harness import EXAMPLES, Server, results, served
from rotational_tools import (edited, error, flags, giesekus, maxwell, modulus, simulated,
                              spectrum_error, value)

CHIRP = {"duration": "12.1 s"}
MULTISINE = {"duration": "10 s"}
# examples/oscillation.yaml, with the other examples' fluid: 0.5 mN.m, or 0.25 V, at 100 rad/s.
MAXWELL = {"simulation.moduli": "[1000 Pa]", "simulation.relaxation_times": "[0.1 s]",
           "simulation.channels.torque.noise": "0.3 mV", "duration": "1 s"}


def test_one_chirp_gives_two_decades():
    points = simulated("chirp.yaml", "oscillation", CHIRP)
    assert [value(points[end], "angular_frequency") for end in (0, -1)] == approx([1, 100], 0.05)
    assert len(points) == 20 and spectrum_error(points) < 0.002 and not any(map(flags, points))


def test_a_chirp_waits_for_a_long_queue_of_output():
    points = simulated("chirp.yaml", "oscillation", CHIRP | {"output.lead": "3 s"})
    assert len(points) == 20 and spectrum_error(points) < 0.002 and not any(map(flags, points))


def test_a_chirp_of_torque_passes_through_the_motors_resonance(tmp_path):
    rig = edited(tmp_path, "chirp.yaml", {
        "quantity: angle\n  gain: 0.25 mrad/V": "quantity: torque\n  gain: 0.01 mN.m/V",
        "strain: 5 %": "stress: 2 Pa"})
    points = simulated(rig, "oscillation", CHIRP | {"instrument.inertia": "2e-4 kg.m2"})
    assert len(points) == 20 and spectrum_error(points[:-1]) < 0.001
    assert "inertia dominates" in flags(points[-1]) and not flags(points[5])
    # At the band's very end the angle is a few counts, and u says so.
    last = points[-1]
    truth = maxwell(value(last, "angular_frequency"))
    assert abs(modulus(last) - truth) < 3 * last["complex_modulus"]["u"]


def test_a_multisine_gives_its_tones():
    points = simulated("multisine.yaml", "oscillation", MULTISINE)
    assert [value(p, "angular_frequency") for p in points] == approx([2, 4, 10, 22, 46, 94, 202])
    assert spectrum_error(points) < 0.001 and not any(map(flags, points))


@pytest.mark.parametrize("rig, settings", [("chirp.yaml", CHIRP), ("multisine.yaml", MULTISINE)])
def test_a_spectrum_beyond_the_linear_range_is_flagged(rig, settings):
    points = simulated(rig, "oscillation", settings | {
        "simulation.mobility": 0.3, "drive.strain": 3, "drive.gain": "15 mrad/V",
        "channels.angle.gain": "15 mrad/V", "channels.torque.gain": "10 mN.m/V",
        "limits.torque": "95 mN.m"})
    assert points and all("nonlinear" in flags(point) for point in points)


@pytest.mark.parametrize("bins", [1.05, 1.5, 2.3])
def test_hum_at_ten_times_the_signal(bins):
    """In a window of ten cycles, the hum lies this many bins above the third harmonic."""
    hertz = 50 / (3 + bins / 10)
    truth = maxwell(2 * np.pi * hertz)
    settings = MAXWELL | {"frequency": f"{hertz} Hz", "cycles": 10, "duration": "2 s",
                          "channels.angle.gain": "2 mrad/V", "simulation.channels.angle.hum": "4 V",
                          "simulation.channels.torque.hum": "2.5 V"}
    rejected = simulated("oscillation.yaml", "oscillation", settings | {"hum.frequency": "50 Hz"})
    assert len(rejected) >= 2 and not any(map(flags, rejected))
    assert max(error(point, truth) for point in rejected) < 1e-3
    assert all(map(flags, simulated("oscillation.yaml", "oscillation", settings)))


def test_large_amplitudes_follow_giesekus():
    points = simulated("laos.yaml", "oscillation")
    assert not flags(points[0]) and "nonlinear response" in flags(points[-1])
    amplitude, phase = value(points[-1], "strain_amplitude"), np.linspace(0, 2 * np.pi, 2001)
    stress = giesekus(lambda time: 10 * amplitude * np.cos(10 * time),
                      (phase + 8 * np.pi) / 10)[:, 0, 1]
    strain, rate = amplitude * np.sin(phase), 10 * amplitude * np.cos(phase)
    # Slopes and secants of the loops themselves, which owe nothing to a Fourier series.
    loops = {
        "minimum_strain_modulus": (stress[1] - stress[-2]) / (strain[1] - strain[-2]),
        "large_strain_modulus": stress[500] / amplitude,
        "minimum_rate_viscosity": (stress[501] - stress[499]) / (rate[501] - rate[499]),
        "large_rate_viscosity": stress[0] / rate[0],
        "energy_per_cycle": trapezoid(stress, strain),
    }
    assert {name: value(points[-1], name) for name in loops} == approx(loops, rel=0.01)


def test_the_spectrum_and_the_rebuilt_cycle():
    settings = MAXWELL | {"duration": "1 h", "device.buffer": "600 s"}
    with Server(EXAMPLES / "oscillation.yaml", settings=settings) as server:
        spectrum, = results("watch", server.control, "--topic", "spectrum", "--count", 1)
    torque, volts = 0.02 * abs(maxwell(100)) * np.pi * 0.025**3 / 2, 2e-3
    # The stated noise, and that of rounding to 16 bits, in each line of a window of two cycles.
    floor = 2 * volts * np.hypot(3e-4, 20 / 2**16 / 12**0.5) / np.sqrt(2 * 2 * np.pi / 100 * 1e4)
    assert spectrum["stress"]["amplitudes"][2] == approx(torque, rel=1e-3)
    assert spectrum["stress"]["noise_floor"] == approx(floor, rel=0.2)
    assert spectrum["stress"]["signal_to_noise"][0] == approx(torque / floor, rel=0.8)
    turn = 0.02 * np.exp(2j * np.pi * np.arange(128) / 128)
    assert spectrum["cycle_strain"] == approx(turn.imag, abs=2e-5)
    assert spectrum["cycle_stress"] == approx((maxwell(100) * turn).imag, abs=0.02)


@pytest.mark.parametrize("guess", ["", "frequency: 100 rad/s\ntrack_frequency: true"])
def test_an_external_drive_is_tracked(tmp_path, guess):
    points = simulated(edited(tmp_path, "oscillation.yaml", {"frequency: 100 rad/s": guess}),
                       "oscillation", MAXWELL | {"simulation.frequency": "73 rad/s"})
    assert value(points[-1], "angular_frequency") == approx(73, rel=1e-4) and not flags(points[-1])
    assert all(flags(point) or error(point, maxwell(73)) < 1e-3 for point in points)


def test_corrections_together():
    stated = {"instrument.inertia": "2e-5 kg.m2", "instrument.compliance": "0.2 rad/(N.m)",
              "channels.torque.delay": "1 ms"}
    unstated = {"simulation.inertia": "2e-5 kg.m2", "simulation.compliance": "0.2 rad/(N.m)",
                "simulation.channels.torque.delay": "1 ms"}
    assert error(simulated("oscillation.yaml", "oscillation", MAXWELL | stated)[-1],
                 maxwell(100)) < 5e-4
    for key, truth in unstated.items():
        point = simulated("oscillation.yaml", "oscillation", MAXWELL | {key: truth})[-1]
        assert error(point, maxwell(100)) > 0.05


@pytest.mark.parametrize("geometry", [
    {"geometry.kind": "cone-plate", "geometry.cone_angle": "2 deg"},
    {"geometry.kind": "concentric-cylinders", "geometry.length": "30 mm"},
    {"geometry.kind": "constants", "geometry.strain_constant": 30, "geometry.stress_constant": 2e4},
])
def test_each_geometry(geometry):
    point = simulated("oscillation.yaml", "oscillation", MAXWELL | geometry)[-1]
    assert error(point, maxwell(100)) < 5e-4
    assert value(point, "strain_amplitude") == approx(0.02, rel=5e-4)


@pytest.mark.parametrize("settings, flag", [
    ({"channels.torque.gain": "1 mN.m/V"}, "the torque is clipped"),
    ({"simulation.channels.angle.gain_error": -1}, "dead channel"),
    ({"instrument.torque_floor": "20 mN.m"}, "under the transducer's floor"),
    ({"instrument.inertia": "2.5e-3 kg.m2"}, "inertia dominates"),
    ({"simulation.start_temperature": "0 degC", "simulation.temperature_lag": "0.5 s"},
     "not settled"),
    ({"simulation.channels.torque.gain_error": -2}, "negative modulus"),
    ({"simulation.frequency": "101 rad/s"}, "wrong frequency"),
])
def test_each_flag_in_oscillation(settings, flag):
    points = simulated("oscillation.yaml", "oscillation", settings | {"duration": "0.3 s"})
    assert points and all(flag in flags(point) for point in points)


def test_steady_shear_both_ways_follows_giesekus():
    zero, *points = simulated("steady.yaml", "steady")
    assert "n1" not in zero and value(zero, "viscosity") == approx(100, rel=0.002)
    assert [value(point, "shear_rate") for point in points] == approx([1, 3, 10, 30], rel=0.01)
    for point in points:
        rate = value(point, "shear_rate")
        stress, = giesekus(lambda _: rate, [3])
        assert value(point, "viscosity") == approx(stress[0, 1] / rate, rel=0.001)
        # The zero itself holds the 0.2 Pa of the lowest rate.
        assert value(point, "n1") == approx(stress[0, 0] - stress[1, 1], rel=0.001, abs=0.3)
        assert point["directions"] == 2 and not flags(point)


def test_three_legs_cancel_a_drifting_zero_and_replay_in_their_order(tmp_path):
    settings = {"device.paced": "false", "simulation.channels.torque.drift": "1 mV/s",
                "simulation.mobility": 0, "programme.1.shear_rate": "1 1/s"}
    live, = served(EXAMPLES / "steady.yaml", "--record", tmp_path / "run", kind="steady",
                   settings=settings)
    assert value(live, "viscosity") == approx(100, rel=5e-4)
    assert results("replay", tmp_path / "run", kind="steady")[0]["viscosity"] == live["viscosity"]

    # With two, half of what the zero moves from one leg to the next remains, and is budgeted.
    two, = served(EXAMPLES / "steady.yaml", kind="steady",
                  settings=settings | {"steady.order": "forward-back"})
    error = 1e-3 * 5e-3 * 2.5 / 2 * 3 / (2 * np.pi * 0.025**3)
    assert value(two, "viscosity") == approx(100 - error, abs=0.05)
    parts = {part["name"]: part["u"] for part in two["budgets"][0]["components"]}
    assert parts["drift"] == approx(error, rel=0.5)


def test_one_direction_keeps_the_offset_of_the_torque():
    point = simulated("steady.yaml", "steady", {"steady.both_directions": "false"})[0]
    offset = 0.012 * 5e-3 * 3 / (2 * np.pi * 0.025**3)
    assert point["directions"] == 1
    assert value(point, "stress") - 100 * value(point, "shear_rate") == approx(offset, rel=0.02)


@pytest.mark.parametrize("settings, flag", [
    ({"simulation.mobility": 0, "simulation.relaxation_times": "[1 s]",
      "simulation.moduli": "[2 Pa]"}, "not settled"),
    ({"fluid.thermal_conductivity": "0.01 W/(m.K)"}, "shear heating"),
    ({"instrument.torque_floor": "1 N.m"}, "under the transducer's floor"),
    ({"channels.angular_velocity.range": "5 V"}, "the angular_velocity is clipped"),
])
def test_each_flag_in_steady_shear(settings, flag):
    assert flag in flags(simulated("steady.yaml", "steady", settings)[-1])


@pytest.mark.parametrize("rig, settings", [("chirp.yaml", CHIRP), ("multisine.yaml", MULTISINE)])
def test_a_replay_gives_the_same_spectrum(tmp_path, rig, settings):
    recording = tmp_path / "run.rheodaq"
    live = served(EXAMPLES / rig, "--record", recording, kind="oscillation",
                  settings=settings | {"device.paced": "false"})
    again = results("replay", recording, kind="oscillation")
    assert live and list(map(modulus, again)) == list(map(modulus, live))
