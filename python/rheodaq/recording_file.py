"""The SQLite file of a recording, which may be growing, damaged, or on a read-only medium."""

from __future__ import annotations

import contextlib
import os
import pathlib
import sqlite3
import struct
from typing import Any, Iterator

from .columns import Malformed
from .errors import Error

APPLICATION, VERSION = b"RDAQ", 2
_HEADER = struct.Struct(">16sH42xI4x4s")  # SQLite's mark, page size, version, application


def _check_version(path: pathlib.Path, version: int) -> None:
    if version > VERSION:
        raise Error(f"{path} is a recording of format version {version}, and this package knows "
                    f"only those up to {VERSION}; use a newer rheodaq")


def _has_log(path: pathlib.Path) -> bool:
    return os.path.isfile(f"{path}-wal") and os.path.getsize(f"{path}-wal") > 0


def _damage(path: pathlib.Path) -> Error:
    return Error(f"{path} is damaged; copy it again, with its -wal file if it has one, or use "
                 "`rheodaq export`, which gives all that can be read")


def check(path: pathlib.Path) -> None:
    """Before SQLite is let near what may be another program's file."""
    try:
        with open(path, "rb") as file:
            header, size = file.read(_HEADER.size), os.fstat(file.fileno()).st_size
    except OSError as error:
        raise Error(f"cannot open {path}: {error.strerror}; name a recording") from None
    mark, page_size, version, application = _HEADER.unpack(header.ljust(_HEADER.size))
    if mark != b"SQLite format 3\0" or application != APPLICATION:
        raise Error(f"{path} is not a rheodaq recording; name a file that `record` or "
                    "`serve --record` writes")
    _check_version(path, version)
    # SQLite reads the missing part of a last page as zeros.
    if size % max(page_size, 1) and not _has_log(path):
        raise _damage(path)


def _connect_with(path: pathlib.Path, options: str) -> sqlite3.Connection:
    database = sqlite3.connect(f"{path.as_uri()}?{options}", uri=True, isolation_level=None,
                               check_same_thread=False)
    try:
        if "unix-none" in options:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
        _check_version(path, database.execute("PRAGMA user_version").fetchone()[0])
    except BaseException:
        database.close()
        raise
    return database


def _connect(path: pathlib.Path) -> sqlite3.Connection:
    """Even a reader asks to write, where it may, so that it leaves no -wal file behind."""
    try:
        return _connect_with(path, "mode=rw")
    except sqlite3.OperationalError as error:
        if "locked" in str(error):
            raise
    # Where the log's index cannot be written, a connection without locks keeps it in memory.
    return _connect_with(path, "mode=ro&vfs=unix-none" if _has_log(path) else "immutable=1")


@contextlib.contextmanager
def reading(path: pathlib.Path) -> Iterator[sqlite3.Connection]:
    try:
        with contextlib.closing(_connect(path)) as database:
            yield database
    except sqlite3.OperationalError as error:
        raise Error(f"cannot read {path}: {error}") from None
    except (sqlite3.DatabaseError, Malformed):
        raise _damage(path) from None


def has_hole(counts: bytes) -> bool:
    """Whether a disk block was lost. A low gate also gives zeros, but not just so many."""
    block, link, stray, before = 4096, 4, 8, 64
    first = counts.find(bytes(block - link))
    while first >= 0:
        end = len(counts) - len(counts[first:].lstrip(b"\0"))
        if (first >= before and (end - first + link) % block <= link + stray
                and len(set(counts[first - before:first])) > before // 8):
            return True
        first = counts.find(bytes(block - link), end)
    return False


def blob(value: Any) -> bytes:
    if not isinstance(value, bytes):
        raise Malformed
    return value
