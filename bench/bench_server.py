"""The whole server, from counts in memory to a subscriber, beside GNU Radio's flow graphs."""

import contextlib
import statistics
from typing import Any, Iterator

from frame import Failure, Figure, Options, ratios
from serving import ONLY_RESULTS, Rig, Server, cost_of_serving, schema, subscribe

RIG = Rig()
VOLTS_PER_COUNT = 20 / 65535
# Of the fundamental, for sums in single precision.
TOLERANCE = 1e-3


def one_window_of_counts(options: Options) -> bytes:
    with contextlib.ExitStack() as stack:
        server = Server(stack, options.scratch, RIG.settings(RIG.window / RIG.rate))
        socket = subscribe(stack, server.stream, "raw")
        server.start()
        counts = b""
        while len(counts) < 2 * RIG.channels * RIG.window:
            counts += schema().Envelope.FromString(socket.recv_multipart()[1]).raw.counts
    return counts


def check(name: str, phasors: Any, ours: Any) -> None:
    volts = [[ours.angle_amplitude.value / RIG.angle_gain * harmonic.strain_ratio.value
              for harmonic in ours.harmonics],
             [ours.torque_amplitude.value / RIG.torque_gain * harmonic.stress_ratio.value
              for harmonic in ours.harmonics],
             *(list(channel.amplitudes) for channel in ours.channels)]
    miss = abs(abs(phasors) * VOLTS_PER_COUNT - volts).max() / volts[1][0]
    if not miss < TOLERANCE:
        raise Failure(f"GNU Radio's {name} differ from us by {miss:.2g} of the torque")


def rate_of_server(options: Options, seconds: int, settings: dict[str, str]) -> tuple[float, Any]:
    cost, result = cost_of_serving(RIG, seconds, options.scratch, settings)
    return seconds * RIG.rate * RIG.channels / cost / 1e6, result


def beside_gnuradio(options: Options) -> Iterator[Figure]:
    from flow_graphs import cost_of_graph, filters, mixers, transforms  # a quick run lacks it
    counts, ours = one_window_of_counts(options), []
    windows = {mixers: 200, filters: 1500, transforms: 1000}
    theirs: dict[str, list[float]] = {graph.__name__: [] for graph in windows}
    for _ in range(5):
        rate, result = rate_of_server(options, 400, ONLY_RESULTS)
        ours.append(rate)
        for graph, count in windows.items():
            cost, phasors = cost_of_graph(graph, RIG, counts, count)
            check(graph.__name__, phasors, result)
            theirs[graph.__name__].append(count * RIG.window * RIG.channels / cost / 1e6)
    fastest = max(theirs, key=lambda name: statistics.median(theirs[name]))
    yield Figure("server_vs_gnuradio", ratios(ours, theirs[fastest]),
                 note=f"beside its fastest graph: {fastest}")
    for name, rates in theirs.items():
        yield Figure(f"server_vs_gnuradio_{name}", ratios(ours, rates),
                     note=f"{statistics.median(rates):.3g} MS a CPU-second")


def measure(options: Options) -> Iterator[Figure]:
    turns, seconds = (1, 80) if options.quick else (11, 400)
    alone, whole = [], []
    for _ in range(turns):
        alone.append(rate_of_server(options, seconds, ONLY_RESULTS)[0])
        whole.append(rate_of_server(options, seconds, {})[0])
    yield Figure("server_rate", alone, "MS/s", note="of CPU time; results alone")
    yield Figure("server_rate_all_topics", whole, "MS/s",
                 note="of CPU time; with raw, preview, spectra")
    yield Figure("server_all_topics_vs_results_only", ratios(whole, alone), at_least=0.5)
    if not options.quick:
        yield from beside_gnuradio(options)
