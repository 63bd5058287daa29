"""A thousand subscribers to results behind four relays, while 8 x 250 kS/s are measured."""

import contextlib
import resource
from typing import Any, Iterator

import zmq

from frame import Figure, Options
from serving import RESULTS, Program, Rig, Server, schema, subscribe

RIG = Rig(channels=8, rate=250_000)
RELAYS, SUBSCRIBERS = 4, 1000


def missing_at(sockets: list[Any], results: int) -> int:
    """A subscriber that skips a result, or falls silent, is counted as losing all the rest."""
    missing = 0
    for sequence in range(1, results + 1):
        first = None
        for socket in list(sockets):
            with contextlib.suppress(zmq.Again):
                _, body = socket.recv_multipart()
                if body == first or schema().Envelope.FromString(body).sequence == sequence:
                    first = body
                    continue
            missing += results + 1 - sequence
            sockets.remove(socket)
            for each in sockets:  # or a dead relay would cost the full wait at each of its own
                each.rcvtimeo = 1000
    return missing


def measure(options: Options) -> Iterator[Figure]:
    seconds = 2 if options.quick else 60
    results = seconds * RIG.rate // RIG.window
    # Each subscriber takes two descriptors.
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with contextlib.ExitStack() as stack:
        server = Server(stack, options.scratch, RIG.settings(seconds) | {"transport.linger": "3 s"})
        relays = [Program(stack, options.scratch / f"relay{i}", "relay", server.control,
                          "--listen=tcp://127.0.0.1:*") for i in range(RELAYS)]
        streams = [relay.says(relay.err, r"relaying on \S+, stream (\S+)")[1] for relay in relays]
        sockets = [subscribe(stack, streams[i % RELAYS], RESULTS) for i in range(SUBSCRIBERS)]
        server.start()
        missing = missing_at(sockets, results)
        server.finish()
    yield Figure("crowd_lost_results", [missing], "", at_most=0,
                 note=f"of {results:,} at each of {SUBSCRIBERS:,} subscribers; {RELAYS} relays")
