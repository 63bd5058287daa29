"""The kernel's real USB-DUX drivers, in front of the mock card in usbdux/."""

import math
import re
from pathlib import Path

import pytest

from guest import TOOLS, Guest, command, needs_x86
from harness import parse

pytestmark = needs_x86

# The mock's fluid is one Maxwell mode of 1 N.m/rad, between these plates.
MODULUS, RELAXATION_TIME = 2 * 1e-3 / (math.pi * 0.025**4), 0.02
GENERATOR = 2 * math.pi * 10
RIG = """
method: oscillation
frequency: 10 Hz
cycles: 3
geometry: {kind: parallel-plates, radius: 25 mm, gap: 1 mm}
device: {kind: comedi, rate: 1 kHz}
transport: {linger: 0 s}
realtime: {lock_memory: false}
"""
CHANNELS = {"angle": {"input": 0, "gain": "1 mrad/V"}, "torque": {"input": 1, "gain": "1 mN.m/V"},
            "voltage": {"input": 2}}
# The microframes of 125 us in which both drivers' timers count, for so many inputs.
STEP = {2: 2, 3: 4}


def maxwell(frequency):
    return MODULUS * 1j * frequency * RELAXATION_TIME / (1 + 1j * frequency * RELAXATION_TIME)


class Card:
    """One of the two, in a guest."""

    def __init__(self, guest, driver):
        self.guest, self.driver, self.plugged = guest, driver, None
        self.is_sigma = driver == "usbduxsigma"
        self.skew = 43e-6 if self.is_sigma else 35e-6

    def unplug(self):
        self.guest.run("""killall -q -KILL mock_usbdux || true
            timeout 20 sh -c 'while [ -e /dev/comedi0 ]; do sleep 0.1; done'; sleep 0.5""")
        self.plugged = None

    def plug_in(self, wiring):
        if self.plugged != wiring:
            self.unplug()
            self.guest.run(f"""mock_usbdux {self.driver} {wiring} >/dev/console 2>&1 &
                timeout 20 sh -c 'until [ -e /dev/comedi0 ]; do sleep 0.1; done'; sleep 0.5""")
        self.plugged = wiring

    def wiring(self, names=("angle", "torque")):
        volts = "1.333 V" if self.is_sigma else "4.096 V"
        return {f"channels.{name}.{key}": value for name in names
                for key, value in (CHANNELS[name] | {"range": volts}).items()}

    def drive(self):
        output = {"output.range": "4.096 V"}
        if self.is_sigma:
            output = {"output.range": "2.5 V", "output.unipolar": "true",
                      "output.safe_level": "1.25 V"}
        return self.wiring() | output | {"drive.kind": "sine", "drive.gain": "1 mrad/V",
                                         "drive.strain": "2 %"}

    def messages(self, verb, settings, *arguments, status=0):
        line = command(verb, "/rig.yaml", "--json", *arguments, settings=settings)
        return parse(self.guest.run(f"{line} 2>/tmp/log || {{ s=$?; [ $s = {status} ] || "
                                    "cat /tmp/log; exit $s; }", status))

    def output_volts(self):
        return float(self.guest.run("killall -USR1 mock_usbdux; sleep 0.1; cat /tmp/output"))


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guest")
    (folder / "rig.yaml").write_text(RIG)
    with Guest(folder, [TOOLS / "kernel" / "mock_usbdux", Path("/usr/bin/strace")],
               {"rig.yaml": folder / "rig.yaml"}) as machine:
        machine.load("usb-common", "usbcore", "usbip-core", "vhci-hcd", "comedi", "comedi_usb",
                     "usbdux", "usbduxsigma")
        # The kernel would throttle real-time threads on so slow a processor, the card's too.
        machine.run("echo -1 >/proc/sys/kernel/sched_rt_runtime_us")
        yield machine


# A group for each driver, so that two workers can share the emulation.
DRIVERS = [pytest.param(driver, marks=pytest.mark.xdist_group(driver))
           for driver in ("usbdux", "usbduxsigma")]


@pytest.fixture(scope="module", params=DRIVERS)
def card(guest, request):
    return Card(guest, request.param)


def of_type(messages, kind):
    return [message for message in messages if message["type"] == kind]


def kinds(messages):
    return [event["kind"] for event in of_type(messages, "event")]


def assert_moduli(messages, least):
    results = of_type(messages, "oscillation")
    assert len(results) >= least
    for result in results:
        assert not result.get("flags")
        modulus = complex(result["storage_modulus"]["value"], result["loss_modulus"]["value"])
        assert modulus == pytest.approx(maxwell(result["angular_frequency"]["value"]), rel=0.005)
    return [result["angular_frequency"]["value"] for result in results]


def assert_generator(messages):
    for frequency in assert_moduli(messages, 1):
        assert frequency == pytest.approx(GENERATOR, rel=0.001)


TRACKED = {"track_frequency": "true", "duration": "0.7 s"}


@pytest.mark.parametrize("inputs", [2, 3])
def test_each_rate_that_the_card_keeps(card, inputs):
    card.plug_in("generator")
    for microframes in range(4, 33, STEP[inputs]):
        rate = {"device.rate": f"{8000 / microframes:.0f} Hz"}
        messages = card.messages("serve", card.wiring(list(CHANNELS)[:inputs]) | TRACKED | rate)
        assert kinds(messages) == ["started", "ended"], rate
        assert_generator(messages)


@pytest.mark.parametrize("inputs, rate", [(2, 1600), (2, 1143), (3, 1333), (3, 800), (3, 258)])
def test_a_rate_that_it_would_not_keep_is_refused_with_one_that_it_would(card, inputs, rate):
    card.plug_in("generator")
    settings = card.wiring(list(CHANNELS)[:inputs]) | {"device.rate": f"{rate} Hz"}
    refusal = card.guest.run(command("serve", "/rig.yaml", "--check", settings=settings), status=1)
    advised = float(re.search(r"set device.rate to the nearest, (\S+) Hz", refusal)[1])
    steps = 8000 / advised / STEP[inputs]
    assert steps == pytest.approx(round(steps))
    assert abs(8000 / advised - 8000 / rate) < STEP[inputs]


def test_the_order_of_the_channels_changes_nothing(card):
    card.plug_in("generator")
    messages = card.messages("serve", card.wiring(["voltage", "torque", "angle"]) | TRACKED)
    assert_generator(messages)
    # The time between two conversions is known only to 15 %, and a phase error moves G' by G".
    result = of_type(messages, "oscillation")[0]
    [budget] = [each for each in result["budgets"] if each["quantity"] == "storage_modulus"]
    [timing] = [each["u"] for each in budget["components"] if each["name"] == "timing"]
    assert timing == pytest.approx(maxwell(GENERATOR).imag * GENERATOR * 0.15 * card.skew, rel=0.02)


@pytest.mark.parametrize("limit, tripped", [
    ({"limits.torque": "0.7 mN.m"}, "torque"),
    ({"limits.torque": "0.9 mN.m", "limits.angle": "1.1 mrad"}, None),
    ({"limits.torque": "0.9 mN.m", "limits.angle": "0.9 mrad"}, "angle"),
])
def test_a_limit_trips_on_its_own_wire(card, limit, tripped):
    """The angle's wire swings by 1 V, and the torque's by 0.78 V."""
    card.plug_in("generator")
    settings = card.wiring(["torque", "angle"]) | limit | {"duration": "0.2 s"}
    events = of_type(card.messages("serve", settings, status=int(bool(tripped))), "event")
    assert [event["text"].split()[1] for event in events if event["kind"] == "trip"] == (
        [tripped] if tripped else [])


def test_a_stall_is_an_overrun(card):
    card.plug_in("generator")
    messages = card.guest.beside_server("""
        sleep 1; killall -STOP mock_usbdux; sleep 0.08; killall -CONT mock_usbdux
        await overrun; sleep 1
        rheodaq control range event --json; rheodaq control range result.oscillation --json
        rheodaq control status --json""", card.wiring())
    assert kinds(messages) == ["started", "scans_missing", "overrun"]
    assert_generator(messages)
    overrun, last = of_type(messages, "event")[-1], of_type(messages, "oscillation")[-1]
    assert last["first_scan"] > overrun["first_scan"]
    [status] = of_type(messages, "status")
    assert (status["overruns"], status["measured_rate"]) == (1, pytest.approx(1000, rel=0.002))


def test_a_fast_card_gives_no_result_without_a_flag(card):
    card.plug_in("generator -s 1.02")
    messages = card.messages("serve", card.wiring() | TRACKED | {"duration": "1.3 s"})
    assert "clock_wrong" in kinds(messages)
    results = of_type(messages, "oscillation")
    assert results and all("wrong clock" in str(result["flags"]) for result in results)


def test_a_driven_sweep(card):
    card.plug_in("angle")
    sweep = {"programme.1.frequency": "3, 8, 20 Hz", "programme.1.wait": "0.1 s"}
    frequencies = assert_moduli(card.messages("serve", card.drive() | sweep), 3)
    assert frequencies == pytest.approx([2 * math.pi * hertz for hertz in (3, 8, 20)])
    assert card.output_volts() == pytest.approx(1.25 * card.is_sigma, abs=0.005)


def unflagged_points_of_a_right_relaxation(card):
    card.unplug()  # which puts the rotor back
    card.plug_in("torque -t 0.5")
    messages = card.messages("serve", card.wiring() | {
        "method": "relaxation", "transient.duration": "1 s", "output.range": "4.096 V",
        "drive.kind": "step", "drive.quantity": "torque", "drive.gain": "1 mN.m/V",
        "drive.strain": "7.5 %", "drive.bandwidth": "20 Hz", "instrument.inertia": "1e-4 kg.m2",
        "limits.torque": "4 mN.m", "limits.angular_velocity": "0.2 rad/s",
        "duration": "30 s"})  # or a trip would wait for an operator
    assert kinds(messages) == ["started", "ended"]
    points = of_type(messages, "relaxation")
    assert points[-1]["elapsed"]["value"] > 0.9
    for point in points:
        elapsed, is_flagged = point["elapsed"]["value"], bool(point.get("flags"))
        if elapsed > 5 / 20 or not is_flagged:
            assert point["strain"]["value"] == pytest.approx(0.075, rel=0.02)
            assert point["relaxation_modulus"]["value"] == pytest.approx(
                MODULUS * math.exp(-elapsed / 0.5), rel=0.03 if is_flagged else 0.01)
    return sum(not point.get("flags") for point in points)


@pytest.mark.parametrize("card", DRIVERS[:1], indirect=True)
def test_a_relaxation_under_feedback(card):
    """On 12 bits, noise flags most points of about one run in ten. Every run must be right."""
    assert any(unflagged_points_of_a_right_relaxation(card) >= 3 for _ in range(3))


def test_the_real_time_thread_makes_only_its_listed_calls(card):
    card.plug_in("angle")
    # Tracing slows every call, so the card is slow too.
    settings = card.drive() | {"device.rate": "250 Hz", "frequency": "5 Hz", "duration": "1 s"}
    trace = card.guest.run(f"""
        rm -f /tmp/trace.*
        strace -ff -y -qq -o /tmp/trace -E LD_PRELOAD=/libdiscipline.so \\
            {command("serve", "/rig.yaml", settings=settings)} >/tmp/log 2>&1
        sed -n '/discipline: begin/,/discipline: end/p' /tmp/trace.*""")
    calls = trace.splitlines()[1:-1]
    allowed = re.compile(r"clock_(nanosleep|gettime)\(|write\(\d+<anon_inode:\[eventfd\]>"
                         r"|(read|ioctl)\(\d+</dev/comedi0>|ppoll\(\[\{fd=\d+</dev/comedi0>")
    assert [call for call in calls if not allowed.match(call)] == []
    assert sum(call.startswith("ioctl") for call in calls) > 200, "one for each level"


def test_unplugging_gives_a_trip_an_event_and_a_whole_recording(card):
    card.plug_in("angle")
    card.plugged = None
    messages = card.guest.beside_server("""
        sleep 1.5; killall -KILL mock_usbdux
        status=0; wait $server || status=$?; [ $status = 1 ]
        rheodaq export /tmp/run.rheodaq --topic event --output /tmp/events.jsonl 2>/dev/null
        cat /tmp/events.jsonl
        rheodaq replay /tmp/run.rheodaq --json 2>/tmp/notes; rm /tmp/run.rheodaq*
        """, card.drive() | {"drive.tolerance": 0}, "--record", "/tmp/run.rheodaq")
    assert {"trip", "output_unsafe", "failed"} <= set(kinds(messages))
    assert_moduli(messages, 2)
    assert card.guest.run("cat /tmp/notes") == ""


def selftest(card, wiring, status):
    card.plug_in(wiring)
    [report] = card.messages("selftest", card.drive(), "--yes", status=status)
    failed = [each for each in report["checks"] if each.get("advice")]
    return report, [(each["name"], each["finding"]) for each in failed]


def test_selftest_passes(card):
    report, _ = selftest(card, "loop", 0)
    assert report["measured_rate"]["value"] == pytest.approx(1000, rel=5e-4)
    assert report["measured_output_rate"]["value"] == pytest.approx(1000, rel=0.002)
    assert report["trip_time"]["value"] < 0.008
    angle, torque = report["inputs"]
    assert (angle["gain"]["value"], torque["gain"]["value"]) == pytest.approx((1, 0.5), abs=0.01)
    # The mock's 1 mV is uniform. On 12 bits it reaches the next codes, 2 mV away, in 42 % of scans.
    assert angle["noise"]["value"] == pytest.approx(1e-3 if card.is_sigma else 1.3e-3, rel=0.15)
    skew = torque["skew"]
    assert skew["value"] == pytest.approx(card.skew, abs=skew["u95"])
    assert skew["u95"] < 16e-6


def test_selftest_finds_crossed_wires(card):
    assert selftest(card, "loop -c", 3)[1] == [
        ("wires", "crossed: angle (input 0) reads the wire of input 1"),
        ("wires", "crossed: torque (input 1) reads the wire of input 0")]


def test_selftest_finds_a_fast_clock(card):
    assert selftest(card, "loop -s 1.02", 3)[1] == [("clock", "runs 2 % fast")]
