"""Workbooks, sound files and JSON: the same tables as text gives, or the cause of a refusal."""

import csv
import io
import json
import re
import resource
import struct
import subprocess
import wave
import zipfile
from datetime import datetime, time, timedelta
from math import pi

import numpy as np
import openpyxl
import pytest
import xlwt
from openpyxl.chart import Reference, ScatterChart
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pytest import approx

from harness import PROGRAM, ROOT, refusal, results, shared
from reading_tools import SAMPLES, assert_holds, by_role, refused, saved, steps, understood

FLOW = [["shear rate [1/s]", "stress [Pa]"], [1, 2], [2, 4]]
SHEET = "xl/worksheets/sheet1.xml"
XLS_FORMATS = {datetime: "yyyy-mm-dd hh:mm:ss", time: "hh:mm:ss"}


def workbook(path, sheets, formats=None):
    """`formats` gives some columns a format of numbers."""
    book = openpyxl.Workbook() if path.suffix == ".xlsx" else xlwt.Workbook()
    if path.suffix == ".xlsx":
        book.remove(book.active)
    styles = {code: xlwt.easyxf(num_format_str=code)
              for code in ["General", *XLS_FORMATS.values(), *(formats or {}).values()]}
    for name, rows in sheets.items():
        sheet = book.create_sheet(name) if path.suffix == ".xlsx" else book.add_sheet(name)
        for i, row in enumerate(rows):
            for k, value in enumerate(row):
                code = (formats or {}).get(k)
                if value != "" and path.suffix == ".xls":
                    code = code or XLS_FORMATS.get(type(value), "General")
                    sheet.write(i, k, value, styles[code])
                elif value != "":
                    cell = sheet.cell(i + 1, k + 1, value)
                    cell.number_format = code or cell.number_format
    book.save(path)
    return path


@pytest.fixture(params=["xlsx", "xls"])
def book(request, tmp_path):
    return tmp_path / f"book.{request.param}"


def as_cells(path):
    """As a spreadsheet of the file's own country would import it."""
    described = understood(path)[0][0]
    text = path.read_text(described["encoding"]).lstrip("\ufeff")
    separator = {"tab": "\t", "comma": ",", "semicolon": ";"}[described["separator"]]

    def cell(text):
        number = re.fullmatch(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?", text.strip())
        return float(text.replace(",", ".")) if number else text

    return [list(map(cell, row)) for row in csv.reader(io.StringIO(text), delimiter=separator)]


def assert_reads_as_text(path, book):
    as_text, in_cells = understood(path)[0], understood(workbook(book, {"data": as_cells(path)}))[0]
    for name in ("title", "format", "rows", "flags"):
        assert [step.get(name) for step in in_cells] == [step.get(name) for step in as_text]
    assert [by_role(step) for step in in_cells] == [by_role(step) for step in as_text]


@pytest.mark.parametrize("name", [
    "trios.txt", "rheocompass_german.csv", "rheocompass_waveforms.csv", "rheoplus.txt",
    "rheowin.txt", "kinexus.csv", "labview.lvm", "rigol.csv", "tektronix_tds.csv", "results.csv"])
def test_a_layout_works_in_cells(book, name):
    assert_reads_as_text(SAMPLES / name, book)


@pytest.mark.parametrize("name", [
    "capillary_paste.csv", "flow_curve_decimal_comma.csv", "labview_two_channels.lvm",
    "oscilloscope_index_time.csv", "rheocompass_amplitude_sweep.csv", "rheocompass_low_torque.csv",
    "rheocompass_waveforms_synthetic.csv", "rheowin_french.txt", "trios_frequency_sweep.txt",
    "trios_three_steps.txt"])
def test_a_real_export_works_in_cells(book, name):
    assert_reads_as_text(shared(f"exports/{name}"), book)


def test_the_real_workbooks():
    up, down = steps(shared("workbooks/trios_flow_curves.xls"))
    assert (len(up["stress"]), len(down["stress"])) == (41, 41)
    assert [up["stress"][-1], up["shear_rate"][-1]] == approx([0.785998, 100], rel=1e-5)
    tension = steps(shared("workbooks/eplexor_tension.xls"))[0]
    assert len(tension["temperature"]) == 210
    assert [tension[role][0] for role in (
        "tensile_storage_modulus", "tensile_loss_modulus", "angular_frequency", "temperature")
    ] == approx([8097.18e6, 93.07e6, 0.2 * pi, 273.15 - 49.96], rel=1e-4)
    sweep, = steps(shared("workbooks/rheocompass_sweep.xlsx"))
    assert (len(sweep["stress"]), sweep["loss_modulus"][0], sweep["angular_frequency"][0]) == (
        11, 1.2518, 50)
    creep, recovery, *others = steps(shared("workbooks/rheoplus_creep_recovery.xlsx"))
    assert [creep[role][-1] for role in ("stress", "compliance", "time")] == [0.1, 0.379, 161]
    assert [recovery["strain"][-1], recovery["time"][-1], len(others)] == [0.0209, 480, 6]


def test_sheets_are_steps(book):
    workbook(book, {"notes": [["made by", "me"]], "empty": [], "cold": FLOW,
                    "warm µ": [[]] * 3 + [["", *row] for row in FLOW[:2]]})
    tables, _ = understood(book)
    assert [(step["title"], step["first_line"]) for step in tables] == [("cold", 2), ("warm µ", 5)]
    assert_holds(steps(book, step="warm"), [{"stress": [2]}])


def test_a_chart_sheet_is_passed_over_and_dates_may_count_from_1904(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in [["sample", "stress [Pa]"], [datetime(2024, 2, 29), 1], [datetime(2024, 3, 1), 2]]:
        book.active.append(row)
    chart = ScatterChart()
    chart.add_data(Reference(book.active, 2, 2, 2, 3))
    book.create_chartsheet(index=0).add_chart(chart)
    book.save(tmp_path / "book.xlsx")
    step, = steps(tmp_path / "book.xlsx")
    assert step["sample"] == ["2024-02-29 00:00:00", "2024-03-01 00:00:00"]


START = datetime(2024, 2, 28, 23, 59, 59)


@pytest.mark.parametrize("name, cells, code, role, values", [
    ("viscosity [Pa.s]", [1.234, 987], None, "viscosity", [1.234, 987]),
    ("viscosity [Pa.s]", [0.1 + 0.2, 1e-300], "0.0", "viscosity", [0.1 + 0.2, 1e-300]),
    ("viscosity [Pa.s]", ["1,5", " 2.5e1 "], None, "viscosity", [1.5, 25]),
    ("viscosity [Pa.s]", [1.5, 2], '0.0" days"', "viscosity", [1.5, 2]),
    ("strain [%]", [0.05, 0.125], "0.0%", "strain", [0.05, 0.125]),
    ("time", [START, START + timedelta(seconds=2)], None, "time", [0, 2]),
    ("time [min]", [time(0, 1, 30), time(2)], None, "time", [90, 7200]),
    ("time", [1.5, 1.5 + 0.25 / 86400], "[h]:mm:ss.00", "time", [129600, 129600.25]),
    ("sample", ['"A"\tb', "c\nd"], None, "sample", ['"A" b', "c d"]),
])
def test_a_cell_means_what_the_spreadsheet_shows(book, name, cells, code, role, values):
    rows = [["stress [Pa]", name], *([1, cell] for cell in cells)]
    assert_holds(steps(workbook(book, {"data": rows}, code and {1: code})), [{role: values}])


def test_a_number_that_became_a_date_is_no_number(book):
    workbook(book, {"data": [*FLOW, [3, datetime(2024, 2, 1)], [4, 8]]})
    tables, notes = understood(book)
    assert by_role(tables[0])["stress"] == [2, 4, 8] and "line 4, column 2" in notes


def test_lines_that_were_pasted_into_one_column(book):
    workbook(book, {"data": [["shear rate [1/s];stress [Pa]"], ["0,5;2"], ["1;4"]]})
    assert_holds(steps(book), [{"shear_rate": [0.5, 1]}])


def test_texts_that_fill_several_records(tmp_path):
    names = [f"{'λ' if i % 3 else 'x'}{i:0400}" for i in range(60)]
    rows = [["sample", "stress [Pa]"], *([name, 1] for name in names)]
    assert steps(workbook(tmp_path / "book.xls", {"data": rows}))[0]["sample"] == names


def test_a_workbook_may_come_down_a_pipe(book):
    done = subprocess.run([PROGRAM, "analyze", "table", "-", "--json"], capture_output=True,
                          input=workbook(book, {"data": FLOW}).read_bytes(), check=True)
    assert by_role(json.loads(done.stdout))["stress"] == [2, 4]


def edited(folder, edit, part=SHEET):
    with zipfile.ZipFile(workbook(folder / "sound.xlsx", {"data": FLOW})) as sound, \
            zipfile.ZipFile(folder / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as changed:
        for name in sound.namelist():
            text = sound.read(name).decode()
            changed.writestr(name, edit(text) if name == part else text)
    return folder / "book.xlsx"


def record(kind, payload=b""):
    return struct.pack("<HH", kind, len(payload)) + payload


def bare_xls(folder, *cells, more=b""):
    """The stream of a workbook with one sheet, record by record as in MS-XLS."""
    start = record(0x809, struct.pack("<HH", 0x600, 5)) + more
    name = b"\0\0\4\0data"
    start += record(0x85, struct.pack("<I", len(start) + 12 + len(name)) + name) + record(0x0a)
    path = folder / "book.xls"
    path.write_bytes(start + record(0x809, struct.pack("<HH", 0x600, 16)) + b"".join(cells)
                     + record(0x0a))
    return path


def test_a_formula_is_its_saved_value(tmp_path):
    path = edited(tmp_path, lambda text: text.replace("<v>4</v>", "<f>[1]Other!A1*2</f><v>7</v>"))
    assert_holds(steps(path), [{"stress": [2, 7]}])
    assert "1 formula without a saved value" in understood(
        workbook(tmp_path / "new.xlsx", {"data": [*FLOW, [3, "=A4*2"]]}))[1]

    def formula(row, value):
        return record(0x06, struct.pack("<HHH", row, 0, 0) + value + bytes(8))

    chart = record(0x809, bytes(4)) + record(0x203, struct.pack("<HHHd", 2, 0, 0, 9)) + record(0x0a)
    name = formula(0, bytes(6) + b"\xff\xff") + record(0x207, b"\x0b\0\0stress [Pa]")
    path = bare_xls(tmp_path, formula(1, struct.pack("<d", 7.5)), name, chart)
    assert_holds(steps(path), [{"stress": [7.5]}])


def cut(path):
    path.write_bytes(path.read_bytes()[:-1500])
    return path


def patched(path, pattern, replacement):
    path.write_bytes(re.sub(pattern, replacement, path.read_bytes(), flags=re.S))
    return path


def claiming(folder, size):
    """The archive's directory says that the sheet unpacks to `size`."""
    return patched(edited(folder, str), b"(PK\1\2.{20}).{4}(.{18}" + SHEET.encode() + b")",
                   lambda found: found[1] + struct.pack("<I", size) + found[2])


def zipped(folder, name):
    with zipfile.ZipFile(folder / "archive", "w") as archive:
        archive.writestr(name, "text")
    return folder / "archive"


def renamed_stream(folder, name):
    entry = (name.encode("utf-16-le").ljust(64, b"\0") + struct.pack("<H", 2 * len(name) + 2))
    return patched(workbook(folder / "book.xls", {"data": FLOW}),
                   "Workbook".encode("utf-16-le") + b".{50}", lambda _: entry)


ENTITIES = '<!DOCTYPE x [<!ENTITY a "aaaaaaaaaa"><!ENTITY b "&a;&a;&a;&a;&a;&a;&a;&a;">]>'
BAD = {
    "cut xlsx": (lambda at: cut(edited(at, str)), "cut short"),
    "cut xls": (lambda at: cut(workbook(at / "book.xls", {"data": FLOW})), "cut short"),
    "cut XML": (lambda at: edited(at, lambda text: text[:-60]), "damaged"),
    "encrypted xlsx": (lambda at: renamed_stream(at, "EncryptionInfo"), "encrypted"),
    "encrypted xls": (lambda at: bare_xls(at, more=record(0x2f, bytes(6))), "encrypted"),
    "a text document": (lambda at: renamed_stream(at, "WordDocument"), "no workbook"),
    "Excel 2": (lambda at: saved(at, "\t\0\4\0\2\0\x10\0\n\0\0\0"), "save it as .xlsx"),
    "huge": (lambda at: claiming(at, 3 << 30), "limit of 2 GiB"),
    "larger than it says": (lambda at: claiming(at, 100), "damaged"),
    "entities": (lambda at: edited(at, lambda text: ENTITIES + text), "entities"),
    "entities in styles": (
        lambda at: edited(at, lambda text: ENTITIES + text, "xl/styles.xml"), "entities"),
    "a billion rows": (
        lambda at: edited(at, lambda text: text.replace("A1:B3", "A1:B1000000000")),
        "1000000000 rows"),
    "a far row": (
        lambda at: edited(at, lambda text: text.replace('r="3"', 'r="1000000000"')),
        "1000000000 rows"),
    "a far column": (
        lambda at: edited(at, lambda text: text.replace("B3\" t", "ZZZZ3\" t")), "columns"),
    "deep": (lambda at: edited(at, lambda _: "<a>" * 100), "nested"),
    "a long tag": (lambda at: edited(at, lambda _: "<a b='" + "c" * 5000000), "limit of 4 MiB"),
    "OpenDocument": (lambda at: zipped(at, "content.xml"), "save it as .xlsx"),
    "an archive": (lambda at: zipped(at, "data.csv"), "unpack it"),
    "HTML": (lambda at: saved(at, "<html><table><tr><td>1</td></tr></table></html>"), "HTML"),
    "no numbers": (
        lambda at: workbook(at / "book.xlsx", {"a": [], "b": [["x"]]}), "no rows of numbers"),
    "cut JSON": (lambda at: saved(at, '[{"time": 1},\n{"time"'), "line 2: its JSON is cut short"),
    "cut WAV": (lambda at: saved(at, "RIFF\0\0\0\0WAVEfmt "), "cut short or damaged"),
}


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))


@pytest.mark.parametrize("name", BAD)
def test_bad_input_is_refused_with_its_cause(tmp_path, name):
    make, cause = BAD[name]
    assert cause in refusal("analyze", "table", make(tmp_path), preexec_fn=capped)


@pytest.mark.parametrize("start, line, cause", [
    pytest.param("", "1," + "2" * 60000, "a pipe's limit", id="text"),
    pytest.param("[{", " " * 4000, "limit of 32 MiB", id="JSON"),
    pytest.param("sample,stress\\n", "a,1", "limit of 50 million values", marks=pytest.mark.slow)])
def test_endless_input_is_refused(start, line, cause):
    with subprocess.Popen(["sh", "-c", f"printf '{start}'; exec yes '{line}'"],
                          stdout=subprocess.PIPE) as endless:
        error = refusal("analyze", "table", "-", stdin=endless.stdout, preexec_fn=capped)
        endless.kill()
    assert cause in error


def test_a_sound_file_is_a_waveform(tmp_path):
    phase = 2 * pi * np.arange(4000) / 400
    pair = np.stack([0.5 * np.sin(phase), 0.3 * np.sin(phase) + 0.4 * np.cos(phase)], axis=1)
    with wave.open(str(tmp_path / "run.wav"), "wb") as sound:
        sound.setparams((2, 2, 8000, 0, "NONE", ""))
        sound.writeframes(np.round(32768 * pair).astype("<i2").tobytes())
    subprocess.run(["flac", "--silent", tmp_path / "run.wav"], check=True)
    columns = ["--column=strain=1:2 %", "--column=stress=CH2:10 Pa"]
    for name in ("run.wav", "run.flac"):
        point, = results("analyze", "oscillation", tmp_path / name, *columns)
        assert [point[name]["value"] for name in (
            "angular_frequency", "storage_modulus", "loss_modulus")] == approx(
                [40 * pi, 300, 400], rel=1e-4)
    assert "shorter than its header says" in understood(cut(tmp_path / "run.wav"))[1]
    assert "cut short" in refused("table", cut(tmp_path / "run.flac"))


RECORDS = [{"rate [1/s]": 1, "stress_kPa": 1.234}, {"stress_kPa": 4, "rate [1/s]": 2.0}]


@pytest.mark.parametrize("text, encoding", [
    (json.dumps(RECORDS), "utf-8"), (json.dumps(RECORDS, indent=2), "utf-16"),
    (json.dumps({"type": "test", "run": {"rows": RECORDS}}), "utf-8-sig"),
    ("\n".join(map(json.dumps, RECORDS)), "utf-8"),
    (json.dumps([{"shear_rate": rate, "gap": float("nan"), "n1": -np.inf,
                  "stress": {"value": stress, "unit": "kPa"}}
                 for rate, stress in [(1, 1.234), (2, 4)]]), "utf-8"),
])
def test_records_in_json(tmp_path, text, encoding):
    assert_holds(steps(saved(tmp_path, text, encoding)),
                 [{"shear_rate": [1, 2], "stress": [1234, 4000]}])


def test_a_recording_points_a_method_of_waveforms_to_replay():
    assert "rheodaq replay" in refused("oscillation", ROOT / "tests/fixtures/recording-v1.rheodaq")
