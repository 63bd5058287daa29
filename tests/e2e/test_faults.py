"""A logger ends with every message once, or with a record of which are missing."""

import contextlib
import csv
import os
import random
import signal
import subprocess
import time

import h5py
import pytest
import zmq

from harness import Process, parse, refusal, run
from network_tools import (RESULT, Cable, Logger, Relay, Rig, assert_accounted_for,
                           assert_unbroken, eventually, head, rows, status, zmq_socket)


def test_a_logger_that_is_killed_50_times_ends_with_every_message(tmp_path):
    log, own = tmp_path / "log.rheodaq", tmp_path / "own.rheodaq"
    moments = random.Random(3)
    # While the new file is written, as it gets its name, and at its first transaction.
    calls = ["fsync", "renameat2", "fsync:when=2", "pwrite64"]
    with Rig("--record", own, settings={"transport.linger": "3 s"}) as server:
        for kill in range(50):
            tracer = ["strace", "-f", "-o", "/dev/null", "-e",
                      f"inject={calls[kill]}:signal=KILL"] if kill < len(calls) else []
            with Process("record", server.control, "--output", log, prefix=tracer) as logger:
                if not tracer:
                    stage = moments.choice(["starting", "healing", "healing", "caught up"])
                    if stage != "starting":
                        logger.says("recording to")
                    if stage == "caught up":
                        newest = max(1, head(status(server.control), RESULT))
                        eventually(lambda: sum(row.topic == RESULT for row in rows(log)) >= newest)
                    time.sleep(moments.uniform(0, 0.12))
                    logger.process.kill()
                assert logger.wait() == -signal.SIGKILL
            assert log.exists() == (kill >= 2)
            if log.exists():
                assert_accounted_for(rows(log))
                run("export", log, "--output", tmp_path / "log.csv", "--topic", "event")
        assert any(row.topic == RESULT for row in rows(log))
        with Logger(server.control, log, "--until-end") as logger:
            logger.wait_for(head(status(server.control), RESULT))
            assert server.stop() == 0 and logger.wait() == 0
    assert_unbroken(rows(log))
    assert rows(log) == rows(own)


@pytest.mark.parametrize("server_records", [True, False])
def test_a_logger_holds_both_runs_of_a_server_that_was_killed(tmp_path, server_records):
    log, own = tmp_path / "log.rheodaq", tmp_path / "own.rheodaq"
    arguments = ["--record", own] if server_records else []
    settings = {"transport.control": f"ipc://{tmp_path}/control"}
    with Rig(*arguments, settings=settings) as first, Logger(first.control, log) as logger:
        logger.wait_for(5)
        heard = rows(log)
        if server_records:
            eventually(lambda: set(heard) <= set(rows(own)))
        first.stop(signal.SIGKILL)
        if server_records:
            assert_unbroken(rows(own))
            assert set(heard) <= set(rows(own))
        with Rig(*arguments, settings=settings) as second:
            second.run_for(0.3)
            eventually(lambda: len({row.run for row in rows(log)}) == 2)
            assert second.stop() == 0
            logger.says("the run has ended")
        assert logger.stop() == 0

    recorded = rows(log)
    old, new = ([row for row in recorded if (row.run == heard[0].run) == is_old]
                for is_old in (True, False))
    assert_unbroken(new)
    assert_unbroken([row for row in old if row.topic])
    assert set(heard) <= set(old)
    assert [row.topic for row in old if row.lost_to is not None] == [""], "its end is unknown"
    if server_records:
        assert set(rows(own)) <= set(recorded)


def test_at_most_a_quarter_of_a_second_is_uncommitted(tmp_path, schema_folder):
    """A loaded machine can hold any commit up, so it is the least of many lags that is judged."""
    from rheodaq_pb2 import Envelope
    own = tmp_path / "own.rheodaq"
    with Rig("--record", own) as server:
        server.message("oscillation")
        newest, lags = None, []
        while len(lags) < 5:
            asked = time.monotonic_ns()
            raw = [row for row in rows(own) if row.topic == "raw"]
            if raw and newest and raw[-1].sequence > newest.sequence:
                waited = Envelope.FromString(raw[newest.sequence].envelope)
                lags.append((asked - waited.monotonic_time_ns) / 1e9)
            newest = raw[-1] if raw else None
            time.sleep(0.01)
    assert min(lags) < 0.25


def test_a_cut_link_a_stopped_subscriber_and_a_late_one_are_healed(tmp_path):
    with contextlib.ExitStack() as stack:
        start = stack.enter_context
        server = start(Rig("--record", tmp_path / "own"))
        cables = [start(Cable(server.control)), start(Cable(server.stream))]
        way = [cables[0].endpoint, "--stream", cables[1].endpoint]
        relay = start(Relay(*way))
        loggers = [start(Logger(way[0], tmp_path / "cut", *way[1:], "--until-end")),
                   start(Logger(relay.control, tmp_path / "relayed", "--until-end")),
                   start(Logger(server.control, tmp_path / "stopped", "--until-end"))]
        for logger in loggers:
            logger.wait_for(1)

        loggers[2].process.send_signal(signal.SIGSTOP)
        for cable in cables:
            cable.cut = True
        server.run_for(5)
        loggers[0].says("does not answer|no server")
        for cable in cables:
            cable.cut = False
        loggers[2].process.send_signal(signal.SIGCONT)
        loggers.append(start(Logger(server.control, tmp_path / "late", "--until-end")))

        now = status(server.control)
        for logger in loggers:
            logger.wait_for(head(now, RESULT))
        assert (now["overruns"], now["lost_records"]) == (0, 0)
        assert server.stop() == 0
        own = rows(tmp_path / "own")
        assert_unbroken(own)
        for logger in loggers:
            assert logger.wait() == 0
            assert rows(logger.path) == own


def test_a_stream_that_drops_and_repeats_messages_is_healed(tmp_path):
    chance = random.Random(5)
    with Rig("--record", tmp_path / "own", settings={"autostart": "false"}) as server, \
            zmq_socket(zmq.SUB, server.stream) as true, zmq_socket(zmq.XPUB) as lossy:
        true.subscribe("")
        port = lossy.bind_to_random_port("tcp://127.0.0.1")
        with Logger(server.control, tmp_path / "log", "--until-end",
                    "--stream", f"tcp://127.0.0.1:{port}") as logger:
            lossy.recv()
            run("control", server.control, "start")
            for _ in range(60):
                frames = true.recv_multipart()
                # No later event shows that one is missing: only a status can.
                for _ in range(0 if frames[0] == b"event" else chance.choice([0, 1, 1, 2])):
                    lossy.send_multipart(frames)
            assert server.stop() == 0 and logger.wait() == 0
    assert_unbroken(rows(tmp_path / "log"))
    assert rows(tmp_path / "log") == rows(tmp_path / "own")


def test_what_has_left_the_history_comes_from_the_servers_recording(tmp_path):
    settings = {"transport.history_megabytes": 0}
    with Rig("--record", tmp_path / "own", settings=settings) as server:
        server.run_for(0.6)
        with Logger(server.control, tmp_path / "late", "--until-end") as logger:
            logger.wait_for(1)
            assert server.stop() == 0 and logger.wait() == 0
    assert_unbroken(rows(tmp_path / "late"))
    assert rows(tmp_path / "late") == rows(tmp_path / "own")


def test_an_outage_that_outlasts_the_history_leaves_a_gap_with_its_exact_range(tmp_path):
    log = tmp_path / "log.rheodaq"
    with Rig(settings={"transport.history_megabytes": 0}) as server:
        with Logger(server.control, log) as logger:
            logger.wait_for(2)
            assert logger.stop() == 0
        held = max(row.lost_to or row.sequence for row in rows(log) if row.topic == RESULT)
        server.run_for(0.6)
        run("control", server.control, "stop")
        eventually(lambda: status(server.control)["state"] == "stopped")
        last = head(status(server.control), RESULT)
        watching = ["watch", server.control, "--from-start", "--topic", "result", "--count", 1]
        assert f"gap: {RESULT} 1 to {last - 1} lost: no longer in" in run(*watching).stdout
        assert [(line["type"], line.get("last_sequence"), line["sequence"])
                for line in parse(run(*watching, "--json").stdout)] == [
                    ("gap", last - 1, 0), ("oscillation", None, last)]
        with Logger(server.control, log, "--until-end") as logger:
            logger.says(f"{RESULT} {held + 1} to {last - 1} lost")
            assert server.stop() == 0 and logger.wait() == 0
    assert_accounted_for(rows(log))

    for ending in ("csv", "jsonl", "h5"):
        done = run("export", log, "--output", tmp_path / f"log.{ending}", "--topic", "result")
        assert f"{RESULT} {held + 1} to {last - 1} lost" in done.stderr
    with open(tmp_path / "log.csv") as file:
        row = [row for row in csv.DictReader(file) if row["type"] == "gap"][-1]
    line = parse((tmp_path / "log.jsonl").read_text(), "gap")[-1]
    with h5py.File(tmp_path / "log.h5") as file:
        entry = {name: column[-1] for name, column in file[line["run_id"]]["gap"].items()}
    for gap in (row, line, entry):
        assert (int(gap["first_sequence"]), int(gap["last_sequence"])) == (held + 1, last - 1)


def small_disk(folder):
    """What to run a program under so that it can write 1 MB, and then copies `folder` out."""
    script = (f"mount -t tmpfs -o size=1m none {folder}/disk && trap : TERM && \"$@\"; "
              f"status=$?; cp {folder}/disk/* {folder}; exit $status")
    (folder / "disk").mkdir()
    if subprocess.run(["unshare", "-rm", "mount", "-t", "tmpfs", "none", folder]).returncode == 0:
        return ["unshare", "-rm", "sh", "-c", script, "sh"]
    return ["prlimit", "--fsize=100000", "sh", "-c", script.partition("&& ")[2], "sh"]


def test_a_disk_that_stays_full_ends_the_recording_and_not_the_run(tmp_path):
    settings = {"duration": "3 s", "device.rate": "50 kHz"}
    with Rig("--record", tmp_path / "disk" / "own", settings=settings,
             prefix=small_disk(tmp_path)) as server:
        event = server.message("event", lambda event: event["kind"] == "recording_failed")
        assert "free some space" in event["text"]
        server.message("oscillation")
        assert server.wait() == 1
        assert "error: the recording ends early" in server.stderr.text()
        assert parse(server.stdout.text(), "oscillation")[-1]["time"] > 2.7
    assert_unbroken(rows(tmp_path / "own"))
    assert "has no end" in run("export", tmp_path / "own", "--output", tmp_path / "a.csv").stderr


def test_a_logger_whose_disk_fills_says_so_and_can_go_on_later(tmp_path):
    with Rig(settings={"device.rate": "100 kHz"}) as server:
        with Process("record", server.control, "--output", tmp_path / "disk" / "log",
                     prefix=small_disk(tmp_path), start_new_session=True) as logger:
            logger.says("free some space")
            os.killpg(logger.process.pid, signal.SIGTERM)
            assert logger.wait() == 1
        with Logger(server.control, tmp_path / "log", "--until-end") as logger:
            assert "another program is recording" in refusal(
                "record", server.control, "--output", tmp_path / "log")
            logger.wait_for(head(status(server.control), RESULT))
            assert server.stop() == 0 and logger.wait() == 0
    assert_unbroken(rows(tmp_path / "log"))
