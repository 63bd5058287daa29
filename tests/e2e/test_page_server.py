"""The live page's server, without a browser."""

import http.client
import json
import signal
import socket
from contextlib import closing

import pytest

from harness import EXAMPLES, PATIENCE, UNOBTRUSIVE, Page, refusal, results, run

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


def order(server, body, **headers):
    """The status and the text of the answer. A header that is None is left out."""
    headers = {"Authorization": f"Bearer {server.secret}"} | headers
    with connect(server) as connection:
        connection.request("POST", "/order", body if isinstance(body, bytes) else json.dumps(body),
                           {name: value for name, value in headers.items() if value is not None})
        response = connection.getresponse()
        return response.status, response.read().decode()


def state_of(server):
    return results("control", server.control, "status")[0]["state"]


@pytest.fixture(scope="module")
def operable():
    with Page(RIG, {"autostart": "false"}, arguments=["--operate"]) as server:
        yield server


@pytest.mark.parametrize("path", ["/", "/events"])
def test_it_answers_only_to_its_own_names(idle, path):
    for host in ["localhost", f"LOCALHOST:{idle.port}", "127.0.0.1:80", "[::1]:8000"]:
        assert status_of(idle, path=path, Host=host) == 200, host
    for host in ["", "site.test", "localhost.site.test", "127.0.0.1.site.test", "localhost:x"]:
        assert status_of(idle, path=path, Host=host) == 403, host


def test_it_only_watches(idle):
    assert [status_of(idle, method) for method in ("POST", "PUT", "DELETE")] == [405] * 3
    assert order(idle, {"command": "start"})[0] == 405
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


def test_only_the_secret_from_the_pages_own_origin_operates(operable):
    own, secret = f"127.0.0.1:{operable.port}", operable.secret
    rebound = f"site.test:{operable.port}"
    wrong = secret[:-1] + ("1" if secret[-1] == "0" else "0")
    for headers in [
        *({"Authorization": text} for text in [
            None, "", "Bearer ", secret, f"Bearer {wrong}", f"Bearer {secret[:-1]}",
            f"Bearer {secret}0"]),
        *({"Origin": text} for text in [
            "http://site.test", "null", "", f"http://127.0.0.1:{operable.port + 1}",
            f"https://{own}", f"http://{own}.site.test"]),
        {"Host": rebound, "Origin": f"http://{rebound}"},
    ]:
        assert order(operable, {"command": "start"}, **headers)[0] == 403, headers
    assert status_of(operable, "OPTIONS", "/order", Origin="http://site.test") == 405
    assert status_of(operable, path=f"/order?command=start&secret={secret}") == 404
    assert state_of(operable) == "stopped"
    for command, state in [("start", "running"), ("stop", "stopped")]:
        assert order(operable, {"command": command}, Origin=f"http://{own}")[0] == 200
        assert state_of(operable) == state


def test_a_bad_order_is_answered_in_words(operable):
    for body, words in [
        (b"", "JSON object"), (b"\xff{", "JSON object"), ({"command": 1}, "JSON object"),
        ({"command": "set", "kye": "x"}, "JSON object"), ({"command": "dance"}, "no such"),
        ({"command": "set", "key": "frequency", "value": "2 kg"}, "frequency"),
        ({"command": "set", "key": "sample", "value": "x" * 1_000_000}, "keep it within"),
    ]:
        assert words in json.loads(order(operable, body)[1])["error"], body


def test_operating_is_for_a_page_on_this_machine():
    assert "give --web too" in refusal("serve", RIG, "--operate", status=2)
    assert "give --web too" in refusal("watch", "--operate", status=2)
    assert "this machine only" in refusal("serve", RIG, "--web", "0.0.0.0:0", "--operate",
                                          settings=UNOBTRUSIVE)


def test_the_secret_is_new_and_in_nothing_that_is_kept_or_sent(operable, tmp_path):
    recording = tmp_path / "run.rheodaq"
    with Page(RIG, arguments=["--operate", "--record", recording]) as server:
        assert len(server.secret) == 32 and server.secret != operable.secret
        seen = [order(server, {"command": "set", "key": "sample", "value": "marked"})[1]]
        server.message("oscillation")
        seen.append(order(server, {"command": "last"})[1])
        with connect(server) as page, connect(server) as events:
            page.request("GET", "/")
            events.request("GET", "/events")
            responses = page.getresponse(), events.getresponse()
            assert responses[0].headers["X-Frame-Options"] == "DENY"
            seen.append(responses[0].read().decode())
            assert server.stop(signal.SIGINT) == 0
            seen += [responses[1].read().decode(), server.stdout.text()]
    # The recording holds every message that was published.
    run("export", recording, "--output", tmp_path / "run.html")
    seen += [path.read_bytes().decode("latin-1") for path in tmp_path.iterdir()]
    assert sum("marked" in text for text in seen) >= 5
    assert not any(server.secret in text for text in seen)
