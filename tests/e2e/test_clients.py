"""Stock clients, the examples and `watch`, and servers that are absent or make no sense."""

import os
import random
import re
import socket
import subprocess
import sys
import urllib.request

import pytest
import zmq

from harness import (EXAMPLES, PATIENCE, PATIENT_DRIVE, PROGRAM, ROOT, UNOBTRUSIVE, Process, Server,
                     parse, refusal, results, run)
from network_tools import RESULT, RIG, Rig, head, status, zmq_socket

# NIST's certificate for SRM 2491 at 20 degC and 100 rad/s, with its expanded uncertainties.
STORAGE, LOSS = pytest.approx(21873, abs=571), pytest.approx(19603, abs=499)


@pytest.fixture(scope="module")
def server():
    with Rig() as running:
        yield running


def test_a_stock_client_receives_certified_results_in_sequence(server, schema_folder):
    from rheodaq_pb2 import Envelope
    with zmq_socket(zmq.SUB, server.stream) as stream:
        stream.subscribe("result.")
        frames = [stream.recv_multipart() for _ in range(5)]
    assert {topic for topic, _ in frames} == {RESULT.encode()}
    envelopes = [Envelope.FromString(body) for _, body in frames]
    assert [each.sequence - envelopes[0].sequence for each in envelopes] == [0, 1, 2, 3, 4]
    for envelope in envelopes:
        assert envelope.WhichOneof("payload") == "oscillation"
        assert envelope.oscillation.storage_modulus.value == STORAGE
        assert envelope.oscillation.loss_modulus.value == LOSS
        assert envelope.oscillation.loss_modulus.u > 0
    assert envelopes[-1].first_scan - envelopes[0].first_scan <= 4 * 10000 / 5, "five a second"


@pytest.mark.parametrize("words, module", [(["proto/rheodaq.proto"], "proto.rheodaq_pb2"),
                                           (["-Iproto", "rheodaq.proto"], "rheodaq_pb2")])
def test_the_schema_compiles_by_itself(tmp_path, words, module):
    subprocess.run(["protoc", f"--python_out={tmp_path}", *words], cwd=ROOT, check=True)
    subprocess.run([sys.executable, "-c", f"from {module} import Envelope, Request"], cwd=tmp_path,
                   check=True)


@pytest.mark.parametrize("example", [[PROGRAM.parent / "subscriber"],
                                     [sys.executable, EXAMPLES / "subscriber.py"]], ids=["c", "py"])
def test_the_example_subscribers(server, schema_folder, example):
    printed = subprocess.run([*example, server.control, "3"], check=True, capture_output=True,
                             text=True, timeout=PATIENCE,
                             env=os.environ | {"PYTHONPATH": str(schema_folder)}).stdout
    lines = re.findall(r"(\d+): G' = (\S+) \+/- \S+ Pa, G\" = (\S+) ", printed)
    first = int(lines[0][0])
    assert [(int(sequence), float(storage), float(loss)) for sequence, storage, loss in lines] == [
        (first + i, STORAGE, LOSS) for i in range(3)]


def test_watch_counts_results_or_the_messages_of_its_topics(server):
    lines = results("watch", server.control, "--count", 2, "--from-start")
    assert [(line["topic"], line["sequence"]) for line in lines] == [
        ("event", 1), (RESULT, 1), (RESULT, 2)]
    lines = results("watch", server.control, "--count", 2, "--topic", "raw", "--topic", "prev")
    assert len(lines) == 2 and {line["topic"] for line in lines} <= {"raw", "preview"}
    assert re.search(r"storage_modulus.*\[Pa\].* 21\d\d0 ± \d+0 ",
                     run("watch", server.control, "--count", 1).stdout, re.DOTALL)


def test_watch_begins_with_the_present_but_its_page_with_the_run(server):
    results("watch", server.control, "--topic", "status", "--count", 3, "--from-start")
    before = head(status(server.control), RESULT)
    assert results("watch", server.control, "--count", 1)[0]["sequence"] > before
    with Process("watch", server.control, "--json", "--web", "127.0.0.1:0") as watcher:
        address = watcher.says(r"http://\S+:\d+")[0]
        assert watcher.message("oscillation")["sequence"] == 1
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        missing = {b'"oscillation"', b'"description"', b'"preview"'}
        with direct.open(f"{address}/events", timeout=PATIENCE) as events:
            while missing:
                line = events.readline()
                assert line
                missing = {word for word in missing if word not in line}
        assert watcher.stop() == 0
        assert '"preview"' not in watcher.stdout.text()


def test_watch_shows_a_programmes_progress_and_time_left():
    with Server(EXAMPLES / "sweep.yaml", "--quiet", settings=PATIENT_DRIVE) as sweep:
        printed = run("watch", sweep.control, "--from-start", "--count", 2).stdout
    assert re.search(r"progress: .*point 2 of 11.* left", printed)


def test_one_who_joins_in_a_long_step_is_told_the_time_left():
    settings = PATIENT_DRIVE | {"programme.1.wait": "1 h"}
    with Server(EXAMPLES / "sweep.yaml", "--quiet", settings=settings) as sweep:
        results("watch", sweep.control, "--topic", "status", "--count", 3, "--from-start")
        with Process("watch", sweep.control) as watcher:
            watcher.says(r"point 1 of 11.* at least (11 h 00|10 h 5.) min left")
        assert "point 1 of 11" in run("control", sweep.control, "status").stdout


def test_watch_gets_all_of_a_run_that_is_over_in_a_moment():
    settings = {"device.paced": "false", "duration": "20 s", "autostart": "false"}
    options = ["--json", "--until-end", "--topic", "result", "--topic", "status"]
    with Rig(settings=settings) as fast, Process("watch", fast.control, *options) as watcher:
        watcher.message("status")
        run("control", fast.control, "start")
        assert watcher.wait() == 0 and fast.wait() == 0
    lines = [[line for line in each.stdout.text().splitlines() if RESULT in line[:60]]
             for each in (watcher, fast)]
    assert lines[0] == lines[1] and len(lines[0]) > 150


def test_no_server_at_the_address(tmp_path):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        endpoint = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        commands = [["watch", endpoint], ["control", endpoint, "stop"],
                    ["record", endpoint, "--output", tmp_path / "log"],
                    ["relay", f"ipc://{tmp_path}/absent", "--listen", f"ipc://{tmp_path}/relay"]]
        for each in [Process(*command) for command in commands]:
            with each:
                assert each.wait() == 1
                assert re.fullmatch(r"rheodaq: error: no server at \S+; start one .*\n",
                                    each.stderr.text())
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("setting", ["control", "stream"])
def test_a_port_in_use(server, setting):
    taken = getattr(server, setting)
    message = refusal("serve", RIG, settings=UNOBTRUSIVE | {f"transport.{setting}": taken})
    assert f"{taken} is in use" in message and f"transport.{setting}" in message


def test_an_ipc_path_in_use_is_not_taken_over(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with Rig(settings={"transport.control": f"ipc://{tmp_path}/control"}) as first:
        for name in ("control", "notes"):
            assert "is in use" in refusal("serve", RIG, settings=UNOBTRUSIVE | {
                "transport.control": f"ipc://{tmp_path}/{name}"})
        assert status(first.control)["state"] == "running"
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize("arguments, words", [
    (["http://127.0.0.1:1"], "write tcp://HOST:PORT or ipc://PATH"),
    (["tcp://127.0.0.1:99999"], "is no endpoint"),
    (["ipc://" + "x" * 200], "too long"),
    (["ipc://absent", "--topic", "results"], 'no topic begins with "results"'),
    (["ipc://absent", "--topic", "gap"], "a gap comes with the topic"),
])
def test_a_wrong_endpoint_or_topic(tmp_path, arguments, words):
    assert words in refusal("watch", *arguments, cwd=tmp_path)


def test_the_stream_in_place_of_the_control_endpoint(server):
    assert "control endpoint" in refusal("control", server.stream, "status", "--timeout", 1)


def resident_bytes(process):
    with open(f"/proc/{process.process.pid}/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def nonsense(sound, count):
    """Truncated, altered and random bytes."""
    source = random.Random(1)
    for _ in range(count):
        cut = source.randrange(len(sound))
        yield source.choice([sound[:cut], source.randbytes(source.randrange(2000)),
                             sound[:cut] + b"\xff" * 11 + sound[cut:]])


def test_nonsense_at_the_control_socket_gets_an_error(schema_folder):
    from rheodaq_pb2 import Reply, Request
    sound = Request(id="x" * 20, key="k", command="status").SerializeToString()[:-6]
    with Rig(settings={"autostart": "false"}) as idle:
        def send(count):
            with zmq_socket(zmq.DEALER, idle.control) as control:
                for body in [*nonsense(sound, count), bytes(9000), bytes(60000)]:
                    control.send_multipart([b"more"] * (len(body) % 3) + [body])
                    reply = Reply.FromString(control.recv_multipart()[-1])
                    assert reply.error and not reply.entries
                assert "keep it within 8192" in reply.error
                with control.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
                    control.send(bytes(20 << 20))
                    assert monitor.poll(PATIENCE * 1000)
            with socket.create_connection(("127.0.0.1", idle.control.rpartition(":")[2])) as bare:
                bare.sendall(random.Random(2).randbytes(3000))

        send(300)
        before = resident_bytes(idle)
        send(5000)
        assert status(idle.control)["state"] == "stopped"
        assert resident_bytes(idle) - before < 1e6


def test_nonsense_sent_to_a_client_is_left_out(server, schema_folder):
    with zmq_socket(zmq.SUB, server.stream) as real, zmq_socket(zmq.XPUB) as false:
        real.subscribe("result.")
        sound = real.recv_multipart()[1][:200]
        false.sndhwm = 0
        port = false.bind_to_random_port("tcp://127.0.0.1")
        with Process("watch", server.control, "--stream", f"tcp://127.0.0.1:{port}", "--json",
                     "--topic", "result", "--from-start") as watcher:
            def send(count):
                for body in nonsense(sound, count):
                    false.send_multipart([RESULT.encode(), *[b""] * (len(body) % 7 == 0), body])
                until = head(status(server.control), RESULT) + 3
                watcher.message("oscillation", lambda result: result["sequence"] >= until)

            while false.recv() != b"\x01result":
                continue
            send(500)
            watcher.says("make no sense")
            before = resident_bytes(watcher)
            send(5000)
            false.send_multipart([RESULT.encode(), bytes(20 << 20)])
            send(0)
            assert resident_bytes(watcher) - before < 4e6
            assert watcher.stop() == 0
    lines = results("control", server.control, "range", RESULT)
    printed = parse(watcher.stdout.text())
    assert printed == lines[:len(printed)]


def test_nonsense_in_reply_to_a_client_is_an_error():
    with zmq_socket(zmq.ROUTER) as false:
        port = false.bind_to_random_port("tcp://127.0.0.1")
        with Process("control", f"127.0.0.1:{port}", "status", "--timeout", 1) as client:
            for body in nonsense(b"\x0a\x05other\x32\x7f", 10 ** 6):
                if false.poll(50):
                    false.send_multipart([false.recv_multipart()[0], body])
                elif client.process.poll() is not None:
                    break
            assert client.wait() == 1
            assert "check that it is rheodaq's control endpoint" in client.stderr.text()
