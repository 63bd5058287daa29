"""One connection to a server's control socket."""

from __future__ import annotations

import os
import re
import secrets
import threading
import time
from typing import Any, Optional, Union

import zmq
import zmq.auth
from zmq.utils.monitor import recv_monitor_message

from .errors import Error, Unreachable
from .messages import unpack
from .schema import protobuf_class

Path = Union[str, "os.PathLike[str]"]

TICK = 0.1  # the longest wait in one call, so that Ctrl-C and `close` are noticed
RETRY = 0.2
FIRST_PATIENCE, LAST_PATIENCE = 2, 8  # unanswered for this long, a request goes again
MESSAGE_BYTES = 16 << 20
QUESTIONS = ("status", "describe", "last", "range", "since", "leave", "measurement", "check")

_TCP = re.compile(r"(?:tcp://)?(\[[^]/; ]+\]|[^:/; ]+)(?::(\d+))?")
_KEY = re.compile(rb"[\w.:+=^!/*?&<>()[\]{}@%$#-]{40}")  # in Z85
_EVENTS = (zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH
           | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)


class Stopwatch:
    """Counts the time spent waiting, but not that for which this process was stopped."""

    def __init__(self) -> None:
        self._total, self._last = 0.0, time.monotonic()

    def seconds(self) -> float:
        now = time.monotonic()
        self._total, self._last = self._total + min(now - self._last, 5 * TICK), now
        return self._total


def _endpoint(text: str) -> str:
    if text.startswith("ipc://"):
        return text
    match = _TCP.fullmatch(text)
    if not match or not 0 < int(match[2] or 1) < 65536:
        raise Error(f'"{text}" is no endpoint; write tcp://HOST:PORT or ipc://PATH')
    host = "127.0.0.1" if match[1] in ("0.0.0.0", "[::]") else match[1]
    return f"tcp://{host}:{match[2] or 5570}"


def _is_local(endpoint: str) -> bool:
    return endpoint.startswith(("ipc://", "tcp://127.", "tcp://localhost:", "tcp://[::1]"))


def _read_keys(path: Path) -> tuple[bytes, Optional[bytes]]:
    try:
        public, secret = zmq.auth.load_certificate(os.fspath(path))
        if all(_KEY.fullmatch(key) for key in (public, secret or public)):
            return public, secret
    except (OSError, ValueError):
        pass
    raise Error(f"cannot read a key from {path}; name a file from `rheodaq keygen`")


class Route:
    """Where a server is, and the keys for it."""

    def __init__(self, control: str, key: Optional[Path], server_key: Optional[Path],
                 stream: Optional[str] = None) -> None:
        self.control, self._stream = _endpoint(control), stream and _endpoint(stream)
        self.keys: Optional[tuple[bytes, bytes, bytes]] = None
        if bool(key) != bool(server_key):
            raise Error("encryption needs two keys: give your own as key, and the server's public "
                        "one as server_key")
        if key and server_key:
            public, secret = _read_keys(key)
            if not secret:
                raise Error(f"{key} holds only a public key; name the .key file of the pair")
            self.keys = _read_keys(server_key)[0], public, secret

    def stream(self, named: str) -> str:
        """A server names its stream as it has bound it, which may not be how it is reached."""
        if self._stream or not named.startswith("tcp://"):
            return self._stream or named
        host, _, port = named.rpartition(":")
        if self.control.startswith("tcp://") and (
                host in ("tcp://0.0.0.0", "tcp://[::]")
                or (_is_local(named) and not _is_local(self.control))):
            return f"{self.control.rpartition(':')[0]}:{port}"
        return _endpoint(named)

    def socket(self, kind: int, endpoint: str) -> Any:
        """Ready to connect."""
        socket: Any = zmq.Context.instance().socket(kind)
        socket.linger, socket.reconnect_ivl, socket.maxmsgsize = 0, 50, MESSAGE_BYTES
        socket.ipv6 = endpoint.startswith("tcp://[")
        if self.keys:
            socket.curve_serverkey, socket.curve_publickey, socket.curve_secretkey = self.keys
        return socket


class Link:
    """For one thread at a time. A request that gets no answer goes again, and still acts once."""

    def __init__(self, route: Route) -> None:
        self._route = route
        self._socket: Any = None
        self._monitor: Any = None
        self._greeted = False
        self._trouble = ""

    def close(self) -> None:
        """Also drops a request that has not left, so that no order acts after it was given up."""
        if self._socket is not None:
            self._socket.disable_monitor()
            self._monitor.close()
            self._socket.close()
        self._socket = None

    def _dial(self) -> None:
        if self._socket is not None:
            return
        self._socket = self._route.socket(zmq.DEALER, self._route.control)
        self._monitor = self._socket.get_monitor_socket(
            _EVENTS, f"inproc://rheodaq-{secrets.token_hex(8)}")
        try:
            self._socket.connect(self._route.control)
        except zmq.ZMQError as error:
            raise Error(f"cannot connect to {self._route.control}: {error.strerror}") from None

    def _read_event(self) -> bool:
        """Whether the connection still stands."""
        event, server = int(recv_monitor_message(self._monitor)["event"]), self._route.control
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._greeted = True
            return True
        if event == zmq.EVENT_DISCONNECTED:
            self._trouble = (f"{server} closed the connection; check that the server is running, "
                             "and that this is its control endpoint")
        elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            raise Error(f"{server} does not know your key; ask its owner to name your .pub file "
                        "under transport.watchers or transport.operators")
        else:
            self._trouble = f"{server} turned the connection down; " + (
                "check that server_key is its .pub file, or leave both keys out if it has none"
                if self._route.keys else
                "give its control endpoint and, if it has a key, key and server_key")
            # A server that is just going down also fails a handshake without detail.
            if event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
                raise Error(self._trouble)
        return False

    def _receive(self, request: Any) -> tuple[Any, bool]:
        """Waits for one tick. Gives the reply if it has come, and whether to go on waiting."""
        ready = zmq.select([self._socket, self._monitor], [], [], TICK)[0]
        if self._socket not in ready:
            return None, not ready or self._read_event()
        reply = unpack("Reply", self._socket.recv_multipart()[-1])
        # A server that cannot read a request cannot repeat its id either.
        if reply is None or not (reply.id == request.id or (reply.error and not reply.id)):
            self._trouble = (f"{self._route.control} sends what is no reply; check that it is "
                             "rheodaq's control endpoint")
        elif reply.retry:
            self._trouble = reply.error
        else:
            return reply, False
        return None, False

    def _exchange(self, request: Any, timeout: float, cancelled: threading.Event) -> Any:
        waited, patience = Stopwatch(), FIRST_PATIENCE
        while waited.seconds() < timeout and not cancelled.is_set():
            self._dial()
            self._socket.send(request.SerializeToString(), zmq.DONTWAIT)
            until, waits = min(waited.seconds() + patience, timeout), True
            while waits and waited.seconds() < until and not cancelled.is_set():
                reply, waits = self._receive(request)
                if reply is not None:
                    return reply
            self.close()
            if not waits:
                cancelled.wait(RETRY)
            elif self._greeted:  # a slow link needs longer for a full page
                patience = min(2 * patience, LAST_PATIENCE)
        server = self._route.control
        trouble = self._trouble or (
            f"{server} does not answer; check the server and the network" if self._greeted else
            f"no server at {server}; start one with `rheodaq serve`, or give its endpoint")
        in_doubt = self._greeted and request.command not in QUESTIONS
        raise Unreachable(trouble + (". The order may have acted: see status()" * in_doubt))

    def ask(self, timeout: float, cancelled: Optional[threading.Event] = None,
            **fields: Any) -> Any:
        request = protobuf_class("Request")(**{"id": secrets.token_hex(8), **fields})
        self._trouble, self._greeted = "", self._greeted and self._socket is not None
        try:
            reply = self._exchange(request, timeout, cancelled or threading.Event())
        except BaseException:
            self.close()
            raise
        if reply.error:
            raise Error(reply.error)
        return reply
