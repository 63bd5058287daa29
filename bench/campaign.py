"""Harms a server and its logger at random, and checks that their files account for every message.

usage: campaign.py FAULTS [SEED]

A plain subscriber witnesses what is published. Each file must hold a message once and byte for
byte, or have a gap record over it. Only the last moments of a killed server are excused, and of
those the logger must hold all that the server's file does, and say that it did not see the end.
"""

import collections
import contextlib
import json
import os
import random
import re
import resource
import select
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Callable, Optional

import zmq

from frame import ROOT, Failure, output
from serving import PATIENCE, Program, schema

from rheodaq.compression import expand

EPISODE = 25  # faults, from new files to a clean end
AT_ONCE = 4
SETTINGS = {"device.rate": "1 kHz", "device.buffer": "60 s", "spectrum.enabled": "false",
            "transport.history_megabytes": "0.02", "transport.linger": "60 s",
            "realtime.priority": "0", "realtime.lock_memory": "false",
            "realtime.limit_idle": "false"}
HAS_MOUNTS = "RHEODAQ_CAMPAIGN_MOUNTS"

Key = tuple[str, str, int]  # run, topic, sequence
Rows = dict[Key, tuple[Optional[int], bytes]]  # the end of a gap, and the envelope


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Failure(complaint)


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        require(time.monotonic() < deadline, f"waited in vain for {what}")
        time.sleep(0.02)


def read(path: Path) -> Rows:
    with contextlib.closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as database:
        require(database.execute("PRAGMA integrity_check").fetchall() == [("ok",)],
                f"{path.name} is malformed")
        rows = database.execute(
            "SELECT run_id, topic, sequence, lost_to, envelope FROM messages"
            " JOIN runs ON run = runs.id ORDER BY run, topic, sequence").fetchall()
    return {row[:3]: (row[3], each) for row, each in zip(rows, expand([row[4] for row in rows]))}


class Cable(threading.Thread):
    """Carries connections between two Unix sockets. When it is cut, neither side is told."""

    def __init__(self, stack: contextlib.ExitStack, near: Path, far: Path) -> None:
        super().__init__()
        self.far, self.cut, self.ending = str(far), False, threading.Event()
        self.listener = socket.create_server(str(near), family=socket.AF_UNIX)
        self.start()
        stack.callback(self.join)
        stack.callback(self.ending.set)

    def run(self) -> None:
        peers: dict[socket.socket, socket.socket] = {}
        dead = [self.listener]
        while not self.ending.is_set():
            if self.cut:
                dead += peers
                peers = {}
            for end in select.select([self.listener, *peers], [], [], 0.05)[0]:
                try:
                    if end is self.listener:
                        end, far = self.listener.accept()[0], socket.socket(socket.AF_UNIX)
                        peers |= {end: far, far: end}
                        far.connect(self.far)
                    elif end in peers and not self.cut:
                        if not (data := end.recv(1 << 16)):
                            raise ConnectionError
                        peers[end].sendall(data)
                except OSError:
                    for each in (end, peers[end]):
                        del peers[each]
                        each.close()
        for each in [*dead, *peers]:
            each.close()


class Side:
    """The server or the logger, with a disk and a file of its own."""

    def __init__(self, stack: contextlib.ExitStack, folder: Path, ready: str, *command: str):
        self.stack, self.folder, self.ready, self.command = stack, folder, ready, command
        self.name, self.path, self.starts = folder.name, folder / "run", 0
        self.first_run = 0  # of those that its file must hold
        self.was_deleted = False
        self.committed: Rows = {}  # what the file held at the last kill
        folder.mkdir()
        if HAS_MOUNTS in os.environ:
            output(["mount", "-t", "tmpfs", "-o", "size=16m", "none", folder])
            stack.callback(output, ["umount", "--lazy", folder])

    def start(self) -> None:
        self.starts += 1
        self.program = Program(self.stack, self.folder.with_name(f"{self.name}{self.starts}"),
                               *self.command, str(self.path))
        self.program.says(self.program.err, self.ready)

    def log(self) -> str:
        return self.program.err.read_text()

    def await_line(self, text: str, after: int = 0) -> None:
        wait_until(lambda: text in self.log()[after:], f"the {self.name} to say {text!r}")

    def kill(self) -> None:
        require(self.program.process.poll() is None, f"the {self.name} gave up")
        self.program.process.kill()
        self.program.process.wait()

    def set_full(self, full: bool) -> None:
        """Without a mount namespace, a limit on the size of files stands in for a full disk."""
        filler = self.folder / "filler"
        if HAS_MOUNTS not in os.environ:
            with contextlib.suppress(ProcessLookupError):
                resource.prlimit(self.program.process.pid, resource.RLIMIT_FSIZE,
                                 (16384 if full else -1, -1))
        elif full:
            with contextlib.suppress(OSError):
                filler.write_bytes(bytes(16 << 20))
        else:
            filler.unlink()


class Episode:
    """Some faults last for a few more, so that they overlap."""

    def __init__(self, stack: contextlib.ExitStack, folder: Path, seed: int) -> None:
        self.folder, self.chance = folder, random.Random(seed)
        self.counts: collections.Counter[str] = collections.Counter()
        self.lasting: dict[str, tuple[int, Callable[[], None]]] = {}  # until when; the mend
        self.runs: list[str] = []
        self.published: dict[Key, bytes] = {}
        self.witness = stack.enter_context(zmq.Context.instance().socket(zmq.SUB))
        self.witness.rcvhwm, self.witness.reconnect_ivl, self.witness.linger = 0, 10, 0
        self.witness.subscribe("")
        self.witness.connect(f"ipc://{folder}/stream")
        self.cables = [Cable(stack, folder / f"{name}-cable", folder / name)
                       for name in ("control", "stream")]
        settings = SETTINGS | {f"transport.{name}": f"ipc://{folder}/{name}"
                               for name in ("control", "stream")}
        self.server = Side(stack, folder / "server", "serving on", "serve",
                           str(ROOT / "examples" / "oscillation.yaml"), "--quiet",
                           *["--compress"] * (seed % 2),
                           *(f"--set={key}={value}" for key, value in settings.items()), "--record")
        self.logger = Side(stack, folder / "logger", "recording to", "record",
                           f"ipc://{folder}/control-cable", f"--stream=ipc://{folder}/stream-cable",
                           *["--compress"] * (seed // 2 % 2), "--output")
        self.start(self.server)
        self.start(self.logger)

    def listen(self) -> int:
        while self.witness.poll(0):
            topic, body = self.witness.recv_multipart()
            envelope = schema().Envelope.FromString(body)
            self.published[envelope.run_id, topic.decode(), envelope.sequence] = body
            if envelope.run_id not in self.runs:
                self.runs.append(envelope.run_id)
        return len(self.runs)

    def start(self, side: Side) -> None:
        """A program refuses to start on a full disk, and a logger without its server."""
        self.mend(f"{side.name} full", *(["cut"] if side is self.logger else []))
        side.start()
        wait_until(lambda: self.listen() == self.server.starts, "the new run")

    def last(self, name: str, mend: Callable[[], None]) -> None:
        self.lasting[name] = self.counts["faults"] + self.chance.randint(0, 6), mend

    def mend(self, *names: str) -> None:
        for name in names:
            if name in self.lasting:
                self.lasting.pop(name)[1]()

    def holds_present_run(self, side: Side) -> bool:
        try:
            return any(run == self.runs[-1] for run, _, _ in read(side.path))
        except sqlite3.OperationalError:
            return False

    def await_present_run(self, side: Side) -> None:
        """A run that came and went while a logger was away would leave no trace to check."""
        if not self.holds_present_run(side):
            self.mend(*self.lasting)
            wait_until(lambda: self.holds_present_run(side), f"the {side.name}'s file")

    def crash(self, side: Side) -> None:
        self.mend(f"{side.name} down")
        self.await_present_run(self.logger)
        self.await_present_run(side)
        side.kill()
        self.mend(f"{side.name} full")
        side.committed = self.check_file(side, side.path)

    def begin_file(self, side: Side, deleted: bool) -> None:
        side.first_run, side.was_deleted, side.committed = len(self.runs) - 1, deleted, {}

    def kill(self, side: Side) -> None:
        self.crash(side)
        if side is self.server:
            self.start(side)
        else:
            self.last("logger down", lambda: self.start(side))

    def kill_and_rename(self, side: Side) -> None:
        """Starts again under the old name, and does with the orphaned log as it is told."""
        self.mend(f"{side.name} locked")
        self.crash(side)
        renamed = side.path.rename(side.folder / f"crashed{self.counts['faults']}")
        self.start(side)
        if orphan := re.search(r"is now in (\S+);", side.log()):
            os.rename(orphan[1], f"{renamed}-wal")
        self.check_file(side, renamed)
        self.begin_file(side, False)

    def rename(self, side: Side) -> None:
        self.mend(f"{side.name} down")
        self.await_present_run(side)
        side.path = side.path.rename(side.folder / f"run{self.counts['faults']}")
        side.await_line(f"is now {side.path},")

    def delete(self, side: Side) -> None:
        self.mend(f"{side.name} down")
        self.await_present_run(side)
        said = len(side.log())
        side.path.unlink()
        side.await_line("starts afresh", said)
        self.begin_file(side, True)

    def lock(self, side: Side) -> None:
        self.mend(f"{side.name} locked", f"{side.name} down")
        self.await_present_run(side)
        database = sqlite3.connect(side.path, timeout=PATIENCE, isolation_level=None)
        for statement in self.chance.choice([["BEGIN EXCLUSIVE"], ["BEGIN", "SELECT * FROM runs"]]):
            database.execute(statement).fetchall()
        self.last(f"{side.name} locked", database.close)

    def fill(self, side: Side) -> None:
        self.mend(f"{side.name} full")
        side.set_full(True)
        self.last(f"{side.name} full", lambda: side.set_full(False))

    def cut(self, _: Side) -> None:
        def set_cut(cut: bool) -> None:
            for cable in self.cables:
                cable.cut = cut
        set_cut(True)
        self.last("cut", lambda: set_cut(False))

    def check_file(self, side: Side, path: Path) -> Rows:
        rows = read(path)
        self.listen()
        ends: dict[tuple[str, str], int] = {}
        for key, (lost_to, envelope) in rows.items():
            run, topic, sequence = key
            require(not topic or sequence == ends.get((run, topic), 0) + 1,
                    f"the {side.name}'s file has a hole or an overlap before {key}")
            ends[run, topic] = lost_to or sequence
            require(lost_to is not None or self.published.get(key, envelope) == envelope,
                    f"the {side.name}'s file has changed {key}")
            require(lost_to is None or side is self.logger or side.was_deleted,
                    f"the server's file has a needless gap at {key}")
        require(side.committed.items() <= rows.items(), f"the {side.name}'s file has lost rows")
        return rows

    def finish(self) -> None:
        """Checks copies of the two files alone, taken once each program says that all is over."""
        self.mend(*self.lasting)
        self.await_present_run(self.logger)
        self.server.program.process.terminate()
        files = []
        for side in (self.server, self.logger):
            side.await_line("the run has ended")
            files.append(self.check_file(side, Path(shutil.copy(side.path, self.folder / "copy"))))
        own, log = files
        covered = [{(run, topic, each) for (run, topic, first), (lost_to, _) in rows.items()
                    for each in range(first, (lost_to or first) + 1)} for rows in files]
        for key in self.published:
            require(key[0] != self.runs[-1] or all(key in each for each in covered),
                    f"{key} is unaccounted for")
        logged = self.runs[self.logger.first_run:]
        for key, row in own.items():
            require(key[0] not in logged or row[0] is not None or log.get(key) == row,
                    f"the logger lacks {key}, which the server has")
        for run in logged[:-1]:
            require((run, "", 0) in log, f"the logger does not say that {run} was cut short")
        self.counts.update(
            messages=len(self.published),
            gaps=sum(bool(row[0]) for rows in files for row in rows.values()),
            died_with_a_server=sum(key[0] in logged and key not in covered[1]
                                   for key in self.published))

    def play(self, faults: int) -> None:
        kinds = [self.kill, self.kill_and_rename, self.rename, self.delete, self.lock, self.fill,
                 self.cut]
        for _ in range(faults):
            fault, = self.chance.choices(kinds, [6, 1, 3, 1, 4, 3, 2])
            side = self.chance.choice([self.server, self.logger])
            self.counts.update(["faults", fault.__name__])
            with (self.folder / "faults.err").open("a") as diary:
                print(fault.__name__, side.name, list(self.lasting), file=diary)
            fault(side)
            time.sleep(self.chance.uniform(0, 0.6))
            self.mend(*(name for name, (until, _) in self.lasting.items()
                        if until <= self.counts["faults"]))
        self.finish()


def episode(seed: int, faults: int) -> collections.Counter[str]:
    with tempfile.TemporaryDirectory(prefix="rheodaq-") as name, contextlib.ExitStack() as stack:
        try:
            played = Episode(stack, Path(name), seed)
            played.play(faults)
        except (Failure, sqlite3.Error) as failure:
            logs = (f"--- {log.stem}\n{log.read_text()}"
                    for log in sorted(Path(name).glob("*.err")))
            raise Failure(f"seed {seed}: {failure}\n{''.join(logs)}") from failure
    return played.counts


def main() -> None:
    if not 2 <= len(sys.argv) <= 3:
        sys.exit(__doc__)
    if HAS_MOUNTS not in os.environ and subprocess.run(
            ["unshare", "-rm", "mount", "-t", "tmpfs", "none", "/tmp"],
            capture_output=True).returncode == 0:
        os.execvpe("unshare", ["unshare", "-rm", sys.executable, "-B", *sys.argv],
                   os.environ | {HAS_MOUNTS: "yes"})
    faults, seed = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1
    sizes = [min(EPISODE, faults - done) for done in range(0, faults, EPISODE)]
    schema()
    with ThreadPoolExecutor(AT_ONCE) as pool:
        counts = pool.map(episode, range(seed, seed + len(sizes)), sizes)
        print(json.dumps(sum(counts, collections.Counter()), sort_keys=True))


if __name__ == "__main__":
    main()
