"""GNU Radio doing the server's job: counts in memory, to every channel's phasors, to ZeroMQ.

It is let off the least-squares solve, the residual, the extremes and the physics, and it works in
single precision.
"""

import contextlib
import time
from typing import Any, Callable

import numpy
from gnuradio import analog, blocks, fft, gr, zeromq
from gnuradio.filter import fir_filter_fcc

from serving import Rig, subscribe

HARMONICS = range(1, 9)
# With its usual small buffers, most of its time would go to switching between threads.
BUFFER_ITEMS = 1 << 18

# Takes each channel's stream of floats, and gives a stream of sums for each harmonic of each.
Graph = Callable[[Any, Rig, list[Any]], list[Any]]


def mixers(top: Any, rig: Rig, channels: list[Any]) -> list[Any]:
    """A lock-in as it is usually drawn: an oscillator, a multiplier and an integrator."""
    oscillators = [analog.sig_source_c(rig.rate, analog.GR_COS_WAVE, -k * rig.frequency, 1)
                   for k in HARMONICS]
    sums = []
    for channel in channels:
        signal = blocks.float_to_complex()
        top.connect(channel, signal)
        for oscillator in oscillators:
            mixer = blocks.multiply_cc()
            sums.append(blocks.integrate_cc(rig.window))
            for block in (oscillator, signal, mixer):
                block.set_min_output_buffer(BUFFER_ITEMS // 4)
            top.connect(oscillator, (mixer, 1))
            top.connect(signal, mixer, sums[-1])
    return sums


def filters(top: Any, rig: Rig, channels: list[Any]) -> list[Any]:
    """A decimating filter as long as the window: one of VOLK's dot products for each result."""
    turns = numpy.arange(rig.window) * rig.frequency / rig.rate
    sums = []
    for channel in channels:
        for k in HARMONICS:
            sums.append(fir_filter_fcc(rig.window, numpy.exp(2j * numpy.pi * k * turns)))
            top.connect(channel, sums[-1])
    return sums


def transforms(top: Any, rig: Rig, channels: list[Any]) -> list[Any]:
    """FFTW on each window, which must then be a whole number of both scans and cycles."""
    sums = []
    for channel in channels:
        bins = blocks.vector_map(gr.sizeof_gr_complex, [rig.window],
                                 [[(0, k * rig.cycles)] for k in HARMONICS])
        top.connect(channel, blocks.stream_to_vector(gr.sizeof_float, rig.window),
                    fft.fft_vfc(rig.window, True, []), bins)
        sums += [(bins, i) for i in range(len(HARMONICS))]
    return sums


def cost_of_graph(graph: Graph, rig: Rig, counts: bytes, windows: int) -> tuple[float, Any]:
    """Its CPU seconds, and the last window's phasors in counts, by channel and harmonic."""
    gr.logging().set_default_level(gr.log_levels.err)
    top = gr.top_block()
    signed = (numpy.frombuffer(counts, "<u2").astype(int) - 32768).tolist()
    split = blocks.vector_to_streams(gr.sizeof_short, rig.channels)
    source = [blocks.vector_source_s(signed, True, rig.channels),
              blocks.head(rig.channels * gr.sizeof_short, windows * rig.window), split]
    top.connect(*source)
    channels = [blocks.short_to_float() for _ in range(rig.channels)]
    for block in source + channels:
        block.set_min_output_buffer(BUFFER_ITEMS)
    for i, channel in enumerate(channels):
        top.connect((split, i), channel)
    sums = graph(top, rig, channels)
    join = blocks.streams_to_vector(gr.sizeof_gr_complex, len(sums))
    for i, block in enumerate(sums):
        top.connect(block, (join, i))
    publisher = zeromq.pub_sink(gr.sizeof_gr_complex, len(sums), "tcp://127.0.0.1:*")
    top.connect(join, publisher)

    with contextlib.ExitStack() as stack:
        socket = subscribe(stack, publisher.last_endpoint(), "")
        before = time.process_time()
        top.run()
        cost = time.process_time() - before
        received = b""
        while len(received) < windows * len(sums) * gr.sizeof_gr_complex:
            received += socket.recv()
    phasors = numpy.frombuffer(received, numpy.complex64).reshape(windows, rig.channels, -1)
    return cost, 2 * phasors[-1] / rig.window
