"""A server that a script starts, and that ends with it."""

from __future__ import annotations

import contextlib
import os
import re
import subprocess
import tempfile
import time
import weakref
from typing import Any, Mapping, Optional, Sequence, Union

from . import program
from .errors import Error, Timeout, note
from .link import Path, Route, Stopwatch
from .rig import Rig

STARTING = 120  # seconds; playback reads its whole file first
ENDING = 120  # it waits for a locked recording, and for clients that are catching up


class _Process:
    """In a session of its own, so that Ctrl-Z cannot leave a motor driven with nobody watching."""

    def __init__(self, command: Sequence[str]) -> None:
        self._log, self._told, self._parent = tempfile.TemporaryFile(), 0, os.getpid()
        self.server = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=self._log,
                                       stdout=subprocess.DEVNULL, start_new_session=True)
        # Its input ends when the script does, however that comes about.
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", 'read -r _; kill "$0"', str(self.server.pid)], stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True)
        self._said = ""

    def said(self) -> str:
        if not self._log.closed:
            size = os.fstat(self._log.fileno()).st_size
            self._said = os.pread(self._log.fileno(), size, 0).decode(errors="replace")
        return self._said

    def pass_on_notes(self) -> None:
        said, self._told = self.said()[self._told:], len(self._said)
        program.pass_on_notes(said)

    def has_ended(self) -> bool:
        if self.server.poll() is None:
            return False
        with self._guard:  # before another process can have the server's number
            self._guard.kill()
        return True

    def await_endpoint(self) -> str:
        waited = Stopwatch()
        while waited.seconds() < STARTING:
            has_ended = self.has_ended()
            if match := re.search(r"^rheodaq: serving on (.+), stream .*\n", self.said(), re.M):
                return match[1]
            if has_ended:
                raise program.failure(self.said(), self.server.returncode)
            time.sleep(0.01)
        raise Timeout(f"the server has not started within {STARTING} s")

    def end(self) -> None:
        if os.getpid() != self._parent:  # a forked copy of the script
            return
        self.server.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.server.wait(ENDING)
        self.server.kill()
        self.server.wait()
        self.has_ended()
        self.said()
        self._log.close()


class Server(Rig):
    """What `serve` gives. `page` is the live page's address, if there is one."""

    def __init__(self, command: Sequence[str], key: Optional[Path], server_key: Optional[Path],
                 timeout: float) -> None:
        self._process = _Process(command)
        self._end = weakref.finalize(self, self._process.end)
        self._has_told_of_failure = False
        try:
            super().__init__(Route(self._process.await_endpoint(), key, server_key), timeout, True)
            self._process.pass_on_notes()
        except BaseException:
            self._end()
            raise
        page = re.search(r"live page at (\S+)", self._process.said())
        self.page = page[1] if page else None

    def _raise_failure(self) -> None:
        if self._process.server.returncode:
            self._has_told_of_failure = True
            raise program.failure(self._process.said(), self._process.server.returncode)

    def _check(self) -> None:
        super()._check()
        if self._process.has_ended():
            self._raise_failure()
            raise Error("the run has ended, and its server with it")

    def _follow_next_run(self) -> None:
        """There is none."""

    def close(self) -> None:
        """Ends the run, makes the drive safe and completes the recording. Raises if it failed."""
        if not self._end.alive:
            return
        self._process.server.terminate()
        super().close()
        self._end()
        self._process.pass_on_notes()
        if not self._has_told_of_failure:
            self._raise_failure()

    def __exit__(self, *failure: object) -> None:
        try:
            self.close()
        except Error as error:
            if failure[0] is None:
                raise
            note(str(error))


def serve(rig: Path, settings: Optional[Mapping[str, Any]] = None, *,
          record: Optional[Path] = None, compress: bool = False, resume: bool = False,
          web: Union[bool, int, str] = False, key: Optional[Path] = None,
          server_key: Optional[Path] = None, timeout: float = 10, **more: Any) -> Server:
    """Runs `rheodaq serve` on a rig file, and connects to it. Other keywords are settings."""
    options = program.options(settings, more, record=record and os.fspath(record),
                              compress=compress, resume=resume, web=web)
    return Server([program.find(), "serve", program.operand(rig), "--quiet", *options],
                  key, server_key, timeout)
