"""Feedback holds what the output does not command, and trips when it cannot."""

import numpy as np
import pytest

from harness import UNOBTRUSIVE, parse, refusal, run, served, sets
from rotational_tools import error, flags, value

BANDWIDTH = 50
STRAIN_PER_RADIAN = 25
RIG = """
device: {kind: simulated, rate: 5 kHz, paced: false}
duration: 60 s
skip_cycles: 2
transient: {rest: 0.2 s}
channels:
  angle: {input: 0, gain: 5 mrad/V}
  torque: {input: 1, gain: 2 mN.m/V}
geometry: {kind: cone-plate, radius: 12.5 mm, cone_angle: 0.04 rad}
instrument: {inertia: 1e-5 kg.m2}
drive: {quantity: torque, gain: 2 mN.m/V, bandwidth: 50 Hz}
limits: {torque: 19 mN.m, angular_velocity: 10 rad/s}
steady: {settle: 1.5 s, average: 0.5 s}
simulation: {moduli: [1000 Pa], relaxation_times: [0.1 s]}
"""
SPEED = {"drive.quantity": "angular_velocity", "drive.gain": "0.1 rad/s/V"}
ANGLE = {"drive.quantity": "angle", "drive.gain": "5 mrad/V"}
SINE = "{method: oscillation, strain: 5 %, frequency: 10 rad/s}"
STEP = "{method: relaxation, strain: 10 %, duration: 0.5 s}"


def fluid(modulus, time):
    return {"simulation.moduli": f"{modulus} Pa", "simulation.relaxation_times": f"{time} s"}


@pytest.fixture
def rig(tmp_path):
    def write(*steps, without=""):
        path = tmp_path / "rig.yaml"
        path.write_text(RIG.replace(without, "") + "programme:\n"
                        + "".join(f"- {step}\n" for step in steps))
        return path
    return write


def waveform(rig, settings=None, status=0):
    """The run's messages, and its times, angles and torques."""
    recording, table = rig.with_name("run"), rig.with_name("raw.csv")
    done = run("serve", rig, "--json", "--record", recording, status=status,
               settings=UNOBTRUSIVE | {"transport.linger": "0 s"} | (settings or {}))
    run("export", recording, "--topic", "raw", "--output", table)
    return parse(done.stdout), np.loadtxt(table, delimiter=",", skiprows=1, usecols=(0, 1, 2)).T


@pytest.mark.parametrize("settings", [
    {}, fluid(10, 0.01), fluid(1000, 0.001), fluid(3000, 1), fluid(30000, 10),
    {"simulation.motor_lag": "0 ms"}, {"simulation.inertia": "1.2e-5 kg.m2"},
    {"channels.angle.gain": "-5 mrad/V", "channels.torque.gain": "-2 mN.m/V"},
])
def test_a_step_of_strain_is_quick_and_hardly_overshoots(rig, settings):
    _, (time, angle, _) = waveform(rig(STEP), settings)
    # The last 0.6 s hold the step, and a little of the rest before it.
    strain = np.convolve(angle[-3000:] - angle[-3000:-2750].mean(), np.ones(5) / 5, "valid")
    strain *= STRAIN_PER_RADIAN
    began = np.argmax(strain > 0.002) - 50  # 10 ms, which is more than the loop's dead time
    assert strain.max() < 0.11
    assert strain[began + 5 * 5000 // BANDWIDTH:] == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize("frequency", [3, 30])
def test_a_large_sine_on_a_torque_motor_stays_pure(rig, frequency):
    settings = {"simulation.mobility": 0.3, "channels.angle.gain": "15 mrad/V"}
    step = f"{{method: oscillation, strain: 300 %, frequency: {frequency} rad/s}}"
    point, = served(rig(step), kind="oscillation", settings=settings)
    assert value(point, "strain_amplitude") == pytest.approx(3, rel=0.01)
    overtones = [each for each in point["harmonics"] if each["order"] > 1]
    assert max(value(each, "strain_ratio") for each in overtones) < 1e-3
    assert max(value(each, "stress_ratio") for each in overtones) > 3e-3


@pytest.mark.parametrize("drive", [{}, SPEED, ANGLE])
def test_each_motor_holds_what_it_does_not_command(rig, drive):
    messages = served(rig("{method: oscillation, strain: 5 %, frequency: [100, 10 rad/s]}",
                          "{method: oscillation, stress: 30 Pa, frequency: 10 rad/s}",
                          "{method: steady, shear_rate: 0.3 1/s}",
                          "{method: steady, stress: 20 Pa}"), settings=drive)
    *strained, stressed = [each for each in messages if each["type"] == "oscillation"]
    strains = [value(each, "strain_amplitude") for each in strained]
    assert strains == pytest.approx([0.05] * 2, rel=0.01)
    assert value(stressed, "stress_amplitude") == pytest.approx(30, rel=0.01)
    for point in *strained, stressed:
        x = 0.1j * value(point, "angular_frequency")
        assert error(point, 1000 * x / (1 + x)) < 0.01 and flags(point) == ""
    flows = [each for each in messages if each["type"] == "steady"]
    assert [value(each, "shear_rate") for each in flows] == pytest.approx([0.3, 0.2], rel=0.01)
    assert [value(each, "viscosity") for each in flows] == pytest.approx([100, 100], rel=0.01)


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_loop_opens_without_a_kick(rig, seed):
    creep = "{method: creep, stress: 1 Pa, duration: 0.5 s}"
    messages, (time, angle, _) = waveform(rig(SINE, creep), {"simulation.seed": seed})
    last, = [each["time"] for each in messages if each["type"] == "oscillation"]
    assert np.abs(angle[time > last]).max() * STRAIN_PER_RADIAN < 0.06


@pytest.mark.parametrize("settings, words", [
    ({"simulation.channels.angle.gain_error": -2}, "wrong sign"),
    ({"simulation.channels.angle.gain_error": -2} | fluid(30000, 10), "wrong sign"),
    ({"simulation.channels.angle.gain_error": -2} | fluid(0.1, 0.001), "wrong sign"),
    ({"simulation.motor_gain_error": -2}, "wrong sign"),
    ({"drive.feedback.proportional": -0.5, "drive.feedback.integral": -20}, "wrong sign"),
    ({"simulation.channels.angle.gain_error": -1}, "does not answer"),
    ({"drive.feedback.integral": 400}, "oscillates"),
    (fluid(300000, 10), "needs more"),
])
def test_a_loop_that_cannot_hold_trips_before_any_limit(rig, settings, words):
    messages, (time, angle, torque) = waveform(rig(STEP), settings | {"duration": "4 s"}, status=1)
    trip, = [each["text"] for each in messages if each.get("kind") == "trip"]
    assert words in trip
    assert np.abs(torque).max() < 0.019
    assert np.abs(angle[10:] - angle[:-10]).max() * 500 < 10


@pytest.mark.parametrize("step, without, settings, words", [
    (STEP, ", bandwidth: 50 Hz", {}, "drive.bandwidth"),
    (STEP, "torque: 19 mN.m, ", {}, "limits.torque"),
    (STEP, ", angular_velocity: 10 rad/s", {}, "limits.angular_velocity"),
    ("{method: creep, stress: 10 Pa, duration: 1 s}", ", angular_velocity: 10 rad/s", {},
     "limits.angular_velocity"),
    (STEP, "instrument: {inertia: 1e-5 kg.m2}", {}, "calibrate inertia"),
    (STEP, "", {"output.mode": "stream"}, "paced"),
    (STEP, "", {"device.block": "5 ms"}, "device.block"),
    (STEP, "", {"channels.angle.role": "angular_velocity", "channels.angle.gain": "1 rad/s/V"},
     "angle"),
    ("{method: startup, shear_rate: 1 1/s, duration: 10 s}", "", {}, "would turn to"),
    ("{method: relaxation, strain: 70 %, duration: 1 s, results: 2}", "", {}, "would turn to"),
    ("{method: steady, shear_rate: 0.1 1/s, recovery: 1 s}", "", {}, "recovery"),
    ("{method: steady, shear_rate: 0.1 1/s, set: {device.rate: 1 kHz}}", "", {}, "device.rate"),
    ("{method: steady, shear_rate: 0.1 1/s, set: {cylces: 4}}", "", {}, '"cycles"'),
    ("{method: fit}", "", {}, "files only"),
])
def test_a_step_that_the_rig_cannot_do_refuses_the_programme(rig, step, without, settings, words):
    first = "{method: steady, stress: 10 Pa}"
    said = refusal("serve", rig(first, step, without=without), "--check", *sets(settings))
    assert "step 2" in said and words in said


@pytest.mark.parametrize("tachometer", [{}, {"channels.angular_velocity.input": 2,
                                             "channels.angular_velocity.gain": "1 rad/s/V"}])
def test_a_torque_motor_that_runs_away_is_stopped(rig, tachometer):
    settings = fluid(1, 0.01) | {"limits.angular_velocity": "0.5 rad/s", "duration": "2 s"}
    messages, (time, angle, _) = waveform(rig("{method: creep, stress: 10 Pa, duration: 1 s}"),
                                          settings | tachometer, status=1)
    trip, = [each for each in messages if each.get("kind") == "trip"]
    assert "beyond limits.angular_velocity" in trip["text"]
    scan = trip["first_scan"]
    assert (angle[scan] - angle[scan - 20]) * 250 == pytest.approx(0.5, rel=0.1)
