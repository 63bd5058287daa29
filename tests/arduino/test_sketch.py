"""The example sketch, compiled as the Arduino IDE would and run in simavr on a modelled fluid."""

import signal
import subprocess
from pathlib import Path

import pytest

from harness import EXAMPLES, PROGRAM, Lines, Server, served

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


@pytest.fixture
def uno(firmware):
    """What the board's motor does, and the settings that reach the board."""
    process = subprocess.Popen([PROGRAM.parent / "tests" / "arduino" / "uno", firmware],
                               stdout=subprocess.PIPE, text=True)
    motor = Lines(process.stdout)
    while not (line := motor.next()).startswith("port "):
        continue
    yield motor, {"device.path": line.split()[1], "output.lead": "0.5 s", "limits.stall": "60 s"}
    process.kill()
    process.wait()


def test_a_flow_curve(uno):
    motor, settings = uno
    settings |= {"steady.settle": "1.2 s", "steady.average": "0.8 s", "duration": "60 s"}
    curve = served(RIG, settings=settings, kind="steady")
    assert len(curve) == 3
    for point, asked in zip(curve, (3, 90**0.5, 30)):
        rate = point["shear_rate"]["value"]
        assert rate == pytest.approx(asked, rel=0.015)
        assert point["viscosity"]["value"] == pytest.approx(CONSISTENCY * rate**(INDEX - 1),
                                                            rel=0.01)
    assert [motor.next(), motor.next()] == ["turning\n", "stopped\n"]


def test_the_motor_stops_when_the_server_is_killed(uno):
    motor, settings = uno
    with Server(RIG, settings=settings | {"steady.settle": "1 h"}) as server:
        assert motor.next() == "turning\n"
        server.stop(signal.SIGKILL)
        assert motor.next() == "stopped\n"
