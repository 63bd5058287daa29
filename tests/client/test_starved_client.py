"""Short of memory or descriptors, the client library gives an error, and then loses nothing."""

import itertools
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import zmq

from harness import PATIENCE, PROGRAM, parse

BATCH = 32


@pytest.fixture(scope="module")
def server(schema_folder):
    """Always the same two runs. The first lacks its end, so that the client must make a gap."""
    from rheodaq_pb2 import Entry, Envelope, Reply, Request
    runs = {
        "first": [("status", Envelope(status={"state": "running"})),
                  ("event", Envelope(event={"kind": "setting", "text": "sample set to é"}))],
        "second": [("raw", Envelope(raw={"counts": b"\x01\x02"})),
                   ("status", Envelope(status={"state": "ended", "heads": [
                       {"topic": "raw", "sequence": 1}]}))],
    }

    def answer(request):
        run = request.run_id or "first"
        held = {head.topic for head in request.held if head.sequence}
        reply = Reply(id=request.id, run_id="second", stream=stream.last_endpoint,
                      next_run_id="second" if run == "first" else "")
        for topic, envelope in runs[run] if request.command in ("status", "since") else []:
            envelope.run_id, envelope.sequence = run, 1
            if topic not in held:
                reply.entries.append(Entry(topic=topic, envelope=envelope.SerializeToString()))
        return reply.SerializeToString()

    def serve():
        while not stop.is_set():
            if control.poll(50):
                peer, body = control.recv_multipart()
                control.send_multipart([peer, answer(Request.FromString(body))])

    stop = threading.Event()
    with zmq.Context() as context, context.socket(zmq.ROUTER) as control, \
            context.socket(zmq.PUB) as stream, ThreadPoolExecutor(1) as pool:
        for socket in (control, stream):
            socket.linger = 0
            socket.bind("tcp://127.0.0.1:*")
        endpoint, serving = control.last_endpoint.decode(), pool.submit(serve)
        yield endpoint
        stop.set()
        serving.result()


def host(server, shortage, count):
    """What the host says on standard error. It must come through, with every message."""
    done = subprocess.run([PROGRAM.parent / "tests" / "starved_host", server, shortage, str(count)],
                          capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, (count, done.stderr)
    event, gap, raw = parse(done.stdout)
    assert (event["text"], gap["type"], raw["counts"]) == ("sample set to é", "gap", "0102")
    return done.stdout, done.stderr


@pytest.mark.parametrize("shortage", ["allocation", "allocations"])
def test_each_allocation_fails_in_turn(server, shortage):
    unhindered, errors = host(server, shortage, 0)[0], set()
    with ThreadPoolExecutor(BATCH) as pool:
        for first in itertools.count(1, BATCH):
            trials = list(pool.map(lambda n: host(server, shortage, n),
                                   range(first, first + BATCH)))
            assert all(printed == unhindered for printed, _ in trials)
            errors.update(line for _, said in trials for line in said.splitlines())
            if "an allocation failed" not in trials[-1][1]:
                break
    assert first > 100
    assert {line.partition(".")[0] for line in errors} == {
        "an allocation failed", "error: out of memory"}


@pytest.mark.parametrize("shortage, counts, words", [
    ("descriptors", range(26), "raise the limit on open files"),
    ("megabytes", range(1, 20, 3), "out of memory"),
])
def test_the_process_is_at_its_limit(server, shortage, counts, words):
    with ThreadPoolExecutor(BATCH) as pool:
        said = [errors for _, errors in pool.map(lambda n: host(server, shortage, n), counts)]
    assert words in said[0] and all(words in errors for errors in said if errors)
