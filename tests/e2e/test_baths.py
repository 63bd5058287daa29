"""A programme commands a bath, and leaves it safe."""

import csv
import signal

import pytest

from harness import EXAMPLES, REFERENCE, UNOBTRUSIVE, Server, parse, refusal, results, run, served
from mock_baths import Eurotherm, Huber, Julabo, Lauda, Pymodbus
from network_tools import eventually, status
from rotational_tools import value

RIG = """
method: oscillation
frequency: 100 rad/s
device: {kind: simulated, rate: 1 kHz, buffer: 600 s}
limits: {stall: 600 s}
channels:
  angle: {input: 0, gain: 0.1 mrad/V}
  torque: {input: 1, gain: 2 mN.m/V}
geometry: {kind: plates, radius: 25 mm, gap: 1 mm}
"""
MODBUS = {Eurotherm: {"bath.preset": "eurotherm", "bath.scale": "0.1 K"},
          Pymodbus: {"bath.scale": "0.01 K", "bath.registers.temperature": 10,
                     "bath.registers.set_point": 11, "bath.registers.run": 12}}
MAKERS = [Julabo, Huber, Lauda, Eurotherm]


def wired(bath, **more):
    return {"bath.kind": bath.kind, "bath.path": bath.path, "bath.min": "-40 degC",
            "bath.max": "60 degC"} | MODBUS.get(type(bath), {}) | more


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "rig.yaml").write_text(RIG)
    return tmp_path / "rig.yaml"


def trip_of(server):
    return server.message("event", lambda event: event["kind"] == "trip")["text"]


@pytest.mark.parametrize("make", [*MAKERS, Pymodbus, lambda: Huber(tcp=True)])
def test_nists_programme_writes_each_set_point_once(make):
    settings = {"bath.on_exit": "20 degC", "device.rate": "250 Hz", "publish.raw": "false"}
    with make() as bath:
        points = served(EXAMPLES / "srm2491_certification.yaml", kind="oscillation",
                        settings=wired(bath, **settings))
        assert bath.writes == [0, 10, 20, 30, 40, 50, 20] and bath.running
    with open(REFERENCE / "srm2491_oscillation.csv") as file:
        rows = [[float(cell) for cell in row[:6]] for row in list(csv.reader(file))[1:]]
    assert len(points) == len(rows) == 96
    for point, (_, _, _, loss, _, u_loss) in zip(points, rows):
        assert value(point, "loss_modulus") == pytest.approx(loss, abs=2 * u_loss)


@pytest.mark.parametrize("make", MAKERS)
def test_its_reading_serves_where_no_channel_does_and_replays(rig, make):
    recording = rig.with_name("run")
    settings = {"programme.1.temperature": "-33.6, 21 degC", "bath.probe": "external"}
    with make() as bath:
        messages = served(rig, "--record", recording, settings=wired(bath, **settings))
        stops = make is not Eurotherm
        assert (bath.writes, bath.running) == ([-33.6, 21] + [-40] * (not stops), not stops)
    live = [each["temperature"] for each in messages if each["type"] == "oscillation"]
    assert [each["value"] for each in live] == pytest.approx([239.55, 294.15], abs=0.2)
    assert [each["temperature"] for each in results("replay", recording)] == live
    run("export", recording, "--topic", "status", "--output", rig.with_name("status.jsonl"))
    last = parse(rig.with_name("status.jsonl").read_text())[-1]
    assert last["bath"]["temperature"] == pytest.approx(294.15, abs=0.2)


@pytest.mark.parametrize("make", MAKERS)
def test_a_dead_probe_trips_and_the_bath_does_what_on_exit_says(rig, make):
    settings = {"temperature": "40 degC", "bath.on_exit": "10 degC"}
    with make() as bath, Server(rig, "--json", settings=wired(bath, **settings)) as server:
        server.message("event", lambda event: "set to 40" in event["text"])
        bath.probe_dead = True
        assert "probe is dead" in trip_of(server)
        eventually(lambda: bath.set_point == 10)
        bath.probe_dead = False
        eventually(lambda: "failure" not in status(server.control)["bath"])
        run("control", server.control, "clear")
        eventually(lambda: bath.set_point == 40)
        assert server.stop() == 0 and bath.writes == [40, 10, 40, 10]


@pytest.mark.parametrize("make, words", [(Julabo, "reads 21.00"), (Lauda, "ERR_6"),
                                         (Huber, "reads 21.00"), (Eurotherm, "register 2")])
def test_nothing_is_measured_at_a_set_point_that_was_refused(rig, make, words):
    with make() as bath:
        bath.highest = 30
        with Server(rig, "--json", settings=wired(bath, **{"programme.1.temperature": "50 degC",
                                                           "bath.on_exit": "hold"})) as server:
            assert words in trip_of(server)
            assert server.stop() == 1 and parse(server.stdout.text(), "oscillation") == []
        assert len(bath.writes) <= 2 and not (make is not Eurotherm and bath.running)


def test_nor_at_a_temperature_that_never_comes(rig):
    settings = {"programme.1.temperature": "50 degC", "programme.1.timeout": "0.5 s"}
    with Lauda() as bath:
        bath.read = lambda: 21
        with Server(rig, "--json", settings=wired(bath, **settings)) as server:
            assert "did not hold" in trip_of(server)
            eventually(lambda: not bath.running)
            assert server.stop() == 1 and parse(server.stdout.text(), "oscillation") == []


@pytest.mark.parametrize("channel", [{}, {"channels.temperature.input": 2,
                                          "channels.temperature.gain": "40 K/V",
                                          "channels.temperature.at_zero_volts": "0 degC"}])
@pytest.mark.parametrize("celsius", [-20, 80])
def test_a_temperature_beyond_its_limit_trips(rig, channel, celsius):
    settings = {"temperature": "21 degC", "limits.temperature": "0, 65 degC"} | channel
    with Lauda() as bath, Server(rig, "--json", settings=wired(bath, **settings)) as server:
        eventually(lambda: bath.running)
        bath.read = lambda: celsius
        assert "limits.temperature" in trip_of(server)
        eventually(lambda: not bath.running)
        assert bath.writes == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP, signal.SIGSEGV])
def test_every_exit_stops_the_bath(rig, number):
    with Huber() as bath, Server(rig, settings=wired(bath, temperature="30 degC")) as server:
        eventually(lambda: bath.running)
        server.stop(number)
        assert not bath.running


def test_a_silent_bath_is_told_of_at_the_start_in_the_run_and_at_the_end(rig):
    with Lauda() as bath:
        with Server(rig, "--json", settings=wired(bath, temperature="30 degC")) as server:
            eventually(lambda: bath.running)
            bath.silent = True
            assert "no answer" in trip_of(server)
            assert server.stop() == 1 and "CHECK THE BATH" in server.stderr.text()
        assert "remote control" in refusal("serve", rig, settings=UNOBTRUSIVE | wired(bath))


def test_a_rig_that_could_harm_its_bath_is_refused_and_a_check_changes_nothing(rig):
    with Eurotherm() as bath:
        def refused(without=None, **more):
            settings = {key: text for key, text in wired(bath, **more).items() if key != without}
            return refusal("serve", rig, "--check", settings=settings)

        assert "bath.max" in refused("bath.max")
        assert "bath.scale" in refused("bath.scale")
        assert "bath.registers" in refused("bath.preset")
        assert "step 1" in refused(**{"programme.1.temperature": "20, 61 degC"})
        assert "bath.on_exit" in refused(**{"bath.on_exit": "70 degC"})
        assert "bath.on_exit" in refused(**{"bath.on_exit": "20"})
        assert "missing" in refused(**{"bath.path": rig.with_name("missing")})
        run("serve", rig, "--check", settings=wired(bath, temperature="30 degC"))
        assert bath.writes == []
