"""Operates a rheodaq server, follows its results, reads its recordings and analyses files."""

from .analysis import analyze
from .errors import Error, Note, Timeout, Unreachable
from .messages import Gap, Message, Quantity
from .recording import Recording, open
from .results import Results
from .rig import Rig, connect
from .server import Server, serve
from .waveform import Waveform

__all__ = ["Error", "Gap", "Message", "Note", "Quantity", "Recording", "Results", "Rig", "Server",
           "Timeout", "Unreachable", "Waveform", "analyze", "connect", "open", "serve"]
