"""`init`, `settings`, and the page that `settings` writes."""

import os
import re
import subprocess

import pytest

from harness import EXAMPLES, PATIENCE, PROGRAM, ROOT, refusal, run, served

METHODS = [path.parent.name.replace("_", "-") for path in sorted(ROOT.glob("methods/*/*.c"))
           if path.stem == path.parent.name]


def without_comments(text):
    return [line for line in text.splitlines() if line.strip() and line.strip()[0] != "#"]


@pytest.mark.parametrize("method", METHODS)
def test_every_live_method_has_a_rig_that_can_run(tmp_path, method):
    made = run("init", method, "--output", "rig.yaml", cwd=tmp_path, status=None)
    if made.returncode:
        assert "needs no rig" in made.stderr
        rig = EXAMPLES / "oscillation.yaml"
        assert "files only" in refusal("serve", rig, "--check", settings={"method": method})
        return
    run("serve", "rig.yaml", "--check", cwd=tmp_path)
    text = (tmp_path / "rig.yaml").read_text()
    assert text == run("init", method).stdout
    # The simulated instrument's calibration must not become that of a real one.
    example = re.sub(".*simulated instrument only.", "", (EXAMPLES / f"{method}.yaml").read_text())
    assert without_comments(text) == without_comments(example)
    assert re.search(rf"^# What the rig measures.*\nmethod: {method}", text, re.M)


@pytest.mark.parametrize("method, seconds", [("kinematic", 30), ("bingham", 20), ("hths", 40)])
def test_a_starter_viscometer_is_uncalibrated(tmp_path, method, seconds):
    run("init", method, "--output", tmp_path / "rig.yaml")
    messages = served(tmp_path / "rig.yaml",
                      settings={"device.paced": "false", "duration": f"{seconds} s"})
    assert {message["type"] for message in messages} & {"efflux", "viscosity", "hths"} == {"efflux"}
    assert any("not calibrated" in message.get("text", "") for message in messages)


@pytest.mark.parametrize("method, drive", [
    ("oscillation", "angle"), ("oscillation", "speed"), ("oscillation", "torque"),
    ("chirp", "angle"), ("chirp", "torque"), ("steady", "speed"), ("steady", "torque")])
def test_a_starter_with_a_drive_has_limits_and_runs_its_programme(tmp_path, method, drive):
    rig = tmp_path / "rig.yaml"
    run("init", method, "--drive", drive, "--output", rig)
    assert re.search(r"^limits:\n(.*\n)*^programme:", rig.read_text(), re.M)
    assert len(served(rig, kind="steady" if method == "steady" else "oscillation",
                      settings={"device.paced": "false", "device.rate": "2 kHz",
                                "duration": "10 min"})) >= 4


@pytest.mark.parametrize("method", ["oscillation", "chirp", "steady", "kinematic"])
def test_a_starter_for_a_real_device_states_only_what_that_can_take(tmp_path, method):
    offered = refusal("init", method, "--device", "x", status=2)
    devices = re.search("is simulated,? (.*) here", offered)
    for device in set(re.findall(r"\w+", devices[1])) - {"or"}:
        text = run("init", method, "--device", device, "--drive", "external").stdout
        assert f"kind: {device}" in text and not re.search("^(simulation|drive):", text, re.M)
        assert device != "alsa" or "input: 2" not in text
        (tmp_path / "rig.yaml").write_text(text)
        absent = refusal("serve", tmp_path / "rig.yaml", "--check",
                         settings={"device.path": tmp_path / "absent"})
        assert "absent" in absent or (device == "alsa" and "DC" in absent)


def test_init_asks_someone_at_a_terminal():
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"comedy\ncomedi\nTorque\n")
    text = subprocess.run([PROGRAM, "init", "oscillation"], stdin=terminal, stderr=terminal,
                          stdout=subprocess.PIPE, text=True, timeout=PATIENCE, check=True).stdout
    os.close(keyboard)
    os.close(terminal)
    assert "kind: comedi" in text and "quantity: torque" in text


def test_init_never_overwrites(tmp_path):
    path = tmp_path / "rig.yaml"
    path.write_text("mine")
    assert "exists" in refusal("init", "oscillation", "--output", path)
    assert path.read_text() == "mine" and list(tmp_path.iterdir()) == [path]


def test_init_refusals(tmp_path):
    assert "oscillation" in refusal("init", "oscilation", status=2)
    assert "folder" in refusal("init", "oscillation", "--output", tmp_path / "no" / "rig.yaml")


@pytest.mark.parametrize("prefix, keys", [
    ("geometry.ra", ["geometry.radius"]),
    ("channels.torque.gain", ["channels.*.gain"]),
    ("cone_angle", ["geometry.cone_angle", "uncertainty.cone_angle"]),
])
def test_settings_by_prefix(prefix, keys):
    assert re.findall(r"^  (\S+)", run("settings", prefix).stdout, re.M) == keys


def test_an_unknown_setting_names_the_nearest():
    assert '"geometry.gap"' in refusal("settings", "geometry.gpa")


def test_the_settings_page_is_current():
    current = (ROOT / "docs/settings.md").read_text() == run("settings", "--markdown").stdout
    assert current, "docs/settings.md is out of date: `./run docs` writes it again"


@pytest.mark.parametrize("key, value, cause", [
    ("transport.control", "tcp://0.0.0.0:5570", "other machines could reach"),
    ("transport.stream", "udp://rig", "no endpoint"),
    ("transport.key", "absent.key", "absent.key"),
])
def test_check_covers_the_endpoints_and_keys(key, value, cause):
    rig = EXAMPLES / "oscillation.yaml"
    assert cause in refusal("serve", rig, "--check", settings={key: value})
