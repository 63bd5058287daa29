"""The size of compressed counts beside FLAC's, and of a whole compressed recording."""

import contextlib
import sqlite3
from pathlib import Path
from typing import Iterator

from frame import RHEODAQ, ROOT, Failure, Figure, Options, output
from serving import Rig

import rheodaq

NOISE = "1.22 mV"  # 4 codes of a 16-bit converter with a range of 10 V


def record(rig: Path, settings: dict[str, str], path: Path, *options: str) -> Path:
    settings = settings | {"transport.control": "tcp://127.0.0.1:*", "device.buffer": "5 s"}
    output([RHEODAQ, "serve", rig, "--quiet", f"--record={path}", *options,
            *(f"--set={key}={value}" for key, value in settings.items())])
    return path


def both(rig: Path, settings: dict[str, str], stem: Path) -> tuple[Path, Path]:
    """The simulation is seeded, so that two runs have the same counts."""
    files = (record(rig, settings, stem.with_suffix(".plain")),
             record(rig, settings, stem.with_suffix(".compressed"), "--compress"))
    if len({rheodaq.open(file).waveform().counts.tobytes() for file in files}) != 1:
        raise Failure("the compressed counts are not those of the plain recording")
    return files


def measure(options: Options) -> Iterator[Figure]:
    empty = options.scratch / "rig.yaml"
    empty.write_text("sample: none\n")
    settings = Rig().settings(0.5 if options.quick else 4)
    del settings["simulation.loop"]
    plain, compressed = both(empty, settings | {"device.paced": "false", "simulation.noise": NOISE},
                             options.scratch / "fast")
    counts, raw, flac = rheodaq.open(plain).waveform().counts, *(
        options.scratch / name for name in ("counts.raw", "counts.flac"))
    counts.tofile(raw)
    output(["flac", "--silent", "--no-padding", "--no-seektable", "--force-raw-format",
            "--endian=little", "--sign=unsigned", f"--channels={counts.shape[1]}", "--bps=16",
            "--sample-rate=48000", f"--output-name={flac}", raw])
    with contextlib.closing(sqlite3.connect(compressed)) as database:
        ours, = database.execute(
            "SELECT sum(length(envelope)) FROM messages WHERE topic = 'raw'").fetchone()
    yield Figure("compressed_vs_flac", [ours / flac.stat().st_size], at_most=1.2,
                 note=f"the counts shrink {counts.nbytes / ours:.2f} times, and the file "
                      f"{plain.stat().st_size / compressed.stat().st_size:.2f} times")
    if not options.quick:
        plain, compressed = both(ROOT / "examples" / "oscillation.yaml", {"duration": "10 s"},
                                 options.scratch / "example")
        yield Figure("compressed_example_vs_plain",
                     [compressed.stat().st_size / plain.stat().st_size], at_most=0.5)
