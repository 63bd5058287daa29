"""Messages as scripts see them: in SI, with None for what is absent, where protobuf gives 0."""

from __future__ import annotations

import math
from typing import Any, Iterable, Optional, Sequence

from google.protobuf.message import DecodeError

from .errors import Error
from .schema import KINDS, PAYLOADS, TOPICS, Field, protobuf_class

_ENVELOPE = {name: field for name, field in KINDS["Envelope"].items() if name not in PAYLOADS}
_FIRST_LABEL = 7  # such as `step`, which is 0 where there is none
# An item of a list goes by its first field, if that is one of these.
NAMING = ("order", "name", "channel", "quantity", "key", "topic")


class Message:
    """A result or any other message. Its attributes are the fields of rheodaq.proto.

    A whole message also has `type`, `topic` and its envelope's fields, such as `sequence`.
    """

    def __init__(self, payload: Any, envelope: Any = None) -> None:
        self._payload, self._envelope = payload, envelope

    def _fields(self) -> dict[str, Field]:
        return KINDS[self._payload.DESCRIPTOR.name]

    def _names(self) -> list[str]:
        outer = [] if self._envelope is None else ["type", "topic", *_ENVELOPE]
        return [*outer, *self._fields()]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._fields():
            return _read(self._payload, self._fields()[name])
        if name not in self._names():
            raise AttributeError(f"{self._payload.DESCRIPTOR.name} has no field {name!r}; "
                                 f"it has {', '.join(self._fields())}")
        if name in _ENVELOPE:
            value = _read(self._envelope, _ENVELOPE[name])
            return None if value == 0 and _ENVELOPE[name].number >= _FIRST_LABEL else value
        kind = self._envelope.WhichOneof("payload")
        return kind if name == "type" else TOPICS[kind]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._names()]

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints for it."""
        values = ((name, _plain(getattr(self, name))) for name in self._names())
        return {name: value for name, value in values if value is not None and value != ""}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and self.as_dict() == other.as_dict()

    def __reduce__(self) -> tuple[Any, ...]:
        whole = self._payload if self._envelope is None else self._envelope
        return _restore, (whole.DESCRIPTOR.name, whole.SerializeToString())

    def __repr__(self) -> str:
        shown = []
        for name, field in self._fields().items():
            value = getattr(self, name)
            if field.type == "bytes" or (field.repeated and name != "flags" and len(value)):
                shown.append(f"{name}=[{len(value)} items]")
            elif value not in (None, "", []):
                shown.append(f"{name}={value!r}{f' {field.unit}' if field.unit else ''}")
        return f"{self._payload.DESCRIPTOR.name}({', '.join(shown)})"


class Quantity(Message):
    """A measured value, its standard uncertainty, and half the width of its 95 % interval."""
    value: float
    u: Optional[float]
    u95: Optional[float]

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"{self.value:.6g}" + ("" if self.u is None else f" (u {self.u:.2g})")


class Gap(Message):
    """Stands for messages that are lost. Without a `lost_topic`, the run's end was not seen."""
    lost_topic: str
    first_sequence: int
    last_sequence: int
    reason: str

    def __str__(self) -> str:
        if not self.lost_topic:
            return self.reason
        return (f"messages {self.first_sequence} to {self.last_sequence} of {self.lost_topic} "
                f"are lost: {self.reason}")


class Items(list[Any]):
    """A list whose items can also be found by name, as in `fit.parameters["eta0"]`."""

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, str):
            return super().__getitem__(index)
        named = {str(getattr(item, first)): item for item in self
                 if (first := next(iter(item._fields()))) in NAMING}
        if index not in named:
            raise KeyError(f"there is no {index!r}; there are: {', '.join(named) or 'no names'}")
        return named[index]


def _wrap(payload: Any, envelope: Any = None) -> Message:
    classes: dict[str, type[Message]] = {"Quantity": Quantity, "Gap": Gap}
    return classes.get(payload.DESCRIPTOR.name, Message)(payload, envelope)


def _restore(kind: str, packed: bytes) -> Message:
    message = protobuf_class(kind).FromString(packed)
    return message_of(message) if kind == "Envelope" else _wrap(message)


def _read(message: Any, field: Field) -> Any:
    value = getattr(message, field.name)
    if field.repeated:
        return Items(map(_wrap, value)) if field.type in KINDS else list(value)
    if (field.oneof or field.type in KINDS) and not message.HasField(field.name):
        return None
    if field.type in KINDS:
        return _wrap(value)
    return None if field.type == "double" and math.isnan(value) else value


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, bytes):
        return value.hex()
    return value.as_dict() if isinstance(value, Message) else value


def unpack(kind: str, packed: bytes) -> Any:
    """None if it makes no sense."""
    try:
        return protobuf_class(kind).FromString(packed)
    except (DecodeError, UnicodeDecodeError):
        return None


def is_known(envelope: Any) -> bool:
    """False for a payload that only a later version has."""
    return envelope.WhichOneof("payload") is not None


def message_of(envelope: Any) -> Message:
    return _wrap(getattr(envelope, envelope.WhichOneof("payload")), envelope)


def _fill(message: Any, fields: Iterable[Field], values: dict[str, Any]) -> None:
    """JSON leaves a NaN out, and has null for an infinity."""
    for field in fields:
        value = values.get(field.name)
        if field.repeated:
            for item in value or ():
                if field.type in KINDS:
                    _fill(getattr(message, field.name).add(), KINDS[field.type].values(), item)
                else:
                    getattr(message, field.name).append(math.nan if item is None else item)
        elif value is None:
            if field.type == "double" and not field.oneof:
                setattr(message, field.name, math.nan)
        elif field.type in KINDS:
            getattr(message, field.name).SetInParent()
            _fill(getattr(message, field.name), KINDS[field.type].values(), value)
        else:
            setattr(message, field.name, bytes.fromhex(value) if field.type == "bytes" else value)


def message_of_json(line: dict[str, Any]) -> Message:
    if line["type"] not in PAYLOADS:
        raise Error(f"the program gives a {line['type']}, which this package does not know; "
                    "install the package of the program's version")
    envelope = protobuf_class("Envelope")()
    _fill(envelope, [PAYLOADS[line["type"]]], {line["type"]: line})
    return message_of(envelope)


def topic_of(kind: str) -> str:
    if kind not in TOPICS:
        raise Error(f"there is no type {kind!r}; there are {', '.join(TOPICS)}")
    return TOPICS[kind]


def check_topics(prefixes: Sequence[str]) -> None:
    """A misspelt topic would only stay silent."""
    topics = [topic for topic in TOPICS.values() if topic != "gap"]
    for prefix in prefixes:
        if not any(topic.startswith(prefix) for topic in topics):
            raise Error(f"no topic begins with {prefix!r}; there are {', '.join(topics)}")
