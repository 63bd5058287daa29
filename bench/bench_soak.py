"""A long run of 8 x 250 kS/s, with a recorder, four subscribers and one that never reads."""

import collections
import contextlib
import sqlite3
import statistics
import time
from pathlib import Path
from typing import Any, Iterator

import zmq

from frame import Failure, Figure, Options
from serving import PATIENCE, Rig, Server, schema, subscribe

from rheodaq.compression import expand

RIG = Rig()


class Account:
    """What one subscriber, or the recording, has of a run."""

    def __init__(self) -> None:
        self.messages: collections.Counter[str] = collections.Counter()
        self.scans = self.next_scan = self.unmarked_breaks = 0
        self.status: Any = None

    def add(self, topic: str, body: bytes) -> None:
        self.messages[topic] += 1
        if topic == "status":
            self.status = schema().Envelope.FromString(body).status
        elif topic == "raw":
            envelope = schema().Envelope.FromString(body)
            self.unmarked_breaks += (envelope.first_scan != self.next_scan
                                     and not envelope.raw.after_break)
            self.scans += envelope.raw.scan_count
            self.next_scan = envelope.first_scan + envelope.raw.scan_count

    def has_ended(self) -> bool:
        return bool(self.status and self.status.state == "ended")

    def missing(self) -> int:
        """Statuses apart, since the first precedes any subscriber."""
        return sum(abs(head.sequence - self.messages[head.topic]) for head in self.status.heads
                   if head.topic != "status")


def follow(server: Server, sockets: list[Any]) -> tuple[list[Account], list[int]]:
    """Each subscriber's account, and the server's resident memory, second by second."""
    accounts = {socket: Account() for socket in sockets}
    memory: list[int] = []
    began = time.monotonic()
    while not all(account.has_ended() for account in accounts.values()):
        ready = zmq.select(sockets, [], [], PATIENCE)[0]
        if not ready:
            raise Failure("the server fell silent")
        for socket in ready:
            topic, body = socket.recv_multipart()
            accounts[socket].add(topic.decode(), body)
        if time.monotonic() - began > len(memory) and (resident := server.memory("VmRSS")):
            memory.append(resident)
    return list(accounts.values()), memory


def account_of(recording: Path) -> Account:
    account = Account()
    with contextlib.closing(sqlite3.connect(recording)) as database:
        for topic, row in database.execute(
                "SELECT topic, envelope FROM messages WHERE lost_to IS NULL ORDER BY id"):
            account.add(topic, *expand([row]))
    return account


def measure(options: Options) -> Iterator[Figure]:
    if options.quick:
        return
    recording = options.scratch / "soak.rheodaq"
    with contextlib.ExitStack() as stack:
        server = Server(stack, options.scratch, RIG.settings(options.soak_seconds),
                        f"--record={recording}", *["--compress"] * options.compress)
        sockets = [subscribe(stack, server.stream, "") for _ in range(4)]
        subscribe(stack, server.stream, "", queue=1)
        server.start()
        accounts, memory = follow(server, sockets)
        server.finish()
    accounts.append(account_of(recording))

    status = accounts[0].status
    yield Figure("soak_lost_messages",
                 [sum(account.missing() + account.unmarked_breaks for account in accounts)], "",
                 at_most=0, note=f"of {accounts[0].messages.total():,}, at each of four "
                                 f"subscribers and in the recording; {options.soak_seconds:g} s")
    scans = round(options.soak_seconds * RIG.rate)
    yield Figure("soak_lost_scans", [scans - min(account.scans for account in accounts)], "",
                 at_most=0, note=f"of {scans:,}; {status.overruns} overruns, "
                                 f"{status.missed_deadlines} missed deadlines")
    yield Figure("soak_memory", [max(memory) / 1e6], "MB", at_most=200,
                 note=f"at its peak; the recording is {recording.stat().st_size / 1e6:,.0f} MB")
    # The history and the stalled subscriber's queue fill during the first quarter.
    quarter = max(1, len(memory) // 4)
    early, late = memory[quarter:2 * quarter], memory[-quarter:]
    yield Figure("soak_memory_growth", [statistics.mean(late) / statistics.mean(early)],
                 at_most=1.02, note="last quarter over second",
                 details={"resident_bytes": memory[::10]})
