"""Feedback at 1 kHz on the simulated rig, in turns with a bare program that reads and writes."""

import contextlib
import statistics
from typing import Any, Iterator

from frame import Failure, Figure, Options, json_lines, program, ratios
from serving import Server, last_of, subscribe

RATE = 1000
# A torque motor that holds a sine of strain. A long lead lets both sides outlast a pause.
RIG = {"method": "oscillation", "frequency": "2 Hz", "drive.kind": "sine", "drive.strain": "5 %",
       "device.kind": "simulated", "device.rate": f"{RATE} Hz", "device.block": "1 ms",
       "channels.angle.input": "0", "channels.angle.gain": "5 mrad/V",
       "channels.torque.input": "1", "channels.torque.gain": "2 mN.m/V",
       "geometry.kind": "cone-plate", "geometry.radius": "12.5 mm",
       "geometry.cone_angle": "0.04 rad", "instrument.inertia": "1e-5 kg.m2",
       "drive.quantity": "torque", "drive.gain": "2 mN.m/V", "drive.bandwidth": "20 Hz",
       "limits.torque": "19 mN.m", "limits.angular_velocity": "10 rad/s", "output.lead": "0.5 s",
       "simulation.moduli": "1000 Pa", "simulation.relaxation_times": "0.1 s"}


def ours(options: Options, seconds: int) -> Any:
    """The stage "loop" of the run's last status."""
    with contextlib.ExitStack() as stack:
        server = Server(stack, options.scratch, RIG | {"duration": f"{seconds} s"})
        statuses = subscribe(stack, server.stream, "status")
        server.start()
        server.finish()
        while (status := last_of(statuses, 1).status).state != "ended":
            continue
    for stage in status.latency:
        if stage.name == "loop" and stage.count > RATE * seconds / 2:
            return stage
    raise Failure("feedback did not run")


def measure(options: Options) -> Iterator[Figure]:
    turns, seconds = (1, 2) if options.quick else (7, 4)
    own, floor = [], []
    for _ in range(turns):
        own.append(ours(options, seconds).median)
        bare, = json_lines([program("loop_floor"), str(RATE * seconds),
                            *(f"{key}={value}" for key, value in RIG.items())])
        floor.append(bare["median"])
    yield Figure("loop_p50_vs_floor", ratios(own, floor), at_most=1.2,
                 note=f"{1e6 * statistics.median(own):.0f} us beside "
                      f"{1e6 * statistics.median(floor):.0f} us",
                 details={"rheodaq": own, "peer": floor})
