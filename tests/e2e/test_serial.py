"""Boards on a serial port. tests/hw/serial has the fine points of their lines and their timing."""

import fcntl
import math
import os
import random
import signal
import subprocess
import time

import pytest

from board import FREQUENCY, MODULUS, RATE, Board, csv, modulus, write_rig
from harness import (EXAMPLES, PATIENCE, PROGRAM, Server, comparable, parse, refusal,
                     results, run)

QUICK = {"device.listen": "0.5 s"}
DRIVEN = QUICK | {"drive.kind": "sine", "drive.level": "3 V", "output.command": "S $level",
                  "output.safe_level": "0.5 V", "output.lead": "5 s", "drive.ramp": "0 s"}


def event(server, kind, text=""):
    return server.message("event", lambda e: e["kind"] == kind and text in e["text"])


def moving(board, count=1):
    """Waits until so many levels other than the safe one have come."""
    deadline = time.monotonic() + PATIENCE
    while board.commands.count(b"\n") < count + board.commands.count(b"S 0.50000\n"):
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("line, header, fields", [
    (csv, "# a comment, with 2 commas,\r\nms,load,steps\r\n", ("load", "steps", "ms")),
    (lambda ms, load, angle: f"{ms},{load / 2e5:.3f},kg,{load},{angle},\n", "", (4, 5, 1)),
    (lambda ms, load, angle: f"{load} {angle}\r\n", "", (1, 2, None)),
    (lambda ms, load, angle: f"load:{load},steps:{angle}\r\n", "", ("load", "steps", None)),
    (lambda ms, load, angle: f"Reading {ms}\t PULSES: {angle}\t CURRENT: {load}.0 mA\r\n", "",
     ("CURRENT", "PULSES", "Reading")),
    (lambda ms, load, angle: f'{{"t":{ms},"tq":{load},"a":{angle}}}\n', "", ("tq", "a", "t")),
    (lambda ms, load, angle: f">load:{ms}:{load}§g\nloop 7 done\n>steps:{ms}:{angle}\n", "",
     ("load", "steps", None)),
], ids=["header", "units", "plotter", "labels", "people", "json", "teleplot"])
def test_each_shape_gives_the_modulus_and_replays(tmp_path, line, header, fields):
    recording = tmp_path / "run.rheodaq"
    with Board(line, header) as board, Server(write_rig(tmp_path, board, *fields), "--json",
                                              "--record", recording) as server:
        result = server.message("oscillation")
        assert modulus(result) == pytest.approx(MODULUS, rel=0.005)
        assert server.stop() == 0
        live = comparable(parse(server.stdout.text()))
    assert comparable(results("replay", recording)) == live


@pytest.mark.parametrize("asked_by", [None, b"x"], ids=["bare", "polled"])
def test_a_single_number_can_be_both_signals(tmp_path, asked_by):
    settings = QUICK | ({"device.poll": "x", "device.rate": "20 Hz", "cycles": 1, "harmonics": 1}
                        if asked_by else {})
    with Board(lambda ms, load, angle: f"{angle / 100:.2f}\r\n", asked_by=asked_by) as board, \
            Server(write_rig(tmp_path, board, 1, 1, None), "--json", settings=settings) as server:
        assert modulus(server.message("oscillation")) == pytest.approx(1e-4 / 1e-8, rel=1e-6)


def test_a_clock_that_is_off_is_corrected(tmp_path):
    with Board(clock_rate=1.005) as board, Server(write_rig(tmp_path, board), "--json",
                                                  settings={"track_frequency": "true"}) as server:
        result = server.message("oscillation")
        assert "% fast against the host's, which is corrected" in "".join(server.stderr.seen)
        hertz = result["angular_frequency"]["value"] / math.tau
        assert hertz == pytest.approx(FREQUENCY, rel=0.002)


def test_devices_shows_the_fields_and_a_rig_file_that_runs(tmp_path):
    with Board(header="ms,load (g),\x7fsteps\n") as board:
        shown = run("devices", board.path).stdout
        assert "field 2: load = " in shown and "field 3: ?steps = " in shown
        (tmp_path / "rig.yaml").write_text(shown)
        assert "time: {field: 1, unit: ms}" in shown
        assert "can run" in run("serve", tmp_path / "rig.yaml", "--check", settings=QUICK).stderr
    rate = float(shown.split("readings a second")[0].split()[-1])
    assert rate == pytest.approx(RATE, rel=0.01)


def test_each_bad_line_is_told_and_the_run_goes_on(tmp_path):
    recording = tmp_path / "run.rheodaq"
    with Board() as board, Server(write_rig(tmp_path, board), "--json", "--record", recording,
                                  settings=QUICK) as server:
        server.message("oscillation")
        for edit, cause in [
            (lambda data: b"", "a line is missing"),
            (lambda data: data.split(b",")[0] + b",nan,5\n", "field 2 is no number"),
            (lambda data: data.split(b",")[0] + b",5,ovf\n", "field 3 is no number"),
            (lambda data: data.split(b",")[0] + b",5\n", "has a field missing"),
            (lambda data: b"\x1b]0;owned\x07\xc2\x9b\n", '"?]0;owned???" is garbage'),
            (lambda data: b"7" * 2**20 + b"\n", "a line is too long"),
        ]:
            board.once(edit)
            scan = event(server, "overrun", cause)["first_scan"]
        result = server.message("oscillation", lambda result: result["first_scan"] >= scan)
        assert modulus(result) == pytest.approx(MODULUS, rel=0.01)
        assert server.stop() == 0
        live = comparable(parse(server.stdout.text()))
    assert comparable(results("replay", recording)) == live


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGSEGV])
def test_every_exit_sends_the_safe_level(tmp_path, number):
    with Board() as board:
        with Server(write_rig(tmp_path, board), settings=DRIVEN) as server:
            moving(board)
            server.stop(number)
        levels = board.levels()
    assert levels[0] == levels[-1] == 0.5 and all(-2.5 <= level <= 3.5 for level in levels)


def test_a_field_that_stays_away_trips_the_drive(tmp_path):
    with Board(lambda ms, load, angle: f"ms:{ms},load:{load},steps:{angle}\n") as board:
        with Server(write_rig(tmp_path, board), "--json",
                    settings=DRIVEN | {"limits.stall": "1.5 s"}) as server:
            moving(board)
            board.edit = lambda data: data.rsplit(b",", 1)[0] + b"\n"
            event(server, "overrun", "field 3 (steps) is missing")
            event(server, "trip")
            server.stop(signal.SIGKILL)
        assert board.levels()[-1] == 0.5


@pytest.mark.parametrize("fault, clock, cause", [
    (Board.restart, 1, "the board has restarted"),
    (Board.restart, None, "the board has restarted"),
    (Board.unplug, 1, "a cable is unplugged"),
])
def test_a_board_that_goes_ends_the_run_with_a_whole_recording(tmp_path, fault, clock, cause):
    recording = tmp_path / "run.rheodaq"
    with Board(wraps_after=-1000) as board:
        with Server(write_rig(tmp_path, board, clock=clock), "--json", "--record", recording,
                    settings=DRIVEN) as server:
            moving(board, 25)
            fault(board)
            event(server, "failed", cause)
            assert server.wait() == 1
            is_unsafe = "SWITCH THE MOTOR OFF" in server.stderr.text()
        assert is_unsafe if fault is Board.unplug else board.levels()[-1] == 0.5
    assert "incomplete" not in run("replay", recording).stderr


def test_a_board_that_restarts_as_its_motor_starts(tmp_path):
    with Board() as board, Server(write_rig(tmp_path, board), "--json", settings=DRIVEN) as server:
        moving(board)
        board.restart()
        event(server, "failed", "the board has restarted")


def test_a_wrong_baud_rate_is_named(tmp_path):
    with Board() as board:
        board.edit = lambda data: random.randbytes(len(data))
        assert "wrong baud rate: set device.baud" in refusal("devices", board.path)


@pytest.mark.parametrize("settings, cause", [
    ({"channels.stress.field": "lode"}, 'no field "lode": choose from 1 (ms), 2 (load), 3 (steps)'),
    ({"device.time.unit": "us"}, "give its unit as device.time.unit"),
    ({"drive.kind": "sine"}, "with $level once in it"),
])
def test_a_rig_that_does_not_fit_the_board(tmp_path, settings, cause):
    with Board(header="ms,load,steps\n") as board:
        assert cause in refusal("serve", write_rig(tmp_path, board), settings=QUICK | settings)


def test_a_port_that_is_missing_busy_or_forbidden(tmp_path):
    with Board() as board:
        rig = write_rig(tmp_path, board)
        assert "does not exist: plug" in refusal("serve", rig,
                                                 settings={"device.path": tmp_path / "ttyACM0"})
        assert "not a serial port" in refusal("serve", rig, settings={"device.path": rig})
        with open(os.open(board.path, os.O_RDONLY | os.O_NOCTTY)) as other:
            fcntl.flock(other, fcntl.LOCK_EX)
            assert "is busy: close the program" in refusal("serve", rig)
        os.chmod(board.path, 0)
        powerless = ["setpriv", "--bounding-set=-all"] if os.geteuid() == 0 else []
        denied = subprocess.run([*powerless, PROGRAM, "serve", rig], capture_output=True, text=True)
        assert "no permission" in denied.stderr and "adduser" in denied.stderr


def test_a_gain_per_count_is_refused_on_a_card():
    assert "gain per volt" in refusal("serve", EXAMPLES / "oscillation.yaml", "--check",
                                      settings={"channels.torque.gain": "1 N.m/count"})
