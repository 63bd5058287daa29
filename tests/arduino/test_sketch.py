"""The example sketch, compiled as the Arduino IDE would and run in simavr on a modelled fluid."""

import contextlib
import signal
import subprocess
from pathlib import Path

import pytest

from harness import EXAMPLES, PATIENT, PROGRAM, Lines, Server, served

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = ARDUINO / "cores" / "arduino"
RIG = EXAMPLES / "arduino" / "rig.yaml"
CONSISTENCY, INDEX = 20, 0.6  # of the fluid in uno.c

pytestmark = pytest.mark.xdist_group("arduino")


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    path = tmp_path_factory.mktemp("sketch") / "viscometer.elf"
    core = ["main.cpp", "HardwareSerial.cpp", "HardwareSerial0.cpp", "Print.cpp", "abi.cpp",
            "wiring.c", "wiring_digital.c", "WInterrupts.c", "hooks.c"]
    options = ["-mmcu=atmega328p", "-DF_CPU=16000000L", "-Os", "-I", CORE,
               "-I", ARDUINO / "variants" / "standard", "-ffunction-sections"]
    sketch = EXAMPLES / "arduino" / "viscometer" / "viscometer.ino"
    subprocess.run(["avr-g++", *options, "-std=gnu++11", "-Wall", "-Wextra", "-Werror", "-include",
                    "Arduino.h", "-x", "c++", "-c", sketch, "-o", path.with_suffix(".o")],
                   check=True)
    subprocess.run(["avr-gcc", *options, "-w", "-std=gnu++11", "-std=gnu11", "-Wl,--gc-sections",
                    path.with_suffix(".o"), *(CORE / name for name in core), "-lm", "-o", path],
                   check=True)
    return path


@contextlib.contextmanager
def uno(firmware):
    """What the board's motor does, the emulator's complaints, and the settings that reach it."""
    process = subprocess.Popen([PROGRAM.parent / "tests" / "arduino" / "uno", firmware],
                               stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    motor, complaints = Lines(process.stdout), Lines(process.stderr)
    try:
        while not (line := motor.next()).startswith("port "):
            continue
        yield motor, complaints, PATIENT | {"device.path": line.split()[1], "output.lead": "1 s"}
    finally:
        process.kill()
        process.wait()


def test_a_flow_curve(firmware):
    quick = {"steady.settle": "1.2 s", "steady.average": "0.8 s", "duration": "60 s"}
    # A run is repeated if the emulator fell behind the clock, as no real board does.
    for _ in range(3):
        with uno(firmware) as (motor, complaints, settings):
            curve = served(RIG, settings=settings | quick, kind="steady", status=None)
            moves = [motor.next(), motor.next()]
        if "late" not in complaints.text():
            break
    assert len(curve) == 3
    for point, asked in zip(curve, (3, 90**0.5, 30)):
        rate = point["shear_rate"]["value"]
        assert rate == pytest.approx(asked, rel=0.015)
        assert point["viscosity"]["value"] == pytest.approx(CONSISTENCY * rate**(INDEX - 1),
                                                            rel=0.01)
    assert moves == ["turning\n", "stopped\n"]


def test_the_motor_stops_when_the_server_is_killed(firmware):
    with uno(firmware) as (motor, _, settings), \
            Server(RIG, settings=settings | {"steady.settle": "1 h"}) as server:
        assert motor.next() == "turning\n"
        server.stop(signal.SIGKILL)
        assert motor.next() == "stopped\n"
