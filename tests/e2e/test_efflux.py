"""Efflux timing, in users' files and live."""

import numpy as np
import pytest
from pytest import approx

from capillary_tools import assert_replayed, components, flags, of, simulated, values
from harness import EXAMPLES, refusal, results, run, served


def step(time, at, width=0.004):
    return (1 + np.tanh((time - at) / width)) / 2


def traces(path, time, upper, lower, seed=0, **others):
    """Gates of unlike size and sign, each with noise of 0.1 % of its step."""
    noise = np.random.default_rng(seed).normal(0, 0.001, (2, len(time)))
    columns = {"time [s]": time, "upper_gate [V]": 0.3 + 4 * (upper + noise[0]),
               "lower_gate [V]": 2 - 0.6 * (lower + noise[1]), **others}
    np.savetxt(path, np.column_stack(list(columns.values())), "%.9g", ",",
               header=",".join(columns), comments="")
    return path


TIME = np.arange(5000) / 1000


def test_times_among_bubbles_are_right_to_a_fiftieth_of_a_sample(tmp_path):
    times = 2.5 + 0.01237 * np.arange(12)
    bubbles = step(TIME, 0.4) - step(TIME, 0.44), step(TIME, 2.2) - step(TIME, 2.3)
    files = [traces(tmp_path / f"{i}.csv", TIME, step(TIME, 1.0003 * (1 + i / 9)) + bubbles[0],
                    step(TIME, 1.0003 * (1 + i / 9) + time) + bubbles[1], i)
             for i, time in enumerate(times)]
    runs = results("analyze", "efflux", *files)
    assert np.sqrt(np.mean((values(runs, "time") - times) ** 2)) < 0.02e-3
    assert all(each["bubbles"] and not flags(each) for each in runs)


@pytest.mark.parametrize("width, jitter",
                         [(0.15, 0), (0.3, 0), (0.6, 0), (1, 0), (3, 0.4), (10, 0.4)])
def test_u_holds_the_error_of_steep_edges_and_uneven_times(tmp_path, width, jitter):
    random = np.random.default_rng(1)
    files, times = [], 1 + random.uniform(0, 0.01, 16)
    for i, span in enumerate(times):
        time = TIME[:2000] + jitter * random.uniform(-1e-3, 1e-3, 2000)
        start = random.uniform(0.5, 0.51)
        files.append(traces(tmp_path / f"{i}.csv", time, step(time, start, width / 1000),
                            step(time, start + span, width / 1000), i))
    runs = results("analyze", "efflux", *files)
    errors = (values(runs, "time") - times) / [each["time"]["u"] for each in runs]
    assert 0.3 < np.sqrt(np.mean(errors ** 2)) < 1.6


def test_pressure_is_averaged_over_the_run_and_the_clock_is_in_the_budget(tmp_path):
    file = traces(tmp_path / "run.csv", TIME, step(TIME, 1.2), step(TIME, 3.7),
                  **{"pressure [kPa]": 100 + 10 * TIME, "temperature [degC]": 20 + TIME ** 2})
    found, = results("analyze", "efflux", file, settings={"uncertainty.clock_relative": "50 ppm"})
    assert found["pressure"]["value"] == approx(124.5e3, abs=1)
    assert found["temperature"]["value"] == approx(293.15 + (3.7**3 - 1.2**3) / 7.5, abs=1e-3)
    assert components(found, "time")["clock"] == approx(2.5 * 50e-6, rel=1e-4)


def test_the_sample_file():
    found, = results("analyze", "efflux", EXAMPLES / "data" / "efflux.csv")
    assert found["time"]["value"] == approx(8.7654 - 1.2345, abs=2e-4)


@pytest.mark.parametrize("upper, lower, cause", [
    (1, 99, "ended before the lower gate fired"),
    (99, 99, "the upper gate never fired"),
    (99, 3, "the upper gate never fires"),
    (3, 1, "wrong order"),
])
def test_a_faulty_file_names_its_cause_and_the_good_one_is_kept(tmp_path, upper, lower, cause):
    good = traces(tmp_path / "good.csv", TIME, step(TIME, 1), step(TIME, 4))
    bad = traces(tmp_path / "bad.csv", TIME, step(TIME, upper), step(TIME, lower))
    assert cause in refusal("analyze", "efflux", bad)
    assert values(results("analyze", "efflux", bad, good, status=1), "time") == approx([3], 1e-4)


def test_missing_samples_are_flagged_and_time_may_not_go_back(tmp_path):
    time = np.delete(TIME, slice(2000, 2300))
    file = traces(tmp_path / "gap.csv", time, step(time, 1), step(time, 4))
    assert "overrun" in flags(results("analyze", "efflux", file)[0])
    file = traces(tmp_path / "back.csv", TIME % 2.5, step(TIME, 1), step(TIME, 4))
    assert "backwards" in refusal("analyze", "efflux", file)


def poiseuille_time(viscosity):
    """In the example's viscometer. Its bulbs are double cones, so Barr's mean head applies."""
    head = 0.2 / (1 + 0.05**2 / 10)
    return 8 * viscosity * 0.1 * 3e-6 / (np.pi * 0.5e-3**4 * (850 - 1.2) * 9.80665 * head)


def test_live_times_do_not_depend_on_the_blocks():
    small, large = (of("efflux", simulated("efflux", 28, settings={"device.block": block}))
                    for block in ("1 ms", "97 ms"))
    assert values(small, "time") == values(large, "time")
    assert values(small, "time") == approx([poiseuille_time(1e-3)] * 2, abs=2e-4)
    assert all(each["bubbles"] and not flags(each) for each in small)


def test_conversion_skew_is_corrected():
    plain, skewed = (of("efflux", simulated("efflux", 12, settings={"simulation.skew": skew}))
                     for skew in ("0 us", "300 us"))
    assert values(skewed, "time") == approx(values(plain, "time"), abs=3e-5)


def test_digital_lines(tmp_path):
    rig = tmp_path / "lines.yaml"
    rig.write_text("method: efflux\nduration: 12 s\n"
                   "device: {kind: simulated, rate: 1 kHz, paced: false}\n"
                   "channels: {upper_gate: {line: 0}, lower_gate: {line: 1}}\n"
                   "simulation: {efflux: {viscosity: 1 mPa.s, bubble_interval: 1.7 s}}\n")
    found, = served(rig, kind="efflux")
    assert found["time"]["value"] == approx(poiseuille_time(1e-3), abs=1e-3)
    assert found["time"]["u"] == approx(1e-3 / 6**0.5, rel=0.1)


def test_an_overrun_costs_the_run_that_it_falls_in():
    messages = simulated("efflux", 42, settings={"simulation.overrun_at": "20 s"})
    assert values(of("efflux", messages), "time") == approx([poiseuille_time(1e-3)] * 2, abs=2e-4)
    lost, = [each for each in of("event", messages) if each["kind"] == "run_lost"]
    assert "overrun" in lost["text"]


@pytest.mark.parametrize("fault, kind, cause", [
    ({"simulation.channels.lower2.gain_error": -1}, "gate_silent", "the lower gate never"),
    ({"simulation.channels.upper2.gain_error": -1}, "gate_order", "the upper gate never"),
])
def test_a_dead_gate_costs_its_own_cell_alone(fault, kind, cause):
    messages = simulated("hths", 24, settings=fault)
    assert sorted(each["cell"] for each in of("hths", messages) if each["valid"]) == ["1", "3"]
    assert sorted(each["cell"] for each in of("efflux", messages)) == [1, 3]
    text, = [each["text"] for each in of("event", messages) if each["kind"] == kind]
    assert text.startswith("cell 2") and cause in text


@pytest.mark.parametrize("method, seconds, kind", [
    ("efflux", 12, "efflux"), ("kinematic", 28, "viscosity"), ("bingham", 20, "viscosity"),
    ("hths", 19, "hths"), ("capillary", 40, "capillary"),
])
def test_replay_gives_the_live_results(tmp_path, method, seconds, kind):
    recording = tmp_path / "run.rheodaq"
    live = of(kind, simulated(method, seconds, "--record", recording))
    assert live and not any(map(flags, live))
    assert_replayed(recording, live)


def test_a_stated_temperature_does_not_pass_for_a_measured_one(tmp_path):
    file = traces(tmp_path / "run.csv", TIME, step(TIME, 1), step(TIME, 4),
                  **{"temperature [degC]": np.where(TIME == 2, np.nan, 40)})
    found, = results("analyze", "efflux", file, settings={"temperature": "20 degC"})
    assert "the temperature has empty cells" in flags(found)


def bell(at, width):
    return np.exp(-((TIME - at) / width) ** 2)


def flat_top(at, width):
    return step(TIME, at - width) - step(TIME, at + width)


@pytest.mark.parametrize("shape, width", [(bell, 0.003), (bell, 0.03), (flat_top, 0.02),
                                          (flat_top, 0.2)])
def test_gates_that_pulse_are_timed_from_centre_to_centre(tmp_path, shape, width):
    times = 3 + 0.01237 * np.arange(8)
    files = [traces(tmp_path / f"{i}.csv", TIME, shape(1.0003, width),
                    shape(1.0003 + time, 1.5 * width), i, **{"pressure [Pa]": 100 * TIME})
             for i, time in enumerate(times)]
    runs = results("analyze", "efflux", *files)
    assert values(runs, "time") == approx(times, abs=5e-5)
    assert all(abs(values(runs, "time") - times) < [4 * each["time"]["u"] for each in runs])
    assert values(runs, "pressure") == approx(100 * (1.0003 + times / 2), abs=0.01)
    assert all("pulse to pulse" in flags(each) for each in runs)


@pytest.mark.parametrize("upper, lower, cause", [
    (bell(1, 0.01) + 0.4 * bell(2, 0.01), bell(4, 0.01), "has 2 pulses and the lower 1"),
    (bell(4, 0.01), bell(1, 0.01), "wrong order"),
    (bell(1, 0.01), 0 * TIME, "only pulse"),
    (step(TIME, 1) + bell(0.5, 0.01), bell(2, 0.01), "ended before the lower gate fired"),
])
def test_pulses_that_may_be_bubbles_are_not_timed(tmp_path, upper, lower, cause):
    file = traces(tmp_path / "run.csv", TIME, upper, lower)
    done = run("analyze", "efflux", file, status=1)
    assert cause in done.stderr and not done.stdout


def test_the_flank_of_a_noisy_pulse_does_not_pass_for_a_step(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.01, (24, 2, len(TIME)))
    files = [traces(tmp_path / f"{i}.csv", TIME, bell(1, width) + noise[i, 0],
                    bell(4, 1.2 * width) + noise[i, 1])
             for i, width in enumerate(np.outer([1, 4], np.linspace(0.028, 0.034, 12)).ravel())]
    assert values(results("analyze", "efflux", *files), "time") == approx([3] * 24, abs=3e-3)


def test_slow_pulses_give_no_time_without_a_flag(tmp_path):
    files = [traces(tmp_path / f"{i}.csv", TIME, bell(1.25, width), bell(3.75, 1.3 * width), i)
             for i, width in enumerate(np.linspace(0.4, 0.75, 15))]
    runs = results("analyze", "efflux", *files, status=None)
    assert runs and all(flags(each) for each in runs)


def test_a_spike_beside_a_small_step_is_a_bubble(tmp_path):
    file = traces(tmp_path / "run.csv", TIME, step(TIME, 1) + 20 * bell(2, 0.005),
                  step(TIME, 4) + 20 * bell(3, 0.005))
    found, = results("analyze", "efflux", file)
    assert found["time"]["value"] == approx(3, abs=1e-4) and not flags(found)


@pytest.mark.parametrize("fault", [{"bounce": "60 ms"}, {"bubble_interval": "0.5 s"}])
def test_a_repeated_crossing_is_in_u95_and_flagged(fault):
    runs = of("efflux", simulated("efflux", 75, settings={
        f"simulation.efflux.{key}": value for key, value in fault.items()}))
    errors = [abs(each["time"]["value"] - poiseuille_time(1e-3)) for each in runs]
    doubtful = [(error, each) for error, each in zip(errors, runs) if flags(each) or error > 1e-3]
    assert doubtful
    for error, each in doubtful:
        assert "repeated crossing" in flags(each) and error < each["time"]["u95"]
