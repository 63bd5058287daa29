"""The program on a real Comedi driver. Emulation proves behaviour; its timings mean nothing."""

import math

import numpy
import pytest

from guest import TOOLS, Guest, command, needs_x86
from harness import EXAMPLES, parse

pytestmark = [pytest.mark.xdist_group("kernel"), needs_x86]  # a group, so that it boots once

# comedi_test as it is loaded here, in examples/comedi.yaml.
VOLTS, PERIOD, SCANS_PER_CYCLE = 2, 0.05, 500
STRAIN_PER_VOLT = 1e-3 * 0.025 / 0.001
STRESS_PER_VOLT = 2e-3 * 2 / (math.pi * 0.025**3)
OUTPUT_STEP = 20 / 65535

# Fitted drift would take up some of the harmonics that are not fitted.
WAVES = {"remove_drift": "false"}
SAFE, LEVEL = 1, 3
DRIVEN = {"method": "steady", "steady.both_directions": "false", "drive.kind": "steady",
          "drive.quantity": "angular_velocity", "drive.level": f"{LEVEL} V",
          "output.safe_level": f"{SAFE} V"}
# Many times the output's lead, so the queue must have been refilled.
DRIVE = "sleep 1"


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    with Guest(tmp_path_factory.mktemp("guest"), [TOOLS / "kernel" / "read_output"],
               {"rig.yaml": EXAMPLES / "comedi.yaml"}) as machine:
        machine.load("comedi", "comedi_test amplitude=2000000 period=50000")
        yield machine


def output_volts(guest):
    return -10 + 20 * int(guest.run("read_output")) / 65535


def watch(topic, count):
    return command("watch", "--json", "--from-start", "--topic", topic, "--count", count)


def sawtooth(order):
    """The amplitude of a harmonic of the sampled wave. The square wave's odd ones are twice it."""
    return 2 * VOLTS / (SCANS_PER_CYCLE * math.sin(math.pi * order / SCANS_PER_CYCLE))


def assert_closed_form(result):
    assert result["strain_amplitude"]["value"] == pytest.approx(
        STRAIN_PER_VOLT * sawtooth(1), rel=1e-4)
    assert result["stress_amplitude"]["value"] == pytest.approx(
        STRESS_PER_VOLT * 2 * sawtooth(1), rel=1e-4)
    # The waves jump together, but a jump can be placed only to within a scan.
    assert abs(result["phase_angle"]["value"]) < 2 * math.pi / SCANS_PER_CYCLE
    assert result["harmonics"][-1]["order"] == 8
    for harmonic in result["harmonics"]:
        order = harmonic["order"]
        ratio = sawtooth(order) / sawtooth(1)
        assert harmonic["stress_ratio"]["value"] == pytest.approx(ratio * (order % 2), abs=1e-9)
        assert harmonic["strain_ratio"]["value"] == pytest.approx(ratio, abs=1e-5)


def test_devices_describes_the_card(guest):
    [card] = parse(guest.run(command("devices", "--json")))
    assert (card["path"], card["driver"]) == ("/dev/comedi0", "comedi_test")
    assert [(each["kind"], each["channel_count"], each["bits"], each["streams"])
            for each in card["subdevices"]] == [("analog input", 8, 16, True),
                                                ("analog output", 8, 16, True)]
    assert "ranges: -10 to 10 V, -5 to 5 V" in guest.run(command("devices", "/dev/comedi0"))


def test_without_a_card_devices_says_what_to_do(guest):
    assert "What to do next" in guest.run("""
        mv /dev/comedi0 /dev/hidden; trap 'mv /dev/hidden /dev/comedi0' EXIT
        rheodaq devices""")


def test_a_subscriber_sees_the_harmonics_of_the_square_wave(guest):
    results = guest.beside_server(watch("result", 3), WAVES)
    assert [result["sequence"] for result in results] == [1, 2, 3]
    for result in results:
        assert_closed_form(result)


def test_the_rate_and_skew_are_the_drivers(guest):
    description, raw = guest.beside_server(
        command("control", "describe", "--json") + "\n" + watch("raw", 1),
        {"device.rate": "7 kHz", "device.conversion_time": "40.4 us",
         "channels.voltage.input": 0, "channels.voltage.range": "10 V"})
    assert description["rate"] == pytest.approx(1 / 143e-6, rel=1e-12)
    # Inputs are scanned in rising order, so the second look at input 0 comes before input 1.
    assert [each["skew"] for each in description["channels"]] == pytest.approx([0, 80e-6, 40e-6])
    # The sawtooth is a clock: its slope tells when each sample was really taken.
    counts = numpy.frombuffer(bytes.fromhex(raw["counts"]), "<u2").reshape(-1, 3)
    times = (counts / 65535 - 0.5) * [10, 10, 20] / (2 * VOLTS / PERIOD)
    assert numpy.median(numpy.diff(times[:, 0])) == pytest.approx(143e-6, abs=2e-6)
    assert numpy.median(times[:, 2] - times[:, 0]) == pytest.approx(40e-6, abs=3e-6)


def test_an_overrun_is_told_and_results_resume(guest):
    before, *later = guest.beside_server(f"""
        {watch("result", 1)}
        kill -STOP $server; sleep 1; kill -CONT $server
        await overrun
        sleep 1
        {command("control", "range", "event", "--json")}
        {command("control", "range", "result.oscillation", "--json")}""",
                                         WAVES | {"device.buffer": "0.1 s"})
    assert [each["kind"] for each in later if each["type"] == "event"].count("overrun") == 1
    results = [each for each in later if each["type"] == "oscillation"]
    steps = numpy.diff([result["time"] for result in results])
    assert steps[:-1].max() > 0.8, "the break in time is marked"
    assert steps[-1] == pytest.approx(before["cycles"] * PERIOD)
    for result in results:
        assert_closed_form(result)


@pytest.fixture(params=["paced", "stream"])
def driven(request):
    return DRIVEN | {"output.mode": request.param}


def test_the_output_is_driven_and_only_sigkill_leaves_it_live(guest, driven):
    guest.beside_server(DRIVE, driven)
    assert output_volts(guest) == pytest.approx(SAFE + LEVEL, abs=OUTPUT_STEP)


@pytest.mark.parametrize("name, status", [("TERM", 0), ("ABRT", 128 + 6)])
def test_the_output_is_safe_after_a_signal(guest, driven, name, status):
    assert guest.beside_server(f"""
        {DRIVE}; kill -{name} $server
        status=0; wait $server 2>/dev/null || status=$?
        echo '{{"status":' $status '}}'""", driven) == [{"status": status}]
    assert output_volts(guest) == pytest.approx(SAFE, abs=OUTPUT_STEP)


@pytest.mark.parametrize("fault, cause", [
    (command("control", "set", "limits.torque=3 mN.m") + " >/dev/null", "torque"),
    ("kill -STOP $server; sleep 0.5; kill -CONT $server", "underr"),
], ids=["limit", "underrun"])
def test_the_output_is_safe_after_a_trip(guest, driven, fault, cause):
    """The server ends by SIGKILL, so that nothing but the trip can have set the level."""
    running, tripped = guest.beside_server(f"""
        {DRIVE}; rheodaq control status --json
        {fault}
        sleep 0.5; rheodaq control status --json""", driven)
    assert (running["state"], tripped["state"]) == ("running", "tripped")
    assert cause in tripped["trip"]
    assert output_volts(guest) == pytest.approx(SAFE, abs=OUTPUT_STEP)


@pytest.mark.parametrize("key, value, message", [
    ("device.path", "/dev/comedi1", "/dev/comedi1 does not exist"),
    ("device.path", "/rig.yaml", "is not a Comedi device"),
    ("device.rate", "2 MHz", "set device.rate to the nearest, 1000000 Hz"),
    ("channels.torque.range", "1 V", "one of -10 to 10 V, -5 to 5 V"),
    ("channels.torque.reference", "differential", "no differential reference"),
])
def test_what_the_card_lacks_is_one_line(guest, key, value, message):
    [line] = guest.run(command("serve", "/rig.yaml", settings={key: value}), status=1).splitlines()
    assert message in line


def test_a_forbidden_card_is_one_line(guest):
    [line] = guest.run("su nobody -c 'rheodaq serve /rig.yaml'", status=1).splitlines()
    assert "join the group" in line


def test_a_busy_card_is_refused_and_its_owner_runs_on(guest):
    [status] = guest.beside_server("""
        rheodaq serve /rig.yaml 2>/tmp/second || echo $? >>/tmp/second
        rheodaq control status --json""")
    line, exit_status = guest.run("cat /tmp/second").splitlines()
    assert "the analog input is busy" in line and exit_status == "1"
    assert (status["state"], status["priority"], status["memory_locked"]) == ("running", 80, True)


@pytest.mark.parametrize("source", [[], ["--device", "/dev/comedi0"]], ids=["simulated", "card"])
def test_latency_runs_and_gets_its_priority(guest, source):
    [report] = parse(guest.run(
        command("latency", "--duration", "0.2 s", "--priority", 77, "--json", *source)
        + " 2>/dev/null"))
    assert (report["preempt_rt"], report["priority"], report["memory_locked"]) == (True, 77, True)
    assert (report["lost_results"], report["overruns"]) == (0, 0)
    assert all(stage["count"] >= 199 for stage in report["stages"])
    assert report["stages"][-1]["name"] == "whole way"


def test_auto_streams_the_output_only_where_the_frequency_needs_it(guest):
    sine = {"drive.kind": "sine", "drive.level": "1 V", "frequency": "100 Hz"}
    check = ["serve", "/rig.yaml", "--check"]
    assert "can run" in guest.run(command(*check, settings=sine))
    assert "above the 50 Hz that a paced output" in guest.run(
        command(*check, settings=sine | {"output.mode": "paced"}), status=1)
