"""What could harm a rig, or put a drive out of step with its meter."""

import json
import signal

import pytest

from harness import EXAMPLES, UNOBTRUSIVE, Server, refusal, results, run, served
from network_tools import Rig, status
from rotational_tools import spectrum_error, value

SPIKE = """
method: oscillation
device: {kind: simulated, rate: 2 kHz, paced: false}
duration: 20 s
skip_cycles: 1
channels:
  angle: {input: 0, gain: 5 mrad/V}
  torque: {input: 1, gain: 20 mN.m/V}
geometry: {kind: cone-plate, radius: 12.5 mm, cone_angle: 2 deg}
drive: {kind: sine, gain: 5 mrad/V}
limits: {torque: 45 mN.m}
programme:
  - {strain: 100 %, frequency: 10 rad/s}
  - {strain: 5 %, frequency: 100 rad/s}
"""

# A Maxwell fluid, whose viscosity is 100 Pa.s at any rate.
STEADY = """
method: steady
device: {kind: simulated, rate: 200 Hz, paced: false}
channels:
  angular_velocity: {input: 0, gain: 0.01 rad/s/V}
  torque: {input: 1, gain: 1 mN.m/V}
geometry: {kind: cone-plate, radius: 25 mm, cone_angle: 0.04 rad}
drive: {kind: steady, quantity: angular_velocity, gain: 0.01 rad/s/V, shear_rate: 1 1/s}
steady: {settle: 1.5 s, average: 1 s}
publish: {raw: false, preview: 0 Hz}
simulation: {moduli: [1000 Pa], relaxation_times: [0.1 s]}
"""


def rig_file(folder, text):
    (folder / "rig.yaml").write_text(text)
    return folder / "rig.yaml"


def test_a_faster_and_smaller_point_does_not_spike_the_torque(tmp_path):
    points = served(rig_file(tmp_path, SPIKE), kind="oscillation")
    torques = [value(point, "torque_amplitude") for point in points]
    assert torques == pytest.approx([0.029, 0.006], rel=0.05)


def assert_in_step(folder, rate, seconds):
    messages = served(rig_file(folder, STEADY),
                      settings={"device.rate": f"{rate} Hz", "duration": f"{seconds} s"})
    viscosities = [value(each, "viscosity") for each in messages if each["type"] == "steady"]
    assert len(viscosities) == pytest.approx(seconds / 6.5, rel=0.005, abs=3)
    assert viscosities == pytest.approx([100] * len(viscosities), rel=2e-3)


# At these rates, a leg of 2.5 s is no whole number of scans.
@pytest.mark.parametrize("rate, seconds", [(200.3, 3600), (2999.85, 600)])
def test_a_reversing_drive_stays_in_step_with_its_meter(tmp_path, rate, seconds):
    assert_in_step(tmp_path, rate, seconds)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [200.3, 2999.85])
def test_and_stays_so_for_a_day(tmp_path, rate):
    assert_in_step(tmp_path, rate, 86400)


def test_a_chirp_begins_afresh_after_an_overrun(tmp_path):
    settings = {"device.paced": "false", "duration": "45 s", "simulation.overrun_at": "5 s",
                "device.rate": "999.7 Hz"}
    live = served(EXAMPLES / "chirp.yaml", "--record", tmp_path / "run", settings=settings,
                  kind="oscillation")
    assert len({point["first_scan"] for point in live}) == 3
    assert spectrum_error(live) < 5e-3
    again = results("replay", tmp_path / "run", kind="oscillation")
    assert [each["loss_modulus"] for each in again] == [each["loss_modulus"] for each in live]


def test_the_simulated_card_rounds_its_rate():
    with Rig(settings={"device.rate": "3 kHz", "autostart": "false"}) as server:
        assert status(server.control)["rate"] == pytest.approx(20e6 / 6667, rel=1e-12)


def test_a_paused_program_underruns_the_simulated_output(tmp_path):
    settings = {"device.paced": "true", "device.block": "10 ms", "device.buffer": "600 s",
                "limits.stall": "600 s"}
    with Server(rig_file(tmp_path, STEADY), "--json", settings=settings) as server:
        server.message("event", lambda event: event["kind"] == "started")
        status(server.control)
        server.process.send_signal(signal.SIGSTOP)
        run("control", server.control, "status", "--timeout", 1, status=1)
        server.process.send_signal(signal.SIGCONT)
        assert "underrun" in server.message("event", lambda event: event["kind"] == "trip")["text"]


def test_a_tare_in_a_slow_oscillation_takes_whole_cycles():
    settings = {"frequency": "1 Hz", "device.rate": "1 kHz",
                "simulation.channels.torque.offset": "0.25 V",
                "simulation.channels.torque.drift": "0 V/s"}
    with Rig(settings=settings) as server:
        server.message("oscillation")
        words = run("control", server.control, "tare").stdout.split()
        assert words[-1] == "N.m"
        assert float(words[-2]) == pytest.approx(0.25 * 2e-3, rel=2e-3)


def test_a_refused_change_leaves_the_time_left_alone():
    with Server(EXAMPLES / "sweep.yaml", settings={"autostart": "false"}) as server:
        before = status(server.control)["progress"]["time_left"]
        refusal("control", server.control, "set", "limits.angle=1 nrad")
        assert status(server.control)["progress"]["time_left"] == before > 0


@pytest.mark.parametrize("order", [1, -1])
def test_overrides_are_checked_together(tmp_path, order):
    overrides = [("drive.quantity", "torque"), ("drive.gain", "5 mN.m/V")][::order]
    settings = UNOBTRUSIVE | dict(overrides) | {"instrument.inertia": "1e-5 kg.m2"}
    run("serve", rig_file(tmp_path, SPIKE), "--check", settings=settings)


def test_two_sensors_on_one_input_are_refused(tmp_path):
    assert "input" in refusal("serve", rig_file(tmp_path, SPIKE), "--check",
                              settings={"channels.torque.input": 0})


def test_text_that_is_not_utf8_still_parses(tmp_path):
    latin1 = b"20 \xb0C".decode(errors="surrogateescape")
    with Rig("--record", tmp_path / latin1, settings={"sample": latin1}) as server:
        now = json.loads(run("control", server.control, "status", "--json").stdout)
        assert now["sample"] == "20 °C" and now["recording"].endswith("20 ?C")


def test_channels_keep_the_order_of_their_overrides(tmp_path):
    settings = {"channels.temperature.input": 2, "channels.spare.input": 3,
                "channels.spare.role": "voltage", "channels.temperature.gain": "100 K/V",
                "channels.temperature.at_zero_volts": "0 K"}
    run("serve", rig_file(tmp_path, SPIKE), "--record", tmp_path / "run",
        settings=UNOBTRUSIVE | settings)
    run("export", tmp_path / "run", "--topic", "raw", "--output", tmp_path / "raw.csv")
    names = (tmp_path / "raw.csv").read_text().splitlines()[0]
    assert names.index("torque") < names.index("temperature") < names.index("spare")


def test_an_unpaced_run_of_short_blocks_loses_no_counts():
    settings = {"device.paced": "false", "device.rate": "1 MHz", "device.block": "1.9 ms",
                "frequency": "1 rad/s", "duration": "0.4 s"}
    messages = served(EXAMPLES / "oscillation.yaml", settings=settings)
    assert [each["kind"] for each in messages if each["type"] == "event"] == ["started", "ended"]
