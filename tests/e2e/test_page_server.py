"""The live page's server, without a browser."""

import http.client
import json
import socket
from contextlib import closing

import pytest

from harness import EXAMPLES, PATIENCE, UNOBTRUSIVE, Page, refusal, run

RIG = EXAMPLES / "oscillation.yaml"


@pytest.fixture(scope="module")
def idle():
    with Page(RIG, {"autostart": "false"}) as server:
        yield server


def connect(server):
    return closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=PATIENCE))


def status_of(server, method="GET", path="/", **headers):
    with connect(server) as connection:
        connection.request(method, path, headers=headers)
        return connection.getresponse().status


@pytest.mark.parametrize("path", ["/", "/events"])
def test_it_answers_only_to_its_own_names(idle, path):
    for host in ["localhost", f"LOCALHOST:{idle.port}", "127.0.0.1:80", "[::1]:8000"]:
        assert status_of(idle, path=path, Host=host) == 200, host
    for host in ["", "site.test", "localhost.site.test", "127.0.0.1.site.test", "localhost:x"]:
        assert status_of(idle, path=path, Host=host) == 403, host


def test_it_only_watches(idle):
    assert [status_of(idle, method) for method in ("POST", "PUT", "DELETE")] == [405] * 3
    assert status_of(idle, path="/../oscillation.yaml") == 404


def test_a_bad_or_busy_address_is_refused(idle):
    for address, words in [("70000", "PORT or HOST:PORT"), ("localhost:http", "PORT or HOST:PORT"),
                           (idle.port, "in use")]:
        assert words in refusal("serve", RIG, f"--web={address}", settings=UNOBTRUSIVE)


def read_to_the_end(response):
    """The bytes that it took, and the results, of which none may be missing."""
    size, results = 0, []
    for line in response:
        size += len(line)
        message = json.loads(line[6:]) if line.startswith(b"data: {") else {}
        if message.get("type") == "oscillation":
            results.append(message)
        if message.get("state") == "ended":
            assert [each["sequence"] for each in results] == list(range(1, message["results"] + 1))
            return size, results
    raise AssertionError("the events ended before the run")


def test_a_browser_that_reads_nothing_holds_nobody_up():
    settings = {"autostart": "false", "device.paced": "false", "device.rate": "1 kHz",
                "duration": "200 s"}
    with Page(RIG, settings) as server, connect(server) as slow, connect(server) as quick:
        slow.sock = socket.socket()
        slow.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        slow.sock.settimeout(PATIENCE)
        slow.sock.connect(("127.0.0.1", server.port))
        for connection in (slow, quick):
            connection.request("GET", "/events")
        responses = slow.getresponse(), quick.getresponse()
        run("control", server.control, "start")
        size, results = read_to_the_end(responses[1])
        assert size > 5 << 20  # more than the kernel holds for the slow one
        assert read_to_the_end(responses[0])[1] == results


def test_the_server_ends_cleanly_under_an_open_page():
    with Page(RIG) as server, connect(server) as connection:
        connection.request("GET", "/events")
        response = connection.getresponse()
        assert status_of(server, "HEAD", "/events") == 200
        assert server.stop() == 0
        read_to_the_end(response)
