"""After its start, the real-time thread never allocates or locks, and calls the kernel only so."""

import os
import re
import signal

import pytest

from board import Board, write_rig
from harness import EXAMPLES, PATIENT, PROGRAM, Server, run

# Sleeping until scans are due, reading the clock, and ringing the publisher thread's doorbell.
ALLOWED = re.compile(r"clock_nanosleep\(|clock_gettime\(|write\(\d+<anon_inode:\[eventfd\]>")
PACED = PATIENT | {"device.paced": "true"}


class Watched(Server):
    def __init__(self, folder, rig, *arguments, settings=None, environment=()):
        self.trace = folder / "trace"
        prefix = ["strace", "-ff", "-y", "-qq", "-o", self.trace, "env", *environment,
                  f"LD_PRELOAD={PROGRAM.parent / 'tests' / 'libdiscipline.so'}"]
        super().__init__(rig, "--json", *arguments, settings=PACED | (settings or {}),
                         prefix=prefix, start_new_session=True)

    def __exit__(self, *_):
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def order(self, *words):
        run("control", self.control, *words, "--timeout", 60)

    def lapses(self, device="^$"):
        """Ends the run. Returns the forbidden library calls, and the forbidden system calls.

        `device` matches the calls that its back end may make.
        """
        os.killpg(self.process.pid, signal.SIGTERM)
        self.wait()
        traces = [path.read_text() for path in self.trace.parent.glob("trace.*")]
        [trace] = [text for text in traces if re.search(r'write\(2.*"discipline: begin', text)]
        calls = trace[trace.index("discipline: begin"):trace.index("discipline: end")]
        calls = [call for call in calls.splitlines()[1:-1] if "discipline: lapse" not in call]
        assert any(call.startswith("write(") for call in calls)
        return (set(re.findall(r"discipline: lapse: (\w+)", self.stderr.text())),
                {call.split("(")[0] for call in calls
                 if not ALLOWED.match(call) and not re.match(device, call)})


def test_through_every_order_an_overrun_and_a_trip(tmp_path):
    settings = {"drive.kind": "sine", "drive.gain": "0.1 mrad/V", "drive.strain": "1 %",
                "limits.torque": "19 mN.m", "hum.frequency": "50 Hz", "cycles": 4,
                "output.lead": "1.5 s",
                "simulation.overrun_at": "0.4 s", "simulation.underrun_at": "0.9 s"}
    with Watched(tmp_path, EXAMPLES / "oscillation.yaml", "--record", tmp_path / "run.rheodaq",
                 settings=settings) as server:
        server.message("event", lambda event: event["kind"] == "overrun")
        server.message("event", lambda event: event["kind"] == "trip")
        for words in (["clear"], ["tare"], ["stop"], ["start"], ["set", "frequency=200 rad/s"]):
            server.order(*words)
        server.message("oscillation", lambda result: result["angular_frequency"]["value"] == 200)
        assert server.lapses() == (set(), set())


@pytest.mark.parametrize("rig, kind, settings", [
    ("oscillation.yaml", "oscillation", {"track_frequency": "true"}),
    ("relaxation.yaml", "relaxation", {"transient.duration": "10 s", "output.lead": "5 s"}),
    ("flow_curve.yaml", "steady", {"steady.settle": "1.7 s", "steady.average": "0.1 s",
                                   "output.lead": "1.5 s"}),
    ("oscillation.yaml", "oscillation", {
        "method": "chirp", "drive.kind": "chirp", "drive.gain": "0.1 mrad/V", "drive.strain": "1 %",
        "chirp.from": "10 Hz", "chirp.to": "40 Hz", "chirp.duration": "0.5 s",
        "chirp.rest": "0.3 s", "output.lead": "1.5 s"}),
    ("efflux.yaml", "efflux", {"simulation.efflux.volume": "0.3 mL"}),
    ("capillary.yaml", "plateau", {"plateau.window": "0.3 s", "simulation.melt.lag": "0.02 s"}),
])
def test_in_each_meter(tmp_path, rig, kind, settings):
    with Watched(tmp_path, EXAMPLES / rig, settings=settings) as server:
        server.message(kind)
        assert server.lapses() == (set(), set())


def test_on_a_serial_board_that_is_driven_and_prints_a_bad_line(tmp_path):
    settings = {"drive.kind": "sine", "drive.level": "3 V", "output.command": "S $level",
                "output.lead": "1 s", "device.listen": "0.5 s"}
    with Board() as board, Watched(tmp_path, write_rig(tmp_path, board),
                                   settings=settings) as server:
        server.message("oscillation")
        for edit in (lambda data: b"", lambda data: b"1,nan,2\n"):
            board.once(edit)
            server.message("event", lambda event: event["kind"] == "overrun")
        server.order("stop")
        server.order("start")
        server.message("oscillation")
        own = rf"(read\(|write\(|ioctl\(|ppoll\(\[\{{fd=)\d+<{board.path}>"
        assert server.lapses(own) == (set(), set())


@pytest.mark.parametrize("format, frame", [("f64le", bytes(24)), ("text", b"0.5 1e-3 2\n")])
def test_on_a_paced_pipe(tmp_path, format, frame):
    os.mkfifo(fifo := tmp_path / "fifo")
    settings = {"device.kind": "pipe", "device.path": fifo, "device.format": format}
    with Watched(tmp_path, EXAMPLES / "oscillation.yaml", settings=settings) as server, \
            open(fifo, "wb", buffering=0) as writer:
        writer.write(frame * 20000 + b"\xff" * 47 + b"\n")
        server.message("event", lambda event: event["kind"] == "overrun")
        assert server.lapses(rf"(read\(|ioctl\(|ppoll\(\[\{{fd=)\d+<{fifo}>") == (set(), set())


def test_a_lapse_is_seen(tmp_path):
    with Watched(tmp_path, EXAMPLES / "oscillation.yaml",
                 environment=["DISCIPLINE_LAPSE=1"]) as server:
        server.message("oscillation")
        library, kernel = server.lapses()
    assert {"malloc", "free", "pthread_mutex_lock"} <= library
    assert {"openat", "close"} <= kernel
