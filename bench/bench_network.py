"""A remote logger of 8 x 250 kS/s, and 100 subscribers behind a relay, all at once."""

import contextlib
import json
import re
import sqlite3
import subprocess
import time
from pathlib import Path
from typing import Iterator

from frame import RHEODAQ, ROOT, Command, Failure, Figure, Options, output

CHANNELS, RATE, SUBSCRIBERS = 8, 250_000, 100
PATIENCE = 60
SETTINGS = {
    "device.rate": f"{RATE} Hz",
    "frequency": "20 Hz",
    "simulation.loop": "0.1 s",
    "simulation.skew": "0.4 us",
    "simulation.strain": "0.01",
    "autostart": "false",
    "transport.control": "tcp://127.0.0.1:*",
    # The example rig has three channels of its own.
    **{f"channels.extra{i}.{key}": value for i in range(3, CHANNELS)
       for key, value in (("input", str(i)), ("role", "voltage"))},
}


class Program:
    """rheodaq in the background, writing to files that are named after `stem`."""

    def __init__(self, stack: contextlib.ExitStack, stem: Path, *arguments: str) -> None:
        self.out, self.err = stem.with_suffix(".out"), stem.with_suffix(".err")
        command: Command = [RHEODAQ, *arguments]
        with self.out.open("w") as out, self.err.open("w") as err:
            self.process = subprocess.Popen(command, stdout=out, stderr=err)
        stack.callback(self.process.wait)
        stack.callback(self.process.kill)

    def says(self, file: Path, pattern: str) -> re.Match[str]:
        deadline = time.monotonic() + PATIENCE
        while not (match := re.search(pattern, file.read_text())):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise Failure(f"{file.stem} did not start: {self.err.read_text()}")
            time.sleep(0.02)
        return match

    def finish(self) -> None:
        if self.process.wait(PATIENCE) != 0:
            raise Failure(f"{self.out.stem} failed: {self.err.read_text()}")

    def peak_bytes(self) -> int:
        """0 once it has ended."""
        match = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())
        return 1024 * int(match[1]) if match else 0


def peak_until_end(server: Program) -> int:
    peak = 0
    while now := server.peak_bytes():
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
    return abs(last - len(got)) + sum(a != b for a, b in zip(got, range(1, last + 1)))


def measure(options: Options) -> Iterator[Figure]:
    seconds = 2 if options.quick else 60
    settings = SETTINGS | {"duration": f"{seconds} s"}
    folder, log = options.scratch, options.scratch / "log.rheodaq"
    with contextlib.ExitStack() as stack:
        server = Program(stack, folder / "server", "serve", f"{ROOT}/examples/oscillation.yaml",
                         "--quiet", *(f"--set={key}={value}" for key, value in settings.items()))
        control = server.says(server.err, r"serving on (\S+),")[1]
        logger = Program(stack, folder / "logger", "record", control, f"--output={log}",
                         "--until-end")
        relay = Program(stack, folder / "relay", "relay", control, "--listen=tcp://127.0.0.1:*")
        relayed = relay.says(relay.err, r"relaying on (\S+),")[1]
        subscribers = [Program(stack, folder / f"subscriber{i}", "watch", relayed, "--json",
                               "--topic=result", "--topic=status", "--from-start", "--until-end")
                       for i in range(SUBSCRIBERS)]
        logger.says(logger.err, "recording to")
        for subscriber in subscribers:
            subscriber.says(subscriber.out, "status")

        output([RHEODAQ, "control", control, "start"])
        peak = peak_until_end(server)
        for client in (logger, *subscribers):
            client.finish()

    last = json.loads(subscribers[0].out.read_text().splitlines()[-1])
    heads = {head["topic"]: head["sequence"] for head in last["heads"]}
    if last["scans"] < seconds * RATE or log.stat().st_size < 2 * CHANNELS * last["scans"]:
        raise Failure(f"only {last['scans']} scans were taken, or not all of them were published")
    yield Figure("logger_lost_messages",
                 [missing_from_log(log, heads) + last["overruns"] + last["lost_records"]], "",
                 at_most=0, note=f"of {heads['raw']:,} raw; {CHANNELS} x {RATE // 1000} kS/s, "
                                 f"{seconds} s")
    results = heads["result.oscillation"]
    yield Figure("relay_lost_results", [sum(missing_at(each, results) for each in subscribers)], "",
                 at_most=0, note=f"of {results:,} at each of {SUBSCRIBERS} subscribers")
    yield Figure("server_peak_memory", [peak / 1e6], "MB", at_most=200, note="in the same run")
