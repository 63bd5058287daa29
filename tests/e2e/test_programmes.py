"""The drive and its programmes, on the simulated rig."""

import csv
import math

import numpy as np
import pytest

from harness import EXAMPLES, REFERENCE, UNOBTRUSIVE, Server, refusal, run, served

MODULUS, RELAXATION = 30e3, 0.01
RIG = """
method: oscillation
frequency: 100 rad/s
skip_cycles: 2
device: {kind: simulated, rate: 2 kHz, paced: false}
channels:
  angle: {input: 0, gain: 0.2 mrad/V}
  torque: {input: 1, gain: 4 mN.m/V}
  temperature: {input: 2, gain: 10 K/V, at_zero_volts: 0 degC}
geometry: {kind: plates, radius: 25 mm, gap: 1 mm}
drive: {kind: sine, gain: 0.2 mrad/V, strain: 2 %}
limits: {angle: 1.5 mrad, torque: 30 mN.m}
simulation: {moduli: [30 kPa], relaxation_times: [0.01 s]}
"""


@pytest.fixture
def rig(tmp_path):
    def write(*steps):
        path = tmp_path / "rig.yaml"
        path.write_text(RIG + "programme:\n" * bool(steps) + "".join(f"- {s}\n" for s in steps))
        return path
    return write


def of_type(messages, kind):
    return [message for message in messages if message["type"] == kind]


def values(points, field):
    return [point[field]["value"] for point in points]


def assert_maxwell(point):
    x = 1j * RELAXATION * point["angular_frequency"]["value"]
    measured = complex(point["storage_modulus"]["value"], point["loss_modulus"]["value"])
    assert measured == pytest.approx(MODULUS * x / (1 + x), rel=2e-3)
    assert point["flags"] == []


def test_nists_96_points_fall_inside_the_certificate():
    points = served(EXAMPLES / "srm2491_certification.yaml", kind="oscillation")
    with open(REFERENCE / "srm2491_oscillation.csv") as file:
        rows = [[float(cell) for cell in row[:6]] for row in list(csv.reader(file))[1:]]
    assert len(points) == len(rows) == 96
    for point, (celsius, frequency, storage, loss, u_storage, u_loss) in zip(points, rows):
        assert point["temperature"]["value"] == pytest.approx(celsius + 273.15, abs=0.02)
        assert point["angular_frequency"]["value"] == pytest.approx(frequency, rel=5e-4)
        assert point["storage_modulus"]["value"] == pytest.approx(storage, abs=2 * u_storage)
        assert point["loss_modulus"]["value"] == pytest.approx(loss, abs=2 * u_loss)
        assert point["flags"] == []


def test_the_flow_curve_is_giesekus():
    points = served(EXAMPLES / "flow_curve.yaml", kind="steady")
    assert values(points, "shear_rate") == pytest.approx(np.geomspace(0.1, 10, 11), rel=0.01)
    modulus, time, alpha = 3000, 0.3, 0.3
    for point in points:
        # Bird, Armstrong and Hassager, Dynamics of Polymeric Liquids, vol. 1, table 7.3-5.
        weissenberg = time * point["shear_rate"]["value"]
        a = alpha * (1 - alpha) * weissenberg**2
        chi = math.sqrt((math.sqrt(1 + 16 * a) - 1) / (8 * a))
        f = (1 - chi) / (1 + (1 - 2 * alpha) * chi)
        viscosity = modulus * time * (1 - f)**2 / (1 + (1 - 2 * alpha) * f)
        n1 = 2 * modulus * f * (1 - alpha * f) / (alpha * (1 - f))
        assert point["viscosity"]["value"] == pytest.approx(viscosity, rel=1e-3)
        assert point["n1"]["value"] == pytest.approx(n1, rel=5e-3)


def test_steps_run_in_sequence_with_their_spacing(rig):
    messages = served(rig(
        "{frequency: {from: 10 rad/s, to: 250 rad/s}, points: 3}",
        "{strain: {from: 1 %, to: 3 %}, points: 3, spacing: linear, name: amplitude sweep}",
        "{stress: [100, 200 Pa], results: 2}",
        "{duration: 2 s}"))
    points = of_type(messages, "oscillation")
    assert values(points[:3], "angular_frequency") == pytest.approx([10, 50, 250])
    assert values(points[:6], "strain_amplitude") == pytest.approx(
        [0.02, 0.02, 0.02, 0.01, 0.02, 0.03], rel=0.01)
    assert values(points[6:10], "stress_amplitude") == pytest.approx([100, 100, 200, 200], rel=0.01)
    assert len(points[10:]) == math.ceil(2 / (2 * 2 * math.pi / 100))
    for point in points:
        assert_maxwell(point)

    progress = of_type(messages, "progress")
    assert sorted({line["point"] for line in progress}) == list(range(1, 10))
    assert {line["step"] for line in progress if line.get("name") == "amplitude sweep"} == {2}
    left = [line["time_left"] for line in progress]
    assert left == sorted(left, reverse=True) and left[-1] == 0
    assert 0.5 < left[0] / (points[-1]["first_scan"] / 2000) < 1.2


def test_the_amplitude_is_adjusted_past_a_lagging_motor_and_a_soft_frame(rig):
    settings = {"simulation.motor_lag": "20 ms", "instrument.compliance": "0.02 rad/(N.m)",
                "limits.angle": "4 mrad", "drive.gain": "0.5 mrad/V"}
    [point] = served(rig("{results: 1}"), kind="oscillation", settings=settings)
    assert point["strain_amplitude"]["value"] == pytest.approx(0.02, rel=0.01)
    assert_maxwell(point)


def test_an_amplitude_out_of_reach_is_flagged_and_trips_nothing(rig):
    [point] = served(rig("{stress: 1100 Pa}"), kind="oscillation")
    assert point["stress_amplitude"]["value"] < 900
    assert any("did not reach the amplitude" in flag for flag in point["flags"])


def test_a_step_waits_its_time(rig):
    [point] = served(rig("{wait: 30 s}"), kind="oscillation")
    assert 30 <= point["first_scan"] / 2000 < 30.2


def test_a_step_waits_for_the_temperature_to_hold(rig):
    [point] = served(rig("{temperature: 40 degC, hold: {within: 0.1 K, for: 5 s}}"),
                     kind="oscillation", settings={"simulation.start_temperature": "20 degC"})
    assert point["first_scan"] / 2000 == pytest.approx(10 * math.log(20 / 0.1) + 5, abs=0.5)


def test_a_wait_that_never_ends_is_flagged_at_its_timeout(rig):
    cold, restless = served(
        rig("{temperature: 40 degC, hold: {within: 0.1 K}, timeout: 3 s}",
            "{settle: 1e-12, timeout: 3 s}"),
        kind="oscillation", settings={"simulation.start_temperature": "20 degC"})
    assert any("temperature did not hold" in flag for flag in cold["flags"])
    assert any("not settled" in flag for flag in restless["flags"])


@pytest.mark.parametrize("step, cause", [
    ("{strain: 5 %}", "beyond limits.angle"),
    ("{stress: 2 kPa}", "beyond limits.torque"),
    ("{frequency: [1, 1100 Hz]}", "Nyquist"),
    ("{shear_rate: 1 1/s}", "drive"),
    ("{frequency: {from: 1 Hz, to: 2 Hz}}", "points"),
    ("{hold: {within: 1 K}}", "temperature"),
])
def test_a_programme_that_cannot_run_is_refused_whole(rig, tmp_path, step, cause):
    recording = tmp_path / "run.rheodaq"
    error = refusal("serve", rig("{results: 1}", step), "--record", recording,
                    settings=UNOBTRUSIVE)
    assert "step 2" in error and cause in error
    assert not recording.exists()


def test_a_step_that_needs_a_missing_channel_is_refused(rig):
    path = rig("{name: soak, temperature: 30 degC, hold: {within: 1 K}}")
    path.write_text(path.read_text().replace("  temperature: {input", "  # {input"))
    assert "step 1 (soak): hold needs a channel" in refusal("serve", path, "--check")


def test_a_trip_holds_a_programme_until_control_clears_it(rig):
    with Server(rig("{frequency: [10, 20, 40 rad/s]}"), "--json",
                settings={"simulation.underrun_at": "4 s"}) as server:
        server.message("event", lambda event: event["kind"] == "trip")
        assert "tripped" in run("control", server.control, "status").stdout
        run("control", server.control, "clear")
        for frequency in (20, 40):
            point = server.message("oscillation")
            assert point["angular_frequency"]["value"] == frequency
            assert_maxwell(point)
        assert server.wait() == 0


def test_a_run_that_ends_tripped_fails(rig):
    error = refusal("serve", rig(), settings=UNOBTRUSIVE | {"limits.torque": "5 mN.m",
                                                            "duration": "2 s"})
    assert "beyond limits.torque" in error


def test_serve_shows_progress_and_time_left(rig):
    done = run("serve", rig("{name: rest, wait: 90 s}"), settings=UNOBTRUSIVE)
    assert "step 1 of 1 (rest), point 1 of 1: waiting; at least 1 min 31 s left" in done.stderr
