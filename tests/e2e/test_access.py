"""Keys, lists of watchers and operators, and relays."""

import contextlib
import ctypes
import os
import signal
import stat

import pytest
import zmq
import zmq.auth

from harness import PATIENCE, PROGRAM, UNOBTRUSIVE, Process, refusal, results, run
from network_tools import (RESULT, RIG, Cable, Logger, Relay, Rig, assert_unbroken, eventually,
                           head, rows, status, zmq_socket)


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("rig", "relay", "operator", "watcher", "stranger"):
        run("keygen", folder / name)
    return folder


def lists(keys, own, watchers=("watcher",), operators=("operator",)):
    return {"transport.key": keys / f"{own}.key"} | {
        f"transport.{role}.{name}": keys / f"{name}.pub"
        for role, names in (("watchers", watchers), ("operators", operators)) for name in names}


def using(keys, own, server="rig"):
    return ["--key", keys / f"{own}.key", "--server-key", keys / f"{server}.pub"]


@pytest.fixture(scope="module")
def server(keys):
    with Rig(settings=lists(keys, "rig")) as running:
        yield running


def test_keygen_writes_private_files_and_overwrites_none(tmp_path):
    run("keygen", tmp_path / "mine", preexec_fn=lambda: os.umask(0))
    files = sorted(tmp_path.iterdir())
    assert [(file.name, stat.S_IMODE(file.stat().st_mode)) for file in files] == [
        ("mine.key", 0o600), ("mine.pub", 0o600)]
    public, secret = zmq.auth.load_certificate(files[0])
    assert zmq.curve_public(secret) == public
    assert zmq.auth.load_certificate(files[1]) == (public, None)
    assert "never overwritten" in refusal("keygen", tmp_path / "mine")
    assert zmq.auth.load_certificate(files[0]) == (public, secret)


def test_the_client_library_takes_keys_and_a_stream(server, keys):
    library = ctypes.CDLL(PROGRAM.parent / "librheodaq_client.so")
    library.rd_client_create.restype = library.rd_client_bytes.restype = ctypes.c_void_p
    library.rd_client_run_id.restype = library.rd_client_error.restype = ctypes.c_char_p
    client = ctypes.c_void_p(library.rd_client_create(server.control.encode()))
    try:
        library.rd_client_use_keys(client, bytes(keys / "watcher.key"), bytes(keys / "rig.pub"))
        library.rd_client_use_stream(client, server.stream.encode())
        library.rd_client_subscribe(client, RESULT.encode())
        assert library.rd_client_connect(client, True) & 1
        assert library.rd_client_next(client, 1000 * PATIENCE) == 0
        run_id, size = status(server.control, *using(keys, "watcher"))["run_id"], ctypes.c_size_t()
        assert library.rd_client_run_id(client).decode() == run_id
        packed = library.rd_client_bytes(client, ctypes.byref(size))
        assert run_id.encode() in ctypes.string_at(packed, size.value)
        assert not library.rd_client_order(client, b"stop", None, None) & 1
        assert b"may watch but not operate" in library.rd_client_error(client)
    finally:
        library.rd_client_destroy(client)


def test_a_watcher_may_watch_and_an_operator_operate(server, keys):
    assert results("watch", server.control, "--count", 1, *using(keys, "watcher"),
                   kind="oscillation")
    assert "may watch but not operate" in refusal("control", server.control, "stop",
                                                  *using(keys, "watcher"))
    assert status(server.control, *using(keys, "watcher"))["state"] == "running"
    run("control", server.control, "set", "sample=oil", *using(keys, "operator"))
    assert server.message("event", lambda event: event["kind"] == "setting")


def test_no_key_or_a_wrong_key_is_refused_with_the_mend(server, keys):
    cases = [([], "--key and --server-key"),
             (using(keys, "stranger"), "does not know your key; ask its owner"),
             (using(keys, "operator", "relay"), "check that --server-key is that server's"),
             (using(keys, "operator")[:2], "needs two keys"),
             (["--key", keys / "operator.pub", "--server-key", keys / "rig.pub"], "name the .key"),
             (["--key", RIG, "--server-key", keys / "rig.pub"], "holds no key")]
    clients = [(Process(*command, *options), words) for options, words in cases
               for command in (["watch", server.control], ["control", server.control, "stop"])]
    for client, words in clients:
        with client:
            assert client.wait() == 1 and client.stdout.text() == ""
            assert words in client.stderr.text()
    assert status(server.control, *using(keys, "watcher"))["state"] == "running"


@pytest.mark.parametrize("name", ["watcher", "stranger", None])
def test_the_stream_is_guarded_too(server, keys, name):
    handshake = (zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH
                 | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL)
    with zmq_socket(zmq.SUB) as stream, stream.get_monitor_socket(handshake) as monitor:
        if name:
            stream.curve_publickey, stream.curve_secretkey = zmq.auth.load_certificate(
                keys / f"{name}.key")
            stream.curve_serverkey = zmq.auth.load_certificate(keys / "rig.pub")[0]
        stream.connect(server.stream)
        assert monitor.poll(PATIENCE * 1000)
        event = int.from_bytes(monitor.recv_multipart()[0][:2], "little")
    assert (event == zmq.EVENT_HANDSHAKE_SUCCEEDED) == (name == "watcher")


@pytest.mark.parametrize("setting", ["transport.control", "transport.stream"])
def test_another_address_needs_keys_or_a_word(keys, setting):
    # No machine has this address, so a server that may listen there gets as far as finding that.
    elsewhere = UNOBTRUSIVE | {setting: "tcp://192.0.2.1:5570"}
    assert "transport.anyone_may" in refusal("serve", RIG, settings=elsewhere)
    for leave in (lists(keys, "rig"), {"transport.anyone_may": "watch"}):
        assert "no such address" in refusal("serve", RIG, settings=elsewhere | leave)


def test_a_key_without_a_list_or_a_list_without_a_key(keys):
    for settings, words in [(lists(keys, "rig", (), ()), "nobody could connect"),
                            ({"transport.watchers.a": keys / "rig.pub"}, "a key for the server")]:
        assert words in refusal("serve", RIG, settings=UNOBTRUSIVE | settings)


def test_keys_and_healing_work_through_a_chain_of_relays(tmp_path, keys):
    trusting = lists(keys, "rig", operators=["relay"])
    passing = lists(keys, "relay", operators=["operator", "relay"])
    with contextlib.ExitStack() as stack:
        start = stack.enter_context
        server = start(Rig("--record", tmp_path / "own", settings=trusting))
        cables = [start(Cable(server.control)), start(Cable(server.stream))]
        near = start(Relay(cables[0].endpoint, "--stream", cables[1].endpoint,
                           *using(keys, "relay"), settings=passing))
        far = start(Relay(near.control, *using(keys, "relay", "relay"), settings=passing))
        server.message("oscillation", lambda result: result["sequence"] > 2)
        watcher = using(keys, "watcher", "relay")
        loggers = [start(Logger(relay.control, tmp_path / f"log{i}", "--until-end", *watcher))
                   for i, relay in enumerate([near, far, far])]
        for logger in loggers:
            logger.wait_for(head(status(far.control, *watcher), RESULT) + 1)
        eventually(lambda: [cable.connections for cable in cables] == [1, 1])

        assert "may watch but not operate" in refusal("control", far.control, "stop", *watcher)
        assert "does not know your key" in refusal("watch", far.control,
                                                   *using(keys, "stranger", "relay"))
        run("control", far.control, "stop", *using(keys, "operator", "relay"))
        server.message("event", lambda event: event["kind"] == "stopped")

        assert server.stop() == 0
        assert_unbroken(rows(tmp_path / "own"))
        for logger in loggers:
            assert logger.wait() == 0
            assert rows(logger.path) == rows(tmp_path / "own")
        assert far.stop() == 0 and near.stop(signal.SIGINT) == 0


def test_a_relay_carries_the_stream_of_a_server_that_starts_again(tmp_path, schema_folder):
    from rheodaq_pb2 import Envelope
    settings = {"transport.control": f"ipc://{tmp_path}/control"}
    with Rig(settings=settings) as first, Relay(first.control) as relay, \
            zmq_socket(zmq.SUB, relay.stream) as stream:
        stream.subscribe("result.")
        old = Envelope.FromString(stream.recv_multipart()[1]).run_id
        first.stop(signal.SIGKILL)
        with Rig(settings=settings) as second:
            while (new := Envelope.FromString(stream.recv_multipart()[1]).run_id) == old:
                continue
            assert new == second.message("oscillation")["run_id"] == status(relay.control)["run_id"]
