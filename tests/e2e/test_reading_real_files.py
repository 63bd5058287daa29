"""Other laboratories' exports, untouched, against their own text as Python splits it."""

from math import pi

import numpy as np
import pytest

from harness import shared
from reading_tools import assert_holds, steps, understood

CELSIUS = "degC"


def cut(name, encoding, separator):
    return [line.split(separator) for line in shared(name).read_text(encoding).splitlines()]


def in_si(rows, **columns):
    """Each role is given as (place, factor)."""
    def convert(cell, factor):
        number = float(cell.replace(",", "."))
        return number + 273.15 if factor == CELSIUS else number * factor
    return {role: [convert(row[place], factor) for row in rows]
            for role, (place, factor) in columns.items()}


def blocks(lines, is_row):
    """Each run of rows, with the lines before it."""
    found, above = [], []
    for line in lines:
        if is_row(line) and above:
            found.append((above, []))
            above = []
        (found[-1][1] if is_row(line) else above).append(line)
    return found


@pytest.mark.parametrize("name, count, time, modulus, strain", [
    ("trios_frequency_sweep.txt", 1, 1, 1, 1), ("trios_three_steps.txt", 3, 60, 1e6, 0.01)])
def test_trios(name, count, time, modulus, strain):
    common = {"time": ("Time", time), "temperature": ("Temperature", CELSIUS), "gap": ("Gap", 1e-6)}
    sweep = {"angular_frequency": ("Angular frequency", 1), "raw_phase": ("Raw phase", pi / 180),
             "storage_modulus": ("Storage modulus", modulus),
             "loss_modulus": ("Loss modulus", modulus), "strain": ("Oscillation strain", strain),
             "stress": ("Oscillation stress", modulus), "torque": ("Oscillation torque", 1e-6)}
    flow = {"shear_rate": ("Shear rate", 1), "stress": ("Stress", modulus),
            "viscosity": ("Viscosity", 1), "torque": ("Torque", 1e-6)}
    expected = []
    for step in shared(f"exports/{name}").read_text("latin-1").split("[step]")[1:]:
        title, names, _, *rows = [line.split("\t") for line in step.strip().splitlines()]
        roles = common | (flow if title[0].startswith("Flow") else sweep)
        expected.append(in_si(rows, **{role: (names.index(column), factor)
                                       for role, (column, factor) in roles.items()}))
    assert len(expected) == count
    assert_holds(steps(shared(f"exports/{name}")), expected)


@pytest.mark.parametrize("name, count, columns", [
    ("rheocompass_amplitude_sweep.csv", 1, dict(
        strain=(2, 1), stress=(3, 1), storage_modulus=(4, 1), loss_modulus=(5, 1),
        torque=(7, 1e-6))),
    ("rheocompass_low_torque.csv", 11, dict(
        time=(2, 1), shear_rate=(3, 1), stress=(4, 1), viscosity=(5, 1e-3), torque=(6, 1e-6))),
])
def test_rheocompass(name, count, columns):
    tests = blocks(cut(f"exports/{name}", "utf-16", "\t"),
                   lambda line: len(line) > 3 and not line[0] and line[1].isdigit())
    assert len(tests) == count
    assert_holds(steps(shared(f"exports/{name}")), [in_si(rows, **columns) for _, rows in tests])


def test_rheowin():
    segments = {}
    for row in cut("exports/rheowin_french.txt", "latin-1", ";"):
        if "|" in row[0]:
            segments.setdefault(row[0].split("|")[0], []).append(row)
    assert_holds(steps(shared("exports/rheowin_french.txt")), [
        in_si(rows, time=(1, 1), stress=(3, 1), torque=(5, 1e-6), angular_frequency=(6, 2 * pi),
              loss_modulus=(9, 1), storage_modulus=(10, 1), strain=(11, 0.01))
        for rows in segments.values()])


@pytest.mark.parametrize("name, headers, columns", [
    ("flow_curve_decimal_comma.csv", 2, dict(
        shear_rate=(0, 1), stress=(1, 1), viscosity=(2, 1), angular_velocity=(3, pi / 30),
        torque=(4, 1e-6))),
    ("capillary_paste.csv", 1, dict(
        diameter=(1, 1e-3), length=(2, 1e-3), density=(3, 1e3), time=(4, 1), pressure=(5, 1e5),
        mass=(6, 1e-3), flow_rate=(7, 1e-9), apparent_shear_rate=(9, 1))),
])
def test_decimal_commas(name, headers, columns):
    rows = cut(f"exports/{name}", "latin-1", ";")[headers:]
    assert_holds(steps(shared(f"exports/{name}")), [in_si(rows, **columns)])


def test_labview():
    name = "exports/labview_two_channels.lvm"
    rows = cut(name, "latin-1", "\t")[23:33]
    assert_holds(steps(shared(name), "normal_force=Excitation (Trigger)"),
                 [in_si(rows, normal_force=(1, 1)) | {"time": 3.90625e-5 * np.arange(10)}])


def test_an_oscilloscope():
    name = "exports/oscilloscope_index_time.csv"
    expected = in_si(cut(name, "latin-1", ",")[2:], upper_gate=(1, 1), lower_gate=(2, 1))
    assert_holds(steps(shared(name), "upper_gate=CH1", "lower_gate=CH2"),
                 [expected | {"time": -3.5e-3 + 5e-6 * np.arange(1400)}])


@pytest.mark.parametrize("celsius", [-45, -40, -30, -20, -10, 0, 10, 25])
def test_the_sweeps_of_reptate(celsius):
    path = shared(f"polyisoprene/PI88K-09_FS_{celsius}C_PP-10.osc")
    stated = float(path.read_text("latin-1").split("T=")[1].split(";")[0])
    frequency, storage, loss = np.loadtxt(path, skiprows=3, usecols=(0, 1, 2), encoding="latin-1").T
    assert "RepTate" in understood(path)[0][0]["format"]
    assert_holds(steps(path), [{"angular_frequency": frequency, "storage_modulus": storage,
                                "loss_modulus": loss,
                                "temperature": [stated + 273.15] * len(loss)}])
