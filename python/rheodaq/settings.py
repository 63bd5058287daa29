"""Settings as a script gives them, and as the program takes them."""

from __future__ import annotations

import os
from typing import Any, Iterable, Mapping, Optional

import numpy as np

from .errors import Error


def text_of(key: str, value: Any) -> str:
    if value is None:
        raise Error(f"{key} is None; give it a value, or leave it out")
    if isinstance(value, (bool, np.bool_)):
        return "true" if value else "false"
    if isinstance(value, (str, os.PathLike)):
        return os.fspath(value)
    if isinstance(value, Iterable):
        return ", ".join(text_of(key, item) for item in value)
    return str(value)


def pairs(*groups: Optional[Mapping[str, Any]], prefix: str = "") -> list[tuple[str, str]]:
    """Keys and values as after --set. {"geometry": {"gap": …}} stands for geometry.gap."""
    found = []
    for key, value in (item for group in groups for item in (group or {}).items()):
        if isinstance(value, (list, tuple)) and value and isinstance(value[0], Mapping):
            value = dict(enumerate(value, 1))  # such as the steps of a programme
        if isinstance(value, Mapping):
            found += pairs(value, prefix=f"{prefix}{key}.")
        else:
            found.append((f"{prefix}{key}", text_of(f"{prefix}{key}", value)))
    return found
