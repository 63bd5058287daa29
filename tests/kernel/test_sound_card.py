"""The program on the kernel's snd-aloop, with a modelled sample at the loop's far end."""

import math

import pytest

from guest import TOOLS, Guest, command, needs_x86
from harness import EXAMPLES, comparable, parse

pytestmark = [pytest.mark.xdist_group("sound"), needs_x86]

CONFIGURATION = "usr/share/alsa/alsa.conf"
# What sample.c is, in the gains and the geometry of the rig file.
MODULUS = 0.8 * (1e-3 / 1e-4) * 2 * 1e-4 / (math.pi * 0.01**4)
RELAXATION_TIME = 3e-4
# On the guest's one processor, a real-time thread would hold up the loop's own timer.
# A higher rate would only cost more emulation.
POLITE = {"realtime.priority": 0, "drive.ramp": "20 ms", "device.rate": "48 kHz",
          "programme.1.frequency.from": "1 kHz"}
ENDLESS = POLITE | {"programme.1.results": 100000, "programme.1.frequency.from": "230 Hz"}


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    files = {"rig.yaml": EXAMPLES / "sound_card.yaml", CONFIGURATION: f"/{CONFIGURATION}"}
    with Guest(tmp_path_factory.mktemp("guest"), [TOOLS / "kernel" / "sample"], files) as machine:
        machine.load("soundcore", "snd", "snd-timer", "snd-pcm", "snd-aloop index=1")
        yield machine


@pytest.fixture
def sample(guest):
    """An emulated processor takes time, so it runs only for the tests that need it."""
    guest.run("""sample hw:1,1 48000 >/tmp/sample 2>&1 & echo $! >/tmp/pid
                 until [ -s /tmp/sample ]; do sleep 0.05; done""")
    yield
    assert guest.run("kill $(cat /tmp/pid); cat /tmp/sample; rm /tmp/sample") == "ready\n"


def test_a_driven_sweep_and_its_replay(guest, sample):
    serve = command("serve", "/rig.yaml", "--json", "--record", "/tmp/sweep.rheodaq",
                    settings=POLITE | {"transport.linger": "0 s"})
    live = parse(guest.run(f"{serve} 2>/tmp/log || cat /tmp/log"))
    sweep = [message for message in live if message["type"] == "oscillation"]
    assert len(sweep) == 4
    for point in sweep:
        product = 1j * point["angular_frequency"]["value"] * RELAXATION_TIME
        measured = complex(point["storage_modulus"]["value"], point["loss_modulus"]["value"])
        assert measured == pytest.approx(MODULUS * product / (1 + product), rel=0.005)
        assert point["strain_amplitude"]["value"] == pytest.approx(0.01, rel=0.01)
    again = parse(guest.run("rheodaq replay /tmp/sweep.rheodaq --json 2>/dev/null"))
    assert comparable(again) == comparable(live)


def test_an_xrun_is_an_overrun_and_trips_the_drive(guest, sample):
    guest.beside_server("""
        sleep 0.3; kill -STOP $server; sleep 0.4; kill -CONT $server
        await 'overrun.*xrun.*raise device.buffer'; await 'tripped: an underrun'
        grep -q 'state: SETUP' /proc/asound/card1/pcm0p/sub0/status""",
                        ENDLESS | {"device.buffer": "0.2 s"})


def test_the_card_is_listed(guest):
    card = parse(guest.run("rheodaq devices --json"))[0]
    assert (card["path"], card["kind"]) == ("hw:1,0", "alsa")
    assert card["rate"] in (192000, 768000)  # snd-aloop's highest, in Linux 6.1 and 6.12
    assert [(each["kind"], each["bits"]) for each in card["subdevices"]] == [
        ("analog input", 24), ("analog output", 24)]


@pytest.mark.parametrize("settings, cause", [
    ({"device.path": "hw:5"}, "`rheodaq devices` lists the cards"),
    ({"device.rate": "4 kHz"}, "such as 8000 Hz"),
    ({"channels.torque.input": 40}, "has no input 40"),
    ({"output.safe_level": "1 V"}, "rests at 0 V"),
    ({"channels.normal_force.input": 2, "channels.normal_force.gain": "1 N/V"}, "needs DC"),
])
def test_what_a_card_cannot_do_is_refused(guest, settings, cause):
    assert cause in guest.run(command("serve", "/rig.yaml", "--check", settings=settings), 1)


def test_a_method_that_needs_dc_is_refused(guest):
    check = "rheodaq serve /tmp/dc.yaml --check"
    guest.run("sed '/^output/,$d; s/^method.*/method: steady/' /rig.yaml >/tmp/dc.yaml")
    assert "steady needs DC" in guest.run(check, 1)
    assert "can run" in guest.run(f"{check} --set device.dc_coupled=true")


def test_a_forbidden_card_names_the_group(guest):
    assert "adduser $USER audio" in guest.run("su nobody -c 'rheodaq serve /rig.yaml --check'", 1)
