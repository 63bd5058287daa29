"""Turns packed envelopes into a table, with the columns of a CSV export.

An oscillation result has some hundreds of fields, and Python would take a microsecond for each.
So NumPy reads protobuf's wire format here, taking each step in thousands of messages at once.
"""

from __future__ import annotations

import collections
import re
from typing import Any, Iterable, NamedTuple, Sequence

import numpy as np
from numpy.typing import NDArray

from .messages import NAMING
from .schema import KINDS, PAYLOADS, Field

Integers = NDArray[np.int64]
Array = NDArray[Any]

VARINT, FIXED64, SIZED, FIXED32 = 0, 1, 2, 5
_FIXED = {"double": "<f8", "float": "<f4"}


class Malformed(ValueError):
    pass


class Spans(NamedTuple):
    """Where some values lie, and whose they are. A varint's `start` is its value."""
    owner: Integers
    start: Integers
    end: Integers

    def pick(self, which: Array) -> Spans:
        return Spans(self.owner[which], self.start[which], self.end[which])


_NONE = Spans(*np.zeros((3, 0), np.int64))


def _tag(field: Field) -> int:
    if field.repeated or field.type in KINDS or field.type in ("string", "bytes"):
        return field.number << 3 | SIZED
    return field.number << 3 | {"double": FIXED64, "float": FIXED32}.get(field.type, VARINT)


class _Wire:
    """The bytes of many messages."""

    def __init__(self, packed: Iterable[bytes]) -> None:
        self.bytes = b"".join([*packed, bytes(8)])
        self.array = np.frombuffer(self.bytes, np.uint8)

    def varints(self, at: Integers) -> tuple[Integers, Integers]:
        """Their values, and where they end."""
        byte = self.array.take(at, mode="clip")
        value, end, more = (byte & 127).astype(np.int64), at + 1, np.flatnonzero(byte > 127)
        for shift in range(7, 70, 7):
            if not more.size:
                break
            byte = self.array.take(end[more], mode="clip")
            value[more] |= (byte & 127).astype(np.int64) << shift
            end[more] += 1
            more = more[byte > 127]
        return value, end

    def _values(self, wire_type: int, at: Integers) -> tuple[Integers, Integers]:
        if wire_type in (FIXED64, FIXED32):
            return at, at + (8 if wire_type == FIXED64 else 4)
        value, end = self.varints(at)
        if wire_type == VARINT:
            return value, end
        if wire_type != SIZED or (value >> 31).any():
            raise Malformed
        return end, end + value

    def split(self, messages: Spans) -> dict[int, Spans]:
        """The fields by their tags. Each one's owner is its message's place in `messages`."""
        found: dict[int, list[Spans]] = collections.defaultdict(list)
        owner, at = np.arange(len(messages.owner)), messages.start
        while True:
            left = messages.end[owner] - at
            if (left < 0).any():
                raise Malformed
            owner, at = owner[left > 0], at[left > 0]
            if not owner.size:
                return {tag: Spans(*(np.concatenate(each) for each in zip(*parts)))
                        for tag, parts in found.items()}
            tags, at = self.varints(at)
            for tag in np.unique(tags).tolist():
                own = tags == tag
                start, end = self._values(tag & 7, at[own])
                found[tag].append(Spans(owner[own], start, end))
                at[own] = end

    def numbers(self, spans: Spans, type: str) -> Array:
        if type not in _FIXED:
            return spans.start.astype(bool) if type == "bool" else spans.start
        unaligned: Array = np.ndarray(len(self.bytes) - 7, _FIXED[type], self.bytes, strides=(1,))
        return unaligned[spans.start]

    def texts(self, spans: Spans) -> tuple[list[str], Integers]:
        """The texts that differ, and which of them each span has."""
        data, seen = self.bytes, collections.defaultdict[bytes, int]()
        seen.default_factory = seen.__len__
        codes = [seen[data[a:b]] for a, b in zip(spans.start.tolist(), spans.end.tolist())]
        return [text.decode(errors="replace") for text in seen], np.array(codes, np.int64)

    def list_of(self, start: int, end: int, type: str) -> Array:
        if type in _FIXED:
            return np.frombuffer(self.bytes[start:end], _FIXED[type])
        ends = start + 1 + np.flatnonzero(self.array[start:end] < 128)
        return self.varints(np.append(start, ends)[:-1])[0]

    def labels(self, items: Spans, first: Field) -> tuple[list[str], Integers]:
        """As `texts`, for what the items of lists go by: their first field, or their place."""
        order = np.argsort(items.owner, kind="stable")
        codes = np.empty_like(order)
        owners = items.owner[order]
        codes[order] = np.arange(len(order)) - np.searchsorted(owners, owners)
        labels = [str(place + 1) for place in range(codes.max() + 1)]
        if first.name in NAMING:
            tags, at = self.varints(items.start)
            named = (tags == _tag(first)) & (items.start < items.end)
            spans = Spans(items.owner[named], *self._values(_tag(first) & 7, at[named]))
            if first.type == "string":
                names, which = self.texts(spans)
            else:
                numbers, which = np.unique(spans.start, return_inverse=True)
                names = [str(number) for number in numbers]
            codes[named] = len(labels) + which
            labels += names
        return labels, codes


class Table:
    """Gathers the messages of one type, batch by batch."""

    def __init__(self, type: str, with_envelope: bool = True) -> None:
        self.type, self.rows = type, 0
        unlisted = {*PAYLOADS, *KINDS[PAYLOADS[type].type], "monotonic_time_ns", "due_monotonic_ns"}
        self._outer = [field for name, field in KINDS["Envelope"].items()
                       if with_envelope and name not in unlisted]
        self._labels: dict[str, str] = {}  # by the names that they have in columns
        self.units: dict[str, str] = {}
        self._parts: dict[str, list[tuple[Integers, Array]]] = {}
        self.add([])  # so that even a table without rows has its columns

    def add(self, packed: Sequence[bytes]) -> None:
        self._wire = _Wire(packed)
        sizes = np.array([len(each) for each in packed], np.int64)
        rows, ends = self.rows + np.arange(len(packed)), np.cumsum(sizes)
        self.rows += len(packed)
        self._put("type", "", rows, np.full(len(rows), self.type, object))
        found = self._wire.split(Spans(rows, ends - sizes, ends))
        for field in self._outer:
            self._take_field(field, rows, found.get(_tag(field), _NONE), "", field.unit)
        payloads = found.get(_tag(PAYLOADS[self.type]), _NONE)
        if len(payloads.owner) != len(rows):
            raise Malformed
        self._take_fields(PAYLOADS[self.type].type, payloads._replace(owner=rows[payloads.owner]))

    def _put(self, name: str, unit: str, rows: Integers, values: Array) -> None:
        if len(rows) or "." not in name:
            self._parts.setdefault(name, []).append((rows, values))
            if unit:
                self.units[name] = unit

    def _take_fields(self, kind: str, messages: Spans, prefix: str = "", named: bool = False,
                     unit_of_u: str = "") -> None:
        found = self._wire.split(messages)
        for field in list(KINDS[kind].values())[named:]:
            spans = found.get(_tag(field), _NONE)
            if field.type not in KINDS or (field.type == "Quantity" and not field.repeated):
                unit = field.unit or (unit_of_u if field.name == "u" else "")
                self._take_field(field, messages.owner, spans, prefix, unit)
            elif len(spans.owner):
                self._take_messages(kind, field, spans._replace(owner=messages.owner[spans.owner]),
                                    f"{prefix}{field.name}.", unit_of_u)

    def _take_messages(self, outer: str, field: Field, items: Spans, prefix: str,
                       unit_of_u: str) -> None:
        if not field.repeated:
            return self._take_fields(field.type, items, prefix)
        first = next(iter(KINDS[field.type].values()))
        labels, codes = self._wire.labels(items, first)
        for code in np.unique(codes):
            # A budget's components are in the unit of the quantity that it names.
            budgeted = KINDS[outer].get(labels[code]) if field.type == "Budget" else None
            self._take_fields(field.type, items.pick(codes == code),
                              self._name(prefix, labels[code]) + ".", first.name in NAMING,
                              budgeted.unit if budgeted else unit_of_u)

    def _name(self, prefix: str, label: str) -> str:
        """With _ for spaces and the like. Labels that differ never share a name."""
        name = prefix + re.sub(r"^[.-]|[^\w.\x80-\U0010ffff-]", "_", label)
        while self._labels.setdefault(name, label) != label:
            name += "_"
        return name

    def _take_field(self, field: Field, rows: Integers, spans: Spans, prefix: str,
                    unit: str) -> None:
        name, having = prefix + field.name, rows[spans.owner]
        if field.type == "Quantity":
            found = self._wire.split(spans)
            for part in KINDS["Quantity"].values():
                column = field.name if part.name == "value" else f"{part.name}_{field.name}"
                self._take_field(part._replace(name=column), having, found.get(_tag(part), _NONE),
                                 prefix, unit)
        elif field.type == "string":
            texts, codes = self._wire.texts(spans)
            cells = np.array(texts, object)[codes]
            if field.repeated:
                having, cells = _joined(having, cells)
            self._put(name, unit, having, cells)
        elif field.repeated:
            cells = np.empty(len(having), object)
            for i, (start, end) in enumerate(zip(spans.start.tolist(), spans.end.tolist())):
                cells[i] = self._wire.list_of(start, end, field.type)
            self._put(name, unit, having, cells)
        elif field.oneof:
            self._put(name, unit, having, self._wire.numbers(spans, field.type))
        elif field.type != "bytes":
            values = self._wire.numbers(spans, field.type)
            cells = np.zeros(len(rows), values.dtype)  # the wire leaves zeros out
            cells[spans.owner] = values
            self._put(name, unit, rows, cells)

    def columns(self) -> dict[str, Array]:
        """What lies inside a field comes last. An absent number is NaN, and an absent text ""."""
        columns = {}
        for name in sorted(self._parts, key=lambda name: "." in name):
            rows, values = map(np.concatenate, zip(*self._parts.pop(name)))
            column = np.empty(self.rows, values.dtype)
            if np.count_nonzero(np.bincount(rows)) < self.rows:
                is_text = values.dtype == object
                column = np.full(self.rows, "", object) if is_text else np.full(self.rows, np.nan)
            column[rows] = values
            columns[name] = column
        return columns


def _joined(rows: Integers, texts: Array) -> tuple[Integers, Array]:
    order = np.argsort(rows, kind="stable")
    rows, firsts = np.unique(rows[order], return_index=True)
    parts = "; " + texts[order]
    parts[firsts] = texts[order][firsts]
    return rows, np.add.reduceat(parts, firsts)


def frame_of(columns: dict[str, Array], units: dict[str, str]) -> Any:
    """A DataFrame or, where pandas is not installed, the columns as they are."""
    try:
        import pandas
    except ImportError:
        return columns
    frame = pandas.DataFrame(columns)
    frame.attrs["units"] = units
    return frame
