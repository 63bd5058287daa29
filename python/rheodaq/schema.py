"""The schema, read from rheodaq.proto itself.

Generated code would need protoc, would suit only some versions of protobuf, and would lack the
units, which stand in the comments.
"""

from __future__ import annotations

import functools
import re
from importlib import resources
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

PACKAGE = "rheodaq.v1"
FIRST_RESULT = 32  # among the numbers of the Envelope's payloads

_STATEMENT = re.compile(r"""
    \s+ | //.* | (?:syntax|package|reserved)\ [^;]*; | (?P<close>})
  | (?P<block>message|oneof)\ +(?P<title>\w+)\s*{
  | (?P<repeated>repeated\ +)?(?P<type>\w+)\ +(?P<name>\w+)\ *=\ *(?P<number>\d+);
    (?:\ *//\ *\*?\ *\[(?P<unit>[^],]+).*)?""", re.VERBOSE)


class Field(NamedTuple):
    name: str
    number: int
    type: str  # a scalar type, or a key of KINDS
    repeated: bool
    oneof: str  # "" outside any
    unit: str  # SI; "" if it has none


def _parse(text: str) -> dict[str, dict[str, Field]]:
    kinds: dict[str, dict[str, Field]] = {}
    blocks: list[str] = []
    at = 0
    while at < len(text):
        match = _STATEMENT.match(text, at)
        if not match or (match["block"] == "message" and blocks):
            raise ImportError(f"cannot read rheodaq.proto at {text[at:at + 40]!r}")
        at = match.end()
        if match["block"]:
            blocks.append(match["title"])
            kinds.setdefault(blocks[0], {})
        elif match["close"]:
            blocks.pop()
        elif match["name"]:
            kinds[blocks[0]][match["name"]] = Field(
                match["name"], int(match["number"]), match["type"], bool(match["repeated"]),
                "".join(blocks[1:]), match["unit"] or "")
    return kinds


KINDS = _parse((resources.files("rheodaq") / "rheodaq.proto").read_text(encoding="utf-8"))
PAYLOADS = {name: field for name, field in KINDS["Envelope"].items() if field.oneof == "payload"}
TOPICS = {name: f"result.{name}" if field.number >= FIRST_RESULT else name
          for name, field in PAYLOADS.items()}


def descriptor() -> Any:
    """What protoc would make of the file."""
    file = descriptor_pb2.FileDescriptorProto(name="rheodaq.proto", package=PACKAGE,
                                              syntax="proto3")
    for kind, fields in KINDS.items():
        message = file.message_type.add(name=kind)
        oneofs = list(dict.fromkeys(field.oneof for field in fields.values() if field.oneof))
        for name in oneofs:
            message.oneof_decl.add(name=name)
        for field in fields.values():
            is_message = field.type in KINDS
            message.field.add(
                name=field.name, number=field.number,
                label="LABEL_REPEATED" if field.repeated else "LABEL_OPTIONAL",
                type="TYPE_MESSAGE" if is_message else f"TYPE_{field.type.upper()}",
                type_name=f".{PACKAGE}.{field.type}" if is_message else None,
                oneof_index=oneofs.index(field.oneof) if field.oneof else None)
    return file


# A pool of its own, so that a script may also import what protoc has generated.
_POOL = descriptor_pool.DescriptorPool()
_POOL.AddSerializedFile(descriptor().SerializeToString())
_MAKE_CLASS = (getattr(message_factory, "GetMessageClass", None)  # since protobuf 4.22
               or message_factory.MessageFactory(_POOL).GetPrototype)


@functools.cache
def protobuf_class(kind: str) -> Any:
    return _MAKE_CLASS(_POOL.FindMessageTypeByName(f"{PACKAGE}.{kind}"))
