"""Finding the program, and reading what it says."""

from __future__ import annotations

import os
import pathlib
import re
import shutil
from typing import Any, Mapping, Optional

from .errors import Error, note
from .link import Path
from .settings import pairs


def _built_in(folder: pathlib.Path) -> list[str]:
    is_source = (folder / "proto" / "rheodaq.proto").exists()
    return [str(folder / "build" / "rheodaq")] if is_source else []


def find() -> str:
    """By $RHEODAQ, in this package's source tree, on PATH, or in the tree that is current."""
    if named := os.environ.get("RHEODAQ"):
        if found := shutil.which(named):
            return found
        raise Error(f"the environment variable RHEODAQ names {named}, which is no program")
    checkout = pathlib.Path(__file__).resolve().parent.parent.parent
    for name in [*_built_in(checkout), "rheodaq", *_built_in(pathlib.Path.cwd())]:
        if found := shutil.which(name):
            return found
    raise Error("the program rheodaq is not installed here, and serve() and analyze() need it; "
                "install it, or give its path in the environment variable RHEODAQ. connect() and "
                "open() work without it")


def operand(path: Path) -> str:
    """A file's name, which must not be taken for an option."""
    name = os.fspath(path)
    return os.path.join(".", name) if name.startswith("-") else name


def options(*settings: Optional[Mapping[str, Any]], **given: Any) -> list[str]:
    """An option that is None or False is left out."""
    return [*(f"--{name}" if value is True else f"--{name}={value}"
              for name, value in given.items() if value is not None and value is not False),
            *(f"--set={key}={value}" for key, value in pairs(*settings))]


def pass_on_notes(said: str) -> None:
    for text in re.findall(r"^rheodaq: note: (.*)", said, re.MULTILINE):
        note(text)


def failure(said: str, status: int) -> Error:
    errors = re.findall(r"^rheodaq: error: (.*)", said, re.MULTILINE)
    how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
    return Error("\n".join(errors) or f"the program {how}\n{said[-1000:]}".strip())
