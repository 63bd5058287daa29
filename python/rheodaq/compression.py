"""Expands the rows of a compressed recording, whose format docs/formats.md gives."""

from __future__ import annotations

import collections
import struct
from typing import Any, Sequence

import numpy as np
from numpy.typing import NDArray

from .columns import Malformed
from .errors import Error

MAGIC = b"\x28\xb5\x2f\xfd"  # of a zstd frame
MOST_BYTES = 64 << 20
AS_IT_IS, SHUFFLED, COUNTS = 0, 1, 2
_COUNTS_HEADER = struct.Struct("<BIIBBB")  # layout, offset, scans, channels, sample size, planes


def _unshuffled(content: bytes) -> bytes:
    whole = len(content) // 8 * 8
    return np.frombuffer(content, np.uint8, whole).reshape(8, -1).T.tobytes() + content[whole:]


def _samples(coefficients: NDArray[np.int64]) -> NDArray[np.int64]:
    """Undoes the wavelet transform, down each column."""
    count = len(coefficients)
    if count < 2:
        return coefficients
    even, odd = _samples(coefficients[:(count + 1) // 2]), coefficients[(count + 1) // 2:]
    around = np.concatenate([odd[:1], odd, odd[-1:]])
    even = even - ((around[:-1] + around[1:] + 2) >> 2)[:len(even)]
    before = even[0] - even[:2][-1]
    after = even[-1] - even[-2:][0]
    wide = np.vstack([even[0] + before, even, even[-1] + after, even[-1] + 2 * after])
    odd = odd + ((9 * (wide[1:-2] + wide[2:-1]) - wide[:-3] - wide[3:] + 8) >> 4)[:len(odd)]
    samples = np.empty_like(coefficients)
    samples[0::2], samples[1::2] = even, odd
    return samples


def _with_counts(contents: Sequence[bytes]) -> list[bytes]:
    """The envelopes of rows of one shape, which are transformed side by side."""
    _, _, scans, channels, size, planes = _COUNTS_HEADER.unpack_from(contents[0])
    length = planes * channels * scans
    if not (length and planes <= 8 and size in (2, 4)):
        raise Malformed
    stored = np.frombuffer(b"".join(content[-length:] for content in contents), np.uint8)
    stored = stored.reshape(len(contents), planes, channels, scans)
    folded = np.zeros((len(contents), channels, scans), np.int64)
    for plane in range(planes):
        folded |= stored[:, plane].astype(np.int64) << 8 * plane
    coefficients = np.ascontiguousarray(((folded >> 1) ^ -(folded & 1)).reshape(-1, scans).T)
    counts = _samples(coefficients).astype(f"<u{size}").reshape(scans, -1, channels)
    envelopes = []
    for index, content in enumerate(contents):
        offset, rest = _COUNTS_HEADER.unpack_from(content)[1], content[_COUNTS_HEADER.size:-length]
        envelopes.append(rest[:offset] + counts[:, index].tobytes() + rest[offset:])
    return envelopes


def _zstandard() -> Any:
    try:
        import zstandard
    except ImportError:
        raise Error("a compressed recording needs the Python package zstandard; install it, with "
                    "pip or as Debian's python3-zstandard") from None
    return zstandard


def expand(rows: Sequence[bytes]) -> list[bytes]:
    """The envelopes, byte for byte as they were published."""
    envelopes = list(rows)
    compressed = [index for index, row in enumerate(rows) if row.startswith(MAGIC)]
    if not compressed:
        return envelopes
    zstandard, shapes = _zstandard(), collections.defaultdict(list)
    decompressor = zstandard.ZstdDecompressor()
    try:
        for index in compressed:
            if not 0 < zstandard.frame_content_size(rows[index]) <= MOST_BYTES:
                raise Malformed
            envelopes[index] = content = decompressor.decompress(rows[index])
            if content[0] == COUNTS:
                shapes[_COUNTS_HEADER.unpack_from(content)[2:]].append(index)
            elif content[0] in (AS_IT_IS, SHUFFLED):
                envelopes[index] = _unshuffled(content[1:]) if content[0] else content[1:]
            else:
                raise Malformed
        for alike in shapes.values():
            for index, envelope in zip(alike, _with_counts([envelopes[each] for each in alike])):
                envelopes[index] = envelope
    except (zstandard.ZstdError, struct.error, ValueError):
        raise Malformed from None
    return envelopes
