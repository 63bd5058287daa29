"""A long waveform: its reading beside pandas, and the growth and memory of its whole analysis."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path
from typing import Iterator

from frame import RHEODAQ, Failure, Figure, Options, json_lines, program, ratios

GROWTH = 10
RATE, STORAGE, LOSS = 1000, 1000, 500  # rows a second, of one cycle; the moduli in Pa
COLUMNS, DOUBLE = 3, 8

# Told the type, with its fastest parser of numbers, and timed without its start-up.
PANDAS = """
import json, sys, time, pandas
start = time.process_time()
table = pandas.read_csv(sys.argv[1], engine="c", dtype="float64", na_filter=False)
print(json.dumps({"seconds": time.process_time() - start, "rows": len(table),
                  "squares": list((table ** 2).sum())}))
"""


def write_waveform(path: Path, rows: int) -> Path:
    phases = [2 * math.pi * i / RATE for i in range(RATE)]
    cycle = [f".{i:03},{0.1 * math.sin(phase):.6e},"
             f"{0.1 * (STORAGE * math.sin(phase) + LOSS * math.cos(phase)):.6f}\n"
             for i, phase in enumerate(phases)]
    with path.open("w") as file:
        file.write("time [s],strain [1],stress [Pa]\n")
        for second in range(rows // RATE):
            file.write(str(second).join(["", *cycle]))
    return path


def analyze(path: Path) -> tuple[float, int]:
    """The CPU time and the peak of resident bytes."""
    with subprocess.Popen([RHEODAQ, "analyze", "oscillation", path, "--json"],
                          stdout=subprocess.PIPE) as process:
        printed = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise Failure(f"cannot analyse {path.name}")
    result = json.loads(printed)
    for name, truth in (("storage_modulus", STORAGE), ("loss_modulus", LOSS)):
        if not math.isclose(result[name]["value"], truth, rel_tol=1e-5):
            raise Failure(f"the {name} of {path.name} is {result[name]['value']}, not {truth}")
    return usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss


def read_both_ways(path: Path) -> tuple[float, float, int]:
    """The CPU time of pandas, ours, and our peak of resident bytes."""
    theirs, = json_lines([sys.executable, "-c", PANDAS, path])
    ours, = json_lines([program("reading"), path])
    if ours["rows"] != theirs["rows"] or not all(
            math.isclose(a, b, rel_tol=1e-9)
            for a, b in zip(ours["squares"], theirs["squares"], strict=True)):
        raise Failure(f"pandas read {theirs}, and we {ours}")
    return theirs["seconds"], ours["seconds"], ours["peak"]


def measure(options: Options) -> Iterator[Figure]:
    turns, rows = (1, 2_000_000) if options.quick else (5, 10_000_000)
    long = write_waveform(options.scratch / "long.csv", rows)
    short = write_waveform(options.scratch / "short.csv", rows // GROWTH)
    size = rows * COLUMNS * DOUBLE

    theirs, ours, peaks, tenths = zip(*(
        (*read_both_ways(long), json_lines([program("reading"), short])[0]["seconds"])
        for _ in range(turns)))
    yield Figure("reading_rate", [rows / seconds / 1e6 for seconds in ours], "Mrow/s",
                 note=f"{rows:,} rows of {COLUMNS} columns, by CPU time")
    yield Figure("reading_over_pandas", ratios(theirs, ours), at_least=1,
                 note="speed over that of pandas.read_csv")
    yield Figure("reading_growth", ratios(ours, tenths), at_most=12,
                 note=f"time for {GROWTH} times the rows")
    yield Figure("reading_memory", [peak / size for peak in peaks], at_most=2,
                 note="peak over the columns as doubles")
    if options.quick:
        return

    runs = [(*analyze(long), analyze(short)[0]) for _ in range(turns)]
    yield Figure("reading_and_analysis_growth", [large / small for large, _, small in runs],
                 at_most=12, note="the same for all of `analyze oscillation`")
    yield Figure("reading_and_analysis_memory", [peak / size for _, peak, _ in runs], at_most=2,
                 note="likewise")
