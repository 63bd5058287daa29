"""Runs the program as a user would, and waits on what it says."""

import json
import os
import queue
import re
import signal
import subprocess
import threading
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("RHEODAQ", ROOT / "build" / "rheodaq"))
EXAMPLES = ROOT / "examples"
REFERENCE = ROOT / "tests" / "reference"

# Only a broken test waits this long.
PATIENCE = 120

# Runs a command where the default ports are free, and no process outlives it.
ISOLATED = ["unshare", *(["--map-root-user"] if os.geteuid() else []), "--net", "--pid",
            "--kill-child"]

HOST_TIMES = {"unix_time_ns", "monotonic_time_ns", "due_monotonic_ns"}


def shared(name):
    """A file of another laboratory, which is not part of the project."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"../shared/data/{name} is absent")
    return path


def sets(settings):
    return [word for key, value in (settings or {}).items() for word in ("--set", f"{key}={value}")]


def run(*arguments, settings=None, status=0, **options):
    """Runs to the end and checks the exit status, unless that is None."""
    done = subprocess.run([PROGRAM, *map(str, arguments), *sets(settings)], capture_output=True,
                          text=True, errors="replace", timeout=PATIENCE, **options)
    assert status is None or done.returncode == status, done.stderr
    return done


def parse(text, kind=None):
    messages = [json.loads(line) for line in text.splitlines()]
    return [message for message in messages if kind is None or message["type"] == kind]


def comparable(messages):
    return [{key: value for key, value in message.items() if key not in HOST_TIMES}
            for message in messages if message["topic"].startswith("result.")]


def results(*arguments, kind=None, **options):
    """The --json lines of a command, or those of one type."""
    return parse(run(*arguments, "--json", **options).stdout, kind)


def refusal(*arguments, status=1, **options):
    """The one error line of a command that must fail."""
    errors = [line for line in run(*arguments, status=status, **options).stderr.splitlines()
              if line.startswith("rheodaq: error: ")]
    assert len(errors) == 1, errors
    return errors[0]


class Lines:
    """A pipe's lines, read as they come so that the program never blocks on it."""

    def __init__(self, pipe):
        self.seen = []
        self._queue = queue.Queue()
        self._reader = threading.Thread(target=self._read, args=(pipe,), daemon=True)
        self._reader.start()

    def _read(self, pipe):
        with pipe:
            for line in pipe:
                self.seen.append(line)
                self._queue.put(line)
        self._queue.put(None)

    def next(self):
        line = self._queue.get(timeout=PATIENCE)
        if line is None:
            self._queue.put(None)
        return line

    def text(self):
        """All of it, once the program has ended."""
        self._reader.join(PATIENCE)
        return "".join(self.seen)


class Process:
    """The program in the background, for a `with` block."""

    def __init__(self, *arguments, settings=None, prefix=(), **options):
        self.process = subprocess.Popen(
            [*map(str, prefix), PROGRAM, *map(str, arguments), *sets(settings)], text=True,
            errors="replace", stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)
        self.stdout, self.stderr = Lines(self.process.stdout), Lines(self.process.stderr)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def says(self, pattern):
        """Waits for a line of standard error, and returns the match."""
        while (line := self.stderr.next()) is not None:
            if match := re.search(pattern, line):
                return match
        raise AssertionError(f"ended without {pattern!r}:\n{self.stderr.text()}")

    def message(self, type, where=lambda _: True):
        """Waits for the next --json line of this type."""
        while (line := self.stdout.next()) is not None:
            message = json.loads(line)
            if message["type"] == type and where(message):
                return message
        raise AssertionError(f"ended without {type}:\n{self.stderr.text()}")

    def wait(self):
        return self.process.wait(PATIENCE)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.wait()


# Free ports, and no real-time priority with which to starve the other tests.
UNOBTRUSIVE = {
    "transport.control": "tcp://127.0.0.1:*",
    "transport.stream": "tcp://127.0.0.1:*",
    "realtime.priority": 0,
    "realtime.lock_memory": "false",
    "realtime.limit_idle": "false",
}

# For a rig in real time, so that a pause of a busy host neither overruns it nor trips it.
PATIENT = {"device.buffer": "600 s", "limits.stall": "600 s"}
PATIENT_DRIVE = PATIENT | {"output.lead": "1.5 s"}


class Server(Process):
    """`serve`, once it is bound. `control` and `stream` are its endpoints."""

    def __init__(self, rig, *arguments, settings=None, **options):
        super().__init__("serve", rig, *arguments, settings=UNOBTRUSIVE | (settings or {}),
                         **options)
        self.control, self.stream = self.says(r"serving on (\S+), stream (\S+)").groups()


class Page(Process):
    """`serve --web --json`, once it is bound. `address` is its `url` with any `secret`."""

    def __init__(self, rig, settings=None, port=0, arguments=()):
        super().__init__("serve", rig, "--json", "--web", port, *arguments,
                         settings=UNOBTRUSIVE | (settings or {}))
        self.address, self.url, port, self.secret = self.says(
            r"live page at ((http://127\.0\.0\.1:(\d+)/)#?(\w*))").groups()
        self.port = int(port)
        self.control = self.says(r"serving on (\S+),")[1]

    def messages(self, type, count):
        return [self.message(type) for _ in range(count)]


def served(rig, *arguments, settings=None, **options):
    """The --json lines of a run that ends by itself."""
    settings = UNOBTRUSIVE | {"transport.linger": "0 s"} | (settings or {})
    return results("serve", rig, *arguments, settings=settings, **options)
