"""Other laboratories' measurements, against an independent fit or the instrument's own result."""

import numpy as np
import pytest
from pytest import approx

from harness import results, served, shared
from rotational_tools import error, flags, modulus, value

GEL_COLUMNS = {"time": 4, "strain": 5, "stress": 6}
# From a NumPy fit of 8 harmonics, offset and drift: frequency, cycles, G*, and I3/I1 of one signal.
WAVEFORMS = {
    "cpycl_laos.laos": (0.3, 3, 0.649 + 3.974j, "stress_ratio", 0.034),
    "gel_1000Pa.csv": (1, 2, 5908 + 9216j, "strain_ratio", 0.018),
    "gel_2000Pa.csv": (1, 2, 5358 + 8178j, "strain_ratio", 0.026),
}


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("name", WAVEFORMS)
def test_a_measured_waveform(name, stated):
    frequency, cycles, truth, signal, third = WAVEFORMS[name]
    text = shared(f"waveforms/{name}").read_text()
    columns = [f"--column={role}={place}" for role, place in GEL_COLUMNS.items() if "gel" in name]
    settings = {"skip_cycles": 2, "cycles": cycles}
    if stated:
        settings["frequency"] = f"{frequency} rad/s"
    else:
        text = text.replace("omega=0.3;", "")
    result = results("analyze", "oscillation", "-", *columns, input=text, settings=settings)[0]
    assert error(result, truth) < 0.01
    assert value(result, "angular_frequency") == approx(frequency, rel=0.002)
    assert value(result["harmonics"][2], signal) == approx(third, abs=0.001)
    assert "nonlinear response" in flags(result) and "u" in result["storage_modulus"]
    assert ("minimum_strain_modulus" in result) == (signal == "stress_ratio")


@pytest.mark.parametrize("stated", [{"frequency": "1 rad/s"}, {}])
def test_a_measured_waveform_played_back_as_a_card(tmp_path, stated):
    rig = tmp_path / "playback.yaml"
    rig.write_text(f"""
method: oscillation
skip_cycles: 2
cycles: 2
device:
  kind: playback
  path: {shared("waveforms/gel_1000Pa.csv")}
  paced: false
  columns: {GEL_COLUMNS}
""")
    result = served(rig, kind="oscillation", settings=stated)[0]
    assert error(result, WAVEFORMS["gel_1000Pa.csv"][2]) < 0.01
    assert value(result, "angular_frequency") == approx(1, rel=0.002)


def test_the_waveforms_of_a_rheocompass_export():
    linear, nonlinear = results("analyze", "oscillation",
                                shared("exports/rheocompass_waveforms_synthetic.csv"))
    assert error(linear, 1200 + 300j) < 1e-4 and not flags(linear)
    assert error(nonlinear, 700 + 450j) < 1e-4
    assert value(linear["harmonics"][2], "stress_ratio") == approx(0, abs=1e-4)
    assert value(nonlinear["harmonics"][2], "stress_ratio") == approx(0.08, abs=1e-4)
    assert flags(nonlinear).startswith("nonlinear response") and "settled" not in flags(nonlinear)


def test_the_inertia_correction_gives_the_moduli_of_trios():
    path = shared("exports/trios_frequency_sweep.txt")
    rows = path.read_text(errors="replace").split("[step]")[1].strip().splitlines()[3:]
    truths = [complex(*map(float, row.split("\t")[:2])) for row in rows]
    points = results("analyze", "oscillation", path, settings={
        "geometry.kind": "parallel-plates", "geometry.radius": "4 mm",
        "instrument.inertia": "20.5844 uN.m.s2", "geometry.inertia": "1.65747 uN.m.s2"})
    assert len(points) == len(truths) == 16
    assert max(map(error, points, truths)) < 5e-4
    # Above the resonance, the raw phase is past 90 degrees.
    assert ["inertia dominates" in flags(point) for point in points] == [True] * 3 + [False] * 13
    assert all(modulus(point).imag > 0 for point in points)


@pytest.mark.parametrize("name, rate, stress, n1", [("CR01", 0.000762, 64.3e3, 42.3e3),
                                                    ("CR03", 0.002286, 87.7e3, 176e3)])
def test_the_start_up_of_shear_in_polyisoprene(name, rate, stress, n1):
    path = shared(f"polyisoprene/PI90k_-10C_{name}.shear")
    times = np.loadtxt(path, skiprows=3, usecols=0, encoding="latin-1")
    point, = results("analyze", "steady", path,
                     settings={"steady.average": f"{times[-1] - times[-10]} s"})
    assert value(point, "shear_rate") == approx(rate)
    assert value(point, "stress") == approx(stress, rel=0.01)
    assert value(point, "n1") == approx(n1, rel=0.01)


def test_negative_viscosities_at_low_torque_are_flagged():
    points = results("analyze", "steady", shared("exports/rheocompass_low_torque.csv"))
    negative = [point for point in points if value(point, "viscosity") < 0]
    assert negative and all("negative viscosity" in flags(point) for point in negative)
