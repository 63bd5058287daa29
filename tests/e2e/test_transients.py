"""Creep, relaxation and start-up, live and from files, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lsim

from harness import EXAMPLES, ROOT, refusal, results, run, served, shared
from rotational_tools import edited, flags, giesekus, noise, value, write

FIELDS = {"creep": "compliance", "relaxation": "relaxation_modulus", "startup": "viscosity"}


def modulus(time, modes=((4000, 0.1), (1000, 1))):
    return sum(g * np.exp(-time / tau) for g, tau in modes)


def growth(time, modes):
    return sum(g * tau * -np.expm1(-time / tau) for g, tau in modes)


def two_mode_compliance(time, modes):
    """Of two Maxwell modes, by partial fractions; 0 before the step."""
    (g1, t1), (g2, t2) = modes
    viscosity, glassy = g1 * t1 + g2 * t2, 1 / (g1 + g2)
    steady, retardation = (g1 * t1**2 + g2 * t2**2) / viscosity**2, t1 * t2 / glassy / viscosity
    since = np.maximum(time, 0)
    return (time > 0) * (steady + (glassy - steady) * np.exp(-since / retardation)
                         + since / viscosity)


def burgers(time):
    since = np.maximum(time, 0)
    return (time > 0) * (0.01 - 0.02 * np.expm1(-since / 3) + since / 2000)


def fluid(modes):
    return {"simulation.moduli": ", ".join(f"{g} Pa" for g, _ in modes),
            "simulation.relaxation_times": ", ".join(f"{tau} s" for _, tau in modes)}


def of_type(messages, kind):
    return [message for message in messages if message["type"] == kind]


def check(points, truth, clean_from, share=0.9):
    """Every point without a flag is right, and from some time on most have none."""
    field = FIELDS[points[0]["type"]]
    for point in points:
        if not flags(point):
            assert value(point, field) == approx(truth(value(point, "elapsed")), rel=0.01), point
    late = [point for point in points
            if value(point,
                     "recovery_time" if "recovery_time" in point else "elapsed") >= clean_from]
    assert len(late) >= 8
    assert sum(not flags(point) for point in late) >= share * len(late), list(map(flags, late))


def live(rig, settings=None):
    return served(rig if "/" in str(rig) else EXAMPLES / rig,
                  settings={"device.paced": "false", "duration": "100 s"} | (settings or {}))


def analyzed(method, folder, columns, settings=None, digits=12):
    return results("analyze", method, write(folder / "data.csv", columns, digits),
                   settings=settings)


def signals(time, strain, stress):
    return {"time [s]": time, "strain [1]": strain + 0 * time, "stress [Pa]": stress + 0 * time}


def parameters(fit):
    return {each["name"]: each["value"] for each in fit["parameters"]}


@pytest.mark.parametrize("modes, inertia, quiet", [
    (((10000, 0.01), (1000, 1)), "1e-5 kg.m2", 0.1),
    (((2000, 0.05), (1000, 1)), "2e-4 kg.m2", 1.5),
])
def test_creep_and_recovery_on_a_torque_motor_with_inertia(modes, inertia, quiet):
    messages = live("creep.yaml", fluid(modes) | {"instrument.inertia": inertia})
    points = of_type(messages, "creep")
    check(points, lambda t: two_mode_compliance(t, modes) - two_mode_compliance(t - 10.0001, modes),
          quiet)
    assert "within the rise" in flags(points[0]) and any("ringing" in flags(p) for p in points)
    assert {point["recovering"] for point in points if value(point, "elapsed") > 10} == {True}
    assert {part["name"] for part in points[-1]["budgets"][0]["components"]} >= {
        "noise", "torque", "angle", "radius", "cone angle", "zero"}
    summary, = of_type(messages, "creep_summary")
    viscosity = growth(np.inf, modes)
    assert not flags(summary) and summary["from_recovery"]
    assert value(summary, "steady_viscosity") == approx(viscosity, rel=1e-3)
    assert value(summary, "recoverable_compliance") == approx(
        sum(g * tau**2 for g, tau in modes) / viscosity**2, rel=2e-3)


@pytest.mark.parametrize("changes", [
    {},
    {"quantity: angle\n  gain: 0.5 mrad/V": "quantity: angular_velocity\n  gain: 0.05 (rad/s)/V"},
    {"simulation:": "simulation:\n  motor_lag: 8 ms\n  channels: {torque: {offset: 30 mV}}"},
    {"gain: 2 mN.m/V}": "gain: 2 mN.m/V, delay: 3 ms}"},
], ids=["angle drive", "speed drive", "slow motor and an offset", "late sensor"])
def test_relaxation(tmp_path, changes):
    check(of_type(live(edited(tmp_path, "relaxation.yaml", changes)), "relaxation"), modulus, 0.1)


@pytest.mark.parametrize("method", ["creep", "startup"])
def test_stated_friction_is_taken_off(method):
    modes = ((10000, 0.01), (1000, 1))
    settings = fluid(modes) | {"simulation.mobility": 0, "transient.recovery": "0 s"} | {
        f"{side}.{key}": amount for side in ("instrument", "simulation")
        for key, amount in [("dry_friction", "0.2 mN.m"), ("viscous_friction", "0.02 N.m.s")]}
    settings |= {"drive.shear_rate": "1 1/s"} if method == "startup" else {}
    truth = growth if method == "startup" else two_mode_compliance
    check(of_type(live(f"{method}.yaml", settings), method), lambda t: truth(t, modes), 1, 0.7)


@pytest.mark.parametrize("compliance, share", [(0.005, 0.9), (0.02, 0), (0.1, 0)])
def test_a_soft_frame_is_corrected_or_flagged(compliance, share):
    points = of_type(live("relaxation.yaml", {"instrument.compliance": f"{compliance} rad/(N.m)"}),
                     "relaxation")
    check(points, modulus, 0.1, share)
    assert ("the strain is not held level" in flags(points[-1])) == (share == 0)


def test_a_tail_in_the_noise_is_flagged():
    points = of_type(live("relaxation.yaml", {"transient.duration": "15 s"}), "relaxation")
    check(points, modulus, 0.1, share=0.7)
    assert "floor" in flags(points[-1])


def test_start_up_overshoots_as_the_equations_say():
    points = [point for point in of_type(live("startup.yaml"), "startup") if not flags(point)]
    times = [value(point, "elapsed") for point in points]
    stresses = giesekus(lambda _: 5, times, relaxation=1)
    assert len(points) >= 20
    assert [value(p, "viscosity") for p in points] == approx(stresses[:, 0, 1] / 5, rel=0.003)
    assert [value(p, "n1") for p in points] == approx(stresses[:, 0, 0] - stresses[:, 1, 1],
                                                      rel=0.003, abs=0.5)


def test_start_up_on_an_angle_drive(tmp_path):
    rig = edited(tmp_path, "relaxation.yaml", {"method: relaxation": "method: startup",
                                               "strain: 10 %": "shear_rate: 0.025 1/s"})
    modes = ((4000, 0.1), (1000, 1))
    check(of_type(live(rig), "startup"), lambda t: growth(t, modes), 0.2)
    assert "ask for less" in refusal("serve", rig, "--check",
                                     settings={"drive.shear_rate": "1 1/s"})


def test_each_point_of_a_programme_is_a_test_of_its_own(tmp_path):
    rig = edited(tmp_path, "relaxation.yaml", {
        "  strain: 10 %\n": "", "limits:": "programme: [{strain: [2 %, 5 %]}]\nlimits:"})
    points = of_type(live(rig, {"transient.duration": "2 s", "transient.rest": "12 s"}),
                     "relaxation")
    assert sorted({round(value(point, "strain"), 3) for point in points}) == [0.02, 0.05]
    check(points, modulus, 0.1)


def test_what_is_left_of_an_earlier_test_is_flagged(tmp_path):
    rig = edited(tmp_path, "startup.yaml", {
        "  shear_rate: 5 1/s\n": "", "limits:": "programme: [{shear_rate: [1, 0.1 1/s]}]\nlimits:"})
    points = of_type(live(rig, {"transient.rest": "1 s", "simulation.mobility": 0}), "startup")
    check(points, lambda t: growth(t, [(1000, 1)]), 0.1, share=0.4)
    assert "not at rest before the step" in flags(points[-1])


def test_a_step_that_nothing_shows_ends_with_an_event():
    messages = live("creep.yaml", {"simulation.channels.torque.gain_error": -1,
                                   "transient.duration": "0.3 s", "transient.recovery": "0 s"})
    assert not of_type(messages, "creep")
    assert "no_step" in [event["kind"] for event in of_type(messages, "event")]


@pytest.mark.parametrize("rig, settings, cause", [
    ("creep.yaml", {"transient.duration": "1 ms"}, "transient.duration holds fewer than"),
    ("creep.yaml", {"drive.ramp": "5 s"}, "to rise"),
    ("creep.yaml", {"method": "relaxation"}, "drive.strain"),
    ("sweep.yaml", {"method": "creep", "transient.duration": "1 s"}, "drive.kind to step"),
])
def test_a_step_that_cannot_be_made(rig, settings, cause):
    assert cause in refusal("serve", EXAMPLES / rig, "--check", settings=settings)


def logged_creep(rate=500):
    """What a logger keeps of a weight that is hung on at 2 s and lifted at 32 s."""
    time = np.arange(0, 62, 1 / rate) + 0.3 / rate
    return signals(time, 0.7 + 5 * (burgers(time - 2) - burgers(time - 32)) + noise(time, 1e-5),
                   0.2 + 5 * ((time > 2) & (time < 32)) + noise(time, 2e-3, 2))


@pytest.mark.parametrize("played", [False, True])
def test_the_step_is_found_in_a_waveform(tmp_path, played):
    path = write(tmp_path / "data.csv", logged_creep())
    rig = tmp_path / "rig.yaml"
    rig.write_text("method: creep\ndevice: {kind: playback, path: data.csv}\n"
                   "transient: {duration: 30 s, recovery: 29 s}\n")
    messages = live(rig) if played else results("analyze", "creep", path)
    points = of_type(messages, "creep")
    check([point for point in points if not 30 < value(point, "elapsed") < 30.004],
          lambda t: burgers(t) - burgers(t - 30), 0.2)
    assert len(points) < 100 and points[0]["start"] == approx(2, abs=0.002)
    summary, = of_type(messages, "creep_summary")
    assert value(summary, "steady_viscosity") == approx(2000, rel=0.01)
    assert value(summary, "recoverable_compliance") == approx(0.03, rel=0.003)


def test_time_starts_at_the_middle_of_a_slow_step(tmp_path):
    time = np.arange(0, 5, 5e-4)
    strain = 0.1 * np.clip((time - 0.5) / 0.04, 0, 1)
    stress = sum(lsim(([g * tau, 0], [tau, 1]), strain, time)[1] for g,
                 tau in [(4000, 0.1), (1000, 1)])
    points = analyzed("relaxation", tmp_path, signals(time, strain, stress))
    assert points[0]["start"] == approx(0.52, abs=1e-4)
    check(points, modulus, 0.2)


def test_u95_covers_the_noise(tmp_path):
    time, inside = np.arange(-1, 4, 1e-3) + 5e-4, []
    for seed in range(6):
        stress = 0.1 * modulus(np.abs(time)) * (time > 0) + noise(time, 0.2, seed)
        points = analyzed("relaxation", tmp_path, signals(time, 0.1 * (time > 0), stress))
        inside += [abs(value(point, "relaxation_modulus") - modulus(value(point, "elapsed")))
                   < point["relaxation_modulus"]["u95"] for point in points[-12:]]
    assert np.mean(inside) >= 0.88


@pytest.mark.parametrize("clock", ["goes on", "starts again"])
@pytest.mark.parametrize("strain", ["goes on", "falls from zero", "rises from zero"])
def test_a_recovery_in_a_table_of_its_own(tmp_path, clock, strain):
    time = np.geomspace(0.1, 100, 40)
    left = 5 * (burgers(100 + time) - burgers(time))
    left = {"goes on": left, "falls from zero": left - 0.4, "rises from zero": 0.4 - left}[strain]
    steps = [signals(time, 5 * burgers(time), 5),
             signals(time + 100 * (clock == "goes on"), left, 0)]
    path = tmp_path / "both.csv"
    path.write_text("\n".join(write(tmp_path / "one.csv", step).read_text() for step in steps))
    *points, summary = results("analyze", "creep", path)
    assert [point["recovering"] for point in points] == [False] * 40 + [True] * 40
    check(points, lambda t: burgers(t) - burgers(t - 100), 0, share=1)
    assert value(points[-1], "recovered_compliance") == approx(0.03)
    assert value(summary, "steady_viscosity") == approx(2000, rel=1e-3) and not flags(summary)


@pytest.mark.parametrize("compliance, flag", [
    (lambda t: 1e-3 * np.sqrt(t), "not steady yet"),
    (lambda t: burgers(t / 20), "not steady yet"),
    (lambda t: 0.01 - 0.005 * np.exp(-t), "does not flow"),
])
def test_a_creep_that_gives_no_steady_viscosity(tmp_path, compliance, flag):
    time = np.geomspace(0.1, 100, 60)
    summary = analyzed("creep", tmp_path,
                       {"time [s]": time, "compliance [1/Pa]": compliance(time)})[-1]
    assert flag in flags(summary)


def test_a_stress_that_drifts_is_flagged(tmp_path):
    time = np.geomspace(0.1, 100, 60)
    stress = 5 * (1 + np.maximum(time - 20, 0) / 100)
    points = of_type(analyzed("creep", tmp_path, signals(time, stress * burgers(time), stress)),
                     "creep")
    assert not flags(points[30]) and "not held level" in flags(points[-1])


def test_the_size_of_the_step_may_be_a_setting(tmp_path):
    time = np.geomspace(0.1, 100, 30)
    path = write(tmp_path / "data.csv", {"time [s]": time, "strain [%]": 500 * burgers(time)})
    assert "no column of stress" in refusal("analyze", "creep", path)
    check(results("analyze", "creep", path, kind="creep", settings={"drive.stress": "5 Pa"}),
          burgers, 0, share=1)


@pytest.mark.parametrize("method", FIELDS)
def test_an_oscillation_is_no_step(method):
    done = run("analyze", method, EXAMPLES / "data/oscillation.csv", "--json", status=None)
    assert done.returncode == 1 and "not a step" in done.stderr, done.stdout[:2000]


def test_the_examples_files():
    check(results("analyze", "startup", EXAMPLES / "data/startup.csv"),
          lambda t: growth(t, [(500, 1)]), 0, share=1)
    fit, = results("analyze", "fit", EXAMPLES / "data/relaxation.csv")
    assert parameters(fit) == approx({"lambda1": 0.2, "g1": 8000, "lambda2": 5, "g2": 1500,
                                      "eta0": 9100, "psi": 75640}, rel=0.005)


@pytest.mark.parametrize("model", [None, "kelvin-voigt", "burgers"])
def test_the_fit_of_a_compliance(tmp_path, model):
    time = np.arange(2, 101, 2)
    fit, = analyzed("fit", tmp_path, {"Time [s]": time, "Creep compliance [1/Pa]": burgers(time)},
                    {"model": model} if model else None, digits=6)
    assert fit["model"] == (model or "kelvin-voigt") and not flags(fit)
    assert parameters(fit) == approx({"j0": 0.01, "j1": 0.02, "lambda1": 3, "eta0": 2000,
                                      "je": 0.03},
                                     rel=1e-4)


@pytest.mark.parametrize("column, curve, expected", [
    ("relaxation modulus [Pa]", lambda t: 50 + modulus(t, [(700, 0.37)]),
     {"lambda1": 0.37, "g1": 700, "ge": 50}),
    ("compliance [1/Pa]", lambda t: -0.02 * np.expm1(-t / 1.7),
     {"lambda1": 1.7, "j1": 0.02, "je": 0.02}),
    ("compliance [1/Pa]", lambda t: t / 40, {"eta0": 40}),
])
def test_a_fit_has_only_the_terms_that_the_data_have(tmp_path, column, curve, expected):
    time = np.geomspace(0.01, 30, 50)
    fit, = analyzed("fit", tmp_path,
                    {"time [s]": time, column: curve(time) * (1 + noise(time, 1e-3))})
    assert parameters(fit) == approx(expected, rel=0.005)


def test_a_relaxation_that_ends_too_soon_gives_no_viscosity(tmp_path):
    time = np.geomspace(0.01, 2, 30)
    fit, = analyzed("fit", tmp_path, {"time [s]": time,
                                      "relaxation modulus [Pa]": modulus(time,
                                                                         [(4000, 0.1), (1000, 8)])})
    assert "eta0" not in parameters(fit) and "eta0 is unknown" in flags(fit)


def test_a_live_creep_is_fitted_without_its_ringing_and_implies_its_moduli(tmp_path):
    recording = tmp_path / "run.rheodaq"
    served(EXAMPLES / "creep.yaml", "--record", recording,
           settings={"device.paced": "false", "duration": "100 s"})
    *points, fit = results("analyze", "fit", recording, settings={"points": "true"})
    assert parameters(fit)["eta0"] == approx(1100, rel=1e-3)
    implied = [point for point in points if "angular_frequency" in point]
    assert len(implied) >= 8
    for point in implied:
        deborahs = 1j * value(point, "angular_frequency") * np.array([0.01, 1])
        assert complex(value(point, "model_storage"), value(point, "model_loss")) == approx(
            np.dot([10000, 1000], deborahs / (1 + deborahs)), rel=0.01)


def test_point_numbers_that_start_again_part_creep_from_recovery():
    *points, summary = results("analyze", "creep", ROOT / "tests/tables/cases/creep_recovery.csv")
    assert [point["recovering"] for point in points] == [False] * 40 + [True] * 40
    assert value(points[39], "compliance") == approx(0.08) and value(points[-1], "elapsed") == 200
    assert value(summary, "steady_viscosity") == approx(2000, rel=0.02) and not flags(summary)
    assert value(summary, "recoverable_compliance") == approx(0.03)


def test_one_melt_in_creep_relaxation_and_oscillation():
    measured = np.loadtxt(shared("transients/polystyrene_160C_oscillation.csv"), skiprows=1)[::-1]
    for test in ("creep", "relaxation"):
        *points, fit = results("analyze", "fit", shared(f"transients/polystyrene_160C_{test}.csv"),
                               settings={"points": "true"})
        assert parameters(fit)["eta0"] == approx(1.51e6, rel=0.03)
        for point in points:
            if 0.01 <= (frequency := point.get("angular_frequency", {}).get("value", 0)) <= 1:
                size = np.interp(frequency, measured[:, 0],
                                 np.hypot(measured[:, 1], measured[:, 2]))
                assert np.hypot(value(point, "model_storage"),
                                value(point, "model_loss")) == approx(size, rel=0.25)


def test_instruments_exports():
    points = results("analyze", "creep", shared("transients/trios_creep.txt"), kind="creep")
    assert [value(points[-1], field) for field in ("elapsed", "stress", "compliance")] == approx(
        [174.02, 500, 262.05e-6], rel=1e-4)
    assert "ringing" in flags(points[20]) and not flags(points[-1])

    points = results("analyze", "relaxation", shared("transients/rheocompass_relaxation.csv"))
    point, = [point for point in points if value(point, "elapsed") == approx(18.583)]
    assert value(point, "relaxation_modulus") == 10134 and not flags(point)
    assert value(point, "strain") == approx(0.03, rel=1e-3)
    assert "within the rise" in flags(points[0]) and not flags(points[1])


def test_reptates_files():
    points = results("analyze", "creep", shared("transients/polyethylene_recovery.creep"),
                     kind="creep")
    assert all(point["recovering"] for point in points)
    assert value(points[-1], "recovered_compliance") == approx(0.00527 / 10)
    fit, = results("analyze", "fit", shared("transients/maxwell.gt"))
    assert parameters(fit) == approx({"lambda1": 1, "g1": 1, "eta0": 1, "psi": 2}, rel=1e-4)


MOTORS = {"torque": "1 mN.m/V", "angular_velocity": "0.1 rad/s/V", "angle": "8 mrad/V"}


def one_step(tmp_path, step, motor, modes, seed):
    rig = tmp_path / "rig.yaml"
    rig.write_text((EXAMPLES / "procedure.yaml").read_text().partition("programme:")[0]
                   + f"programme: [{step}]")
    return live(rig, fluid(modes) | {"drive.quantity": motor, "drive.gain": MOTORS[motor],
                                     "simulation.seed": seed, "duration": "60 s"})


@pytest.mark.parametrize("modes", [((2000, 0.1), (1000, 1)), ((3000, 0.03), (2000, 0.5))])
def test_the_noise_before_a_step_is_not_taken_for_it(tmp_path, modes):
    step = "{method: startup, shear_rate: 0.1 1/s, duration: 5 s}"
    points = of_type(one_step(tmp_path, step, "torque", modes, 1), "startup")
    check(points, lambda time: growth(time, modes), 0.2)
    covered = [abs(value(each, "viscosity") - growth(value(each, "elapsed"), modes))
               <= each["viscosity"]["u95"] for each in points if not flags(each)]
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("motor", ["angular_velocity", "angle"])
def test_a_motor_that_commands_motion_holds_a_step_of_stress(tmp_path, motor):
    modes = ((1500, 0.1), (650, 1))
    step = "{method: creep, stress: 120 Pa, duration: 4 s}"
    check(of_type(one_step(tmp_path, step, motor, modes, 2), "creep"),
          lambda time: two_mode_compliance(time, modes), 0.5)


@pytest.mark.parametrize("steps, motor", [
    ("{method: relaxation, strain: 30 %, duration: 0.5 s}, "
     "{method: creep, stress: 120 Pa, duration: 4 s}", "angular_velocity"),
    ("{method: startup, shear_rate: 0.3 1/s, duration: 3 s}, "
     "{method: relaxation, strain: 10 %, duration: 2 s}", "angle")])
def test_what_the_last_step_left_spoils_no_point_in_silence(tmp_path, steps, motor):
    modes = ((1500, 0.1), (800, 0.9))
    points = [each for each in one_step(tmp_path, steps, motor, modes, 3)
              if each.get("step") == 2 and each["type"] in FIELDS]
    truth = two_mode_compliance if points[0]["type"] == "creep" else modulus
    check(points, lambda time: truth(time, modes), 0.2, share=0.5)
