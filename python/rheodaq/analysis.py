"""The program's methods, run on files and DataFrames."""

from __future__ import annotations

import csv
import json
import os
import subprocess
import tempfile
from typing import Any, Mapping, Optional

from . import program
from .errors import Error, Timeout
from .link import Path
from .messages import message_of_json
from .recording import Recording
from .results import Results

VERDICT_IS_FAIL = 3


def _cell(value: Any) -> str:
    """Empty for what is absent, and for a list."""
    is_list = hasattr(value, "__len__") and not isinstance(value, str)
    return "" if is_list or str(value) in ("nan", "None", "<NA>") else str(value)


def _write(table: Any, path: str) -> str:
    """A table from this package knows its units. Any other is read as a CSV file would be."""
    units = getattr(table, "attrs", {}).get("units", {})
    if any(getattr(getattr(table, "index", None), "names", ())):
        table = table.reset_index()
    columns = {name: cells for name in table if any(cells := list(map(_cell, table[name])))}
    if len({len(cells) for cells in columns.values()}) != 1:
        raise Error("the table must have some rows, and columns of one length")
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(f"{name} [{units[name]}]" if name in units else name for name in columns)
        writer.writerows(zip(*columns.values()))
    return path


def _file_of(source: Any, spare_name: str) -> str:
    if isinstance(source, Recording):
        source = source.path
    if isinstance(source, (str, os.PathLike)):
        return program.operand(source)
    if isinstance(source, Results):
        source = source.results()
    if not hasattr(source, "keys"):
        raise TypeError(f"give a file's name or a DataFrame, not a {type(source).__name__}")
    return _write(source, spare_name)


def analyze(method: str, *sources: Any, rig: Optional[Path] = None,
            columns: Optional[Mapping[str, Any]] = None, report: Optional[Path] = None,
            output: Optional[Path] = None, settings: Optional[Mapping[str, Any]] = None,
            timeout: float = 3600, **more: Any) -> Results:
    """Runs `rheodaq analyze` on files, recordings or DataFrames. Other keywords are settings.

    `columns` gives roles their columns, as in {"stress": "3:kPa"}. A verdict of "fail" is a result
    like any other, and no exception.
    """
    paths = {"rig": rig, "report": report, "output": output}
    options = [*program.options(settings, more, **{name: path and os.fspath(path)
                                                   for name, path in paths.items()}),
               *(f"--column={role}={column}" for role, column in (columns or {}).items())]
    with tempfile.TemporaryDirectory(prefix="rheodaq-") as folder:
        files = [_file_of(source, os.path.join(folder, f"table{place}.csv"))
                 for place, source in enumerate(sources, 1)]
        try:
            done = subprocess.run([program.find(), "analyze", method, *files, "--json", *options],
                                  stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout)
        except subprocess.TimeoutExpired:
            raise Timeout(f"the analysis has not ended within {timeout:g} s") from None
    said = done.stderr.decode(errors="replace").replace(folder + os.sep, "")
    program.pass_on_notes(said)
    if done.returncode not in (0, VERDICT_IS_FAIL):
        raise program.failure(said, done.returncode)
    return Results(message_of_json(json.loads(line)) for line in done.stdout.splitlines())
