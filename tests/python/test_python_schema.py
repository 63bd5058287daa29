"""The package keeps up with the schema, and reads every field as protobuf does."""

import math
import pickle
import random
import re
import subprocess

import numpy as np
import pytest
from google.protobuf import descriptor_pb2

import rheodaq
from harness import ROOT
from rheodaq import schema
from rheodaq.columns import Malformed, Table
from rheodaq.messages import NAMING, message_of, message_of_json


def test_it_reads_the_schema_as_protoc_does(tmp_path):
    subprocess.run(["protoc", f"--proto_path={ROOT / 'proto'}", f"-o{tmp_path}/set",
                    "rheodaq.proto"], check=True)
    (expected,) = descriptor_pb2.FileDescriptorSet.FromString((tmp_path / "set").read_bytes()).file
    for field in (field for message in expected.message_type for field in message.field):
        field.ClearField("json_name")
    assert schema.descriptor() == expected


def test_it_reads_the_units_as_the_program_does():
    built = re.findall(r'{"(\w+)", "(\w+)", "([^"]+)"',
                       (ROOT / "build/generated/proto/fields.inc").read_text())
    assert ("Oscillation", "storage_modulus", "Pa") in built
    assert set(built) == {(kind, field.name, field.unit) for kind, fields in schema.KINDS.items()
                          for field in fields.values() if field.unit}


def any_value(chance, kind):
    if kind in schema.KINDS:
        return any_fields(chance, kind)
    return chance.choice({"double": [0.0, math.nan, chance.uniform(-1e9, 1e9)],
                          "float": [0.0, 1.5], "bool": [False, True], "bytes": [b"", b"\0\xff"],
                          "string": ["", "a", "20 °C; é" * chance.randrange(30)],
                          "int32": [0, -1, 300], "int64": [0, -1, 2**53 - 1],
                          }.get(kind, [0, 1, 300, 2**32 - 1]))


def any_fields(chance, kind):
    fields = {}
    for field in schema.KINDS[kind].values():
        if field.oneof == "payload" or chance.random() < 0.3:
            continue
        fields[field.name] = any_value(chance, field.type)
        if field.repeated:
            fields[field.name] = [any_value(chance, field.type) for _ in range(chance.randrange(4))]
            first = next(iter(schema.KINDS.get(field.type, {"": field}).values()))
            for number, item in zip(chance.sample(range(1, 5), 4), fields[field.name]):
                if field.type in schema.KINDS and first.name in NAMING:
                    item[first.name] = f"n{number}" if first.type == "string" else number
    return fields


def cells(message, prefix="", named=False):
    """The slow and plain way to a table's row, through protobuf's own reader."""
    for field in list(message._fields().values())[named:]:
        name, value = prefix + field.name, getattr(message, field.name)
        if value in (None, "", []) or field.type == "bytes":
            continue
        if isinstance(value, rheodaq.Quantity):
            for part, number in value.as_dict().items():
                yield name if part == "value" else f"{prefix}{part}_{field.name}", number
        elif isinstance(value, rheodaq.Message):
            yield from cells(value, f"{name}.")
        elif field.type in schema.KINDS:
            first = next(iter(schema.KINDS[field.type]))
            for place, item in enumerate(value, 1):
                label = getattr(item, first) if first in NAMING else place
                yield from cells(item, f"{name}.{label}.", first in NAMING)
        else:
            yield name, "; ".join(value) if field.repeated and field.type == "string" else value


def comparable(row):
    plain = {name: np.asarray(value).tolist() for name, value in row}
    return {name: repr(value) if isinstance(value, list) else value
            for name, value in plain.items() if value == value and value != ""}


@pytest.mark.parametrize("kind", schema.PAYLOADS)
def test_any_message_gives_the_same_as_a_table_through_json_and_pickled(kind):
    chance = random.Random(kind)
    envelopes = [schema.protobuf_class("Envelope")(
        sequence=number, **{kind: any_fields(chance, schema.PAYLOADS[kind].type)})
        for number in range(12)]
    table = Table(kind)
    for batch in (envelopes[:1], envelopes[1:]):
        # The ending is a field that only a later version has.
        table.add([each.SerializeToString() + b"\xfa\x7f\x01x" for each in batch])
    columns = table.columns()
    assert columns["sequence"].tolist() == list(range(12)) and set(columns["type"]) == {kind}
    for index, message in enumerate(map(message_of, envelopes)):
        own = [name for name in columns if name in message._fields()
               or name not in ("type", *schema.KINDS["Envelope"])]
        assert comparable((name, columns[name][index]) for name in own) == comparable(
            cells(message))
        assert repr(pickle.loads(pickle.dumps(message)).as_dict()) == repr(message.as_dict())
        assert repr(list(cells(message_of_json(message.as_dict())))) == repr(list(cells(message)))


def test_a_message_that_is_cut_short_is_noticed():
    packed = schema.protobuf_class("Envelope")(
        run_id="run", steady=dict(viscosity=dict(value=2, u=1), flags=["a"])).SerializeToString()
    for size in range(len(packed)):
        with pytest.raises(Malformed):
            Table("steady").add([packed, packed[:size], packed])


def test_what_is_absent_is_none_and_what_is_misspelt_an_error():
    result = message_of(schema.protobuf_class("Envelope")(steady=dict(viscosity=dict(value=2))))
    assert (float(result.viscosity), result.viscosity.u, result.n1) == (2, None, None)
    assert "viscosity=2 Pa.s" in repr(result) and "viscosity" in dir(result)
    with pytest.raises(AttributeError, match="no field 'viscocity'; it has shear_rate, viscosity"):
        result.viscocity
