"""A server, to follow and to operate."""

from __future__ import annotations

import contextlib
import json
import os
import pathlib
import queue
import secrets
import threading
import time
import weakref
from typing import Any, Iterator, Mapping, Optional, Sequence, TypeVar, Union

from .errors import Error, Timeout, Unreachable, note
from .follower import Follower
from .link import TICK, Link, Path, Route, Stopwatch
from .messages import Gap, Message, check_topics, is_known, message_of, topic_of, unpack
from .results import Results
from .settings import pairs, text_of
from .waveform import Block, Waveform

Self = TypeVar("Self", bound="Rig")
Steps = Union[Path, Sequence[Mapping[str, Any]]]

# Messages that wait for a slow script. What follows them is fetched from the server later.
WAITING_RESULTS, WAITING_MESSAGES = 50_000, 1000
YOUNG_RUN_STATUSES = 2
POLL = 0.02


def _release(followers: list[Follower], links: list[Link]) -> None:
    while followers:
        followers.pop().close()
    while links:
        links.pop().close()


def _settings(*groups: Optional[Mapping[str, Any]]) -> list[dict[str, str]]:
    return [{"key": key, "value": value} for key, value in pairs(*groups)]


def _read_text(path: Path) -> str:
    try:
        data = pathlib.Path(path).read_bytes()
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise Error(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise Error(f"{path} is not in UTF-8; save it so") from None


def _yaml_of(steps: Steps) -> str:
    if isinstance(steps, (str, os.PathLike)):
        return _read_text(steps)
    return json.dumps({"programme": steps}, ensure_ascii=False,
                      default=lambda value: text_of("a step", value))


class Rig:
    """What `connect` gives. Any thread may give it orders."""

    def __init__(self, route: Route, timeout: float, from_start: bool) -> None:
        self.timeout = timeout
        self._route = route
        self._followers: list[Follower] = []
        self._lock = threading.Lock()
        self._idle_links: list[Link] = []
        self._release = weakref.finalize(self, _release, self._followers, self._idle_links)
        self._measured = "", 0  # the run and the time of the last from `measure` or `programme`
        status = self.status()
        heads = {head.topic: head.sequence for head in status.heads}
        is_young = heads.get("status", 0) <= YOUNG_RUN_STATUSES
        self._results = self._follow(["result."], status, from_start or is_young, WAITING_RESULTS)

    @property
    def endpoint(self) -> str:
        return self._route.control

    def close(self) -> None:
        """Lets go of the server, which runs on."""
        self._release()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def _check(self) -> None:
        """Raises if waiting can be of no use."""
        if not self._release.alive:
            raise Error("the rig has been closed")

    def _ask(self, command: str, **fields: Any) -> Any:
        self._check()
        try:
            link = self._idle_links.pop()
        except IndexError:
            link = Link(self._route)
        try:
            return link.ask(self.timeout, command=command, **fields)
        except Unreachable:
            self._check()
            raise
        finally:
            self._idle_links.append(link)

    def _ask_for_message(self, command: str) -> Message:
        entries = self._ask(command).entries
        envelope = unpack("Envelope", entries[0].envelope) if entries else None
        if envelope is None or not is_known(envelope):
            raise Error(f"{self.endpoint} has nothing to answer `{command}` with yet")
        return message_of(envelope)

    def status(self) -> Message:
        """The state, the counters and the programme's progress, as they are now."""
        return self._ask_for_message("status")

    def describe(self) -> Message:
        """The rig's channels, calibrations and stated settings."""
        return self._ask_for_message("describe")

    def start(self) -> None:
        self._ask("start")

    def stop(self) -> None:
        """Stops acquiring, and makes the drive safe."""
        self._ask("stop")

    def clear(self) -> None:
        """Clears a latched trip."""
        self._ask("clear")

    def tare(self, channel: str = "") -> str:
        """Takes the present reading as zero, and says what that was."""
        return str(self._ask("tare", key=channel).text)

    def set(self, settings: Optional[Mapping[str, Any]] = None, /, **more: Any) -> None:
        """Changes settings from the next window on. Results of the old ones may still come."""
        if not (changes := _settings(settings, more)):
            raise Error("name a setting, as in set(frequency='2 Hz')")
        if len(changes) == 1:  # as any release takes it
            self._ask("set", **changes[0])
        else:
            self._ask("set", settings=changes)

    def measure(self, settings: Optional[Mapping[str, Any]] = None, /, *,
                timeout: Optional[float] = None, **more: Any) -> Message:
        """Changes settings together, and gives the first result that is wholly theirs, and settled.

        That may take minutes. Past `timeout` seconds, or on Ctrl-C, the measurement is aborted.
        """
        return self.measure_all(settings, timeout=timeout, **more)[0]

    def measure_all(self, settings: Optional[Mapping[str, Any]] = None, /, *,
                    timeout: Optional[float] = None, **more: Any) -> Results:
        """As `measure`, where one measurement has many results, as a chirp has."""
        name, waited, changes = secrets.token_hex(8), Stopwatch(), _settings(settings, more)
        try:
            self._ask("measure", id=name, settings=changes)
            while (reply := self._ask("measurement", key=name)).pending:
                if timeout is not None and waited.seconds() > timeout:
                    raise Timeout(f"the measurement took over {timeout:g} s, and was aborted")
                time.sleep(POLL)
        except (Timeout, KeyboardInterrupt):
            with contextlib.suppress(Error):
                self._ask("abort", key=name)
            raise
        envelopes = [unpack("Envelope", entry.envelope) for entry in reply.entries]
        if not envelopes or not all(each is not None and is_known(each) for each in envelopes):
            raise Error("the measurement gave no result that this package can read")
        self._measured = envelopes[-1].run_id, envelopes[-1].monotonic_time_ns
        return Results(map(message_of, envelopes))

    def check(self, steps: Steps) -> float:
        """Checks a programme, and gives the seconds that it takes at the least."""
        return float(self._ask("check", value=_yaml_of(steps)).time_left)

    def programme(self, steps: Steps) -> Iterator[Message]:
        """Starts a programme, from a file or a list of steps. A loop over it gets its results."""
        text, messages = _yaml_of(steps), self.messages("result.", "event")
        self._ask("programme", value=text)
        return self._results_of_programme(messages)

    def _results_of_programme(self, messages: Iterator[Message]) -> Iterator[Message]:
        has_begun = False
        for message in messages:
            self._measured = message.run_id, message.monotonic_time_ns
            if message.type != "event":
                if has_begun or isinstance(message, Gap):
                    yield message
            elif has_begun and message.kind == "finished":
                return
            elif has_begun and message.kind in ("interrupted", "failed"):
                raise Error(message.text)
            else:
                has_begun |= message.kind == "programme"

    def pause(self) -> None:
        self._ask("pause")

    def resume(self) -> None:
        self._ask("resume")

    def skip(self) -> None:
        self._ask("skip")

    def abort(self) -> None:
        """Ends the programme, and all measurements that wait."""
        self._ask("abort")

    def results(self, type: Optional[str] = None, *,
                timeout: Optional[float] = None) -> Iterator[Message]:
        """Each result once and in order, or a Gap in its place, until the run ends.

        A new loop goes on after the last result that the script has had, from here or from
        `measure`. With a `type`, others are passed over. `timeout` limits the wait for each.
        """
        topic = topic_of(type) if type else ""
        if type and not topic.startswith("result."):
            raise Error(f"a {type} is no result; messages() gives those")
        if self._results.has_ended and self._results.queue.empty():
            self._follow_next_run()
        run_id, until = self._measured

        def is_wanted(message: Message) -> bool:
            own = message.lost_topic if isinstance(message, Gap) else message.topic
            is_past = message.run_id == run_id and message.monotonic_time_ns <= until
            return not own or (topic in ("", own) and not is_past)

        return filter(is_wanted, map(message_of, self._receive(self._results, timeout)))

    def _follow_next_run(self) -> None:
        status = self.status()
        if status.run_id != self._results.run_id:
            self._results = self._follow(["result."], status, True, WAITING_RESULTS)

    def messages(self, *topics: str, from_start: bool = False,
                 timeout: Optional[float] = None) -> Iterator[Message]:
        """As `results`, for the topics that begin with any of these, or all, from now on."""
        check_topics(topics)
        follower = self._follow(topics or [""], self.status(), from_start, WAITING_MESSAGES)
        return map(message_of, self._receive_once(follower, timeout))

    def waveforms(self, *, from_start: bool = False,
                  timeout: Optional[float] = None) -> Iterator[Waveform | Gap]:
        """The raw counts from now on, block by block, or a Gap where some are lost."""
        follower = self._follow(["raw", "description"], self.status(), from_start,
                                WAITING_MESSAGES, again="description")
        return self._waveforms(self._receive_once(follower, timeout))

    @staticmethod
    def _waveforms(envelopes: Iterator[Any]) -> Iterator[Waveform | Gap]:
        description = None
        for envelope in envelopes:
            if envelope.HasField("gap"):
                description = description if envelope.gap.lost_topic == "raw" else None
                yield Gap(envelope.gap, envelope)
            elif envelope.HasField("description"):
                description = envelope.description
            else:
                yield Waveform([Block.of(envelope, description)], description)

    def _follow(self, prefixes: Sequence[str], status: Message, from_start: bool, capacity: int,
                again: str = "") -> Follower:
        """From now on, it still gives the last message of the topic `again`."""
        held = {head.topic: head.sequence - (head.topic == again) for head in status.heads}
        # The end of a run that is over must be heard again.
        if from_start or status.state == "ended":
            held = {}
        follower = Follower(self._route, prefixes, status.run_id, held, capacity)
        with self._lock:
            self._followers[:] = [*filter(Follower.is_alive, self._followers), follower]
        return follower

    def _receive_once(self, follower: Follower, timeout: Optional[float]) -> Iterator[Any]:
        """Its follower ends once the script has let go of the loop, begun or not."""
        envelopes = self._receive(follower, timeout)
        weakref.finalize(envelopes, follower.cancel)
        return envelopes

    def _receive(self, follower: Follower, timeout: Optional[float]) -> Iterator[Any]:
        while packed := self._await(follower, timeout):
            envelope = unpack("Envelope", packed)
            if is_known(envelope):
                yield envelope
            else:
                note("the server sends messages that only a newer package can read; they are "
                     "left out")

    def _await(self, follower: Follower, timeout: Optional[float]) -> Optional[bytes]:
        """None at the end of the run."""
        waited, stuck = Stopwatch(), Stopwatch()
        while True:
            is_over, trouble, status = not follower.is_alive(), follower.trouble, follower.status
            try:
                return follower.queue.get(not is_over, TICK)
            except queue.Empty:
                if follower.has_ended and is_over:
                    return None
            if trouble or is_over:
                self._check()
            if is_over:
                raise Error(f"{self.endpoint} can no longer be followed; connect again")
            state = "" if status is None else "paused" if status.paused else status.state
            is_idle = state in ("stopped", "tripped", "paused")
            if not trouble and not is_idle:
                stuck = Stopwatch()
            if stuck.seconds() > self.timeout and trouble:
                raise Unreachable(trouble)
            if stuck.seconds() > self.timeout and is_idle and timeout is None:
                raise Timeout(f"nothing comes, since the rig has {state}"
                              + (f": {status.trip}" if status.trip else ""))
            if timeout is not None and waited.seconds() > timeout:
                raise Timeout(f"nothing has come for {timeout:g} s")


def connect(server: str = "tcp://127.0.0.1:5570", *, key: Optional[Path] = None,
            server_key: Optional[Path] = None, stream: Optional[str] = None,
            from_start: bool = False, timeout: float = 10) -> Rig:
    """Connects to the control endpoint of a server or a relay.

    `key` and `server_key` name files from `rheodaq keygen`, and `stream` the stream's near end in a
    tunnel. Results begin now or, if the run is under 2 s old or with `from_start`, at its start.
    After `timeout` seconds without an answer, a call raises Unreachable.
    """
    return Rig(Route(server, key, server_key, stream), timeout, from_start)
