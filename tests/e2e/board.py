"""A board behind a pseudo-terminal, as awkward as a real one on a USB adapter."""

import contextlib
import math
import os
import select
import termios
import threading
import time
import tty

RATE, FREQUENCY = 80, 2
STRAIN, MODULUS = 0.01, complex(3000, 4000)
BURST = 0.016
GREETING = b"\xf8\x00Rheometer 2.1, HX711 at 80 Hz\r\nready\r\n"


def counts(seconds):
    """The load and the angle of a sample that something else oscillates."""
    strain = STRAIN * complex(math.cos(phase := 2 * math.pi * FREQUENCY * seconds), math.sin(phase))
    return round((MODULUS * strain).real / 1e-4) - 83112, round(strain.real / 1e-8)


def csv(ms, load, angle):
    return f"{ms},{load},{angle}\r\n"


class Board:
    """For a `with` block. `line(ms, load, angle)` is what it prints; it restarts when opened.

    `edit` may be replaced at any time: it gets each reading's bytes, and returns those to send.
    """

    def __init__(self, line=csv, header="", clock_rate=1.0, wraps_after=1.0, asked_by=None):
        self.line, self.header, self.asked_by = line, header, asked_by
        self.clock_rate, self.wraps_after = clock_rate, wraps_after
        self.edit = lambda data: data
        self.commands = b""
        self._master, slave = os.openpty()
        self.path = os.ttyname(slave)
        tty.setraw(slave, termios.TCSANOW)
        os.close(slave)
        self._wish = None
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.unplug()

    def unplug(self):
        self._wish = "unplug"
        self._thread.join()

    def restart(self):
        self.wraps_after = 0
        self._wish = "restart"

    def once(self, edit):
        def first(data):
            self.edit = lambda data: data
            return edit(data)
        self.edit = first

    def levels(self):
        """All that was commanded, once the program has ended."""
        self.unplug()
        return [float(line.split()[1]) for line in self.commands.splitlines()]

    def _listen(self, wait):
        """What the host has sent, or None while it has not opened the port."""
        try:
            ready = select.select([self._master], [], [], max(wait, 0))[0]
            data = os.read(self._master, 4096) if ready else b""
        except BlockingIOError:
            return b""
        except OSError:
            time.sleep(0.01)
            return None
        self.commands += data
        return data

    def _send(self, data):
        while data and not self._wish:
            try:
                data = data[os.write(self._master, data):]
            except BlockingIOError:
                time.sleep(0.002)

    def _reading(self, seconds):
        ms = math.floor(1000 * (seconds * self.clock_rate - self.wraps_after)) % 2**32
        return self.edit(self.line(ms, *counts(seconds)).encode())

    def _boot(self):
        time.sleep(0.5)
        self._send(GREETING + self.header.encode() + self._reading(0)[3:])
        began, sent, bursts = time.monotonic(), 1, 1
        while not self._wish:
            if (heard := self._listen(began + bursts * BURST - time.monotonic())) is None:
                return
            now = time.monotonic() - began
            if self.asked_by:
                self._send(b"".join(self._reading(now) for _ in range(heard.count(self.asked_by))))
            elif now >= bursts * BURST:
                due = math.floor(now * RATE) + 1
                self._send(b"".join(self._reading(i / RATE) for i in range(sent, due)))
                sent = due
            bursts = math.floor(now / BURST) + 1

    def _run(self):
        # A real board is never kept waiting by a busy host.
        with contextlib.suppress(PermissionError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), -15)
        os.set_blocking(self._master, False)
        while self._wish != "unplug":
            if self._listen(0) is not None:
                self._wish = None if self._wish == "restart" else self._wish
                self._boot()
        while self._listen(0):
            continue
        os.close(self._master)


def write_rig(folder, board, stress=2, strain=3, clock=1):
    """Its clock is left out with None."""
    path = folder / "rig.yaml"
    path.write_text(f"""
method: oscillation
frequency: {FREQUENCY} Hz
cycles: 2
device:
  kind: serial
  path: {board.path}
  {f"time: {{field: {clock}, unit: ms}}" if clock else ""}
channels:
  stress: {{field: {stress}, gain: 1e-4 Pa/count}}
  strain: {{field: {strain}, gain: 1e-6 %/count}}
limits: {{stall: 60 s}}
""")
    return path


def modulus(result):
    return complex(result["storage_modulus"]["value"], result["loss_modulus"]["value"])
