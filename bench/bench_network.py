"""A remote logger of 8 x 250 kS/s, and 100 subscribers behind a relay, all at once."""

import contextlib
import json
import sqlite3
import time
from pathlib import Path
from typing import Iterator

from frame import Failure, Figure, Options
from serving import RESULTS, Program, Rig, Server

RIG = Rig(channels=8, rate=250_000)
SUBSCRIBERS = 100


def peak_until_end(server: Program) -> int:
    peak = 0
    while now := server.memory("VmHWM"):
        peak = now
        time.sleep(0.1)
    server.finish()
    return peak


def missing_from_log(log: Path, heads: dict[str, int]) -> int:
    with contextlib.closing(sqlite3.connect(log)) as database:
        held = dict(database.execute(
            "SELECT topic, count(*) FROM messages WHERE lost_to IS NULL GROUP BY topic"))
    return sum(abs(last - held.get(topic, 0)) for topic, last in heads.items()
               if topic != "status")


def missing_at(subscriber: Program, last: int) -> int:
    with subscriber.out.open() as lines:
        got = [message["sequence"] for message in map(json.loads, lines)
               if message["type"] == "oscillation"]
    return abs(last - len(got)) + [a == b for a, b in zip(got, range(1, last + 1))].count(False)


def measure(options: Options) -> Iterator[Figure]:
    seconds = 2 if options.quick else 60
    settings = RIG.settings(seconds) | {"transport.linger": "3 s"}
    folder, log = options.scratch, options.scratch / "log.rheodaq"
    with contextlib.ExitStack() as stack:
        server = Server(stack, folder, settings)
        logger = Program(stack, folder / "logger", "record", server.control, f"--output={log}",
                         "--until-end")
        relay = Program(stack, folder / "relay", "relay", server.control,
                        "--listen=tcp://127.0.0.1:*")
        relayed = relay.says(relay.err, r"relaying on (\S+),")[1]
        subscribers = [Program(stack, folder / f"subscriber{i}", "watch", relayed, "--json",
                               "--topic=result", "--topic=status", "--from-start", "--until-end")
                       for i in range(SUBSCRIBERS)]
        logger.says(logger.err, "recording to")
        for subscriber in subscribers:
            subscriber.says(subscriber.out, "status")

        relay_before = relay.cpu_seconds()
        server.start()
        peak = peak_until_end(server)
        relay_cost = relay.cpu_seconds() - relay_before
        for client in (logger, *subscribers):
            client.finish()

    last = json.loads(subscribers[0].out.read_text().splitlines()[-1])
    heads = {head["topic"]: head["sequence"] for head in last["heads"]}
    if last["scans"] < seconds * RIG.rate or log.stat().st_size < 2 * RIG.channels * last["scans"]:
        raise Failure(f"only {last['scans']} scans were taken, or not all of them were published")
    yield Figure("logger_lost_messages",
                 [missing_from_log(log, heads) + last["overruns"] + last["lost_records"]], "",
                 at_most=0, note=f"of {heads['raw']:,} raw; 8 x 250 kS/s, {seconds} s")
    results = heads[RESULTS]
    yield Figure("relay_lost_results", [sum(missing_at(each, results) for each in subscribers)], "",
                 at_most=0, note=f"of {results:,} at each of {SUBSCRIBERS} subscribers")
    delivered = SUBSCRIBERS * (results + heads["status"])
    yield Figure("relay_cost", [1e6 * relay_cost / delivered], "us",
                 note="of the relay's CPU time, for each message to each subscriber")
    yield Figure("server_peak_memory", [peak / 1e6], "MB", at_most=200, note="in the same run")
