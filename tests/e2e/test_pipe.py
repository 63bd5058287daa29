"""Frames from another program."""

import os
import re
import subprocess
import sys
import threading

import numpy
import pytest

from harness import (PATIENCE, PROGRAM, ROOT, UNOBTRUSIVE, Server, comparable, parse, results, sets)

MODULUS = complex(3000, 4000)
BRIEF = UNOBTRUSIVE | {"transport.linger": "0 s"}
RIG = """
method: oscillation
frequency: 10 Hz
device: {kind: pipe, path: "-", rate: 1 kHz, format: f32le}
channels:
  strain: {input: 2, gain: 1 %/V}
  stress: {input: 0, gain: 10 Pa/V}
"""


def volts(frames=3000):
    wave = numpy.exp(2j * numpy.pi * 10 * numpy.arange(frames) / 1000)
    return numpy.column_stack([(MODULUS * wave).real / 1000, 0 * wave.real, wave.real])


def encoded(frames, format):
    if format == "text":
        return ("\ufeffstress,spare,strain\r\n"
                + "".join(f"{a:.6f},{b},{c:.6e}\r\n" for a, b, c in frames)).encode()
    bits = int(format[1:3])
    if format[0] == "s":
        frames = numpy.round(frames / 10 * 2**(bits - 1))
    return frames.astype(f"<{'i' if format[0] == 's' else 'f'}{bits // 8}").tobytes()


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "rig.yaml").write_text(RIG)
    return tmp_path / "rig.yaml"


def fed(rig, data, *arguments, settings=None):
    done = subprocess.run([PROGRAM, "serve", rig, "--json", *arguments,
                           *sets(BRIEF | (settings or {}))],
                          input=data, capture_output=True, timeout=PATIENCE)
    return done.returncode, parse(done.stdout.decode()), done.stderr.decode()


def moduli(messages):
    return [complex(each["storage_modulus"]["value"], each["loss_modulus"]["value"])
            for each in messages if each["type"] == "oscillation"]


def numbers(messages):
    return [result | {"run_id": ""} for result in comparable(messages)]


@pytest.mark.parametrize("format", ["s16le", "s32le", "f32le", "f64le", "text"])
def test_results_do_not_depend_on_how_the_bytes_are_cut(rig, tmp_path, format):
    frames = volts()
    if format[0] != "s":
        frames[1500:1503, 2] = numpy.nan
    data, settings = encoded(frames, format), {"device.format": format, "cycles": 3}
    status, whole, _ = fed(rig, data, "--record", tmp_path / "run.rheodaq", settings=settings)
    assert status == 0 and len(moduli(whole)) >= 8
    assert moduli(whole) == pytest.approx([MODULUS] * len(moduli(whole)), rel=2e-4)
    assert comparable(results("replay", tmp_path / "run.rheodaq")) == comparable(whole)
    told = [each["text"] for each in whole if each.get("kind") == "overrun"]
    assert bool(told) == (format[0] != "s") and all("input 2 is no number" in m for m in told)

    os.mkfifo(fifo := tmp_path / "fifo")
    with Server(rig, "--json", settings=BRIEF | settings | {"device.path": fifo}) as server:
        with open(fifo, "wb", buffering=0) as writer:
            cuts = numpy.cumsum(numpy.random.default_rng(1).integers(1, 38, len(data) // 20))
            for piece in numpy.split(numpy.frombuffer(data, "u1"), cuts):
                writer.write(piece.tobytes())
                os.sched_yield()
        assert server.wait() == 0
        assert numbers(parse(server.stdout.text())) == numbers(whole)


@pytest.mark.parametrize("format", ["f32le", "text"])
def test_a_writer_that_dies_in_mid_frame(rig, tmp_path, format):
    status, messages, said = fed(rig, encoded(volts(), format)[:-5], "--record",
                                 tmp_path / "run.rheodaq", settings={"device.format": format})
    assert status == 1 and "ended in the middle of a frame: see whether the writer died" in said
    assert moduli(messages) == moduli(results("replay", tmp_path / "run.rheodaq")) != []


@pytest.mark.parametrize("data, settings, cause", [
    (b"", {}, "without one good frame"),
    (b"1,5;0;2,5\n" * 9, {"device.format": "text"}, '"1,5;0;2,5" does not hold 3 plain numbers'),
    (b"1,0,(2)\n" * 9, {"device.format": "text"}, "does not hold 3 plain numbers"),
    (b"7" * 2**20, {"device.format": "text"}, "is too long"),
    (b"", {"device.inputs": 2}, "has no input 2"),
    (b"", {"device.path": "/nonexistent"}, "mkfifo"),
    (b"", {"drive.kind": "sine"}, "cannot be driven"),
], ids=["empty", "commas", "brackets", "endless", "narrow", "missing", "driven"])
def test_bad_input_names_its_cause(rig, data, settings, cause):
    status, messages, said = fed(rig, data, settings=settings)
    assert status == 1 and cause in said and not moduli(messages)


def test_eight_channels_at_250_kilosamples_a_second(tmp_path):
    rate, seconds = 250_000, 8
    rig = tmp_path / "rig.yaml"
    others = "".join(f"  v{i}: {{role: voltage, input: {i}}}\n" for i in (1, 3, 4, 5, 6, 7))
    rig.write_text(RIG.replace("1 kHz", f"{rate} Hz") + others)
    wave = numpy.exp(2j * numpy.pi * 10 * numpy.arange(rate) / rate)
    second = numpy.outer(wave, [MODULUS / 1000, 1, 1, 1, 1, 1, 1, 1]).real.astype("<f4").tobytes()
    os.mkfifo(fifo := tmp_path / "fifo")

    def write():
        with open(fifo, "wb") as writer:
            writer.writelines([second] * seconds)

    with Server(rig, "--json", "--record", tmp_path / "run.rheodaq",
                settings=BRIEF | {"device.path": fifo, "cycles": 10},
                prefix=["/usr/bin/time", "--format", "peak %M"]) as server:
        threading.Thread(target=write, daemon=True).start()
        assert server.wait() == 0
        live = parse(server.stdout.text())
        assert int(re.search(r"peak (\d+)", server.stderr.text())[1]) < 200_000
    assert moduli(live) == pytest.approx([MODULUS] * seconds, rel=1e-6)
    assert comparable(results("replay", tmp_path / "run.rheodaq")) == comparable(live)


def test_the_script_of_the_manual(tmp_path):
    page = (ROOT / "docs" / "connecting.md").read_text().split("## A card with its maker's")[1]
    script, rig = (re.search(rf"```{language}\n(.*?)```", page, re.DOTALL)[1]
                   for language in ("python", "yaml"))
    (tmp_path / "rig.yaml").write_text(rig)
    (tmp_path / "nidaqmx.py").write_text("""
import math, sys
from unittest.mock import MagicMock
constants, task, done = MagicMock(), MagicMock(), 0
def read(number_of_samples_per_channel):
    global done
    if done >= 30000:
        sys.exit()
    scans = range(done, done := done + number_of_samples_per_channel)
    return [[math.sin(i * math.pi / 1000 + shift) for i in scans] for shift in (0, 0.5)]
task.read = read
task.__enter__.return_value = task
Task = lambda: task
""")
    data = subprocess.run([sys.executable, "-Bc", script], cwd=tmp_path, capture_output=True,
                          check=True).stdout
    status, messages, _ = fed(tmp_path / "rig.yaml", data, settings={"device.paced": "false"})
    assert status == 0 and numpy.angle(moduli(messages)[0]) == pytest.approx(0.5, rel=1e-5)
