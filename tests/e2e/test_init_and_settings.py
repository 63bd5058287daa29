"""`init`, `settings`, and the page that `settings` writes."""

import re

import pytest

from harness import EXAMPLES, ROOT, refusal, run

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
    example = re.sub("^calibration:.*", "", (EXAMPLES / f"{method}.yaml").read_text(), flags=re.M)
    assert without_comments(text) == without_comments(example)
    assert re.search(rf"^# What the rig measures.*\nmethod: {method}", text, re.M)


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
