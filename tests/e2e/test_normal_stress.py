"""`analyze normal-stress`, against closed forms, quadrature and SRM 2491."""

import re

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from analysis_tools import OSCILLATION, STEADY, carreau_yasuda, column, flags, read, write
from harness import ROOT, refusal, results, run

RATE = np.logspace(-3, 3, 61)
RATIOS = {
    "steller": lambda n: 12 * np.sqrt(1 - n) / (1 + n) ** 4,
    "steller-26": lambda n: 14 * (1 - n) / (1 + 6 * n),
    "steller-28": lambda n: 11 * (1 - n ** 0.2) * n ** -0.3,
    "steller-29": lambda n: 5 / 3 * np.log(((n * n - n + 5 / 3) / (5 / 3 * n)) ** 2),
    "wagner": lambda n: 3 * (1 - n),
    "sharma-mckinley": lambda n: 2 * np.sqrt(1 - n * n) * n ** -1.4,
    # The two integrals, done for a power law.
    "abdel-khalik": lambda n: 2 * 3 / np.tan(np.pi * n / 2),
    "gleissle": lambda n: 2 * (1 - n) * 2.5 ** (2 - n) / (2 - n),
}


def estimates(path, **settings):
    return results("analyze", "normal-stress", path, settings=settings)


@pytest.mark.parametrize("model", RATIOS)
def test_power_law(tmp_path, model):
    stress = 700 * RATE ** 0.4
    found = estimates(write(tmp_path / "a.csv", shear_rate=RATE, stress=stress), model=model)
    assert column(found, "slope") == approx(0.4)
    assert column(found, "n1") == approx(stress * RATIOS[model](0.4), rel=2e-4)
    assert found[0]["estimated_by"] == model and "u" not in found[0]["n1"]


def viscosity(rate):
    return carreau_yasuda(rate, 800, 2, 0.3)


def slope(rate):
    return 1 - 0.7 / (1 + (2 * rate) ** -2)


def abdel_khalik(x):
    def integrand(y):
        return (viscosity(x) - viscosity(y)) / (y * y - x * x)
    return 4 * 2 / np.pi * x * x * (quad(integrand, 0, x)[0] + quad(integrand, x, np.inf)[0])


def gleissle(x):
    return 2 * x * x * quad(lambda y: viscosity(y) * (1 - slope(y)) / y ** 2, x / 2, np.inf)[0]


@pytest.mark.parametrize("model, n1", [
    ("steller", lambda x: x * viscosity(x) * RATIOS["steller"](slope(x))),
    ("abdel-khalik", abdel_khalik), ("gleissle", gleissle)])
def test_carreau_curve(tmp_path, model, n1):
    path = write(tmp_path / "a.csv", shear_rate=RATE[::-1], viscosity=viscosity(RATE[::-1]))
    found = estimates(path, model=model, estimator_constant=2)
    assert column(found, "n1")[5:50] == approx([n1(x) for x in RATE[5:50]], rel=0.003)


def test_the_uncertainty_of_the_slope_is_its_scatter(tmp_path):
    rate = np.logspace(-3, 3, 241)
    noise = 1 + 0.01 * np.random.default_rng(3).standard_normal(rate.size)
    found = estimates(write(tmp_path / "a.csv", shear_rate=rate, stress=rate ** 0.5 * noise))
    errors = (column(found, "slope") - 0.5) / [point["slope"]["u"] for point in found]
    assert np.std(errors) == approx(1, abs=0.3)


@pytest.mark.parametrize("n", [1.3, -0.2])
def test_slopes_outside_the_rule_give_no_number(tmp_path, n):
    found = estimates(write(tmp_path / "a.csv", shear_rate=RATE, stress=RATE ** n))
    assert all("outside (0, 1]" in flags(point) and "n1" not in point for point in found)


@pytest.mark.parametrize("model", ["steller", "gleissle"])
def test_a_newtonian_liquid_has_none(tmp_path, model):
    found = estimates(write(tmp_path / "a.csv", shear_rate=RATE, viscosity=0.7), model=model)
    assert all(point["n1"]["value"] == 0 and not flags(point) for point in found)


def test_laun_and_cox_merz():
    table = read(OSCILLATION)
    storage, loss = table["storage_modulus"], table["loss_modulus"]
    assert column(estimates(OSCILLATION, model="laun"), "n1") == approx(
        2 * storage * (1 + (storage / loss) ** 2) ** 0.7)
    found = estimates(OSCILLATION)
    assert column(found, "stress") == approx(np.hypot(storage, loss))
    assert column(found, "shear_rate") == approx(table["angular_frequency"])
    assert found[0]["estimated_by"] == "steller, cox-merz"


def test_estimates_are_labelled_and_stand_beside_measured_values():
    found, table = estimates(STEADY), read(STEADY)
    assert column(found, "measured_n1") == approx(table["n1"], nan_ok=True)
    assert column(found, "ratio") == approx(column(found, "n1") / table["n1"], nan_ok=True)
    assert "estimate" in run("analyze", "normal-stress", STEADY).stderr


@pytest.mark.parametrize("model", [*RATIOS, "laun", "cox-merz"])
def test_srm_2491_fares_as_the_manual_says(tmp_path, model):
    certified = tmp_path / "certified.csv"
    certified.write_text(re.sub(r".*,no\n", "", STEADY.read_text()))
    measured = {(row["temperature"], row["shear_rate"]): row["n1"] for row in read(certified)}
    warm, cold = [], []
    for point in estimates(certified if model in RATIOS else OSCILLATION, model=model):
        celsius, rate = round(point["temperature"]["value"] - 273.15), point["shear_rate"]["value"]
        if rate > 0.6 and (celsius, rate) in measured:
            (warm if celsius else cold).append(point["n1"]["value"] / measured[celsius, rate])
    manual = (ROOT / "docs/validation.md").read_text()
    row = re.search(rf"^\| `{model}`.*", manual, re.M)[0]
    assert re.findall(r"\| ([\d.]+) to ([\d.]+)", row) == [
        (f"{min(ratios):.2f}", f"{max(ratios):.2f}") for ratios in (warm, cold)]


def test_two_rates_are_refused(tmp_path):
    path = write(tmp_path / "a.csv", shear_rate=[1, 1, 2], stress=[3, 3, 5])
    assert "three different rates" in refusal("analyze", "normal-stress", path)
