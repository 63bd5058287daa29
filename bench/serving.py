"""A server and its subscribers, for the benchmarks that need them."""

import contextlib
import ctypes
import functools
import importlib.util
import os
import re
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zmq

from frame import RHEODAQ, ROOT, Command, Failure, output

PATIENCE = 60
RESULTS = "result.oscillation"
ONLY_RESULTS = {"publish.raw": "false", "publish.preview": "0 Hz", "spectrum.enabled": "false"}


@dataclass(frozen=True)
class Rig:
    """A rheometer whose counts repeat from memory, with 8 harmonics on every channel."""
    channels: int = 8
    rate: int = 250_000
    cycles: int = 9
    frequency: int = 90  # so that a cycle is no whole number of scans
    angle_gain: float = 1e-4
    torque_gain: float = 1e-2

    @property
    def window(self) -> int:
        return self.rate * self.cycles // self.frequency

    def settings(self, seconds: float) -> dict[str, str]:
        names = ["angle", "torque", *(f"extra{i}" for i in range(2, self.channels))]
        return {"method": "oscillation", "frequency": f"{self.frequency} Hz",
                "cycles": str(self.cycles), "duration": f"{seconds} s",
                "device.kind": "simulated", "device.rate": f"{self.rate} Hz",
                "simulation.loop": "0.1 s", "geometry.kind": "parallel-plates",
                "geometry.radius": "25 mm", "geometry.gap": "1 mm",
                **{f"channels.{name}.input": str(i) for i, name in enumerate(names)},
                **{f"channels.{name}.role": "voltage" for name in names[2:]},
                "channels.angle.gain": f"{self.angle_gain} rad/V",
                "channels.torque.gain": f"{self.torque_gain} N.m/V"}


class Program:
    """rheodaq in the background, writing to files that are named after `stem`."""

    def __init__(self, stack: contextlib.ExitStack, stem: Path, *arguments: str) -> None:
        self.out, self.err = stem.with_suffix(".out"), stem.with_suffix(".err")
        command: Command = [RHEODAQ, *arguments]
        with self.out.open("w") as out, self.err.open("w") as err:
            self.process = subprocess.Popen(command, stdout=out, stderr=err)
        stack.callback(self.process.wait)
        stack.callback(self.process.kill)

    def says(self, file: Path, pattern: str) -> re.Match[str]:
        deadline = time.monotonic() + PATIENCE
        while not (match := re.search(pattern, file.read_text())):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise Failure(f"{file.stem} did not start: {self.err.read_text()}")
            time.sleep(0.02)
        return match

    def finish(self) -> None:
        if self.process.wait(PATIENCE) != 0:
            raise Failure(f"{self.out.stem} failed: {self.err.read_text()}")

    def memory(self, field: str) -> int:
        """In bytes, such as VmRSS or its peak, VmHWM. 0 once the program has ended."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        match = re.search(rf"{field}:\s*(\d+)", status)
        return 1024 * int(match[1]) if match else 0

    def has_ended(self) -> bool:
        """Leaves it unreaped, so that its CPU time can still be read."""
        return bool(os.waitid(os.P_PID, self.process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT))

    def cpu_seconds(self) -> float:
        """Of all its threads, in the kernel too."""
        clock = ctypes.c_int()
        if ctypes.CDLL(None).clock_getcpuclockid(self.process.pid, ctypes.byref(clock)) != 0:
            raise Failure(f"cannot read the CPU time of {self.out.stem}")
        return time.clock_gettime(clock.value)


class Server(Program):
    """`serve`, bound and waiting to be started."""

    def __init__(self, stack: contextlib.ExitStack, scratch: Path, settings: dict[str, str],
                 *arguments: str) -> None:
        rig = scratch / "rig.yaml"
        rig.write_text('autostart: false\ntransport: {control: "tcp://127.0.0.1:*", linger: 0 s}\n')
        super().__init__(stack, scratch / "server", "serve", str(rig), "--quiet", *arguments,
                         *(f"--set={key}={value}" for key, value in settings.items()))
        self.control, self.stream = self.says(self.err, r"serving on (\S+), stream (\S+)").groups()

    def start(self) -> None:
        output([RHEODAQ, "control", self.control, "start"])


def subscribe(stack: contextlib.ExitStack, stream: str, topic: str, queue: int = 0) -> Any:
    """A stock SUB socket, once it is connected. It queues that many messages, or any number."""
    socket = stack.enter_context(zmq.Context.instance().socket(zmq.SUB))
    socket.rcvhwm, socket.rcvtimeo, socket.linger = queue, 1000 * PATIENCE, 0
    socket.subscribe(topic)
    with socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as monitor:
        socket.connect(stream)
        if not monitor.poll(1000 * PATIENCE):
            raise Failure(f"cannot subscribe to {stream}")
        socket.disable_monitor()
    return socket


@functools.cache
def schema() -> Any:
    with tempfile.TemporaryDirectory() as folder:
        output(["protoc", f"--proto_path={ROOT / 'proto'}", f"--python_out={folder}",
                "rheodaq.proto"])
        spec = importlib.util.spec_from_file_location("rheodaq_pb2", f"{folder}/rheodaq_pb2.py")
        assert spec and spec.loader
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    return module


def last_of(socket: Any, count: int) -> Any:
    """Receives the first `count` messages of a topic, and gives the last one's envelope."""
    try:
        for _ in range(count):
            _, body = socket.recv_multipart()
    except zmq.Again:
        raise Failure(f"a subscriber did not get all of {count} messages") from None
    return schema().Envelope.FromString(body)


def cost_of_serving(rig: Rig, seconds: int, scratch: Path, settings: dict[str, str],
                    subscribers: int = 1) -> tuple[float, Any]:
    """The server's CPU seconds for that long a signal, unpaced, and its last result."""
    results = seconds * rig.rate // rig.window
    with contextlib.ExitStack() as stack:
        server = Server(stack, scratch,
                        {**rig.settings(seconds), "device.paced": "false", **settings})
        sockets = [subscribe(stack, server.stream, RESULTS) for _ in range(subscribers)]
        before = server.cpu_seconds()
        server.start()
        # ZeroMQ queues the results meanwhile, so that Python does not compete for a processor.
        while not server.has_ended():
            time.sleep(0.02)
        cost = server.cpu_seconds() - before
        server.finish()
        last, *_ = [last_of(socket, results) for socket in sockets]
    if last.sequence != results or last.oscillation.flags:
        raise Failure(f"result {last.sequence} of {results} is flagged {last.oscillation.flags}")
    return cost, last.oscillation
