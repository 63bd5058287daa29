"""`selftest` on the simulated rig, which it wires as a chain. tests/kernel has real drivers."""

import pytest

from harness import EXAMPLES, parse, refusal, results, run, served

RIG = EXAMPLES / "oscillation.yaml"
UNDRIVEN = {"device.paced": "false", "simulation.channels.torque.drift": "0 V/s"}
DRIVEN = UNDRIVEN | {"drive.kind": "sine", "drive.level": "1 V"}


def selftest(settings, *arguments, status=0):
    [report] = results("selftest", RIG, "--yes", *arguments, settings=settings, status=status)
    assert report["verdict"] == ("fail" if status else "pass")
    return report


def failures(report):
    return [(check["name"], check["finding"]) for check in report["checks"] if check.get("advice")]


def column(report, name):
    return [each[name]["value"] for each in report["inputs"]]


@pytest.mark.parametrize("answer", ["", "no\n", "y\n", "yesterday\n"])
def test_nothing_is_driven_without_a_yes(answer):
    done = run("selftest", RIG, settings=DRIVEN, input=answer, status=1)
    assert "UNPLUG THE MOTOR" in done.stderr and "nothing was driven" in done.stderr
    assert done.stdout == ""


def test_it_finds_what_the_rig_was_given():
    done = run("selftest", RIG, "--json", input="yes\n",
               settings=DRIVEN | {"simulation.channels.torque.gain_error": "1 %"})
    [report] = parse(done.stdout)
    assert column(report, "gain") == pytest.approx([1, 1.01 * 2 / 3, 1 / 3], abs=1e-4)
    assert column(report, "offset") == pytest.approx([-4e-3, 12e-3, 0], abs=3e-4)
    assert column(report, "noise") == pytest.approx([1e-3, 2e-3, 0.31e-3], rel=0.06)
    assert column(report, "skew") == pytest.approx([0, 5e-6, 10e-6], abs=2e-7)
    assert report["measured_output_rate"]["value"] == pytest.approx(report["output_rate"], rel=1e-3)


def test_its_calibration_mends_a_delay_that_the_rig_does_not_state(tmp_path):
    slow = {"simulation.channels.torque.delay": "80 us"}
    selftest(DRIVEN | slow, "--output", tmp_path / "delays.yaml")

    def phase(settings):
        messages = served(RIG, settings=UNDRIVEN | {"duration": "1 s"} | settings)
        return next(each["phase_angle"]["value"] for each in messages if "phase_angle" in each)
    assert phase(slow) == pytest.approx(phase({}) - 100 * 80e-6, abs=1e-4)
    assert phase(slow | {"calibration": tmp_path / "delays.yaml"}) == pytest.approx(phase({}),
                                                                                    abs=1e-4)
    assert "exists" in refusal("selftest", RIG, "--output", tmp_path / "delays.yaml")


@pytest.mark.parametrize("fault, name, words", [
    ({"torque.gain_error": -1}, "wires", "torque (input 1) does not follow"),
    ({"torque.gain_error": -2}, "wires", "torque (input 1) is upside down"),
    ({"torque.gain_error": -0.5, "temperature.gain_error": 1}, "wires",
     "crossed: torque (input 1) reads the wire of input 2"),
    ({"angle.gain_error": -0.1}, "gain", "angle (input 0) has 0.9"),
    ({"torque.noise": "0.3 V"}, "noise", "torque varies by 1.5 %"),
])
def test_a_fault_fails_with_its_cause_and_writes_nothing(tmp_path, fault, name, words):
    settings = {f"simulation.channels.{key}": value for key, value in fault.items()}
    first = failures(selftest(DRIVEN | settings, "--output", tmp_path / "delays.yaml", status=3))[0]
    assert first[0] == name and words in first[1]
    assert list(tmp_path.iterdir()) == []


def test_a_drive_that_only_the_programme_names_is_tested_too():
    steps = {"programme.1.method": "oscillation", "programme.1.strain": "1 %",
             "drive.gain": "0.1 mrad/V"}
    assert column(selftest(UNDRIVEN | steps), "skew") == pytest.approx([0, 5e-6, 10e-6], abs=3e-7)


def test_lost_scans_fail():
    report = selftest(DRIVEN | {"simulation.overrun_at": "0.1 s"}, status=3)
    assert failures(report) == [("scans", "some were lost, 1 time")]


def test_without_an_output_it_asks_nothing_and_checks_the_clock_and_the_noise(tmp_path):
    settings = {"simulation.clock_error": "-2 %", "device.buffer": "600 s", "realtime.priority": 0}
    [report] = results("selftest", RIG, settings=settings, input="", status=3)
    assert [check["name"] for check in report["checks"]] == ["clock", "noise"]
    assert failures(report) == [("clock", "runs 2 % slow")]
    assert "needs a rig with a drive" in refusal("selftest", RIG, "--output", tmp_path / "no.yaml")
