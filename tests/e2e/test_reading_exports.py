"""Each instrument's layout, in made-up samples; steps; and our own results read back."""

import json
from math import cos, pi, sin

import pytest
from pytest import approx

from harness import EXAMPLES, parse, results, run, served
from reading_tools import SAMPLES, assert_holds, refused, saved, steps, understood

FLOW = {"shear_rate": [0.5, 5], "viscosity": [4, 3]}
FASTEST = {"shear_rate": [50], "viscosity": [1.5]}
MODULI = {"angular_frequency": [1, 10], "storage_modulus": [100, 800], "loss_modulus": [200, 900]}
SIGNALS = {"strain": [0.01, 0.02], "stress": [3, 4]}
TRACE = {"time": [-0.25, 0], "torque": [0.0015, 0.002]}
U = {"u_viscosity": [0.08, 0.03]}
AT_25 = {"temperature": [298.15] * 2}

EXPORTS = {
    "trios.txt": ("TRIOS", MODULI | {"stress": [2, 10]}, FLOW | {"stress": [2, 15]}),
    "trios_with_labels.csv": ("TRIOS", FLOW),
    "rheocompass_german.csv": ("RheoCompass", FLOW, FASTEST),
    "rheocompass_waveforms.csv": ("RheoCompass", {"stress": [4, 3, -4, -3, 4, 8, 6, -8, -6, 8]}),
    "rheoplus.txt": ("Rheoplus", MODULI),
    "rheowin.txt": ("RheoWin", FLOW | AT_25 | {"time": [10, 20]}, FASTEST),
    "kinexus.csv": ("Kinexus", {"time": [10, 20], "shear_rate": [0.5, 5], "stress": [2, 15]},
                    {"angular_frequency": [pi], "storage_modulus": [100]}, {"stress": [75]}),
    "reptate.tts": ("RepTate", MODULI | {"temperature": [238.15] * 2}),
    "labview.lvm": ("LabVIEW", SIGNALS | {"time": [0, 0.25]}, SIGNALS | {"time": [8, 8.25]}),
    "rigol.csv": ("Rigol", TRACE),
    "rigol_ds1000.csv": ("Rigol", TRACE),
    "keysight.csv": ("Keysight", TRACE),
    "tektronix.csv": ("Tektronix", TRACE),
    "tektronix_tds.csv": ("Tektronix", TRACE),
    "results.csv": ("rheodaq", FLOW | U),
    "results.jsonl": ("rheodaq", FLOW | U),
    "typed_by_hand.txt": ("plain", FLOW | U | AT_25 | {"sample": ["A", "B 2"]}),
}
CHANNELS = {"keysight.csv": 2, "tektronix_tds.csv": 5}


@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.glob("[!.]*")))
def test_a_sample_is_known_by_its_content(tmp_path, name):
    instrument, *expected = EXPORTS[name]
    path = tmp_path / "no_ending"
    path.write_bytes((SAMPLES / name).read_bytes())
    columns = [f"torque={CHANNELS.get(name, 'CH1')}:0.5 mN.m"] if expected == [TRACE] else []
    assert instrument in understood(path)[0][0]["format"]
    assert_holds(steps(path, *columns), expected)


@pytest.mark.parametrize("step", [2, "flow SWEEP"])
def test_a_step_is_picked_by_number_or_title(step):
    assert_holds(steps(SAMPLES / "trios.txt", step=step), [FLOW])


def test_a_step_that_is_not_there_is_answered_with_those_that_are():
    assert "1 Frequency sweep - 1; 2 Flow sweep - 2" in refused(
        "table", SAMPLES / "trios.txt", "--set=table.step=creep")


def test_the_idle_flow_columns_of_an_oscillation_make_no_flow_curve():
    done = run("analyze", "steady", SAMPLES / "trios.txt", "--json")
    assert [point["viscosity"]["value"] for point in parse(done.stdout)] == approx([4, 3])
    assert "left out step 1, Frequency sweep - 1" in done.stderr


def french_export(tmp_path):
    """A pre-shear, one point of G* = 300 + 400i Pa with its waveform, and a rest."""
    def interval(number, rows):
        remark = "(pour déformation sinusoïdale)"
        return [f"Intervalle et points de données:\t{number}\t2",
                "Interval données:\tPoint No.\tTemps\tContrainte de Cisaillement\tGradient de "
                "Cisaillement\tFréquence\tDéformation de Cisaillement\tDéformation de "
                f"Cisaillement {remark}\tContrainte de Cisaillement {remark}",
                "\t" * 7 + "Sinusoïdes\tSinusoïdes", "\t\t[s]\t[Pa]\t[1/s]\t[Hz]\t[%]\t[1]\t[Pa]",
                *rows, ""]

    flow = ["\t1  (invalide)", "\t2\t1\t40\t10\t\t1000\t\t", "\t3\t2\t60\t20\t\t3000\t\t"]
    phases = [2 * pi * (i % 64) / 64 for i in range(65)]
    wave = [("\t" * 7 if i else "\t1\t20\t50\t0,3\t0,5\t10\t")
            + f"{0.1 * sin(x):.7f}\t{30 * sin(x) + 40 * cos(x):.5f}".replace(".", ",")
            for i, x in enumerate(phases)]
    lines = interval(1, flow) + interval(2, wave) + interval(3, flow + ["\t4  (invalide)"])
    return saved(tmp_path, "\r\n".join(lines), "utf-16")


def test_waveforms_are_found_among_other_steps(tmp_path):
    done = run("analyze", "oscillation", french_export(tmp_path), "--json")
    point, = parse(done.stdout)
    assert [point[name]["value"] for name in MODULI] == approx([pi, 300, 400], rel=1e-5)
    assert "left out the steps that have no waveforms" in done.stderr
    assert "3 rows marked as invalid, and skipped (the first on line 5)" in done.stderr


def test_a_waveform_is_never_taken_for_steady_flow(tmp_path):
    points = results("analyze", "steady", french_export(tmp_path))
    assert [point["viscosity"]["value"] for point in points] == approx([4, 3, 4, 3])


def columns_of(points, names):
    return {prefix + name: [point[name][part] for point in points]
            for name in names for prefix, part in (("", "value"), ("u_", "u"))}


@pytest.mark.parametrize("ending", ["csv", "jsonl"])
def test_the_output_of_an_analysis_reads_back(tmp_path, ending):
    output = tmp_path / f"points.{ending}"
    points = results("analyze", "steady", EXAMPLES / "data/steady.csv", "--output", output)
    assert_holds(steps(output), [columns_of(points, ["shear_rate", "viscosity", "n1"])])


def test_a_recording_its_exports_and_printed_lines_read_back(tmp_path):
    recording = tmp_path / "run.rheodaq"
    points = served(EXAMPLES / "sweep.yaml", "--record", recording, kind="oscillation",
                    settings={"device.paced": "false"})
    expected = [columns_of(points, ["storage_modulus", "loss_modulus"])]
    assert len(points) > 3
    assert_holds(steps(recording, step="oscillation"), expected)
    for ending in ("csv", "jsonl"):
        run("export", recording, "--output", tmp_path / f"run.{ending}")
        assert_holds(steps(tmp_path / f"run.{ending}", step="oscillation"), expected)
    printed = saved(tmp_path, "\n".join(map(json.dumps, points)))
    assert_holds(steps(printed), expected)
