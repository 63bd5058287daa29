"""The whole campaign of faults; the tests run its first 50."""

import sys
from pathlib import Path
from typing import Iterator

from frame import Figure, Options, json_lines

FAULTS = 1000


def measure(options: Options) -> Iterator[Figure]:
    if options.quick:
        return
    counts, = json_lines([sys.executable, "-B", Path(__file__).with_name("campaign.py"),
                          str(FAULTS)])
    yield Figure("faults_survived", [counts["faults"]], "", at_least=FAULTS, details=counts,
                 note=f"{counts['messages']:,} messages; {counts['gaps']} exact gap records")
