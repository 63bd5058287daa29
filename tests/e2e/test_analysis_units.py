"""No analysis depends on the units of a file, or on the order of its rows."""

import numpy as np
import pytest
from pytest import approx

from analysis_tools import OSCILLATION, STEADY, read, write
from harness import results

STRESS = [("kPa", 1e3, 0), ("MPa", 1e6, 0), ("dyn/cm2", 0.1, 0), ("bar", 1e5, 0)]
CHOICES = {  # SI = scale * typed + offset
    "temperature": [("degC", 1, 273.15), ("°F", 5 / 9, 459.67 * 5 / 9)],
    "shear_rate": [("1/min", 1 / 60, 0), ("s^-1", 1, 0)],
    "angular_frequency": [("Hz", 2 * np.pi, 0), ("rad/min", 1 / 60, 0)],
    "viscosity": [("cP", 1e-3, 0), ("mPa·s", 1e-3, 0), ("P", 0.1, 0), ("kPa.s", 1e3, 0)],
    "n1": STRESS, "storage_modulus": STRESS, "loss_modulus": STRESS,
}


def leaves(tree):
    if not isinstance(tree, (dict, list)):
        return [tree]
    return [leaf for branch in (tree.values() if isinstance(tree, dict) else tree)
            for leaf in leaves(branch)]


@pytest.mark.parametrize("method, source, settings", [
    ("master-curve", OSCILLATION, {}),
    ("master-curve", OSCILLATION, {"model": "arrhenius", "weights": "plain"}),
    ("fit", OSCILLATION, {}),
    ("fit", STEADY, {"model": "n1-wlf", "fix.n": 0.3, "weights": "uncertainty"}),
    ("fit", STEADY, {"model": "cross-wlf", "fix.d2": "-120 degC", "fix.a3": 51.6}),
    ("fit", STEADY, {"model": "carreau", "weights": "plain"}),
    ("normal-stress", STEADY, {}),
    ("normal-stress", OSCILLATION, {"model": "gleissle"}),
    ("replicates", STEADY, {"temperature_tolerance": "30 K"}),
    ("verify", STEADY, {}),
])
def test_units_and_order(tmp_path, method, source, settings):
    table = read(source)
    table["temperature"] += 273.15
    names = [name for name in table.dtype.names if name.removeprefix("u_") in CHOICES]
    path = write(tmp_path / "a.csv", **{name: table[name] for name in names})
    expected = leaves(results("analyze", method, path, settings=settings))
    random = np.random.default_rng(5)
    for _ in range(4):
        chosen = {role: units[random.integers(len(units))] for role, units in CHOICES.items()}
        rows = table if method == "verify" else random.permutation(table)
        columns = {}
        for name in names:
            _, scale, offset = chosen[name.removeprefix("u_")]
            columns[name] = (rows[name] - offset) / scale
        write(path, {role: unit[0] for role, unit in chosen.items()}, **columns)
        assert leaves(results("analyze", method, path, settings=settings)) == approx(
            expected, rel=1e-5, abs=1e-9)
