"""One programme of five methods, against the closed forms of its two Maxwell modes."""

import numpy as np
import pytest
import rheodaq

from harness import EXAMPLES, results, run, served
from rotational_tools import flags, modulus, value

MODULI, TIMES = np.array([2000, 1000]), np.array([0.1, 1])
VISCOSITY, BANDWIDTH, CREEP_TIME = MODULI @ TIMES, 50, 10
STEPS = ["amplitude sweep", "frequency sweep", "creep", "relaxation", "start-up", "flow curve"]
DRIVES = {"torque": {},
          "speed": {"drive.quantity": "angular_velocity", "drive.gain": "0.1 rad/s/V"}}


def compliance(time):
    """Two Maxwell modes creep as a Burgers fluid does."""
    steady = MODULI @ TIMES**2 / VISCOSITY**2
    retardation = TIMES.prod() * MODULI.sum() / VISCOSITY
    return time / VISCOSITY + steady - (steady - 1 / MODULI.sum()) * np.exp(-time / retardation)


def measured_and_true(point):
    if point["type"] == "oscillation":
        x = 1j * value(point, "angular_frequency") * TIMES
        return modulus(point), MODULI @ (x / (1 + x))
    if point["type"] == "steady":
        return value(point, "viscosity"), VISCOSITY
    time = value(point, "elapsed")
    if point["type"] == "relaxation":
        return value(point, "relaxation_modulus"), MODULI @ np.exp(-time / TIMES)
    if point["type"] == "startup":
        return value(point, "viscosity"), MODULI @ (TIMES * (1 - np.exp(-time / TIMES)))
    recovered = compliance(value(point, "recovery_time")) if point["recovering"] else 0
    return value(point, "compliance"), compliance(time) - recovered


def counts(point):
    """A transient's from 10 / bandwidth on, and a creep's from the end of its ringing."""
    if point["type"] == "creep":
        return "ringing" not in flags(point) and "rise" not in flags(point)
    return "elapsed" not in point or value(point, "elapsed") >= 10 / BANDWIDTH


@pytest.fixture(scope="module", params=DRIVES)
def procedure(request, tmp_path_factory):
    recording = tmp_path_factory.mktemp("procedure") / "run.rheodaq"
    messages = served(EXAMPLES / "procedure.yaml", "--record", recording,
                      settings=DRIVES[request.param])
    return recording, [each for each in messages if each["topic"].startswith("result.")]


@pytest.mark.xdist_group("procedure")
def test_every_unflagged_point_is_right_and_nine_tenths_are_unflagged(procedure):
    points = [each for each in procedure[1] if each["type"] != "creep_summary"]
    assert list(dict.fromkeys((each["step"], each["step_name"]) for each in points)) == list(
        enumerate(STEPS, 1))
    for point in points:
        measured, true = measured_and_true(point)
        assert flags(point) or measured == pytest.approx(true, rel=0.01), point
    for name in STEPS:
        own = [point for point in points if point["step_name"] == name and counts(point)]
        assert len(own) >= 3 and sum(not flags(point) for point in own) >= 0.9 * len(own), name
    summary, = [each for each in procedure[1] if each["type"] == "creep_summary"]
    assert value(summary, "steady_viscosity") == pytest.approx(VISCOSITY, rel=0.01)


@pytest.mark.xdist_group("procedure")
def test_its_step_of_strain_is_within_a_hundredth_in_five_periods_of_the_bandwidth(procedure):
    start = next(each["start"] for each in procedure[1] if each["type"] == "relaxation")
    with rheodaq.open(procedure[0]) as run:
        waveform = run.waveform()
    time, strain = np.asarray(waveform["time"]) - start, np.asarray(waveform["angle"]) / 0.04
    strain = strain - strain[(time > -0.15) & (time < -0.05)].mean()
    # The result's start is the middle of the step, which is under 20 ms after its beginning.
    assert strain[(time > 5 / BANDWIDTH - 0.02) & (time < 1.9)] == pytest.approx(0.3, rel=0.01)
    assert strain[(time > 0) & (time < 1.9)].max() < 0.33


@pytest.mark.xdist_group("procedure")
def test_it_replays_bit_for_bit(procedure):
    def timeless(messages):
        return [{key: cell for key, cell in each.items() if not key.endswith("_ns")}
                for each in messages]

    assert timeless(results("replay", procedure[0])) == timeless(procedure[1])


def test_the_report_gives_each_step_its_own_plot(browser, tmp_path):
    served(EXAMPLES / "procedure.yaml", "--record", tmp_path / "run", "--quiet",
           settings={"publish.raw": "false"})
    run("export", tmp_path / "run", "--output", tmp_path / "report.html")
    browser.open((tmp_path / "report.html").as_uri())
    firsts = ["moduli-strain_amplitude", "moduli-angular_frequency", "creep-compliance-elapsed",
              "relaxation-relaxation_modulus-elapsed", "startup-viscosity-elapsed",
              "steady-viscosity-shear_rate"]
    for step, name in enumerate(firsts, 1):
        assert browser.figure(name, f'[data-step="{step}"]')["series"]
