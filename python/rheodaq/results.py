"""Several results that belong together."""

from __future__ import annotations

from typing import Any, Iterable, Optional

from .columns import Table, frame_of
from .errors import Error
from .messages import Message, topic_of


def only_type(type: Optional[str], present: Iterable[str]) -> str:
    """The type that was asked for or, if none was, the only one that there is."""
    if type:
        topic_of(type)
        return type
    types = list(dict.fromkeys(present))
    if len(types) != 1:
        raise Error(f"name the type of result; there {'are' if types else 'is'} "
                    f"{', '.join(types) or 'none'}")
    return types[0]


class Results(list[Message]):
    """In order. A single result's fields can be read from it directly."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or len(self) != 1:
            raise AttributeError(f"there are {len(self)} results, so choose one before {name!r}, "
                                 "as in results[-1]")
        return getattr(self[0], name)

    def results(self, type: Optional[str] = None) -> Any:
        """Those of one type as a DataFrame, as from a recording."""
        table = Table(only_type(type, [each.type for each in self]), with_envelope=False)
        table.add([each._envelope.SerializeToString() for each in self if each.type == table.type])
        return frame_of(table.columns(), table.units)
