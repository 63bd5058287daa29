"""`open` and `analyze`, beside what the program's own exports give."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rheodaq
from harness import EXAMPLES, ROOT, parse, results, run, served
from network_tools import RIG, Rig, eventually

pytestmark = pytest.mark.filterwarnings("error::rheodaq.Note")
UNPACED = {"device.paced": "false"}
SWEEP, FLOW_CURVE = EXAMPLES / "sweep.yaml", EXAMPLES / "data" / "flow_curve.csv"


def exported(path, ending, *options):
    run("export", path, "--output", f"{path}.{ending}", *options)
    return path.with_name(f"{path.name}.{ending}")


@pytest.fixture(scope="module", params=[[], ["--compress"]], ids=["plain", "compressed"])
def sweep(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("python") / "sweep #1?.rheodaq"
    served(SWEEP, "--record", path, *request.param, settings=UNPACED | {"device.rate": "2 kHz"})
    return path


def test_results_are_those_of_a_csv_export(sweep):
    frame = rheodaq.open(sweep).results()
    table = pd.read_csv(exported(sweep, "csv"), float_precision="round_trip")
    assert len(frame) == 11 and set(frame["sample"]) == {"SRM 2491"}
    assert frame.storage_modulus[0] == approx(21873, abs=571)
    for heading, column in table.items():
        name, _, unit = heading.rstrip("]").partition(" [")
        assert frame.attrs["units"].get(name, "") == unit, name
        own = frame.pop(name)
        assert own.equals(column.fillna("") if own.dtype == object else column.astype(own.dtype))
    assert list(frame.pop("description_sequence").diff()[1:] > 0) == [True] * 10
    assert "flags" in frame and (frame.isna() | frame.isin(["", 0])).all(axis=None)


def test_messages_are_those_of_a_json_export(sweep):
    recording, lines = rheodaq.open(sweep), parse(exported(sweep, "jsonl").read_text())
    assert [each.as_dict() for each in recording.messages()] == lines
    assert [each.as_dict() for each in recording.messages("event", "result")] == [
        line for line in lines if line["type"] in ("event", "oscillation")]
    assert sorted(sweep.parent.glob("*-wal")) == []


def test_the_waveform_is_that_of_an_hdf5_export_in_any_slice(sweep):
    recording = rheodaq.open(sweep)
    with h5py.File(exported(sweep, "h5")) as file:
        (group,) = file.values()
        expected = {name: dataset[:] for name, dataset in group["waveform"].items()}
        offset = group["waveform/torque"].attrs["time_offset"]
    whole = recording.waveform()
    assert list(whole) == ["time", "angle", "torque", "temperature"] and whole.rate == 2000
    assert whole.time_offset("torque") == offset
    time = expected["time"]
    for start, stop in [(0, 1e9), (time[12345], time[23456]), (1.0001, 1.0006), (3, 3), (-5, 0.01),
                        (time[-1], 1e9), (1e6, 2e6), (5, 4)]:
        part, within = recording.waveform(start, stop), (start <= time) & (time < stop)
        assert np.array_equal(part.counts, expected["counts"][within])
        for name in part:
            np.testing.assert_allclose(part[name], expected[name][within], rtol=1e-13, atol=1e-17)
    with pytest.raises(KeyError, match="there are angle, torque"):
        whole["force"]


def test_24_bit_counts_and_an_overrun(tmp_path):
    served(RIG, "--record", tmp_path / "run", "--compress", settings=UNPACED | {
        "duration": "1 s", "simulation.overrun_at": "0.5 s", "simulation.bits": 24})
    with h5py.File(exported(tmp_path / "run", "h5")) as file:
        (group,) = file.values()
        counts, (first,) = group["waveform/counts"][:], group["gap/first_scan"]
    with pytest.warns(rheodaq.Note, match=f"scans {first} to .* are missing"):
        waveform = rheodaq.open(tmp_path / "run").waveform()
    assert np.array_equal(waveform.counts, counts) and counts.max() > 2**23
    assert np.diff(waveform.time).max() > 1.5e-4


@pytest.mark.parametrize("version", [1, 2])
def test_the_stored_recordings(tmp_path, version):
    recording = rheodaq.open(shutil.copy(ROOT / f"tests/fixtures/recording-v{version}.rheodaq",
                                         tmp_path))
    frame = recording.results("oscillation")
    assert list(frame["sample"]) == ["SRM 2491, bottle 7"] * 5
    assert list(frame.storage_modulus) == approx([21873] * 5, abs=571)
    assert recording.waveform().counts.shape == (7000, 3)
    assert recording.results("steady")[["viscosity", "u_viscosity"]].shape == (0, 2)


def test_part_of_a_programme_is_said_to_be_so_until_it_is_resumed(tmp_path):
    path, settings = tmp_path / "run", UNPACED | {"device.rate": "2 kHz"}
    count = len(served(SWEEP, "--record", path, kind="oscillation",
                       settings=settings | {"duration": "5 s"}))
    recording = rheodaq.open(path)
    with pytest.warns(rheodaq.Note, match=f"{count} of 11 points") as notes:
        assert len(recording.results()) == count
    assert notes[0].filename == __file__
    served(SWEEP, "--record", path, "--resume", "--compress", settings=settings)
    assert list(recording.results().run_id.unique()) == recording.runs
    with pytest.warns(rheodaq.Note, match=f"{11 - count} of 11 points"):
        assert len(recording.results(run=recording.runs[1])) == 11 - count


def test_a_growing_file_a_gap_and_a_read_only_medium(tmp_path):
    path = tmp_path / "medium" / "run"
    path.parent.mkdir()
    with Rig("--record", path, settings={"transport.history_megabytes": 0.01}) as server:
        server.run_for(1.5)
        path.unlink()
        server.says("starts afresh")
        eventually(path.exists)
        with pytest.warns(rheodaq.Note) as notes:
            eventually(lambda: len(rheodaq.open(path).results("oscillation")))
        server.stop(signal.SIGKILL)
    said = "\n".join(str(each.message) for each in notes)
    assert "has no end" in said and "of result.oscillation are lost: the recording was del" in said
    path.with_name("run-shm").unlink()
    for each in [*path.parent.iterdir(), path.parent]:
        each.chmod(0o555)
    bound = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []
    script = f"""import sys; sys.modules["pandas"] = None; import rheodaq
columns = rheodaq.open({str(path)!r}).results()
print(type(columns).__name__, len(columns["storage_modulus"]))"""
    done = subprocess.run([*bound, sys.executable, "-B", "-c", script], cwd=ROOT / "python",
                          capture_output=True, text=True)
    run("export", path, "--output", tmp_path / "out.csv")
    count = list(pd.read_csv(tmp_path / "out.csv").type).count("oscillation")
    assert done.stdout == f"dict {count}\n", done.stderr


def test_a_damaged_file_never_gives_a_wrong_number(sweep, tmp_path):
    data, counts = sweep.read_bytes(), rheodaq.open(sweep).waveform().counts
    blocks = range(len(data) // 8192 * 4096, len(data) // 8192 * 4096 + 12 * 4096, 4096)
    refusals = 0
    for damaged in [data[:-1], data[:len(data) // 2 // 8192 * 8192],
                    *(data[:at] + bytes(4096) + data[at + 4096:] for at in blocks)]:
        (tmp_path / "damaged").write_bytes(damaged)
        try:
            assert np.array_equal(rheodaq.open(tmp_path / "damaged").waveform().counts, counts)
        except rheodaq.Error as error:
            assert "is damaged" in str(error) and "rheodaq export" in str(error)
            refusals += 1
    assert refusals > 3


def test_what_is_no_recording_or_not_in_it_is_named(sweep, tmp_path):
    newer = shutil.copy(sweep, tmp_path / "newer")
    sqlite3.connect(newer).execute("PRAGMA user_version = 3").connection.close()
    for call, words in [(lambda: rheodaq.open(newer), "format version 3"),
                        (lambda: rheodaq.open(FLOW_CURVE), "not a rheodaq recording"),
                        (lambda: rheodaq.open(tmp_path / "absent"), "No such file"),
                        (lambda: rheodaq.open(tmp_path), "Is a directory"),
                        (lambda: rheodaq.open(sweep).results("oscilation"), "no type 'oscilation'"),
                        (lambda: rheodaq.open(sweep).results(run="x"), "has no run 'x'"),
                        (lambda: rheodaq.open(sweep).messages("events"), "no topic begins")]:
        with pytest.raises(rheodaq.Error, match=words):
            call()


def test_analyze_gives_the_programs_results():
    fit = rheodaq.analyze("fit", FLOW_CURVE, model="carreau-yasuda")
    (line,) = results("analyze", "fit", FLOW_CURVE, settings={"model": "carreau-yasuda"})
    assert line.items() <= fit.as_dict().items()
    assert fit.parameters["eta0"].value == approx(2000, rel=0.02)  # as the file's first line says
    assert list(fit.results()["parameters.eta0.u"]) == [fit.parameters["eta0"].u]


def test_analyze_takes_a_dataframe(sweep):
    rate, truth = np.logspace(-2, 3, 20), [50, 2, 0.4]
    viscosity = 50 * (1 + (2 * rate) ** 2) ** -0.3

    def fitted(table):
        found = rheodaq.analyze("fit", table, model="carreau").parameters
        return [found[name].value for name in ("eta0", "lambda", "n")]
    with pytest.warns(rheodaq.Note, match="has no unit, so SI"):
        assert fitted(pd.DataFrame({"shear_rate": rate, "viscosity": viscosity})) == approx(truth)
    typed = {"shear_rate [1/s]": rate, "viscosity [mPa.s]": list(1000 * viscosity),
             "remark": ['a "b", c', None] * 10}
    assert fitted(typed) == approx(truth)
    assert fitted(pd.DataFrame(typed).set_index("shear_rate [1/s]")) == approx(truth)
    recording = rheodaq.open(sweep)
    verdicts = [rheodaq.analyze("verify", each)[-1] for each in (recording, recording.results())]
    assert verdicts[0] == verdicts[1] and verdicts[0].passed and verdicts[0].compared == 22
    wrong = recording.results()
    wrong["storage_modulus"] *= 2
    assert rheodaq.analyze("verify", wrong)[-1].passed is False
    with pytest.raises(rheodaq.Error, match="could be in degC or K"):
        fitted(typed | {"temperature": rate})


def test_analyze_fails_in_the_programs_words_or_for_want_of_it(monkeypatch, tmp_path):
    with pytest.raises(rheodaq.Error, match="geometry.radius.*needs a unit"):
        rheodaq.analyze("fit", FLOW_CURVE, geometry={"radius": 25})
    shutil.copytree(ROOT / "python" / "rheodaq", tmp_path / "rheodaq")
    done = subprocess.run([sys.executable, "-c", "import rheodaq; rheodaq.analyze('fit', 'a.csv')"],
                          cwd=tmp_path, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert "Error: the program rheodaq is not installed here" in done.stderr
