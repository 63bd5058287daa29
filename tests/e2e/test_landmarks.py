"""tan delta, the crossover and the end of the linear range, against closed forms."""

import numpy as np
import pytest
from pytest import approx

from harness import EXAMPLES, refusal, results, run, served
from rotational_tools import flags, maxwell, noise, value, write


def landmarks(folder, columns, moduli, settings=None):
    path = write(folder / "data.csv", columns | {"G' [Pa]": moduli.real, "G'' [Pa]": moduli.imag})
    return results("analyze", "landmarks", path, settings=settings)


@pytest.mark.parametrize("per_decade, tolerance", [(10, 1e-4), (3, 0.01)])
def test_a_maxwell_fluid_crosses_at_its_relaxation_rate(tmp_path, per_decade, tolerance):
    frequency = np.geomspace(300, 0.3, 3 * per_decade + 1)
    found, = landmarks(tmp_path, {"omega [rad/s]": frequency}, maxwell(frequency, 0.13))
    assert (found["name"], found["swept"]) == ("crossover", "angular_frequency")
    assert value(found, "angular_frequency") == approx(1 / 0.13)
    assert value(found, "modulus") == approx(500, rel=tolerance)
    assert abs(value(found, "modulus") - 500) < found["modulus"]["u95"]


def test_each_isotherm_has_its_own_crossover(tmp_path):
    frequency, times = np.tile(np.geomspace(1, 100, 11), 2), np.repeat([0.3, 0.05], 11)
    found = landmarks(tmp_path, {"omega [rad/s]": frequency, "T [degC]": np.repeat([20, 50], 11)},
                      maxwell(frequency, times))
    assert [value(each, "angular_frequency") for each in found] == approx([1 / 0.3, 20])
    assert [value(each, "temperature") for each in found] == approx([293.15, 323.15])


def softening(strain):
    return 1000 / (1 + (strain / 0.1) ** 2) + 200j


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("tolerance", [0.05, 0.1])
def test_an_amplitude_sweep(tmp_path, order, tolerance):
    strain = np.geomspace(1e-3, 3, 22)[::order]
    limit, crossover = landmarks(tmp_path, {"Oscillation strain [%]": 100 * strain},
                                 softening(strain), {"landmarks.tolerance": tolerance})
    assert (limit["name"], limit["swept"]) == ("linear_limit", "strain_amplitude")
    assert value(limit, "strain_amplitude") == approx(0.1 * (tolerance / (1 - tolerance)) ** 0.5,
                                                      rel=0.01)
    assert value(limit, "modulus") == approx(1000 * (1 - tolerance), rel=1e-3)
    assert value(limit, "plateau_modulus") == approx(1000, rel=1e-3)
    assert value(crossover, "strain_amplitude") == approx(0.2, rel=0.003)


def test_a_stray_point_does_not_end_the_linear_range(tmp_path):
    strain = np.geomspace(1e-4, 0.1, 31)
    moduli = softening(strain) * (1 + noise(strain, 0.003))
    moduli[[0, 9]] *= 0.85
    limit, = landmarks(tmp_path, {"strain [1]": strain}, moduli)
    assert abs(value(limit,
                     "strain_amplitude") - 0.02294) < limit["strain_amplitude"]["u95"] < 0.005


@pytest.mark.parametrize("column, field, origin", [("time [s]", "time", 0),
                                                   ("temperature [degC]", "temperature", 273.15)])
def test_a_noisy_gel_point_is_found_once(tmp_path, column, field, origin):
    x = np.linspace(0, 100, 500)
    moduli = 50 * np.exp((x - 42) / 10) * (1 + noise(x, 0.03)) + 50j * np.exp((x - 42) / 25)
    found, = landmarks(tmp_path, {column: x, "omega [rad/s]": 10 + 0 * x}, moduli)
    assert abs(value(found, field) - origin - 42) < found[field]["u95"] * 1.5 < 1
    assert value(found, "modulus") == approx(50, rel=0.02)


def test_what_has_no_landmark_says_so(tmp_path):
    frequency = np.geomspace(0.01, 1, 9)
    assert landmarks(tmp_path, {"omega [rad/s]": frequency}, maxwell(frequency)) == []
    assert "do not cross" in run("analyze", "landmarks", tmp_path / "data.csv").stderr
    write(tmp_path / "one.csv", {"omega [rad/s]": [1], "G' [Pa]": [1], "G'' [Pa]": [2]})
    assert "no sweep" in refusal("analyze", "landmarks", tmp_path / "one.csv")


def test_a_live_sweep_gives_tan_delta_and_its_crossover(tmp_path):
    recording = tmp_path / "run.rheodaq"
    points = served(EXAMPLES / "sweep.yaml", "--record", recording, kind="oscillation",
                    settings={"device.paced": "false", "duration": "200 s",
                              "simulation.moduli": "10 kPa",
                              "simulation.relaxation_times": "0.1 s"})
    for point in points:
        truth = 1 / (0.1 * value(point, "angular_frequency"))
        assert value(point, "loss_factor") == approx(truth, rel=0.01)
        assert point["loss_factor"]["u"] == approx(point["phase_angle"]["u"] * (1 + truth**2),
                                                   rel=0.02)
    found, = results("analyze", "landmarks", recording)
    assert value(found, "angular_frequency") == approx(10, rel=0.005) and not flags(found)
