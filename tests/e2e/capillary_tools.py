"""What the tests of the capillary methods share."""

import csv
import math

import zmq

from harness import EXAMPLES, PATIENCE, REFERENCE, Server, results, run, served

MMHG = 133.322387415
UNPACED = {"device.paced": "false", "publish.preview": "0 Hz", "transport.linger": "0 s"}


def table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return path


def published(name):
    with open(REFERENCE / name) as file:
        return list(csv.DictReader(file))


def listed(values, unit):
    return ", ".join(f"{value!r} {unit}" for value in values)


def of(kind, messages):
    return [message for message in messages if message["type"] == kind]


def values(messages, field):
    return [message[field]["value"] for message in messages]


def flags(message):
    return "; ".join(message.get("flags", []))


def components(message, field):
    """A quantity's budget by name, which must add up to its u."""
    budget, = [each for each in message["budgets"] if each["quantity"] == field]
    parts = {part["name"]: part.get("u", 0) for part in budget["components"]}
    assert math.isclose(math.hypot(*parts.values()), message[field]["u"])
    return parts


def simulated(method, seconds, *arguments, settings=None):
    """All that an example rig prints in so many seconds of its card's time."""
    return served(EXAMPLES / f"{method}.yaml", *arguments,
                  settings=UNPACED | {"duration": f"{seconds} s"} | (settings or {}))


def assert_replayed(recording, live):
    """To the last bit, but for the host's clocks."""
    def timeless(messages):
        return [{key: value for key, value in message.items() if not key.endswith("_ns")}
                for message in messages]
    assert timeless(results("replay", recording, kind=live[0]["type"])) == timeless(live)


def subscribed(method, kind, count, settings):
    """The first results of an example rig, as a stock SUB socket gets them."""
    from rheodaq_pb2 import Envelope
    quiet = UNPACED | {"autostart": "false", "publish.raw": "false"}
    with Server(EXAMPLES / f"{method}.yaml", "--quiet", settings=quiet | settings) as server, \
            zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvtimeo, socket.linger = PATIENCE * 1000, 0
        socket.subscribe(f"result.{kind}")
        socket.subscribe("status")
        socket.connect(server.stream)
        socket.recv_multipart()
        run("control", server.control, "start")
        found = []
        while len(found) < count:
            topic, body = socket.recv_multipart()
            if topic != b"status":
                found.append(getattr(Envelope.FromString(body), kind))
        return found
