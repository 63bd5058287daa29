"""Measuring on request, and programmes that are handed to a running server."""

import json
import random
import signal
import threading

import pytest
import zmq

from harness import EXAMPLES, Process, Server, parse, refusal, results, run, served
from network_tools import Rig, eventually, status, zmq_socket
from rotational_tools import error, flags, maxwell, value

RIG = """
method: oscillation
sample: first
frequency: 100 rad/s
skip_cycles: 1
device: {kind: simulated, rate: 2 kHz, buffer: 600 s}
output: {lead: 10 s, mode: paced}
channels:
  angle: {input: 0, gain: 0.5 mrad/V}
  torque: {input: 1, gain: 0.2 mN.m/V}
geometry: {kind: plates, radius: 25 mm, gap: 1 mm}
drive: {kind: sine, gain: 0.5 mrad/V, strain: 2 %, ramp: 0.02 s}
limits: {torque: 1.9 mN.m, stall: 600 s}
simulation: {moduli: [1000 Pa], relaxation_times: [0.01 s], motor_lag: 3 ms}
"""
SLOW = "programme:\n- {name: slow, frequency: [100, 120, 140 rad/s], duration: 1 h}\n"
QUICK = "programme:\n- {name: quick, frequency: [100, 200 rad/s], set: {sample: second}}\n"


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "rig.yaml").write_text(RIG)
    return tmp_path / "rig.yaml"


@pytest.fixture
def server(rig):
    with Server(rig, "--json", "--record", rig.with_name("run")) as running:
        yield running


def hand(server, folder, text, verb="programme", **options):
    (folder / "steps.yaml").write_text(text)
    return run("control", server.control, verb, folder / "steps.yaml", **options)


def event(server, kind):
    return server.message("event", lambda message: message["kind"] == kind)


def comparable(messages):
    return [{key: cell for key, cell in message.items() if not key.endswith("_ns")}
            for message in messages if message["type"] == "oscillation"]


def test_a_measurement_is_wholly_under_its_settings_and_replays(server, rig):
    point, = results("control", server.control, "measure", "frequency=250 rad/s", "stress=30 Pa")
    assert value(point, "angular_frequency") == 250 and flags(point) == ""
    assert value(point, "stress_amplitude") == pytest.approx(30, rel=0.01)
    assert error(point, maxwell(250, 0.01)) < 2e-3
    number = point["description_sequence"]
    described, = results("control", server.control, "range", "description", number, number)
    assert {"key": "drive.stress", "value": "30 Pa"} in described["settings"]
    assert "step" not in point and point["sample"] == "first"

    # The settings stay, and results go on.
    server.message("oscillation", lambda later: later["sequence"] > point["sequence"])
    assert len(results("control", server.control, "measure", "results=3", "settle=1 %")) == 3
    assert server.stop() == 0
    assert comparable(results("replay", rig.with_name("run"))) == comparable(
        parse(server.stdout.text()))


def test_an_external_drive_is_measured_too():
    with Rig() as server:
        point, = results("control", server.control, "measure", "frequency=30 Hz")
        assert value(point, "angular_frequency") == pytest.approx(188.496, rel=1e-5)
        assert value(point, "strain_amplitude") == pytest.approx(0.02, rel=1e-3)


def measure_many(control, seed, count, wrong):
    from rheodaq_pb2 import Envelope, Reply, Request, Setting
    chance = random.Random(seed)
    with zmq_socket(zmq.REQ, control) as socket:
        def ask(**fields):
            while True:
                socket.send(Request(**fields).SerializeToString())
                reply = Reply.FromString(socket.recv())
                if not (reply.retry or reply.pending):
                    return reply
                socket.poll(3)

        for turn in range(count):
            frequency, name = chance.uniform(50, 300), f"{seed}-{turn}"
            ask(command="measure", id=name,
                settings=[Setting(key="frequency", value=f"{frequency!r} rad/s")])
            ask(command="set", key="frequency", value="77 rad/s")
            reply = ask(command="measurement", key=name)
            got = [Envelope.FromString(entry.envelope).oscillation for entry in reply.entries]
            if not (len(got) == 1 and got[0].angular_frequency.value == pytest.approx(frequency)
                    and got[0].loss_modulus.value == pytest.approx(maxwell(frequency, .01).imag,
                                                                   rel=0.01)):
                wrong.append((frequency, reply))
    wrong.append(None)


@pytest.mark.parametrize("count", [10, pytest.param(500, marks=pytest.mark.slow)])
def test_two_clients_never_get_a_stale_result(rig, schema_folder, count):
    settings = {"device.paced": "false", "duration": "1e6 s", "publish.raw": "false",
                "publish.preview": "0 Hz", "spectrum.enabled": "false"}
    with Server(rig, "--quiet", settings=settings) as server:
        wrong = []
        clients = [threading.Thread(target=measure_many, args=(server.control, seed, count, wrong))
                   for seed in (1, 2)]
        for client in clients:
            client.start()
        for client in clients:
            client.join()
    assert wrong == [None, None]


def test_a_measurement_that_cannot_be_had_says_why(server):
    assert "limits.torque" in refusal("control", server.control, "measure", "stress=1 kPa")
    assert "cannot change" in refusal("control", server.control, "measure", "device.rate=1 kHz")
    for order, words in [(["stop"], "stopped"), (["abort"], "aborted"), (None, "aborted"),
                         (["set", "limits.torque=1.8 mN.m"], "a limit was changed")]:
        run("control", server.control, "start")
        with Process("control", server.control, "measure", "wait=1 h", f"sample={order}") as client:
            eventually(lambda: status(server.control)["sample"] == str(order))
            if order:
                run("control", server.control, *order)
            else:
                client.process.send_signal(signal.SIGINT)
            assert client.wait() == 1 and words in client.stderr.text()
    run("control", server.control, "stop")
    assert "stopped" in refusal("control", server.control, "measure")


def test_a_programme_is_handed_over_paused_skipped_and_aborted(server, tmp_path):
    assert "3 points" in hand(server, tmp_path, SLOW, "check").stdout
    assert "progress" not in status(server.control)
    assert "step 1" in hand(server, tmp_path, "programme: [{stress: 1 kPa}]", status=1).stderr
    assert "no part" in hand(server, tmp_path, "cycles: 3\n" + SLOW, status=1).stderr

    hand(server, tmp_path, SLOW)
    point = server.message("oscillation", lambda point: "step" in point)
    assert (point["step"], point["point"], point["step_name"]) == (1, 1, "slow")
    assert "under way" in refusal("control", server.control, "measure")
    run("control", server.control, "pause")
    server.message("progress", lambda progress: progress["activity"] == "paused")
    assert status(server.control)["paused"]
    run("control", server.control, "skip")
    run("control", server.control, "resume")
    point = server.message("oscillation")
    assert (point["point"], value(point, "angular_frequency")) == (2, 120)
    run("control", server.control, "abort")
    assert "1 of 3 points" in event(server, "interrupted")["text"]

    hand(server, tmp_path, QUICK)
    for _ in range(2):
        points = [server.message("oscillation") for _ in range(2)]
        assert [(each["point"], each["sample"]) for each in points] == [
            (1, "second"), (2, "second")]
        event(server, "finished")
        run("control", server.control, "start")
    assert server.stop() == 0
    assert comparable(results("replay", tmp_path / "run")) == comparable(
        parse(server.stdout.text()))


def test_every_export_says_which_point_a_result_is_of(tmp_path):
    h5py = pytest.importorskip("h5py")
    settings = {"device.paced": "false", "sample": "oil", "programme.1.name": "first"}
    live = served(EXAMPLES / "sweep.yaml", "--record", tmp_path / "run", kind="oscillation",
                  settings=settings)
    assert [point["point"] for point in live] == list(range(1, len(live) + 1))
    for ending in "csv", "jsonl", "h5":
        run("export", tmp_path / "run", "--topic", "result", "--output", tmp_path / f"a.{ending}")
    labels = {"sample": "oil", "step": 1, "point": 1, "step_name": "first"}
    line = json.loads((tmp_path / "a.jsonl").read_text().splitlines()[0])
    lines = (tmp_path / "a.csv").read_text().splitlines()
    row = dict(zip(lines[0].split(","), lines[1].split(",")))
    with h5py.File(tmp_path / "a.h5") as file:
        table = file[live[0]["run_id"]]["result.oscillation"]
        for key, label in labels.items():
            assert live[0][key] == line[key] == label and row[key] == str(label)
            assert table[key][0] in (label, str(label).encode())
