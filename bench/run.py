"""Runs the benchmarks, prints their figures, and writes them to build/bench.json."""

import argparse
import importlib
import json
import os
import platform
import re
import sys
import tempfile
from pathlib import Path
from typing import Any, Iterator

from frame import BUILD, Failure, Figure, Options

NAMES = sorted(path.stem.removeprefix("bench_")
               for path in Path(__file__).parent.glob("bench_*.py"))
ROW = "{:<44} {:>16} {:>17} {:>14}  {}"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help=f"run only these: {', '.join(NAMES)}")
    parser.add_argument("--quick", action="store_true",
                        help="fewer and shorter turns, no GNU Radio and no soak")
    parser.add_argument("--soak-seconds", type=float, default=600, metavar="SECONDS",
                        help="how long the soak lasts (600)")
    parser.add_argument("--compress", action="store_true", help="compress the soak's recording")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in NAMES:
            parser.error(f"there is no benchmark {name}; choose from {', '.join(NAMES)}")
    return arguments


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (f"{model[1] if model else platform.machine()}, {os.cpu_count()} CPUs, "
            f"Linux {platform.release()}, load {os.getloadavg()[0]:.1f}")


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def row(figure: Figure) -> str:
    spread = " to ".join(map(number, figure.spread)) if len(figure.turns) > 1 else ""
    target = " ".join(f"{sign} {limit:g}" for sign, limit
                      in ((">=", figure.at_least), ("<=", figure.at_most)) if limit is not None)
    if target:
        target += " ok" if figure.reached else " MISSED"
    return ROW.format(figure.key, f"{number(figure.value)} {figure.unit}", spread, target,
                      figure.note).rstrip()


def figures_of(name: str, arguments: argparse.Namespace) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory(prefix="rheodaq-bench-") as scratch:
        options = Options(arguments.quick, arguments.soak_seconds, arguments.compress,
                          Path(scratch))
        yield from importlib.import_module(f"bench_{name}").measure(options)


def main() -> int:
    """A missed target is only shown, as a busy machine can cause it. A wrong answer fails."""
    arguments = parse_arguments()
    report: dict[str, Any] = {"machine": machine(), "quick": arguments.quick}
    details: dict[str, Any] = {}
    failures: dict[str, str] = {}
    print(report["machine"])
    print(ROW.format("figure", "median", "spread", "target", "").rstrip())
    # In one order, since a child's peak of memory starts at this process's, which only grows.
    for name in sorted(arguments.names) or NAMES:
        try:
            for figure in figures_of(name, arguments):
                print(row(figure), flush=True)
                report[figure.key] = figure.value
                details[figure.key] = {"unit": figure.unit, "spread": figure.spread,
                                       "turns": len(figure.turns), "reached": figure.reached,
                                       "note": figure.note, **figure.details}
        except Failure as failure:
            print(f"{name} failed: {failure}", file=sys.stderr)
            failures[name] = str(failure)
    report.update(details=details, failures=failures)
    (BUILD / "bench.json").write_text(json.dumps(report, indent=1) + "\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
