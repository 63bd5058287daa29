"""The server against itself: its CPU time for ten times the work, over ten times its own."""

from dataclasses import dataclass, replace
from typing import Iterator

from frame import Figure, Options, ratios
from serving import ONLY_RESULTS, Rig, cost_of_serving

GROWTH = 10


@dataclass(frozen=True)
class Job:
    rig: Rig
    seconds: int
    subscribers: int = 1


def measure(options: Options) -> Iterator[Figure]:
    turns, seconds = (1, 10) if options.quick else (5, 40)
    usual = Job(Rig(), seconds)
    slow = replace(usual, rig=Rig(rate=25_000))
    narrow = replace(usual, rig=Rig(channels=3))
    pairs = {
        "rate": (slow, usual, "25 and 250 kS/s"),
        "channels": (narrow, replace(usual, rig=Rig(channels=30)), "3 and 30"),
        "window": (usual, Job(Rig(cycles=90), GROWTH * seconds), "9 and 90 cycles"),
        "subscribers": (replace(slow, subscribers=10), replace(slow, subscribers=100),
                        "10 and 100"),
    }

    def cost(job: Job) -> float:
        return cost_of_serving(job.rig, job.seconds, options.scratch, ONLY_RESULTS,
                               job.subscribers)[0]

    for name, (small, large, note) in pairs.items():
        costs = [(cost(large), GROWTH * cost(small)) for _ in range(turns)]
        yield Figure(f"scaling_{name}", ratios(*zip(*costs)), at_most=1,
                     note=f"growth of cost over growth of work; {note}")
