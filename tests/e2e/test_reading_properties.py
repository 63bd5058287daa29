"""Seeded: a table reads back the same in any dialect, and no result depends on its units."""

import csv
import io
import random
from math import pi

import numpy as np
import pytest
from pytest import approx

from harness import EXAMPLES, results
from reading_tools import assert_holds, saved, steps

# SI = factor * typed + offset, from the units' definitions.
PRESSURE = {"Pa": 1, "kPa": 1e3, "MPa": 1e6, "bar": 1e5, "dyn/cm²": 0.1, "N/m2": 1,
            "psi": 0.45359237 * 9.80665 / 0.0254**2}
LENGTH = {"m": 1, "mm": 1e-3, "µm": 1e-6, "in": 0.0254}
RATE = {"1/s": 1, "s-1": 1, "s^-1": 1, "1/min": 1 / 60}
VOLTS = {"V": 1, "mV": 1e-3}
UNITS = {
    "time": {"s": 1, "ms": 1e-3, "min": 60, "h": 3600},
    "temperature": {"K": 1, "°C": 1, "degC": 1, "°F": 5 / 9},
    "angular_frequency": {"rad/s": 1, "Hz": 2 * pi},
    "viscosity": {"Pa.s": 1, "Pa·s": 1, "Pa s": 1, "mPas": 1e-3, "cP": 1e-3, "P": 0.1},
    "strain": {"%": 0.01, "-": 1},
    "torque": {"N.m": 1, "mN·m": 1e-3, "µNm": 1e-6, "dyn.cm": 1e-7},
    "density": {"g/cm3": 1e3, "kg/m³": 1, "g/mL": 1e3},
    "shear_rate": RATE, "apparent_shear_rate": RATE, "diameter": LENGTH, "length": LENGTH,
    "stress": PRESSURE, "pressure": PRESSURE, "n1": PRESSURE, "storage_modulus": PRESSURE,
    "loss_modulus": PRESSURE, "upper_gate": VOLTS, "lower_gate": VOLTS,
}
OFFSETS = {"°C": 273.15, "degC": 273.15, "°F": 459.67 * 5 / 9}
NAMES = {
    "time": ["time", "Zeit"], "temperature": ["temperature", "Temp"],
    "angular_frequency": ["angular_frequency", "Frequency", "omega"],
    "viscosity": ["viscosity", "Viskosität", "eta"], "strain": ["strain", "Shear strain"],
    "torque": ["torque"], "shear_rate": ["shear_rate", "Shear rate"],
    "stress": ["stress", "Shear stress", "Tau"], "storage_modulus": ["G'", "Storage modulus"],
    "loss_modulus": ["G''", 'G"', "Loss modulus"],
}
TABLES = [("time", "strain", "stress", "torque", "temperature"),
          ("shear_rate", "viscosity", "stress", "temperature"),
          ("angular_frequency", "storage_modulus", "loss_modulus", "temperature")]


def heading(draw, units):
    case = draw.choice([str, str.upper, str.lower, str.title])
    names = [case(draw.choice(NAMES[role])) for role in units]
    form = draw.choice(["{} [{}]", "{}[{}]", "{} ({})", "{} in {}", "{}", "[{}]"])
    if form.count("{}") == 1:
        return [names, [form.format(unit) for unit in units.values()]]
    return [[form.format(*pair) for pair in zip(names, units.values())]]


def lay_out(draw, rows, separator):
    if separator == " ":
        return ["".join(cell.rjust(32) for cell in row) for row in rows]
    text = io.StringIO()
    trailing = draw.choice([[], [""], ["", ""]])
    csv.writer(text, delimiter=separator, quoting=draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
               ).writerows(row + trailing for row in rows)
    return text.getvalue().splitlines()


@pytest.mark.parametrize("batch", range(4))
def test_a_table_in_a_random_dialect_reads_back(tmp_path, batch):
    for seed in range(50 * batch, 50 * batch + 50):
        draw = random.Random(seed)
        table = draw.choice(TABLES)
        units = {role: draw.choice(list(UNITS[role]))
                 for role in draw.sample(table, draw.randint(2, len(table)))}
        form, mark = draw.choice(["{:.5f}", "{:.4E}", "{:.17g}"]), draw.choice(".,")
        cells = [[form.format(draw.choice([1, 1, -1]) * 10 ** draw.uniform(-3, 5)) for _ in units]
                 for _ in range(draw.choice([1, 3, 20, 300]))]
        rows = heading(draw, units) + [[cell.replace(".", mark) for cell in row] for row in cells]
        lines = lay_out(draw, rows, draw.choice(",;\t "))
        for extra in draw.sample(["", "", "# checked, 3 times"], draw.randint(0, 3)):
            lines.insert(draw.randint(0, len(lines)), extra)
        titles = draw.sample(["Silicone oil, batch 7", "Operator: B; 2024-03-01", ""],
                             draw.randint(0, 3))
        ending = draw.choice(["\n", "\r\n", "\r"])
        path = saved(tmp_path, ending.join(titles + lines) + draw.choice(["", ending]), draw.choice(
            ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1", "cp1252"]))
        print("seed", seed)
        assert_holds(steps(path), [{
            role: [UNITS[role][unit] * float(row[place]) + OFFSETS.get(unit, 0) for row in cells]
            for place, (role, unit) in enumerate(units.items())}])


def in_other_units(draw, path):
    names, *rows = [line.split(",") for line in path.read_text().splitlines() if line[0] != "#"]
    for place, name in enumerate(names):
        role, _, old = name.rstrip("]").partition(" [")
        if role not in UNITS:
            continue
        factors = UNITS[role] | {"mPa.s": 1e-3}
        new = draw.choice(list(UNITS[role]))
        names[place] = f"{role} [{new}]"
        for row in (row for row in rows if row[place]):
            si = float(row[place]) * factors[old] + OFFSETS.get(old, 0)
            row[place] = f"{(si - OFFSETS.get(new, 0)) / factors[new]:.16e}"
    return "\n".join(map(",".join, [names, *rows]))


@pytest.mark.parametrize("method, field, settings", [
    ("oscillation", "storage_modulus", {}), ("chirp", "loss_modulus", {}),
    ("steady", "viscosity", {}), ("efflux", "time", {}), ("capillary", "viscosity", {}),
    ("kinematic", "kinematic_viscosity", {}), ("hths", "viscosity", {"hths.volume": "7 mL"})])
def test_results_do_not_depend_on_the_units(tmp_path, method, field, settings):
    """For the methods that fit models, see test_analysis_units.py."""
    def measured(path):
        return np.array([(result[field]["value"], result[field].get("u", 0))
                         for result in results("analyze", method, path, settings=settings)
                         if field in result])

    sample = EXAMPLES / "data" / f"{method}.csv"
    expected, draw = measured(sample), random.Random(method)
    assert len(expected)
    for _ in range(4):
        found = measured(saved(tmp_path, in_other_units(draw, sample)))
        assert found[:, 0] == approx(expected[:, 0], rel=1e-7)
        assert found[:, 1] == approx(expected[:, 1], rel=1e-3)
