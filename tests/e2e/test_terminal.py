"""What a person at a terminal sees."""

import os
import pty
import re
import subprocess
import termios

import pytest

from harness import EXAMPLES, PROGRAM, UNOBTRUSIVE, parse, refusal, run, sets

SERVE = ["serve", EXAMPLES / "oscillation.yaml"]
SHORT = UNOBTRUSIVE | {"device.paced": "false", "duration": "0.5 s", "transport.linger": "0 s"}


def on_terminal(*arguments, width=0, **environment):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, width))
    plain = {key: value for key, value in os.environ.items() if key != "NO_COLOR"}
    with subprocess.Popen([PROGRAM, *arguments], stdout=theirs, stderr=theirs,
                          env=plain | {"TERM": "xterm"} | environment) as process:
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError):  # as a terminal tells of its end
            while True:
                shown += os.read(ours, 1 << 16)
    os.close(ours)
    assert process.returncode == 0
    return shown.decode()


def test_every_command_has_help_with_an_example():
    commands = re.findall(r"^  (\w+)  ", run("--help").stdout, re.MULTILINE)
    assert {"serve", "watch", "record", "control", "replay", "export", "analyze", "devices",
            "latency", "relay", "keygen", "init"} <= set(commands)
    for command in commands:
        assert re.search(rf"Example:\s+rheodaq {command}\b", run(command, "--help").stdout)


def test_version():
    assert re.fullmatch(r"rheodaq \d+\.\d+\.\d+\n", run("--version").stdout)


@pytest.mark.parametrize("words, cause", [
    (["measure"], "no command"),
    (["serve"], "RIG"),
    (["analyse"], "the nearest is analyze"),
    ([*SERVE, "--recrod", "x"], "--recrod: the nearest is --record"),
    ([*SERVE, "-check"], "-check: the nearest is --check"),
    (["init", "steady", "-o", "x"], "-o: the nearest is --output"),
    ([*SERVE, "--colour"], "--colour; see"),
    ([*SERVE, "--record", "--quiet"], "--record needs FILE"),
    (["control", "ipc://rig"], "such as status"),
    (["keygen", "keys/"], "keys/rig"),
    ([*SERVE, "--record"], "--record"),
    (["analyze", "nothing", "file.csv"], "oscillation"),
    (["export", "A.rheodaq", "A.csv"], "put --output before it"),
    (["init", "steady", "rig.yaml"], "put --output before it"),
    ([*SERVE, "geometry.gap=1mm"], "put --set before it"),
    (["analyze", "fit", "file.csv", "model=carreau"], "put --set before it"),
    ([*SERVE, "--set", "limits.torque=1", "mN.m"], "needs quotes"),
])
def test_wrong_usage_has_status_2(words, cause):
    assert cause in refusal(*words, status=2)


def test_a_file_may_have_a_name_like_a_setting(tmp_path):
    (tmp_path / "t=20.csv").write_bytes((EXAMPLES / "data/flow_curve.csv").read_bytes())
    assert "shear_rate" in run("analyze", "table", "t=20.csv", cwd=tmp_path).stdout


@pytest.mark.parametrize("key, number, units", [
    ("geometry.cone_angle", "2", ["deg"]),
    ("geometry.cone_angle", "0.04", ["deg", "rad"]),
    ("geometry.cone_angle", "400", []),
    ("geometry.radius", "12.5", ["mm"]),
    ("geometry.radius", "0.0125", ["mm", "m"]),
    ("geometry.gap", "500", ["mm", "um"]),
    ("temperature", "-20", ["degC"]),
    ("temperature", "293", ["degC", "K"]),
    ("limits.torque", "20", ["mN.m"]),
    ("fluid.density", "0.97", ["g/cm3"]),
    ("device.block", "2", ["ms"]),
    ("limits.normal_force", "10", ["N"]),
    ("uncertainty.torque_relative", "2", ["%"]),
])
def test_a_suggested_unit_is_likely_and_is_then_accepted(key, number, units):
    words = ["analyze", "table", EXAMPLES / "data/flow_curve.csv"]
    assert re.findall(rf'"{number} ([^"\s]+)"', refusal(*words, settings={key: number})) == units
    for unit in units:
        run(*words, settings={key: f"{number} {unit}"})


def test_a_mistyped_method_is_offered_only_those_that_would_work():
    offered, for_a_rig = (re.search(r"one of ([^;]+)", message)[1].split(", ") for message in (
        refusal("init", "crep", status=2), refusal(*SERVE, settings={"method": "crep"})))
    assert "creep" in offered and offered == for_a_rig
    for method in offered:
        assert f"method: {method}" in run("init", method).stdout


@pytest.mark.parametrize("width", [80, 200])
@pytest.mark.parametrize("rig", ["sweep.yaml", "flow_curve.yaml"])
def test_a_sweep_has_one_header(rig, width):
    unpaced = UNOBTRUSIVE | {"device.paced": "false", "transport.linger": "0 s"}
    shown = on_terminal("serve", EXAMPLES / rig, *sets(unpaced), width=width, NO_COLOR="1")
    assert shown.count("[Pa]") and len(re.findall(r".*\[Pa\].*", shown)) == 1
    assert len(re.findall(r".*±.*", shown)) == 11


def test_a_table_lines_up_and_is_rounded_to_its_uncertainty():
    exact = parse(run(*SERVE, "--json", settings=SHORT).stdout, "oscillation")[0]["storage_modulus"]
    header, units, *rows = run(*SERVE, settings=SHORT).stdout.splitlines()
    signs = [[sign.start() for sign in re.finditer("±", row)] for row in rows]
    assert len(rows) > 1 and all(places == signs[0] for places in signs)
    assert [header[place] != " " for place in signs[0]] == [True] * len(units.split())
    assert 100 <= exact["u"] < 1000
    assert f"{round(exact['value'], -1):.0f} ± {round(exact['u'], -1):.0f} " in rows[0]


def test_a_table_fits_80_columns_and_keeps_its_numbers():
    wide, narrow = (on_terminal(*SERVE, *sets(SHORT), width=width, NO_COLOR="1").splitlines()
                    for width in (200, 80))
    wide, narrow = ([line for line in lines if "rheodaq:" not in line] for lines in (wide, narrow))
    assert max(map(len, narrow)) <= 80 < max(map(len, wide))
    assert narrow[0].split()[0] + narrow[1].split()[0] == "angular_frequency"
    assert [row.split() for row in narrow[2:]] == [
        row.replace(" ± ", "±").split() for row in wide[1:]]


@pytest.mark.parametrize("words", [["--help"], ["analyze", "--help"], ["control", "--help"],
                                   ["settings"]])
def test_help_is_wrapped_to_the_terminal(words):
    shown = on_terminal(*words, width=80)
    assert max(map(len, shown.splitlines())) <= 80
    assert shown.split() == run(*words).stdout.split()


def test_colour_is_only_for_a_terminal_and_never_with_no_color():
    clipped = SHORT | {"simulation.strain": 0.03}
    assert "\033[" in on_terminal(*SERVE, *sets(clipped))
    assert "\033" not in on_terminal(*SERVE, *sets(clipped), NO_COLOR="1")
    assert "\033" not in run(*SERVE, settings=clipped).stdout


def test_progress_on_a_terminal_leaves_no_trace_between_the_rows():
    shown = on_terminal("serve", EXAMPLES / "flow_curve.yaml", *sets(UNOBTRUSIVE))
    assert "point 11 of 11" in shown
    assert not any("point 1" in line.split("\r")[-1] for line in shown.split("\r\n"))


def test_a_users_text_cannot_steer_the_terminal():
    shown = on_terminal("serve", EXAMPLES / "flow_curve.yaml",
                        *sets(UNOBTRUSIVE | {"programme.1.name": "a\033[2Jb"}), NO_COLOR="1")
    assert "a [2Jb" in shown and "\033" not in shown


def test_a_full_output_is_an_error():
    with open("/dev/full", "w") as full:
        done = subprocess.run([PROGRAM, *SERVE, *sets(SHORT)], stdout=full,
                              stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and "cannot write to standard output" in done.stderr


@pytest.mark.parametrize("name", ["-", ""])
def test_an_output_that_needs_a_file_is_not_given_an_odd_one(tmp_path, name):
    assert "needs a file" in refusal(*SERVE, "--record", name, settings=SHORT, cwd=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_calibration_never_replaces_its_input(tmp_path):
    runs = tmp_path / "runs.csv"
    runs.write_bytes(before := (EXAMPLES / "data/kinematic.csv").read_bytes())
    assert "is an input" in refusal("calibrate", "kinematic", runs, "--output", runs, "--force")
    assert runs.read_bytes() == before
