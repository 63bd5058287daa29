"""What the package raises, and warns of."""

import sys
import warnings


class Error(Exception):
    """Something failed or was refused. Where the program has spoken, these are its words."""


class Unreachable(Error, ConnectionError):
    """The server does not answer."""


class Timeout(Error, TimeoutError):
    """The server is there, but what was waited for has not come."""


class Note(UserWarning):
    """Something that bears on a result, such as a gap in a recording."""


def note(text: str) -> None:
    """Warns, naming the line of the user's script that led here."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(text, Note, stacklevel=level)
