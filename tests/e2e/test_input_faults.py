"""A wrong clock, scans that go missing and a broken current loop never pass unflagged."""

import math

import pytest

from harness import EXAMPLES, PATIENT, Server, results, served

RIG = EXAMPLES / "oscillation.yaml"
TRACKED = PATIENT | {"track_frequency": "true", "cycles": 3, "duration": "1.2 s"}

LOOP = """
method: oscillation
frequency: 100 rad/s
duration: 4 s
device: {kind: simulated, paced: false}
channels:
  angle: {input: 0, gain: 0.1 mrad/V}
  torque: {input: 1, loop: [-20, 20 mN.m]}
  temperature: {input: 2, loop: [0, 80 degC], shunt: 250 ohm}
geometry: {kind: parallel-plates, radius: 25 mm, gap: 1 mm}
"""


def of_type(messages, kind):
    return [message for message in messages if message["type"] == kind]


def events(messages):
    return {event["kind"]: event for event in of_type(messages, "event")}


def is_flagged(result, cause):
    return any(flag.startswith(cause) for flag in result.get("flags", []))


def served_and_replayed(folder, rig, settings):
    """The live messages, once a replay has given the same results with the same flags."""
    live = served(rig, "--record", folder / "run.rheodaq", settings=settings)
    first, second = ([(each["first_scan"], each["storage_modulus"], each.get("flags"))
                      for each in of_type(messages, "oscillation")]
                     for messages in (live, results("replay", folder / "run.rheodaq")))
    assert first and first == second
    return live


@pytest.mark.parametrize("error, words", [(0.02, "2 % more"), (-0.002, "0.2 % fewer")])
def test_a_wrong_rate_flags_every_result(tmp_path, error, words):
    live = served_and_replayed(tmp_path, RIG, TRACKED | {"simulation.clock_error": error})
    assert words in events(live)["clock_wrong"]["text"]
    assert all(is_flagged(result, "wrong clock") for result in of_type(live, "oscillation"))


def test_the_status_has_the_measured_rate_and_a_crystal_may_be_a_little_off():
    with Server(RIG, "--json", settings=PATIENT | {"simulation.clock_error": 1e-4}) as server:
        assert not is_flagged(server.message("oscillation"), "wrong clock")
        [status] = results("control", server.control, "status", "--timeout", 60)
    assert (status["rate"], status["measured_rate"]) == (10000, pytest.approx(10001, abs=0.01))


@pytest.mark.parametrize("when", ["0.5 s", "0.565 s"], ids=["in a window", "at its end"])
def test_scans_that_go_missing_are_an_overrun(tmp_path, when):
    live = served_and_replayed(tmp_path, RIG, TRACKED | {"simulation.loss_at": when})
    assert {"scans_missing", "overrun"} <= events(live).keys()
    moduli = of_type(live, "oscillation")
    assert moduli[-1]["first_scan"] > events(live)["overrun"]["first_scan"]
    for result in moduli:
        assert result["angular_frequency"]["value"] == pytest.approx(100, rel=1e-4)
        assert result["phase_angle"]["value"] == pytest.approx(math.atan2(19603, 21873), abs=0.02)


@pytest.fixture
def loop(tmp_path):
    (tmp_path / "loop.yaml").write_text(LOOP)
    return tmp_path / "loop.yaml"


def test_a_loop_is_flagged_while_its_wire_is_broken(tmp_path, loop):
    # 20 degC is 8 mA, or 2 V, and the rig starts 2 V under that. It is at 3.6 mA after 0.9 s.
    live = served_and_replayed(tmp_path, loop, {"simulation.channels.temperature.offset": "-2 V",
                                                "simulation.channels.temperature.drift": "1 V/s"})
    assert "temperature reads under 3.6 mA" in events(live)["wire_broken"]["text"]
    whole = events(live)["wires_whole"]["first_scan"]
    assert whole == pytest.approx(1.9e4, abs=1100)
    flags = [(result["first_scan"] < whole, is_flagged(result, "broken wire"))
             for result in of_type(live, "oscillation")]
    assert set(flags) == {(True, True), (False, False)}


def test_a_whole_loop_reads_true_and_a_broken_one_trips_its_limit(loop):
    limited = {"limits.torque": "30 mN.m", "duration": "1 s"}
    result = of_type(served(loop, settings=limited), "oscillation")[-1]
    assert not is_flagged(result, "broken wire")
    assert result["temperature"]["value"] == pytest.approx(293.15, abs=0.01)
    assert result["storage_modulus"]["value"] == pytest.approx(21873, abs=571)
    # The torque swings from 6.2 to 17.8 mA. A range in mA stands for 1 kohm, so this takes 3 mA.
    leak = {"simulation.channels.torque.offset": "-3 V"}
    broken = served(loop, settings=limited | leak, status=1)
    assert "the wire of torque is broken" in events(broken)["trip"]["text"]
