"""A recording's results, waveform and messages."""

from __future__ import annotations

import bisect
import heapq
import math
import operator
import pathlib
import sqlite3
from typing import Any, Iterable, Iterator, NamedTuple, Optional, Sequence

import numpy as np

from . import recording_file
from .columns import Malformed, Table, frame_of
from .compression import expand
from .errors import Error, note
from .extent import Extent
from .link import Path
from .messages import Gap, Message, check_topics, is_known, message_of, unpack
from .results import only_type
from .schema import TOPICS
from .waveform import Block, Waveform

# Rows to a query. One that stayed open would keep a writer from folding its log into the file.
RESULTS_AT_ONCE, MESSAGES_AT_ONCE = 8192, 128
MOST_NOTED_GAPS = 20

_OF_RUN = "FROM messages WHERE run = (SELECT id FROM runs WHERE run_id = ?)"


class _Row(NamedTuple):
    sequence: int
    is_gap: bool
    time: int
    packed: bytes

    @property
    def envelope(self) -> Any:
        envelope = unpack("Envelope", self.packed)
        if envelope is None:
            raise Malformed
        return envelope


def _rows(found: Sequence[Any]) -> list[_Row]:
    packed = expand([recording_file.blob(row[3]) for row in found])
    return [_Row(row[0], row[1] is not None, row[2], each) for row, each in zip(found, packed)]


class _Topic(NamedTuple):
    """One topic of one run."""
    database: sqlite3.Connection
    run: str
    name: str

    def select(self, rest: str, *values: int) -> list[_Row]:
        return _rows(self.database.execute(
            f"SELECT sequence, lost_to, monotonic_time_ns, envelope {_OF_RUN} AND topic = ? {rest}",
            (self.run, self.name, *values)).fetchall())

    def batches(self, first: int = 0, size: int = MESSAGES_AT_ONCE) -> Iterator[list[_Row]]:
        while rows := self.select("AND sequence >= ? ORDER BY sequence LIMIT ?", first, size):
            yield rows
            first = rows[-1].sequence + 1

    def rows(self, first: int = 0) -> Iterator[_Row]:
        return (row for batch in self.batches(first) for row in batch)

    def envelopes(self) -> Iterator[Any]:
        return (row.envelope for row in self.rows() if not row.is_gap)

    def first(self, sequence: int = 0) -> Any:
        rows = self.select("AND sequence >= ? AND lost_to IS NULL ORDER BY sequence LIMIT 1",
                           sequence)
        return rows[0].envelope if rows else None

    def last(self) -> Any:
        rows = self.select("AND lost_to IS NULL ORDER BY sequence DESC LIMIT 1")
        return rows[0].envelope if rows else None

    def before(self, scan: float) -> int:
        """The number of the last message that begins at or before that scan; 0 if none does."""
        last = self.last()
        low, high = 0, int(last.sequence) if last and scan > 0 else 0
        while low < high:
            middle = (low + high + 1) // 2
            found = self.first(middle)
            low, high = (found.sequence, high) if found.first_scan <= scan else (low, middle - 1)
        return low


def _extent(database: sqlite3.Connection, run: str) -> Extent:
    """A logger may have left the topic progress out, but it always records the status."""
    status, progress, events = (_Topic(database, run, name)
                                for name in ("status", "progress", "event"))
    statuses = (status.envelopes() if progress.first() is None else
                [each for each in (status.first(), status.last()) if each is not None])
    return Extent(run, heapq.merge(statuses, progress.envelopes(), events.envelopes(),
                                   key=operator.attrgetter("monotonic_time_ns")))


def _note_unfinished(database: sqlite3.Connection, runs: Sequence[str]) -> None:
    extents: list[Extent] = []
    for run in runs:
        own = _extent(database, run)
        earlier = next((each for each in reversed(extents) if each.planned), None)
        if earlier and own.take_over(earlier):
            extents.remove(earlier)
        extents.append(own)
    for extent in extents:
        if not extent.has_end:
            note(f"run {extent.run} has no end in this file: it is still going, or recording "
                 "stopped before it did")
        if extent.held < extent.planned:
            note(f"run {extent.run} has only {extent.held} of {extent.planned} points")


def _note_all(texts: Sequence[str]) -> None:
    for text in texts[:MOST_NOTED_GAPS]:
        note(text)
    if len(texts) > MOST_NOTED_GAPS:
        note(f"there are {len(texts)} gaps in all")


def _gap_text(row: _Row) -> str:
    return f"run {row.envelope.run_id}: {Gap(row.envelope.gap)}"


class _Descriptions:
    """Those of a run. Each holds for the messages that were published after it."""

    def __init__(self, database: sqlite3.Connection, run: str) -> None:
        rows = list(_Topic(database, run, "description").rows())
        self.times = [row.time for row in rows]
        self.items = [None, *(None if row.is_gap else row.envelope.description for row in rows)]

    def at(self, time: int) -> Any:
        return self.items[bisect.bisect(self.times, time)]

    def samples(self, times: Sequence[int]) -> Any:
        names = ["" if each is None else
                 {setting.key: setting.value for setting in each.settings}.get("sample", "")
                 for each in self.items]
        return np.array(names, object)[np.searchsorted(self.times, times, "right")]


class Recording:
    """What `open` gives. It holds nothing open: each call reads the file as it is then."""

    def __init__(self, path: Path) -> None:
        self.path = pathlib.Path(path).resolve()
        recording_file.check(self.path)
        if not self.runs:
            note(f"{self.path} holds no run: if it is a copy, its -wal file was left behind")

    def __repr__(self) -> str:
        return f"Recording({str(self.path)!r})"

    def __enter__(self) -> Recording:
        return self

    def __exit__(self, *failure: object) -> None:
        pass

    @property
    def runs(self) -> list[str]:
        """Their ids, oldest first."""
        with recording_file.reading(self.path) as database:
            return [row[0] for row in database.execute("SELECT run_id FROM runs ORDER BY id")]

    @property
    def types(self) -> list[str]:
        """Those of the results that it holds."""
        with recording_file.reading(self.path) as database:
            return [type for type, topic in TOPICS.items() if topic != type and database.execute(
                "SELECT 1 FROM messages WHERE run IN (SELECT id FROM runs) AND topic = ?",
                [topic]).fetchone()]

    def _chosen(self, run: Optional[str]) -> list[str]:
        runs = self.runs
        if run is not None and run not in runs:
            raise Error(f"{self.path} has no run {run!r}; its latest are: {', '.join(runs[-5:])}")
        return runs if run is None else [run]

    def results(self, type: Optional[str] = None, *, run: Optional[str] = None) -> Any:
        """The results of one type, of every run or of one, as a DataFrame in SI.

        Columns are named as the fields, with u_<field> and u95_<field>; `attrs["units"]` has their
        units. Without pandas it gives a dict of NumPy arrays. What the file lacks is a warning.
        """
        table, runs = Table(only_type(type, () if type else self.types)), self._chosen(run)
        samples, gaps = [np.empty(0, object)], []
        with recording_file.reading(self.path) as database:
            for each in runs:
                descriptions = _Descriptions(database, each)
                for rows in _Topic(database, each, TOPICS[table.type]).batches(0, RESULTS_AT_ONCE):
                    gaps += [_gap_text(row) for row in rows if row.is_gap]
                    table.add([row.packed for row in rows if not row.is_gap])
                    samples += [descriptions.samples([row.time for row in rows if not row.is_gap])]
            _note_all(gaps)
            _note_unfinished(database, runs)
        columns = table.columns()
        # The first release names the sample only in the description.
        named = columns.get("sample", np.full(table.rows, "", object))
        columns["sample"] = np.where(named == "", np.concatenate(samples), named)
        return frame_of(columns, table.units)

    def waveform(self, start: float = 0, stop: float = math.inf, *,
                 run: Optional[str] = None) -> Waveform:
        """The latest run's signals, or another's, from `start` up to `stop`, in seconds.

        It reads only that slice, and keeps it in memory as counts.
        """
        runs = self._chosen(run)[-1:]
        with recording_file.reading(self.path) as database:
            descriptions = _Descriptions(database, "".join(runs))
            raw = _Topic(database, "".join(runs), "raw")
            described = next(filter(None, descriptions.items), None)
            if described is None or raw.first() is None:
                raise Error(f"{self.path} holds no raw counts of "
                            + (f"run {runs[0]}" if runs else "any run"))
            first, end = (_first_scan_from(time, described.rate) for time in (start, stop))
            blocks, gaps = _blocks(raw.rows(raw.before(first)), descriptions, first, end)
            _note_all([f"run {raw.run}: {gap}" for gap in gaps])
            if stop == math.inf:
                _note_unfinished(database, runs)
        return Waveform(blocks, described)

    def messages(self, *topics: str, run: Optional[str] = None) -> Iterator[Message]:
        """Those of the topics that begin with any of these, or all, in order, with their Gaps."""
        check_topics(topics)
        return self._messages(topics or [""], self._chosen(run))

    def _messages(self, prefixes: Sequence[str], runs: Sequence[str]) -> Iterator[Message]:
        query = (f"SELECT id, lost_to, monotonic_time_ns, envelope, topic {_OF_RUN}"
                 " AND (monotonic_time_ns, topic, id) > (?, ?, ?)"
                 f" AND (topic = ''{' OR instr(topic, ?) = 1' * len(prefixes)})"
                 f" ORDER BY monotonic_time_ns, topic, id LIMIT {MESSAGES_AT_ONCE}")
        with recording_file.reading(self.path) as database:
            for run in runs:
                after = -math.inf, "", 0
                while found := database.execute(query, (run, *after, *prefixes)).fetchall():
                    after = found[-1][2], found[-1][4], found[-1][0]
                    for envelope in (row.envelope for row in _rows(found)):
                        if is_known(envelope):
                            yield message_of(envelope)
                        else:
                            note(f"{self.path} has messages that only a newer package can read; "
                                 "they are left out")


def _first_scan_from(time: float, rate: float) -> float:
    """A time that is a scan's own, but for rounding, means that scan."""
    return float(np.ceil(time * rate - 1e-4))


def _blocks(rows: Iterable[_Row], descriptions: _Descriptions, first: float,
            end: float) -> tuple[list[Block], list[str]]:
    """The scans from `first` up to `end`, and a sentence for each stretch that is missing."""
    blocks, gaps, expected = [], [], max(first, 0)
    for row in rows:
        envelope = row.envelope
        if row.is_gap:
            gaps.append(str(Gap(envelope.gap)))
            expected = math.inf
            continue
        if not envelope.HasField("raw") or recording_file.has_hole(envelope.raw.counts):
            raise Malformed
        if expected < min(envelope.first_scan, end) and envelope.sequence > 1:
            gaps.append(f"scans {expected:.0f} to {envelope.first_scan - 1} are missing: an "
                        "overrun or a stop left a gap in the counts")
        if envelope.first_scan >= end:
            break
        block = Block.of(envelope, descriptions.at(row.time))
        expected = max(first, block.first_scan + len(block.counts))
        low, high = (int(np.clip(scan - block.first_scan, 0, len(block.counts)))
                     for scan in (first, end))
        blocks.append(Block(block.first_scan + low, block.counts[low:high], block.description))
    return blocks, gaps


def open(path: Path) -> Recording:
    """Opens a recording of any format version, which may still be growing."""
    return Recording(path)
