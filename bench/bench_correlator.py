"""The correlator beside OpenBLAS, VOLK and FFTW: CPU time for the same sums of the same counts."""

import os
import re
import statistics
from pathlib import Path
from typing import Any, Iterator

from frame import Figure, Options, json_lines, output, program, ratios

PEERS = ("openblas", "volk", "fftw")
MAIN_SHAPE = "8x8"
OTHER_SHAPES = ("2x8", "3x8", "4x8", "16x8", "32x8", "8x1", "8x15")
SLOW_SHAPES = {"correlator_slow": "slow_8x8", "correlator_slow_8x15": "slow_8x15"}
DOT_PRODUCT = "volk_32f_x2_dot_prod_32f"
# On a processor newer than itself, OpenBLAS picks an old kernel, so the fastest of these is named.
OPENBLAS_KERNELS = {"avx512": ("SkylakeX", "Haswell"), "avx2": ("Haswell", "Zen"), "plain": ()}


def race(kernel: str, turns: int, shapes: list[str], settings: dict[str, str]) -> list[Any]:
    return json_lines([program("correlator"), kernel, str(turns), *shapes],
                      {**os.environ, **settings})


def median(times: Any, contender: str) -> float:
    return float(statistics.median(times[contender]))


def profile_volk(scratch: Path) -> dict[str, float]:
    """VOLK's own profiler times its versions of the dot product; the default is not the best."""
    (scratch / "volk").mkdir()
    printed = output(["volk_profile", "-R", DOT_PRODUCT, "-v", "2048", "-i", "20000",
                      "-p", scratch / "volk"])
    return {name: float(milliseconds) for name, milliseconds
            in re.findall(r"^(\w+) completed in (\S+) ms", printed, re.MULTILINE)}


def best_settings(kernel: str, volk_times: dict[str, float], scratch: Path,
                  shape: str = MAIN_SHAPE) -> dict[str, str]:
    """Each peer's fastest code that is no wider than our kernel. Debian's FFTW stops at AVX."""
    allowed = [name for name in volk_times if kernel == "avx512" or "avx512" not in name]
    best = min(allowed, key=volk_times.__getitem__)
    (scratch / "volk" / "volk_config").write_text(f"{DOT_PRODUCT} {best} {best}\n")
    candidates = [{"VOLK_CONFIGPATH": str(scratch), "OPENBLAS_CORETYPE": name}
                  for name in OPENBLAS_KERNELS[kernel]]
    return min(candidates or [{"VOLK_CONFIGPATH": str(scratch)}],
               key=lambda settings: median(race(kernel, 5, [shape], settings)[0], "openblas"))


def against_fastest(key: str, times: Any, at_least: float) -> Figure:
    fastest = min(PEERS, key=lambda peer: median(times, peer))
    return Figure(key, ratios(times[fastest], times["rheodaq"]), at_least=at_least,
                  note=f"{times['kernel']} beside {fastest}",
                  details={"samples_per_second": {
                      name: times["samples"] / median(times, name)
                      for name in (*PEERS, "rheodaq", "read")}})


def measure(options: Options) -> Iterator[Figure]:
    turns = 21 if options.quick else 201
    untuned, = race("auto", 1, [MAIN_SHAPE], {})
    kernel, volk_times = untuned["kernel"], profile_volk(options.scratch)
    main, *others = race(kernel, turns, [MAIN_SHAPE, *OTHER_SHAPES],
                         best_settings(kernel, volk_times, options.scratch))
    ours = main["rheodaq"]
    yield against_fastest("correlator_vs_fastest_peer", main, 1.9)
    notes = {"openblas": f"dgemm, kernel {main['openblas_kernel']} "
                         f"(by itself it picks {untuned['openblas_kernel']})",
             "volk": f"single precision, machine {main['volk_machine']}",
             "fftw": "only for a frequency that falls on its bins",
             "read": "a plain read of the same memory: the limit"}
    for name, note in notes.items():
        yield Figure(f"correlator_vs_{name}", ratios(main[name], ours), note=note)
    yield Figure("correlator_rate", [main["samples"] / 1e6 / seconds for seconds in ours], "MS/s",
                 note="8 channels x 8 harmonics on one core")
    for shape, times in zip(OTHER_SHAPES, others, strict=True):
        yield against_fastest(f"correlator_{shape}_vs_fastest_peer", times, 1)
    for key, shape in SLOW_SHAPES.items():
        times, = race(kernel, turns, [shape],
                      best_settings(kernel, volk_times, options.scratch, shape))
        yield against_fastest(f"{key}_vs_fastest_peer", times, 3)
    if kernel == "avx512":
        main, = race("avx2", turns, [MAIN_SHAPE],
                     best_settings("avx2", volk_times, options.scratch))
    if main["kernel"] == "avx2":
        yield against_fastest("correlator_avx2_vs_fastest_peer", main, 1)
