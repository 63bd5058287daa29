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
])
def test_wrong_usage_has_status_2(words, cause):
    assert cause in refusal(*words, status=2)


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
