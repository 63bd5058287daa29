"""`control`, and the requests behind it."""

import pytest
import zmq

from harness import refusal, results, run
from network_tools import RESULT, Rig, head, status, zmq_socket


@pytest.fixture(scope="module")
def server():
    with Rig() as running:
        running.message("oscillation", lambda result: result["sequence"] == 4)
        yield running


@pytest.fixture
def ask(schema_folder):
    from rheodaq_pb2 import Reply, Request

    def send(control, **fields):
        control.send(Request(**fields).SerializeToString())
        return Reply.FromString(control.recv())
    return send


def test_an_operator_starts_changes_tares_and_stops():
    with Rig(settings={"autostart": "false"}) as server:
        assert status(server.control)["state"] == "stopped"
        run("control", server.control, "start")
        before = server.message("oscillation")["storage_modulus"]["value"]

        # Between plates, the modulus from a given torque and angle is proportional to the gap.
        run("control", server.control, "set", "geometry.gap = 2 mm")
        server.message("event", lambda event: event["kind"] == "setting")
        after = server.message("oscillation", lambda result: result["storage_modulus"]["value"]
                               != pytest.approx(before, rel=0.01))
        assert after["storage_modulus"]["value"] == pytest.approx(2 * before, rel=1e-3)
        assert "  geometry.gap: 2 mm\n" in run("control", server.control, "describe").stdout

        run("control", server.control, "tare", "torque")
        server.message("event", lambda event: event["kind"] == "tare")
        run("control", server.control, "stop")
        server.message("event", lambda event: event["kind"] == "stopped")
        run("control", server.control, "clear")


def test_status_and_description(server):
    now = status(server.control)
    assert (now["state"], now["stream"], now["rate"]) == ("running", server.stream, 10000)
    description, = results("control", server.control, "describe")
    assert description["version"] in run("--version").stdout and description["rate"] == 10000
    assert {"key": "geometry.gap", "value": "1 mm"} in description["settings"]
    assert description["channels"][1]["sensor"]["coefficients"][1] == pytest.approx(2e-3)


def test_a_server_describes_its_rig_before_it_acquires():
    with Rig(settings={"autostart": "false"}) as server:
        run("control", server.control, "set", "geometry.gap = 2 mm")
        before, = results("control", server.control, "describe")
        assert before["rate"] == 10000 and before["channels"][1]["role"] == "torque"
        assert {"key": "geometry.gap", "value": "2 mm"} in before["settings"]
        run("control", server.control, "start")
        server.message("oscillation")
        after, = results("control", server.control, "describe")
        assert (after["sequence"], after["channels"]) == (1, before["channels"])


def test_the_last_of_each_topic_and_a_range(server):
    topics = [line["topic"] for line in results("control", server.control, "last")]
    assert len(set(topics)) == len(topics) and {RESULT, "raw", "event", "status"} <= set(topics)
    latest = head(status(server.control), RESULT)
    assert results("control", server.control, "last", "result")[0]["sequence"] >= latest
    assert [line["sequence"] for line in results("control", server.control, "range", RESULT, 2, 4)
            ] == [2, 3, 4]


def test_a_long_range_comes_in_bounded_pages(ask):
    settings = {"device.rate": "200 kHz"}
    with Rig(settings=settings) as server, zmq_socket(zmq.REQ, server.control) as control:
        server.message("oscillation", lambda result: result["time"] > 0.8)
        page = ask(control, command="range", topic="raw")
        assert page.more and sum(len(entry.envelope) for entry in page.entries[:-1]) < 512 << 10
        last = len(page.entries) + 5
        lines = results("control", server.control, "range", "raw", 1, last)
        assert [line["sequence"] for line in lines] == list(range(1, last + 1))


def test_a_request_that_is_repeated_acts_once(ask):
    with Rig() as server:
        def order(id, command):
            with zmq_socket(zmq.REQ, server.control) as control:
                return ask(control, id=id, command=command).error

        assert [order("a", "stop"), order("b", "start"), order("a", "stop")] == ["", "", ""]
        assert "give each a new one" in order("b", "stop")
        assert [line["kind"] for line in results("control", server.control, "range", "event")] == [
            "started", "stopped", "started"]


def test_too_many_requests_are_told_to_wait_and_others_are_served(server, ask):
    with zmq_socket(zmq.DEALER, server.control) as control:
        answered = 0
        while not (reply := ask(control, command="leave")).error:
            answered += 1
            assert answered < 100000
        assert answered >= 500 and reply.retry and "too many requests" in reply.error
        assert status(server.control)["state"] == "running"


@pytest.mark.parametrize("words, exit_status, expected", [
    (["set", "geometry.gapp=1 mm"], 1, "geometry.gap"),
    (["set", "geometry.gap=1 s"], 1, "geometry.gap"),
    (["set", "device.rate=1 kHz"], 1, "cannot change while the server runs"),
    (["tare", "force"], 1, 'no channel "force"'),
    (["set", "geometry.gap"], 2, "KEY=VALUE"),
    (["stop", "--run", "earlier"], 2, "present run"),
    (["halt"], 2, '"halt" is no request'),
    (["range", "result"], 2, 'no topic is named "result"'),
    (["range", "raw", "5", "2"], 2, "lower number first"),
    (["range", "raw", "--run", "other"], 1, 'no such run'),
    (["set", "channels.torqe.offset=1 mV"], 1, "names no channel"),
    (["stop", "now"], 2, "rheodaq control [SERVER] stop"),
])
def test_a_wrong_request_changes_nothing(server, words, exit_status, expected):
    assert expected in refusal("control", server.control, *words, status=exit_status)
    assert head(status(server.control), "event") == 1
