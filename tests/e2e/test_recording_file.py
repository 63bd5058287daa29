"""A recording is one file, whatever its user does to it while `serve` or `record` writes it."""

import contextlib
import os
import re
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest
import zmq

from harness import PATIENCE, ROOT, refusal, run
from network_tools import (RESULT, Logger, Rig, assert_accounted_for, assert_unbroken, eventually,
                           head, rows, status, zmq_socket)


class Session:
    """A server, and `writer`: either that server or a logger of it."""

    def __init__(self, stack, command, path, settings=None, prefix=()):
        self.stack, self.path = stack, path
        own = command == "serve"
        self.server = stack.enter_context(Rig(*(["--record", path] if own else []),
                                              settings=settings, prefix=prefix if own else ()))
        self.writer = self.server if own else stack.enter_context(
            Logger(self.server.control, path, "--until-end", prefix=prefix))

    def await_results(self, path):
        """Waits until the file, with its log, has a result that is not yet measured."""
        wanted = head(status(self.server.control), RESULT) + 1
        eventually(lambda: last_result(path) >= wanted)

    def is_told(self, kind, pattern):
        self.writer.says(pattern)
        if self.writer is self.server:
            self.server.message("event", lambda event: event["kind"] == kind)

    def end(self):
        self.server.process.terminate()
        return self.writer.wait()


@pytest.fixture(params=["serve", "record"])
def start(request):
    with contextlib.ExitStack() as stack:
        yield lambda *arguments, **options: Session(stack, request.param, *arguments, **options)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data" / "run.rheodaq"


def last_result(path):
    """0 also for a file that is absent, or was copied in the middle of a write."""
    try:
        return max((row.sequence for row in rows(path) if row.topic == RESULT), default=0)
    except (sqlite3.Error, AssertionError):
        return 0


def copy_alone(path, folder):
    """By another process, since closing the file here would drop the test's own locks."""
    copy = folder / f"copy{len(os.listdir(folder))}"
    subprocess.run(["cp", path, copy], check=True)
    return copy


def assert_whole(path, check=assert_unbroken):
    """It ends with the run's last status, and has all that this counts."""
    from rheodaq_pb2 import Envelope
    recorded = rows(path)
    check(recorded)
    last = Envelope.FromString([row for row in recorded if row.topic == "status"][-1].envelope)
    assert last.status.state == "ended"
    ends = {row.topic: row.lost_to or row.sequence for row in recorded if row.run == last.run_id}
    assert ends == {each.topic: each.sequence for each in last.status.heads} | {
        "status": last.sequence}


pytestmark = pytest.mark.usefixtures("schema_folder")


@contextlib.contextmanager
def transaction(path, *statements):
    with contextlib.closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as database:
        for statement in statements:
            database.execute(statement).fetchall()
        yield


def test_the_file_alone_is_whole_when_the_user_reads_that_the_run_has_ended(path, tmp_path):
    log = tmp_path / "log.rheodaq"
    with Rig("--record", path) as server, Logger(server.control, log) as logger, \
            zmq_socket(zmq.REQ, server.control) as lingerer:
        from rheodaq_pb2 import Request
        # A follower that never leaves keeps the server, and so its file, open.
        lingerer.send(Request(command="since", follower=1).SerializeToString())
        lingerer.recv()
        logger.wait_for(3)
        server.process.terminate()
        for writer, file in ((server, path), (logger, log)):
            writer.says("the run has ended")
            writer.process.send_signal(signal.SIGSTOP)
            assert_whole(copy_alone(file, tmp_path))
            writer.process.send_signal(signal.SIGCONT)


def test_the_file_alone_keeps_up_and_outlives_a_crash(start, path, tmp_path):
    session = start(path, settings={"publish.raw": "false", "spectrum.enabled": "false"})
    lags = []
    for _ in range(3):
        wanted = head(status(session.server.control), RESULT) + 1
        # A loaded machine can hold any write up, so it is the least lag that is judged.
        began = status(session.server.control)["scans"]
        eventually(lambda: last_result(copy_alone(path, tmp_path)) >= wanted)
        lags.append((status(session.server.control)["scans"] - began) / 10000)
    session.writer.stop(signal.SIGKILL)
    assert min(lags) < 5
    assert last_result(copy_alone(path, tmp_path)) >= wanted


def test_a_reader_that_holds_the_file_back_is_named(start, path, tmp_path):
    session = start(path)
    session.await_results(path)
    with transaction(path, "BEGIN", "SELECT count(*) FROM messages"):
        session.is_told("recording_behind", "by itself lacks its latest part.*another program")
        assert_accounted_for(rows(copy_alone(path, tmp_path)))
    session.is_told("recording_whole", "up to date again")
    assert session.end() == 0
    assert_whole(copy_alone(path, tmp_path))


def test_a_new_recording_spares_the_log_of_one_that_was_renamed_after_a_crash(start, path):
    session = start(path)
    session.await_results(path)
    # The reader keeps some results out of the file itself.
    with subprocess.Popen([sys.executable, "-c", "import sqlite3, sys\n"
                           "database = sqlite3.connect(sys.argv[1], isolation_level=None)\n"
                           "database.executescript('BEGIN; SELECT count(*) FROM messages')\n"
                           "print(flush=True); input()", path],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        session.await_results(path)
        session.writer.stop(signal.SIGKILL)
        reader.kill()
    recorded = rows(path)
    renamed = path.rename(path.with_name("crashed.rheodaq"))
    taken = Path(f"{path}-orphan1-wal")
    taken.write_text("of an earlier crash")

    second = start(path)
    second.await_results(path)
    assert second.end() == 0
    assert_whole(path)
    orphan = Path(re.search(r"is now in (\S+);.* NAME-wal", second.writer.stderr.text())[1])
    assert len(rows(renamed)) < len(recorded)
    orphan.rename(f"{renamed}-wal")
    assert rows(renamed) == recorded
    assert taken.read_text() == "of an earlier crash"


def test_a_file_that_is_renamed_or_moved_in_mid_run_is_followed(start, path, tmp_path):
    session = start(path, settings={"transport.history_megabytes": 0.5})
    session.await_results(path)
    (tmp_path / "other").mkdir()
    moves = [(path, path.with_name("b"), path.with_name("b")),
             (path.with_name("b"), tmp_path / "other" / "c", tmp_path / "other" / "c"),
             (tmp_path / "other", tmp_path / "last", tmp_path / "last" / "c")]
    for old, new, file in moves:
        old.rename(new)
        session.is_told("recording_moved", f"is now {file},")
        session.await_results(file)
    if session.writer is session.server:
        assert status(session.server.control)["recording"] == str(file)
    assert session.end() == 0
    assert (os.listdir(path.parent), os.listdir(file.parent)) == ([], ["c"])
    assert_whole(file)


def test_a_file_that_is_renamed_as_the_run_ends_is_whole(start, path):
    session = start(path)
    session.await_results(path)
    renamed = path.rename(path.with_name("b"))
    assert session.end() == 0
    assert os.listdir(path.parent) == ["b"]
    assert_whole(renamed)


@pytest.mark.parametrize("harm", [
    os.unlink, lambda path: os.truncate(path, 0), lambda path: shutil.rmtree(path.parent)],
    ids=["deleted", "emptied", "with its folder"])
def test_a_file_that_vanishes_is_begun_again_and_the_run_fails(start, path, harm):
    session = start(path)
    session.await_results(path)
    # Under this lock, it cannot be half way through copying its log into the file.
    with contextlib.closing(sqlite3.connect(path, timeout=PATIENCE)) as other:
        other.execute("BEGIN IMMEDIATE")
        session.writer.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, session.writer.process.pid, os.WSTOPPED)
    harm(path)
    session.writer.process.send_signal(signal.SIGCONT)
    session.is_told("recording_vanished", "was deleted")
    if not path.parent.exists():
        session.is_told("recording_failed", "make its folder")
        path.parent.mkdir()
    eventually(lambda: path.exists() and path.stat().st_size)
    session.await_results(path)
    assert session.end() == 1
    assert re.search("error: .* vanished during the run", session.writer.stderr.text())
    assert_whole(path)


def test_what_vanished_and_has_left_the_history_is_a_gap(start, path):
    session = start(path, settings={"transport.history_megabytes": 0.02})
    session.server.run_for(1)
    session.await_results(path)
    path.unlink()
    session.is_told("recording_vanished", "was deleted")
    session.await_results(path)
    assert session.end() == 1
    assert_whole(path, assert_accounted_for)
    assert any(row.topic == "raw" and row.sequence == 1 and row.lost_to for row in rows(path))


def test_a_finished_file_may_be_taken_from_a_logger_that_waits_for_the_next_run(path, tmp_path):
    settings = {"transport.control": f"ipc://{tmp_path}/control"}
    with Rig(settings=settings) as first, Logger(first.control, path) as logger:
        logger.wait_for(1)
        assert first.stop() == 0
        logger.says("the run has ended")
        taken = copy_alone(path, tmp_path)
        path.unlink()
        with Rig(settings=settings) as second:
            eventually(lambda: last_result(path))
            assert second.stop() == 0
            logger.says("the run has ended")
        assert logger.stop() == 0
    for file in (taken, path):
        assert_whole(file)
    assert rows(taken)[0].run not in {row.run for row in rows(path)}


@pytest.mark.parametrize("ending", ["-wal", "-shm"])
def test_tidying_the_log_away_in_mid_run_loses_nothing(start, path, ending):
    session = start(path)
    session.await_results(path)
    companion = Path(f"{path}{ending}")
    companion.unlink()
    eventually(companion.exists)
    session.await_results(path)
    assert session.end() == 0
    assert_whole(path)


def test_a_lock_of_another_program_is_named_and_waited_out(start, path):
    session = start(path, settings={"transport.history_megabytes": 0.5})
    session.await_results(path)
    with transaction(path, "BEGIN EXCLUSIVE"):
        session.is_told("recording_locked", "another program holds it locked")
        session.server.run_for(6)
    session.is_told("recording_resumed", "has resumed")
    with transaction(path, "BEGIN IMMEDIATE"):
        session.server.run_for(0.2)
        session.server.process.terminate()
        session.is_told("recording_waits", "to write the rest")
    assert session.writer.wait() == 0
    assert_whole(path)


def test_what_a_lock_keeps_out_to_the_end_is_saved_beside_the_file(start, path):
    session = start(path)
    session.await_results(path)
    with transaction(path, "BEGIN IMMEDIATE"):
        session.server.run_for(0.2)
        assert session.end() == 1
    rest = re.search(r"error: .*the rest is in (\S+):", session.writer.stderr.text())[1]
    with transaction(path, f"ATTACH '{rest}' AS rest", "INSERT OR IGNORE INTO messages SELECT NULL,"
                     " run, topic, sequence, lost_to, monotonic_time_ns, envelope"
                     " FROM rest.messages"):
        assert_whole(path)


class Disk:
    """A small disk in a mount namespace or, where there are none, a limit on the size of files."""

    def __init__(self, stack, folder):
        self.holder = stack.enter_context(subprocess.Popen(
            ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=20m none "$0" && echo && cat',
             folder], stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        real = self.holder.stdout.readline()
        self.prefix = ["nsenter", "-U", "-m", "--preserve-credentials", "-t",
                       self.holder.pid] if real else []
        self.folder = Path(f"/proc/{self.holder.pid}/root{folder}") if real else folder

    def set_full(self, full, pid):
        if not self.prefix:
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (1 if full else -1, -1))
        elif full:
            subprocess.run(["cp", "/dev/zero", self.folder / "filler"], capture_output=True)
        else:
            (self.folder / "filler").unlink()


def test_recording_resumes_when_a_full_disk_has_room_again(start, path, tmp_path):
    with contextlib.ExitStack() as stack:
        disk = Disk(stack, path.parent)
        session = start(path, prefix=disk.prefix)
        eventually(lambda: last_result(copy_alone(disk.folder / path.name, tmp_path)))
        for _ in range(2):
            disk.set_full(True, session.writer.process.pid)
            session.is_told("recording_failed", "recording waits.*free some space")
            session.server.run_for(1.5)
            assert_unbroken(rows(copy_alone(disk.folder / path.name, tmp_path)))
            disk.set_full(False, session.writer.process.pid)
            session.is_told("recording_resumed", "has resumed")
        assert session.end() == 0
        assert_whole(copy_alone(disk.folder / path.name, tmp_path))


def test_a_renamed_file_is_still_refused_to_a_second_writer_and_open_to_export(path, tmp_path):
    with Rig("--record", path) as server:
        renamed = path.rename(path.with_name("b"))
        server.says("is now")
        assert "another program is recording" in refusal(
            "record", server.control, "--output", renamed)
        eventually(lambda: last_result(renamed))
        run("export", renamed, "--output", tmp_path / "b.csv", status=None)
        assert "oscillation" in (tmp_path / "b.csv").read_text()


def test_50_faults_leave_every_message_once_or_in_a_gap():
    done = subprocess.run([sys.executable, "-B", ROOT / "bench" / "campaign.py", "50"],
                          capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert '"faults": 50' in done.stdout
