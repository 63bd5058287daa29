"""Hubmann's virtual material (Tables 3 and 4), through `capillary` and then `fit`."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from analysis_tools import cross_wlf, fits, write
from harness import run

TRUTH = {"d1": 1e8, "tau_star": 1e5, "n": 0.4, "a1": 17.44, "a3": 51.6, "d2": 413.15, "d3": 0}
KELVINS = np.array([310, 325, 340]) + 273.15
RATES = np.array([1, 3, 10, 32, 100, 316, 1000, 3162, 10000, 31623.])
SCATTER = np.array([0.2] * 2 + [0.1] * 6 + [0.2] * 2)


def wall_stresses(kelvin):
    """In a tube, the apparent rate is 4 / stress^3 times the integral of rate stress^2 d stress."""
    rate = np.logspace(-4, 6, 20001)
    stress = rate * cross_wlf(rate, kelvin, 0, **TRUTH)
    apparent = 4 * cumulative_trapezoid(rate * stress ** 2, stress) / stress[1:] ** 3
    return np.exp(np.interp(np.log(RATES), np.log(apparent), np.log(stress[1:])))


# By temperature, rate, die and repeat.
LENGTHS = np.array([0.01, 0.02, 0.03])[:, None]
PRESSURES = (4 * np.array([wall_stresses(kelvin) for kelvin in KELVINS])[..., None, None]
             * LENGTHS / 1e-3 * np.ones(3))


def errors(folder, pressures, all_weights, **settings):
    """For each kind of weights, the refitted curves' relative errors."""
    raw = write(folder / "raw.csv", temperature=KELVINS[:, None, None, None], diameter=1e-3,
                length=LENGTHS, apparent_shear_rate=RATES[:, None, None], pressure=pressures)
    run("analyze", "capillary", raw, "--output", folder / "flow.csv", settings=settings)
    for weights in all_weights:
        [fit] = fits("fit", folder / "flow.csv", model="cross-wlf", weights=weights, fix_a3=51.6,
                     fix_d2=413.15)
        yield (cross_wlf(RATES, KELVINS[:, None], 0, **fit["value"])
               / cross_wlf(RATES, KELVINS[:, None], 0, **TRUTH) - 1)


def test_without_noise(tmp_path):
    for error in errors(tmp_path, PRESSURES, ["log", "plain"], rabinowitsch_degree=4):
        assert abs(error).max() < 0.01


def test_weights_help_in_most_noisy_trials(tmp_path):
    random, wins = np.random.default_rng(2023), 0
    for _ in range(200):
        noisy = PRESSURES * (1 + SCATTER[:, None, None] * random.standard_normal(PRESSURES.shape))
        weighted, plain = errors(tmp_path, noisy, ["uncertainty", "plain"])
        wins += np.mean(weighted ** 2) < np.mean(plain ** 2)
    assert wins > 120, wins
