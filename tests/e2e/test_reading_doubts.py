"""Nothing is guessed or dropped in silence: ambiguities, errors, skipped rows and limits."""

from math import pi, sin

import pytest

from harness import EXAMPLES, refusal, run
from reading_tools import assert_holds, refused, saved, steps, understood

FLOW = "shear rate [1/s],viscosity [Pa.s]\n"
MODULI = ",G' [Pa],G'' [Pa]\n1,2,3\n2,4,5\n"
WAVE = "time [s],strain [1],stress [Pa]\n"


@pytest.mark.parametrize("text, cause, flag, role, values", [
    ("rate [1/s];eta [Pa.s]\n1;1,234\n2;987\n", "line 2, column 2: 1,234 is ambiguous",
     "table.decimal=comma", "viscosity", [1.234, 987]),
    (FLOW + '0.5,"1,234"\n2,987\n', "line 2, column 2: 1,234 is ambiguous",
     "table.decimal=point", "viscosity", [1234, 987]),
    ("rate [1/s];eta [Pa.s]\n0,5;1.234\n2;98\n", "line 2, column 2: 1.234 is ambiguous",
     "table.decimal=comma", "viscosity", [1234, 98]),
    ("rate [1/s];eta [Pa.s]\n1;1.234\n2;987\n", "line 2, column 2: 1.234 is ambiguous",
     "table.decimal=comma", "viscosity", [1234, 987]),
    ("frequency" + MODULI, "could be in Hz or rad/s",
     "angular_frequency=1:Hz", "angular_frequency", [2 * pi, 4 * pi]),
    ("frequency [1/s]" + MODULI, "cycles or radians",
     "angular_frequency=1:rad/s", "angular_frequency", [1, 2]),
    ("temperature," + FLOW + "25,1,2\n", "could be in degC or K",
     "temperature=1:degC", "temperature", [298.15]),
    ("RATE [1/S],STRESS [MPA]\n1,2\n", "mPa or MPa", "stress=2:MPa", "stress", [2e6]),
    ("rate [1/s],eta [Pa.s],viscosity [cP]\n1,2,3\n", 'columns 2 "eta [Pa.s]" and 3',
     "viscosity=3", "viscosity", [0.003]),
    ("rate [1/s]\t\teta [Pa.s]\tstress [Pa]\n2\t3\t6\n", "line 2: its numbers do not stand under",
     "table.separator=spaces", "viscosity", [3]),
    ("rate [1/s]\teta [Pa.s]\tstress [Pa]\n1.000001\t2\t2\n2\t\t3\t6\n", "line 3: its numbers",
     "table.separator=spaces", "viscosity", [2, 3]),
    ("rate [1/s],eta [cP],u_eta\n1,2000,100\n", "could be in cP or Pa.s",
     "u_viscosity=3:0.5 %", "u_viscosity", [1]),
    (FLOW + "1/s,cP\n1,2\n", '"Pa.s or cP"', "viscosity=2:cP", "viscosity", [0.002]),
])
def test_an_ambiguity_is_refused_and_its_flag_settles_it(tmp_path, text, cause, flag, role, values):
    path = saved(tmp_path, text)
    key, value = flag.split("=")
    error = refused("fit", path)
    is_setting = key.startswith("table.")
    assert cause in error and f"{'--set' if is_setting else '--column'} {key}=" in error
    found = steps(path, **{key.removeprefix("table."): value}) if is_setting else steps(path, flag)
    assert_holds(found, [{role: values}])


@pytest.mark.parametrize("text, role, values", [
    ("rate [1/s];eta [Pa.s]\n0,5;1,234\n", "viscosity", [1.234]),
    ("rate [1/s];eta [Pa.s]\n1;1.234\n2;1.111\n", "viscosity", [1.234, 1.111]),
    (FLOW + '1,"1,234.5"\n2,"2,345"\n', "viscosity", [1234.5, 2345]),
    ("rate [1/s],eta [mPa.s]\n-,cP\n1,2\n", "viscosity", [0.002]),
    ("T = 25 °C, Tref = 40 °C\n" + FLOW + "1,2\n", "viscosity", [2]),
    ("time [s],pressure [barg]\n1,2\n", "pressure", [2e5]),
    (FLOW + "Sample A\n1,2\n", "viscosity", [2]),
    ("| rate [1/s] | eta [Pa.s] |\n|---|---|\n| 1 | 4 |\n| 2 | 3 |\n", "viscosity", [4, 3]),
    ("sample,eta [Pa.s]\noil 1,2\noil\u00a01,2\n", "sample", ["oil 1", "oil 1"]),
    ("time [min],stress [Pa]\n1:30.5,3\n2,4\n", "time", [90.5, 120]),
    ("time,stress [Pa]\n2024-02-28 23:59:59,3\n2024-02-29 00:00:01,4\n", "time", [0, 2]),
])
def test_what_the_file_settles_itself_needs_no_flag(tmp_path, text, role, values):
    assert_holds(steps(saved(tmp_path, text)), [{role: values}])


@pytest.mark.parametrize("text, note", [
    ("time [s],strain\n0,5\n", "a fraction) is assumed; for percent, give --column strain=2:%"),
    ("time [s],stress\n0,5\n", "SI (Pa) is assumed; for another, give --column stress=2:UNIT"),
    ("eta [Pa.s],apparent viscosity [Pa.s]\n1,2\n", "give --column viscosity=2"),
    (FLOW + "1,4\npaused\n2,3\nmean,3.5\n", "2 lines of text skipped (the first on line 3)"),
    ("eta [cP],U_eta [cP]\n1,2\n", 'k = 2, give --column "u_viscosity=2:0.5 cP"'),
    (FLOW + "1,4\n2,******\n", "1 cell of column 2 without a number (line 3)"),
    (FLOW + "O.1,4\n1,3\n", "1 line of text skipped (line 2)"),
    (FLOW + "0.1;4\n1,3\n2,2\n", "1 line of text skipped (line 2)"),
    (FLOW + "0.1,4\nl,3\n2,2\n", "1 line of text skipped (line 3)"),
    (FLOW + "1,4\n2,#DIV/0!\n3,n/a\n", "2 cells of column 2 without a number (the first on line 3"),
])
def test_what_is_assumed_or_skipped_is_said(tmp_path, text, note):
    tables, notes = understood(saved(tmp_path, text))
    assert note in notes and len(tables) == 1


CROSS_WLF = {"model": "cross-wlf", "fix.d2": "145 degC", "weights": "uncertainty"}


def with_rows(path, example, change):
    """The example's file, after `change` has had its rows, which are lists of cells."""
    lines = (EXAMPLES / "data" / example).read_text().splitlines()
    header, *rows = (line.split(",") for line in lines if not line.startswith("#"))
    change(rows)
    path.write_text("".join(",".join(row) + "\n" for row in [header, *rows]))
    return path


@pytest.mark.parametrize("row", [0, 7])
@pytest.mark.parametrize("method, example, column, settings", [
    *(("fit", "melt_viscosity.csv", column, CROSS_WLF) for column in range(5)),
    *(("capillary", "capillary.csv", column, {}) for column in range(1, 5)),
    *((method, "frequency_sweeps.csv", column, {}) for method in ("master-curve", "landmarks")
      for column in (0, 1)),
])
def test_one_empty_cell_costs_its_row_and_no_more(tmp_path, method, example, column, settings, row):
    def analysed(change):
        path = with_rows(tmp_path / "table.csv", example, change)
        return run("analyze", method, path, "--json", settings=settings)

    holed = analysed(lambda rows: rows[row].__setitem__(column, ""))
    assert holed.stdout == analysed(lambda rows: rows.pop(row)).stdout != ""
    assert "note: " in holed.stderr


def test_digits_of_full_width_are_digits(tmp_path):
    path = saved(tmp_path, FLOW + "１,２.５\n２,１．５e－１\n3,0.1\n")
    assert_holds(steps(path), [{"shear_rate": [1, 2, 3], "viscosity": [2.5, 0.15, 0.1]}])


def empty_repeats(rows):
    for above, row in reversed(list(zip(rows, rows[1:]))):
        row[0] = row[0] * (row[0] != above[0])


@pytest.mark.parametrize("method, example, settings", [
    ("fit", "melt_viscosity.csv", CROSS_WLF), ("capillary", "capillary.csv", {}),
    *((method, "frequency_sweeps.csv", {}) for method in ("master-curve", "landmarks", "fit"))])
def test_a_temperature_may_be_typed_once_for_each_block(tmp_path, method, example, settings):
    terse, full = (run("analyze", method, with_rows(tmp_path / "table.csv", example, change),
                       "--json", settings=settings) for change in (empty_repeats, list))
    assert terse.stdout == full.stdout != "" and "the one above" in terse.stderr
    assert "without a value" not in terse.stderr


def test_many_other_empty_temperatures_are_refused(tmp_path):
    def empty_every_other(rows):
        for row in rows[1::2]:
            row[0] = ""

    path = with_rows(tmp_path / "table.csv", "melt_viscosity.csv", empty_every_other)
    assert "line 3: a temperature" in refusal("analyze", "fit", path, settings=CROSS_WLF)


def test_a_method_counts_the_rows_that_it_cannot_use(tmp_path):
    rows = "".join(f"{rate},{'' if rate in (3, 5) else rate ** -0.5}\n" for rate in range(1, 9))
    done = run("analyze", "fit", saved(tmp_path, FLOW + rows), settings={"model": "power-law"})
    assert "2 rows without a value that is needed (the first on line 4)" in done.stderr


@pytest.mark.parametrize("between, kelvin", [
    ("T = 40 °C\n", 313.15), ("\n40 °C\n", 313.15), ("\nOil B\n" + FLOW, 298.15),
    ("\nT = 40\n" + FLOW, None), ("\nOil at 40°C\n" + FLOW, None)])
def test_a_stated_temperature_holds_until_another_is_mentioned(tmp_path, between, kelvin):
    first, second = steps(saved(tmp_path, f"T = 25 °C\n{FLOW}1,4\n{between}1,2\n"))
    assert first["temperature"] == [298.15] and second["viscosity"] == [2]
    assert second.get("temperature") == (kelvin and [kelvin])


def wave(count=200, **changed):
    rows = {f"line{i + 2}": f"{i / 50},{sin(i * pi / 25):.6f},{sin(i * pi / 25 + 1):.6f}"
            for i in range(count)}
    return WAVE + "\n".join((rows | changed).values())


BROKEN = {
    "empty": ("", "the file is empty"),
    "blank": ("\n \n", "the file is empty"),
    "names only": (WAVE, "no rows of numbers"),
    "missing column": ("time [s],strain [1]\n0,1\n", "no column of stress or torque"),
    "no names": ("0,1,2\n1,2,3\n", "--column strain=NAME or =NUMBER"),
    "backwards": (wave(line9="0,0.5,0.5"), "line 9: time runs backwards"),
    "under a cycle": (wave(30), "less than one cycle"),
    "wrong unit": (wave().replace("[Pa]", "[kg]"), 'line 1, column 3 "stress [kg]"'),
    "two commas": (WAVE + "0,5,0,25,3\n", "line 2: it has 5 cells under 3 names"),
    "a hole in spaces": ("time strain stress\n0 1 2\n1 3\n", "line 3: it has 2 cells"),
    "binary": (WAVE + "0,1,2\n\0\0", "line 3 holds a zero byte"),
    "other JSON": ('{"time": [0, 1]}', "is not rheodaq's"),
    "long line": ("1" * (4 * 2**20 + 1), "line 1 is longer than the limit of 4 MiB"),
    "many columns": ("1," * 16385, "line 1: it has more than the limit of 16384 columns"),
    "much text": ("prose\n" * 5001, "more than the limit of 5000 lines"),
    "many steps": ("Nr-Seg;t in s\n" + "1|1;1\n2|1;1\n" * 5001, "the limit of 10000 tables"),
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_file_gives_one_line(tmp_path, name):
    text, cause = BROKEN[name]
    assert cause in refused("oscillation", saved(tmp_path, text), "--set=frequency=1 Hz")


def test_a_line_at_the_limit_and_the_last_column_are_read(tmp_path):
    text = "#" * 4 * 2**20 + "\ntime" + "," * 16383 + "stress [kPa]\n" + "1," * 16383 + "2\n"
    assert_holds(steps(saved(tmp_path, text)), [{"stress": [2000]}])
