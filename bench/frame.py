"""What every benchmark uses.

A benchmark is a module bench_<name>.py with a function `measure(options: Options)` that yields
Figures. It checks its peers' answers, and raises Failure if they differ from ours.
"""

import json
import statistics
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Optional, Sequence, Union

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
RHEODAQ = BUILD / "rheodaq"
sys.path.insert(0, str(ROOT / "python"))  # so import this module before the package

Command = Sequence[Union[str, Path]]


class Failure(Exception):
    """The benchmark could not run, or the answers disagree."""


@dataclass(frozen=True)
class Options:
    quick: bool  # fewer and shorter turns
    soak_seconds: float
    compress: bool  # the soak's recording
    scratch: Path  # an empty folder, removed afterwards


@dataclass(frozen=True)
class Figure:
    key: str  # in bench.json
    turns: Sequence[float]  # one value for each turn; the figure is their median
    unit: str = "x"
    at_least: Optional[float] = None
    at_most: Optional[float] = None
    note: str = ""
    details: dict[str, Any] = field(default_factory=dict)  # for bench.json only

    @property
    def value(self) -> float:
        return statistics.median(self.turns)

    @property
    def spread(self) -> tuple[float, float]:
        """The quartiles, or the extremes of fewer than eight turns."""
        ordered = sorted(self.turns)
        outside = len(ordered) // 4 if len(ordered) >= 8 else 0
        return ordered[outside], ordered[-1 - outside]

    @property
    def reached(self) -> bool:
        return ((self.at_least is None or self.value >= self.at_least)
                and (self.at_most is None or self.value <= self.at_most))


def ratios(numerators: Sequence[float], denominators: Sequence[float]) -> list[float]:
    """Turn by turn, so that what slows the machine for a while slows both sides."""
    return [a / b for a, b in zip(numerators, denominators, strict=True)]


def program(name: str) -> Path:
    """The program that is built from bench/<name>.c."""
    return BUILD / "bench" / name


def output(command: Command, env: Optional[dict[str, str]] = None) -> str:
    """Runs a command to its end, and gives what it printed."""
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    if done.returncode != 0:
        raise Failure(f"{Path(command[0]).name} ended with status {done.returncode}: "
                      f"{done.stderr.strip()}")
    return done.stdout


def json_lines(command: Command, env: Optional[dict[str, str]] = None) -> list[Any]:
    return [json.loads(line) for line in output(command, env).splitlines()]
