"""`serve` on a waveform file, as though it were a card."""

import math

import numpy
import pytest

from harness import UNOBTRUSIVE, refusal, results, served, shared

GEL = {"device.columns.time": 4, "device.columns.strain": 5, "device.columns.stress": 6}


@pytest.fixture
def rig(tmp_path):
    path = tmp_path / "playback.yaml"
    path.write_text("method: oscillation\ndevice: {kind: playback, path: wave.csv, paced: false}\n")
    return path


def modulus(result):
    return complex(result["storage_modulus"]["value"], result["loss_modulus"]["value"])


def write_wave(rig, header="time [ms],strain [%],stress [kPa]", times=range(4000)):
    """Two cycles a second of a material with G* = 3 + 4i kPa."""
    phase = 2 * math.pi * 2e-3 * numpy.array(times)
    stress = 0.05 * (3 * numpy.sin(phase) + 4 * numpy.cos(phase))
    numpy.savetxt(rig.parent / "wave.csv", numpy.c_[times, 5 * numpy.sin(phase), stress],
                  delimiter=",", header=header, comments="")


# The moduli are those of an independent least-squares fit to the same cycles.
@pytest.mark.parametrize("name, settings, expected", [
    ("gel_1000Pa.csv", GEL | {"frequency": "1 rad/s", "cycles": 2}, 5908 + 9216j),
    ("gel_2000Pa.csv", GEL | {"frequency": "1 rad/s", "cycles": 2}, 5358 + 8178j),
    ("cpycl_laos.laos", {"frequency": "0.3 rad/s", "cycles": 3}, 0.649 + 3.974j),
    ("gel_1000Pa.csv", GEL | {"cycles": 2}, 5908 + 9216j),
], ids=["gel", "gel at twice the stress", "unevenly stamped", "frequency left out"])
def test_real_measurements(rig, name, settings, expected):
    settings = settings | {"device.path": shared(f"waveforms/{name}"), "skip_cycles": 2}
    result = served(rig, settings=settings, kind="oscillation")[0]
    assert modulus(result) == pytest.approx(expected, rel=0.01)


def test_a_file_beside_the_rig_is_played_in_its_units_and_replays_alike(rig):
    write_wave(rig)
    recording = rig.parent / "run.rheodaq"
    live = served(rig, "--record", recording, settings={"frequency": "2 Hz", "cycles": 2},
                  kind="oscillation")
    moduli = [modulus(result) for result in live]
    assert moduli == pytest.approx([3000 + 4000j] * 4, rel=1e-8)
    assert [modulus(each) for each in results("replay", recording, kind="oscillation")] == moduli


@pytest.mark.parametrize("wave, words", [
    ({"times": [*range(1000), *range(1500, 4000)]}, "wave.csv:1002: time jumps"),
    ({"times": [*range(2000), *range(2000)]}, "wave.csv holds 2 tables"),
    ({"header": "time,strain,voltage"}, "device.columns"),
])
def test_a_file_that_cannot_be_played_is_refused(rig, wave, words):
    write_wave(rig, **wave)
    assert words in refusal("serve", rig, settings=UNOBTRUSIVE | {"frequency": "2 Hz"})
