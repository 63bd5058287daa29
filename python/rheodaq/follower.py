"""Follows a run on a thread of its own: every message once and in order, or a gap in its place.

As the C client does, it reads the stream for as long as each message is the next of its topic. At a
hole, a status that is ahead, or silence, it asks for all that follows what it holds.
"""

from __future__ import annotations

import contextlib
import enum
import queue
import secrets
import threading
from typing import Any, NamedTuple, Optional, Sequence

import zmq

from .errors import Error
from .link import LAST_PATIENCE, RETRY, TICK, Link, Route, Stopwatch
from .messages import unpack
from .schema import protobuf_class

DEAD = 2  # a status comes each second, so a stream that is quiet for this long is dead
LEAVE = 0.25
RESTARTED = "the server started again without them"

Place = enum.Enum("Place", "HELD NEXT AHEAD OTHER_RUN")


class Arrival(NamedTuple):
    topic: str  # of a gap, the topic that has it
    first: int
    last: int
    envelope: Any
    packed: bytes

    @classmethod
    def of(cls, topic: str, packed: bytes) -> Optional[Arrival]:
        envelope = unpack("Envelope", packed)
        if envelope is None:
            return None
        if envelope.HasField("gap"):
            gap = envelope.gap
            return cls(gap.lost_topic, gap.first_sequence, gap.last_sequence, envelope, packed)
        return cls(topic, envelope.sequence, envelope.sequence, envelope, packed)


class Follower(threading.Thread):
    """Puts packed envelopes in `queue` until the run ends. While that is full, the server waits."""

    def __init__(self, route: Route, prefixes: Sequence[str], run_id: str, held: dict[str, int],
                 capacity: int) -> None:
        super().__init__(name="rheodaq follower", daemon=True)
        self.queue: queue.Queue[bytes] = queue.Queue(capacity)
        self.run_id = run_id
        self.status: Any = None  # the latest
        self.trouble = ""  # why the server cannot be followed just now
        self.has_ended = False  # the queue has had all of the run

        self._route, self._link, self._closing = route, Link(route), threading.Event()
        self._prefixes, self._name = tuple(prefixes), secrets.randbits(63) + 1
        self._held, self._heads, self._time = held, dict[str, int](), 0
        self._stream: Any = None
        self._endpoint, self._stream_works, self._quiet = "", False, Stopwatch()
        self._waiting: Optional[Arrival] = None  # from the stream, and not yet in its place
        self.start()

    def cancel(self) -> None:
        self._closing.set()

    def close(self) -> None:
        self.cancel()
        if self is not threading.current_thread():
            self.join()

    def run(self) -> None:
        try:
            while not self._closing.is_set() and not self.has_ended:
                if self._heal():
                    self._read_stream()
            if not self.trouble:
                with contextlib.suppress(Error):
                    self._link.ask(LEAVE, command="leave", follower=self._name)
        finally:
            self._link.close()
            if self._stream is not None:
                self._stream.close()

    def _counts(self, topic: str) -> bool:
        """The status always does, since it tells what is missing."""
        return topic == "status" or topic.startswith(self._prefixes)

    def _place(self, arrival: Arrival) -> Place:
        if arrival.envelope.run_id != self.run_id:
            return Place.OTHER_RUN
        held = self._held.get(arrival.topic, 0)
        if arrival.first <= held or not self._counts(arrival.topic):
            return Place.HELD
        return Place.NEXT if arrival.first == held + 1 else Place.AHEAD

    def _missing(self) -> list[str]:
        return [topic for topic, head in self._heads.items() if head > self._held.get(topic, 0)]

    def _deliver(self, arrival: Arrival) -> None:
        self._held[arrival.topic] = arrival.last
        self._time = max(self._time, arrival.envelope.monotonic_time_ns)
        while (not arrival.topic or arrival.topic.startswith(self._prefixes)) \
                and not self._closing.is_set():
            with contextlib.suppress(queue.Full):
                self.queue.put(arrival.packed, timeout=TICK)
                break
        if arrival.envelope.HasField("status"):
            self.status = arrival.envelope.status
            self._heads = {head.topic: head.sequence for head in self.status.heads
                           if self._counts(head.topic)}
            self.has_ended = self.status.state == "ended" and not self._missing()

    def _deliver_gap(self, topic: str, last: int, reason: str) -> None:
        first = self._held.get(topic, 0) + 1 if topic else 0
        envelope = protobuf_class("Envelope")(
            run_id=self.run_id, monotonic_time_ns=self._time + 1,
            gap=dict(lost_topic=topic, first_sequence=first, last_sequence=last, reason=reason))
        self._deliver(Arrival(topic, first, last, envelope, envelope.SerializeToString()))

    def _heal(self) -> bool:
        """Takes one page. Returns whether the stream is to be read next."""
        held = [dict(topic=topic, sequence=last) for topic, last in self._held.items()]
        try:
            page = self._link.ask(2 * LAST_PATIENCE if self.trouble else DEAD, self._closing,
                                  command="since", run_id=self.run_id, held=held,
                                  prefixes=["status", *self._prefixes], follower=self._name)
        except Error as error:
            self.trouble = "" if self._closing.is_set() else str(error)
            self._closing.wait(RETRY)
            return self._stream is not None  # which may still hold the rest
        self.trouble, helped = "", False
        for entry in page.entries:
            arrival = Arrival.of(entry.topic, entry.envelope)
            if arrival and self._place(arrival) is Place.NEXT:
                self._deliver(arrival)
                helped = True
        if page.more:
            self._closing.wait(0 if helped else RETRY)
            return False
        if page.next_run_id:
            self._close_run(page.next_run_id)
            return False
        self._heads = {}
        self.has_ended = self.status is not None and self.status.state == "ended"
        if self._waiting and self._place(self._waiting) is not Place.NEXT:
            self._waiting = None
        if self._route.stream(page.stream) != self._endpoint:
            self._subscribe(self._route.stream(page.stream))
        return True

    def _subscribe(self, endpoint: str) -> None:
        if self._stream is not None:
            self._stream.close()
        self._stream = self._route.socket(zmq.SUB, endpoint)
        for prefix in ("status", *self._prefixes):
            self._stream.subscribe(prefix)
        with contextlib.suppress(zmq.ZMQError):  # everything then comes in pages
            self._stream.connect(endpoint)
        self._endpoint, self._stream_works, self._quiet = endpoint, False, Stopwatch()

    def _peek(self, timeout: float) -> Optional[Arrival]:
        if not self._waiting and self._stream is not None and self._stream.poll(1000 * timeout):
            frames = self._stream.recv_multipart()
            self._waiting = Arrival.of(frames[0].decode(errors="replace"), frames[-1])
            self._stream_works, self._quiet = True, Stopwatch()
        return self._waiting

    def _read_stream(self) -> None:
        """Returns when it has to ask."""
        while not (self._closing.is_set() or self.has_ended or self._missing()):
            arrival = self._peek(TICK)
            if not arrival:
                if self._quiet.seconds() > DEAD:
                    self._subscribe(self._endpoint)
                if not self._stream_works:
                    return
                continue
            place = self._place(arrival)
            if place in (Place.AHEAD, Place.OTHER_RUN):
                return
            self._waiting = None
            if place is Place.NEXT:
                self.trouble = ""
                self._deliver(arrival)

    def _close_run(self, next_run_id: str) -> None:
        """What the stream still holds of the old run, what is known to be missing, and the rest."""
        while (arrival := self._peek(0)) and self._place(arrival) is not Place.OTHER_RUN:
            self._waiting = None
            if self._place(arrival) is Place.AHEAD:
                self._deliver_gap(arrival.topic, arrival.first - 1, RESTARTED)
            if self._place(arrival) is Place.NEXT:
                self._deliver(arrival)
        for topic in self._missing():
            self._deliver_gap(topic, self._heads[topic], RESTARTED)
        self.has_ended = self.status is not None and self.status.state == "ended"
        if not self.has_ended:
            self._deliver_gap("", 0, "the run's end was not seen, so any later messages of it are "
                                     "lost")
            self.run_id, self.status = next_run_id, None
            self._held, self._heads, self._time = {}, {}, 0
