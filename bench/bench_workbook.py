"""A sheet of a million rows, beside pandas.read_excel."""

import math
import sys
import zipfile
from pathlib import Path
from typing import Iterator

import openpyxl

from frame import Failure, Figure, Options, json_lines, program, ratios

NAMES = ["time [s]", "strain [1]", "stress [Pa]"]
SHEET = "xl/worksheets/sheet1.xml"
DOUBLE = 8

# Timed without its start-up.
PANDAS = """
import json, sys, time, pandas, openpyxl
start = time.process_time()
table = pandas.read_excel(sys.argv[1], engine="openpyxl", dtype="float64")
print(json.dumps({"seconds": time.process_time() - start, "rows": len(table),
                  "squares": list((table ** 2).sum())}))
"""


def write_workbook(folder: Path, rows: int) -> Path:
    """Adds the rows to a workbook of openpyxl's, which would take minutes to write them."""
    book = openpyxl.Workbook()
    book.active.append(NAMES)
    book.save(folder / "names.xlsx")
    with zipfile.ZipFile(folder / "names.xlsx") as names, \
            zipfile.ZipFile(folder / "long.xlsx", "w", zipfile.ZIP_DEFLATED) as long:
        for name in set(names.namelist()) - {SHEET}:
            long.writestr(name, names.read(name))
        head, tail = names.read(SHEET).decode().split("</sheetData>")
        with long.open(SHEET, "w") as sheet:
            sheet.write(head.replace("A1:C1", f"A1:C{rows + 1}").encode())
            for row in range(2, rows + 2):
                phase = 2 * math.pi * row / 1000
                sheet.write(f'<row r="{row}"><c r="A{row}"><v>{row / 1000}</v></c>'
                            f'<c r="B{row}"><v>{0.1 * math.sin(phase)}</v></c>'
                            f'<c r="C{row}"><v>{100 * math.cos(phase)}</v></c></row>'.encode())
            sheet.write(f"</sheetData>{tail}".encode())
    return folder / "long.xlsx"


def measure(options: Options) -> Iterator[Figure]:
    turns, rows = (1, 50_000) if options.quick else (3, 1_000_000)
    path = write_workbook(options.scratch, rows)
    theirs = [json_lines([sys.executable, "-c", PANDAS, path])[0] for _ in range(turns)]
    ours = [json_lines([program("reading"), path])[0] for _ in range(turns)]
    if ours[0]["rows"] != theirs[0]["rows"] or not all(
            math.isclose(a, b, rel_tol=1e-9)
            for a, b in zip(ours[0]["squares"], theirs[0]["squares"], strict=True)):
        raise Failure(f"pandas read {theirs[0]}, and we {ours[0]}")
    yield Figure("workbook_over_pandas",
                 ratios([turn["seconds"] for turn in theirs], [turn["seconds"] for turn in ours]),
                 at_least=1, note=f"speed over that of pandas.read_excel, for {rows:,} rows")
    if not options.quick:  # in a short sheet, the program itself outweighs the columns
        size = rows * len(NAMES) * DOUBLE
        yield Figure("workbook_memory", [turn["peak"] / size for turn in ours], at_most=3,
                     note="peak over the columns as doubles")
