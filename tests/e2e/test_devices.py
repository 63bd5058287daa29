"""`rheodaq devices` and `serve` where there is no card. tests/kernel has one."""

from harness import EXAMPLES, UNOBTRUSIVE, refusal


def test_a_missing_card_names_the_way_on(tmp_path):
    path = tmp_path / "comedi0"
    assert f"{path} does not exist" in refusal("devices", path)
    assert "device.kind=simulated" in refusal("serve", EXAMPLES / "comedi.yaml",
                                              settings=UNOBTRUSIVE | {"device.path": path})


def test_a_file_is_not_taken_for_a_card(tmp_path):
    path = tmp_path / "wave.csv"
    path.write_text("time,strain,stress\n")
    assert "device.kind=playback" in refusal("devices", path)
    assert path.read_text() == "time,strain,stress\n"
