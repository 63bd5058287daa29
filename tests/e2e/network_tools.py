"""What the tests of clients, relays and recordings share."""

import contextlib
import select
import socket
import sqlite3
import threading
import time
from collections import namedtuple

import zmq

from harness import EXAMPLES, PATIENCE, Process, Server, results
from rheodaq.compression import expand

RIG = EXAMPLES / "oscillation.yaml"
RESULT = "result.oscillation"

Row = namedtuple("Row", "run topic sequence lost_to envelope")


def rows(path):
    """A recording as docs/formats.md describes it, read without the program."""
    with contextlib.closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        found = database.execute(
            "SELECT run_id, topic, sequence, lost_to, envelope FROM messages"
            " JOIN runs ON run = runs.id ORDER BY run, topic, sequence").fetchall()
    return [Row(*row[:4], each) for row, each in zip(found, expand([row[4] for row in found]))]


def assert_accounted_for(recorded):
    """Each topic of each run counts up from 1, by messages or by gap records."""
    last = {}
    for row in recorded:
        if row.topic:
            assert row.sequence == last.get((row.run, row.topic), 0) + 1, row[:4]
            last[row.run, row.topic] = row.lost_to or row.sequence


def assert_unbroken(recorded):
    assert_accounted_for(recorded)
    assert {row.topic for row in recorded} >= {RESULT, "raw", "description", "event", "status"}
    assert [row[:4] for row in recorded if row.lost_to is not None] == []


def eventually(condition):
    """For what can only be asked after, such as a file's content."""
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return outcome


def status(control, *options):
    return results("control", control, "status", *options)[0]


def head(message, topic):
    return next((each["sequence"] for each in message["heads"] if each["topic"] == topic), 0)


class Rig(Server):
    """The example rig, with patience for any stall of a loaded machine."""

    def __init__(self, *arguments, settings=None, **options):
        patient = {"device.buffer": "60 s", "limits.stall": "600 s", "transport.linger": "30 s"}
        super().__init__(RIG, "--json", *arguments, settings=patient | (settings or {}), **options)

    def run_for(self, seconds):
        """Waits until it has measured for so much longer."""
        until = status(self.control)["scans"] + seconds * 10000
        self.message("oscillation", lambda result: result["first_scan"] >= until)


class Logger(Process):
    """`record`, once it has its file open."""

    def __init__(self, control, path, *arguments, **options):
        super().__init__("record", control, "--output", path, *arguments, **options)
        self.path = path
        self.says("recording to")

    def wait_for(self, count, topic=RESULT):
        eventually(lambda: sum(row.topic == topic for row in rows(self.path)) >= count)


class Relay(Process):
    def __init__(self, server, *arguments, listen="tcp://127.0.0.1:*", **options):
        super().__init__("relay", server, "--listen", listen, *arguments, **options)
        self.control, self.stream = self.says(r"relaying on (\S+), stream (\S+)").groups()


@contextlib.contextmanager
def zmq_socket(kind, connect=None):
    with zmq.Context() as context, context.socket(kind) as opened:
        opened.linger = 0
        opened.rcvtimeo = PATIENCE * 1000
        if connect:
            opened.connect(connect)
        yield opened


class Cable:
    """Carries TCP to a local endpoint. When it is cut, neither side is told, then or later."""

    def __init__(self, endpoint):
        self._target = ("127.0.0.1", int(endpoint.rpartition(":")[2]))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.endpoint = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self.cut = False
        self.connections = 0
        self._open = True
        self._peers, self._dead = {}, []
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._open = False
        self._thread.join()
        for each in [self._listener, *self._peers, *self._dead]:
            each.close()

    def _accept(self):
        near = self._listener.accept()[0]
        try:
            far = socket.create_connection(self._target)
        except ConnectionError:
            near.close()
            return
        self._peers |= {near: far, far: near}
        self.connections += 1

    def _pass_on(self, source):
        with contextlib.suppress(ConnectionError):
            if data := source.recv(1 << 16):
                self._peers[source].sendall(data)
                return
        for end in (source, self._peers[source]):
            del self._peers[end]
            end.close()
        self.connections -= 1

    def _carry(self):
        while self._open:
            if self.cut:
                self._dead += self._peers
                self._peers = {}
            for ready in select.select([self._listener, *self._peers], [], [], 0.02)[0]:
                if ready is self._listener:
                    self._accept()
                elif ready in self._peers and not self.cut:
                    self._pass_on(ready)
