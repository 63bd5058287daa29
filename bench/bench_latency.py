"""`rheodaq latency` at 1 kHz, in turns with the floor and with cyclictest."""

import json
import math
import statistics
from typing import Any, Iterator

from frame import RHEODAQ, Failure, Figure, Options, json_lines, output, program, ratios

PERIOD_US = 1000


def ours(periods: int) -> Any:
    report, = json_lines([RHEODAQ, "latency", "--json", f"--duration={periods} ms"])
    if report["lost_results"] or report["overruns"]:
        raise Failure(f"the measurement is not whole: {report['flags']}")
    return report


def cyclictest_p99(periods: int, priority: int, options: Options) -> float:
    """It skips the periods that fall due in a stall. We count ours, so they are put back."""
    path, longest = options.scratch / "cyclictest.json", 20_000
    output(["cyclictest", "--quiet", "--mlockall", f"--priority={priority}",
            f"--interval={PERIOD_US}", f"--loops={periods}", f"--histogram={longest}",
            f"--json={path}"])
    thread = json.loads(path.read_text())["thread"]["0"]
    measured = [int(late) for late, count in thread["histogram"].items() for _ in range(count)]
    measured += [thread["max"]] * (periods - len(measured))
    delays = sorted(delay for late in measured for delay in range(late, -1, -PERIOD_US))
    return 1e-6 * (float(delays[math.ceil(0.99 * len(delays)) - 1]) + 0.5)


def microseconds(times: list[float]) -> str:
    return f"{1e6 * statistics.median(times):.0f} us"


def compare(key: str, own: list[float], peer: list[float], at_most: float) -> Figure:
    return Figure(key, ratios(own, peer), at_most=at_most,
                  note=f"{microseconds(own)} beside {microseconds(peer)}",
                  details={"rheodaq": own, "peer": peer})


def measure(options: Options) -> Iterator[Figure]:
    turns, periods = (5, 700) if options.quick else (11, 3000)
    reports, floors, wake_ups = [], [], []
    for _ in range(turns):
        reports.append(report := ours(periods))
        floors += json_lines([program("floor"), str(periods), str(report["message_size"])])
        # cyclictest does not run without the right to a real-time priority.
        if report["priority"]:
            wake_ups.append(cyclictest_p99(periods, report["priority"], options))

    def stage(index: int, quantile: str) -> list[float]:
        return [report["stages"][index][quantile] for report in reports]

    for key, quantile, at_most in (("p50", "median", 1.15), ("p99", "p99", 1.3)):
        yield compare(f"latency_{key}_vs_floor", stage(-1, quantile),
                      [floor[quantile] for floor in floors], at_most)
    if wake_ups:
        yield compare("wake_up_p99_vs_cyclictest", stage(0, "p99"), wake_ups, 1.2)
    for index, each in enumerate(reports[0]["stages"]):
        yield Figure("latency_" + each["name"].replace("-", "_").replace(" ", "_"),
                     [1e6 * median for median in stage(index, "median")], "us",
                     note=f"99 %: {microseconds(stage(index, 'p99'))}; "
                          f"maximum: {1e6 * max(stage(index, 'maximum')):.0f} us")
