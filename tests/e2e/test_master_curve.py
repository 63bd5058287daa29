"""`analyze master-curve`, against NIST's fit, RepTate's shifts and made-up melts."""

import numpy as np
import pytest
from pytest import approx

from analysis_tools import NIST_SHIFT, OSCILLATION, column, fits, flags, maxwell, read, write
from harness import refusal, results, run, shared

OMEGA, KELVIN = np.meshgrid(np.logspace(-1, 2, 16), [400., 420, 440, 460, 480])
TIMES = np.logspace(-4, 0, 9)
WLF = np.exp(-9 * (KELVIN - 440) / (150 + KELVIN - 440))
AT_440 = {"reference_temperature": "440 K", "vertical_shift": "false", "degree": 8}


def melt(path, shift, extra=0, rows=slice(None)):
    modulus = (maxwell(OMEGA * shift, 3e3 * TIMES ** -0.5, TIMES) + extra)[rows]
    return write(path, temperature=KELVIN[rows], angular_frequency=OMEGA[rows],
                 storage_modulus=modulus.real, loss_modulus=modulus.imag)


def superpose(*files, **settings):
    *shifts, fit = results("analyze", "master-curve", *files, settings=settings)
    assert fit["type"] == "fit" and all(shift["type"] == "shift" for shift in shifts)
    return shifts, fit


def test_nist_parameters():
    [fit] = fits("master-curve", OSCILLATION, **NIST_SHIFT)
    for name, value, u in [("c1", 6.64, 0.21), ("c2", 299.4, 9.2), ("p1", 1.72838, 8.7e-4),
                           ("p2", -0.09658, 4.6e-4), ("p3", -0.00309, 1.1e-4),
                           ("q1", 0.95974, 8.6e-4), ("q2", -0.02790, 4.5e-4),
                           ("q3", -0.00713, 1.1e-4)]:
        assert fit["value"][name] == approx(value, abs=0.2 * u)
        assert fit["u"][name] == approx(u, rel=0.05)
    assert not flags(fit)


def test_nist_model_columns_follow_from_the_parameters():
    shifts, fit = superpose(OSCILLATION, **NIST_SHIFT)
    table, value = read(OSCILLATION), {p["name"]: p["value"] for p in fit["parameters"]}
    a, b = (np.repeat(column(shifts, name), 16) for name in ("horizontal", "vertical"))
    for letter, name in ("p", "model_storage"), ("q", "model_loss"):
        logarithm = np.polyval([value[f"{letter}{i}"] for i in (3, 2, 1, 0)],
                               np.log(a * table["angular_frequency"]))
        assert b * np.exp(logarithm) == approx(table[name], rel=0.002)


def test_polyisoprene():
    files = sorted(shared("polyisoprene").glob("*.osc"))
    settings = {"reference_temperature": "-30 degC", "thermal_expansion": "6.6e-4 1/K"}
    shifts, fit = superpose(*files, degree=10, **settings)
    assert np.log10(column(shifts, "horizontal")) == approx(
        [1.786, 1.110, 0, -0.874, -1.581, -2.164, -2.653, -3.254], abs=0.03)
    assert not flags(fit)
    stiff = flags(superpose(*files, **settings)[1])
    assert "degree 3 cannot follow" in stiff and "superpose" not in stiff


def test_one_file_for_each_temperature(tmp_path):
    files = [melt(tmp_path / f"{i}.csv", WLF, rows=i) for i in (3, 0, 4, 1, 2)]
    shifts, fit = superpose(*files, **AT_440 | {"degree": 12})
    assert column(shifts, "horizontal") == approx(WLF[:, 0], rel=0.002)
    assert not flags(fit)


def test_arrhenius_is_asked_for_or_follows_from_two_temperatures(tmp_path):
    shift = np.exp(6e4 / 8.314462618 * (1 / KELVIN - 1 / 440))
    for rows, model in (slice(None), {"model": "arrhenius"}), (slice(1, 3), {}):
        [fit] = fits("master-curve", melt(tmp_path / "a.csv", shift, rows=rows), **model, **AT_440)
        assert fit["value"]["ea"] == approx(6e4, rel=0.002)


@pytest.mark.parametrize("shift, extra", [
    (WLF, np.where(KELVIN == 400, 2000, 0)),  # gels when cold
    (WLF * np.where(KELVIN == 440, 1.3, 1), 0),  # one temperature is wrong
    (WLF * OMEGA ** ((KELVIN - 440) / 400), 0),  # the spectrum changes its shape
])
def test_data_that_do_not_superpose_are_flagged(tmp_path, shift, extra):
    shifts, fit = superpose(melt(tmp_path / "a.csv", shift, extra), **AT_440)
    assert "do not superpose" in flags(fit)
    assert any("does not superpose" in flags(shift) for shift in shifts)


def test_scatter_alone_is_not_flagged(tmp_path):
    noise = 1 + 0.05 * np.random.default_rng(2).standard_normal(WLF.shape)
    assert not flags(superpose(melt(tmp_path / "a.csv", WLF * noise), **AT_440)[1])


def test_an_outlier_is_named(tmp_path):
    path = melt(tmp_path / "a.csv", WLF, np.where((KELVIN == 440) & (OMEGA == 1), 3000j, 0))
    assert "an outlier pulls the fit: the loss_modulus" in flags(superpose(path, **AT_440)[1])


def test_one_temperature_is_refused(tmp_path):
    path = melt(tmp_path / "a.csv", WLF, rows=0)
    assert "one temperature" in refusal("analyze", "master-curve", path)


def test_the_output_never_replaces_an_input(tmp_path):
    path = melt(tmp_path / "a.csv", WLF)
    before = path.read_text()
    (tmp_path / "link.csv").symlink_to(path)
    assert "is an input" in refusal("analyze", "master-curve", path, "--output", "link.csv",
                                    cwd=tmp_path)
    with path.open() as stdin:
        assert "is an input" in refusal("analyze", "master-curve", "-", "--output", path,
                                        stdin=stdin)
    assert path.read_text() == before


def test_shifted_data_read_back_and_seven_modes_pass_through_them(tmp_path):
    path = tmp_path / "master.csv"
    run("analyze", "master-curve", OSCILLATION, "--output", path, settings=NIST_SHIFT)
    settings = {"modes": 7, "min.lambda": 10 ** -2.75, "max.lambda": 10 ** 0.25, "points": "true",
                "weights": "uncertainty"}
    points = results("analyze", "fit", path, kind="curve_point", settings=settings)
    assert column(points, "temperature") == approx([298.15] * 96)
    for data, model in ("storage_modulus", "model_storage"), ("loss_modulus", "model_loss"):
        u = [point[data]["u"] for point in points]
        assert max(abs(column(points, data) - column(points, model)) / u) < 1.25
    assert len(results("analyze", "normal-stress", path)) == 96
