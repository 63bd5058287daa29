"""Shows a file to `analyze table`, and gives its columns by role."""

import re

from pytest import approx

from harness import ROOT, parse, refusal, run

SAMPLES = ROOT / "tests" / "tables" / "exports"


def saved(folder, text, encoding="utf-8"):
    path = folder / "table.txt"
    path.write_bytes(text.encode(encoding))
    return path


def by_role(table):
    return {column["role"]: column.get("values") or column["texts"]
            for column in table["columns"] if column.get("role")}


def understood(path, *columns, **settings):
    """The steps as `analyze table` shows them, and its notes."""
    done = run("analyze", "table", path, "--json", *(f"--column={column}" for column in columns),
               settings={f"table.{key}": value for key, value in settings.items()})
    return parse(done.stdout, "table"), done.stderr


def steps(path, *columns, **settings):
    return [by_role(table) for table in understood(path, *columns, **settings)[0]]


def refused(method, path, *arguments):
    """The error, which must name the file."""
    error = refusal("analyze", method, path, *arguments)
    assert re.match(rf"rheodaq: error: {re.escape(str(path))}\b", error)
    return error


def assert_holds(found, expected):
    """Each step has the expected columns, to rounding."""
    assert len(found) == len(expected)
    for step, columns in zip(found, expected):
        for role, values in columns.items():
            assert step.get(role) == approx(list(values), rel=1e-12, abs=1e-18), role
