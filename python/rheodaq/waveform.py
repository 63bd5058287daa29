"""Converter counts, and the signals that they stand for."""

from __future__ import annotations

from typing import Any, Callable, Iterator, Mapping, NamedTuple, Sequence

import numpy as np
from numpy.typing import NDArray

from .errors import Error

Floats = NDArray[np.float64]


class Block(NamedTuple):
    first_scan: int
    counts: NDArray[Any]  # scans by channels
    description: Any  # the one that holds for them

    @classmethod
    def of(cls, envelope: Any, description: Any) -> Block:
        raw = envelope.raw
        if description is None:
            raise Error("the counts lack the description that gives them meaning")
        if (raw.channel_count != len(description.channels) or raw.sample_size not in (2, 4)
                or len(raw.counts) != raw.scan_count * raw.channel_count * raw.sample_size):
            raise Error("the counts do not fit the run's description")
        counts = np.frombuffer(raw.counts, f"<u{raw.sample_size}")
        return cls(envelope.first_scan, counts.reshape(-1, raw.channel_count), description)

    @property
    def time(self) -> Floats:
        time: Floats = (self.first_scan + np.arange(len(self.counts))) / self.description.rate
        return time

    def signal(self, index: int) -> Floats:
        channel = self.description.channels[index]
        values: Floats = self.counts[:, index].astype(np.float64)
        for polynomial in (channel.converter, channel.sensor):
            values = np.polyval(polynomial.coefficients[::-1], values - polynomial.origin)
        return values


class Waveform(Mapping[str, Floats]):
    """Gives "time" in seconds, and each channel by its name in SI, as NumPy arrays.

    The time jumps where scans are missing.
    """

    def __init__(self, blocks: Sequence[Block], description: Any) -> None:
        self._blocks, self._description = blocks, description
        self._channels = {channel.name: i for i, channel in enumerate(description.channels)}

    def _gather(self, part: Callable[[Block], Floats]) -> Floats:
        return np.concatenate([np.empty(0), *map(part, self._blocks)])

    def _index(self, name: str) -> int:
        if name not in self._channels:
            raise KeyError(f"there is no channel {name!r}; there are {', '.join(self._channels)}")
        return self._channels[name]

    def __getitem__(self, name: str) -> Floats:
        if name == "time" and name not in self._channels:
            return self.time
        index = self._index(name)
        return self._gather(lambda block: block.signal(index))

    def __iter__(self) -> Iterator[str]:
        return iter({"time": 0, **self._channels})

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __repr__(self) -> str:
        scans = sum(len(block.counts) for block in self._blocks)
        return f"Waveform({scans} scans of {', '.join(self._channels)} at {self.rate:g} Hz)"

    @property
    def rate(self) -> float:
        """Scans a second."""
        return float(self._description.rate)

    @property
    def time(self) -> Floats:
        """Of each scan, on the card's clock."""
        return self._gather(lambda block: block.time)

    @property
    def counts(self) -> NDArray[Any]:
        """Scans by channels, as the converter gave them."""
        none = np.empty((0, len(self._channels)), f"<u{self._description.sample_size}")
        return np.concatenate([none, *(block.counts for block in self._blocks)])

    def time_offset(self, name: str) -> float:
        """The seconds to add to `time` for this channel, since channels are converted in turn."""
        channel = self._description.channels[self._index(name)]
        return float(channel.skew - channel.delay)
