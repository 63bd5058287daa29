"""A recording's results as a DataFrame: `rheodaq.open` beside a CSV export that pandas reads."""

import os
from typing import Callable, Iterator

import numpy
import pandas

from frame import RHEODAQ, ROOT, Failure, Figure, Options, output, ratios
from serving import ONLY_RESULTS

import rheodaq

FREQUENCY, CYCLES = 100, 2  # short windows, so that the results are quickly made


def timed(work: Callable[[], pandas.DataFrame]) -> tuple[float, pandas.DataFrame]:
    """CPU seconds, of other programs too."""
    before = sum(os.times()[:4])
    frame = work()
    return sum(os.times()[:4]) - before, frame


def measure(options: Options) -> Iterator[Figure]:
    count = 5000 if options.quick else 100_000
    path, table = options.scratch / "run.rheodaq", options.scratch / "run.csv"
    settings = ONLY_RESULTS | {
        "transport.control": "tcp://127.0.0.1:*", "device.paced": "false", "device.rate": "4 kHz",
        "frequency": f"{FREQUENCY} Hz", "cycles": CYCLES, "simulation.strain": 0.005,
        "duration": f"{count * CYCLES / FREQUENCY} s"}
    output([RHEODAQ, "serve", ROOT / "examples" / "oscillation.yaml", "--quiet", f"--record={path}",
            *(f"--set={key}={value}" for key, value in settings.items())])

    def through_csv() -> pandas.DataFrame:
        output([RHEODAQ, "export", path, f"--output={table}"])
        return pandas.read_csv(table, low_memory=False)

    ours, theirs = [], []
    for _ in range(1 if options.quick else 3):
        seconds, frame = timed(lambda: rheodaq.open(path).results("oscillation"))
        ours.append(seconds)
        seconds, exported = timed(through_csv)
        theirs.append(seconds)
        if len(frame) < count - 1:
            raise Failure(f"there are only {len(frame)} results")
        for heading, column in exported.select_dtypes("number").items():
            own = frame[heading.partition(" [")[0]]
            if not numpy.allclose(own, column, rtol=1e-9, atol=0, equal_nan=True):
                raise Failure(f"the column {heading} differs")
    yield Figure("python_open_vs_csv", ratios(theirs, ours), at_least=1,
                 note=f"{len(frame):,} results of {frame.shape[1]} columns in {min(ours):.1f} s")
