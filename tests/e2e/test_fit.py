"""`analyze fit`, against NIST's fits, closed forms and SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import curve_fit, nnls

from analysis_tools import (NIST_SHIFT, STEADY, carreau_yasuda, column, cross_wlf, fits, flags,
                            maxwell, read, write)
from harness import refusal, results, run

RATE = np.logspace(-2, 3, 26)
MELT = carreau_yasuda(RATE, 2000, 0.5, 0.35)
NOISE = 1 + 0.02 * np.random.default_rng(1).standard_normal(RATE.size)
HUBMANN = {"d1": 1e8, "tau_star": 1e5, "n": 0.4, "a1": 17.44, "a3": 51.6, "d2": 413.15, "d3": 0}


@pytest.fixture
def flow(tmp_path):
    return lambda viscosity, **more: write(tmp_path / "flow.csv", shear_rate=RATE,
                                           viscosity=viscosity, **more)


def test_nist_viscosity_and_n1():
    viscosity, n1 = fits("fit", STEADY, model="n1-wlf", fix_n=0.3, **NIST_SHIFT)
    assert [viscosity] == fits("fit", STEADY, model="carreau-wlf", fix_n=0.3, **NIST_SHIFT)
    for fit, name, value, u in [
            (viscosity, "eta0", 843.9, 3.8), (viscosity, "lambda", 0.2037, 0.0040),
            (viscosity, "c1", 5.20, 0.48), (viscosity, "c2", 232, 21),
            (n1, "psi", 200.2, 9.6), (n1, "xi", 1.22, 0.33), (n1, "m", 0.474, 0.069)]:
        assert fit["value"][name] == approx(value, abs=0.2 * u)
        assert fit["u"][name] == approx(u, rel=0.05)
    assert viscosity["value"]["c1_log10"] == approx(5.20 / np.log(10), rel=0.002)
    assert viscosity["u"]["n"] is None and not flags(viscosity)


def test_points_carry_the_data_and_the_model():
    settings = {"model": "carreau-wlf", "fix.n": 0.3, "points": "true"} | NIST_SHIFT
    points = results("analyze", "fit", STEADY, kind="curve_point", settings=settings)
    assert column(points, "viscosity") == approx(read(STEADY)["viscosity"])
    assert column(points, "model_viscosity") == approx(read(STEADY)["model_viscosity"], rel=1e-3)


@pytest.mark.parametrize("model, viscosity, expected", [
    ("power-law", 30 * RATE ** 0.4, {"k": 30, "n": 1.4}),
    ("herschel-bulkley", 12 / RATE + 3 * RATE ** -0.5, {"tau_y": 12, "k": 3, "n": 0.5}),
    ("carreau", MELT * 1e-6, {"eta0": 2e-3, "lambda": 0.5, "n": 0.35}),
    ("Carreau Yasuda", carreau_yasuda(RATE, 4e7, 0.7, 0.14, 0.7),
     {"eta0": 4e7, "lambda": 0.7, "n": 0.14, "a": 0.7}),
    ("cross", 900 / (1 + (900 * RATE / 2e4) ** 0.7),
     {"eta0": 900, "tau_star": 2e4, "n": 0.3, "lambda": 0.045}),
    ("steller", 379.9 * (1 + 25.75 * (1.064 * RATE) ** 2 + (1.064 * RATE) ** 4) ** (-0.71 / 4),
     {"eta0": 379.9, "lambda": 1.064, "n": 0.29, "beta": 25.75}),
])
def test_exact_curves_come_back_from_a_stress_column(tmp_path, model, viscosity, expected):
    path = write(tmp_path / "flow.csv", shear_rate=RATE, stress=viscosity * RATE)
    [fit] = fits("fit", path, model=model)
    assert fit["value"] == approx(expected, rel=1e-6)
    assert fit["converged"] and not flags(fit)


@pytest.mark.parametrize("weights", ["log", "plain", "uncertainty"])
def test_values_uncertainties_and_correlations_equal_scipy(flow, weights):
    measured, u = MELT * NOISE, 0.03 * MELT + 1
    [fit] = fits("fit", flow(measured, u_viscosity=u), model="carreau", weights=weights,
                 correlations="true")
    form = np.log if weights == "log" else np.array
    stated = {"sigma": u, "absolute_sigma": True} if weights == "uncertainty" else {}
    values, covariance = curve_fit(lambda x, *p: form(carreau_yasuda(x, *p)), RATE, form(measured),
                                   [2000, 0.5, 0.35], ftol=1e-14, **stated)
    deviations = np.sqrt(np.diag(covariance))
    assert list(fit["value"].values()) == approx(values, rel=1e-5)
    assert list(fit["u"].values()) == approx(deviations, rel=1e-3)
    assert [pair["coefficient"] for pair in fit["correlations"]] == approx(
        (covariance / np.outer(deviations, deviations))[np.triu_indices(3, 1)], abs=1e-3)


def test_understated_uncertainties_are_enlarged(flow):
    [small], [tiny] = (fits("fit", flow(MELT * NOISE, u_viscosity=share * MELT), model="carreau",
                            weights="uncertainty") for share in (0.004, 0.0004))
    assert small["u"] == approx(tiny["u"], rel=1e-6)
    assert "times the stated u" in flags(small)


@pytest.mark.parametrize("viscosity, settings, doubt", [
    (MELT, {"model": "carreau", "min_n": 0.5}, "n sits on its lower bound"),
    (MELT, {"model": "carreau", "max_eta0": "1500000 cP"}, "eta0 sits on its upper bound"),
    (MELT, {"model": "power-law"}, "misses the shape"),
    (50 * RATE ** -0.6, {"model": "carreau"}, "eta0, lambda"),
    (50 * RATE ** -0.6 * NOISE, {"model": "cross"}, "eta0"),
    (3 + 0 * RATE, {"model": "carreau"}, "lambda"),
    (3 * NOISE, {}, "lambda"),
    (MELT * NOISE * np.where(RATE == 10, 2, 1), {"model": "carreau"}, "at the rate 10 is"),
    (MELT * NOISE * np.where(RATE == 1000, 0.6, 1), {"model": "carreau"}, "at the rate 1000 is"),
])
def test_doubtful_fits_say_so(flow, viscosity, settings, doubt):
    [fit] = fits("fit", flow(viscosity), **settings)
    assert doubt in flags(fit)


@pytest.mark.parametrize("weights", ["log", "plain", "uncertainty"])
def test_an_outlier_is_told_from_scatter_with_any_weights(flow, weights):
    for factor in 1, 1.6:
        path = flow(MELT * NOISE * np.where(RATE == 1, factor, 1), u_viscosity=0.02 * MELT)
        [fit] = fits("fit", path, model="carreau", weights=weights)
        # A plain fit bends so far that it misses the rest of the curve instead.
        doubt = "misses the shape" if weights == "plain" else "outlier"
        assert doubt in flags(fit) if factor > 1 else not flags(fit)


@pytest.mark.parametrize("copied", [True, False])
def test_copied_rows_are_no_repeats(tmp_path, copied):
    second = MELT * (NOISE if copied else NOISE[::-1])
    path = write(tmp_path / "a.csv", shear_rate=RATE, viscosity=[MELT * NOISE, second])
    [fit] = fits("fit", path, model="carreau")
    assert flags(fit).startswith("26 of 52 values repeat") if copied else not flags(fit)


def test_cross_wlf_with_pressure(tmp_path):
    rate, kelvin, pressure = np.meshgrid(np.logspace(0, 5, 9), [560., 580, 600], [0, 2e7, 6e7])
    truth = HUBMANN | {"d1": 3e11, "a1": 27, "d2": 418.15, "d3": 2.5e-7}
    path = write(tmp_path / "melt.csv", shear_rate=rate, temperature=kelvin, pressure=pressure,
                 viscosity=cross_wlf(rate, kelvin, pressure, **truth))
    for a3, d2 in (51.6, "145 degC"), ("51.6 K", 418.15), ("51.6 degC", "293 degF"):
        [fit] = fits("fit", path, model="cross-wlf", fix_a3=a3, fix_d2=d2)
        assert fit["value"] == approx(truth, rel=1e-6) and not flags(fit)
    [fit] = fits("fit", path, model="cross-wlf")
    assert fit["value"] == approx(truth, rel=1e-4) and "a3 is held" in flags(fit)
    [fit] = fits("fit", path, model="cross-wlf", min_a3=10)
    assert "cannot tell apart d1, a1, a3, d2" in flags(fit)
    assert fit["u"]["a3"] is None
    assert len(fits("fit", path, model="cross")) == 9


def test_temperatures_and_tables_are_never_pooled_unasked(tmp_path):
    assert column(fits("fit", STEADY, model="carreau"), "temperature") == approx(
        [273.15, 298.15, 323.15])
    files = [write(tmp_path / f"{k}.csv", shear_rate=RATE, viscosity=k * MELT) for k in (1, 4)]
    assert [fit["value"]["eta0"] for fit in fits("fit", *files)] == approx([2000, 8000])
    [fit] = fits("fit", *files, combine="true")
    assert fit["value"]["eta0"] == approx(4000) and "scatter" in flags(fit)


def test_values_without_a_logarithm_are_counted_aloud(flow):
    path = flow(np.concatenate([MELT[:1], [-4, 0], MELT[3:]]))
    note = run("analyze", "fit", path).stderr
    assert "2 of 26 values are left out" in note and "line 3" in note
    assert fits("fit", path)[0]["value"]["eta0"] == approx(2000)


@pytest.mark.parametrize("settings, cause", [
    ({"model": "laun"}, "no model of fit"),
    ({"model": "carreau", "fix.d2": 400}, "fix.d2 is no parameter of the model carreau"),
    ({"weights": "uncertainty"}, "u_viscosity"),
    ({"model": "cross-wlf"}, "temperature"),
    ({"model": "maxwell"}, "storage_modulus"),
    ({"min.n": 0.6, "max.n": 0.5}, "no room"),
    ({"fix.n": 0.6, "max.n": 0.5}, "outside its bounds"),
    ({"fix.eta0": -1}, "must be positive"),
])
def test_refusals(flow, settings, cause):
    assert cause in refusal("analyze", "fit", flow(MELT), settings=settings)


def test_maxwell_modes_come_back(tmp_path):
    modulus = maxwell(RATE, [5e4, 8e3, 300], [0.01, 0.1, 1])
    [fit] = fits("fit", write(tmp_path / "sweep.csv", angular_frequency=RATE,
                              storage_modulus=modulus.real, loss_modulus=modulus.imag))
    assert fit["value"] == approx({"lambda1": 0.01, "g1": 5e4, "lambda2": 0.1, "g2": 8e3,
                                   "lambda3": 1, "g3": 300, "eta0": 1600, "psi": 770}, rel=1e-6)


def test_an_amplitude_sweep_gives_no_modes(tmp_path):
    path = write(tmp_path / "a.csv", angular_frequency=1, storage_modulus=[900, 890, 850],
                 loss_modulus=280)
    assert "one frequency" in refusal("analyze", "fit", path)


def test_maxwell_modes_equal_scipy(tmp_path):
    modulus = maxwell(RATE, [5e4, 300], [0.013, 2.2]) * NOISE
    times = np.logspace(-3, 2, 11)
    path = write(tmp_path / "sweep.csv", angular_frequency=RATE, storage_modulus=modulus.real,
                 loss_modulus=modulus.imag)
    [fit] = fits("fit", path, modes=11, min_lambda="1 ms", max_lambda=100)
    kernel = np.array([maxwell(RATE, [1], [time]) for time in times])
    design = np.hstack([kernel.real / modulus.real, kernel.imag / modulus.imag]).T
    moduli = nnls(design, np.ones(len(design)))[0]
    assert [v for k, v in fit["value"].items() if k[0] == "g"] == approx(moduli[moduli > 0])
